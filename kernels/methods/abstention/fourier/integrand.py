"""The compiled sums of Fourier inversion with abstention, and the error of what they leave out."""

import math

import numpy as np

from whalepower.kernels.jit import Floats, Integers, compiled, vectorised
from whalepower.kernels.methods.abstention.fourier.contours import NODES, RATE, STEP, scoring_in
from whalepower.kernels.methods.abstention.spectrum import (
    COHERENT,
    VoterSummary,
    background,
    side_lobes,
    tilted_chances,
)
from whalepower.kernels.methods.abstention.tilt import Scoring, tilted
from whalepower.kernels.methods.fourier.integrand import (
    NEGLIGIBLE_UNIT,
    advance,
    first_phases,
    product_of,
    sum_of_logarithms,
)

# Frequencies beyond this many times that of the lightest voter add nothing to anyone's error.
_FARTHEST = 16.0
# The search for what was left out ends where all the rest is below this part of the density.
_NEGLIGIBLE_PART = 1e-12


@compiled
def invert_rows(
    voters: VoterSummary,
    points: tuple[Floats, Floats],
    scorings: Floats,
    plans: Floats,
    nodes: Integers,
    reached: int,
    noise: float,
) -> tuple[Floats, Floats, Floats]:
    """The points' log power over weight and its variance (row, point), and the log chances to lose.

    Each row sums over as many of the `nodes` as its plan says. Given `reached`, all other nodes
    below that one are known to be negligible. `noise` is the relative error of each term.
    """
    weights, counts = points
    shape = len(scorings), len(weights)
    log_slopes, variance, log_lose = np.empty(shape), np.empty(shape), np.empty(len(scorings))
    for row in range(len(scorings)):
        scoring, rate, step = scoring_in(scorings, row), plans[row, RATE], plans[row, STEP]
        own = nodes[: int(plans[row, NODES])]
        slopes, sizes, log_norms, lose, density = _sums(weights, counts, scoring, rate, step, own)
        left_out = _left_out(voters, scoring, rate, step * (reached or len(own)), density)
        log_scale = rate * scoring.target + (log_norms * counts).sum()
        for i in range(len(weights)):
            error = noise * sizes[i]
            for frequency, amplitude in left_out:
                error += amplitude * min(1.0, 2 / (weights[i] * frequency))
            # No chance is above 1, tilted or not, however large the error is.
            most = math.exp(min(log_norms[i] - log_scale, 0.0)) / weights[i]
            error = min(error, most)
            slope = min(max(slopes[i], error / 2), most)
            log_slopes[row, i] = math.log(slope) - log_norms[i] + log_scale
            variance[row, i] = (error / slope) ** 2
        log_lose[row] = math.log(max(lose, noise * step / rate)) + log_scale
    return log_slopes, variance, log_lose


@vectorised
def _sums(
    weights: Floats, counts: Floats, scoring: Scoring, rate: float, step: float, nodes: Integers
) -> tuple[Floats, Floats, Floats, float, float]:
    """Each point's integral over its weight, the size of its terms, and its log norm.

    Then the chance to lose, and a bound on the tilted density. None has the tilt's common factor.
    """
    size, repeated = len(weights), np.flatnonzero(counts != 1)
    abstain, yes, log_norms = np.empty(size), np.empty(size), np.empty(size)
    steady, rotating = np.empty(size), np.empty(size)
    for i, weight in enumerate(weights):
        _, abstain[i], yes[i], norm = tilted(scoring, rate * weight)
        decayed = math.expm1(-rate * weight)
        lost = scoring.yes * decayed + scoring.abstain * math.expm1(-rate * weight * scoring.quota)
        log_norms[i] = math.log1p(lost) if lost > -0.5 else math.log(norm)
        steady[i], rotating[i] = -decayed / weight, (1 + decayed) / weight
    angles, abstain_angles = weights * step, weights * (step * scoring.quota)
    phases, abstain_phases = first_phases(angles), first_phases(abstain_angles)
    real, imaginary = np.empty(size), np.empty(size)
    window_real, window_imaginary = np.empty(size), np.empty(size)
    offsets, powers = np.empty((2, len(repeated))), counts[repeated]
    slopes, sizes, lose, density, unit = np.zeros(size), np.zeros(size), 0.0, 0.0, scoring.unit
    for k, node in enumerate(nodes):
        advance(phases, angles, nodes, k)
        advance(abstain_phases, abstain_angles, nodes, k)
        for i in range(size):
            real[i] = yes[i] * phases[0, i] + abstain[i] * abstain_phases[0, i]
            imaginary[i] = yes[i] * phases[1, i] + abstain[i] * abstain_phases[1, i]
        for place, j in enumerate(repeated):
            offsets[0, place], offsets[1, place] = real[j], imaginary[j]
        for i in range(size):
            real[i] += 1
            window = complex(steady[i] - rotating[i] * phases[0, i], -rotating[i] * phases[1, i])
            window *= complex(real[i], -imaginary[i])
            scale = 1 / (real[i] ** 2 + imaginary[i] ** 2)
            window_real[i], window_imaginary[i] = window.real * scale, window.imag * scale
        for j in repeated:
            real[j], imaginary[j] = 1.0, 0.0
        z = complex(rate, step * node)
        logarithm = sum_of_logarithms(offsets[0], offsets[1], powers) + 1j * z.imag * scoring.target
        term = product_of(real, imaginary) * np.exp(logarithm) * step / (math.pi * (2 - (k > 0)))
        density += abs(term.real) + abs(term.imag)
        term /= 2 * np.sinh(z * (unit / 2)) / unit if unit > NEGLIGIBLE_UNIT else z
        lose, modulus = lose + term.real, abs(term.real) + abs(term.imag)
        for i in range(size):
            slopes[i] += window_real[i] * term.real - window_imaginary[i] * term.imag
            sizes[i] += (abs(window_real[i]) + abs(window_imaginary[i])) * modulus
    return slopes, sizes, log_norms, lose, density


@compiled
def _left_out(
    voters: VoterSummary, scoring: Scoring, rate: float, frequency: float, density: float
) -> list[tuple[float, float]]:
    """From this frequency on: frequencies, and by how much each may move the tilted density."""
    chances = tilted_chances(voters.bins, scoring, rate)
    sizes = side_lobes(voters, scoring, chances, frequency)
    found = [(frequency * 2.0**k, density * sizes[k]) for k in range(len(sizes)) if sizes[k]]
    farthest = _FARTHEST * max(frequency, 1 / voters.weights[-1])
    farthest = min(farthest / min(scoring.quota, scoring.complement), math.pi / scoring.unit)
    # Equal voters' background rises again, so the one at the far end may be the larger.
    at_far_end = background(voters.bins, scoring, chances, farthest)[0]
    while frequency < farthest:
        # In one octave, the background adds up as a random walk does, and abstentions in step.
        decay, abstaining = background(voters.bins, scoring, chances, frequency)
        scattered = math.exp(-decay / 2) * math.sqrt(density * frequency)
        in_step = math.exp(-abstaining) * frequency / math.pi
        faint_lobe = density * math.exp(-(1 - COHERENT) * decay / 2)
        found.append((frequency, scattered + in_step + faint_lobe))
        rest = math.exp(-min(decay, at_far_end) / 2) * math.sqrt(density * farthest)
        if rest + in_step * farthest / frequency + faint_lobe < _NEGLIGIBLE_PART * density:
            break
        frequency *= 2
    return found
