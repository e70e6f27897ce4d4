"""The chances to lose and to win under correlated votes, as further terms of an integral.

Only the rarer of the two is integrated, so that both keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.log_beta import log_between
from whalepower.kernels.solver.quadrature.grid import ApprovalGrid

# Beside a smaller shape, the Beta distribution's far tail is lost in a subtraction.
_TINY_SHAPE = 1e-6


class Chances(NamedTuple):
    """`variance` is the squared relative error of the first. By default, losing is sure."""

    log_lose: float = 0.0
    log_win: float = -math.inf
    variance: float = 0.0

    @classmethod
    def of(cls, problem: Problem, log_rarer: float, error: float) -> "Chances":
        """From the sum of `log_terms`, and its relative error."""
        both = Solution.of(np.empty(0), log_rarer)
        both = both.mirrored() if problem.is_above_mean else both
        return cls(both.log_lose, both.log_win, (error * math.exp(log_rarer - both.log_lose)) ** 2)


def log_terms(
    problem: Problem, grid: ApprovalGrid, nodes: Integers, found: list[Solution], log_total: Floats
) -> Floats:
    """From the solutions at the nodes, and the logarithms of their total power.

    The chance to lose falls from 1 to 0 as the approval rises, and its slope is the total power
    (Russo's formula). So under a wide Beta it is integrated by parts, which leaves one peak.
    """
    (a, b), (yes, no, steps) = problem.model.shapes, grid.approvals(nodes)
    log_chances = np.array([each.log_lose for each in found])
    if problem.is_above_mean:
        a, b, yes, no = b, a, no, yes
        log_chances = np.array([each.log_win for each in found])
    if a >= 1 and ((a + b) * problem.game.herfindahl > 1 or b < _TINY_SHAPE):
        return log_chances + grid.log_weights(nodes, problem.model)
    below = [log_between(a, b, (0.0, 1.0), each) for each in zip(yes, no, strict=True)]
    return log_total + np.nan_to_num(below, nan=-np.inf, neginf=-np.inf) + np.log(steps * yes * no)
