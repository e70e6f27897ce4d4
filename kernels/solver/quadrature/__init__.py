"""Power under correlated votes, as the integral of independent power over the Beta distribution.

Each threshold has an `Integral` of its own, and they share one `ApprovalGrid`. So the solver
is asked about each approval once, for all the thresholds that need it. It first answers quickly,
since most approvals add little. Those that add most to the error are then solved with care.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Integers
from whalepower.kernels.solver.quadrature.chances import Chances
from whalepower.kernels.solver.quadrature.grid import ApprovalGrid
from whalepower.kernels.solver.quadrature.integral import Integral
from whalepower.kernels.solver.quadrature.node_solver import NodeSolver
from whalepower.kernels.solver.quadrature.representatives import Representatives

# A limit on memory: the (threshold, node, group) values that may be held at once.
_VALUES_AT_ONCE = 2**25
# The nodes of the finest grid, over the square root of the number of voters.
_NODES_A_ROOT = 3

_Solve = Callable[[Problem, Integers], list[Solution]]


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

        def lone_deciders(threshold: int) -> tuple[int, int]:
            """How many groups win alone, or if there are none, how many have a veto."""
            winners = game.lone_winners(threshold)
            return winners, 0 if winners else game.lone_winners(game.blocking_threshold(threshold))

        for (winners, vetoes), thresholds in groupby(problem.thresholds, lone_deciders):
            alike = problem._replace(thresholds=(*thresholds,))
            if vetoes:
                found = self._without_lone_winners(alike.mirrored(), vetoes)
                yield from reversed([each.mirrored() for each in found])
            else:
                yield from self._without_lone_winners(alike, winners)

    def _without_lone_winners(self, problem: Problem, lone_winners: int) -> Iterator[Solution]:
        """Others matter only when all who win alone say no, which lowers the approval.

        Setting them aside also leaves an integrand that vanishes at both ends.
        """
        light = problem.game.tail(lone_winners)
        noes = problem.game.voters - light.voters
        model, all_no = problem.model.after_noes(noes)
        seen_by_winner, others_no = problem.model.after_noes(max(noes - 1, 0))
        models = [seen_by_winner] * bool(lone_winners) + [model] * self.with_chances
        winnable = tuple(each for each in problem.thresholds if each <= light.total)
        found = self._integrate(Problem(light, winnable, model, problem.effort), models)
        for threshold in problem.thresholds:
            rest, chances = Solution.of(np.full(len(light), -np.inf), 0.0), [Chances()]
            if threshold <= light.total:
                rest, chances = next(found)
            if self.with_chances:
                rest = rest._replace(log_lose=chances[-1].log_lose, log_win=chances[-1].log_win)
            if lone_winners:
                log_power = chances[0].log_lose + others_no
                rest = rest.with_lone_winners(lone_winners, log_power, chances[0].variance, all_no)
            yield rest

    def _integrate(
        self, problem: Problem, models: list[VoterModel]
    ) -> Iterator[tuple[Solution, list[Chances]]]:
        game = problem.game
        chosen = Representatives(game, problem.effort)
        grid = ApprovalGrid(game.voters, problem.model)
        values = len(chosen.groups) * _NODES_A_ROOT * math.sqrt(game.voters)
        step = max(1, int(_VALUES_AT_ONCE / values))
        for start in range(0, len(problem.thresholds), step):
            run = problem.thresholds[start : start + step]
            integrals = [
                Integral(threshold, chosen, grid, models, problem.effort) for threshold in run
            ]
            self._settle(integrals, problem, chosen.groups, grid)
            for integral in integrals:
                solution, chances = integral.result()
                log_power, error = chosen.interpolate(solution.log_power, solution.variance**0.5)
                yield solution._replace(log_power=log_power, variance=error**2), chances

    def _settle(
        self, integrals: list[Integral], problem: Problem, groups: Integers, grid: ApprovalGrid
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
