"""A plain, slow reference for power under compound rules, in exact arithmetic.

A rule is a dict of the arguments of `Threshold`, or a tuple of `all` or `any` and further rules.
"""

import itertools
import math
import operator
from fractions import Fraction
from functools import cache, reduce

import numpy as np
from games import as_typed, coalition_chance

import whalepower as wp
from whalepower.kernels.games.formula import join
from whalepower.kernels.solver.compound.game import (
    ALL_BUT_ABSTAIN,
    EVERYONE,
    CompoundGame,
    Condition,
)


def threshold(weights, quota, **options):
    return {"weights": weights, "quota": quota, **options}


def as_rule(rule):
    if isinstance(rule, dict):
        return wp.Threshold(**rule)
    return reduce(operator.and_ if rule[0] is all else operator.or_, map(as_rule, rule[1:]))


def passes(rule, votes):
    """`votes` has a letter for each voter: y, n or a."""
    if not isinstance(rule, dict):
        return rule[0](passes(part, votes) for part in rule[1:])
    weight = {"y": rule.get("fixed_yes", 0), "n": rule.get("fixed_no", 0), "a": 0}
    for vote, own in zip(votes, rule["weights"], strict=True):
        weight[vote] += own
    counted = weight["y"] + weight["n"] + weight["a"] * (rule.get("of") == "total")
    if not counted and rule.get("needs_a_vote"):
        return False
    compare = operator.gt if rule.get("strict") else operator.ge
    return compare(weight["y"], as_typed(rule["quota"]) * counted)


def brute_force_with_own_chances(rule, turnout, abstention, approval):
    """As `brute_force`, for independent voters. Each chance is a list with one for each voter."""
    chances = [
        {"y": t * (1 - a) * p, "n": 1 - t + t * (1 - a) * (1 - p), "a": t * a}
        for t, a, p in zip(turnout, abstention, approval, strict=True)
    ]
    result, powers = cache(lambda votes: passes(rule, votes)), [0.0] * len(chances)
    for others in map("".join, itertools.product("yna", repeat=len(chances) - 1)):
        for voter in range(len(chances)):
            on_yes, on_no = (result(others[:voter] + own + others[voter:]) for own in "yn")
            if on_yes != on_no:
                theirs = chances[:voter] + chances[voter + 1 :]
                powers[voter] += math.prod(map(operator.getitem, theirs, others))
    return powers


def as_game(rule, turnout, abstention=None, approval=None):
    """The rule as the kernels take it."""
    conditions = {}

    def formula(part):
        if not isinstance(part, dict):
            return join(part[0] is all, [formula(each) for each in part[1:]])
        conditions[len(conditions)] = Condition.over(
            np.array(part["weights"], object),
            as_typed(part["quota"]),
            (part.get("fixed_yes", 0), part.get("fixed_no", 0)),
            strict=part.get("strict", False),
            of=EVERYONE if part.get("of") == "total" else ALL_BUT_ABSTAIN,
            needs_a_vote=part.get("needs_a_vote", False),
        )
        return len(conditions) - 1

    own = [each and np.array(each, float) for each in (turnout, abstention, approval)]
    return CompoundGame(formula(rule), conditions, *own)


def brute_force(rule, voters, approval=0.5, correlation=0, abstention=0, turnout=1):
    """Each voter's power, from a look at every way in which the others can vote."""
    p, rho, a, t = map(as_typed, (approval, correlation, abstention, turnout))

    @cache
    def chance(yes, no, abstain):
        """Some of the Noes are of voters who stayed away."""
        return (t * a) ** abstain * sum(
            math.comb(no, away)
            * (1 - t) ** away
            * (t * (1 - a)) ** (yes + no - away)
            * coalition_chance(yes, yes + no - away, p, rho)
            for away in range(no + 1)
        )

    result, powers = cache(lambda votes: passes(rule, votes)), [Fraction(0)] * voters
    for others in map("".join, itertools.product("yna" if a else "yn", repeat=voters - 1)):
        for voter in range(voters):
            on_yes, on_no = (result(others[:voter] + own + others[voter:]) for own in "yn")
            if on_yes != on_no:
                powers[voter] += chance(*map(others.count, "yna"))
    return [float(each) for each in powers]
