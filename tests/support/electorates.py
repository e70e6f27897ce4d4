"""Synthetic electorates that are hard to estimate, and an exact count with code of its own.

Each weight is `lot * lots + rest`. The count keeps the chance of every pair of totals (lots, rest)
in one table, so near-equal stakes of any size stay within reach. It only multiplies and adds.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from games import as_typed, coalition_chance
from scipy.special import roots_jacobi
from scipy.stats import binom

# Chances start from this and not from 1, which doubles the range that floats give them.
START = 1e290
DIGITS_OF_RANGE = 570


class Electorate(NamedTuple):
    lot: int
    lots: np.ndarray
    rest: np.ndarray

    @property
    def weights(self):
        return self.lot * self.lots + self.rest


def true_ratios(electorate, quotas, approval, strict, stakes, correlation=0.0):
    """(quota, voter) power over share of `stakes`. SciPy's Gauss-Jacobi rule mixes approvals."""
    approvals, parts = [approval], [1.0]
    if correlation:
        total = 1 / correlation - 1
        shapes = (1 - approval) * total - 1, approval * total - 1
        nodes, parts = roots_jacobi(len(stakes) // 2 + 1, *shapes)
        approvals, parts = (nodes + 1) / 2, parts / parts.sum()
    power = sum(
        part * scaled_power(electorate, quotas, each, strict)
        for each, part in zip(approvals, parts, strict=True)
    )
    return power / power.sum(axis=1, keepdims=True) * (stakes / stakes.sum()) ** -1


def scaled_power(electorate, quotas, approval, strict):
    weights, width = electorate.weights, int(electorate.rest.sum()) + 1
    places = electorate.lots * width + electorate.rest
    cells = np.arange(places.sum() + 1)
    totals = cells // width * electorate.lot + cells % width
    order = np.argsort(totals, kind="stable")
    totals = totals[order]
    exact = [Fraction(str(quota)) * int(weights.sum()) for quota in quotas]
    least = np.array([math.floor(each) + 1 if strict else math.ceil(each) for each in exact])
    power = np.empty((len(quotas), len(weights)))

    def with_voters(chances, voters):
        filled = len(chances)
        chances = np.append(chances, np.zeros(sum(voters)))
        for place in sorted(voters):
            yes = approval * chances[:filled]
            chances[:filled] *= 1 - approval
            chances[place : place + filled] += yes
            filled += place
        return chances

    def leave_one_out(chances, distinct):
        """`chances` has all voters but one for each of the `distinct` places."""
        if len(distinct) > 1:
            first, second = distinct[: len(distinct) // 2], distinct[len(distinct) // 2 :]
            leave_one_out(with_voters(chances, second), first)
            leave_one_out(with_voters(chances, first), second)
            return
        alike = places == distinct[0]
        ascending = np.append(chances, np.zeros(distinct[0]))[order]
        windows = np.searchsorted(totals, [least - weights[alike][0], least]).T
        power[:, alike] = [[ascending[start:stop].sum()] for start, stop in windows]

    distinct, counts = np.unique(places, return_counts=True)
    leave_one_out(with_voters(np.array([START]), np.repeat(distinct, counts - 1)), list(distinct))
    return power


def swings_by_halves(weights, quotas):
    """(quota, voter, size of the coalition), by listing subsets: for up to 40 large weights."""

    def subsets(voters):
        sums, sizes = np.zeros(1, np.int64), np.zeros(1, np.int64)
        for weight in voters:
            sums, sizes = np.append(sums, sums + weight), np.append(sizes, sizes + 1)
        order = np.argsort(sums)
        return sums[order], sizes[order]

    least = [math.ceil(Fraction(str(quota)) * int(weights.sum())) for quota in quotas]
    swings, halves = np.zeros((len(quotas), *[len(weights)] * 2)), (weights[::2], weights[1::2])
    for side, own in enumerate(halves):
        others, sizes = subsets(halves[1 - side])
        before = np.vstack([np.zeros(sizes.max() + 1), np.eye(sizes.max() + 1)[sizes].cumsum(0)])
        for place, weight in enumerate(own):
            allies, own_sizes = (each[::-1] for each in subsets(np.delete(own, place)))
            for row, threshold in enumerate(least):
                losing = np.searchsorted(others, threshold - allies)
                hopeless = np.searchsorted(others, threshold - weight - allies)
                some = np.flatnonzero(losing > hopeless)
                found = np.eye(len(own))[own_sizes[some]].T @ (
                    before[losing[some]] - before[hopeless[some]]
                )
                for size, counts in enumerate(found):
                    swings[row, side + 2 * place, size : size + len(counts)] += counts
    return swings


def ratios_of(swings, stakes, approval=0.5, correlation=0.0):
    """From what `swings_by_halves` gives."""
    model, others = (as_typed(approval), as_typed(correlation)), len(stakes) - 1
    power = swings @ [float(coalition_chance(size, others, *model)) for size in range(others + 1)]
    return power / power.sum(axis=1, keepdims=True) * stakes.sum() / stakes


def levelled_power(weights, quotas, approval):
    """(quota, voter), where all but up to 36 voters have the largest of these Python integers."""
    level, total = weights.max(), weights.sum()
    places = np.flatnonzero(weights < level)
    levelled, power = len(weights) - len(places), np.zeros((len(quotas), len(weights)))
    # Ties come only from the levelled voters, so the others' sums may be rounded down to words.
    shift = max(int(total).bit_length() - 62, 0)

    def subsets(voters):
        sums, chances = np.zeros(1, np.int64), np.ones(1)
        for weight in voters:
            sums = np.append(sums, sums + (weight >> shift))
            chances = np.append(chances * (1 - approval), chances * approval)
        order = np.argsort(sums)
        return sums[order], chances[order]

    def within(own, other, high, width):
        """The chance that two halves' sums add up to less than `high`, by at most `width`."""
        below = np.append(0, np.cumsum(other[1], dtype=np.longdouble))
        ends = (
            np.searchsorted(other[0], -(-end >> shift) - own[0][::-1])
            for end in (high, high - width)
        )
        return float(own[1][::-1] @ (below[next(ends)] - below[next(ends)]))

    halves = places[::2], places[1::2]
    both = [subsets(weights[half]) for half in halves]
    cases = [(weights == level, both, levelled - 1, level)]
    for side, half in enumerate(halves):
        cases += [
            (
                voter,
                (subsets(weights[half[half != voter]]), both[1 - side]),
                levelled,
                weights[voter],
            )
            for voter in half
        ]
    for row, quota in enumerate(quotas):
        least = math.ceil(Fraction(str(quota)) * total)
        for voters, lists, count, width in cases:
            for yeses in range(count + 1):
                if 0 < (left := least - yeses * level) <= total - levelled * level + width:
                    power[row, voters] += binom.pmf(yeses, count, approval) * within(
                        *lists, left, width
                    )
    return power


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def whole(values, total):
    """Whole weights of 1 or more, in about these proportions and with about this total."""
    rest = np.ceil(values / values.sum() * total).astype(np.int64).clip(1)
    return Electorate(1, 0 * rest, rest)


def in_lots(rng, lots, rest, cells):
    """The rests take up the table's room. The lot is 3 to a million times the largest of them."""
    room = max(cells / (lots.sum() + 1), np.count_nonzero(rest))
    rest = np.rint(rest / rest.sum() * room).astype(np.int64)
    factor = log_uniform(rng, 3, rng.choice([300, 1e6]))
    return Electorate(int(factor * max(1, rest.max())), lots, rest)


def near_equal(rng, n, cells):
    rest = rng.uniform(size=n) if rng.random() < 0.5 else rng.exponential(size=n)
    return in_lots(rng, np.ones(n, np.int64), rest, cells)


def capped(rng, n, cells):
    stakes = rng.lognormal(0, log_uniform(rng, 0.1, 2.5), n)
    return whole(np.minimum(stakes, np.quantile(stakes, rng.uniform(0.02, 0.7))), cells)


def tiered(rng, n, cells):
    tiers = rng.integers(2, 6)
    if rng.random() < 0.5:
        return in_lots(rng, rng.choice(rng.integers(1, 9, tiers), n), rng.uniform(size=n), cells)
    spread = log_uniform(rng, 1e-4, 0.05)
    return whole(rng.choice(log_uniform(rng, 1, 20, tiers), n) * rng.normal(1, spread, n), cells)


def round_lots(rng, n, cells):
    lots = np.ceil(rng.gamma(rng.choice([0.5, 2]), size=n) * log_uniform(rng, 1, 40))
    lot = max(2, int(cells / lots.sum()))
    odd = rng.integers(1, lot, n) * (np.arange(n) < rng.integers(1, 12))
    return Electorate(1, np.zeros(n, np.int64), lots.astype(np.int64) * lot + odd)


def tiny_voters(rng, n, cells):
    return whole(rng.gamma(log_uniform(rng, 0.1, 0.6), size=n), cells)


def whales(rng, n, cells):
    stakes = 1 + rng.pareto(rng.choice([1.2, 3, 30]), n)
    count = rng.integers(1, 7)
    stakes[:count] = stakes.sum() * log_uniform(rng, 0.03, 1.5, count)
    return whole(stakes, cells)


FAMILIES = near_equal, capped, tiered, round_lots, tiny_voters, whales


def draw(family, seed, cells):
    """An electorate, its stakes, and the options of `banzhaf` under which they have its weights."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    n = int(log_uniform(rng, 33, 501))
    n = n if rng.random() < 0.5 else max(40, round(n, -1))
    approvals = [0.5, 0.5, 0.5, 0.3, 0.1, 0.9, 0.02, 0.98]
    approval = rng.choice([p for p in approvals if min(p, 1 - p) ** (n / DIGITS_OF_RANGE) > 0.1])
    electorate, root = family(rng, n, cells), int(rng.choice([1, 1, 1, 2, 3]))
    stakes = electorate.weights.astype(object) ** root
    options = {"approval": float(approval), "strict": bool(seed % 2), "exponent": 1 / root}
    return electorate, stakes, options
