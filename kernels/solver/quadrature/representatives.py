"""A few hundred of a crowd's groups, from whose power that of all the others follows.

Power over weight is smooth in the weight, so in a narrow band of weights a polynomial through a few
groups gives the rest. Gaussian elimination picks those groups (Leja points), which keeps the
interpolation stable however the weights cluster. Its last terms show its error.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from whalepower.kernels.games.game import Game
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.fourier.interpolation import bands_of

_CHOSEN_A_BAND = 8
# With no more groups than this times the effort, every group is solved. More effort than
# `_MOST_EFFORT` does not raise that limit.
_FEW_GROUPS = 512
_MOST_EFFORT = 16


class _FittedBand(NamedTuple):
    """`fit` turns the values at `chosen` into coefficients, and `basis` those into all values."""

    members: slice
    chosen: Integers
    fit: Floats
    basis: Floats


class Representatives:
    """`groups` lists them. `counts` says for how many voters each stands in a sum."""

    def __init__(self, game: Game, effort: float) -> None:
        self.game, self._bands = game, []
        counts, is_chosen = game.counts.astype(np.float64), np.ones(len(game), bool)
        if len(game) > _FEW_GROUPS * min(effort, _MOST_EFFORT):
            bands = bands_of(game)
            self._bands = [
                _band(bands.places, slice(start, stop))
                for start, stop in zip(bands.starts, bands.stops, strict=True)
            ]
        for members, chosen, fit, basis in self._bands:
            stood_for = basis @ counts[members] @ fit
            is_chosen[members] = False
            is_chosen[chosen], counts[chosen] = True, stood_for
        self.groups = np.flatnonzero(is_chosen)
        self.weights, self.counts = game.weights[self.groups], counts[self.groups]

    def interpolate(self, log_power: Floats, error: Floats) -> tuple[Floats, Floats]:
        """Every group's log power and relative error, from those of the representatives."""
        game = self.game
        slopes, errors = np.empty(len(game)), np.empty(len(game))
        slopes[self.groups], errors[self.groups] = log_power - game.log_weights[self.groups], error
        for members, chosen, fit, basis in self._bands:
            if np.isfinite(slopes[chosen]).all():
                coefficients = fit @ slopes[chosen]
                errors[members] = errors[chosen].max() + np.abs(coefficients[-2:]).sum()
                slopes[members] = coefficients @ basis
            else:
                # Some members have no power. The first is the heaviest, and was solved.
                slopes[members], errors[members] = slopes[members.start], 1.0
        return slopes + game.log_weights, np.where(slopes > -np.inf, errors, 0.0)


def _band(places: Floats, members: slice) -> _FittedBand:
    from scipy.linalg import lu

    rows, lower, _ = lu(chebyshev.chebvander(places[members], _CHOSEN_A_BAND - 1), p_indices=True)
    chosen = members.start + np.argsort(rows)[:_CHOSEN_A_BAND]
    return _FittedBand(members, chosen, np.linalg.inv(lower[:_CHOSEN_A_BAND]), lower[rows].T.copy())
