"""Counts the swings of a profile's few lightest voters, where they alone make the lattice rough.

They matter only when the others fall short of the threshold by less than their total weight. Such
near losses are rare, or the lattice would have been accurate, and they can be listed one by one.
"""

import math

import numpy as np

from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.batch.estimates import Estimates, WordGame, keep_order
from whalepower.kernels.methods.batch.near_losses import (
    ROW_BITS,
    SIZE_BITS,
    OuterSums,
    Tally,
    tally_near_losses,
)
from whalepower.kernels.methods.batch.tiny_sums import (
    NEAR_LOSS_STEPS,
    list_sums,
    swings_by_size,
    with_voter,
)

# The cells of the histograms from which the length of each list is foreseen.
_CELLS = 256
# What a light sum costs, and what making a column does, in steps. A need costs one.
_LIGHT_STEPS = 2
_COLUMN_STEPS = 16
_MOST_ROWS = 2**ROW_BITS
_MOST_COLUMNS = 2 ** (32 - ROW_BITS)
# Where a threshold has more near losses than this, a finer lattice is the better cure.
_MOST_NEAR_LOSSES = 2**20
# Rounding would decide too much at a threshold below this many times the slack.
_LEAST_SLACKS = 4
# A count is given up after `_OVERRUN` times the steps that were foreseen, and `_FREE_STEPS` more.
_OVERRUN = 3
_FREE_STEPS = 4_000_000


def correct(estimates: Estimates, game: WordGame, target: float, most: int, steps: float) -> None:
    """Count up to the `most` lightest where that reaches the target, within about so many steps."""
    weights, shares, _, chances, power, error = estimates
    needed = _voters_to_count(shares, power, error, target, most)
    needed[game.thresholds < _LEAST_SLACKS * game.slack] = 0
    # Higher levels have more swings: they need fewer voters counted, and cost more.
    for tiny in np.unique(needed[needed > 0])[::-1].tolist():
        rough, others = np.flatnonzero(needed == tiny)[:_MOST_ROWS], game.weights[:-tiny]
        sums, masks = list_sums(game.weights[-tiny:])
        reached, heavy, cost = _plan(others, game.thresholds[rough], sums[-1], float(steps))
        if not reached:
            continue
        rough, allowed = rough[:reached], int(_OVERRUN * cost) + _FREE_STEPS
        found, unsure = np.zeros((2, reached, tiny))
        tally = Tally(sums, swings_by_size(sums, masks, chances), game.slack, found, unsure)
        bound = game.thresholds[rough[-1]] + game.slack
        needs = _side(-others[:heavy][::-1], game.thresholds[rough], bound)
        brought = _side(others[heavy:][::-1].copy(), np.zeros(1, np.int64), bound)
        if max(len(needs.columns), len(brought.columns)) > _MOST_COLUMNS:
            continue
        left = tally_near_losses(needs, brought, tally, allowed)
        steps -= allowed - max(left, 0)
        if left >= 0:
            power[rough, -tiny:], error[rough, -tiny:] = found.clip(0), unsure
            for level in rough:
                keep_order(power[level], error[level], weights)


@compiled
def _voters_to_count(
    shares: Floats, power: Floats, error: Floats, target: float, most: int
) -> Integers:
    """For each level, how many of the lightest must be exact to reach the target; 0 if too many."""
    needed, voters = np.zeros(len(power), np.int64), len(shares)
    for level in range(len(power)):
        total, total_error, squares = power[level].sum(), error[level].sum(), 0.0
        for i in range(voters):
            own = max(error[level, i], total_error * power[level, i] / total)
            squares += (own / shares[i] / total) ** 2
            if squares > target**2 * voters:
                needed[level] = voters - i if voters - i <= most else 0
                break
    return needed


@compiled
def _plan(
    weights: Integers, thresholds: Integers, reach: int, steps: float
) -> tuple[int, int, float]:
    """How many thresholds these steps reach, how many voters to take as heavy, and at what cost."""
    voters, scale = len(weights), _CELLS / thresholds[-1]
    # Row v has the number of sums up to each cell, of the voters before v and of those from v on.
    heavy, light = _sums_up_to(weights * scale), _sums_up_to(weights[::-1] * scale)[::-1]
    rests = np.append(np.cumsum(weights[::-1])[::-1] * scale, 0.0)
    needs, near_losses, best = np.zeros(voters + 1), 0.0, (0, 0, 0.0)
    for level, threshold in enumerate(thresholds):
        cell, cheapest, split = int(threshold * scale), math.inf, 0
        near = (heavy[-1, cell] - heavy[-1, max(cell - 2, 0)]) / 2 * reach * scale
        near_losses, in_rows = near_losses + near, int(math.log2(_MOST_ROWS / (level + 1)))
        for first in range(voters + 1):
            # A need is made only if the light voters, who weigh `rests`, could meet it.
            width, made = int(rests[first]) + 2, heavy[first, cell]
            if width <= cell:
                made = (made - heavy[first, cell - width]) * rests[first] / width
            needs[first] += made
            columns = heavy[max(first - in_rows, 0), cell] + light[first, cell] / _MOST_ROWS
            cost = needs[first] + _LIGHT_STEPS * light[first, cell] + _COLUMN_STEPS * columns
            if cost < cheapest and columns < _MOST_COLUMNS / 2:
                cheapest, split = cost, first
        cheapest += NEAR_LOSS_STEPS * near_losses
        if cheapest > steps or near > _MOST_NEAR_LOSSES:
            break
        best = level + 1, split, cheapest
    return best


@compiled
def _sums_up_to(weights: Floats) -> Floats:
    """The number of subset sums up to each cell, by linear binning, as each voter is added."""
    sums = np.ones((len(weights) + 1, _CELLS + 1))
    for voter, weight in enumerate(weights):
        whole, part, before = int(min(weight, _CELLS + 1)), weight % 1, sums[voter]
        for cell in range(_CELLS + 1):
            added = (1 - part) * before[cell - whole] if cell >= whole else 0.0
            added += part * before[cell - whole - 1] if cell > whole else 0.0
            sums[voter + 1, cell] = before[cell] + added
    return sums


@compiled
def _side(weights: Integers, starts: Integers, bound: int) -> OuterSums:
    """Each start plus each sum of these weights, which are all positive or all negative.

    The lightest voters make the rows. Sums beyond the `bound` are left out.
    """
    room = min(_MOST_ROWS, 2 ** min(len(weights) // 2, 62))
    rows, row_tags, used = _listed(
        weights, starts, np.arange(len(starts)) << SIZE_BITS, bound, room
    )
    nobody = np.zeros(1, np.int64)
    columns, column_tags, _ = _listed(weights[used:], nobody, nobody, bound, np.int64(2**62))
    return OuterSums(rows, row_tags, columns, column_tags)


@compiled
def _listed(
    weights: Integers, sums: Integers, tags: Integers, bound: int, room: int
) -> tuple[Integers, Integers, int]:
    """Add voters while there is room, keeping the sums within `bound`. Also says how many."""
    for voter, weight in enumerate(weights):
        if 2 * len(sums) > room:
            return sums, tags, voter
        sums, tags = with_voter(sums, tags, weight, np.int64(1))
        start, stop = np.searchsorted(sums, -bound), np.searchsorted(sums, bound + 1)
        sums, tags = sums[start:stop], tags[start:stop]
    return sums, tags, len(weights)
