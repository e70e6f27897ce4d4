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

_PROBES_A_BAND = 8
# With no more groups than this, times the effort, every group is a probe.
_FEW_GROUPS, _MOST_EFFORT = 512, 16


class _Band(NamedTuple):
    """Values at `probes` give coefficients by `fit`, and those give the `members` by `basis`."""

    members: slice
    probes: Integers
    fit: Floats
    basis: Floats


class Probes:
    """`groups` lists the probes. `counts` says for how many voters each stands in a sum."""

    def __init__(self, game: Game, effort: float) -> None:
        self.game, self._bands = game, []
        counts, is_probe = game.counts.astype(np.float64), np.ones(len(game), bool)
        if len(game) > _FEW_GROUPS * min(effort, _MOST_EFFORT):
            bands = bands_of(game)
            self._bands = [
                _band(bands.places, slice(start, stop))
                for start, stop in zip(bands.starts, bands.stops, strict=True)
            ]
        for members, probes, fit, basis in self._bands:
            stood_for = basis @ counts[members] @ fit
            is_probe[members] = False
            is_probe[probes], counts[probes] = True, stood_for
        self.groups = np.flatnonzero(is_probe)
        self.weights, self.counts = game.weights[self.groups], counts[self.groups]

    def interpolate(self, log_power: Floats, error: Floats) -> tuple[Floats, Floats]:
        """Every group's log power and relative error, from those of the probes."""
        game = self.game
        slopes, errors = np.empty(len(game)), np.empty(len(game))
        slopes[self.groups], errors[self.groups] = log_power - game.log_weights[self.groups], error
        for members, probes, fit, basis in self._bands:
            if np.isfinite(slopes[probes]).all():
                coefficients = fit @ slopes[probes]
                errors[members] = errors[probes].max() + np.abs(coefficients[-2:]).sum()
                slopes[members] = coefficients @ basis
            else:
                # Some members have no power. The first is the heaviest, and a probe.
                slopes[members], errors[members] = slopes[members.start], 1.0
        return slopes + game.log_weights, np.where(slopes > -np.inf, errors, 0.0)


def _band(places: Floats, members: slice) -> _Band:
    from scipy.linalg import lu

    rows, lower, _ = lu(chebyshev.chebvander(places[members], _PROBES_A_BAND - 1), p_indices=True)
    probes = members.start + np.argsort(rows)[:_PROBES_A_BAND]
    return _Band(members, probes, np.linalg.inv(lower[:_PROBES_A_BAND]), lower[rows].T.copy())
