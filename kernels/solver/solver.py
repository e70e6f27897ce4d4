"""The solver of one threshold under independent votes, with or without abstention.

It reduces a problem to smaller games where it can. It then takes the first offer of the methods,
and further ones while the error is worth their cost. Problems of one game share what work they can.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import ClassVar

import numpy as np

from whalepower.kernels.games.layers import condensed, condensed_margin, in_whole_lots
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, FOURIER, ROUGH_ERROR
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods import decision_diagram
from whalepower.kernels.solver import offers, policy
from whalepower.kernels.solver.error_measures import (
    excess_of_total,
    mean_variance,
    with_error_of_total,
    worst_error,
)
from whalepower.kernels.solver.offers import Offer

Solutions = dict[Problem, Solution]
_threshold = attrgetter("threshold")
# The (threshold, group) values that are estimated at once, and so stay in the cache.
VALUES_AT_ONCE = 2**18


@dataclass
class Solver:
    """`asked` is the option `method`. `profiles` says how many such games the request still has.

    `seconds_left` limits the work that is done only to lower an error. A dry run makes the same
    choices and adds up `seconds_spent`, but its solutions are made up.
    """

    asked: str
    profiles: int = 1
    seconds_left: float = math.inf
    is_dry_run: bool = False
    seconds_spent: float = 0.0
    # The budgets for an exact count are multiplied by this.
    budget_factor: ClassVar[float] = 1.0

    def solve_all(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """The problems of one game: simple ones, those that can share their work, and the rest.

        They come in parts, so that the caller can stop when its time is up.
        """
        # The highest threshold costs most: if it is refused, no time has gone to the others.
        ordered = sorted(problems, key=lambda each: (-each.threshold, each.no_factor / each.span))
        left = dict.fromkeys(ordered)
        images = {each: image for each in left if (image := _near_mirror_image(each)) in left}

        def in_parts() -> Iterator[Solutions]:
            for problem in sorted(filter(_is_simple, left), key=_threshold):
                yield {problem: self.solve(problem)}
            yield self.count_together(left)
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

    def solve(self, problem: Problem) -> Solution:
        """Solve one threshold."""
        if solution := problem.closed_form():
            return solution
        problem = problem if problem.model.abstention else condensed(problem)
        if simpler := in_whole_lots(problem):
            return self.solve(simpler[0]).regrouped(simpler[1])
        return self._solve_simplified(problem)

    def count_together(self, problems: Iterable[Problem]) -> Solutions:
        """Solve as many of the lowest thresholds as one exact pass for each model can afford."""
        solutions: Solutions = {}
        for alike in by_model(problems):
            if shared := alike[: self._affordable_together(alike)]:
                offer = self._offer_together(shared)
                request_seconds = offer.seconds * self.profiles
                if self.asked == "exact" and request_seconds > policy.MAX_REQUEST_SECONDS:
                    raise offers.too_large("exact", offer.problem.game.voters)
                solutions.update(zip(shared, self.accept([offer]), strict=True))
        return solutions

    def try_counting(self, problems: Iterable[Problem]) -> Solutions:
        """Those problems that a count of unknown cost solves in the time that is left."""
        solutions: Solutions = {}
        for alike in by_model(problems):
            for method in offers.trial_methods(together(alike), self.asked):
                found, seconds = method.attempt(together(alike), self.seconds_left)
                self.spend(seconds)
                solutions |= {
                    each: found[each.threshold] for each in alike if each.threshold in found
                }
        return solutions

    def first_solutions(
        self, problems: list[Problem], groups: Integers | None = None
    ) -> list[Solution]:
        """Each by its first offer. Given ascending `groups`, the solutions hold only those."""
        by_method, found = defaultdict(dict), {}
        for problem in problems:
            offer = offers.first_offer(self.cheapest_exact(problem.oriented()), self.asked)
            by_method[offer.method][problem] = offer
        for own in by_method.values():
            solutions = self.accept([*own.values()], groups)
            for (problem, offer), solution in zip(own.items(), solutions, strict=True):
                found[problem] = solution.mirrored_if(offer.problem is not problem)
        return [found[problem] for problem in problems]

    def improved(
        self, problem: Problem, best: Solution, groups: Integers | None = None, part: float = 1.0
    ) -> Solution:
        """The best solution that is worth its cost, if only this `part` of its error counts."""
        counts = problem.game.counts if groups is None else problem.game.counts[groups]
        if (worth := self._worth(problem, best, counts, part)) < policy.LEAST_SECONDS:
            return best
        abstains = bool(problem.model.abstention)
        problem = condensed_margin(problem) if abstains else problem
        posed = problem.oriented()
        # At one approval of many, the first estimate may have been cut short.
        is_cut_short = groups is not None and len(problem.game) > policy.LUMPY_VOTERS
        repeats_first = is_cut_short and best.method == FOURIER

        def error(each: Solution) -> float:
            return mean_variance(each, counts) if abstains else each.relative_error(problem.game)

        for offer in offers.further_offers(posed, self.asked, repeats_first=repeats_first):
            if offer.seconds <= worth:
                found = self.accept([offer], groups)[0].mirrored_if(posed is not problem)
                best = min((best, found) if abstains else (found, best), key=error)
                worth = self._worth(problem, best, counts, part)
        return best

    def cheapest_exact(self, problem: Problem) -> Offer:
        return offers.exact_offers(problem, self.asked)[0]

    def accept(self, taken: list[Offer], groups: Integers | None = None) -> list[Solution]:
        """Carry out offers of one method."""
        method, problems = taken[0].method, [each.problem for each in taken]
        assert method, "no budget is infinite"
        self.spend(sum(each.seconds for each in taken))
        if self.is_dry_run:
            return [each for problem in problems for each in made_up_solutions(problem)]
        return method.solve_all(problems, groups)

    def spend(self, seconds: float) -> None:
        self.seconds_left -= seconds
        self.seconds_spent += seconds

    def _solve_simplified(self, problem: Problem) -> Solution:
        """Count if that is cheap; else set whales aside; else estimate, and try to do better."""
        game, abstains = problem.game, bool(problem.model.abstention)
        if not abstains and game.passers(problem.threshold):
            return self._without_passers(problem)
        posed = problem.oriented()
        exact, is_mirrored = self.cheapest_exact(posed), posed is not problem
        if not abstains and exact.seconds > policy.exact_budget(posed):
            if whales := decision_diagram.whale_groups(posed):
                return decision_diagram.decide(posed, whales, self.solve).mirrored_if(is_mirrored)
            if game.passers(posed.threshold):
                return self._without_passers(posed).mirrored_if(is_mirrored)
        (first,) = self.accept([offers.first_offer(exact, self.asked)])
        return self._finished(problem, first.mirrored_if(is_mirrored))

    def _finished(self, problem: Problem, first: Solution) -> Solution:
        best = self.improved(problem, first)
        return with_error_of_total(best, problem.game.counts) if problem.model.abstention else best

    def _without_passers(self, problem: Problem) -> Solution:
        """Set aside the voters who win alone: the others matter only when all of those say no."""
        game, model = problem.game, problem.model
        passers = game.passers(problem.threshold)
        light = game.tail(passers)
        rest = self.solve(problem._replace(game=light))
        _, all_no = model.after_noes(game.voters - light.voters)
        passer_power = rest.log_lose + all_no - model.after_noes(1)[1]
        return rest.with_passers(passers, passer_power, rest.variance[:1].sum(), all_no)

    def _worth(self, problem: Problem, best: Solution, counts: Integers, part: float) -> float:
        """What a further method may cost."""
        voters, effort = problem.game.voters, problem.effort
        if not problem.model.abstention:
            budget = policy.second_opinion_budget(best.relative_error(problem.game), voters, effort)
            return min(budget, self._optional_seconds)
        error = part * worst_error(best)
        budget = min(policy.margin_budget(error, voters, effort), max(self.seconds_left, 0.0))
        is_rough = best.method == FOURIER and error > ROUGH_ERROR and self.asked == "auto"
        if is_rough and excess_of_total(best, counts) > policy.MISSED_TOTAL:
            # A first estimate that misses the total power is never kept.
            needed = offers.estimates(problem, self.asked)[-1].seconds(problem._replace(effort=1))
            return max(budget, min(needed, policy.MAX_EXACT_SECONDS))
        return budget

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

    @property
    def _optional_seconds(self) -> float:
        return max(self.seconds_left, policy.AFFORDABLE_SECONDS)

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
            budget = factor * policy.shared_pass_budget(
                count, alone / factor, must_be_exact=must_be_exact, effort=last.effort
            )
            return seconds > min(budget, self._optional_seconds)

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
    is_low_quota = problem.model.abstention and problem.no_factor < problem.yes_factor
    has_no_fixed_votes = problem.threshold in (0, 1)
    if (
        is_low_quota
        and has_no_fixed_votes
        and problem.span * problem.game.largest > policy.SMOOTH_UNITS
    ):
        return problem.mirrored()._replace(thresholds=problem.thresholds)
    return None


def _is_smooth(solution: Solution) -> bool:
    """Whether exact ties are too rare to matter."""
    return solution.method == FOURIER and worst_error(solution) <= policy.MARGIN_ERROR


def _in_runs(problems: list[Problem]) -> list[list[Problem]]:
    step = max(1, VALUES_AT_ONCE // len(problems[0].game)) if problems else 1
    return [problems[start : start + step] for start in range(0, len(problems), step)]


def by_model(problems: Iterable[Problem]) -> list[list[Problem]]:
    """The problems that differ only in their threshold, from the lowest up, if somebody swings."""
    plain = (each for each in problems if each.threshold > 0 and not each.model.abstention)
    ascending = sorted(plain, key=_threshold)
    models = dict.fromkeys(each.model for each in ascending)
    return [[each for each in ascending if each.model == model] for model in models]


def together(ascending: list[Problem]) -> Problem:
    return ascending[0]._replace(thresholds=tuple(map(_threshold, ascending)))


def made_up_solutions(problem: Problem) -> list[Solution]:
    """For a dry run."""
    return [Solution.of(np.zeros(len(problem.game)), -1.0)] * len(problem.thresholds)
