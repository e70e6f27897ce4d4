"""The one solver: it simplifies a problem, and takes the methods' offers as the policy allows."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import ClassVar

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.layers import condensed, in_whole_lots
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.methods import decision_diagram
from whalepower.kernels.methods.batch import MAX_VOTERS
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.offers import Offer, cheapest_exact, estimates, trial_methods

Solutions = dict[Problem, Solution]
_threshold = attrgetter("threshold")
# The (threshold, group) values that are estimated at once, and so stay in the cache.
VALUES_AT_ONCE = 2**18


@dataclass
class Solver:
    """`asked` is the option `method`. `profiles` says how many such games the request still has.

    `seconds_left` limits the work that is done only to lower an error.
    """

    asked: str
    profiles: int = 1
    seconds_left: float = math.inf
    # The budgets for an exact count are multiplied by this.
    budget_factor: ClassVar[float] = 1.0

    def solve_all(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """The problems of one game: simple ones, those that can share their work, and the rest."""
        left = set(problems)
        for problem in sorted(filter(_is_simple, left), key=_threshold):
            left.remove(problem)
            yield {problem: self.solve(problem)}
        if counted := self.count_together(left):
            yield counted
        left -= counted.keys()
        for estimated in self._estimate_together(left):
            left -= estimated.keys()
            yield estimated
        # The highest threshold costs most: if it is refused, no time has gone to the others.
        for problem in sorted(left, key=_threshold, reverse=True):
            yield {problem: self.solve(problem)}

    def count_together(self, problems: Iterable[Problem]) -> Solutions:
        """Solve as many of the lowest thresholds as one exact pass for each model can afford."""
        solutions: Solutions = {}
        for alike in by_model(problems):
            if shared := alike[: self._affordable_together(alike)]:
                offer = self._offer_together(shared)
                request_seconds = offer.seconds * self.profiles
                if self.asked == "exact" and request_seconds > policy.MAX_REQUEST_SECONDS:
                    raise too_large("exact", offer.problem.game.voters)
                solutions.update(zip(shared, self.accept(offer), strict=True))
        return solutions

    def try_counting(self, problems: Iterable[Problem]) -> Solutions:
        """Those problems that a count of unknown cost solves in the time that is left."""
        solutions: Solutions = {}
        for alike in by_model(problems):
            for method in trial_methods(together(alike), self.asked):
                found, seconds = method.attempt(together(alike), self.seconds_left)
                self.seconds_left -= seconds
                solutions |= {
                    each: found[each.threshold] for each in alike if each.threshold in found
                }
        return solutions

    def solve(self, problem: Problem) -> Solution:
        """Solve one threshold, from the side on which losing is the rarer outcome."""
        problem = condensed(problem)
        game, threshold = problem.game, problem.threshold
        if not 0 < threshold <= game.total:
            return Solution.of(np.full(len(game), -np.inf), -math.inf if threshold <= 0 else 0.0)
        if simpler := in_whole_lots(problem):
            return self.solve(simpler[0]).regrouped(simpler[1])
        return self._solve_simplified(problem)

    def _solve_simplified(self, problem: Problem) -> Solution:
        if problem.game.passers(problem.threshold):
            return self._without_passers(problem)
        if problem.is_above_mean:
            return self._choose(problem.mirrored()).mirrored()
        return self._choose(problem)

    def accept(self, offer: Offer) -> list[Solution]:
        assert offer.method, "no budget is infinite"
        self.seconds_left -= offer.seconds
        return offer.method.solve(offer.problem)

    def _estimate_together(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """In a crowd, one estimate serves many thresholds. Only its accurate results are kept."""
        asked = {each.mirrored() if each.is_above_mean else each: each for each in problems}
        for alike in by_model(asked):
            game = alike[0].game
            if len(alike) == 1 or game.voters < policy.CROWD_VOTERS:
                continue
            if cheapest_exact(alike[-1], self.asked).seconds <= policy.CHEAP_SECONDS:
                continue
            step = max(1, VALUES_AT_ONCE // len(game))
            for run in (alike[start : start + step] for start in range(0, len(alike), step)):
                for offer in estimates(together(run), self.asked, is_crowd=True)[:1]:
                    accurate = {
                        asked[problem]: solution
                        if asked[problem] is problem
                        else solution.mirrored()
                        for problem, solution in zip(run, self.accept(offer), strict=True)
                        if solution.relative_error(game) <= policy.SHARED_ERROR / problem.effort
                    }
                    yield from filter(None, [accurate])

    def _choose(self, problem: Problem) -> Solution:
        """Count if that is cheap; else set whales aside; else estimate, and try to do better."""
        game, exact = problem.game, cheapest_exact(problem, self.asked)
        if exact.seconds <= policy.exact_budget(game.voters):
            return self.accept(exact)[0]
        if whales := decision_diagram.whale_groups(problem):
            return decision_diagram.decide(problem, whales, self.solve)
        if game.passers(problem.threshold):
            return self._without_passers(problem)
        if self.asked == "exact":
            if exact.seconds > policy.MAX_EXACT_SECONDS:
                raise too_large("exact", game.voters)
            return self.accept(exact)[0]
        first, *others = estimates(problem, self.asked, is_crowd=game.voters >= policy.CROWD_VOTERS)
        best = self.accept(first)[0]
        for offer in (exact, *others):
            error = best.relative_error(game)
            budget = policy.second_opinion_budget(error, game.voters, problem.effort)
            if best.method != EXACT and offer.seconds <= min(budget, self._optional_seconds):
                best = min(self.accept(offer)[0], best, key=lambda each: each.relative_error(game))
        return best

    def _without_passers(self, problem: Problem) -> Solution:
        """Set aside the voters who win alone: the others matter only when all of those say no."""
        game, model = problem.game, problem.model
        passers = game.passers(problem.threshold)
        light = game.tail(passers)
        rest = self.solve(problem._replace(game=light))
        _, all_no = model.after_noes(game.voters - light.voters)
        passer_power = rest.log_lose + all_no - model.after_noes(1)[1]
        return rest.with_passers(passers, passer_power, rest.variance[:1].sum(), all_no)

    @property
    def _optional_seconds(self) -> float:
        return max(self.seconds_left, policy.AFFORDABLE_SECONDS)

    def _offer_together(self, problems: list[Problem]) -> Offer:
        return cheapest_exact(together(problems), self.asked, many_thresholds=True)

    def _affordable_together(self, ascending: list[Problem]) -> int:
        """How many of these problems, from the lowest threshold up, to count in one pass."""
        must_be_exact = self.asked == "exact" or ascending[0].game.voters <= ALWAYS_EXACT_VOTERS

        def is_too_costly(count: int) -> bool:
            seconds, last = self._offer_together(ascending[:count]).seconds, ascending[count - 1]
            factor = 1 if must_be_exact else self.budget_factor
            if seconds <= factor * policy.CHEAP_SECONDS * count or math.isinf(seconds):
                return math.isinf(seconds)
            alone = cheapest_exact(last, self.asked).seconds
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
    """Whether everyone passes a motion alone, or only whole lots count."""
    return problem.threshold <= problem.game.whole_weights[-1] or bool(in_whole_lots(problem))


def by_model(problems: Iterable[Problem]) -> list[list[Problem]]:
    """For each model, the problems in which somebody swings, from the lowest threshold up."""
    ascending = sorted((each for each in problems if each.threshold > 0), key=_threshold)
    models = dict.fromkeys(each.model for each in ascending)
    return [[each for each in ascending if each.model == model] for model in models]


def together(ascending: list[Problem]) -> Problem:
    return ascending[0]._replace(thresholds=tuple(map(_threshold, ascending)))


def too_large(method: str, voters: int) -> InputError:
    better = "lattice" if voters <= MAX_VOTERS else "fourier"
    return InputError(
        f'method "{method}" on these {voters:,} voters would take hours or exhaust memory: '
        f'use method "auto", which reports its error and takes a tolerance, or "{better}"'
    )
