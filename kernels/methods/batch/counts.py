"""Meeting in the middle over a batch of real-valued profiles."""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.games.results import Floats, Integers
from whalepower.kernels.games.ties import EPSILON
from whalepower.kernels.methods.meet_in_the_middle import subset_sums as halves
from whalepower.kernels.methods.meet_in_the_middle.by_size import uneven_power

Codes = NDArray[np.uint8]

# The code of a job that rounding would decide: neither done, nor for the lattice.
TIED = 255


@compiled
def count(
    profiles: Floats,
    uneven: tuple[float, float] | None,
    levels: Floats,
    capacity: int,
    power: Floats,
    error: Floats,
    codes: Codes,
) -> None:
    """Exact power at the levels below which each half has at most `capacity` subset sums.

    `uneven` holds the chances of yes and no; None stands for one half, and compiles less.
    """
    size = profiles.shape[1]
    keys, lose = np.empty(size, np.int64), np.empty(len(levels))
    marks, slack = np.empty(len(levels), np.int64), np.empty(len(levels), np.int64)
    for profile in range(len(profiles)):
        scale, total = math.ldexp(1.0, 60 - math.frexp(profiles[profile].sum())[1]), 0
        for i in range(size):
            keys[i] = profiles[profile, i] * scale
            total += keys[i]
        for level in range(len(levels)):
            marks[level] = levels[level] * total
            slack[level] = 8 * EPSILON * marks[level] + 2 * size
        bound, reached = marks[-1] + slack[-1] + 1, 0
        if _may_fit(keys, marks[0], capacity):
            first, bound = halves.list_half(keys, size - 1, bound, capacity)
            second, bound = halves.list_half(keys, size - 2, bound, capacity)
            while reached < len(levels) and marks[reached] + slack[reached] < bound:
                reached += 1
            rows = power[profile, :reached]
            if uneven is None:
                halves.even_power(first, second, marks[:reached], slack, rows, lose)
            elif reached:
                yes, no = uneven
                uneven_power(first, second, marks[:reached], slack, yes, no, rows, lose)
        for level in range(len(levels)):
            if total - keys[0] + slack[level] < marks[level] < keys[0] - slack[level]:
                power[profile, level] = 0.0
                power[profile, level, 0] = 1.0
            elif level >= reached or math.isnan(lose[level]):
                codes[profile, level] = TIED if level < reached else 0
                continue
            error[profile, level], codes[profile, level] = 0.0, EXACT


@compiled
def _may_fit(keys: Integers, lowest: int, capacity: int) -> bool:
    """Whether the voters who lose even all together are few enough to list their subsets."""
    total, subsets = 0, 1.0
    for i in range(len(keys) - 1, -1, -1):
        total += keys[i]
        if total >= lowest:
            break
        subsets *= 2
    return subsets <= capacity**2
