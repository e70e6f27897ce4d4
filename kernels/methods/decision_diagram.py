"""Exact power by an ordered decision diagram over the groups, heaviest first, in logarithms.

A state is the weight still needed to win. Each group leads a state to one state for each number
of its members who say yes, and states that are already won or lost drop out. Few states survive
where stakes are few, or far apart. The diagram either runs through all groups, or stops after
the whales and asks the solver about the crowd. The cost is the number of transitions.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.base import Method

# Limits on memory: every layer's transitions are kept for the way back up.
_MAX_TRANSITIONS = 2**23
_MAX_GROUPS = 2048
# From this total weight on, states are Python integers and not machine words.
_BIG_TOTAL = 2**62
_TRANSITION_SECONDS = 2e-7
_BIG_TRANSITION_SECONDS = 6e-7
_GROUP_SECONDS = 2e-4
# A whale weighs this many standard deviations of the lighter voters' yes weight. That leaves gaps
# in the distribution, which an estimate would smooth over.
_WHALE_DEVIATIONS = 6.0
# The crowd is solved once for each state that the whales leave, and at most this often.
_MAX_CROWD_PROBLEMS = 64


class DecisionDiagram(Method):
    name = "exact"

    def applies(self, problem: Problem) -> bool:
        return len(problem.game) <= _MAX_GROUPS

    def seconds(self, problem: Problem) -> float:
        game, choices = problem.game, _choices(problem)
        # No layer has more states than the threshold has units. The 100 only prevents overflow.
        log_most = min(math.log(problem.threshold), 100)
        widths = np.exp(np.minimum(np.cumsum(np.log(choices)), log_most))
        transitions = float(np.append(1.0, widths[:-1]) @ np.minimum(choices + 2, game.counts + 1))
        if transitions > _MAX_TRANSITIONS:
            return math.inf
        each = _TRANSITION_SECONDS if game.total < _BIG_TOTAL else _BIG_TRANSITION_SECONDS
        return transitions * each + _GROUP_SECONDS * len(game)

    def solve(self, problem: Problem) -> list[Solution]:
        return [decide(problem, len(problem.game))]


class _Transitions(NamedTuple):
    """Transitions, state by state. The next layer's states are numbered from 1: 0 has lost."""

    starts: Integers
    yeses: Integers
    children: Integers
    log_chances: Floats
    log_reach: Floats


def _choices(problem: Problem) -> Floats:
    """For each of the first groups, the most undecided states to which one state can lead."""
    game, threshold = problem.game, problem.threshold
    sizes = game.weights[: _MAX_GROUPS + 1] * game.counts[: _MAX_GROUPS + 1]
    sizes[-1] = game.tail_totals[len(sizes) - 1] / game.largest
    lighter = np.append(np.cumsum(sizes[:0:-1])[::-1], 0.0)[:_MAX_GROUPS]
    room = np.minimum(lighter, game.midpoint(threshold)) / game.weights[: len(lighter)]
    return np.clip(np.ceil(room), 1, game.counts[: len(lighter)] + 1)


def whale_groups(problem: Problem) -> int:
    """How many of the heaviest groups to decide before the crowd; often none."""
    game, log_widths = problem.game, np.cumsum(np.log(_choices(problem)[:-1]))
    depth = int(np.searchsorted(log_widths, math.log(_MAX_CROWD_PROBLEMS), side="right"))
    weights = game.weights[:depth]
    is_whale = (weights > _WHALE_DEVIATIONS * game.lighter_deviations[:depth]) | (
        log_widths[:depth] == 0
    )
    return int(np.flatnonzero(is_whale)[-1]) + 1 if is_whale.any() else 0


