"""Exact power by deciding the heaviest groups first: a decision diagram, in logarithms.

A state is the weight still needed to win. Each group leads a state to one state for each number
of its members who say yes, and states that are already won or lost drop out. Few states survive
where stakes are few, or far apart. The diagram either runs through all groups, or stops after
the whales and asks another method about the crowd. The cost is the number of transitions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from whalepower.kernels.games.game import Estimate, Floats, Game, Rule
from whalepower.kernels.games.options import EXACT

MAX_TRANSITIONS = 2**23
_MAX_DEPTH = 2048
_MAX_CROWD_GAMES = 64
# A voter this many standard deviations of the lighter voters' weight makes the distribution lumpy.
_WHALE = 6.0


@dataclass(frozen=True)
class _Layer:
    """Transitions, state by state. The next layer's states are numbered from 1: 0 has lost."""

    starts: NDArray[np.int64]
    ayes: NDArray[np.int64]
    children: NDArray[np.int64]
    log_chances: Floats
    log_reach: Floats


def _choices(game: Game, threshold: int) -> Floats:
    """For each of the first groups, the most undecided states to which one state can lead."""
    sizes = game.weights[: _MAX_DEPTH + 1] * game.counts[: _MAX_DEPTH + 1]
    sizes[-1] = game.rest[len(sizes) - 1] / game.whole[0]
    lighter = np.append(np.cumsum(sizes[:0:-1])[::-1], 0.0)[:_MAX_DEPTH]
    room = np.minimum(lighter, game.midpoint(threshold)) / game.weights[: len(lighter)]
    return np.clip(np.ceil(room), 1, game.counts[: len(lighter)] + 1)


def seconds(game: Game, threshold: int) -> float:
    """For the whole diagram."""
    if len(game) > _MAX_DEPTH:
        return math.inf
    choices = _choices(game, threshold)
    widths = np.exp(np.minimum(np.cumsum(np.log(choices)), min(math.log(threshold), 100)))
    transitions = float(np.append(1.0, widths[:-1]) @ np.minimum(choices + 2, game.counts + 1))
    if transitions > MAX_TRANSITIONS:
        return math.inf
    return transitions * (2e-7 if game.total < 2**62 else 6e-7) + 2e-4 * len(game)


def whales(game: Game, threshold: int) -> int:
    """How many of the heaviest groups to decide before the crowd; often none."""
    log_widths = np.cumsum(np.log(_choices(game, threshold)[:-1]))
    depth = int(np.searchsorted(log_widths, math.log(_MAX_CROWD_GAMES), side="right"))
    weights = game.weights[:depth]
    is_whale = (weights > _WHALE * game.lighter_deviations[:depth]) | (log_widths[:depth] == 0)
    return int(np.flatnonzero(is_whale)[-1]) + 1 if is_whale.any() else 0


def estimate(
    game: Game, rule: Rule, depth: int, solve: Callable[[Game, Rule], Estimate] | None = None
) -> Estimate:
    """Decide `depth` groups here. `solve` takes the rest, if any, once for each state."""
    needs = np.array([rule.threshold], np.int64 if game.total < 2**62 else object)
    log_reach = np.zeros(1)
    layers: list[_Layer] = []
    while len(layers) < depth and len(needs):
        layer, needs, log_reach = _expand(game, rule, len(layers), needs, log_reach)
        layers.append(layer)

    log_power, log_error = np.full(len(game), -np.inf), np.full(len(game), -np.inf)
    log_lose, log_win, method = np.empty(len(needs)), np.empty(len(needs)), EXACT
    for state, need in enumerate(needs.tolist()):
        assert solve is not None, "states outlived the last group"
        crowd = solve(game.tail(depth), Rule(need, rule.yes, rule.no))
        log_lose[state], log_win[state] = crowd.log_lose, crowd.log_win
        method = max(method, crowd.method)
        part = crowd.log_power + log_reach[state]
        log_power[depth:] = np.logaddexp(log_power[depth:], part)
        log_error[depth:] = np.logaddexp(log_error[depth:], part + np.log(crowd.variance) / 2)
        # The chance that the crowd loses is about as accurate as the power of its heaviest voter.
        doubt = min(crowd.log_lose, crowd.log_win) + np.log(crowd.variance[0]) / 2
        log_error[:depth] = np.logaddexp(log_error[:depth], log_reach[state] + doubt)

    for group in reversed(range(len(layers))):
        log_power[group], log_lose, log_win = _fold(
            game, rule, group, layers[group], log_lose, log_win
        )
    variance = np.exp(2 * np.where(log_power > -np.inf, log_error - log_power, -np.inf))
    return Estimate(log_power, variance, method, float(log_lose[0]), float(log_win[0]))


