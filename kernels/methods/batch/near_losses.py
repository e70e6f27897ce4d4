"""Finds the coalitions that fall just short of a threshold, by meeting in the middle.

One list has the heavy voters' sums that the rest can still decide, and is made for each threshold.
The other has the light voters' sums, and all thresholds share it. Neither is sorted: a hash table
leads from each heavy sum to the light ones that nearly complete it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop

Places = NDArray[np.uint32]

# Following the table's chains may take `_NEAR_STEPS` for each heavy sum, and `_FREE_STEPS` more.
_NEAR_STEPS = 4
_FREE_STEPS = 100_000
# Each chain has a word of 2^5 bits in the filter.
_LOG_BITS = np.uint64(5)
_BIT_MASK = np.uint64(31)
_ONE = np.uint32(1)


class Sums(NamedTuple):
    """Subset sums and their chances."""

    values: Integers
    chances: Floats


class SumTable(NamedTuple):
    """The light sums by their cell, which is what remains without the lowest `shift` bits.

    A chain starts at `heads` and goes on by `links`. Both count from 1, and 0 ends it. `bits` is
    a filter that spares most look-ups: it marks the cells of the needs that a light sum nearly
    meets. That is when the need exceeds it by `-slack` to `reach`.
    """

    light: Sums
    slack: int
    reach: int
    shift: int
    heads: Places
    links: Places
    bits: NDArray[np.uint32]


@compiled
def of_nobody() -> Sums:
    return Sums(np.zeros(1, np.int64), np.ones(1))


@compiled
def with_voter(sums: Sums, weight: int, model: VoterModel, low: int, high: int) -> Sums:
    """The sums from `low` up to `high`, without the voter and with them."""
    values, chances = np.empty(2 * len(sums.values), np.int64), np.empty(2 * len(sums.values))
    size = np.uint64(0)
    for i in range(len(sums.values)):
        value, chance = sums.values[i], sums.chances[i]
        # Writing first and counting after needs no branch, which could not be predicted.
        values[size], chances[size] = value, chance * model.no
        size += np.uint64(value >= low)
        values[size], chances[size] = value + weight, chance * model.yes
        size += np.uint64(value + weight < high)
    return Sums(values[:size], chances[:size])


@compiled
def table_of(light: Sums, slack: int, reach: int) -> SumTable:
    """Cells are so wide that the needs which one sum nearly meets lie in two at most."""
    shift, size = 0, 2
    while (slack + reach) >> shift:
        shift += 1
    while size < len(light.values):
        size *= 2
    heads, bits = np.zeros(size, np.uint32), np.zeros(size, np.uint32)
    links, mask = np.empty(len(light.values), np.uint32), np.uint64(size - 1)
    for i in range(len(links)):
        value = light.values[i]
        chain = np.uint64(value >> shift) & mask
        links[i], heads[chain] = heads[chain], i + 1
        for need in value - slack, value + reach:
            cell = np.uint64(need >> shift)
            bits[cell >> _LOG_BITS & mask] |= _ONE << (cell & _BIT_MASK)
    return SumTable(light, slack, reach, shift, heads, links, bits)


@compiled
def weigh(
    heavy: Sums, table: SumTable, threshold: int, tiny_sums: Integers, needed: Floats
) -> float:
    """For each of the tiny voters' sorted sums, add the chance that it is the least that wins.

    Returns the chance of a coalition within the slack, where rounding decides, or infinity if near
    losses turn out to be common.
    """
    light, slack, reach, _, _, links, _ = table
    owners, places = _chains_to_follow(heavy, table, threshold)
    unsure, steps_left, walks = 0.0, _FREE_STEPS + _NEAR_STEPS * len(heavy.values), len(owners)
    lacks, chances = np.empty(walks, np.int64), np.empty(walks)
    # All chains advance by one link in a round, so that no branch depends on the data.
    while walks:
        steps_left, longer, near = steps_left - walks, np.uint64(0), np.uint64(0)
        if steps_left < 0:
            return np.inf
        for walk in range(walks):
            i, j = owners[walk], places[walk] - _ONE
            lack = threshold - heavy.values[i] - light.values[j]
            lacks[near], chances[near] = lack, heavy.chances[i] * light.chances[j]
            near += np.uint64(np.uint64(lack + slack) <= np.uint64(reach + slack))
            owners[longer], places[longer] = i, links[j]
            longer += np.uint64(links[j] != 0)
        for k in range(near):
            place = _first_reaching(tiny_sums, lacks[k] - slack)
            needed[place] += chances[k]
            unsure += chances[k] * (tiny_sums[place] <= lacks[k] + slack)
        walks = int(np.int64(longer))
    return unsure


@compiled
def _chains_to_follow(heavy: Sums, table: SumTable, threshold: int) -> tuple[Places, Places]:
    """The first link of each chain that may hold a near loss, and the heavy sum that it is for."""
    _, slack, reach, shift, heads, _, bits = table
    candidates, found = np.empty(len(heavy.values), np.uint32), np.uint64(0)
    mask = np.uint64(len(heads) - 1)
    for i in range(len(candidates)):
        cell = np.uint64(threshold - heavy.values[i] >> shift)
        candidates[found] = i
        found += bits[cell >> _LOG_BITS & mask] >> (cell & _BIT_MASK) & _ONE
    most, walks = 2 * np.int64(found), np.uint64(0)
    owners, places = np.empty(most, np.uint32), np.empty(most, np.uint32)
    for i in candidates[:found]:
        need = threshold - heavy.values[i]
        low, high = need - reach >> shift, need + slack >> shift
        owners[walks], places[walks] = i, heads[np.uint64(low) & mask]
        walks += np.uint64(places[walks] != 0)
        owners[walks], places[walks] = i, heads[np.uint64(high) & mask] * (high != low)
        walks += np.uint64(places[walks] != 0)
    return owners[:walks], places[:walks]


@inner_loop
def _first_reaching(ascending: Integers, least: int) -> np.uint64:
    """A binary search with no branch, in a power of two of values, of which the last reaches."""
    place, step = np.uint64(0), np.uint64(len(ascending) // 2)
    while step:
        place += step * np.uint64(ascending[place + step - _ONE] < least)
        step >>= _ONE
    return place
