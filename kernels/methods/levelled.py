"""Games in which a tight cap has levelled many of the heaviest voters, beside a few dozen others.

If m of the levelled voters say yes, the others play a game of their own, at the threshold less m
times the level. All quotas share those thresholds of one small game, and under a round cap only a
few are distinct. They are counted where that is cheap. The rest get a lattice that spans only the
others' weight, and the light voters are counted where it is rough.
"""

import math
from bisect import bisect_left, bisect_right
from operator import gt
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT, LATTICE, NOT_COMPUTED
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.results import Results
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.batch import estimates, lighter_half, tiny_voters
from whalepower.kernels.methods.batch.estimates import Estimates, WordGame
from whalepower.kernels.methods.batch.levels import Band, are_levelled
from whalepower.kernels.methods.lattice.convolution import new_work
from whalepower.kernels.methods.meet_in_the_middle import MeetInTheMiddle

# Beside more voters than this who are not levelled, the usual estimates do as well.
_MOST_OTHERS = 128
# What counting all the others' thresholds may cost, or else the lowest of them, before the lattice.
_ALL_SECONDS = 0.01
_LOWEST_SECONDS = 0.004
_CELLS = 2**14
# At an effort above 1, the lattice is mended where its error is above this, over the effort. A cap
# multiplies the others' ratios, and so their errors, by ten or more.
_TARGET = 4.5e-3
# The rest are for each unit of effort. To mend it, everyone is counted if that costs at most this.
_ROUGH_SECONDS = 0.03
# Otherwise so many tiny voters are counted within so many steps. Where that is not enough, the
# lighter half are counted, for at most this long.
_MOST_TINY = 2
_STEPS = 5e5
_HALF_SECONDS = 0.045
_USUAL_SECONDS = 0.02
# The errors at different thresholds are independent, but a threshold may come twice, once mirrored.
_MIRRORED = 2


class _Others(NamedTuple):
    """The others' power (threshold, group) and their chance to lose, each with its error."""

    power: Floats
    error: Floats
    lose: Floats
    lose_error: Floats


class Levelled(Method):
    name = "lattice"
    takes_many_thresholds = is_special = True

    def applies(self, problem: Problem) -> bool:
        game, levelled = problem.game, int(problem.game.counts[0])
        others, over_mean = game.voters - levelled, game.largest * game.voters / game.total
        fits = 0 < others <= _MOST_OTHERS and problem.model.fits_floats(others)
        return fits and are_levelled(game.voters, levelled, over_mean)

    def seconds(self, problem: Problem) -> float:
        return _USUAL_SECONDS * problem.effort

    def solve(self, problem: Problem) -> list[Solution]:
        """Where the others hold round lots or leave gaps, an error is infinite."""
        game, others, level = problem.game, problem.game.tail(1), problem.game.largest
        # For each threshold, what is left of it as more and more levelled voters say yes.
        left = [range(each, 0, -level)[: game.counts[0] + 1] for each in problem.thresholds]
        playable = sorted({each for row in left for each in row if each <= others.total})
        found = _solve_others(problem._replace(game=others, thresholds=tuple(playable)))
        places = {each: place for place, each in enumerate(playable)}
        all_say, but_one = (_log_binomial(problem, game.counts[0] - fewer) for fewer in (0, 1))
        return [
            _mixed(found, [places.get(each, -1) for each in row], all_say, but_one) for row in left
        ]


def _log_binomial(problem: Problem, voters: int) -> Floats:
    """The log chance that each number of these voters says yes."""
    steps = np.log(np.arange(voters, 0, -1) / np.arange(1, voters + 1))
    return np.append(0.0, np.cumsum(steps)) + problem.model.log_chances(voters)


def _mixed(found: _Others, rows: list[int], all_say: Floats, but_one: Floats) -> Solution:
    """One threshold, from the others' `rows` for 0, 1, 2 ... yes votes of the levelled voters."""
    power, error, lose, lose_error = (each[rows] for each in found)
    scale = all_say[: len(rows)].max()
    chances, beside = np.exp(all_say[: len(rows)] - scale), np.exp(but_one[: len(rows)] - scale)
    # A levelled voter swings where the others lose, but would not with one more such yes.
    beside = np.append(beside, 0.0)[: len(rows)]
    levelled = beside @ (lose - np.append(lose[1:], 0.0)).clip(0)
    its_squares = np.diff(beside, prepend=0.0) ** 2 @ lose_error**2
    power = np.append(levelled, chances @ power)
    error = np.sqrt(_MIRRORED * np.append(its_squares, chances**2 @ error**2))
    variance = np.nan_to_num(error / power, nan=0.0, posinf=math.inf) ** 2
    variance[:] = variance if np.isfinite(error).all() else math.inf
    method = LATTICE if error.any() else EXACT
    return Solution.of(
        np.log(power) + scale, float(np.log(chances @ lose) + scale), method, variance
    )


