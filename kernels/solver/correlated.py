"""Correlated votes, as a wrapper around the solver of independent ones.

It counts exactly if it can. Otherwise it integrates independent votes over their approval.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from whalepower.kernels.games.gauss_jacobi import exact_nodes
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT, LATTICE, Options
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.solver import offers, policy
from whalepower.kernels.solver.error_measures import with_error_of_total, worst_error
from whalepower.kernels.solver.quadrature import Quadrature
from whalepower.kernels.solver.quadrature.mixture import LogChances, over_approvals
from whalepower.kernels.solver.quadrature.node_solver import NodeSolver
from whalepower.kernels.solver.quadrature.representatives import Representatives
from whalepower.kernels.solver.sharing import (
    SharingSolver,
    Solutions,
    by_model,
    run_length,
    together,
)
from whalepower.kernels.solver.solver import Solver, made_up_solutions


def solver_for(options: Options, profiles: int = 1, *, with_chances: bool = False) -> SharingSolver:
    """The solver that suits the options' model, for one game."""
    if not options.model.correlation:
        return SharingSolver(options.method, profiles=profiles)
    return CorrelatedSolver(
        options.method,
        profiles=profiles,
        with_chances=with_chances,
        target_error=options.target_error,
    )


@dataclass
class CorrelatedSolver(SharingSolver):
    """The chances to lose and to win cost more here, so they are found only `with_chances`.

    Where voters may abstain, they are always NaN. A problem with more effort than 1 is refined
    towards the `target_error`.
    """

    with_chances: bool = False
    target_error: float = 0.0
    # The game's representatives at the latest effort, which all its quotas share.
    _chosen: dict[float, Representatives] = field(default_factory=dict)
    budget_factor = policy.QUADRATURE_NODES

    def _estimate_together(self, problems: list[Problem]) -> Iterator[Solutions]:
        for alike in by_model(problems):
            if self.asked == "exact" or alike[0].game.voters <= ALWAYS_EXACT_VOTERS:
                continue
            solved = zip(alike, self._integrate(together(alike)), strict=True)
            while run := dict(islice(solved, run_length(alike[0].game))):
                yield run

    def _solve_simplified(self, problem: Problem) -> Solution:
        game, exact = problem.game, self.cheapest_exact(problem)
        if problem.model.abstention:
            return with_error_of_total(self._integrate_margin(problem), game.counts)
        budget = self.budget_factor * policy.exact_budget(problem)
        if exact.seconds <= (policy.MAX_EXACT_SECONDS if self.asked == "exact" else budget):
            return self.accept([exact])[0]
        # Nothing is left to estimate if only those who win alone can win at all.
        others_can_win = game.tail_totals[game.lone_winners(problem.threshold)] >= problem.threshold
        if self.asked == "exact" and others_can_win:
            raise offers.too_large("exact", game.voters)
        (solution,) = self._integrate(problem)
        return solution

    def _integrate(self, problem: Problem) -> Iterator[Solution]:
        """One solution for each threshold."""
        effort, nodes = problem.effort, NodeSolver(self.asked)
        self.spend(policy.QUADRATURE_NODES * nodes.quick_seconds(problem))
        if self.is_dry_run:
            yield from made_up_solutions(problem)
            return
        seconds = min(self.seconds_left, policy.CAREFUL_SECONDS * effort * len(problem.thresholds))
        nodes.seconds_left = seconds
        goal = policy.QUADRATURE_ERROR if effort == 1 else self.target_error
        for solution in Quadrature(nodes, goal, self.with_chances).solve(problem):
            self.spend(seconds - nodes.seconds_left)
            seconds = nodes.seconds_left
            yield solution

    def _integrate_margin(self, problem: Problem) -> Solution:
        """Where voters may abstain, power has no known shape, so `over_approvals` searches it."""
        game, careful = problem.game, policy.CAREFUL_NODES
        if problem.effort not in self._chosen:
            self._chosen = {problem.effort: Representatives(game, problem.effort)}
        chosen = self._chosen[problem.effort]
        # This refuses an exact count that would take too long at all the approvals together.
        offers.first_offer_at_nodes(problem, self.asked, exact_nodes(game.voters))
        solved: dict[VoterModel, Solution] = {}
        nodes = Solver(self.asked)

        def chances(model: VoterModel, solution: Solution) -> LogChances:
            solved[model] = solution
            return solution.log_power, np.sqrt(solution.variance)

        def solve(models: list[VoterModel]) -> list[LogChances]:
            problems = [problem._replace(model=each) for each in models]
            return list(map(chances, models, self.first_solutions(problems, chosen.groups)))

        def refine(model: VoterModel, error: float) -> LogChances | None:
            if math.isinf(nodes.seconds_left):
                # The approval that is offered first brings the most error, and sets the budget.
                budget = policy.mixture_budget(careful * error, game.voters, problem.effort)
                nodes.seconds_left = min(budget, self.seconds_left)
            before, seconds = solved[model], nodes.seconds_left
            part = careful * error / worst_error(before)
            after = nodes.improved(problem._replace(model=model), before, chosen.groups, part)
            self.spend(seconds - nodes.seconds_left)
            return None if after is before else chances(model, after)

        means, errors = over_approvals(
            solve, problem.model, game.voters, refine=refine, must_be_exact=self.asked == "exact"
        )
        log_power, errors = chosen.interpolate(means, errors)
        method = max(LATTICE if errors.any() else EXACT, *(each.method for each in solved.values()))
        return Solution(log_power, errors**2, method, math.nan, math.nan)
