"""Exact power for any weights, by meeting in the middle.

Split the voters in two, and list each half's subset sums in order, dropping those that win alone.
One walk along both lists tells every subset how many completions lose. A voter's swings are the
losing coalitions without them, less the losing coalitions with them. A threshold costs
O(n 2^(n/2)) at most, and far less when it is low.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_HALF = 63
# Products of one chance a voter must stay within the range of a float.
MAX_LOG_RANGE = 650.0


class Half(NamedTuple):
    """Sorted subset sums. Bit k of a mask is the voter `lightest - 2k`."""

    sums: Integers
    masks: Integers
    lightest: int
    voters: int


@compiled
def list_half(keys: Integers, lightest: int, bound: int, capacity: int) -> tuple[Half, int]:
    """Every sum below `bound` of every other voter. The bound drops as far as `capacity` needs."""
    room = min(capacity, 1 << min(lightest // 2 + 1, 40))
    sums, masks = np.empty((2, room), np.int64), np.empty((2, room), np.int64)
    sums[0, 0] = masks[0, 0] = 0
    size, voters = 1, 0
    for voter in range(lightest, -1, -2):
        if voters == MAX_HALF:
            bound = min(bound, keys[voter])
        if keys[voter] >= bound:
            break
        old, new = voters % 2, 1 - voters % 2
        size, bound = _merge(
            sums[old, :size], masks[old], keys[voter], 1 << voters, bound, sums[new], masks[new]
        )
        voters += 1
    return Half(sums[voters % 2, :size], masks[voters % 2, :size], lightest, voters), bound


@compiled
def _merge(
    sums: Integers,
    masks: Integers,
    key: int,
    bit: int,
    bound: int,
    merged: Integers,
    merged_masks: Integers,
) -> tuple[int, int]:
    size, plain, added = len(sums), 0, 0
    while added < size:
        source = min(plain, size - 1)
        takes_plain = (plain < size) & (sums[source] <= sums[added] + key)
        value = sums[source] if takes_plain else sums[added] + key
        if value >= bound:
            break
        if plain + added == len(merged):
            return len(merged), value
        merged[plain + added] = value
        merged_masks[plain + added] = masks[source] if takes_plain else masks[added] | bit
        plain += takes_plain
        added += not takes_plain
    return plain + added, bound


@compiled
def count_below(sums: Integers, limit: int) -> int:
    low, high = 0, len(sums)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sums[middle] < limit else (low, middle)
    return low


@compiled
def walk(first: Integers, second: Integers, threshold: int, own: Integers, other: Integers) -> int:
    """Count each subset's losing completions. Returns the nearest miss of the threshold."""
    one = np.uint64(1)
    i, j, nearest = np.uint64(0), np.uint64(len(second)), 2**62
    while i < len(first) and j > 0:
        excess = first[i] + second[j - one] - threshold
        nearest = min(nearest, abs(excess))
        own[i], other[j - one] = j, i
        loses = np.uint64(excess < 0)
        i, j = i + loses, j + loses - one
    own[i : len(first)] = 0
    other[:j] = len(first)
    return nearest


@compiled
def _count_swings(half: Half, losing: Integers, scale: float, bins: Integers, power: Floats) -> int:
    """Power where all coalitions are equally likely. Returns the number that lose."""
    # One pass over the list serves several voters: it bins the counts by those voters' votes.
    masks, width, total = half.masks, 11 if len(losing) > 2**13 else 6, 0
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
        total = bins[0]
    return total


@compiled
def even_power(
    first: Half, second: Half, thresholds: Integers, slack: Integers, power: Floats, lose: Floats
) -> None:
    """Fill `power` (threshold, voter) and the chance to `lose` at approval one half.

    `lose` is NaN where a coalition lies within `slack` of the threshold: rounding decided there.
    """
    own, other = np.empty(len(first.sums), np.int64), np.empty(len(second.sums), np.int64)
    scale, bins = math.ldexp(1.0, 1 - power.shape[1]), np.empty(2**11, np.int64)
    for row in range(len(thresholds)):
        limit = thresholds[row] + slack[row] + 1
        size, other_size = count_below(first.sums, limit), count_below(second.sums, limit)
        nearest = walk(first.sums[:size], second.sums[:other_size], thresholds[row], own, other)
        power[row] = -1.0
        total = _count_swings(first, own[:size], scale, bins, power[row])
        _count_swings(second, other[:other_size], scale, bins, power[row])
        for voter in range(power.shape[1]):
            if power[row, voter] < 0:
                power[row, voter] = total * scale
        lose[row] = total * scale / 2 if nearest >= slack[row] else np.nan
