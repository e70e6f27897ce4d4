"""Exponential tilting (the Esscher transform): reweighting each coalition by exp(-rate * weight).

Votes stay independent under a tilt. With the rate that puts the mean weight on the threshold,
the rare coalitions that decide a low quota become typical, and their chances fit in a float.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, compiled

# Any rate gives the right answer, so the mean need only come this near the target, in deviations.
_NEAR_ENOUGH = 0.02
_MAX_NEWTON_STEPS = 200
# An atom adds nothing to any error once its mass is this part of the lightest over the heaviest.
_NEGLIGIBLE_MASS = 1e-30
# Log odds that differ by less than this give the same variance of a vote, for bounds and errors.
_SAME_LOG_ODDS = 1e-3
# Below this, 1 - y + y^2 / 2 is exp(-y) to six digits.
_SMALL_DECAY = 0.01
# Above this variance of their yes count, equal voters' atoms are those of a normal distribution.
_NORMAL_SPREAD = 0.5


class Spread(NamedTuple):
    """What makes the yes weight vary: descending weights, their counts, and a vote's variance."""

    weights: Floats
    counts: Floats
    variances: Floats


@compiled
def tilted_yes(weight: float, log_odds: float, rate: float) -> float:
    return 1 / (1 + math.exp(rate * weight - log_odds))


@compiled
def tilted_spread(weights: Floats, counts: Floats, log_odds: float, rate: float) -> Spread:
    """The variances have three digits, so that a crowd's descending weights share most of them."""
    variances, known, variance = np.empty(len(weights)), math.inf, 0.0
    for i in range(len(weights)):
        if not abs(rate * (known - weights[i])) < _SAME_LOG_ODDS:
            known, yes = weights[i], tilted_yes(weights[i], log_odds, rate)
            variance = yes * (1 - yes)
        variances[i] = variance
    return Spread(weights, counts, variances)


@compiled
def moments(weights: Floats, counts: Floats, log_odds: float, rate: float) -> tuple[float, float]:
    """Mean and variance of the yes weight under a tilt."""
    mean = variance = 0.0
    for i in range(len(weights)):
        yes = tilted_yes(weights[i], log_odds, rate)
        mean += counts[i] * weights[i] * yes
        variance += counts[i] * weights[i] ** 2 * yes * (1 - yes)
    return mean, variance


@compiled
def solve_rate(weights: Floats, counts: Floats, log_odds: float, target: float) -> float:
    """The rate, of either sign, that brings the mean close to the target."""
    low, high, rate = -math.inf, math.inf, 0.0
    for _ in range(_MAX_NEWTON_STEPS):
        mean, variance = moments(weights, counts, log_odds, rate)
        if abs(mean - target) <= _NEAR_ENOUGH * min(math.sqrt(variance), target):
            break
        if mean > target:
            low = rate
        else:
            high = rate
        # Newton's step on the logarithm of the mean, held back where a whale flattens the curve.
        limit = 4 * abs(rate) + 4 / weights[0]
        step = math.log(mean / target) * mean / variance
        rate += step if abs(step) < limit else math.copysign(limit, mean - target)
        if not low < rate < high:
            rate = (low + high) / 2
    return rate


@compiled
def log_norm(weight: float, model: VoterModel, rate: float) -> float:
    """log(no + yes * exp(-rate * weight)): what the tilt divides one voter's chances by."""
    if abs(rate * weight) < 0.5:
        return math.log1p(model.yes * math.expm1(-rate * weight))
    first, second = math.log(model.no), math.log(model.yes) - rate * weight
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@compiled
def log_bound(
    weights: Floats, counts: Floats, model: VoterModel, rate: float, target: float
) -> float:
    """Chernoff's bound: a coalition of weight `target` is this much rarer than under the tilt."""
    total = rate * target
    for i in range(len(weights)):
        total += counts[i] * log_norm(weights[i], model, rate)
    return total


@compiled
def atom_masses(voters: Spread, finest: float, near: float) -> Floats:
    """For each group, the typical mass of one atom of the others' tilted distribution.

    An atom is one total that the yes weight can take. Its typical mass is the chance that two
    draws agree, among the voters who are heavier than the group or than `finest`, the resolution.
    Lighter voters make an atom smaller only as far as they spread it wider than `finest`.
    Heavier voters whose weights lie within `near` of each other pile their atoms up as equals do.
    """
    weights, counts, variances = voters
    masses, mass, coarse_mass = np.empty(len(weights)), 2.0, 2.0
    negligible = _NEGLIGIBLE_MASS * weights[-1] / weights[0]
    run_top, run_spread, before_run = math.inf, 0.0, mass
    for i in range(len(weights)):
        spread = counts[i] * variances[i]
        if run_top - weights[i] > (near if weights[i] > finest else 0.0):
            run_top, run_spread, before_run = weights[i], 0.0, mass
        run_spread += spread
        if counts[i] == 1 and run_spread == spread:
            mass *= 1 - 2 * spread
        elif run_spread < _NORMAL_SPREAD:
            mass = before_run * _decay(2 * run_spread)
        else:
            mass = before_run / math.sqrt(1 + 4 * math.pi * run_spread)
        masses[i] = mass
        if weights[i] > finest:
            coarse_mass = mass
        else:
            coarse_mass = max(mass, coarse_mass * _decay(2 * spread * (weights[i] / finest) ** 2))
        if coarse_mass < negligible:
            return np.zeros(len(weights))
    return np.minimum(masses, coarse_mass)


@compiled
def _decay(exponent: float) -> float:
    return 1 - exponent * (1 - exponent / 2) if exponent < _SMALL_DECAY else math.exp(-exponent)
