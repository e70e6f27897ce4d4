"""The solver for correlated votes: it counts if it can, or else integrates independent votes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from whalepower.kernels.games.model import COIN_TOSS
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods.fourier import FourierInversion
from whalepower.kernels.methods.lattice import Lattice
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.offers import cheapest_exact
from whalepower.kernels.solver.quadrature import Quadrature
from whalepower.kernels.solver.solver import (
    VALUES_AT_ONCE,
    Solutions,
    Solver,
    by_model,
    together,
    too_large,
)


@dataclass
class CorrelatedSolver(Solver):
    """The chances to lose and to win cost more here, so they are found only `with_chances`.

    A problem with more effort than 1 is refined towards the `target_error`.
    """

    with_chances: bool = False
    target_error: float = 0.0
    budget_factor = policy.QUADRATURE_NODES

    def integrate(self, problem: Problem) -> Iterator[Solution]:
        """One solution for each threshold."""
        effort = problem.effort
        self.seconds_left -= self.quick_seconds(problem)
        seconds = min(self.seconds_left, policy.CAREFUL_SECONDS * effort * len(problem.thresholds))
        nodes = _NodeSolver(Solver(self.asked, seconds_left=seconds))
        goal = policy.QUADRATURE_ERROR if effort == 1 else self.target_error
        for solution in Quadrature(nodes, goal, self.with_chances).solve(problem):
            self.seconds_left -= seconds - nodes.solver.seconds_left
            seconds = nodes.solver.seconds_left
            yield solution

    def quick_seconds(self, problem: Problem) -> float:
        """About what `integrate` spends on its first estimates."""
        one = problem._replace(model=COIN_TOSS, effort=1)
        if self.asked == "lattice":
            return policy.QUADRATURE_NODES * sum(map(Lattice().seconds, _each(one)))
        return policy.QUADRATURE_NODES * FourierInversion().seconds(one)

    def _estimate_together(self, problems: Iterable[Problem]) -> Iterator[Solutions]:
        for alike in by_model(problems):
            if self.asked == "exact" or alike[0].game.voters <= ALWAYS_EXACT_VOTERS:
                continue
            solved = zip(alike, self.integrate(together(alike)), strict=True)
            while run := dict(islice(solved, max(1, VALUES_AT_ONCE // len(alike[0].game)))):
                for method in {solution.method for solution in run.values()}:
                    yield {each: found for each, found in run.items() if found.method == method}

    def _solve_simplified(self, problem: Problem) -> Solution:
        game, exact = problem.game, cheapest_exact(problem, self.asked)
        budget = self.budget_factor * policy.exact_budget(game.voters)
        if exact.seconds <= (policy.MAX_EXACT_SECONDS if self.asked == "exact" else budget):
            return self.accept(exact)[0]
        # Nothing is left to estimate if only those who win alone can win at all.
        others_can_win = game.tail_totals[game.passers(problem.threshold)] >= problem.threshold
        if self.asked == "exact" and others_can_win:
            raise too_large("exact", game.voters)
        (solution,) = self.integrate(problem)
        return solution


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
        self.solver.seconds_left -= FourierInversion().seconds(problem)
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
    """Each is posed from the side on which losing is rarer, so that both chances keep digits."""
    posed = {each: each.mirrored() if each.is_above_mean else each for each in _each(problem)}
    found: Solutions = {}
    for solved in solver.solve_all(posed.values()):
        found |= solved
    return [
        (found[each] if each is asked else found[each].mirrored()).regrouped(groups)
        for asked, each in posed.items()
    ]
