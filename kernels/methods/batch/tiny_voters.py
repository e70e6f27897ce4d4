"""Counts the swings of a profile's few lightest voters, where they alone make the lattice rough.

They matter only when the others fall short of the threshold by less than their total weight. Such
near losses are rare, or the lattice would have been accurate, and they can be listed one by one.
"""

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.batch import near_losses
from whalepower.kernels.methods.batch.counts import slack_at, to_words
from whalepower.kernels.methods.batch.estimates import keep_order
from whalepower.kernels.methods.batch.levels import Levels

_MOST_TINY = 6
# The most sums in a list, and the most heavy sums for one profile, which take about a second.
_ROOM = 2**22
_MOST_SUMS = 200_000_000


def correct(
    profile: tuple[Floats, Floats], levels: Levels, target: float, power: Floats, error: Floats
) -> None:
    """Replace estimates (level, voter) by counts, in a profile of these weights and shares."""
    weights, shares = profile
    needed = _voters_to_count(shares, power, error, target)
    if not needed.any():
        return
    words, sums_left = to_words(weights), _MOST_SUMS
    # Higher levels have more swings: they need fewer voters counted, and cost more.
    for tiny in np.unique(needed[needed > 0])[::-1].tolist():
        rough = np.flatnonzero(needed == tiny)
        thresholds = (levels.values[rough] * words.sum()).astype(np.int64)
        counted = np.zeros((len(rough), tiny))
        unsure, sums_left = _count(words, thresholds, levels.model, sums_left, counted)
        for level, its_power, its_error in zip(rough, counted, unsure, strict=True):
            if its_error < np.inf:
                power[level, -tiny:], error[level, -tiny:] = its_power, its_error
                keep_order(power[level], error[level], weights)


@compiled
def _voters_to_count(shares: Floats, power: Floats, error: Floats, target: float) -> Integers:
    """For each level, how many of the lightest must be exact to reach the target; 0 if too many."""
    needed, voters = np.zeros(len(power), np.int64), len(shares)
    for level in range(len(power)):
        total, total_error, squares = power[level].sum(), error[level].sum(), 0.0
        for i in range(voters):
            own = max(error[level, i], total_error * power[level, i] / total)
            squares += (own / shares[i] / total) ** 2
            if squares > target**2 * voters:
                needed[level] = voters - i if voters - i <= _MOST_TINY else 0
                break
    return needed


@compiled
def _count(
    weights: Integers, thresholds: Integers, model: VoterModel, sums_left: int, power: Floats
) -> tuple[Floats, int]:
    """Fill `power` (threshold, tiny voter). Returns its errors, and what remains of `sums_left`.

    An error is the chance that rounding decides, and is infinite where the count is out of reach.
    """
    bottom, slack = len(weights) - power.shape[1], slack_at(thresholds[-1], len(weights))
    tiny_weights, tiny_sums = weights[bottom:], _all_sums(weights[bottom:], model)
    light, unsure = near_losses.of_nobody(), np.full(len(thresholds), np.inf)
    table, tabled = near_losses.table_of(light, slack, tiny_sums[-1] + slack), bottom
    for row, threshold in enumerate(thresholds):
        heavy, top, rest = near_losses.of_nobody(), 0, weights.sum() + slack
        while top < bottom:
            heavy_size, light_size = len(heavy.values), len(light.values)
            if light_size < (len(thresholds) - row) * heavy_size and 2 * light_size <= _ROOM:
                bottom, high = bottom - 1, thresholds[-1] + slack
                light = near_losses.with_voter(light, weights[bottom], model, -slack, high)
            elif 2 * heavy_size <= _ROOM and sums_left > 0:
                rest, sums_left = rest - weights[top], sums_left - heavy_size
                low, high = threshold - rest, threshold + slack
                heavy, top = near_losses.with_voter(heavy, weights[top], model, low, high), top + 1
            else:
                return unsure, 0
        if tabled != bottom:
            table, tabled = near_losses.table_of(light, slack, table.reach), bottom
        needed = np.zeros(len(tiny_sums))
        unsure[row] = near_losses.weigh(heavy, table, threshold, tiny_sums, needed)
        _add_swings(tiny_weights, tiny_sums, needed, model, power[row])
    return unsure, sums_left


@compiled
def _all_sums(weights: Integers, model: VoterModel) -> Integers:
    sums, total = near_losses.of_nobody(), weights.sum()
    for weight in weights:
        sums = near_losses.with_voter(sums, weight, model, -total, total + 1)
    return np.sort(sums.values)


@compiled
def _add_swings(
    weights: Integers, sums: Integers, needed: Floats, model: VoterModel, power: Floats
) -> None:
    """Go through every way in which the tiny voters can vote, and see who would turn it."""
    for votes in range(len(sums)):
        total, chance = 0, 1 / model.no
        for i in range(len(weights)):
            total += weights[i] * (votes >> i & 1)
            chance *= model.yes if votes >> i & 1 else model.no
        for i in range(len(weights)):
            for place in range(0 if votes >> i & 1 else len(sums)):
                power[i] += chance * needed[place] * (total < sums[place] <= total + weights[i])
