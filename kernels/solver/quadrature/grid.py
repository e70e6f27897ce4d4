"""The approvals at which a game is solved: a grid that all its thresholds share.

With approval sin^2(angle), the yes count of n voters varies by the same 1 / (2 sqrt(n)) in the
angle everywhere. No game's power has a narrower peak than that, so it is the grid's finest step.
Near approvals 0 and 1 the angle is stretched to a logarithm, which puts both ends at infinity.
There the trapezoid rule converges faster than any power of the step.
"""

import math
from bisect import bisect_left

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.ties import EPSILON
from whalepower.kernels.games.tilt import solve_rate
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.log_beta import log_densities
from whalepower.kernels.solver.quadrature.representatives import Representatives

_LARGEST_STEP = 0.05
# Within this many steps of either end, the angle turns into its logarithm. That is the grid's tail,
# and the two lengths below are multiples of this one.
_TAIL_STEPS = 4
# No peak lies further into a tail than this, where the approval is below 1e-34.
_FARTHEST_TAILS = 40
# This far into a tail, the chance that anyone at all votes the rarer way is below 1e-12.
_FLAT_TAILS = 15


class ApprovalGrid:
    """Nodes are whole numbers, and node 0 is approval one half."""

    def __init__(self, voters: int, model: VoterModel) -> None:
        self.model = model
        self._step = min(0.5 / math.sqrt(voters + sum(model.shapes)), _LARGEST_STEP)
        self._tail = _TAIL_STEPS * self._step
        # A node's place is rounded, which moves its weight by this part under a narrow Beta.
        self.rounding = EPSILON / self._step
        self.tail_node = int(math.pi / 4 / self._step)
        # Beyond this node, no chance changes any more. A tiny shape makes smaller changes count.
        tails = _FLAT_TAILS - math.log(min(*model.shapes, 1.0)) / 2
        self.last_node = self.tail_node + math.ceil(tails * _TAIL_STEPS)

    def approvals(self, nodes: Integers | Floats) -> tuple[Floats, Floats, Floats]:
        """The chances of yes and of no, and the step in the log odds from node to node."""
        rising = (math.pi / 4 - self._step * np.abs(nodes)) / self._tail
        falling = rising - math.pi / 2 / self._tail
        angles = self._tail * (np.logaddexp(0, rising) - np.logaddexp(0, falling))
        steps = 4 * self._step * (_logistic(rising) - _logistic(falling)) / np.sin(2 * angles)
        rarer = np.sin(angles) ** 2
        return np.where(nodes < 0, rarer, 1 - rarer), np.where(nodes < 0, 1 - rarer, rarer), steps

    def model_at(self, node: int) -> VoterModel:
        yes, no, _ = self.approvals(np.array(node))
        return VoterModel(float(yes), float(no))

    def log_weights(self, nodes: Integers | Floats, model: VoterModel) -> Floats:
        """The trapezoid rule's, for the Beta distribution of this model."""
        yes, no, steps = self.approvals(nodes)
        return log_densities(*model.shapes, yes, no) + np.log(steps)

    def log_weights_with_tails(self, nodes: Floats, stride: float) -> Floats:
        """For ascending nodes a stride apart, whose first and last stand for all beyond them."""
        inner = nodes.clip(-self.last_node, self.last_node)
        # Out there, the weights fall geometrically from node to node.
        slopes = np.where(nodes < 0, *self.model.shapes) * 2 / _TAIL_STEPS
        log_weights = self.log_weights(inner, self.model) - slopes * np.abs(nodes - inner)
        log_weights[[0, -1]] -= np.log(-np.expm1(-slopes[[0, -1]] * stride))
        return log_weights + math.log(stride)

    def peak(self, chosen: Representatives, target: float) -> tuple[int, float]:
        """About where the integrand peaks for a threshold, and its deviation there, in nodes.

        Both are those of Chernoff's bound times the Beta density. At the peak, the approval is
        the one that the tilted votes would lead an observer to expect.
        """
        (a, b), weights, counts = self.model.shapes, chosen.weights, chosen.counts
        size = a + b + chosen.game.voters

        def tilted(node: int) -> tuple[float, Floats]:
            model = self.model_at(node)
            rate = solve_rate(weights, counts, model.log_odds, target)
            return model.yes, _logistic(model.log_odds - rate * weights)

        def is_past_peak(node: int) -> bool:
            approval, votes = tilted(node)
            return bool(size * approval > a + counts @ votes)

        reach = self.tail_node + _FARTHEST_TAILS * _TAIL_STEPS
        node = bisect_left(range(-reach, reach), True, key=is_past_peak) - reach
        approval, votes = tilted(node)
        spreads = counts * votes * (1 - votes)
        # The variance of the yes count, among the coalitions whose weight is on the threshold.
        free = spreads.sum() - (spreads @ weights) ** 2 / (spreads @ weights**2)
        curvature = np.fmax(size * approval * (1 - approval) - free, 1.0)
        return node, float(1 / np.sqrt(curvature) / self.approvals(np.array(node))[2])


def _logistic(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))
