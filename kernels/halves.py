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

from whalepower.kernels.compiling import compiled, vectorised

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_HALF = 63
# Products of one chance a voter must stay within the range of a float.
MAX_LOG_RANGE = 650.0
_TABLE_ENTRIES = 2**20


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
def _count_below(sums: Integers, limit: int) -> int:
    low, high = 0, len(sums)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sums[middle] < limit else (low, middle)
    return low


@compiled
def _walk(first: Integers, second: Integers, threshold: int, own: Integers, other: Integers) -> int:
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
def _count_swings(half: Half, losing: Integers, scale: float, power: Floats) -> int:
    """Power where all coalitions are equally likely. Returns the number that lose."""
    masks, total = half.masks, 0
    for i in range(len(losing)):
        total += losing[i]
    for bit in range(half.voters):
        inside = 0
        for i in range(len(losing)):
            inside += losing[i] & -((masks[i] >> bit) & 1)
        power[half.lightest - 2 * bit] = (total - 2 * inside) * scale
    return total


@compiled
def even_power(
    first: Half, second: Half, thresholds: Integers, slack: Integers, power: Floats, lose: Floats
) -> None:
    """Fill `power` (threshold, voter) and the chance to `lose` at approval one half.

    `lose` is NaN where a coalition lies within `slack` of the threshold: rounding decided there.
    """
    own, other = np.empty(len(first.sums), np.int64), np.empty(len(second.sums), np.int64)
    scale = math.ldexp(1.0, 1 - power.shape[1])
    for row in range(len(thresholds)):
        limit = thresholds[row] + slack[row] + 1
        size, other_size = _count_below(first.sums, limit), _count_below(second.sums, limit)
        nearest = _walk(first.sums[:size], second.sums[:other_size], thresholds[row], own, other)
        power[row] = -1.0
        total = _count_swings(first, own[:size], scale, power[row])
        _count_swings(second, other[:other_size], scale, power[row])
        for voter in range(power.shape[1]):
            if power[row, voter] < 0:
                power[row, voter] = total * scale
        lose[row] = total * scale / 2 if nearest >= slack[row] else np.nan


@compiled
def _chances(half: Half, yes: float, no: float) -> Floats:
    by_size = np.empty(half.voters + 1)
    for size in range(half.voters + 1):
        by_size[size] = yes**size * no ** (half.voters - size)
    chances = np.empty(len(half.masks))
    for i in range(len(chances)):
        mask, size = half.masks[i], 0
        while mask:
            mask, size = mask & (mask - 1), size + 1
        chances[i] = by_size[size]
    return chances


@compiled
def _running_sums(chances: Floats) -> Floats:
    """Running sums from the bottom (0) and, negated, from the top (1), each as two floats.

    The second float holds the rounding of the first, so a difference keeps a tiny atom.
    """
    size = len(chances)
    sums = np.zeros((2, size + 1, 2))
    for side in range(2):
        high = low = 0.0
        for step in range(size):
            term = -chances[size - 1 - step] if side else chances[step]
            total = high + term
            rounded = total - high
            low += (high - (total - rounded)) + (term - rounded)
            high = total
            place = size - 1 - step if side else step + 1
            sums[side, place, 0], sums[side, place, 1] = high, low
    return sums


@compiled
def _weigh_swings(half: Half, chances: Floats, table: Floats, scale: float, power: Floats) -> None:
    """Power from the chance that each subset loses: `table` (subset, 2, threshold).

    In sorted order, the k-th subset with a voter is the k-th without them plus their weight.
    The table's last row stands for the subsets that were dropped because they win alone.
    """
    size, lanes = len(half.masks), len(power)
    places, total = np.empty((2, size + 1), np.int64), np.empty(lanes)
    for bit in range(half.voters):
        outside = inside = 0
        for i in range(size):
            member = (half.masks[i] >> bit) & 1
            places[0, outside] = places[1, inside] = i
            outside, inside = outside + 1 - member, inside + member
        places[1, inside:] = size
        total[:] = 0.0
        for pair in range(outside):
            i, j = places[0, pair], places[1, pair]
            chance = chances[i]
            for lane in range(lanes):
                high = table[i, 0, lane] - table[j, 0, lane]
                total[lane] += chance * (high + (table[i, 1, lane] - table[j, 1, lane]))
        for lane in range(lanes):
            power[lane, half.lightest - 2 * bit] = total[lane] * scale


@vectorised
def _dot_rows(chances: Floats, sums: Floats, rows: Integers) -> float:
    total = 0.0
    for i in range(len(chances)):
        total += chances[i] * sums[rows[i], 0]
    return total


@compiled
def uneven_power(
    first: Half,
    second: Half,
    thresholds: Integers,
    slack: Integers,
    yes: float,
    no: float,
    is_high: NDArray[np.bool_],
    power: Floats,
    lose: Floats,
) -> None:
    """As `even_power`, for any approval. `is_high` marks the thresholds above the mean weight."""
    halves = first, second
    chances = _chances(first, yes, no), _chances(second, yes, no)
    sums = _running_sums(chances[0]), _running_sums(chances[1])
    longest = max(len(first.sums), len(second.sums))
    step = min(len(thresholds), max(1, _TABLE_ENTRIES // longest))
    losing = np.zeros((2, step, longest + 1), np.int64)
    unlisted = no ** (power.shape[1] - first.voters - second.voters)
    for start in range(0, len(thresholds), step):
        lanes = min(step, len(thresholds) - start)
        for lane in range(lanes):
            row, own = start + lane, losing[0, lane]
            nearest = _walk(first.sums, second.sums, thresholds[row], own, losing[1, lane])
            chance = _dot_rows(chances[0], sums[1][0], own) * unlisted
            power[row] = chance / no
            lose[row] = chance if nearest >= slack[row] else np.nan
        for side in range(2):
            table, other = np.empty((len(chances[side]) + 1, 2, lanes)), sums[1 - side]
            for i in range(len(table)):
                for lane in range(lanes):
                    end, place = int(is_high[start + lane]), losing[side, lane, i]
                    table[i, 0, lane], table[i, 1, lane] = (
                        other[end, place, 0],
                        other[end, place, 1],
                    )
            rows = power[start : start + lanes]
            _weigh_swings(halves[side], chances[side], table, unlisted / no, rows)
