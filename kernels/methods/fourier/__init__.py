"""Power in large electorates, by Fourier inversion along a line through the saddle point.

With m_i(z) = q + p exp(-z w_i), M their product and z = rate + i t, voter i's index is the integral
of M(z) exp(z T) (1 - exp(-z w_i)) / (2 pi z m_i(z)) over t. The rate puts the tilted mean near the
threshold T, so the integrand is one narrow lobe and a few dozen trapezoid nodes suffice. Weights
are integers, so T lies half a unit below the lightest win, z becomes 2 sinh(z / 2), and nodes that
reach pi leave nothing out. Thresholds within a few standard deviations share one line, and differ
only in exp(z T). The cost is O(n) a threshold, and the scale stays in logarithms.
"""

import math
from functools import partial

import numpy as np

from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import Spread
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.fourier import contours, integrand
from whalepower.kernels.methods.fourier.integrand import Contour
from whalepower.kernels.methods.fourier.trapezoid import Trapezoid
from whalepower.kernels.methods.round_lots import round_lot_error

_CONTOUR_SECONDS = 2e-3
_THRESHOLD_SECONDS = 2e-5
_VOTER_SECONDS = 2e-8
# More effort is asked for where a contour uses up all the work that it is allowed.
_EFFORT_SECONDS = 8e-3
# This many contours cover the thresholds of a typical crowd.
_TYPICAL_CONTOURS = 5


class FourierInversion(Method):
    name = "fourier"
    takes_many_thresholds = True
    suits_crowds = True

    def seconds(self, problem: Problem) -> float:
        thresholds = len(problem.thresholds)
        each = _THRESHOLD_SECONDS + _VOTER_SECONDS * len(problem.game)
        contour = _CONTOUR_SECONDS + _EFFORT_SECONDS * (problem.effort - 1)
        return contour * min(thresholds, _TYPICAL_CONTOURS) + each * thresholds

    def solve(self, problem: Problem, groups: Integers | None = None) -> list[Solution]:
        """Given `groups`, in ascending order, the solutions hold only those."""
        game = problem.game
        targets = np.array([game.midpoint(threshold) for threshold in problem.thresholds])
        return [
            solution
            for each in contours.cover(game, problem.model, targets, problem.effort)
            for solution in _solve_on(problem, *each, groups)
        ]


def _solve_on(
    problem: Problem, contour: Contour, spread: Spread, targets: Floats, groups: Integers | None
) -> list[Solution]:
    game, model, rate = problem.game, problem.model, contour.rate
    points_up_to = partial(contours.points_up_to, game, model, contour)
    nodes, reached = contours.nodes(
        spread, contour, problem.effort, lambda node: len(points_up_to(node).weights)
    )
    points, rule = points_up_to(nodes[-1]), Trapezoid(contour, nodes, reached)
    transform, log_norms = integrand.transform(points.weights, points.counts, model, contour, nodes)
    terms = rule.terms(transform, targets, 1 / game.largest)
    log_scales = rate * targets + float(log_norms @ points.counts)
    wanted = slice(None) if groups is None else groups
    weights = points.weights if groups is None else game.weights[groups]
    if groups is not None:
        log_norms = np.logaddexp(math.log(model.no), math.log(model.yes) - rate * weights)
    slopes, errors = rule.invert(integrand.like_voters(weights, model, rate), terms)
    log_power, variance = np.log(slopes) - log_norms, (errors / slopes) ** 2
    if groups is None:
        log_power, variance = points.interpolate(log_power, variance)
    if finest := rule.finest:
        masses = rule.atom_masses(spread)[wanted]
        integrand.add_discreteness(game.weights[wanted], masses, finest, log_power, variance)
        variance += round_lot_error(game, spread, rate, 2 * finest, game.weights[wanted]) ** 2
    log_power += game.log_weights[wanted]
    log_power += log_scales[:, None]
    return [
        Solution.of(power, log_lose, FOURIER, its_variance)
        for power, log_lose, its_variance in zip(
            log_power, np.log(rule.chances_below(terms)) + log_scales, variance, strict=True
        )
    ]
