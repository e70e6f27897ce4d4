"""The tiny voters, whose ways of voting are listed once for all the coalitions of the others."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop

Places = NDArray[np.uint32]

# What tallying a near loss costs, in the steps by which searches for them are limited.
NEAR_LOSS_STEPS = 9


class TinySums(NamedTuple):
    """Their subset sums in ascending order, and what they do for the others' coalitions of a size.

    A coalition that lacks some weight has a place: the number of these sums that fall short of it.
    By place, `losing` has the coalition's chance to lose, and `swings` (place, tiny voter) each
    one's chance to swing beside it.
    """

    sums: Integers
    losing: Floats
    swings: Floats


@compiled
def with_voter(sums: Integers, tags: Integers, weight: int, tag: int) -> tuple[Integers, Integers]:
    """Merge ascending sums without a voter and with them. The voter adds `tag` to a sum's own."""
    merged, merged_tags = np.empty(2 * len(sums), np.int64), np.empty(2 * len(sums), np.int64)
    plain, added, last = np.uint64(0), np.uint64(0), np.uint64(len(sums) - 1)
    for place in range(len(merged)):
        i, j = min(plain, last), min(added, last)
        is_plain = (added > last) | (plain <= last) & (sums[i] <= sums[j] + weight)
        merged[place] = sums[i] if is_plain else sums[j] + weight
        merged_tags[place] = tags[i] if is_plain else tags[j] + tag
        plain, added = plain + np.uint64(is_plain), added + np.uint64(not is_plain)
    return merged, merged_tags


@compiled
def list_sums(weights: Integers) -> tuple[Integers, Integers]:
    """The ascending sums, and their masks: bit i is the voter i."""
    sums, masks = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for voter, weight in enumerate(weights):
        sums, masks = with_voter(sums, masks, weight, 1 << voter)
    return sums, masks


@compiled
def weigh_sums(sums: Integers, masks: Integers, chances: Floats) -> TinySums:
    """`chances` has that of the whole coalition, by how many tiny voters join it."""
    voters = round(math.log2(len(sums)))
    losing, swings = np.zeros(len(sums) + 1), np.zeros((len(sums) + 1, voters))
    short = np.zeros(voters, np.int64)
    for place, mask in enumerate(masks):
        size = 0
        for i in range(voters):
            size += mask >> i & 1
        losing[place + 1] = losing[place] + chances[min(size, len(chances) - 1)]
        # A voter swings where a subset falls short, until it does so with them too.
        gained, lost = chances[min(size, len(chances) - 1)], chances[max(size - 1, 0)]
        for i in range(voters):
            is_in = mask >> i & 1
            short[i] += 1 - 2 * is_in
            # Where no subset is left, rounding must leave no trace of them.
            swings[place + 1, i] = (swings[place, i] + (-lost if is_in else gained)) * (
                short[i] > 0
            )
    return TinySums(sums, losing, swings)


@compiled
def swings_by_size(sums: Integers, masks: Integers, chances: Floats) -> Floats:
    """`TinySums.swings` for each size of the others' coalition. `chances` is by the whole size."""
    voters = round(math.log2(len(sums)))
    swings = np.zeros((len(chances) + 1 - voters, len(sums) + 1, voters))
    for size in range(len(swings)):
        swings[size] = weigh_sums(sums, masks, chances[size:]).swings
    return swings


@inner_loop
def add_swings(swings: Floats, low: int, high: int, power: Floats, unsure: Floats) -> None:
    """Of a coalition placed from `low` to `high`. Of a tie, half counts and half is unsure."""
    least, most = swings[np.uint64(low)], swings[np.uint64(high)]
    for i in range(np.uint64(len(least))):
        power[i] += (least[i] + most[i]) / 2
    for i in range(len(least) if low < high else 0):
        # A voter who weighs less than the slack swings only at a place between the two.
        middle, furthest = (least[i] + most[i]) / 2, 0.0
        for place in range(low, high + 1):
            furthest = max(furthest, abs(swings[place, i] - middle))
        unsure[i] += furthest


@inner_loop
def cell_bits(slack: int, reach: int) -> int:
    """The low bits to drop, so that all needs near one sum lie in two cells at most.

    A need is near a sum if it exceeds it by `-slack` to `reach`.
    """
    bits = 0
    while (slack + reach) >> bits:
        bits += 1
    return bits


@inner_loop
def places(sums: Integers, lack: int, slack: int) -> tuple[int, int]:
    """The least and the greatest place that a lack may have, since rounding may have moved it."""
    if lack + slack < 0:
        return 0, 0
    if lack - slack > sums[-1]:
        return len(sums), len(sums)
    # The sums are a power of two in number, so the binary search needs no branch.
    place, step, one = np.uint64(0), np.uint64(len(sums) // 2), np.uint64(1)
    while step:
        place += step * np.uint64(sums[place + step - one] < lack - slack)
        step >>= one
    low = high = int(np.int64(place))
    while high < len(sums) and sums[high] <= lack + slack:
        high += 1
    return low, high
