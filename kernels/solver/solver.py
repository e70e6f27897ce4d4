"""The solver of one threshold under independent votes, with or without abstention.

It reduces a problem to smaller games where it can. It then takes the first offer of the methods,
and further ones while the error is worth their cost.
"""

import math
from dataclasses import dataclass

import numpy as np

from whalepower.kernels.games.layers import condensed, condensed_margin, in_whole_lots
from whalepower.kernels.games.options import EXACT, FOURIER, ROUGH_ERROR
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


@dataclass
class Solver:
    """`asked` is the option `method`. `seconds_left` limits the work that only lowers an error.

    A dry run makes the same choices and adds up `seconds_spent`, but its solutions are made up.
    """

    asked: str
    seconds_left: float = math.inf
    is_dry_run: bool = False
    seconds_spent: float = 0.0

    @property
    def optional_seconds(self) -> float:
        return max(self.seconds_left, policy.AFFORDABLE_SECONDS)

    def solve(self, problem: Problem) -> Solution:
        """Solve one threshold."""
        if solution := problem.closed_form():
            return solution
        problem = problem if problem.model.abstention else condensed(problem)
        if simpler := in_whole_lots(problem):
            return self.solve(simpler[0]).regrouped(simpler[1])
        return self._solve_simplified(problem)

    def first_solutions(
        self, problems: list[Problem], groups: Integers | None = None
    ) -> list[Solution]:
        """Each by its first offer. Given ascending `groups`, the solutions hold only those."""
        taken = [
            offers.first_offer(self.cheapest_exact(each.oriented()), self.asked)
            for each in problems
        ]
        solutions = {
            method: iter(self.accept([each for each in taken if each.method is method], groups))
            for method in dict.fromkeys([each.method for each in taken])
        }
        return [
            next(solutions[offer.method]).mirrored_if(offer.problem is not problem)
            for problem, offer in zip(problems, taken, strict=True)
        ]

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
        is_cut_short = groups is not None and len(problem.game) > policy.DISCRETE_VOTERS
        repeats_first = is_cut_short and best.method == FOURIER

        def error(each: Solution) -> float:
            return mean_variance(each, counts) if abstains else each.relative_error(problem.game)

        for offer in offers.further_offers(posed, self.asked, repeats_first=repeats_first):
            if offer.seconds <= worth:
                # A method that is told the groups may cut its estimate short again.
                (found,) = self.accept([offer])
                found = found.regrouped(groups).mirrored_if(posed is not problem)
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
        if not abstains and game.lone_winners(problem.threshold):
            return self._without_lone_winners(problem)
        posed = problem.oriented()
        exact, is_mirrored = self.cheapest_exact(posed), posed is not problem
        if not abstains and exact.seconds > policy.exact_budget(posed):
            if whales := decision_diagram.whale_groups(posed):
                return decision_diagram.decide(posed, whales, self.solve).mirrored_if(is_mirrored)
            if game.lone_winners(posed.threshold):
                return self._without_lone_winners(posed).mirrored_if(is_mirrored)
        (first,) = self.accept([offers.first_offer(exact, self.asked)])
        return self._finished(problem, first.mirrored_if(is_mirrored))

    def _finished(self, problem: Problem, first: Solution) -> Solution:
        """From the first solution to the one that is reported."""
        best = self.improved(problem, first)
        return with_error_of_total(best, problem.game.counts) if problem.model.abstention else best

    def _without_lone_winners(self, problem: Problem) -> Solution:
        """Set aside the voters who win alone: the others matter only when all of those say no."""
        game, model = problem.game, problem.model
        lone_winners = game.lone_winners(problem.threshold)
        light = game.tail(lone_winners)
        rest = self.solve(problem._replace(game=light))
        _, all_no = model.after_noes(game.voters - light.voters)
        lone_power = rest.log_lose + all_no - model.after_noes(1)[1]
        return rest.with_lone_winners(lone_winners, lone_power, rest.variance[:1].sum(), all_no)

    def _worth(self, problem: Problem, best: Solution, counts: Integers, part: float) -> float:
        """What a further method may cost."""
        voters, effort = problem.game.voters, problem.effort
        if best.method == EXACT:
            return 0.0
        if not problem.model.abstention:
            budget = policy.further_budget(best.relative_error(problem.game), voters, effort)
            return min(budget, self.optional_seconds)
        error = part * worst_error(best)
        budget = min(policy.margin_budget(error, voters, effort), max(self.seconds_left, 0.0))
        is_rough = best.method == FOURIER and error > ROUGH_ERROR and self.asked == "auto"
        if is_rough and excess_of_total(best, counts) > policy.MISSED_TOTAL:
            # A first estimate that misses the total power is never kept.
            needed = offers.estimates(problem, self.asked)[-1].seconds(problem._replace(effort=1))
            return max(budget, min(needed, policy.MAX_EXACT_SECONDS))
        return budget


def made_up_solutions(problem: Problem) -> list[Solution]:
    """For a dry run."""
    return [Solution.of(np.zeros(len(problem.game)), -1.0)] * len(problem.thresholds)
