"""Solves independent votes at one node of a quadrature, for the chosen groups only."""

import numpy as np

from whalepower.kernels.games.model import COIN_TOSS
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods.fourier import FourierInversion
from whalepower.kernels.methods.lattice import Lattice
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.sharing import SharingSolver, Solutions


class NodeSolver(SharingSolver):
    """Each answer has one solution for each of the problem's thresholds."""

    def quick_seconds(self, problem: Problem) -> float:
        """About what `quickly` costs at one node."""
        one = problem._replace(model=COIN_TOSS, effort=1)
        if self.asked == "lattice":
            return sum(map(Lattice().seconds, _each(one)))
        return FourierInversion().seconds(one)

    def quickly(self, problem: Problem, groups: Integers) -> list[Solution]:
        if self.asked == "lattice":
            return _solve_each(SharingSolver("lattice"), problem._replace(effort=1), groups)
        return _invert(problem, groups)

    def carefully(self, problem: Problem, groups: Integers) -> list[Solution]:
        """Returns nothing once its time is up."""
        if self.seconds_left <= 0:
            return []
        if len(problem.game) <= policy.DISCRETE_VOTERS or self.asked == "lattice":
            return _solve_each(self, problem, groups)
        # Among many distinct weights, no other method does better than more frequencies.
        problem = problem._replace(effort=float(np.clip(problem.effort, *policy.CAREFUL_EFFORTS)))
        self.spend(FourierInversion().seconds(problem))
        return _invert(problem, groups)


def _invert(problem: Problem, groups: Integers) -> list[Solution]:
    """By Fourier inversion, which serves many thresholds and can leave out most groups."""
    low = [each.threshold for each in _each(problem) if not each.is_above_mean]
    below = problem._replace(thresholds=tuple(low))
    above = problem._replace(thresholds=problem.thresholds[len(low) :]).mirrored()
    invert = FourierInversion().solve
    found = invert(below, groups) + [each.mirrored() for each in invert(above, groups)[::-1]]
    if problem.game.voters > policy.DISCRETE_VOTERS:
        return found
    return [each._replace(variance=each.variance * policy.DISCRETE_FACTOR**2) for each in found]


def _each(problem: Problem) -> list[Problem]:
    return [problem._replace(thresholds=(threshold,)) for threshold in problem.thresholds]


def _solve_each(solver: SharingSolver, problem: Problem, groups: Integers) -> list[Solution]:
    posed = {each: each.oriented() for each in _each(problem)}
    found: Solutions = {}
    for solved in solver.solve_all(posed.values()):
        found |= solved
    return [
        found[each].mirrored_if(each is not asked).regrouped(groups)
        for asked, each in posed.items()
    ]
