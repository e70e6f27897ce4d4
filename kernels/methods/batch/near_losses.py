"""Finds the coalitions that fall just short of a threshold, by meeting in the middle.

One list has the heavy voters' sums that the rest can still decide, and is made for each threshold.
The other has the light voters' sums in order, and all thresholds share it. An index by buckets
leads from each heavy sum to the light ones that nearly complete it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, Integers, ordered_loop

# The most sums in a list.
ROOM = 6_000_000
# Looking at the near losses may take so many steps for each heavy sum, and so many besides.
_NEAR_STEPS, _FREE_STEPS = 16, 200_000
_ONE = np.uint64(1)


class Sums(NamedTuple):
    """Subset sums and their chances, in one of two rows. `state` has that row and their number."""

    sums: Integers
    chances: Floats
    state: Integers

    @classmethod
    def empty(cls) -> "Sums":
        return cls(np.empty((2, ROOM), np.int64), np.empty((2, ROOM)), np.zeros(2, np.int64))


@ordered_loop
def restart(listed: Sums) -> None:
    listed.sums[0, 0], listed.chances[0, 0], listed.state[0], listed.state[1] = 0, 1.0, 0, 1


@ordered_loop
def add_heavy(listed: Sums, weight: int, model: VoterModel, low: int, high: int) -> None:
    """Keep the sums from `low` up to `high`, without the voter and with them, in any order."""
    row, out = listed.state[0], np.uint64(0)
    sums, chances = listed.sums[row], listed.chances[row]
    new, new_chances = listed.sums[1 - row], listed.chances[1 - row]
    for i in range(np.uint64(listed.state[1])):
        value, chance = sums[i], chances[i]
        new[out], new_chances[out] = value, chance * model.no
        out += np.uint64(value >= low)
        new[out], new_chances[out] = value + weight, chance * model.yes
        out += np.uint64(value + weight < high)
    listed.state[0], listed.state[1] = 1 - row, out


@ordered_loop
def add_light(listed: Sums, weight: int, model: VoterModel, high: int) -> None:
    """Merge the sums below `high`, without the voter and with them."""
    row, plain, added = listed.state[0], np.uint64(0), np.uint64(0)
    sums, chances = listed.sums[row], listed.chances[row]
    new, new_chances = listed.sums[1 - row], listed.chances[1 - row]
    sums[listed.state[1]] = high
    while True:
        least = min(sums[plain], sums[added] + weight)
        if least >= high:
            break
        # Arithmetic in place of a branch, which could not be predicted.
        says_yes = np.uint64(sums[plain] != least)
        source = plain - (plain - added) * says_yes
        new[plain + added] = least
        new_chances[plain + added] = chances[source] * (model.yes if says_yes else model.no)
        plain, added = plain + _ONE - says_yes, added + says_yes
    listed.state[0], listed.state[1] = 1 - row, plain + added


@ordered_loop
def fill_index(light: Sums, starts: NDArray[np.uint32]) -> int:
    """Where each bucket of sums starts. Returns how many low bits of a sum its bucket ignores."""
    sums, shift = light.sums[light.state[0], : light.state[1]], 0
    while sums[-1] >> shift > len(sums):
        shift += 1
    buckets = starts[: (sums[-1] >> shift) + 2]
    buckets[:] = len(sums)
    for i in range(len(sums) - 1, -1, -1):
        buckets[np.uint64(sums[np.uint64(i)] >> shift)] = i
    first = buckets[-1]
    for bucket in range(len(buckets) - 1, -1, -1):
        first = buckets[np.uint64(bucket)] = min(first, buckets[np.uint64(bucket)])
    return shift


@ordered_loop
def weigh_near_losses(
    lists: tuple[Sums, Sums],
    index: tuple[NDArray[np.uint32], int],
    threshold: tuple[int, int],
    tiny_sums: Integers,
    needed: Floats,
) -> float:
    """For each of the tiny voters' sorted sums, the chance that it is the least that wins.

    `threshold` comes with its slack. Returns the chance of a coalition within that slack, where
    rounding decides, or infinity if near losses turn out to be common.
    """
    (heavy, light), (starts, shift), (least, slack) = lists, index, threshold
    sums, chances = light.sums[light.state[0], : light.state[1]], light.chances[light.state[0]]
    unsure, steps_left = 0.0, _FREE_STEPS + _NEAR_STEPS * heavy.state[1]
    for i in range(np.uint64(heavy.state[1])):
        lack = least - heavy.sums[heavy.state[0], i]
        low, high = max(lack - tiny_sums[-1] - slack, 0), min(lack + slack, sums[-1])
        first, stop = (
            starts[np.uint64(min(low, high) >> shift)],
            starts[np.uint64(high >> shift) + _ONE],
        )
        for j in range(np.uint64(first), np.uint64(stop)):
            if np.uint64(lack + slack - sums[j]) > np.uint64(tiny_sums[-1] + 2 * slack):
                continue
            need, chance = lack - sums[j], heavy.chances[heavy.state[0], i] * chances[j]
            place = np.searchsorted(tiny_sums, need - slack)
            needed[place] += chance
            unsure += chance * (tiny_sums[place] <= need + slack)
            steps_left -= _NEAR_STEPS // 4
        steps_left -= (stop - first) // 4
        if steps_left < 0:
            return np.inf
    return unsure
