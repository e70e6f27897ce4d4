"""The two halves of the voters: their sorted subset sums, and one walk along both lists."""

from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Integers, compiled

# A subset is a mask of this many bits.
MAX_HALF_VOTERS = 63


class Half(NamedTuple):
    """Sorted subset sums. Bit k of a mask is the voter `lightest - 2k`."""

    sums: Integers
    masks: Integers
    lightest: int
    voters: int


Halves = tuple[Half, Half]


@compiled
def list_half(weights: Integers, lightest: int, bound: int, capacity: int) -> tuple[Half, int]:
    """Every sum below `bound` of every other voter. The bound drops as far as `capacity` needs."""
    room = min(capacity, 1 << min(lightest // 2 + 1, 40))
    sums, masks = np.empty((2, room), np.int64), np.empty((2, room), np.int64)
    sums[0, 0] = masks[0, 0] = 0
    size, voters = 1, 0
    for voter in range(lightest, -1, -2):
        if voters == MAX_HALF_VOTERS:
            bound = min(bound, weights[voter])
        if weights[voter] >= bound:
            break
        old, new = voters % 2, 1 - voters % 2
        size, bound = _merge(
            sums[old, :size], masks[old], weights[voter], 1 << voters, bound, sums[new], masks[new]
        )
        voters += 1
    return Half(sums[voters % 2, :size], masks[voters % 2, :size], lightest, voters), bound


@compiled
def _merge(
    sums: Integers,
    masks: Integers,
    weight: int,
    bit: int,
    bound: int,
    merged: Integers,
    merged_masks: Integers,
) -> tuple[int, int]:
    """Merge the sums without a voter and with them. Returns their number, and the new bound."""
    size, plain, added = len(sums), 0, 0
    while added < size:
        source = min(plain, size - 1)
        takes_plain = (plain < size) & (sums[source] <= sums[added] + weight)
        value = sums[source] if takes_plain else sums[added] + weight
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
def count_losing(
    halves: Halves, threshold: int, slack: int, room: tuple[Integers, Integers]
) -> tuple[Integers, Integers, bool]:
    """For the subsets of each half, how many subsets of the other half they lose with.

    Also tells whether the count is in question: a coalition lies within `slack` of the threshold.
    """
    first, second = halves[0].sums, halves[1].sums
    first = first[: np.searchsorted(first, threshold + slack + 1)]
    second = second[: np.searchsorted(second, threshold + slack + 1)]
    own, other, one = room[0][: len(first)], room[1][: len(second)], np.uint64(1)
    i, j, nearest = np.uint64(0), np.uint64(len(second)), 2**62
    while i < len(first) and j > 0:
        excess = first[i] + second[j - one] - threshold
        nearest = min(nearest, abs(excess))
        own[i], other[j - one] = j, i
        loses = np.uint64(excess < 0)
        i, j = i + loses, j + loses - one
    own[i:] = 0
    other[:j] = len(first)
    return own, other, nearest < slack
