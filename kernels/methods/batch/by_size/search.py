"""Counts the light voters' swings among the coalitions of one size.

A coalition splits into its heaviest members and the rest. A hash table holds the sum of every
possible rest. A search goes through the heavy parts that a rest can still bring near the threshold,
and looks up what each lacks. For k members that costs about C(n, k / 2), and far less at a low
threshold or a high one, where few coalitions of that size come near.
"""

from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop, ordered_loop
from whalepower.kernels.methods.batch.tiny_sums import (
    NEAR_LOSS_STEPS,
    Places,
    TinySums,
    add_swings,
    cell_bits,
    places,
)

# A coalition's mask has a bit for each of this many of the lightest voters.
MOST_COUNTED = 63
# Each chain of the table has a word of 2^5 bits in a filter, which spares most look-ups.
_LOG_BITS = np.uint64(5)
_BIT_MASK = np.uint64(31)
_ONE = np.uint32(1)
# In steps of the search: the cost of a rest in the table, of following a link, and of going back.
_REST_STEPS = 2
_LINK_STEPS = 2
_RETURN_STEPS = 2


class Count(NamedTuple):
    """A game in machine words, with ascending thresholds, and where its counts go.

    `weights` lacks the tiny voters. `power` and `unsure` are (threshold, one of the lightest
    voters), and end with the tiny ones. A coalition within `slack` of a threshold is a tie, which
    rounding would decide: half of it is counted, and as much is `unsure`.
    """

    weights: Integers
    thresholds: Integers
    slack: int
    power: Floats
    unsure: Floats


class _Rests(NamedTuple):
    """The sums of `size` voters. The first `ends[v]` of them have only voters after v.

    A sum's cell is what remains of it without the lowest `shift` bits. A cell's chain starts at
    `heads` and goes on by `links`. Both count from 1, and 0 ends it. `bits` marks the cells of the
    needs that some sum nearly meets.
    """

    size: int
    sums: Integers
    masks: Integers
    ends: Integers
    reach: int
    shift: int
    heads: Places
    links: Places
    bits: Places


