"""The paper's Algorithm 1: draw coalitions, and count how often each voter is pivotal.

In one coalition a voter is pivotal for a run of neighbouring thresholds, so two entries of a
difference array record it, and voters too light to reach the nearest threshold are never visited.
The cost is O(samples n). Voters of equal weight pool their counts.
"""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.game import Floats, Game
from whalepower.kernels.games.ties import threshold

Integers = NDArray[np.int64]
# The thresholds between two sentinels, a guide into them, and the bits that a bucket spans.
Search = tuple[Integers, Integers, int]

# One coalition's pivots go together, so the standard error comes from the scatter of batches.
_BATCHES = 30
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def sample(
    game: Game, quotas: Floats, approval: float, strict: bool, samples: int, seed: np.uint64
) -> tuple[Floats, Floats]:
    """Power (quota, group) at ascending quotas, and what its shares' standard error amounts to."""
    shift = max(0, game.total.bit_length() - 61)
    keys = np.repeat([max(1, weight >> shift) for weight in game.whole], game.counts)
    total = int(keys.sum())
    marks = np.array([-1, *(threshold(quota, total, strict) for quota in quotas.tolist()), 2**62])
    groups = np.repeat(np.arange(len(game)), game.counts)
    sums = np.zeros((3, len(quotas), len(game)))
    totals = np.zeros((3, len(quotas), 1))
    bucket = max(0, total.bit_length() - 12)
    guide = np.searchsorted(marks, np.arange((total >> bucket) + 1) << bucket, side="right") - 1
    _sample(keys, groups, (marks, guide, bucket), approval, samples, np.uint64(seed), sums, totals)

    (pivots, squares, products), (everyone, everyone_squared, batches) = sums, totals
    shares = pivots / np.maximum(everyone, 1)
    variance = np.maximum(squares - 2 * shares * products + shares**2 * everyone_squared, 0)
    variance = np.where(batches > 3, variance * batches / np.maximum(batches - 1, 1), pivots)
    # A voter who was never pivotal lacks the pivots that their weight leads one to expect.
    sizes = game.weights * game.counts
    variance = np.where(pivots > 0, variance, np.minimum(everyone * sizes / sizes.sum(), 1) ** 2)
    draws = samples * game.counts
    return pivots / draws, np.sqrt(variance) / draws


@compiled
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output function."""
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _sample(
    keys: Integers,
    groups: Integers,
    search: Search,
    approval: float,
    samples: int,
    seed: np.uint64,
    sums: Floats,
    totals: Floats,
) -> None:
    """Add up each batch's pivots, their squares, and their products with everyone's."""
    steps = np.empty((sums.shape[1] + 1, sums.shape[2]), np.int64)
    state, batches = _mix(seed), min(_BATCHES, samples)
    for batch in range(batches):
        steps[:] = 0
        draws = (samples + batch) // batches
        state = _draw(keys, groups, search, approval, draws, state, steps)
        for row in range(len(steps) - 1):
            everyone = 0.0
            for group in range(steps.shape[1]):
                steps[row + 1, group] += steps[row, group]
                everyone += steps[row, group]
            for group in range(steps.shape[1]):
                pivots = float(steps[row, group])
                sums[0, row, group] += pivots
                sums[1, row, group] += pivots**2
                sums[2, row, group] += pivots * everyone
            totals[0, row, 0] += everyone
            totals[1, row, 0] += everyone**2
            totals[2, row, 0] += everyone > 0


@compiled
def _draw(
    keys: Integers,
    groups: Integers,
    search: Search,
    approval: float,
    draws: int,
    state: np.uint64,
    steps: Integers,
) -> np.uint64:
    marks, guide, shift = search
    votes, cutoff = np.empty(len(keys), np.int64), np.uint64(approval * 2.0**64)
    for _ in range(draws):
        weight = 0
        if approval == 0.5:
            for start in range(0, len(keys), 64):
                state += _GOLDEN
                bits, first = np.int64(_mix(state)), np.uint64(start)
                for i in range(np.uint64(min(64, len(keys) - start))):
                    vote = votes[first + i] = (bits >> np.int64(i)) & 1
                    weight += keys[first + i] & -vote
        else:
            for i in range(len(keys)):
                state += _GOLDEN
                vote = votes[i] = _mix(state) < cutoff
                weight += keys[i] & -vote
        won = _count_won(marks, guide, shift, weight)
        reach = min(weight - marks[won] + 1, marks[won + 1] - weight)
        for i in range(len(keys)):
            if keys[i] < reach:
                break
            # With this voter's vote turned, the coalition wins another number of thresholds.
            turned = _count_won(marks, guide, shift, weight + keys[i] * (1 - 2 * votes[i]))
            steps[np.uint64(min(won, turned)), np.uint64(groups[i])] += 1
            steps[np.uint64(max(won, turned)), np.uint64(groups[i])] -= 1
    return state


@compiled
def _count_won(marks: Integers, guide: Integers, shift: int, weight: int) -> int:
    """`guide` holds the count at the start of each bucket of weights, and is mostly right."""
    won = guide[np.uint64(weight >> shift)]
    while marks[np.uint64(won + 1)] <= weight:
        won += 1
    return won
