"""Plain, slow references for Banzhaf power, in exact arithmetic."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np


def assert_close(found, wanted, **tolerances):
    """As NumPy's `assert_allclose`, but a NaN on both sides is no agreement."""
    np.testing.assert_allclose(found, wanted, equal_nan=False, **tolerances)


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


def least_winning(weights, quota, strict=False):
    threshold = as_typed(quota) * sum(weights)
    return math.floor(threshold) + 1 if strict else math.ceil(threshold)


def coalition_chance(size, voters, approval, correlation):
    """Of one coalition, by the rising factorials of the beta-binomial distribution."""
    if not correlation:
        return approval**size * (1 - approval) ** (voters - size)
    total = 1 / correlation - 1
    a, b = approval * total, (1 - approval) * total
    rising = [a + k for k in range(size)] + [b + k for k in range(voters - size)]
    return math.prod(rising, start=Fraction(1)) / math.prod(total + k for k in range(voters))


def losing_by_size(weights, least):
    """How many coalitions below the least winning weight have each (size, weight)."""
    found = Counter({(0, 0): 1} if least > 0 else {})
    for weight, count in Counter(weights).items():
        grown = Counter()
        for (size, total), ways in found.items():
            for k in range(count + 1):
                if total + k * weight < least:
                    grown[size + k, total + k * weight] += ways * math.comb(count, k)
        found = grown
    return found


def correlated_indices(weights, least, approval, correlation):
    """The chance to win, and each voter's chances to swing while saying yes and while saying no."""
    n = len(weights)
    chances = [coalition_chance(size, n, approval, correlation) for size in range(n + 1)]

    def swings(weight):
        others = list(weights)
        others.remove(weight)
        by_size = Counter()
        for (size, total), ways in losing_by_size(others, least).items():
            by_size[size] += ways * (total + weight >= least)
        return [sum(ways * chances[size + own] for size, ways in by_size.items()) for own in (1, 0)]

    lose = sum(ways * chances[size] for (size, _), ways in losing_by_size(weights, least).items())
    by_weight = {weight: swings(weight) for weight in set(weights)}
    on_yes, on_no = np.array([by_weight[weight] for weight in weights], object).T
    return 1 - lose, on_yes, on_no


def pivots_in_every_order(weights, least):
    """Shapley and Shubik's definition: the share of all orders in which each voter decides."""
    pivots = np.zeros(len(weights))
    for order in itertools.permutations(range(len(weights))):
        totals = itertools.accumulate(weights[voter] for voter in order)
        reaching = [voter for voter, total in zip(order, totals, strict=True) if total >= least]
        pivots[reaching[: least > 0]] += 1
    return pivots / math.factorial(len(weights))
