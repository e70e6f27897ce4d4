"""Solves the thresholds of one game, which share an exact count or an estimate where they can."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import ClassVar

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.layers import in_whole_lots
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, FOURIER
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.solver import offers, policy
from whalepower.kernels.solver.error_measures import worst_error
from whalepower.kernels.solver.offers import Offer
from whalepower.kernels.solver.solver import Solver

Solutions = dict[Problem, Solution]
_threshold = attrgetter("threshold")
# The (threshold, group) values that are estimated at once, and so stay in the cache.
_VALUES_AT_ONCE = 2**18


@dataclass
class SharingSolver(Solver):
    """`profiles` says how many such games the request still has."""

    profiles: int = 1
    # The budgets for an exact count are multiplied by this.
    budget_factor: ClassVar[float] = 1.0

    def solve_all(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """The problems of one game: simple ones, those that can share their work, and the rest.

        They come in parts, so that the caller can stop when its time is up.
        """
        # The highest threshold costs most: if it is refused, no time has gone to the others.
        # With abstention the lowest quota comes first, since its solution may serve a high one.
        ordered = sorted(problems, key=lambda each: (-each.threshold, each.no_factor / each.span))
        left = dict.fromkeys(ordered)
        margins = [each for each in left if each.model.abstention]
        images = {each: image for each in margins if (image := _near_mirror_image(each)) in left}

        def in_parts() -> Iterator[Solutions]:
            for problem in sorted(filter(_is_simple, left), key=_threshold):
                yield {problem: self.solve(problem)}
            yield from self.solve_special(left)
            yield from self.count_together(left)
            waiting = set(images.values())
            yield from self._estimate_together([each for each in left if each not in waiting])
            yield from ({each: self.solve(each)} for each in ordered if each in left)

        for solved in filter(None, in_parts()):
            for problem in solved.keys() & images.keys():
                if _is_smooth(solved[problem]) and images[problem] in left:
                    solved[images[problem]] = solved[problem].mirrored()
            for problem in solved:
                del left[problem]
            yield solved

    def count_together(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """Solve as many of the lowest thresholds as one exact pass for each model can afford.

        A long pass is cut into several, so that progress shows. Any refusal comes before them.
        """
        passes = []
        for alike in by_model(problems):
            if shared := alike[: self._affordable_together(alike)]:
                seconds = self._offer_together(shared).seconds
                if self.asked == "exact" and seconds * self.profiles > policy.MAX_REQUEST_SECONDS:
                    raise offers.too_large("exact", shared[0].game.voters)
                parts = 1
                if seconds > policy.LONG_PASS_SECONDS:
                    set_up = self._offer_together(shared[-1:]).seconds
                    parts = math.ceil(
                        seconds / max(policy.LONG_PASS_SECONDS, policy.PASS_OVER_SET_UP * set_up)
                    )
                step = math.ceil(len(shared) / parts)
                passes += [shared[start : start + step] for start in range(0, len(shared), step)]
        for shared in passes:
            yield dict(zip(shared, self.accept([self._offer_together(shared)]), strict=True))

    def try_counting(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """Those problems that a count of unknown cost solves in the time that is left."""
        for alike in by_model(problems):
            for method in offers.trial_methods(together(alike), self.asked):
                found, seconds = method.attempt(together(alike), self.seconds_left)
                self.spend(seconds)
                yield {each: found[each.threshold] for each in alike if each.threshold in found}

    def solve_special(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """By a method for this kind of game, if there is one and no count is about as cheap."""
        # Each such kind has several voters of the largest weight.
        levelled = (each for each in problems if each.game.counts[0] > 1)
        asked = {each.oriented(): each for each in levelled if not each.model.abstention}
        for alike in by_model(asked):
            methods = offers.estimates(together(alike), self.asked, special=True)
            if not methods or alike[0].game.voters <= ALWAYS_EXACT_VOTERS or self.seconds_left <= 0:
                continue
            offer = offers.offer_of(methods[0], together(alike))
            # Ties are the rule in such games, and in long numbers they slow a count down.
            is_plain = alike[0].game.total < policy.WORD_TOTAL
            budget = offer.seconds + policy.CHEAP_SECONDS * len(alike)
            if not (is_plain and self._offer_together(alike).seconds <= budget):
                found = self.accept([offer])
                yield {
                    asked[problem]: solution.mirrored_if(asked[problem] is not problem)
                    for problem, solution in zip(alike, found, strict=True)
                    if np.isfinite(solution.variance).all()
                }

    def _estimate_together(self, problems: list[Problem]) -> Iterator[Solutions]:
        """In a crowd, one estimate serves many thresholds. Only its accurate results are kept.

        Where voters may abstain, each quota has an estimate of its own, but one call makes many.
        Problems that are refined then go one by one, so that the caller can stop in time.
        """
        if problems and problems[0].model.abstention:
            for run in _in_runs([each for each in problems if each.effort == 1]):
                finished = map(self._finished, run, self.first_solutions(run))
                yield dict(zip(run, finished, strict=True))
            return
        asked = {each.oriented(): each for each in problems}
        for alike in by_model(asked):
            game = alike[0].game
            if len(alike) == 1 or game.voters < policy.CROWD_VOTERS:
                continue
            if self.cheapest_exact(alike[-1]).seconds <= policy.CHEAP_SECONDS:
                continue
            for run in _in_runs(alike):
                for method in offers.estimates(together(run), self.asked)[:1]:
                    found = self.accept([offers.offer_of(method, together(run))])
                    yield {
                        asked[problem]: solution.mirrored_if(asked[problem] is not problem)
                        for problem, solution in zip(run, found, strict=True)
                        if solution.relative_error(game) <= policy.SHARED_ERROR / problem.effort
                    }

    def _offer_together(self, problems: list[Problem]) -> Offer:
        return offers.exact_offers(together(problems), self.asked, many_thresholds=True)[0]

    def _affordable_together(self, ascending: list[Problem]) -> int:
        """How many of these problems, from the lowest threshold up, to count in one pass."""
        must_be_exact = self.asked == "exact" or ascending[0].game.voters <= ALWAYS_EXACT_VOTERS

        def is_too_costly(count: int) -> bool:
            seconds, last = self._offer_together(ascending[:count]).seconds, ascending[count - 1]
            factor = 1 if must_be_exact else self.budget_factor
            if seconds <= factor * policy.CHEAP_SECONDS * count or math.isinf(seconds):
                return math.isinf(seconds)
            alone = self.cheapest_exact(last).seconds
            if alone > policy.MAX_EXACT_SECONDS:
                return True
            budget = factor * policy.shared_pass_budget(
                count, alone / factor, must_be_exact=must_be_exact, effort=last.effort
            )
            return seconds > min(budget, self.optional_seconds)

        if not is_too_costly(len(ascending)):
            return len(ascending)
        if must_be_exact or is_too_costly(1):
            return 0
        return bisect_right(range(1, len(ascending)), False, key=is_too_costly)


def _is_simple(problem: Problem) -> bool:
    """Whether it has a closed form, or everyone passes a motion alone, or only whole lots count."""
    if problem.model.abstention:
        return bool(problem.closed_form())
    return problem.threshold <= problem.game.whole_weights[-1] or bool(in_whole_lots(problem))


def _near_mirror_image(problem: Problem) -> Problem | None:
    """With abstention at approval one half, the quota 1 - q mirrors q but for exact ties."""
    has_fine_unit = problem.span * problem.game.largest > policy.SMOOTH_UNITS
    if has_fine_unit and problem.no_factor < problem.yes_factor and problem.threshold in (0, 1):
        return problem.mirrored()._replace(thresholds=problem.thresholds)
    return None


def _is_smooth(solution: Solution) -> bool:
    """Whether exact ties are too rare to matter."""
    return solution.method == FOURIER and worst_error(solution) <= policy.MARGIN_ERROR


def run_length(game: Game) -> int:
    """How many of a game's thresholds to estimate at once."""
    return max(1, _VALUES_AT_ONCE // len(game))


def _in_runs(problems: list[Problem]) -> list[list[Problem]]:
    step = run_length(problems[0].game) if problems else 1
    return [problems[start : start + step] for start in range(0, len(problems), step)]


def by_model(problems: Iterable[Problem]) -> list[list[Problem]]:
    """The problems that differ only in their threshold, from the lowest up, if somebody swings."""
    plain = (each for each in problems if each.threshold > 0 and not each.model.abstention)
    ascending = sorted(plain, key=_threshold)
    models = dict.fromkeys(each.model for each in ascending)
    return [[each for each in ascending if each.model == model] for model in models]


def together(ascending: list[Problem]) -> Problem:
    return ascending[0]._replace(thresholds=tuple(map(_threshold, ascending)))
