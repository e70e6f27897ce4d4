"""Power in large electorates, by Fourier inversion along a line through the saddle point.

With m_i(z) = q + p exp(-z w_i), M their product and z = rate + i t, voter i's index is the integral
of M(z) exp(z T) (1 - exp(-z w_i)) / (2 pi z m_i(z)) over t. The rate puts the tilted mean near the
threshold T, so the integrand is one narrow lobe and a few dozen trapezoid nodes suffice. Weights
are integers, so T lies half a unit below the lightest win, z becomes 2 sinh(z / 2), and nodes that
reach pi leave nothing out. Thresholds within a few standard deviations share one line, and differ
only in exp(z T). The cost is O(n) a threshold, and the scale stays in logarithms.
"""

import math

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import atom_masses
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.fourier import contours, integrand
from whalepower.kernels.methods.fourier.integrand import NEGLIGIBLE_UNIT, Contour
from whalepower.kernels.methods.round_lots import round_lot_error

_CONTOUR_SECONDS = 2e-3
_THRESHOLD_SECONDS = 2e-5
_VOTER_SECONDS = 2e-8
# More effort is asked for where a contour uses up all the work that it is allowed.
_EFFORT_SECONDS = 8e-3
# This many contours cover the thresholds of a typical crowd.
_TYPICAL_CONTOURS = 5
# A scan that ends within this factor of its last node ended among frequencies that matter.
_CUT_SHORT = 2.0
# The background that is left out errs as much as the cut-off does, once the square root of the
# number of frequencies has reached this.
_BACKGROUND_STEPS = 20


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
            for contour, served in contours.cover(game, problem.model, targets, problem.effort)
            for solution in _solve_on(contour, game, served, problem.effort, groups)
        ]


def _solve_on(
    contour: Contour, game: Game, targets: Floats, effort: float, groups: Integers | None
) -> list[Solution]:
    (model, rate, step, last, negligible), unit = contour, 1 / game.largest
    nodes, reached = contours.nodes(game, contour, effort)
    points = contours.points_up_to(game, contour, nodes[-1])

    z = rate + 1j * step * nodes
    kernel = 2 * np.sinh(z * unit / 2) / unit if unit > NEGLIGIBLE_UNIT else z
    transform, log_norms = integrand.transform(points.weights, points.counts, contour, nodes)
    transform *= np.where(nodes, 2, 1) * step / (2 * math.pi * kernel)
    terms = transform * np.exp(1j * z.imag * targets[:, None])
    # Where the scan was cut short, the later half of its frequencies shows what was missed.
    is_cut_short = reached <= min(last, _CUT_SHORT * nodes[-1])
    late = int(np.searchsorted(nodes, nodes[-1] / 2)) if is_cut_short else len(nodes)
    noise = 2 * math.exp(-negligible / 2)
    if negligible < contours.NEGLIGIBLE:
        # The background that was left out adds up as a random walk does.
        noise *= max(1.0, math.sqrt(reached) / _BACKGROUND_STEPS)
    log_scales = rate * targets + float(log_norms @ points.counts)
    wanted = slice(None) if groups is None else groups
    weights = points.weights if groups is None else game.weights[groups]
    if groups is not None:
        log_norms = np.logaddexp(math.log(model.no), math.log(model.yes) - rate * weights)
    slopes, errors = integrand.invert(weights, contour, nodes, terms, late, noise)
    slopes = np.maximum(slopes, errors / 2)
    log_power, variance = np.log(slopes) - log_norms, (errors / slopes) ** 2
    if groups is None:
        log_power, variance = points.interpolate(log_power, variance)
    if reached <= last:
        finest = math.pi / (step * (nodes[-1] + 1 if is_cut_short else reached))
        near = finest if is_cut_short else contours.NEAR * finest
        masses = atom_masses(game.weights, game.counts, model.log_odds, rate, finest, near)
        masses = masses[wanted]
        integrand.add_discreteness(game.weights[wanted], masses, finest, log_power, variance)
        variance += round_lot_error(game, model, rate, 2 * finest, game.weights[wanted]) ** 2
    log_power += game.log_weights[wanted]
    log_power += log_scales[:, None]
    lose = np.maximum(terms.real.sum(axis=1), noise * abs(transform[0]))
    return [
        Solution.of(power, log_lose, FOURIER, its_variance)
        for power, log_lose, its_variance in zip(
            log_power, np.log(lose) + log_scales, variance, strict=True
        )
    ]
