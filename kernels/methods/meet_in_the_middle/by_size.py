"""Meeting in the middle at an approval other than one half.

A coalition's chance then depends on its size. Swings are counted size by size, in integers, and
weighed only at the end: subtracting chances instead would lose the few swings of a tiny voter.
"""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import (
    Floats,
    Half,
    Integers,
    count_below,
    walk,
)

Sizes = tuple[NDArray[np.uint8], NDArray[np.int32]]

_WIDTH = 8


@compiled
def _sizes(half: Half) -> Sizes:
    """Each subset's size, and how many subsets of each size come before it."""
    sizes, largest = np.empty(len(half.masks), np.uint8), 0
    for i in range(len(sizes)):
        mask, size = half.masks[i], 0
        while mask:
            mask, size = mask & (mask - 1), size + 1
        sizes[i], largest = size, max(largest, size)
    before = np.zeros((len(sizes) + 1, largest + 1), np.int32)
    for i in range(len(sizes)):
        for size in range(largest + 1):
            before[i + 1, size] = before[i, size] + (size == sizes[i])
    return sizes, before


@compiled
def _weigh_swings(
    half: Half,
    sizes: NDArray[np.uint8],
    before: NDArray[np.int32],
    losing: Integers,
    chances: Floats,
    bins: Integers,
    power: Floats,
) -> float:
    """Fill this half's power. Returns that of a voter who wins alone."""
    masks, lanes = half.masks, before.shape[1]
    for first in range(0, max(half.voters, 1), _WIDTH):
        bits = min(_WIDTH, half.voters - first)
        last = (1 << bits) - 1
        bins[: last + 1] = 0
        for i in range(len(losing)):
            votes, completions = np.uint64((masks[i] >> first) & last), np.uint64(losing[i])
            own = np.uint64(sizes[i])
            for size in range(np.uint64(lanes)):
                bins[votes, own + size] += before[completions, size]
        for bit in range(bits - 1, -1, -1):
            total, count = 0.0, 1 << bit
            for size in range(len(chances)):
                swings = 0
                for place in range(count):
                    swings += bins[place, size] - bins[place + count, size + 1]
                    bins[place, size] += bins[place + count, size]
                total += swings * chances[size]
            power[half.lightest - 2 * (first + bit)] = total
    alone = 0.0
    for size in range(len(chances)):
        alone += bins[0, size] * chances[size]
    return alone


@compiled
def uneven_power(
    first: Half,
    second: Half,
    thresholds: Integers,
    slack: Integers,
    yes: float,
    no: float,
    power: Floats,
    lose: Floats,
) -> None:
    """As `halves.even_power`. No threshold is above the total, so some voter always says no."""
    own, other = np.empty(len(first.sums), np.int64), np.empty(len(second.sums), np.int64)
    (first_sizes, first_before), (second_sizes, second_before) = _sizes(first), _sizes(second)
    voters, largest = power.shape[1], first_before.shape[1] + second_before.shape[1] - 2
    chances = np.empty(min(largest + 1, voters))
    for size in range(len(chances)):
        chances[size] = yes**size * no ** (voters - 1 - size)
    bins = np.empty((2**_WIDTH, largest + 2), np.int64)
    for row in range(len(thresholds)):
        limit = thresholds[row] + slack[row] + 1
        length, other_length = count_below(first.sums, limit), count_below(second.sums, limit)
        nearest = walk(first.sums[:length], second.sums[:other_length], thresholds[row], own, other)
        out = power[row]
        out[:] = -1.0
        _weigh_swings(first, first_sizes, second_before, own[:length], chances, bins, out)
        alone = _weigh_swings(
            second, second_sizes, first_before, other[:other_length], chances, bins, out
        )
        for voter in range(voters):
            if out[voter] < 0:
                out[voter] = alone
        lose[row] = alone * no if nearest >= slack[row] else np.nan
