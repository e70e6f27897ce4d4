"""Finds a grid that most weights lie on, finer than a method resolves.

Round stakes put the yes weight on a comb. A method that cannot see its teeth returns their smooth
average, which is wrong for every voter off the grid, and nothing in its own output shows that.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled, vectorised
from whalepower.kernels.games.game import Floats, Game
from whalepower.kernels.games.tilt import tilted_yes

# Samples of voters by rank. Dust hides a grid, and a low quota leaves only light voters in play.
SAMPLES = np.linspace([0.03, 0.03, 0.5], [0.97, 0.5, 0.97], 16, axis=1).copy()
# The lattice blurs a comb whose teeth are closer than this.
COMB_CELLS = 4.0
_LEAST_HITS = 13
_TRIES = 4096


@vectorised
def find_grid(sample: Floats, coarsest: float, finest: float, hits: NDArray[np.int32]) -> float:
    """A spacing in this range that fits most of the sample, or 0. Tries `len(hits)` of them.

    The spacings tried are whole fractions of the lightest weight in the sample, its last.
    """
    lightest = sample[-1]
    first = np.ceil(lightest / coarsest)
    if not 0 < first * sample[0] / lightest < 2.0**40:
        return 0.0
    for k in range(len(hits)):
        hits[k] = 0
    for weight in sample:
        multiple = weight / lightest
        for k in range(len(hits)):
            teeth = multiple * (first + np.int32(k))
            hits[k] += np.int32(abs(teeth - np.floor(teeth) - 0.5) > 0.42)
    best, most = 0.0, _LEAST_HITS - 1
    for k in range(len(hits)):
        if hits[k] > most and lightest > finest * (first + k):
            best, most = lightest / (first + k), hits[k]
    return best


@compiled
def _strength(
    weights: Floats, counts: NDArray[np.int64], log_odds: float, rate: float, grid: float
) -> float:
    """The modulus of the tilted characteristic function at the grid's frequency, at most."""
    level = 0.0
    for i in range(len(weights) - 1, -1, -1):
        yes = tilted_yes(weights[i], log_odds, rate)
        level += counts[i] * 2 * yes * (1 - yes) * math.sin(math.pi * weights[i] / grid) ** 2
        if level > 30:
            return 0.0
    return math.exp(-level)


def comb_error(game: Game, log_odds: float, rate: float, resolved: float) -> Floats | float:
    """Each group's relative error from combs finer than `resolved`, but for the unit's own."""
    error: Floats | float = 0.0
    for ranks in (SAMPLES * game.voters).astype(np.int64):
        sample = game.weights[np.searchsorted(game.firsts, ranks, side="right") - 1]
        grid = find_grid(sample, resolved, 3 / (2 * game.whole[0]), np.empty(_TRIES, np.int32))
        if grid and (strength := _strength(game.weights, game.counts, log_odds, rate, grid)):
            # A window of a whole number of teeth holds as many wherever it lies.
            odd = np.pi * np.abs(np.sinc(game.weights / grid))
            error = np.maximum(error, strength * (odd + rate * grid / 2))
    return error
