"""The compiled sums of the Fourier method, over voters and over the trapezoid rule's nodes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import log_norm, tilted_yes
from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop, ordered_loop, vectorised

Complexes = NDArray[np.complex128]

# A unit of weight below this leaves 2 sinh(z / 2) equal to z.
NEGLIGIBLE_UNIT = 1e-30
# Phases follow from one another, but are computed afresh this often, before rounding builds up.
_FRESH_PHASE_EVERY = 64
# While |u|^2 is below this, the series of log(1 + u) is exact to rounding by its `_LAST_ODD_TERM`.
# Unlike `log` and `atan2`, it vectorises.
_SERIES_BELOW = 0.04
_LAST_ODD_TERM = 15


class TiltedVoters(NamedTuple):
    """Each vote but a No adds its step times the voter's weight. The first is a Yes, with step 1.

    `chances` are those of these votes under the tilt, over (vote, voter).
    """

    weights: Floats
    steps: Floats
    chances: Floats


class Contour(NamedTuple):
    """The points z = rate + i step k, for whole k up to `last`.

    A frequency is left out where the squared modulus is below exp(-`negligible`).
    """

    rate: float
    step: float
    last: int
    negligible: float


@compiled
def first_phases(angles: Floats) -> Floats:
    """Rows for the real and imaginary parts of the phase at node 0, and then of that at node 1.

    A voter's phase is exp(-i angle node) - 1, which keeps its digits for tiny angles. The loops run
    over voters innermost, with the parts in rows of their own, so that they vectorise.
    """
    phases = np.zeros((4, len(angles)))
    _set_phases(angles, 1, phases[2], phases[3])
    return phases


@ordered_loop
def _set_phases(angles: Floats, node: int, real: Floats, imaginary: Floats) -> None:
    for i in range(len(angles)):
        sine, cosine = math.sin(angles[i] * node / 2), math.cos(angles[i] * node / 2)
        real[i], imaginary[i] = -2 * sine**2, -2 * sine * cosine


@inner_loop
def advance(phases: Floats, angles: Floats, nodes: Integers, k: int) -> None:
    """Take the phases from the node before the k-th to that node."""
    real, imaginary, real_step, imaginary_step = phases[0], phases[1], phases[2], phases[3]
    if k and nodes[k] == nodes[k - 1] + 1 and k % _FRESH_PHASE_EVERY:
        for i in range(len(angles)):
            phase, one = complex(real[i], imaginary[i]), complex(real_step[i], imaginary_step[i])
            phase += one + phase * one
            real[i], imaginary[i] = phase.real, phase.imag
    elif k:
        _set_phases(angles, np.int64(nodes[k]), real, imaginary)


@vectorised
def transform(
    weights: Floats, counts: Floats, model: VoterModel, contour: Contour, nodes: Integers
) -> tuple[Complexes, Floats]:
    """The tilted characteristic function at the nodes, and each log m_i(rate)."""
    rate, step = contour[:2]
    log_odds, angles = math.log(model.yes / model.no), weights * step
    chances, log_norms = np.empty(len(weights)), np.empty(len(weights))
    for i in range(len(weights)):
        log_norms[i] = log_norm(weights[i], model, rate)
        chances[i] = tilted_yes(weights[i], log_odds, rate)
    # A factor with a count is raised to it in logarithms. Where yes is the likelier vote, its
    # phase is taken out, which leaves a factor near 1 in the chance of a no.
    repeated = np.flatnonzero(counts != 1)
    rarer, signs, powers, drift = chances[repeated], np.ones(len(repeated)), counts[repeated], 0.0
    for place, j in enumerate(repeated):
        if chances[j] > 0.5:
            rarer[place], signs[place] = tilted_yes(weights[j], -log_odds, -rate), -1.0
            drift += counts[j] * angles[j]
    phases, product = first_phases(angles), np.empty(len(nodes), np.complex128)
    real, imaginary = np.empty(len(weights)), np.empty(len(weights))
    offsets = np.empty((2, len(repeated)))
    for k in range(len(nodes)):
        advance(phases, angles, nodes, k)
        for i in range(len(weights)):
            real[i], imaginary[i] = 1 + chances[i] * phases[0, i], chances[i] * phases[1, i]
        for place, j in enumerate(repeated):
            offsets[0, place] = rarer[place] * phases[0, j]
            offsets[1, place] = rarer[place] * phases[1, j] * signs[place]
            real[j], imaginary[j] = 1.0, 0.0
        logarithm = sum_of_logarithms(offsets[0], offsets[1], powers) - 1j * drift * nodes[k]
        product[k] = product_of(real, imaginary) * np.exp(logarithm)
    return product, log_norms


@inner_loop
def sum_of_logarithms(real: Floats, imaginary: Floats, counts: Floats) -> complex:
    """Of counts times log(1 + u). A small u takes the series of 2 atanh(u / (2 + u))."""
    modulus = angle = 0.0
    for i in range(len(counts)):
        size, scale = real[i] ** 2 + imaginary[i] ** 2, 1 / ((2 + real[i]) ** 2 + imaginary[i] ** 2)
        z, series = complex((2 * real[i] + size) * scale, 2 * imaginary[i] * scale), 0j
        for odd in range(_LAST_ODD_TERM, 0, -2):
            series = series * (z * z) + 2 / odd
        series *= z
        modulus += counts[i] * series.real if size < _SERIES_BELOW else 0.0
        angle += counts[i] * series.imag if size < _SERIES_BELOW else 0.0
    for i in range(len(counts)):
        if real[i] ** 2 + imaginary[i] ** 2 >= _SERIES_BELOW:
            modulus += counts[i] * math.log((1 + real[i]) ** 2 + imaginary[i] ** 2) / 2
            angle += counts[i] * math.atan2(imaginary[i], 1 + real[i])
    return complex(modulus, angle)


@inner_loop
def product_of(real: Floats, imaginary: Floats) -> complex:
    """Multiplies the upper half into the lower, again and again."""
    size = len(real)
    while size > 1:
        size, pairs = size - size // 2, size // 2
        upper_real, upper_imaginary = real[size:], imaginary[size:]
        for i in range(pairs):
            both = complex(real[i], imaginary[i]) * complex(upper_real[i], upper_imaginary[i])
            real[i], imaginary[i] = both.real, both.imag
    return complex(real[0], imaginary[0])


@compiled
def like_voters(weights: Floats, model: VoterModel, rate: float) -> TiltedVoters:
    chances, log_odds = np.empty((1, len(weights))), math.log(model.yes / model.no)
    for i, weight in enumerate(weights):
        chances[0, i] = tilted_yes(weight, log_odds, rate)
    return TiltedVoters(weights, np.ones(1), chances)


@compiled
def _angles(voters: TiltedVoters, contour: Contour) -> Floats:
    """All voters' angles for the first vote, and then for each further one."""
    return (voters.steps.reshape(-1, 1) * contour.step * voters.weights).ravel()