def _expand(
    game: Game, rule: Rule, group: int, needs: NDArray[Any], log_reach: Floats
) -> tuple[_Layer, NDArray[Any], Floats]:
    weight, count, lighter = game.whole[group], int(game.counts[group]), game.rest[group + 1]
    # From the most ayes that still lose for certain to the fewest that win for certain.
    fewest = np.maximum((needs - lighter - 1) // weight, 0).astype(np.int64)
    most = np.minimum((needs - 1) // weight + 1, count).astype(np.int64)
    sizes = most - fewest + 1
    starts = np.cumsum(sizes) - sizes
    ayes = np.arange(sizes.sum()) + np.repeat(fewest - starts, sizes)
    left = np.repeat(needs, sizes) - ayes.astype(needs.dtype) * weight
    is_lost, is_won = left > lighter, left <= 0
    is_open = ~(is_lost | is_won)
    states, inverse = np.unique(left[is_open], return_inverse=True)
    children = np.where(is_lost, 0, len(states) + 1)
    children[is_open] = inverse + 1

    exactly, at_most, at_least = _binomial(count, rule.yes, rule.no)
    log_chances = np.where(is_lost, at_most[ayes], np.where(is_won, at_least[ayes], exactly[ayes]))
    layer = _Layer(starts, ayes, children, log_chances, np.repeat(log_reach, sizes))
    next_reach = np.full(len(states), -np.inf)
    np.logaddexp.at(next_reach, inverse, (layer.log_reach + log_chances)[is_open])
    return layer, states, next_reach


def _fold(
    game: Game, rule: Rule, group: int, layer: _Layer, log_lose: Floats, log_win: Floats
) -> tuple[float, Floats, Floats]:
    """The group's log power, and its states' chances, from the chances of the next layer's."""
    lose = np.concatenate([[0.0], log_lose, [-np.inf]])[layer.children]
    win = np.concatenate([[-np.inf], log_win, [0.0]])[layer.children]
    has_next = np.ones(len(lose), bool)
    has_next[layer.starts - 1] = False
    before = np.flatnonzero(has_next)
    # One more aye turns a loss into a win. No lighter voter can step over this one's window, so
    # the difference of the two smaller chances does not cancel.
    by_losing = lose[before] < win[before + 1]
    larger = np.where(by_losing, lose[before], win[before + 1])
    smaller = np.where(by_losing, lose[before + 1], win[before])
    swings = larger + np.log(-np.expm1(np.fmin(smaller - larger, 0.0)))
    others = _binomial(int(game.counts[group]) - 1, rule.yes, rule.no)[0][layer.ayes[before]]
    return (
        float(np.logaddexp.reduce(layer.log_reach[before] + others + swings)),
        np.logaddexp.reduceat(layer.log_chances + lose, layer.starts),
        np.logaddexp.reduceat(layer.log_chances + win, layer.starts),
    )


@lru_cache(maxsize=16)
def _binomial(count: int, yes: float, no: float) -> tuple[Floats, Floats, Floats]:
    """The log chances of exactly, at most and at least k ayes."""
    ayes = np.arange(count + 1)
    log_factorials = gammaln(ayes + 1)
    exactly = log_factorials[-1] - log_factorials - log_factorials[::-1]
    exactly += ayes * math.log(yes) + ayes[::-1] * math.log(no)
    return exactly, np.logaddexp.accumulate(exactly), np.logaddexp.accumulate(exactly[::-1])[::-1]
