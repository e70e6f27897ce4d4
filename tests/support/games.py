"""Plain, slow references for Banzhaf power, in exact arithmetic."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np


def as_typed(number):
    return Fraction(str(number))


def swing_chances(weights, threshold, approval=Fraction(1, 2), strict=False):
    """Each voter's chance to swing, from the whole distribution of the others' weight."""
    least = math.floor(threshold) + 1 if strict else math.ceil(threshold)

    def chance(weight):
        others = Counter(weights) - Counter([weight])
        sums = {0: 1}
        for other, count in others.items():
            ways = [math.comb(count, k) * yes**k * no ** (count - k) for k in range(count + 1)]
            grown = Counter()
            for total, before in sums.items():
                for k, times in enumerate(ways):
                    if total + k * other < least:
                        grown[total + k * other] += before * times
            sums = grown
        swings = sum(ways for total, ways in sums.items() if total < least <= total + weight)
        return Fraction(swings, (yes + no) ** (len(weights) - 1))

    yes, no = approval.numerator, approval.denominator - approval.numerator
    by_weight = {weight: chance(weight) for weight in set(weights)}
    return [by_weight[weight] for weight in weights]


def log10_power(weights, quota, approval=0.5, strict=False):
    """log10 of each voter's Banzhaf index. Floats mean the decimals that they print as."""
    weights = [as_typed(weight) for weight in weights]
    unit = math.lcm(*(weight.denominator for weight in weights))
    weights = [int(weight * unit) for weight in weights]
    chances = swing_chances(weights, as_typed(quota) * sum(weights), as_typed(approval), strict)
    return np.array(
        [math.log10(c.numerator) - math.log10(c.denominator) if c else -np.inf for c in chances]
    )


def brute_force(weights, threshold):
    """Swing counts from a look at every coalition."""
    swings = [0] * len(weights)
    for members in range(2 ** len(weights)):
        total = sum(weight for i, weight in enumerate(weights) if members >> i & 1)
        for i, weight in enumerate(weights):
            swings[i] += bool(members >> i & 1 and total - weight < threshold <= total)
    return swings