def _solve_others(problem: Problem) -> _Others:
    """A last row stands for the thresholds that the others cannot reach."""
    game, asked = problem.game, problem.thresholds
    # For a coin toss, a threshold and its mirror image are one.
    mirrors = [
        game.blocking_threshold(each) if problem.model.is_coin_toss else each for each in asked
    ]
    distinct = sorted(set(map(min, asked, mirrors)))
    rows = len(distinct) + 1
    power, error = np.zeros((2, rows, len(game)))
    found = _Others(power, error, np.ones(rows), np.zeros(rows))
    lowest = range(_affordable(problem, distinct))
    _count(problem, distinct, lowest, found)
    if higher := range(len(lowest), len(distinct)):
        part = _Others(*(each[higher.start : -1] for each in found))
        if not _estimate(problem._replace(thresholds=(*distinct[higher.start :],)), part):
            _count(problem, distinct, higher, found)
    places = [bisect_left(distinct, each) for each in map(min, asked, mirrors)] + [-1]
    power, error, lose, lose_error = (each[places] for each in found)
    is_mirrored = [*map(gt, asked, mirrors), False]
    return _Others(power, error, np.where(is_mirrored, 1 - lose, lose), lose_error)


def _count(problem: Problem, thresholds: list[int], rows: range, found: _Others) -> None:
    asked = problem._replace(thresholds=(*thresholds[rows.start : rows.stop],))
    for row, solution in zip(rows, MeetInTheMiddle().solve(asked) if rows else [], strict=True):
        found.power[row], found.lose[row] = np.exp(solution.log_power), math.exp(solution.log_lose)


def _count_seconds(problem: Problem) -> float:
    method = MeetInTheMiddle()
    return method.seconds(problem) if method.applies(problem) else math.inf


def _affordable(problem: Problem, thresholds: list[int]) -> int:
    """How many of the lowest thresholds to count before anything is estimated."""

    def seconds(count: int) -> float:
        return _count_seconds(problem._replace(thresholds=tuple(thresholds[:count])))

    if not thresholds or seconds(len(thresholds)) <= _ALL_SECONDS:
        return len(thresholds)
    return bisect_right(range(1, len(thresholds)), _LOWEST_SECONDS, key=seconds)


def _estimate(problem: Problem, found: _Others) -> bool:
    """Fill `found`, and say so, unless the lattice is rough and all can be counted instead."""
    game, model = problem.game, problem.model
    weights = np.repeat(game.weights, game.counts)
    shares = weights / weights.sum()
    levels = np.array([game.midpoint(each) for each in problem.thresholds]) / weights.sum()
    band = Band.of(levels, _CELLS / levels[-1])
    power, error = np.zeros((2, len(levels), game.voters))
    codes = np.zeros((1, len(levels)), np.uint8)
    results = Results(power[None], error[None], np.zeros(codes.shape), codes)
    nodes = None if model.is_coin_toss else mixture(model, game.voters)
    work = new_work(game.voters, band.thresholds[-1], np.float32 if nodes is None else np.float64)
    estimates.estimate(weights[None], nodes, band, work, results, False)
    target = _TARGET / problem.effort if problem.effort > 1 else math.inf

    def rough_rows() -> Integers:
        errors = np.sqrt(((error / shares) ** 2).mean(axis=1))
        return np.flatnonzero((errors > target * power.sum(axis=1)) | (codes[0] == NOT_COMPUTED))

    if len(rough_rows()) and _count_seconds(problem) <= _ROUGH_SECONDS * problem.effort:
        return False
    if not codes.all():
        found.error[:] = math.inf
        return True
    found.lose[:] = _lose(shares * band.resolution, model, levels * band.resolution)
    # The chance to lose errs as the edge of a wide window does.
    found.lose_error[:] = error.max(axis=1)

    profile = Estimates(weights, shares, levels, model.chances(game.voters - 1), power, error)
    words = WordGame.of(game, [2 * each - 1 for each in problem.thresholds])
    tiny_voters.correct(profile, words, target, _MOST_TINY, _STEPS * problem.effort)
    if len(rough := rough_rows()):
        words, seconds = (
            words._replace(thresholds=words.thresholds[rough]),
            _HALF_SECONDS * problem.effort,
        )
        for row, counted in lighter_half.power(words, model, seconds):
            lighter = rough[row], slice(game.voters - len(counted), None)
            power[lighter], error[lighter] = counted, 0.0
    found.power[:], found.error[:] = power[:, game.first_voters], error[:, game.first_voters]
    return True


def _lose(weights: Floats, model: VoterModel, thresholds: Floats) -> Floats:
    """From the distribution of the yes weight, by linear binning. Both arrays are in cells."""
    chances, (yes, no) = np.zeros(int(thresholds[-1]) + 2), model[:2]
    chances[0] = 1.0
    for weight in weights:
        before, chances, whole = chances, no * chances, int(weight)
        for shift, part in (whole, 1 - weight % 1), (whole + 1, weight % 1):
            chances[shift:] += yes * part * before[: max(len(before) - shift, 0)]
    return np.interp(thresholds, np.arange(len(chances)), np.cumsum(chances) - chances / 2)
