"""Exact power for any weights by meeting in the middle, as in Klinz and Woeginger's method.

Split the voters in two, and list each half's subset sums in order, dropping those that win alone.
One walk along both lists tells every subset how many completions lose. A voter's swings are the
losing coalitions without them, less the losing coalitions with them. A threshold costs
O(n 2^(n/2)) at most, and far less when it is low.

The compiled walk rounds weights to machine words. Where that could have moved a coalition across
the threshold, the sums are listed again as Python integers.
"""

import math

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import COIN_TOSS, VoterModel
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import log_bound, moments, solve_rate
from whalepower.kernels.jit import Floats
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import (
    MAX_HALF_VOTERS,
    Half,
    Halves,
    list_half,
)
from whalepower.kernels.methods.meet_in_the_middle.swings import chances_by_size, swing_chances

# Limits on memory: the sums in a half, and the same where swings are counted by size.
_MAX_SUMS = 2**25
_MAX_BY_SIZE_SUMS = 2**22
# Nanoseconds for each sum: to list it, to walk past it, and to do so by size.
_LISTING_NS = 25
_WALK_NS = 8
_BY_SIZE_WALK_NS = 40
_SET_UP_SECONDS = 1e-4
# With no more voters than this, all subsets together are too few to be worth a closer estimate.
_FEW_VOTERS = 16
# Chernoff's bound overstates a list by about this many times the tilt's steepness, up to a limit.
_OVERSTATEMENT = 1.5
_MAX_OVERSTATEMENT = 5.0
# A sum of two rounded sums still fits in a machine word.
_WEIGHT_BITS = 61


class MeetInTheMiddle(Method):
    name = "exact"
    takes_many_thresholds = takes_correlation = True

    def applies(self, problem: Problem) -> bool:
        listed = _without_lone_winners(problem).voters
        if listed > 2 * MAX_HALF_VOTERS:
            return False
        return _without_unlisted(problem, listed + 1)[0].fits_floats(listed + 1)

    def seconds(self, problem: Problem) -> float:
        sums, _ = _list_length(_without_lone_winners(problem), problem.threshold)
        if sums > (_MAX_SUMS if problem.model.is_coin_toss else _MAX_BY_SIZE_SUMS):
            return math.inf
        return walk_seconds(sums, len(problem.thresholds), problem.model) + _SET_UP_SECONDS

    def solve(self, problem: Problem) -> list[Solution]:
        power, lose, listed = _listed_power(problem)
        unlisted_say_no = _without_unlisted(problem, listed)[1]
        return list(
            map(Solution.of, np.log(power) + unlisted_say_no, np.log(lose) + unlisted_say_no)
        )


def walk_seconds(sums: float, thresholds: int, model: VoterModel) -> float:
    """`sums` is the length of each half's list."""
    each = _WALK_NS if model.is_coin_toss else _BY_SIZE_WALK_NS
    return 1e-9 * sums * (_LISTING_NS + thresholds * each)


def count_swings(problem: Problem) -> list[int]:
    """Each group's swings. The lists' lengths keep a count below 2^53, so floats hold it."""
    power, _, listed = _listed_power(problem)
    counts = [int(math.ldexp(chance, listed - 1)) for chance in power[0]]
    assert max(counts) < 2**53
    return counts


def _without_lone_winners(problem: Problem) -> Game:
    return problem.game.tail(problem.game.lone_winners(problem.threshold))


def _without_unlisted(problem: Problem, listed: int) -> tuple[VoterModel, float]:
    """The model once the unlisted voters have said no, and the log chance of that.

    One voter who wins alone is always listed. If the game has none, a coin toss has counted a vote
    too many.
    """
    unlisted = problem.game.voters - listed
    return problem.model.after_noes(unlisted if problem.model.is_coin_toss else max(unlisted, 0))


