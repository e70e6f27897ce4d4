"""Exact power of a few voters who may abstain, by meeting in the middle (Horowitz and Sahni).

Each half of the voters has 3^(n/2) ways to vote. With the margins of one half sorted, a search
tells each way of the other half how likely it is to lose. A voter's power is what their no adds to
that chance, beside their yes. The cost is O(n 3^(n/2)). It is all NumPy, so nothing is compiled.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.base import Method

# With more voters, the lists would take gigabytes.
_MAX_VOTERS = 30
# The cost of a call, and of one way to vote.
_CALL_SECONDS = 2e-4
_WAY_SECONDS = 2e-7
# Margins are exact, in words of this many bits. That leaves room to add up those of a half.
_WORD_BITS = 56
# A power below this part of the chance to lose is summed afresh: a subtraction would lose digits.
_CANCELLATION = 1e-4
_NO, _ABSTAIN, _YES = range(3)


class MarginMeetInTheMiddle(Method):
    name = "exact"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        game = problem.game
        if game.voters > _MAX_VOTERS or not problem.model.fits_floats(game.voters):
            return math.inf
        return _CALL_SECONDS + _WAY_SECONDS * 3 ** (game.voters / 2)

    def solve(self, problem: Problem) -> list[Solution]:
        chances = np.array(problem.model.three_chances)
        halves = _halves(problem.game, problem.yes_factor, problem.no_factor, problem.threshold)
        # ways[k] has the chance of each way in which k voters can vote.
        ways = [np.ones(1)]
        while len(ways) <= halves[-1].voters:
            ways.append(np.multiply.outer(ways[-1], chances).ravel())
        powers = []
        for own, other in halves, halves[::-1]:
            others = ways[other.voters][other.order]
            power, lose = _power(own, others, ways, chances)
            powers += power
        return [Solution.of(np.log(powers)[problem.game.first_voters], float(np.log(lose)))]


class _SortedHalf(NamedTuple):
    """`order` sorts its ways by margin. `losers` says with how many of the other half's each loses.

    A way is a number in base 3, with one digit for each voter, the heaviest first.
    """

    voters: int
    order: Integers
    losers: Integers


@lru_cache(maxsize=2)
def _halves(
    game: Game, yes_factor: int, no_factor: int, threshold: int
) -> tuple[_SortedHalf, _SortedHalf]:
    """Correlated votes ask for the same game at many approvals, from either side."""
    weights = np.repeat(np.array(game.whole_weights, object), game.counts)
    steps = np.multiply.outer(weights, np.array([-no_factor, 0, yes_factor], object))
    heavy, light = np.split(steps, [len(steps) // 2])
    # A pair of ways loses if the light margin lies below the threshold less the heavy margin.
    # Doubling both, and taking 1 from the second, leaves no tie between them.
    bits = (4 * (yes_factor + no_factor) * game.total).bit_length()
    limits, margins = _sums(2 * threshold - 1, -2 * heavy, bits), _sums(0, 2 * light, bits)
    order, ways = _ascending(np.append(limits, margins, axis=1)), limits.shape[1]
    is_light = order >= ways
    losers = np.empty(len(order), np.int64)
    losers[order] = np.where(is_light, ways - np.cumsum(~is_light), np.cumsum(is_light))
    return (
        _SortedHalf(len(heavy), order[~is_light][::-1], losers[:ways]),
        _SortedHalf(len(light), order[is_light] - ways, losers[ways:]),
    )


def _sums(start: int, steps: np.ndarray, bits: int) -> Integers:
    """Each way's sum, as (word, way), with the highest word first. No sum has more `bits`."""
    dropped = max(bits - _WORD_BITS, 0)
    shifts = range(dropped, -_WORD_BITS, -_WORD_BITS)
    words = np.empty((len(shifts), 3 ** len(steps)), np.int64)
    for word, shift in enumerate(shifts):
        parts = [np.array([start], object), *steps]
        parts = [(part << _WORD_BITS) >> (shift + _WORD_BITS) for part in parts]
        parts = [(part % 2**_WORD_BITS if word else part).astype(np.int64) for part in parts]
        words[word] = reduce(np.add.outer, parts).ravel()
    for word in reversed(range(1, len(words))):
        words[word - 1] += words[word] >> _WORD_BITS
        words[word] %= 2**_WORD_BITS
    return words


def _ascending(words: Integers) -> Integers:
    """The order of the sums. Only those that tie in their highest word need the others."""
    order = np.argsort(words[0])
    if len(words) > 1:
        ties = np.diff(words[0, order]) == 0
        tied = np.flatnonzero(np.append(ties, False) | np.append(False, ties))
        order[tied] = order[tied][np.lexsort(words[::-1, order[tied]])]
    return order


def _power(
    half: _SortedHalf, others: Floats, ways: list[Floats], chances: Floats
) -> tuple[list[float], float]:
    """That of the half's voters, and the chance to lose. `others` are the sorted ways' chances."""
    lose = np.append(0.0, np.cumsum(others))[half.losers]
    power = [0.0] * half.voters
    for voter in reversed(range(half.voters)):
        by_vote = lose.reshape(-1, 3)
        if_no, lose = _dot(ways[voter], by_vote[:, _NO]), np.einsum("wv,v", by_vote, chances)
        power[voter] = _dot(ways[voter], by_vote[:, _NO] - by_vote[:, _YES])
        if power[voter] < _CANCELLATION * if_no:
            losers = half.losers.reshape(3**voter, 3, -1)
            swings = _range_sums(others, losers[:, _YES].ravel(), losers[:, _NO].ravel())
            power[voter] = _dot(ways[half.voters - 1], swings)
    return power, float(lose[0])


def _dot(first: Floats, second: Floats) -> float:
    """Unlike `@`, this starts no threads."""
    return float(np.einsum("w,w", first, second))


def _range_sums(values: Floats, starts: Integers, stops: Integers) -> Floats:
    """The sum of each values[start:stop], with no subtraction, by climbing a tree of pairs."""
    sums, places = np.zeros(len(starts)), np.arange(len(starts))
    while (is_open := starts < stops).any():
        places, starts, stops = places[is_open], starts[is_open], stops[is_open]
        values = np.append(values, np.zeros(len(values) % 2))
        sums[places] += values[starts] * (starts & 1) + values[stops - 1] * (stops & 1)
        values, starts, stops = values[::2] + values[1::2], (starts + 1) >> 1, stops >> 1
    return sums
