"""Plain references for power where voters may abstain, and the games to hold against them."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from games import coalition_chance
from scipy import special, stats


def passes(yes, no, quota, strict):
    return yes > quota * (yes + no) if strict else yes >= quota * (yes + no)


def exact_power(weights, quota, approval, abstention, correlation=0, strict=False):
    """By a look at every way in which the others can vote, in fractions."""
    power = []
    for voter, own in enumerate(weights):
        others, swings = weights[:voter] + weights[voter + 1 :], Counter()
        for votes in itertools.product("yna", repeat=len(others)):
            yes, no = (sum(itertools.compress(others, map(side.__eq__, votes))) for side in "yn")
            if passes(yes + own, no, quota, strict) != passes(yes, no + own, quota, strict):
                swings[votes.count("y"), len(votes) - votes.count("a")] += 1
        power.append(
            sum(
                ways
                * coalition_chance(yeses, voting, approval, correlation)
                * (1 - abstention) ** voting
                * abstention ** (len(others) - voting)
                for (yeses, voting), ways in swings.items()
            )
        )
    return power


def counted_power(weights, voter, quota, approval, abstention, strict=False):
    """From the whole distribution of the others' margin, in floats. Weights must be whole."""
    (down, up), own = (quota.numerator, quota.denominator - quota.numerator), int(weights[voter])
    others = np.sort(np.delete(weights, voter)).tolist()
    chances = np.ones(1)
    for weight in others:
        grown = np.zeros(len(chances) + (up + down) * weight)
        grown[: len(chances)] += (1 - abstention) * (1 - approval) * chances
        grown[down * weight :][: len(chances)] += abstention * chances
        grown[(up + down) * weight :] += (1 - abstention) * approval * chances
        chances = grown
    least = down * sum(others) + strict
    return chances[max(least - up * own, 0) : least + down * own].sum()


def equal_voters_power(voters, quota, approval, abstention, correlation=0):
    """The natural logarithm of the power of one among equal voters, from the beta-binomial."""
    voting = np.arange(voters)
    # For each number of others who vote, only one number of yeses leaves the result open.
    yeses = -(-quota.numerator * (voting + 1) // quota.denominator) - 1
    if correlation:
        a, b = (each * (1 / correlation - 1) for each in (approval, 1 - approval))
        given = stats.betabinom.logpmf(yeses, voting, a, b)
    else:
        given = stats.binom.logpmf(yeses, voting, approval)
    return special.logsumexp(given + stats.binom.logpmf(voting, voters - 1, 1 - abstention))


def _lots_and_odd_ones(rng, voters):
    stakes = np.ceil(rng.exponential(rng.choice([3, 30]), voters))
    stakes[:2] = rng.random(2)
    return stakes


def _whales(rng, voters):
    stakes = rng.random(voters)
    stakes[: rng.integers(1, 4)] *= voters * rng.choice([0.1, 1, 10])
    return stakes


FAMILIES = {
    "gamma": lambda rng, voters: rng.gamma(rng.choice([0.1, 0.27, 1, 5]), size=voters),
    "lognormal": lambda rng, voters: rng.lognormal(0, rng.choice([1, 2, 3]), voters),
    "near-equal": lambda rng, voters: 1 + rng.random(voters) * rng.choice([1e-3, 0.03, 0.3, 1]),
    "few kinds": lambda rng, voters: rng.choice(rng.random(rng.integers(2, 6)) + 0.05, voters),
    "capped": lambda rng, voters: rng.lognormal(0, 2, voters).clip(max=rng.choice([0.5, 3])),
    "round lots": _lots_and_odd_ones,
    "whales": _whales,
}
_QUOTAS = [Fraction(each) for each in ("1/2", "2/3", "3/4", "0.1", "0.07", "0.67", "0.37", "0.99")]


def draw(family, seed, steps):
    """Synthetic whole stakes, a quota and a model, for which a count takes about `steps` steps."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    voters, quota = rng.choice([21, 25, 30, 40, 60, 100, 200, 400]), rng.choice(_QUOTAS)
    stakes = FAMILIES[family](rng, voters)
    total = steps / voters / quota.denominator
    if family == "round lots":
        stakes = stakes * math.ceil(total / stakes.sum())
    else:
        stakes = stakes * total / stakes.sum()
    model = {
        "approval": rng.choice([0.5, 0.5, 0.3, 0.6, 0.05, 0.97, 1e-9]),
        "abstention": rng.choice([1e-6, 0.02, 0.1, 0.3, 0.5, 0.8, 0.95, 0.995]),
        "strict": bool(rng.integers(2)),
    }
    return -np.sort(-np.ceil(stakes).astype(np.int64)), quota, model