def decide(
    problem: Problem, depth: int, solve: Callable[[Problem], Solution] | None = None
) -> Solution:
    """Decide `depth` groups here. `solve` takes the rest, if any, once for each state."""
    game = problem.game
    needs = np.array([problem.threshold], np.int64 if game.total < _BIG_TOTAL else object)
    log_reach = np.zeros(1)
    layers: list[_Transitions] = []
    while len(layers) < depth and len(needs):
        layer, needs, log_reach = _expand(problem, len(layers), needs, log_reach)
        layers.append(layer)

    log_power, log_error = np.full(len(game), -np.inf), np.full(len(game), -np.inf)
    log_lose, log_win, method = np.empty(len(needs)), np.empty(len(needs)), EXACT
    for state, need in enumerate(needs.tolist()):
        assert solve is not None, "states outlived the last group"
        crowd = solve(problem._replace(game=game.tail(depth), thresholds=(need,)))
        log_lose[state], log_win[state] = crowd.log_lose, crowd.log_win
        method = max(method, crowd.method)
        part = crowd.log_power + log_reach[state]
        log_power[depth:] = np.logaddexp(log_power[depth:], part)
        log_error[depth:] = np.logaddexp(log_error[depth:], part + np.log(crowd.variance) / 2)
        # The chance that the crowd loses is about as accurate as the power of its heaviest voter.
        lose_error = min(crowd.log_lose, crowd.log_win) + np.log(crowd.variance[0]) / 2
        log_error[:depth] = np.logaddexp(log_error[:depth], log_reach[state] + lose_error)

    for group in reversed(range(len(layers))):
        log_power[group], log_lose, log_win = _fold(
            problem, group, layers[group], log_lose, log_win
        )
    variance = np.exp(2 * np.where(log_power > -np.inf, log_error - log_power, -np.inf))
    return Solution(log_power, variance, method, float(log_lose[0]), float(log_win[0]))


def _expand(
    problem: Problem, group: int, needs: NDArray[Any], log_reach: Floats
) -> tuple[_Transitions, NDArray[Any], Floats]:
    """A group's transitions, the states that they lead to, and the log chances to reach those."""
    weight, count = problem.game.whole_weights[group], int(problem.game.counts[group])
    lighter = problem.game.tail_totals[group + 1]
    # From the most yes votes that still lose for certain to the fewest that win for certain.
    fewest = np.maximum((needs - lighter - 1) // weight, 0).astype(np.int64)
    most = np.minimum((needs - 1) // weight + 1, count).astype(np.int64)
    sizes = most - fewest + 1
    starts = np.cumsum(sizes) - sizes
    yeses = np.arange(sizes.sum()) + np.repeat(fewest - starts, sizes)
    left = np.repeat(needs, sizes) - yeses.astype(needs.dtype) * weight
    is_lost, is_won = left > lighter, left <= 0
    is_open = ~(is_lost | is_won)
    states, inverse = np.unique(left[is_open], return_inverse=True)
    children = np.where(is_lost, 0, len(states) + 1)
    children[is_open] = inverse + 1

    exactly, at_most, at_least = _binomial(count, problem.model)
    log_chances = np.where(
        is_lost, at_most[yeses], np.where(is_won, at_least[yeses], exactly[yeses])
    )
    layer = _Transitions(starts, yeses, children, log_chances, np.repeat(log_reach, sizes))
    next_reach = np.full(len(states), -np.inf)
    np.logaddexp.at(next_reach, inverse, (layer.log_reach + log_chances)[is_open])
    return layer, states, next_reach


def _fold(
    problem: Problem, group: int, layer: _Transitions, log_lose: Floats, log_win: Floats
) -> tuple[float, Floats, Floats]:
    """The group's log power, and its states' chances, from the chances of the next layer's."""
    lose = np.concatenate([[0.0], log_lose, [-np.inf]])[layer.children]
    win = np.concatenate([[-np.inf], log_win, [0.0]])[layer.children]
    has_next = np.ones(len(lose), bool)
    has_next[layer.starts - 1] = False
    before = np.flatnonzero(has_next)
    # One more yes turns a loss into a win. No lighter voter can step over this one's window, so
    # the difference of the two smaller chances does not cancel.
    by_losing = lose[before] < win[before + 1]
    larger = np.where(by_losing, lose[before], win[before + 1])
    smaller = np.where(by_losing, lose[before + 1], win[before])
    swings = larger + np.log(-np.expm1(np.fmin(smaller - larger, 0.0)))
    exactly, _, _ = _binomial(int(problem.game.counts[group]) - 1, problem.model)
    others = exactly[layer.yeses[before]]
    return (
        float(np.logaddexp.reduce(layer.log_reach[before] + others + swings)),
        np.logaddexp.reduceat(layer.log_chances + lose, layer.starts),
        np.logaddexp.reduceat(layer.log_chances + win, layer.starts),
    )


@lru_cache(maxsize=16)
def _binomial(count: int, model: VoterModel) -> tuple[Floats, Floats, Floats]:
    """The log chances of exactly, at most and at least k yes votes."""
    from scipy.special import gammaln

    yeses = np.arange(count + 1)
    log_factorials = gammaln(yeses + 1)
    exactly = log_factorials[-1] - log_factorials - log_factorials[::-1]
    exactly += yeses * math.log(model.yes) + yeses[::-1] * math.log(model.no)
    return exactly, np.logaddexp.accumulate(exactly), np.logaddexp.accumulate(exactly[::-1])[::-1]
