"""Power in large electorates, by Fourier inversion along a line through the saddle point.

With m_i(z) = q + p exp(-z w_i), M their product and z = rate + i t, voter i's index is the integral
of M(z) exp(z T) (1 - exp(-z w_i)) / (2 pi z m_i(z)) over t. The rate puts the tilted mean on the
threshold T, so the integrand is one narrow lobe and a few dozen trapezoid nodes suffice. Weights
are integers, so T lies half a unit below the lightest win, z becomes 2 sinh(z / 2), and nodes that
reach pi leave nothing out. The cost is O(n) a threshold, and the scale stays in logarithms.
"""

import math

import numpy as np

from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import atom_masses, moments, solve_rate
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.fourier import frequencies, integrand
from whalepower.kernels.methods.fourier.interpolation import points_for
from whalepower.kernels.methods.round_lots import round_lot_error

_THRESHOLD_SECONDS, _VOTER_SECONDS = 2e-3, 2e-8
# The work for a threshold at effort 1, in (weight, frequency) pairs of about 30 ns each, and how
# much of it may go to looking for further revivals. With few groups those are likely: all may.
_BUDGET, _LOOKAHEAD, _FEW_GROUPS = 200_000, 4_000, 64
# So many nodes are allowed whatever they cost.
_MIN_NODES = 1024
# Points may stand for a weight whose phase stays this far below pi, where m_i can vanish.
_SMOOTH_PHASE = 2.0
# The trapezoid rule adds aliases of the distribution, a period apart. They are negligible when the
# period spans so many deviations, and so many decay lengths (1 / rate) beyond the widest window.
_PERIOD_DEVIATIONS, _PERIOD_DECAYS, _WINDOW_DECAYS = 24, 36, 40
# The least rate, times the deviation. Near rate 0 the period would have no end.
_MIN_TILT = 1.5
# In a period of more units of weight than this, the frequency pi is out of reach.
_MAX_PERIOD_UNITS, _NO_LAST_NODE = 2**50, 2**60
# A unit of weight below this leaves 2 sinh(z / 2) equal to z.
_NEGLIGIBLE_UNIT = 1e-30
# A scan that ends within this factor of its last node ended among frequencies that matter.
_CUT_SHORT = 1.3


class FourierInversion(Method):
    name = "fourier"
    suits_crowds = True

    def seconds(self, problem: Problem) -> float:
        return _THRESHOLD_SECONDS + _VOTER_SECONDS * problem.game.voters

    def solve(self, problem: Problem) -> list[Solution]:
        game, model = problem.game, problem.model
        target, unit = game.midpoint(problem.threshold), 1 / game.largest
        rate, period = _rate_and_period(problem)
        last = _NO_LAST_NODE
        if period < _MAX_PERIOD_UNITS * unit:
            last = math.ceil(period / unit / 2)
            period = (2 * last + 1) * unit
        step = 2 * math.pi / period
        contour = integrand.Contour(model, rate, step, last)
        nodes, reached = _nodes(problem, contour)
        points = points_for(game, _SMOOTH_PHASE / (step * (nodes[-1] + 1)))

        z = rate + 1j * step * nodes
        kernel = 2 * np.sinh(z * unit / 2) / unit if unit > _NEGLIGIBLE_UNIT else z
        factors = np.exp(1j * z.imag * target) / kernel * np.where(nodes, 2 / period, 1 / period)
        terms, log_norms = integrand.transform(points.weights, points.counts, contour, nodes)
        terms *= factors
        # Where the scan was cut short, the later half of its frequencies shows what was missed.
        is_cut_short = reached <= min(last, _CUT_SHORT * nodes[-1] + 1)
        late = int(np.searchsorted(nodes, reached / 2)) if is_cut_short else len(nodes)
        slopes, errors = integrand.invert(points.weights, contour, nodes, terms, late)
        slopes = np.maximum(slopes, errors / 2)
        log_power, variance = points.interpolate(np.log(slopes) - log_norms, (errors / slopes) ** 2)
        if reached <= last:
            finest = math.pi / (step * reached)
            masses = atom_masses(game.weights, game.counts, model.log_odds, rate, finest)
            integrand.add_discreteness(game.weights, masses, finest, log_power, variance)
            variance += round_lot_error(game, model, rate, 2 * finest) ** 2
        log_scale = rate * target + float(log_norms @ points.counts)
        log_power += game.log_weights + log_scale
        lose = max(terms.real.sum(), integrand.NOISE * abs(terms[0]))
        return [Solution.of(log_power, math.log(lose) + log_scale, FOURIER, variance)]


def _rate_and_period(problem: Problem) -> tuple[float, float]:
    """The tilt, and a period long enough that aliasing is negligible."""
    points, log_odds = points_for(problem.game, math.inf), problem.model.log_odds

    def deviation(rate: float) -> float:
        return math.sqrt(moments(points.weights, points.counts, log_odds, rate)[1])

    target = problem.game.midpoint(problem.threshold)
    rate = solve_rate(points.weights, points.counts, log_odds, target)
    rate = max(rate, _MIN_TILT / max(deviation(rate), 0.5))
    period = max(_PERIOD_DEVIATIONS * deviation(rate), _PERIOD_DECAYS / rate)
    return rate, period + 2 * min(1.0, _WINDOW_DECAYS / rate)


def _nodes(problem: Problem, contour: integrand.Contour) -> tuple[Integers, int]:
    """The multiples of the step to sum over, and the first multiple that is not accounted for."""
    game, effort, budget = problem.game, problem.effort, _BUDGET * problem.effort
    lookahead = budget if len(game) <= _FEW_GROUPS else _LOOKAHEAD * effort
    sines = max(budget, _MIN_NODES * min(len(game), frequencies.MAX_SUBSET))
    nodes, reached = frequencies.scan(game.weights, game.counts, contour, lookahead, sines)
    while len(nodes) > _MIN_NODES * effort:
        points = points_for(game, _SMOOTH_PHASE / (contour.step * (nodes[-1] + 1)))
        if len(nodes) * len(points.weights) <= 2 * budget:
            break
        nodes, reached = nodes[: len(nodes) // 2], nodes[len(nodes) // 2]
    return nodes, reached
