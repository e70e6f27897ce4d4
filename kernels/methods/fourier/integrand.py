"""The compiled sums of the Fourier method, over voters and over the trapezoid rule's nodes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import log_norm, tilted_yes
from whalepower.kernels.jit import Floats, Integers, compiled

Complexes = NDArray[np.complex128]

# The relative error that rounding and the dropped frequencies leave in a sum.
NOISE = 1e-11
# Phases follow from one another, but are computed afresh this often, before rounding builds up.
_FRESH_PHASE_EVERY = 64


class Contour(NamedTuple):
    """The points z = rate + i step k, for whole k up to `last`, under a model."""

    model: VoterModel
    rate: float
    step: float
    last: int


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
    model, rate, step, _ = contour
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


@compiled
def invert(
    weights: Floats, contour: Contour, nodes: Integers, terms: Complexes, late: int
) -> tuple[Floats, Floats]:
    """Each voter's integral over their weight, and its error from rounding and from stopping.

    The terms from `late` on stand for those beyond the last node.
    """
    model, rate, step, _ = contour
    log_odds = math.log(model.yes / model.no)
    slopes, errors = np.empty(len(weights)), np.empty(len(weights))
    phases = np.empty(len(nodes), np.complex128)
    for i in range(len(weights)):
        weight = weights[i]
        chance = tilted_yes(weight, log_odds, rate)
        steady, rotating = -math.expm1(-rate * weight) / weight, math.exp(-rate * weight) / weight
        _phases(weight * step, nodes, phases)
        total = size = late_total = late_squares = 0.0
        for k in range(len(nodes)):
            own = 1 + chance * phases[k]
            term = terms[k] * (steady - rotating * phases[k]) * own.conjugate()
            value = term.real / (own.real**2 + own.imag**2)
            total, size = total + value, size + abs(value)
            if k >= late:
                late_total, late_squares = late_total + value, late_squares + value**2
        slopes[i] = total
        errors[i] = NOISE * size + max(abs(late_total), 3 * math.sqrt(late_squares))
    return slopes, errors


@compiled
def add_discreteness(
    weights: Floats, masses: Floats, finest: float, log_slopes: Floats, variance: Floats
) -> None:
    """The error from atoms that lie closer together than the highest frequency resolves."""
    for i in range(len(weights)):
        if masses[i] == 0:
            break
        near_edge = min(1.0, finest / weights[i])
        expected = math.exp(log_slopes[i]) * weights[i] / masses[i]
        variance[i] += near_edge * min(1 / expected, 4 * near_edge)