@compiled
def count_size(count: Count, tiny: TinySums, size: int, steps: int) -> int:
    """Fill the counts. Returns how many of the `steps` are left, or less than 0 if it gave up."""
    totals, light = np.zeros(len(count.weights) + 1, np.int64), _light(count, tiny)
    totals[1:] = np.cumsum(count.weights)
    reach = tiny.sums[-1] + (count.weights[-light] if light else 0) + count.slack
    if count.thresholds[0] > totals[size] + reach:
        return steps
    members, sums, masks, ends = _list_rests(count, totals, size, steps // (2 * _REST_STEPS))
    shift, heads, links, bits = _hashed(sums, count.slack, reach)
    rests = _Rests(members, sums, masks, ends, reach, shift, heads, links, bits)
    steps, stack = steps - _REST_STEPS * len(sums), np.empty((3, size + 1), np.int64)
    for level in range(len(count.thresholds)):
        if size:
            steps = _search(count, tiny, level, totals, rests, stack, steps)
        else:
            _add_near_loss(count, tiny, level, count.thresholds[level], np.int64(0))
    return steps


@inner_loop
def _light(count: Count, tiny: TinySums) -> int:
    """How many voters are counted beside the tiny ones."""
    return count.power.shape[1] - tiny.swings.shape[1]


@compiled
def _list_rests(
    count: Count, totals: Integers, members: int, room: int
) -> tuple[int, Integers, Integers, Integers]:
    """The first four fields of `_Rests`, for up to half the members, as far as there is room."""
    weights, voters, highest = count.weights, len(count.weights), count.thresholds[-1] + count.slack
    sums, masks = np.zeros(1, np.int64), np.zeros(1, np.int64)
    ends, size = np.ones(voters, np.int64), 0
    for _ in range(members // 2):
        most = ends[members - size - 1 :].sum()
        if most > room:
            break
        longer, longer_masks = np.empty(most + 1, np.int64), np.empty(most + 1, np.int64)
        size, found = size + 1, np.uint64(0)
        for top in range(voters - 1, -1, -1):
            lighter, ends[top] = ends[top], found
            if top < members - size:
                continue
            # The members who are heavier than the rest weigh at least as much as the next voters.
            bound, bit = highest - totals[top] + totals[top - members + size], _bit(voters, top)
            for i in range(np.uint64(lighter)):
                longer[found], longer_masks[found] = sums[i] + weights[top], masks[i] | bit
                found += np.uint64(sums[i] + weights[top] <= bound)
        sums, masks = longer[:found], longer_masks[:found]
    return size, sums, masks, ends


@compiled
def _hashed(sums: Integers, slack: int, reach: int) -> tuple[int, Places, Places, Places]:
    shift, chains = cell_bits(slack, reach), 2
    while chains < len(sums):
        chains *= 2
    heads, bits = np.zeros(chains, np.uint32), np.zeros(chains, np.uint32)
    links, last = np.empty(len(sums), np.uint32), np.uint64(chains - 1)
    for i in range(len(sums) - 1, -1, -1):
        chain = np.uint64(sums[i] >> shift) & last
        links[i], heads[chain] = heads[chain], i + 1
        for need in sums[i] - slack, sums[i] + reach:
            cell = np.uint64(need >> shift)
            bits[cell >> _LOG_BITS & last] |= _ONE << (cell & _BIT_MASK)
    return shift, heads, links, bits


@ordered_loop
def _search(
    count: Count,
    tiny: TinySums,
    level: int,
    totals: Integers,
    rests: _Rests,
    stack: Integers,
    steps: int,
) -> int:
    """Depth first through the heavy parts. `stack` has each depth's voter, need and mask.

    `left` members are still to be chosen, from `voter` on, and must bring about `need`.
    """
    weights, voters, slack = count.weights, len(count.weights), count.slack
    reach, size, last = rests.reach, stack.shape[1] - 1, np.uint64(len(rests.bits) - 1)
    voter, need, mask, left = 0, count.thresholds[level], 0, size
    while steps >= 0:
        least = totals[voters] - totals[voters - left + 1] - slack
        start, stop = voter, voters - left + 1
        while voter < stop and need - weights[np.uint64(voter)] < least:
            voter += 1
        is_deeper = False
        # A lighter voter brings less, and leaves only lighter ones to follow.
        while voter < stop and need - reach <= _in_a_row(totals, voter, left):
            is_deeper = left > rests.size + 1
            if is_deeper:
                break
            lacking = need - weights[np.uint64(voter)]
            cell = np.uint64(lacking >> rests.shift)
            if rests.bits[cell >> _LOG_BITS & last] >> (cell & _BIT_MASK) & _ONE:
                members = mask | _bit(voters, voter)
                steps -= _look_up(count, tiny, level, rests, voter, lacking, members)
            voter += 1
        if is_deeper:
            stack[0, left], stack[1, left], stack[2, left] = voter, need, mask
            need, mask = need - weights[voter], mask | _bit(voters, voter)
            voter, left = voter + 1, left - 1
        elif left < size:
            steps, left = steps - _RETURN_STEPS - (voter - start), left + 1
            voter, need, mask = stack[0, left] + 1, stack[1, left], stack[2, left]
        else:
            break
    return steps


@inner_loop
def _in_a_row(totals: Integers, first: int, voters: int) -> int:
    """The weight of so many voters from the `first` on, which is the most that any such have."""
    return totals[np.uint64(first + voters)] - totals[np.uint64(first)]


@ordered_loop
def _look_up(
    count: Count, tiny: TinySums, level: int, rests: _Rests, voter: int, need: int, mask: int
) -> int:
    """Add each coalition that a rest after this voter makes a near loss. Returns the steps."""
    reach, steps = rests.reach, _LINK_STEPS
    for cell in range(need - reach >> rests.shift, (need + count.slack >> rests.shift) + 1):
        place = rests.heads[np.uint64(cell) & np.uint64(len(rests.heads) - 1)]
        while 0 < place <= rests.ends[voter]:
            rest = rests.sums[place - _ONE]
            if rest >> rests.shift == cell and -count.slack <= need - rest <= reach:
                _add_near_loss(count, tiny, level, need - rest, mask | rests.masks[place - _ONE])
                steps += NEAR_LOSS_STEPS
            place, steps = rests.links[place - _ONE], steps + _LINK_STEPS
    return steps


@ordered_loop
def _add_near_loss(count: Count, tiny: TinySums, level: int, lack: int, mask: int) -> None:
    """Add what each voter who is not in the coalition does for its chance to win."""
    light, power, unsure = _light(count, tiny), count.power[level], count.unsure[level]
    low, high = places(tiny.sums, lack, count.slack)
    if low < len(tiny.sums):
        add_swings(tiny.swings, low, high, power[light:], unsure[light:])
    for i in range(light):
        near, far = places(tiny.sums, lack - count.weights[i - light], count.slack)
        if near == len(tiny.sums):
            break
        is_outside = 1 - (mask >> (light - 1 - i) & 1)
        fewest, all_of = tiny.losing[low] - tiny.losing[far], tiny.losing[high] - tiny.losing[near]
        power[i] += is_outside * (fewest + all_of) / 2
        unsure[i] += is_outside * (all_of - fewest) / 2


@inner_loop
def _bit(voters: int, voter: int) -> int:
    rank = voters - 1 - voter
    return 1 << rank if rank < MOST_COUNTED else 0
