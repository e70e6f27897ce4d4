"""Power under correlated votes, as the integral of independent power over the Beta distribution.

Each threshold has an `Integral` of its own, and they share one `Grid` of approvals. So the solver
is asked about each approval once, for all the thresholds that need it. It first answers quickly,
since most approvals add little. Those that add most to the error are then solved with care.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.solver.quadrature.chances import Chances
from whalepower.kernels.solver.quadrature.grid import Grid
from whalepower.kernels.solver.quadrature.integral import Integral
from whalepower.kernels.solver.quadrature.probes import Probes

# A limit on memory: the (threshold, node, probe) values that may be held at once. The finest grid
# has about so many nodes for each square root of the voters.
_VALUES_AT_ONCE, _NODES_A_ROOT = 2**25, 3

_Solve = Callable[[Problem, Integers], list[Solution]]


class NodeSolver(Protocol):
    """Solves independent votes, for the chosen groups only."""

    def quickly(self, problem: Problem, groups: Integers) -> list[Solution]: ...

    def carefully(self, problem: Problem, groups: Integers) -> list[Solution]:
        """Returns nothing once its time is up."""


@dataclass(frozen=True)
class Quadrature:
    """Above the `goal` for the error, more care is taken.

    Without `with_chances`, the solutions' chances to lose and to win are NaN.
    """

    solver: NodeSolver
    goal: float
    with_chances: bool

    def solve(self, problem: Problem) -> Iterator[Solution]:
        """For ascending thresholds above 0. A crowd's solutions are made as they are asked for."""
        game = problem.game

        def deciders(threshold: int) -> tuple[int, int]:
            """The groups of voters who win alone, or if there are none, who block alone."""
            passers = game.passers(threshold)
            return passers, 0 if passers else game.passers(game.blocking_threshold(threshold))

        for (passers, blockers), thresholds in groupby(problem.thresholds, deciders):
            alike = problem._replace(thresholds=(*thresholds,))
            if blockers:
                found = [
                    each.mirrored() for each in self._without_passers(alike.mirrored(), blockers)
                ]
                yield from found[::-1]
            else:
                yield from self._without_passers(alike, passers)

    def _without_passers(self, problem: Problem, passers: int) -> Iterator[Solution]:
        """The others matter only when all passers say no, which lowers the approval.

        Setting them aside also leaves an integrand that vanishes at both ends.
        """
        light = problem.game.tail(passers)
        noes = problem.game.voters - light.voters
        model, all_no = problem.model.after_noes(noes)
        seen_by_passer, others_no = problem.model.after_noes(max(noes - 1, 0))
        models = [seen_by_passer] * bool(passers) + [model] * self.with_chances
        winnable = tuple(each for each in problem.thresholds if each <= light.total)
        found = self._integrate(Problem(light, winnable, model, problem.effort), models)
        for threshold in problem.thresholds:
            rest, chances = Solution.of(np.full(len(light), -np.inf), 0.0), [Chances()]
            if threshold <= light.total:
                rest, chances = next(found)
            if self.with_chances:
                rest = rest._replace(log_lose=chances[-1].log_lose, log_win=chances[-1].log_win)
            if passers:
                passer = chances[0].log_lose + others_no, chances[0].variance
                rest = rest.with_passers(passers, *passer, all_no)
            yield rest

    def _integrate(
        self, problem: Problem, models: list[VoterModel]
    ) -> Iterator[tuple[Solution, list[Chances]]]:
        game = problem.game
        probes, grid = Probes(game, problem.effort), Grid(game.voters, problem.model)
        values = len(probes.groups) * _NODES_A_ROOT * math.sqrt(game.voters)
        step = max(1, int(_VALUES_AT_ONCE / values))
        for start in range(0, len(problem.thresholds), step):
            run = problem.thresholds[start : start + step]
            integrals = [
                Integral(threshold, probes, grid, models, problem.effort) for threshold in run
            ]
            self._settle(integrals, problem, probes.groups, grid)
            for integral in integrals:
                solution, chances = integral.result()
                log_power, error = probes.interpolate(solution.log_power, solution.variance**0.5)
                yield solution._replace(log_power=log_power, variance=error**2), chances

    def _settle(
        self, integrals: list[Integral], problem: Problem, groups: Integers, grid: Grid
    ) -> None:
        def ask(wanted: dict[Integral, dict[int, float]], solve: _Solve) -> list[Integral]:
            """Each integral names its nodes and their efforts. Returns those that got an answer."""
            by_node, answered = defaultdict(list), set()
            for integral, efforts in wanted.items():
                for node in efforts:
                    by_node[node].append(integral)
            for node, asking in by_node.items():
                thresholds = tuple(integral.threshold for integral in asking)
                effort = max(wanted[integral][node] for integral in asking)
                found = solve(
                    Problem(problem.game, thresholds, grid.model_at(node), effort), groups
                )
                for integral, solution in zip(asking, found, strict=False):
                    integral.add(node, solution)
                    answered.add(integral)
            return [integral for integral in wanted if integral in answered]

        while unsettled := integrals:
            while unsettled:
                unsettled = ask({i: i.missing_nodes() for i in unsettled}, self.solver.quickly)
            rough = {i: dict.fromkeys(i.rough_nodes(self.goal), problem.effort) for i in integrals}
            integrals = ask(rough, self.solver.carefully)
