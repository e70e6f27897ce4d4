"""Exponential tilting with three ways to vote, on a summary of the voters.

Adding q w to each voter's step turns the margin into a score: a no adds nothing, an abstention
q w, and a yes w. The tilt reweights each way of voting by exp(-rate * score), as in `games.tilt`.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.jit import Floats, Integers, compiled, ordered_loop

_BINS_AN_OCTAVE = 16
# Where the rate times the weight is below this, two terms of a series stand for the exponentials.
LIGHT_TILT = 0.02
# Any rate gives the right answer, so the mean need only come this near the target, in deviations.
_NEAR_ENOUGH = 0.1
_MAX_NEWTON_STEPS = 200
# Each step of `choose_rate` multiplies the rate by this.
_LOWERING = 0.8
# The search for the heaviest voter's least bound ends when a step lowers its logarithm by less.
_LEAST_GAIN = 0.01
# The rate that is chosen leaves that logarithm at most this far above its least.
_MAX_LOG_EXCESS = 2.0


class Scoring(NamedTuple):
    """One voter's three chances, and the threshold as a score on the scale of `Game.weights`.

    `complement` is 1 - `quota`. `target` is the score halfway between a loss and a win, and `unit`
    the least difference between two scores.
    """

    no: float
    abstain: float
    yes: float
    quota: float
    complement: float
    target: float
    unit: float

    @classmethod
    def of(cls, problem: Problem) -> "Scoring":
        game, span = problem.game, problem.span
        least_win, scale = problem.no_factor * game.total + problem.threshold, span * game.largest
        factors = problem.no_factor / span, problem.yes_factor / span
        target = (2 * least_win - 1) / (2 * scale)
        return cls(*problem.model.three_chances, *factors, target, 1 / scale)


class Bins(NamedTuple):
    """Narrow ranges of weights, the heaviest first. Each keeps its voters' sum and sum of squares.

    Bin k holds the groups from `starts[k]` to `starts[k + 1]`. `sums` and `squares` are of the
    weights in all bins from k on, and `log_atoms` is the sum of that function over a bin's groups.
    """

    weights: Floats
    counts: Floats
    starts: Integers
    sums: Floats
    squares: Floats
    log_atoms: Floats


def bins_of(game: Game) -> Bins:
    places = np.floor(-_BINS_AN_OCTAVE * np.log2(game.weights))
    edges = np.flatnonzero(np.diff(places, prepend=-1, append=np.inf))
    starts = edges[:-1]
    # Weights are taken relative to their bin's first, so that no square underflows.
    tops = game.weights[starts]
    relative = game.weights / np.repeat(tops, np.diff(edges))
    first, second = (np.add.reduceat(game.counts * relative**k, starts) for k in (1, 2))
    weights, counts = tops * second / first, first**2 / second
    sums, squares = (np.cumsum((counts * weights**k)[::-1])[::-1].copy() for k in (1, 2))
    atoms = np.add.reduceat(log_atoms(game.counts), starts)
    return Bins(weights, counts, edges, sums, squares, atoms)


def log_atoms(counts: Floats | Integers) -> Floats:
    """About the logarithm of how many scores a group of equal voters is likely to reach."""
    return 1 + np.log(counts) / 2


@ordered_loop
def tilted(scoring: Scoring, tilt: float) -> tuple[float, float, float, float]:
    """The chances of no, abstain and yes, and their norm. `tilt` is the rate times the weight."""
    abstain, yes = scoring.abstain * math.exp(-tilt * scoring.quota), scoring.yes * math.exp(-tilt)
    norm = scoring.no + abstain + yes
    return scoring.no / norm, abstain / norm, yes / norm, norm


@ordered_loop
def cumulants(bins: Bins, scoring: Scoring, rate: float) -> tuple[float, float, float]:
    """Chernoff's bound on the log chance to lose; and the tilted score's mean and variance."""
    log_bound, mean, variance, quota = rate * scoring.target, 0.0, 0.0, scoring.quota
    for k in range(len(bins.weights)):
        weight, count = bins.weights[k], bins.counts[k]
        is_light = rate * weight < LIGHT_TILT
        no, abstain, yes, norm = tilted(scoring, 0.0 if is_light else rate * weight)
        one = abstain * quota + yes
        spread = no * yes + abstain * (no * quota**2 + yes * scoring.complement**2)
        if is_light:
            first, second = one * bins.sums[k], spread * bins.squares[k]
            log_bound += rate * (rate * second / 2 - first)
            return log_bound, mean + first - rate * second, variance + second
        log_bound += count * math.log(norm)
        mean, variance = mean + count * weight * one, variance + count * weight**2 * spread
    return log_bound, mean, variance


@compiled
def choose_rate(bins: Bins, scoring: Scoring) -> float:
    """The rate that suits the light voters, lowered as far as the heaviest voter needs.

    A voter's power is at most the chance to lose when they say no. Where noes are very rare, the
    heaviest voter's own makes losing likely, and a steep tilt would drown their power in noise.
    """
    rate = lower = _solve_rate(bins, scoring)
    least = bound = _log_bound_on_no(bins, scoring, rate)
    for _ in range(_MAX_NEWTON_STEPS):
        lower *= _LOWERING
        at_lower = _log_bound_on_no(bins, scoring, lower)
        if not at_lower < least - _LEAST_GAIN:
            break
        least = at_lower
    while bound > least + _MAX_LOG_EXCESS:
        rate *= _LOWERING
        bound = _log_bound_on_no(bins, scoring, rate)
    return rate


@ordered_loop
def _log_bound_on_no(bins: Bins, scoring: Scoring, rate: float) -> float:
    return cumulants(bins, scoring, rate)[0] - math.log(tilted(scoring, rate * bins.weights[0])[3])


@compiled
def _solve_rate(bins: Bins, scoring: Scoring) -> float:
    """The rate, 0 or more, that brings the mean score close to the target."""
    low, high, rate, target = 0.0, math.inf, 0.0, scoring.target
    for _ in range(_MAX_NEWTON_STEPS):
        _, mean, variance = cumulants(bins, scoring, rate)
        if abs(mean - target) <= _NEAR_ENOUGH * min(math.sqrt(variance), target):
            break
        low, high = (rate, high) if mean > target else (low, rate)
        # Newton's step on the logarithm of the mean, held back where a whale flattens the curve.
        step, limit = math.log(mean / target) * mean / variance, 4 * rate + 4
        rate += step if abs(step) < limit else math.copysign(limit, mean - target)
        if not low < rate < high:
            rate = (low + high) / 2
        if high == 0:
            break
    return rate
