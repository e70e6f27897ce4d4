"""Finds a round lot: a unit that most weights are multiples of, finer than an estimate resolves.

The yes weight then takes only values near multiples of the lot. An estimate that cannot tell those
apart returns their smooth average, which is wrong for every voter who holds an odd lot, and nothing
in its own output shows that.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.tilt import Spread
from whalepower.kernels.jit import Floats, compiled, vectorised

# Three samples of 16 voters, by rank: all, the heavier half and the lighter half. Tiny stakes can
# hide a lot, and a low quota leaves only light voters in play.
SAMPLES = np.linspace([0.03, 0.03, 0.5], [0.97, 0.5, 0.97], 16, axis=1).copy()
# The lattice smooths over lots that are smaller than this many cells.
RESOLUTION_CELLS = 4.0
# A lot fits when 13 of a sample's weights lie within 0.08 lots of a multiple, which is 0.42 lots
# from halfway between two. Weights at random do that about once in ten million tries.
_LEAST_HITS = 13
_FROM_HALFWAY = 0.42
_TRIES = 4096
# Odd weights may cancel a lot's own frequency, but not that of a half or a third of it.
_HARMONICS = np.arange(1, 5)
# In a weight of more lots than this, floats cannot tell the remainder.
MAX_LOTS = 2.0**40
# A modulus below exp(-30) adds nothing to an error.
_NEGLIGIBLE_DECAY = 30


@vectorised
def find_lot(sample: Floats, first: float, finest: float, hits: NDArray[np.int32]) -> float:
    """A lot above `finest` that fits most of the sample, or 0. Tries `len(hits)` of them.

    They are the lightest weight in the sample, its last, over the whole numbers from `first` on.
    """
    lightest = sample[-1]
    if not 0 < first * sample[0] / lightest < MAX_LOTS:
        return 0.0
    for k in range(len(hits)):
        hits[k] = 0
    for weight in sample:
        multiple = weight / lightest
        for k in range(len(hits)):
            lots = multiple * (first + np.int32(k))
            hits[k] += np.int32(abs(lots - np.floor(lots) - 0.5) > _FROM_HALFWAY)
    best, most = 0.0, _LEAST_HITS - 1
    for k in range(len(hits)):
        if hits[k] > most and lightest > finest * (first + k):
            best, most = lightest / (first + k), hits[k]
    return best


@compiled
def _modulus(voters: Spread, lot: float) -> float:
    """The modulus of the tilted characteristic function at the lot's frequency, at most."""
    (weights, counts, variances), decay = voters, 0.0
    for i in range(len(weights) - 1, -1, -1):
        decay += counts[i] * 2 * variances[i] * math.sin(math.pi * weights[i] / lot) ** 2
        if decay > _NEGLIGIBLE_DECAY:
            return 0.0
    return math.exp(-decay)


def round_lot_error(
    game: Game, voters: Spread, rate: float, resolved: float, weights: Floats
) -> Floats | float:
    """These weights' relative error from lots finer than `resolved` and coarser than the unit."""
    error: Floats | float = 0.0
    for sample in game.weights[game.groups_at(SAMPLES)].tolist():
        parts = np.ceil(sample[-1] / resolved)
        for finer in lots_in(tuple(sample), parts, 3 / (2 * game.largest)):
            if modulus := _modulus(voters, finer):
                # Each edge of a window may gain or lose the coalitions of one lot.
                at_edges = np.minimum(np.pi, finer / weights) + rate * finer / 2
                error = np.maximum(error, modulus * at_edges)
    return error


@lru_cache(maxsize=64)
def lots_in(weights: tuple[float, ...], parts: float, finest: float) -> list[float]:
    """The lot that `find_lot` finds, centred by least squares, and its harmonics."""
    sample = np.array(weights)
    if not (lot := find_lot(sample, parts, finest, np.empty(_TRIES, np.int32))):
        return []
    lots = np.rint(sample / lot)
    lots *= np.abs(sample / lot - lots) < 0.5 - _FROM_HALFWAY
    return list(sample @ lots / (lots @ lots) / _HARMONICS)
