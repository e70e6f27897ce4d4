"""The one solver: it simplifies a problem, and takes the methods' offers as the policy allows."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.methods import decision_diagram
from whalepower.kernels.methods.batch import MAX_VOTERS
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.offers import Offer, cheapest_exact, estimates

Solutions = dict[Problem, Solution]
_threshold = attrgetter("threshold")


@dataclass
class Solver:
    """`asked` is the option `method`. `profiles` says how many such games the request still has."""

    asked: str
    profiles: int = 1

    def solve_all(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        """The problems of one game: first those that can be counted together, then the others."""
        left = set(problems)
        if counted := self.count_together(left):
            yield counted
        # The highest threshold costs most: if it is refused, no time has gone to the others.
        for problem in sorted(left - counted.keys(), key=_threshold, reverse=True):
            yield {problem: self.solve(problem)}

    def count_together(self, problems: Iterable[Problem]) -> Solutions:
        """Solve as many of the lowest thresholds as one exact pass for each model can afford."""
        ascending = sorted((each for each in problems if each.threshold > 0), key=_threshold)
        solutions: Solutions = {}
        for model in {each.model for each in ascending}:
            alike = [each for each in ascending if each.model == model]
            if shared := alike[: self._affordable_together(alike)]:
                offer = self._offer_together(shared)
                request_seconds = offer.seconds * self.profiles
                if self.asked == "exact" and request_seconds > policy.MAX_REQUEST_SECONDS:
                    raise too_large("exact", offer.problem.game.voters)
                solutions.update(zip(shared, self.accept(offer), strict=True))
        return solutions

    def solve(self, problem: Problem) -> Solution:
        """Solve one threshold, from the side on which losing is the rarer outcome."""
        game, threshold = problem.game, problem.threshold
        if not 0 < threshold <= game.total:
            return Solution.of(np.full(len(game), -np.inf), -math.inf if threshold <= 0 else 0.0)
        if game.passers(threshold):
            return self._without_passers(problem)
        if (2 * threshold - 1) / (2 * game.total) > problem.model.yes:
            return self._choose(problem.mirrored()).mirrored()
        return self._choose(problem)

    def accept(self, offer: Offer) -> list[Solution]:
        assert offer.method, "no budget is infinite"
        return offer.method.solve(offer.problem)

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
            if best.method != EXACT and offer.seconds <= budget:
                best = min(self.accept(offer)[0], best, key=lambda each: each.relative_error(game))
        return best

    def _without_passers(self, problem: Problem) -> Solution:
        """Set aside the voters who win alone: the others matter only when all of those say no."""
        game, model = problem.game, problem.model
        passers = game.passers(problem.threshold)
        light = game.tail(passers)
        rest = self.solve(problem._replace(game=light))
        log_no = math.log(model.no) if model.no < 0.5 else math.log1p(-model.yes)
        all_no = (game.voters - light.voters) * log_no
        passer_power = np.full(passers, rest.log_lose + all_no - log_no)
        return Solution(
            log_power=np.append(passer_power, rest.log_power + all_no),
            variance=np.append(np.full(passers, rest.variance[:1].sum()), rest.variance),
            method=rest.method,
            log_lose=rest.log_lose + all_no,
            log_win=float(np.logaddexp(math.log(-math.expm1(all_no)), rest.log_win + all_no)),
        )

    def _offer_together(self, problems: list[Problem]) -> Offer:
        together = problems[0]._replace(thresholds=tuple(map(_threshold, problems)))
        return cheapest_exact(together, self.asked, many_thresholds=True)

    def _affordable_together(self, ascending: list[Problem]) -> int:
        """How many of these problems, from the lowest threshold up, to count in one pass."""
        must_be_exact = self.asked == "exact" or ascending[0].game.voters <= ALWAYS_EXACT_VOTERS

        def is_too_costly(count: int) -> bool:
            seconds, last = self._offer_together(ascending[:count]).seconds, ascending[count - 1]
            if seconds <= policy.CHEAP_SECONDS * count or math.isinf(seconds):
                return math.isinf(seconds)
            alone = cheapest_exact(last, self.asked).seconds
            return seconds > policy.shared_pass_budget(
                count, alone, must_be_exact=must_be_exact, effort=last.effort
            )

        if not is_too_costly(len(ascending)):
            return len(ascending)
        if must_be_exact or is_too_costly(1):
            return 0
        return bisect_right(range(1, len(ascending)), False, key=is_too_costly)


def too_large(method: str, voters: int) -> InputError:
    better = "lattice" if voters <= MAX_VOTERS else "fourier"
    return InputError(
        f'method "{method}" on these {voters:,} voters would take hours or exhaust memory: '
        f'use method "auto", which reports its error and takes a tolerance, or "{better}"'
    )
