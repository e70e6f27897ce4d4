"""Each voter's swings, from the number of losing coalitions that each subset is part of.

Where voters toss a coin, all coalitions are equally likely. Otherwise a coalition's chance depends
on its size, so swings are counted size by size, in integers, and weighed only at the end:
subtracting chances instead would lose the few swings of a tiny voter.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import Half, Halves, count_losing

Sizes = tuple[NDArray[np.uint8], NDArray[np.int32]]

# One pass over a list serves several voters, by binning its counts by those voters' votes. These
# are the voters of a pass: a longer list repays more bins.
_SHORT_PASS = 6
_LONG_PASS = 11
_BY_SIZE_PASS = 8
_LONG_LIST = 2**13
_UNSET = -1.0


def chances_by_size(model: VoterModel, voters: int) -> Floats | None:
    """Rows for a coalition of all voters but one, and of all. No losing coalition has everyone.

    A coin toss needs none. Given None, numba compiles only its simpler branch.
    """
    if model.is_coin_toss:
        return None
    return np.array([model.chances(voters - 1), model.chances(voters)[:-1]])


@compiled
def swing_chances(
    halves: Halves, thresholds: Integers, slack: Integers, chances: Floats | None, power: Floats
) -> Floats:
    """Fill `power` (threshold, voter), and return the chances to lose.

    Those are NaN where a coalition lies within `slack` of the threshold: rounding decided there.
    `chances` comes from `chances_by_size`.
    """
    first, second = halves
    room = np.empty(len(first.sums), np.int64), np.empty(len(second.sums), np.int64)
    voters, lose = power.shape[1], np.empty(len(thresholds))
    if chances is None:
        scale, bins = math.ldexp(1.0, 1 - voters), np.empty(2**_LONG_PASS, np.int64)
    else:
        (first_sizes, first_before), (second_sizes, second_before) = _sizes(first), _sizes(second)
        largest = first_before.shape[1] + second_before.shape[1] - 2
        sizes = min(largest + 1, chances.shape[1])
        swinging, losing = chances[0, :sizes], chances[1, :sizes]
        by_size = np.empty((2**_BY_SIZE_PASS, largest + 2), np.int64)
    for row in range(len(thresholds)):
        own, other, is_tied = count_losing(halves, thresholds[row], slack[row], room)
        out = power[row]
        out[:] = _UNSET
        if chances is None:
            _count_swings(first, own, scale, bins, out)
            lone_winner = _count_swings(second, other, scale, bins, out)
            lose[row] = lone_winner / 2
        else:
            _weigh_swings(first, (first_sizes, second_before), own, swinging, by_size, out)
            _weigh_swings(second, (second_sizes, first_before), other, swinging, by_size, out)
            lone_winner, lose[row] = _weigh(by_size[0], swinging), _weigh(by_size[0], losing)
        # The voters whom neither half lists win alone.
        for voter in range(voters):
            if out[voter] < 0:
                out[voter] = lone_winner
        lose[row] = np.nan if is_tied else lose[row]
    return lose


@compiled
def _count_swings(
    half: Half, losing: Integers, scale: float, bins: Integers, power: Floats
) -> float:
    """Fill this half's power, for a coin toss. Returns that of a voter who wins alone."""
    masks, width = half.masks, _LONG_PASS if len(losing) > _LONG_LIST else _SHORT_PASS
    for first in range(0, max(half.voters, 1), width):
        bits = min(width, half.voters - first)
        last = (1 << bits) - 1
        for votes in range(last + 1):
            bins[votes] = 0
        for i in range(len(losing)):
            bins[np.uint64((masks[i] >> first) & last)] += losing[i]
        for bit in range(bits - 1, -1, -1):
            swings, size = 0, np.uint64(1 << bit)
            for votes in range(size):
                swings += bins[votes] - bins[votes + size]
                bins[votes] += bins[votes + size]
            power[half.lightest - 2 * (first + bit)] = swings * scale
    return bins[0] * scale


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
    half: Half, by_size: Sizes, losing: Integers, chances: Floats, bins: Integers, power: Floats
) -> None:
    """Fill this half's power. The first row of `bins` then counts the losing coalitions by size.

    `by_size` has the sizes in this half, and the counts of the other.
    """
    sizes, before = by_size
    masks, other_sizes = half.masks, before.shape[1]
    for first in range(0, max(half.voters, 1), _BY_SIZE_PASS):
        bits = min(_BY_SIZE_PASS, half.voters - first)
        last = (1 << bits) - 1
        bins[: last + 1] = 0
        for i in range(len(losing)):
            votes, completions = np.uint64((masks[i] >> first) & last), np.uint64(losing[i])
            own = np.uint64(sizes[i])
            for size in range(np.uint64(other_sizes)):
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


@compiled
def _weigh(counts: Integers, chances: Floats) -> float:
    total = 0.0
    for size in range(len(chances)):
        total += counts[size] * chances[size]
    return total
