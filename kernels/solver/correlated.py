"""Correlated votes, as a wrapper around the solver of independent ones.

It counts exactly if it can. Otherwise it integrates independent votes over their approval.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from whalepower.kernels.games.gauss_jacobi import exact_nodes
from whalepower.kernels.games.model import COIN_TOSS, VoterModel
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT, LATTICE, Options
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods.fourier import FourierInversion
from whalepower.kernels.methods.lattice import Lattice
from whalepower.kernels.solver import offers, policy
from whalepower.kernels.solver.error_measures import with_error_of_total, worst_error
from whalepower.kernels.solver.quadrature import Quadrature
from whalepower.kernels.solver.quadrature.mixture import Chances, over_approvals
from whalepower.kernels.solver.quadrature.probes import Probes
from whalepower.kernels.solver.solver import (
    VALUES_AT_ONCE,
    Solutions,
    Solver,
    by_model,
    made_up_solutions,
    together,
)


def solver_for(options: Options, profiles: int = 1, *, with_chances: bool = False) -> Solver:
    """The solver that suits the options' model."""
    if not options.model.correlation:
        return Solver(options.method, profiles)
    target = options.target_error
    return CorrelatedSolver(
        options.method, profiles, with_chances=with_chances, target_error=target
    )


@dataclass
class CorrelatedSolver(Solver):
    """The chances to lose and to win cost more here, so they are found only `with_chances`.

    Where voters may abstain, they are always NaN. A problem with more effort than 1 is refined
    towards the `target_error`.
    """

    with_chances: bool = False
    target_error: float = 0.0
    _probes: dict[float, Probes] = field(default_factory=dict)
    budget_factor = policy.QUADRATURE_NODES

    def _estimate_together(self, problems: list[Problem]) -> Iterator[Solutions]:
        for alike in by_model(problems):
            if self.asked == "exact" or alike[0].game.voters <= ALWAYS_EXACT_VOTERS:
                continue
            solved = zip(alike, self._integrate(together(alike)), strict=True)
            while run := dict(islice(solved, max(1, VALUES_AT_ONCE // len(alike[0].game)))):
                yield run

    def _solve_simplified(self, problem: Problem) -> Solution:
        game, exact = problem.game, self.cheapest_exact(problem)
        if problem.model.abstention:
            return with_error_of_total(self._integrate_margin(problem), game.counts)
        budget = self.budget_factor * policy.exact_budget(problem)
        if exact.seconds <= (policy.MAX_EXACT_SECONDS if self.asked == "exact" else budget):
            return self.accept([exact])[0]
        # Nothing is left to estimate if only those who win alone can win at all.
        others_can_win = game.tail_totals[game.passers(problem.threshold)] >= problem.threshold
        if self.asked == "exact" and others_can_win:
            raise offers.too_large("exact", game.voters)
        (solution,) = self._integrate(problem)
        return solution

    def _integrate(self, problem: Problem) -> Iterator[Solution]:
        """One solution for each threshold."""
        effort, one = problem.effort, problem._replace(model=COIN_TOSS, effort=1)
        if self.asked == "lattice":
            self.spend(policy.QUADRATURE_NODES * sum(map(Lattice().seconds, _each(one))))
        else:
            self.spend(policy.QUADRATURE_NODES * FourierInversion().seconds(one))
        if self.is_dry_run:
            yield from made_up_solutions(problem)
            return
        seconds = min(self.seconds_left, policy.CAREFUL_SECONDS * effort * len(problem.thresholds))
        nodes = _NodeSolver(Solver(self.asked, seconds_left=seconds))
        goal = policy.QUADRATURE_ERROR if effort == 1 else self.target_error
        for solution in Quadrature(nodes, goal, self.with_chances).solve(problem):
            self.spend(seconds - nodes.solver.seconds_left)
            seconds = nodes.solver.seconds_left
            yield solution

    def _integrate_margin(self, problem: Problem) -> Solution:
        """Where voters may abstain, power has no known shape, so `over_approvals` searches it."""
        game, careful = problem.game, policy.CAREFUL_NODES
        if problem.effort not in self._probes:
            self._probes = {problem.effort: Probes(game, problem.effort)}
        probes = self._probes[problem.effort]
        # This refuses an exact count that would take too long at all the approvals together.
        offers.first_offer_at_nodes(problem, self.asked, exact_nodes(game.voters))
        solved: dict[VoterModel, Solution] = {}
        nodes = Solver(self.asked)

        def chances(model: VoterModel, solution: Solution) -> Chances:
            solved[model] = solution
            return solution.log_power, np.sqrt(solution.variance)

        def solve(models: list[VoterModel]) -> list[Chances]:
            problems = [problem._replace(model=each) for each in models]
            return list(map(chances, models, self.first_solutions(problems, probes.groups)))

        def refine(model: VoterModel, error: float) -> Chances | None:
            if math.isinf(nodes.seconds_left):
                # The approval that is offered first brings the most error, and sets the budget.
                budget = policy.mixture_budget(careful * error, game.voters, problem.effort)
                nodes.seconds_left = min(budget, self.seconds_left)
            before, seconds = solved[model], nodes.seconds_left
            part = careful * error / worst_error(before)
            after = nodes.improved(problem._replace(model=model), before, probes.groups, part)
            self.spend(seconds - nodes.seconds_left)
            return None if after is before else chances(model, after)

        means, errors = over_approvals(
            solve, problem.model, game.voters, refine=refine, must_be_exact=self.asked == "exact"
        )
        log_power, errors = probes.interpolate(means, errors)
        method = max(LATTICE if errors.any() else EXACT, *(each.method for each in solved.values()))
        return Solution(log_power, errors**2, method, math.nan, math.nan)


@dataclass(frozen=True)
class _NodeSolver:
    solver: Solver

    def quickly(self, problem: Problem, groups: Integers) -> list[Solution]:
        if self.solver.asked == "lattice":
            return _solve_each(Solver("lattice"), problem._replace(effort=1), groups)
        return _invert(problem, groups)

    def carefully(self, problem: Problem, groups: Integers) -> list[Solution]:
        """Among many distinct weights, no other method does better than more frequencies."""
        if self.solver.seconds_left <= 0:
            return []
        if len(problem.game) <= policy.LUMPY_VOTERS or self.solver.asked == "lattice":
            return _solve_each(self.solver, problem, groups)
        problem = problem._replace(effort=float(np.clip(problem.effort, *policy.CAREFUL_EFFORTS)))
        self.solver.spend(FourierInversion().seconds(problem))
        return _invert(problem, groups)


def _invert(problem: Problem, groups: Integers) -> list[Solution]:
    """By Fourier inversion, which serves many thresholds and can leave out most groups."""
    low = [each.threshold for each in _each(problem) if not each.is_above_mean]
    below = problem._replace(thresholds=tuple(low))
    above = problem._replace(thresholds=problem.thresholds[len(low) :]).mirrored()
    invert = FourierInversion().solve
    found = invert(below, groups) + [each.mirrored() for each in invert(above, groups)[::-1]]
    if problem.game.voters > policy.LUMPY_VOTERS:
        return found
    return [each._replace(variance=each.variance * policy.LUMPY_FACTOR**2) for each in found]


def _each(problem: Problem) -> list[Problem]:
    return [problem._replace(thresholds=(threshold,)) for threshold in problem.thresholds]


def _solve_each(solver: Solver, problem: Problem, groups: Integers) -> list[Solution]:
    posed = {each: each.oriented() for each in _each(problem)}
    found: Solutions = {}
    for solved in solver.solve_all(posed.values()):
        found |= solved
    return [
        found[each].mirrored_if(each is not asked).regrouped(groups)
        for asked, each in posed.items()
    ]
