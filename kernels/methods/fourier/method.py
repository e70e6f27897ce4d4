"""Power in large electorates, by inverting the moment generating function along a tilted line.

With m_i(z) = q + p exp(-z w_i), M their product and z = rate + i t, voter i's index is the integral
of M(z) exp(z T) (1 - exp(-z w_i)) / (2 pi z m_i(z)) over t. The rate puts the tilted mean on the
threshold T, so the integrand is one narrow lobe and a few dozen trapezoid nodes suffice. Weights
are integers, so T lies half a unit below the lightest win, z becomes 2 sinh(z / 2), and nodes that
reach pi leave nothing out. The cost is O(n) a threshold, and the scale stays in logarithms.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.game import Estimate, Floats, Game, Rule
from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.tilt import atoms, log_norm, moments, solve_rate, tilted_yes
from whalepower.kernels.methods.fourier import frequencies
from whalepower.kernels.methods.round_lots import comb_error

Complexes = NDArray[np.complex128]

# Work is counted in (weight, frequency) pairs, each about 30 ns.
_BUDGET = 200_000
_PATIENCE = 4_000
_FEW_GROUPS = 64
_MIN_NODES = 1024
_NOISE = 1e-11
# Proxies may stand for a weight whose phase stays this far below pi, where m_i can vanish.
_SMOOTH_TURN = 2.0


def estimate(game: Game, rule: Rule, effort: int) -> Estimate:
    """For a threshold above every weight and at most the mean."""
    target, log_odds = game.midpoint(rule.threshold), math.log(rule.yes / rule.no)
    unit = 1 / game.whole[0]
    rate, period = _contour(game, log_odds, target)
    last = 2**60
    if period < 2**50 * unit:
        last = math.ceil(period / unit / 2)
        period = (2 * last + 1) * unit
    step = 2 * math.pi / period
    nodes, reached = _nodes(game, log_odds, rate, step, last, effort)
    voters = game.crowd.proxies(_SMOOTH_TURN / (step * (nodes[-1] + 1)))

    z = rate + 1j * step * nodes
    kernel = 2 * np.sinh(z * unit / 2) / unit if unit > 1e-30 else z
    factors = np.exp(1j * z.imag * target) / kernel * np.where(nodes, 2 / period, 1 / period)
    terms, log_norms = _transform(
        voters.weights, voters.counts, rule.yes, rule.no, rate, step, nodes
    )
    terms *= factors
    # Where the scan ended among loud frequencies, the later half of them shows what was missed.
    is_cut_short = reached <= min(last, 1.3 * nodes[-1] + 1)
    late = int(np.searchsorted(nodes, reached / 2)) if is_cut_short else len(nodes)
    slopes, errors = _invert(voters.weights, log_odds, rate, step, nodes, terms, late)
    slopes = np.maximum(slopes, errors / 2)
    scale = rate * target + float(log_norms @ voters.counts)
    log_power, variance = voters.spread(np.log(slopes) - log_norms, (errors / slopes) ** 2)
    if reached <= last:
        finest = math.pi / (step * reached)
        _add_grain(game.weights, game.counts, log_odds, rate, finest, log_power, variance)
        variance += comb_error(game, log_odds, rate, 2 * finest) ** 2
    log_power += game.log_weights + scale
    lose = max(terms.real.sum(), _NOISE * abs(terms[0]))
    return Estimate.of(log_power, math.log(lose) + scale, FOURIER, variance)


def _contour(game: Game, log_odds: float, target: float) -> tuple[float, float]:
    """The tilt, and a period long enough that the trapezoid rule's images are negligible."""
    voters = game.crowd.proxies(math.inf)
    rate = solve_rate(voters.weights, voters.counts, log_odds, target)
    deviation = math.sqrt(moments(voters.weights, voters.counts, log_odds, rate)[1])
    # The image of the losing coalitions falls as exp(-rate * period): keep clear of rate 0.
    rate = max(rate, 1.5 / max(deviation, 0.5))
    deviation = math.sqrt(moments(voters.weights, voters.counts, log_odds, rate)[1])
    return rate, max(24 * deviation, 36 / rate) + 2 * min(1.0, 40 / rate)


