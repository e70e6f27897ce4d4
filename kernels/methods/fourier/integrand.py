"""The compiled sums of the Fourier method, over voters and over the trapezoid rule's nodes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import log_norm, tilted_yes
from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop, vectorised

Complexes = NDArray[np.complex128]

# Phases follow from one another, but are computed afresh this often, before rounding builds up.
_FRESH_PHASE_EVERY = 64


class Contour(NamedTuple):
    """The points z = rate + i step k, for whole k up to `last`, under a model.

    A frequency is left out where the squared modulus is below exp(-`negligible`).
    """

    model: VoterModel
    rate: float
    step: float
    last: int
    negligible: float


@compiled
def _phases(angle: float, nodes: Integers, phases: Complexes) -> None:
    """exp(-i angle node) - 1, which keeps its digits for tiny angles."""
    one = complex(-2 * math.sin(angle / 2) ** 2, -math.sin(angle))
    phase = 0j
    phases[0] = phase
    for k in range(1, len(nodes)):
        if nodes[k] == nodes[k - 1] + 1 and k % _FRESH_PHASE_EVERY:
            phase += one + phase * one
        else:
            whole = angle * nodes[k]
            phase = complex(-2 * math.sin(whole / 2) ** 2, -math.sin(whole))
        phases[k] = phase


@compiled
def transform(
    weights: Floats, counts: Floats, contour: Contour, nodes: Integers
) -> tuple[Complexes, Floats]:
    """The tilted characteristic function at the nodes, and each log m_i(rate)."""
    model, rate, step = contour[:3]
    product, logarithm = np.ones(len(nodes), np.complex128), np.zeros(len(nodes), np.complex128)
    phases, log_norms = np.empty(len(nodes), np.complex128), np.empty(len(weights))
    for i in range(len(weights)):
        log_norms[i] = log_norm(weights[i], model, rate)
        chance = tilted_yes(weights[i], math.log(model.yes / model.no), rate)
        _phases(weights[i] * step, nodes, phases)
        for k in range(len(nodes)):
            real, imaginary = 1 + chance * phases[k].real, chance * phases[k].imag
            if counts[i] == 1:
                product[k] *= complex(real, imaginary)
                continue
            loss = 2 * chance * (1 - chance) * phases[k].real
            square = math.log1p(loss) if loss > -0.5 else math.log(real**2 + imaginary**2)
            logarithm[k] += counts[i] * complex(square / 2, math.atan2(imaginary, real))
    for k in range(len(nodes)):
        product[k] *= np.exp(logarithm[k])
    return product, log_norms


@vectorised
def invert(
    weights: Floats, contour: Contour, nodes: Integers, terms: Complexes, late: int, noise: float
) -> tuple[Floats, Floats]:
    """Each voter's integral over their weight, and its error from rounding and from stopping.

    `terms` is (threshold, node), and the results are (threshold, voter). The terms from `late` on
    stand for those beyond the last node.
    """
    model, rate, step = contour[:3]
    log_odds, size = math.log(model.yes / model.no), len(nodes)
    slopes, errors = np.empty((len(terms), len(weights))), np.empty((len(terms), len(weights)))
    phases, window = np.empty(size, np.complex128), np.empty(2 * size)
    moduli, parts = np.abs(terms[0]), terms.view(np.float64)
    for i in range(len(weights)):
        weight = weights[i]
        chance = tilted_yes(weight, log_odds, rate)
        steady, rotating = -math.expm1(-rate * weight) / weight, math.exp(-rate * weight) / weight
        _phases(weight * step, nodes, phases)
        sizes = late_squares = 0.0
        for k in range(size):
            own = 1 + chance * phases[k]
            factor = (steady - rotating * phases[k]).conjugate() * own
            scale = 1 / (own.real**2 + own.imag**2)
            window[2 * k], window[2 * k + 1] = factor.real * scale, factor.imag * scale
            modulus = (abs(factor.real) + abs(factor.imag)) * scale * moduli[k]
            sizes, late_squares = sizes + modulus, late_squares + (k >= late) * modulus**2 / 2
        for row in range(len(terms)):
            late_total = _dot(window[2 * late :], parts[row, 2 * late :])
            slopes[row, i] = _dot(window[: 2 * late], parts[row]) + late_total
            errors[row, i] = noise * sizes + max(abs(late_total), 3 * math.sqrt(late_squares))
    return slopes, errors


@inner_loop
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@compiled
def add_discreteness(
    weights: Floats, masses: Floats, finest: float, log_slopes: Floats, variance: Floats
) -> None:
    """The error from atoms that lie closer together than the highest frequency resolves."""
    for i in range(len(weights)):
        if masses[i] == 0:
            break
        near_edge = min(1.0, finest / weights[i])
        for row in range(len(variance)):
            expected = math.exp(log_slopes[row, i]) * weights[i] / masses[i]
            variance[row, i] += near_edge * min(1 / expected, 4 * near_edge)
