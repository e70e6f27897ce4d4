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

from whalepower.kernels.tables import Floats, Integers, quota_runs
from whalepower.kernels.ties import quota_fraction

_LOWEST_LEVEL = 1e-100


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
def sides(quotas: tuple[float, ...], approval: float, voters: int) -> tuple[Side, ...]:
    """Quotas 0 and 1 are on neither side."""
    found: dict[tuple[float, float], dict[Fraction, list[int]]] = defaultdict(dict)
    for place, quota in enumerate(quotas):
        level, chances = quota_fraction(quota), (approval, 1 - approval)
        if 2 * level > 1:
            level, chances = 1 - level, chances[::-1]
        if level >= _LOWEST_LEVEL:
            found[chances].setdefault(level, []).append(place)
    return tuple(_side(*chances, places, voters) for chances, places in found.items())


def _side(yes: float, no: float, places: dict[Fraction, list[int]], voters: int) -> Side:
    levels = sorted(places)
    # The blur of a lattice grows with the number of voters, and its bias in a tail with the square.
    most, fewest = (3200, 64) if voters <= 64 else (48 * voters, 12 * voters)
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
