"""Importance sampling, for rules under which a close vote is rare.

A voter swings only where some condition is barely met or missed, and the others leave the outcome
to it. For each such case, the votes' chances are tilted exponentially until it is the expected one,
by minimising Chernoff's bound on its chance. Votes are drawn from a mixture of these tilts and the
true chances, and each is weighted by its likelihood ratio. So the estimate has no bias, whatever
the tilts. A tilt costs some dozens of passes over the kinds of voter.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.formula import Formula, passes
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound.game import CompoundGame

# Up to this many conditions, every combination of their outcomes is tried as a case.
_MOST_CONDITIONS = 6
# Up to this many, each condition is tilted by itself. With more, that would outlast the sampling.
_MOST_TILTED = 32
# No tilt is needed if the logarithm of the likeliest case's bound is above this.
_LOG_COMMON = -2.0
# Only this many of the likeliest cases get a tilt.
_MOST_TILTS = 8
# The part of the draws that is made with the true chances.
_UNTILTED = 0.2
# A rate is in units of one over the deviation of a margin. This one makes any vote unanimous.
_MOST_RATE = 1e4
# Where votes are certain, a margin has no deviation. This floor keeps the tilted chances accurate.
_LEAST_DEVIATION = 1e-6

_Bounds = list[tuple[float, float]]


class TiltMixture(NamedTuple):
    """Each component's part of the draws, and its (choice, kind) log chances over the true ones."""

    parts: Floats
    log_ratios: Floats


def find_mixture(
    game: CompoundGame, firsts: Integers, chances: Floats, counts: Integers, cost: float
) -> TiltMixture:
    """For the first voter of each kind. A tilted draw takes `cost` times as long as a plain one."""
    from scipy.optimize import minimize

    if len(game.conditions) > _MOST_TILTED:
        return untilted(chances)
    scores = np.array(list(_points(game, firsts, counts.sum())))
    variances = (chances * (scores - (chances * scores).sum(axis=1, keepdims=True)) ** 2).sum(1)
    scores /= np.sqrt(variances @ counts).clip(_LEAST_DEVIATION)[:, None, None]
    log_chances = np.log(chances)

    def tilted(rates: Floats) -> tuple[Floats, Floats]:
        exponents = np.tensordot(rates, scores, 1)
        log_means = np.logaddexp.reduce(log_chances + exponents, axis=0)
        return exponents - log_means, log_means

    def log_bound(rates: Floats) -> tuple[float, Floats]:
        log_ratios, log_means = tilted(rates)
        slopes = np.einsum("cvk,vk->c", scores, np.exp(log_chances + log_ratios) * counts)
        return float(log_means @ counts), slopes

    found = {}
    for bounds in _cases(game.formula, list(game.conditions)):
        best = minimize(log_bound, np.zeros(len(scores)), jac=True, bounds=bounds)
        found[tuple(best.x.round(1))] = best.fun, best.x
    likeliest = sorted(found.values(), key=lambda each: -each[0])[:_MOST_TILTS]
    if likeliest[0][0] > _LOG_COMMON - math.log(cost):
        return untilted(chances)
    # A rarer case gets fewer draws, but more than its chance: its voters may swing nowhere else.
    parts = 1 / (1 + likeliest[0][0] - np.array([log_chance for log_chance, _ in likeliest]))
    log_ratios = [np.zeros(chances.shape), *(tilted(rates)[0] for _, rates in likeliest)]
    parts = np.append(_UNTILTED, (1 - _UNTILTED) * parts / parts.sum())
    return TiltMixture(parts, np.array(log_ratios))


def _points(game: CompoundGame, firsts: Integers, voters: int) -> Iterator[Floats]:
    """For each condition, (choice, kind) points that add up to 0 where it is on the verge."""
    for key, margin in game.margins().items():
        condition = game.conditions[key]
        needed = (2 * margin.least - 1) / (2 * margin.span * condition.game.total)
        steps = [each / margin.span for each in margin.points]
        yield np.outer(steps, condition.shares[firsts]) - needed / voters


def untilted(chances: Floats) -> TiltMixture:
    return TiltMixture(np.ones(1), np.zeros((1, *chances.shape)))


def _cases(formula: Formula, numbers: list[int]) -> Iterator[_Bounds]:
    """The rates' bounds: none for the deciding condition, and a sign for each of the others."""
    either, signed = (-_MOST_RATE, _MOST_RATE), {False: (-_MOST_RATE, 0.0), True: (0.0, _MOST_RATE)}
    for deciding in numbers:
        if len(numbers) > _MOST_CONDITIONS:
            yield [either if number == deciding else (0.0, 0.0) for number in numbers]
            continue
        others = [number for number in numbers if number != deciding]
        for outcome in itertools.product([False, True], repeat=len(others)):
            met = dict(zip(others, outcome, strict=True))
            if passes(formula, met | {deciding: True}) != passes(formula, met | {deciding: False}):
                yield [signed[met[number]] if number in met else either for number in numbers]
