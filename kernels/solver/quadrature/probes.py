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
# With no more groups than this, interpolating would save little.
_FEW_GROUPS = 512


class _Band(NamedTuple):
    """Values at `probes` give coefficients by `fit`, and those give the `members` by `basis`."""

    members: slice
    probes: Integers
    fit: Floats
    basis: Floats


class Probes:
    """`groups` lists the probes. `counts` says for how many voters each stands in a sum."""

    def __init__(self, game: Game, *, every_group: bool = False) -> None:
        self.game, self._bands = game, []
        counts, is_probe = game.counts.astype(np.float64), np.ones(len(game), bool)
        if len(game) > _FEW_GROUPS and not every_group:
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
            coefficients = fit @ slopes[probes]
            errors[members] = errors[probes].max() + np.abs(coefficients[-2:]).sum()
            slopes[members] = coefficients @ basis
        return slopes + game.log_weights, errors

    def interpolation_error(self, log_power: Floats) -> float:
        """The largest in any band. It is NaN if some probe has no power."""
        slopes = np.empty(len(self.game))
        slopes[self.groups] = log_power - np.log(self.weights)
        last_terms = [band.fit[-2:] @ slopes[band.probes] for band in self._bands]
        return float(np.abs(last_terms).max(initial=0.0))


def _band(places: Floats, members: slice) -> _Band:
    from scipy.linalg import lu

    rows, lower, _ = lu(chebyshev.chebvander(places[members], _PROBES_A_BAND - 1), p_indices=True)
    probes = members.start + np.argsort(rows)[:_PROBES_A_BAND]
    return _Band(members, probes, np.linalg.inv(lower[:_PROBES_A_BAND]), lower[rows].T.copy())
