"""Power in large electorates whose voters may abstain, by Fourier inversion.

It is the method of `methods.fourier` for the score, with m_i(z) = no + abstain exp(-z q w_i) +
yes exp(-z w_i). As that depends on the quota, quotas cannot share a transform. So one compiled loop
takes many of them, and all the voters who are too light to matter singly share one band of points.
The cost is O(n) a quota.
"""

import math
from collections import defaultdict

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import Spread
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.abstention.fourier.contours import LAST, NODES, RATE, STEP, plan
from whalepower.kernels.methods.abstention.fourier.integrand import invert_rows
from whalepower.kernels.methods.abstention.spectrum import VoterSummary, summary_of, tilted_chances
from whalepower.kernels.methods.abstention.tilt import Scoring
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.fourier.contours import SMOOTH_PHASE, STEEP_PART
from whalepower.kernels.methods.fourier.frequencies import scan
from whalepower.kernels.methods.fourier.integrand import Contour
from whalepower.kernels.methods.fourier.interpolation import points_for

# What is left out is about exp(-accuracy) of the result: at effort 1, and with more.
_ACCURACY = 19.0
_HIGH_ACCURACY = 27.0
# The most nodes at effort 1, and the most effort. Beyond that, the lattice does better.
_MAX_NODES = 1024
_MAX_EFFORT = 8
# Under a correlation most approvals add little. So each gets only this many (point, node) pairs at
# first, though never fewer than `_LEAST_NODES` nodes.
_FIRST_PAIRS = 300_000
_LEAST_NODES = 16
# The cost of a problem, of each group's result, and of one point at one node.
_PROBLEM_SECONDS = 2e-4
_GROUP_SECONDS = 2e-8
_PAIR_SECONDS = 3e-9
_TYPICAL_POINTS = 1000
# A scan's work at effort 1, in (point, node) pairs and in sines, and what that costs at most.
_PAIRS = 10**6
_SINES = 4 * 10**6
_SCAN_SECONDS = 0.02


class MarginFourier(Method):
    """Sums the main lobe of the transform, which is all that a smooth crowd has."""

    name = "fourier"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        groups = len(problem.game)
        # More effort is asked for where the first estimate used up its nodes.
        pairs = _most_nodes(problem.effort) * min(groups, _TYPICAL_POINTS) * (problem.effort > 1)
        return _PROBLEM_SECONDS + _GROUP_SECONDS * groups + _PAIR_SECONDS * pairs

    def solve(self, problem: Problem) -> list[Solution]:
        return self.solve_all([problem], None)

    def solve_all(self, problems: list[Problem], groups: Integers | None) -> list[Solution]:
        """One compiled loop takes them all."""
        game, effort = problems[0].game, problems[0].effort
        accuracy = _ACCURACY if effort == 1 else _HIGH_ACCURACY
        scorings = np.array([Scoring.of(problem) for problem in problems])
        plans = plan(summary_of(game).bins, scorings, accuracy, _most_nodes(effort))
        nodes, alike = np.arange(int(plans[:, NODES].max())), defaultdict(list)
        for row, limits in enumerate(_limits(scorings, plans, plans[:, NODES])):
            alike[limits].append(row)
        solutions: dict[int, Solution] = {}
        for limits, rows in alike.items():
            allowed = nodes
            if groups is not None:
                most = _FIRST_PAIRS * effort / len(points_for(game, *limits).weights)
                allowed = nodes[: max(_LEAST_NODES, int(most))]
            work = scorings[rows], plans[rows], allowed, 0, math.exp(-accuracy)
            solutions.update(zip(rows, _invert(game, limits, work, groups), strict=True))
        return [solutions[row] for row in range(len(problems))]


class MarginFourierScan(Method):
    """Also looks for the side lobes of equal and near-equal stakes, and sums those."""

    name = "fourier"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        has_lots = len(summary_of(problem.game).lots) > 0
        return _SCAN_SECONDS * problem.effort if has_lots else math.inf

    def solve(self, problem: Problem) -> list[Solution]:
        game, scoring, effort = problem.game, Scoring.of(problem), problem.effort
        voters, scorings = summary_of(game), np.array([scoring])
        plans = plan(voters.bins, scorings, _HIGH_ACCURACY, 1)
        rate, step, last = plans[0, [RATE, STEP, LAST]].tolist()
        contour = Contour(rate, step, int(last), 2 * _HIGH_ACCURACY)
        most = max(_MAX_NODES, int(_PAIRS * effort) // max(len(game), _MAX_NODES // 16))
        nodes, reached = scan(
            _pairs(voters, scoring, rate), contour, math.inf, int(_SINES * effort), most
        )
        plans[0, NODES] = len(nodes)
        (limits,) = _limits(scorings, plans, nodes[-1:] + 1)
        work = scorings, plans, nodes, reached, math.exp(-_HIGH_ACCURACY)
        return _invert(game, limits, work, None)


def _most_nodes(effort: float) -> int:
    return int(_MAX_NODES * min(effort, _MAX_EFFORT))


def _pairs(voters: VoterSummary, scoring: Scoring, rate: float) -> Spread:
    """In the bound on the modulus, each pair of ways to vote acts as a voter who has two."""
    by_bin = tilted_chances(voters.bins, scoring, rate)
    no, abstain, yes = np.repeat(by_bin, np.diff(voters.bins.starts), axis=1)
    weights = np.multiply.outer([1, scoring.quota, scoring.complement], voters.weights).ravel()
    variances = np.concatenate([no * yes, no * abstain, abstain * yes])
    order = np.argsort(-weights, kind="stable")
    return Spread(weights[order], np.tile(voters.counts, 3)[order], variances[order])


def _limits(scorings: Floats, plans: Floats, ends: Floats | Integers) -> list[tuple[float, float]]:
    """The arguments of `points_for` that hold up to these nodes, as in `contours.points_up_to`."""
    frequencies, rates, no = plans[:, STEP] * ends, plans[:, RATE], scorings[:, 0]
    nearest_zero = np.arctan2(math.pi, np.log1p(-no.clip(max=0.5)) - np.log(no.clip(max=0.5)))
    is_steep = np.arctan2(frequencies, rates) <= STEEP_PART * nearest_zero
    limits = SMOOTH_PHASE / np.array([frequencies, np.hypot(frequencies, rates)])
    # Powers of two lie on the edges of bands, and let many quotas share their points.
    heaviest, light = 2 ** np.floor(np.log2(limits))
    return list(zip(np.where(is_steep, math.inf, heaviest).tolist(), light.tolist(), strict=True))


def _invert(
    game: Game,
    limits: tuple[float, float],
    work: tuple[Floats, Floats, Integers, int, float],
    groups: Integers | None,
) -> list[Solution]:
    points = points_for(game, *limits)
    *found, log_lose = invert_rows(summary_of(game), (points.weights, points.counts), *work)
    log_power, variance = points.interpolate(found[0], found[1], groups)
    log_power += game.log_weights if groups is None else game.log_weights[groups]
    return [
        Solution.of(power, lose, FOURIER, its_variance)
        for power, lose, its_variance in zip(log_power, log_lose.tolist(), variance, strict=True)
    ]
