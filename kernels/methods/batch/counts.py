"""Meeting in the middle over a batch of real-valued profiles."""

import math

import numpy as np

from whalepower.kernels.games.options import EXACT, NOT_COMPUTED
from whalepower.kernels.games.results import Results
from whalepower.kernels.games.ties import EPSILON
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import list_half
from whalepower.kernels.methods.meet_in_the_middle.swings import swing_chances

# The code of a job that is neither done nor for the lattice, as one that rounding would decide.
SKIPPED = 255
# Weights are scaled to integers whose total has this many bits.
_TOTAL_BITS = 60
# Heavier voters are in losing coalitions too, so the lists need this many times the room.
_SPARE_ROOM = 4
# What rounding may have moved a coalition by: in the floats, and in scaling each voter's weight.
_FLOAT_SLACK = 8 * EPSILON
_VOTER_SLACK = 2


@compiled
def count(
    profiles: Floats, chances: Floats | None, levels: Floats, capacity: int, results: Results
) -> None:
    """Exact power at the levels below which each half has at most `capacity` subset sums."""
    size, power, error, codes = profiles.shape[1], results.power, results.error, results.method
    lose = np.empty(0)
    thresholds, slack = np.empty(len(levels), np.int64), np.empty(len(levels), np.int64)
    for profile in range(len(profiles)):
        weights = to_words(profiles[profile])
        total = weights.sum()
        for level in range(len(levels)):
            thresholds[level] = levels[level] * total
            slack[level] = slack_at(thresholds[level], size)
        bound, reached = thresholds[-1] + slack[-1] + 1, 0
        if _may_fit(weights, thresholds[0], capacity):
            first, bound = list_half(weights, size - 1, bound, capacity)
            second, bound = list_half(weights, size - 2, bound, capacity)
            while reached < len(levels) and thresholds[reached] + slack[reached] < bound:
                reached += 1
            if reached:
                rows = power[profile, :reached]
                lose = swing_chances((first, second), thresholds[:reached], slack, chances, rows)
        for level in range(len(levels)):
            threshold, margin = thresholds[level], slack[level]
            if total - weights[0] + margin < threshold < weights[0] - margin:
                # The largest holder is a dictator.
                power[profile, level] = 0.0
                power[profile, level, 0] = 1.0
            elif level >= reached or math.isnan(lose[level]):
                codes[profile, level] = SKIPPED if level < reached else NOT_COMPUTED
                continue
            error[profile, level], codes[profile, level] = 0.0, EXACT


@compiled
def to_words(weights: Floats) -> Integers:
    """The weights, scaled and rounded to machine words."""
    scale = math.ldexp(1.0, _TOTAL_BITS - math.frexp(weights.sum())[1])
    return (weights * scale).astype(np.int64)


@compiled
def slack_at(threshold: int, voters: int) -> int:
    return int(_FLOAT_SLACK * threshold + _VOTER_SLACK * voters)


@compiled
def _may_fit(weights: Integers, lowest: int, capacity: int) -> bool:
    """Whether the voters who lose even all together are few enough to list their subsets."""
    total, subsets = 0, 1.0
    for i in range(len(weights) - 1, -1, -1):
        total += weights[i]
        if total >= lowest:
            break
        subsets *= 2
    return subsets <= capacity**2 / _SPARE_ROOM
