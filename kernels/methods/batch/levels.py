"""Folds a list of quotas into the fewest distinct jobs for a batch of real-valued profiles.

Quota q at approval p is the same game as 1 - q at 1 - p, ties aside. So every quota becomes a
level of at most one half, on one of two sides; at approval one half the two sides are one.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.results import Floats, Integers, quota_runs
from whalepower.kernels.games.ties import quota_fraction

_LOWEST_LEVEL = 1e-100
_CELLS = 3200


@dataclass(frozen=True)
class Band:
    """Levels `start` to `stop`, on a lattice of `resolution` cells to the total weight.

    A level lies `parts` of the way from the mark numbered `below` to the next mark.
    """

    start: int
    stop: int
    resolution: float
    marks: Integers
    below: Integers
    parts: Floats


@dataclass(frozen=True)
class Side:
    yes: float
    no: float
    levels: Floats
    runs: tuple[Integers, Integers]
    bands: tuple[Band, ...]


@lru_cache(maxsize=32)
def sides(
    quotas: tuple[float, ...], approval: float, voters: int, is_dusty: bool
) -> tuple[Side, ...]:
    """Quotas 0 and 1 are on neither side."""
    found: dict[tuple[float, float], dict[Fraction, list[int]]] = defaultdict(dict)
    for place, quota in enumerate(quotas):
        level, chances = quota_fraction(quota), (approval, 1 - approval)
        if 2 * level > 1:
            level, chances = 1 - level, chances[::-1]
        if level >= _LOWEST_LEVEL:
            found[chances].setdefault(level, []).append(place)
    return tuple(
        _side(*chances, places, *_cells(voters, is_dusty)) for chances, places in found.items()
    )


def are_dusty(weights: Floats) -> NDArray[np.bool_]:
    """Which sorted profiles have so many tiny voters that finer cells would gain nothing."""
    voters = weights.shape[1]
    return (voters <= 56) & (weights[:, -1 - voters // 10] * _CELLS < weights.sum(axis=1))


def _cells(voters: int, is_dusty: bool) -> tuple[int, int]:
    """The cells below a band's highest level, and the fewest below any of its levels."""
    if voters <= 64:
        return (_CELLS // 2, 32) if is_dusty else (_CELLS, 64)
    # The blur of a lattice grows with the number of voters, and its bias in a tail with the square.
    return 48 * voters, 12 * voters


def _side(yes: float, no: float, places: dict[Fraction, list[int]], most: int, fewest: int) -> Side:
    levels = sorted(places)
    bands, stop = [], len(levels)
    while stop:
        resolution = most / levels[stop - 1]
        start = next(i for i in range(stop) if levels[i] * resolution >= fewest)
        bands.append(_band(levels, start, stop, resolution))
        stop = start
    runs = quota_runs([places[level] for level in levels])
    return Side(yes, no, np.array(levels, np.float64), runs, tuple(bands))


def _band(levels: list[Fraction], start: int, stop: int, resolution: Fraction) -> Band:
    # Levels that fall on cells need no interpolation, which halves the work.
    common = math.lcm(*(level.denominator for level in levels[start:stop]))
    if common <= resolution:
        resolution = Fraction(common * math.ceil(resolution / common))
    cells = [level * resolution for level in levels[start:stop]]
    marks = np.unique([end(cell) for cell in cells for end in (math.floor, math.ceil)])
    below = np.searchsorted(marks, [math.floor(cell) for cell in cells])
    parts = np.array([cell % 1 for cell in cells], np.float64)
    return Band(start, stop, float(resolution), marks, below, parts)
