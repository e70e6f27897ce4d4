"""One threshold's integral over the approvals, by an adaptive trapezoid rule.

It starts around the integrand's peak, goes outwards until the terms are negligible, and halves
its stride until they are smooth. Smooth terms have nothing left at the highest frequency that
the nodes can show, and what they do have there is taken as the rule's error.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats
from whalepower.kernels.solver.quadrature import chances
from whalepower.kernels.solver.quadrature.chances import Chances
from whalepower.kernels.solver.quadrature.grid import ApprovalGrid
from whalepower.kernels.solver.quadrature.representatives import Representatives

# The first nodes lie this densely, in nodes for each standard deviation of the peak.
_NODES_A_DEVIATION = 1.9
# On either side of the peak, they span this many deviations, or this many nodes if that is less.
_FIRST_DEVIATIONS = 6.5
_MOST_FIRST_NODES = 24
# In one round, the range of nodes may grow by this part, or a short one by `_LEAST_GROWTH` nodes.
_GROWTH = 0.25
_LEAST_GROWTH = 3
# A term is left out if it is below this part of its sum, or below this part of the sum's error.
_NEGLIGIBLE = 3e-8
_PART_OF_ERROR = 0.01
# A node whose neighbours bring less than `_MINOR_TERM` of the sum is solved with `_MINOR_EFFORT`.
_MINOR_TERM = 3e-3
_MINOR_EFFORT = 0.1
# In cycles a node. At exactly one half, a peak midway between two nodes would go unseen.
_HIGH_FREQUENCY = 0.45
# The stride is halved while that frequency holds more than the terms' error, and more than this
# over the squared effort.
_SMOOTH = 3e-5
# What the ends may leave out, and what the finest stride may miss.
_LEAST_ERROR = 1e-7
# The most nodes that are solved again at once, so that the roughest of all thresholds come first.
_NODES_A_ROUND = 4


class _Terms(NamedTuple):
    """The columns are the representatives, and then one chance for each of the integral's models.

    `terms` (node, column) are parts of their sums, and `term_errors` are on the same scale.
    """

    log_sums: Floats
    terms: Floats
    term_errors: Floats


class Integral:
    """Besides power under the grid's model, it finds the `Chances` under each of `models`."""

    def __init__(
        self,
        threshold: int,
        chosen: Representatives,
        grid: ApprovalGrid,
        models: list[VoterModel],
        effort: float,
    ) -> None:
        self.threshold, self._chosen, self._grid = threshold, chosen, grid
        self._problems = [Problem(chosen.game, (threshold,), model) for model in models]
        self._smooth = _SMOOTH / effort**2
        self._found: dict[int, Solution] = {}
        self._redone: set[int] = set()
        peak, deviation = grid.peak(chosen, chosen.game.midpoint(threshold))
        self._stride = 1 << int(math.log2(max(deviation / _NODES_A_DEVIATION, 1)))
        side = min(math.ceil(_FIRST_DEVIATIONS * deviation / self._stride), _MOST_FIRST_NODES)
        nodes = (round(peak / self._stride) + np.arange(-side, side + 1)) * self._stride
        # In the grid's tails the terms fall too fast for a deviation to tell how far to go.
        self._nodes = nodes[np.abs(nodes) <= max(grid.tail_node, abs(peak) + 2 * self._stride)]
        self._sums: _Terms

    def add(self, node: int, solution: Solution) -> None:
        """Take the solution at a node. Of two, each representative keeps the more accurate."""
        if old := self._found.get(node):
            is_better = solution.variance <= old.variance
            solution = (solution if is_better[0] else old)._replace(
                log_power=np.where(is_better, solution.log_power, old.log_power),
                variance=np.minimum(solution.variance, old.variance),
                method=max(solution.method, old.method),
            )
            self._redone.add(node)
        self._found[node] = solution

    def missing_nodes(self) -> dict[int, float]:
        """The nodes to solve next, with their efforts. None are left once the sums have settled."""
        efforts = np.ones(len(self._nodes))
        while all(node in self._found for node in self._nodes.tolist()):
            known, self._sums = self._nodes, self._add_up()
            if not (self._widen() or self._halve()):
                break
            terms = np.interp(self._nodes, known, self._sums.terms.max(axis=1))
            efforts = np.where(terms < _MINOR_TERM, _MINOR_EFFORT, 1.0)
        wanted = zip(self._nodes.tolist(), efforts.tolist(), strict=False)
        return {node: effort for node, effort in wanted if node not in self._found}

    def rough_nodes(self, goal: float) -> list[int]:
        """The next nodes to solve with more care, while the ratios' error is above the goal.

        It gives up once most of the error comes from nodes that have had that care.
        """
        chosen, (log_sums, _, errors) = self._chosen, self._sums
        size, voters = len(chosen.groups), np.abs(chosen.counts)
        power = np.exp(log_sums[:size] - log_sums[:size].max())
        ratios = power / chosen.weights * (voters @ chosen.weights) / (voters @ power)
        by_node = np.sqrt((errors[:, :size] * ratios) ** 2 @ voters / voters.sum())
        # The error of the total power, and that of one who wins alone, reach every ratio.
        of_total = errors[:, :size] @ (voters * power) / (voters @ power)
        by_node = np.maximum(by_node, of_total) + errors[:, size:].sum(axis=1)
        untried = by_node * ~np.isin(self._nodes, [*self._redone])
        if by_node.sum() <= goal or 2 * untried.sum() < by_node.sum():
            return []
        order = np.argsort(untried)
        roughest = order[np.cumsum(untried[order]) > goal / 4]
        return self._nodes[roughest[-_NODES_A_ROUND:]].tolist()

    def result(self) -> tuple[Solution, list[Chances]]:
        """The representatives' solution, and the chances under each of the models."""
        (log_sums, _, term_errors), size = self._sums, len(self._chosen.groups)
        # A peak that falls between the nodes shows only as a step in a heavier voter's terms.
        roughness = self._roughness()
        errors = term_errors.sum(axis=0) + np.maximum(roughness, min(roughness.max(), self._smooth))
        errors = np.where(log_sums > -np.inf, errors + _LEAST_ERROR + self._grid.rounding, 0.0)
        method = max(each.method for each in self._found.values())
        solution = Solution(log_sums[:size], errors[:size] ** 2, method, math.nan, math.nan)
        return solution, list(map(Chances.of, self._problems, log_sums[size:], errors[size:]))

    def _add_up(self) -> _Terms:
        found = [self._found[node] for node in self._nodes.tolist()]
        log_power = np.array([each.log_power for each in found])
        errors = np.sqrt([each.variance for each in found])
        log_terms = log_power + self._grid.log_weights(self._nodes, self._grid.model)[:, None]
        if self._problems:
            largest = np.nan_to_num(log_power.max(axis=1, keepdims=True), neginf=0.0)
            power = np.exp(log_power - largest)
            total = np.abs(power @ self._chosen.counts)
            log_total, parts = np.log(total) + largest[:, 0], np.nan_to_num(power / total[:, None])
            total_errors = (parts * errors) @ np.abs(self._chosen.counts)
            further = [
                chances.log_terms(each, self._grid, self._nodes, found, log_total)
                for each in self._problems
            ]
            log_terms = np.column_stack([log_terms, *further])
            errors = np.column_stack([errors, *[total_errors] * len(further)])
        largest = np.nan_to_num(log_terms.max(axis=0), neginf=0.0)
        terms = np.exp(log_terms - largest)
        sums = terms.sum(axis=0)
        terms /= np.where(sums, sums, 1.0)
        return _Terms(
            np.log(sums * self._stride) + largest, terms, np.where(terms, terms * errors, 0)
        )

    def _excess(self) -> Floats:
        """For each node, by how many times its terms pass what is negligible."""
        least = np.maximum(_NEGLIGIBLE, _PART_OF_ERROR * self._sums.term_errors.sum(axis=0))
        return (self._sums.terms / least).max(axis=1)

    def _widen(self) -> bool:
        """Go as far as the terms take to become negligible, at the rate at which they fall."""
        excess, count = self._excess(), len(self._nodes)
        ends, inner = np.log(excess[[0, -1]]), np.log(excess[[1, -2]])
        needed = np.where(inner > ends, np.ceil(ends / (inner - ends)), np.inf)
        more = np.where(ends > 0, np.minimum(needed, max(_LEAST_GROWTH, _GROWTH * count)), 0)
        below, above = more.astype(int)
        self._nodes = self._nodes[0] + self._stride * np.arange(-below, count + above)
        return bool(below or above)

    def _halve(self) -> bool:
        is_rough = self._roughness() > np.maximum(self._smooth, self._sums.term_errors.sum(axis=0))
        if not (is_rough.any() and len(matters := np.flatnonzero(self._excess() > 1))):
            return False
        self._stride //= 2
        first, last = self._nodes[[matters[0] - 1, matters[-1] + 1]]
        self._nodes = np.arange(first, last + 1, self._stride)
        return True

    def _roughness(self) -> Floats:
        """Each column's part at a high frequency. At the finest stride the rule misses nothing."""
        angles = 2 * math.pi * _HIGH_FREQUENCY * np.arange(len(self._nodes))
        terms = self._sums.terms
        return np.hypot(np.cos(angles) @ terms, np.sin(angles) @ terms) * (self._stride > 1)