@inner_loop
def _set_factors(chances: Floats, phases: Floats, real: Floats, imaginary: Floats) -> None:
    """Each voter's tilted characteristic function."""
    size = len(real)
    for i in range(size):
        real[i], imaginary[i] = 1 + chances[0, i] * phases[0, i], chances[0, i] * phases[1, i]
    for vote in range(1, len(chances)):
        own_real, own_imaginary = phases[0, vote * size :], phases[1, vote * size :]
        for i in range(size):
            real[i] += chances[vote, i] * own_real[i]
            imaginary[i] += chances[vote, i] * own_imaginary[i]


@vectorised
def plain_transform(voters: TiltedVoters, contour: Contour, nodes: Integers) -> Complexes:
    """As `transform`, for voters who are listed one by one."""
    angles, product = _angles(voters, contour), np.empty(len(nodes), np.complex128)
    phases, size = first_phases(angles), len(voters.weights)
    real, imaginary = np.empty(size), np.empty(size)
    for k in range(len(nodes)):
        advance(phases, angles, nodes, k)
        _set_factors(voters.chances, phases, real, imaginary)
        product[k] = product_of(real, imaginary)
    return product


@vectorised
def invert(
    voters: TiltedVoters,
    contour: Contour,
    nodes: Integers,
    terms: Complexes,
    late: int,
    noise: float,
) -> tuple[Floats, Floats]:
    """Each voter's integral over their weight, and its error from rounding and from stopping.

    `terms` is (threshold, node), and the results are (threshold, voter). The terms from `late` on
    stand for those beyond the last node.
    """
    weights, rate, angles = voters.weights, contour.rate, _angles(voters, contour)
    size = len(weights)
    steady, rotating = np.empty(size), np.empty(size)
    for i, weight in enumerate(weights):
        steady[i] = -math.expm1(-rate * weight) / weight
        rotating[i] = math.exp(-rate * weight) / weight
    phases, real, imaginary = first_phases(angles), np.empty(size), np.empty(size)
    slopes, errors = np.zeros((len(terms), size)), np.zeros((len(terms), size))
    sizes, late_squares = np.zeros(size), np.zeros(size)
    for k in range(len(nodes)):
        advance(phases, angles, nodes, k)
        _set_factors(voters.chances, phases, real, imaginary)
        for i in range(size):
            phase, own = complex(phases[0, i], phases[1, i]), complex(real[i], imaginary[i])
            window = complex(steady[i] - rotating[i] * phase.real, rotating[i] * phase.imag) * own
            scale = 1 / (own.real**2 + own.imag**2)
            real[i], imaginary[i] = window.real * scale, window.imag * scale
        modulus, late_part = abs(terms[0, k]), (k >= late) / 2
        for i in range(size):
            bound = (abs(real[i]) + abs(imaginary[i])) * modulus
            sizes[i] += bound
            late_squares[i] += late_part * bound**2
        for row in range(len(terms)):
            # The late terms are first added up apart, where their error will stand.
            totals, term = errors[row] if k >= late else slopes[row], terms[row, k]
            for i in range(size):
                totals[i] += real[i] * term.real + imaginary[i] * term.imag
    for row in range(len(terms)):
        for i in range(size):
            slopes[row, i] += errors[row, i]
            errors[row, i] = noise * sizes[i] + max(abs(errors[row, i]), 3 * late_squares[i] ** 0.5)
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
        for row in range(len(variance)):
            expected = math.exp(log_slopes[row, i]) * weights[i] / masses[i]
            variance[row, i] += near_edge * min(1 / expected, 4 * near_edge)
