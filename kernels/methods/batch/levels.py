"""Folds a list of quotas into the fewest distinct jobs, and chooses the lattice's cells for them.

Quota q at approval p is the same game as 1 - q at 1 - p, ties aside. So every quota becomes a
level of at most one half, under the model or under its mirror image. For a coin toss those are one.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.results import LevelQuotas
from whalepower.kernels.games.ties import quota_fraction
from whalepower.kernels.jit import Floats, Integers

# A lower level would need a finer lattice than floats can hold, and is left to the solver.
_LOWEST_LEVEL = 1e-100
# Up to this many voters, the number of cells does not depend on theirs.
FIXED_CELLS_VOTERS = 64
# The cells below a band's highest level, and the fewest below any of its levels.
_MOST_CELLS = 3200
_FEWEST_CELLS = 64
# With more voters both grow, since every weight that is split between cells adds noise.
_MOST_CELLS_A_VOTER = 48
_FEWEST_CELLS_A_VOTER = 12
# Where the smallest coalitions are counted, fewer cells do. Each band then has its own count, which
# suits its levels if the highest is at most so many times the lowest.
_CELLS_A_VOTER_BY_SIZE = 16
_BAND_WIDTH_BY_SIZE = 5
# Up to this many voters, tiny ones set the error if they are a tenth of all: fewer cells do.
_MAX_COARSE_VOTERS = 56
# A cap below this many equal shares is tight. It gives a game of its own kind if it levels at least
# this part of the voters.
TIGHT_CAP = 2.5
_LEAST_LEVELLED = 0.08


class Band(NamedTuple):
    """The levels from `start` on that share a lattice of `resolution` cells to the total weight.

    A level lies `parts` of the way from the threshold numbered `below` to the next threshold.
    """

    start: int
    resolution: float
    thresholds: Integers
    below: Integers
    parts: Floats

    @classmethod
    def of(
        cls, levels: Sequence[Fraction] | Floats, resolution: Fraction | float, start: int = 0
    ) -> "Band":
        cells = np.array([level * resolution for level in levels], np.float64)
        thresholds = np.union1d(np.floor(cells), np.ceil(cells)).astype(np.int64)
        return cls(
            start,
            float(resolution),
            thresholds,
            np.searchsorted(thresholds, np.floor(cells)),
            cells % 1,
        )


class Levels(NamedTuple):
    """The ascending levels under one model."""

    model: VoterModel
    values: Floats
    quotas: LevelQuotas
    bands: tuple[Band, ...]


def has_tiny_voters(weights: Floats) -> NDArray[np.bool_]:
    """Which sorted profiles have so many tiny voters that finer cells would gain nothing."""
    voters = weights.shape[1]
    is_tiny = weights[:, -1 - voters // 10] * _MOST_CELLS < weights.sum(axis=1)
    return is_tiny & (voters <= _MAX_COARSE_VOTERS)


def are_levelled(voters: int, heaviest: Any, over_mean: Any) -> Any:
    """Whether a tight cap shaped profiles with so many `heaviest`, who weigh this `over_mean`."""
    return (heaviest >= max(2, _LEAST_LEVELLED * voters)) & (over_mean < TIGHT_CAP)


@lru_cache(maxsize=256)
def fold_quotas(
    quotas: tuple[float, ...], model: VoterModel, voters: int, fineness: float, by_size: bool
) -> tuple[Levels, ...]:
    """Quotas 0 and 1 are left out. `fineness` multiplies the number of cells."""
    found: dict[VoterModel, dict[Fraction, list[int]]] = defaultdict(dict)
    for position, quota in enumerate(map(quota_fraction, quotas)):
        level, its_model = (quota, model) if 2 * quota <= 1 else (1 - quota, model.mirrored())
        if level >= _LOWEST_LEVEL:
            found[its_model].setdefault(level, []).append(position)
    if by_size:
        most = max(_MOST_CELLS, _CELLS_A_VOTER_BY_SIZE * voters)
        fewest = most // _BAND_WIDTH_BY_SIZE
    elif voters > FIXED_CELLS_VOTERS:
        most, fewest = _MOST_CELLS_A_VOTER * voters, _FEWEST_CELLS_A_VOTER * voters
    else:
        most, fewest = _MOST_CELLS, _FEWEST_CELLS
    most, fewest = round(most * fineness), max(round(fewest * fineness), _FEWEST_CELLS // 3)
    return tuple(_levels(each, positions, most, fewest) for each, positions in found.items())


def _levels(
    model: VoterModel, positions: dict[Fraction, list[int]], most: int, fewest: int
) -> Levels:
    levels = sorted(positions)
    bands, stop = [], len(levels)
    while stop:
        resolution = most / levels[stop - 1]
        start = next(i for i in range(stop) if levels[i] * resolution >= fewest)
        bands.append(_band(levels[start:stop], start, resolution))
        stop = start
    quotas = LevelQuotas.of([positions[level] for level in levels])
    return Levels(model, np.array(levels, np.float64), quotas, tuple(bands))


def _band(levels: list[Fraction], start: int, resolution: Fraction) -> Band:
    # Levels that fall on cells need no interpolation, which halves the work.
    common = math.lcm(*(level.denominator for level in levels))
    if common <= resolution:
        resolution = Fraction(common * math.ceil(resolution / common))
    return Band.of(levels, resolution, start)