def _nodes(
    game: Game, log_odds: float, rate: float, step: float, last: int, effort: int
) -> tuple[NDArray[np.int64], int]:
    """The multiples of the step to sum over, and the first multiple that is not accounted for."""
    budget = _BUDGET * effort
    patience = budget if len(game) <= _FEW_GROUPS else _PATIENCE * effort
    scan_budget = max(budget, _MIN_NODES * min(len(game), 2048))
    nodes, reached = frequencies.scan(
        game.weights, game.counts, log_odds, rate, step, last, patience, scan_budget
    )
    while len(nodes) > _MIN_NODES * effort:
        voters = game.crowd.proxies(_SMOOTH_TURN / (step * (nodes[-1] + 1)))
        if len(nodes) * len(voters.weights) <= 2 * budget:
            break
        nodes, reached = nodes[: len(nodes) // 2], nodes[len(nodes) // 2]
    return nodes, reached


@compiled
def _turns(angle: float, nodes: NDArray[np.int64], turns: Complexes) -> None:
    """exp(-i angle node) - 1, which keeps its digits for tiny angles."""
    one = complex(-2 * math.sin(angle / 2) ** 2, -math.sin(angle))
    turn = 0j
    turns[0] = turn
    for k in range(1, len(nodes)):
        if nodes[k] == nodes[k - 1] + 1 and k % 64:
            turn += one + turn * one
        else:
            whole = angle * nodes[k]
            turn = complex(-2 * math.sin(whole / 2) ** 2, -math.sin(whole))
        turns[k] = turn


@compiled
def _transform(
    weights: Floats,
    counts: Floats,
    yes: float,
    no: float,
    rate: float,
    step: float,
    nodes: NDArray[np.int64],
) -> tuple[Complexes, Floats]:
    """The tilted characteristic function at the nodes, and each log m_i(rate)."""
    product, logarithm = np.ones(len(nodes), np.complex128), np.zeros(len(nodes), np.complex128)
    turns, log_norms = np.empty(len(nodes), np.complex128), np.empty(len(weights))
    for i in range(len(weights)):
        log_norms[i] = log_norm(weights[i], yes, no, rate)
        chance = tilted_yes(weights[i], math.log(yes / no), rate)
        _turns(weights[i] * step, nodes, turns)
        for k in range(len(nodes)):
            real, imaginary = 1 + chance * turns[k].real, chance * turns[k].imag
            if counts[i] == 1:
                product[k] *= complex(real, imaginary)
                continue
            loss = 2 * chance * (1 - chance) * turns[k].real
            square = math.log1p(loss) if loss > -0.5 else math.log(real**2 + imaginary**2)
            logarithm[k] += counts[i] * complex(square / 2, math.atan2(imaginary, real))
    for k in range(len(nodes)):
        product[k] *= np.exp(logarithm[k])
    return product, log_norms


@compiled
def _invert(
    weights: Floats,
    log_odds: float,
    rate: float,
    step: float,
    nodes: NDArray[np.int64],
    terms: Complexes,
    late: int,
) -> tuple[Floats, Floats]:
    """Each voter's integral over their weight, and its error from rounding and from stopping."""
    slopes, errors = np.empty(len(weights)), np.empty(len(weights))
    turns = np.empty(len(nodes), np.complex128)
    for i in range(len(weights)):
        weight = weights[i]
        chance = tilted_yes(weight, log_odds, rate)
        steady, turning = -math.expm1(-rate * weight) / weight, math.exp(-rate * weight) / weight
        _turns(weight * step, nodes, turns)
        total = size = late_total = late_squares = 0.0
        for k in range(len(nodes)):
            own = 1 + chance * turns[k]
            term = terms[k] * (steady - turning * turns[k]) * own.conjugate()
            value = term.real / (own.real**2 + own.imag**2)
            total, size = total + value, size + abs(value)
            if k >= late:
                late_total, late_squares = late_total + value, late_squares + value**2
        slopes[i] = total
        errors[i] = _NOISE * size + max(abs(late_total), 3 * math.sqrt(late_squares))
    return slopes, errors


@compiled
def _add_grain(
    weights: Floats,
    counts: NDArray[np.int64],
    log_odds: float,
    rate: float,
    finest: float,
    log_slopes: Floats,
    variance: Floats,
) -> None:
    """The atoms that lie closer together than the highest frequency resolves."""
    masses = atoms(weights, counts, log_odds, rate, finest)
    for i in range(len(weights)):
        if masses[i] == 0:
            break
        blurred = min(1.0, finest / weights[i])
        expected = math.exp(log_slopes[i]) * weights[i] / masses[i]
        variance[i] += blurred * min(1 / expected, 4 * blurred)