def _list_length(game: Game, threshold: int) -> tuple[float, float]:
    """The longer half's list: its likely length, and Chernoff's bound on it."""
    if game.voters <= _FEW_VOTERS:
        return 2 ** (game.voters / 2), 2 ** (_FEW_VOTERS / 2)
    weights, target = np.repeat(game.weights, game.counts), game.midpoint(threshold)
    lengths = []
    for half in (weights[::2].copy(), weights[1::2].copy()):
        ones = np.ones(len(half))
        rate = solve_rate(half, ones, 0.0, target) if target < half.sum() / 2 else 0.0
        bound = 2 ** len(half) * min(1.0, math.exp(log_bound(half, ones, COIN_TOSS, rate, target)))
        steepness = rate * math.sqrt(moments(half, ones, 0.0, rate)[1])
        lengths.append(
            (bound / min(max(1.0, _OVERSTATEMENT * steepness), _MAX_OVERSTATEMENT), bound)
        )
    likely, bounds = zip(*lengths, strict=True)
    return max(likely), max(bounds)


def _listed_power(problem: Problem) -> tuple[Floats, Floats, int]:
    """Power (threshold, group) and the chances to lose, in a smaller game.

    One voter stands there for all who win alone. Also returns the number of its voters.
    """
    light, highest = _without_lone_winners(problem), problem.threshold
    whole = [highest, *np.repeat(np.array(light.whole_weights, object), light.counts).tolist()]
    model, _ = _without_unlisted(problem, len(whole))
    chances = chances_by_size(model, min(len(whole), problem.game.voters))

    shift = max(0, highest.bit_length() + 1 - _WEIGHT_BITS)
    rounded = np.array([weight >> shift for weight in whole])
    thresholds = np.array([threshold >> shift for threshold in problem.thresholds])
    slack = np.full(len(thresholds), len(whole) + 1 if shift else 0)
    bound = thresholds[-1] + slack[-1]
    rounded[0] = bound + 1
    capacity = int(2 * _list_length(light, highest)[1])
    first, first_bound = list_half(rounded, len(whole) - 1, bound, capacity)
    second, second_bound = list_half(rounded, len(whole) - 2, bound, capacity)
    assert first_bound == second_bound == bound, "a list outgrew Chernoff's bound"
    power = np.empty((len(thresholds), len(whole)))
    lose = swing_chances((first, second), thresholds, slack, chances, power)
    for row in np.flatnonzero(np.isnan(lose)):
        halves, rows = _ranked_halves(whole, problem.thresholds[row]), slice(row, row + 1)
        rank = np.array([len(halves[1].sums)])
        lose[rows] = swing_chances(halves, rank, 0 * rank, chances, power[rows])

    lone_winners = np.zeros(len(problem.game) - len(light), np.int64)
    return power[:, np.append(lone_winners, light.first_voters + 1)], lose, len(whole)


def _ranked_halves(whole: list[int], threshold: int) -> Halves:
    """Ranks in place of sums: a pair wins if its ranks add up to the second half's length."""
    first, second = (_exact_half(whole, len(whole) - last, threshold) for last in (1, 2))
    size = len(second.sums)
    losing = np.searchsorted(second.sums, threshold - first.sums[::-1])[::-1]
    return first._replace(sums=size - losing), second._replace(sums=np.arange(size))


def _exact_half(whole: list[int], lightest: int, threshold: int) -> Half:
    """As `list_half`, in Python integers."""
    sums, masks = np.zeros(1, object), np.zeros(1, np.int64)
    weights = [whole[voter] for voter in range(lightest, -1, -2) if whole[voter] < threshold]
    for bit, weight in enumerate(weights):
        kept = np.searchsorted(sums, threshold - weight)
        sums = np.append(sums, sums[:kept] + weight)
        masks = np.append(masks, masks[:kept] | 1 << bit)
        order = np.argsort(sums, kind="stable")
        sums, masks = sums[order], masks[order]
    return Half(sums, masks, lightest, len(weights))
