"""The lattice's error, read from the distribution of all voters around the threshold.

Splitting a weight between two cells adds a little noise to the yes weight. That errs in two ways:

- Discreteness. The true distribution is a sum of atoms, and the lattice counts those near the
  edges of a window only in part. Their number varies as a Poisson count does. This sets the error
  of tiny voters.
- Smoothing. Noise of variance v moves a smooth density f by v f'' / 2.

benchmarks/accuracy.py measures how well their sum covers the true error.
"""

import math

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import (
    atom_masses,
    log_bound,
    solve_rate,
    tilted_spread,
    tilted_yes,
)
from whalepower.kernels.jit import Floats, compiled, inner_loop, vectorised
from whalepower.kernels.methods.lattice.convolution import SCALE, GameInCells, Work

# The variance, in cells, that spreading a window over whole cells adds to that of the weights.
WINDOW_VARIANCE = 0.25
# A window of this many deviations of the noise is wide: its edges see different slopes.
WIDE_WINDOW = 16
# An atom may well turn up where the expected number of them is above this.
_PLAUSIBLE_ATOMS = 0.002
# The error that is allowed for it is at most this many times the expected mass.
_MOST_OVER_EXPECTED = 20
# One tilt serves the thresholds up to this many of its deviations above its own.
_SERVED_DEVIATIONS = 1.0
# Neighbours in this proportion are near-equal, and this part of all voters may be so by chance.
_NEAR_EQUAL = 0.999
_MOST_NEAR_EQUAL = 0.15
# The least relative error that rounding leaves in a sweep.
_ROUNDING = 1e-13


@compiled
def _coin_toss_atoms(weights: Floats, finest: float, masses: Floats) -> None:
    """As `atom_masses`, untilted at approval one half: equal weights pile their atoms up."""
    mass, run, coarse = 2.0, 0, 0
    for i in range(len(weights)):
        run = run + 1 if i and weights[i] == weights[i - 1] else 1
        mass *= 1 - 0.5 / run
        masses[i] = mass
        coarse += weights[i] > finest
    for i in range(coarse):
        masses[i] = masses[coarse - 1]


@compiled
def _under_tilt(
    grid: GameInCells, threshold: int, masses: Floats, edges: Floats
) -> tuple[float, float, float]:
    """Tilt the votes onto a threshold, to see the coalitions that lie near it.

    Fills the atoms' `masses` on the lattice's scale. `edges` gets how much denser the others'
    weight is at the denser edge of each voter's window than everyone's is at the threshold.
    Returns the noise's variance, the rate, and the highest threshold that this tilt serves.
    """
    weights, model, rate, scale = grid.weights, grid.model, grid.rate, 1.0
    ones, log_odds = np.ones(len(weights)), math.log(model.yes / model.no)
    if not rate:
        rate = solve_rate(weights, ones, log_odds, float(threshold))
        scale = math.exp(log_bound(weights, ones, model, rate, float(threshold)))
        scale *= _near_threshold(grid, rate, float(threshold))
    noise_variance, variance = WINDOW_VARIANCE, 0.0
    for i in range(len(weights)):
        yes, part = tilted_yes(weights[i], log_odds, rate), weights[i] - np.floor(weights[i])
        noise_variance += yes * part * (1 - part)
        variance += yes * (1 - yes) * min(weights[i], threshold) ** 2
        edges[i] = max(yes / model.yes, (1 - yes) / model.no)
    spread = tilted_spread(weights, ones, log_odds, rate)
    masses[:] = scale * atom_masses(spread, math.sqrt(noise_variance), 0.0)
    return noise_variance, rate, threshold + _SERVED_DEVIATIONS * math.sqrt(variance)


@compiled
def _near_threshold(grid: GameInCells, rate: float, threshold: float) -> float:
    """How much smaller the atoms near the threshold are than `atom_masses` has them.

    That weighs each coalition by its squared chance, which favours coalitions far from the
    threshold. Squared chances are those of another model, for which Chernoff's bound is least at
    another rate. Near-equal weights pile their atoms up, which this argument does not see, and
    beside a voter lighter than a cell it gains too little to be worth its time.
    """
    weights, ones, (yes, no) = grid.weights, np.ones(len(grid.weights)), grid.model[:2]
    if weights[-1] < 1 or (weights[1:] > weights[:-1] * _NEAR_EQUAL).mean() > _MOST_NEAR_EQUAL:
        return 1.0
    squared = VoterModel(yes**2 / (yes**2 + no**2), no**2 / (yes**2 + no**2), 0.0, 0.0)
    best = solve_rate(weights, ones, 2 * math.log(yes / no), threshold)
    gain = log_bound(weights, ones, squared, best, threshold)
    return math.exp(min(gain - log_bound(weights, ones, squared, 2 * rate, threshold), 0.0))


@vectorised
def lattice_error(
    grid: GameInCells, biased: VoterModel | None, origin: int, power: Floats, error: Floats
) -> None:
    """Fill `error` (threshold, voter) on the scale of `power`, after `swing_chances`.

    `biased` is None for a coin toss with no tilt.
    """
    weights, thresholds, work = grid.weights, grid.thresholds, grid.work
    # Splitting a weight after a tilt moves its voter's index by up to rate^2 / 8.
    rounding = max(2.0 * np.finfo(work.dtype).eps, _ROUNDING) + grid.rate**2 / 8
    masses, edges, far_slopes = (
        np.empty(len(weights)),
        np.ones(len(weights)),
        np.zeros(len(weights)),
    )
    noise_variance, total = WINDOW_VARIANCE, weights.sum()
    # The further approval is from one half, the more a rare atom outweighs the typical one.
    # That raises an error, though not past the size of the power itself.
    unevenness = 1 + abs(math.log(grid.model.yes / grid.model.no)) / 2
    if biased is None:
        for weight in weights:
            part = weight - np.floor(weight)
            noise_variance += part * (1 - part) / 2 * (weight < thresholds[-1])
        _coin_toss_atoms(weights, math.sqrt(noise_variance), masses)
    rate = served = 0.0
    for row in range(len(thresholds)):
        if biased is not None:
            if thresholds[row] > served:
                noise_variance, rate, served = _under_tilt(grid, thresholds[row], masses, edges)
            else:
                masses *= math.exp(rate * (thresholds[row] - thresholds[row - 1]))
        at, noise = origin - thresholds[row], math.sqrt(noise_variance)
        density, slope, curvature = _shape(work, at)
        slope += 2 * noise * curvature
        # At half of the total weight, each atom's complement lies in the same windows.
        pairing = math.sqrt(2) if abs(2 * thresholds[row] - total) < 2 else 1.0
        # At the peak of the distribution the slope is zero, but not at a wide window's far edge.
        for i in range(len(weights)):
            if weights[i] < WIDE_WINDOW * noise:
                far_slopes[i:] = 0.0
                break
            far = at + int(min(weights[i], thresholds[row] + 4))
            far_slopes[i] = abs(np.float64(work[far - 2]) - work[far + 2]) / 4 / SCALE
            if grid.rate:
                far_slopes[i] *= math.exp(-grid.rate * weights[i])
        for i in range(len(weights)):
            near_edge = density * min(weights[i], noise)
            typical = pairing * _poisson_error(near_edge, masses[i])
            discreteness = max(typical, min(unevenness * typical, power[row, i]))
            change = max(edges[i] * min(curvature * weights[i], slope), far_slopes[i])
            smoothing = noise_variance / 2 * change
            error[row, i] = edges[i] * discreteness + smoothing + rounding * power[row, i]


@inner_loop
def _poisson_error(expected: float, mass: float) -> float:
    """How far a sum of atoms of this mass may lie from what is expected of it.

    Where less than one atom is expected there is mostly none, and the error is all of `expected`.
    But if one may well turn up, three times the error should cover it.
    """
    usual = math.sqrt(expected) * math.sqrt(min(mass, 4 * expected))
    one_atom = min(mass / 3, _MOST_OVER_EXPECTED * expected)
    return max(usual, one_atom * (expected > _PLAUSIBLE_ATOMS * mass))


@inner_loop
def _shape(work: Work, at: int) -> tuple[float, float, float]:
    """The density of the yes weight at a place, twice its slope, and its curvature."""
    centre = np.float64(work[at])
    near_sum = np.float64(work[at - 2]) + work[at + 2]
    near_gap = np.float64(work[at - 2]) - work[at + 2]
    far_sum = np.float64(work[at - 4]) + work[at + 4]
    far_gap = np.float64(work[at - 4]) - work[at + 4]
    # Several differences, since any one of them may pass through zero.
    curvature = max(
        abs(near_sum - 2 * centre) / 4,
        abs(far_sum - 2 * centre) / 16,
        abs(far_gap - 2 * near_gap) / 16,
    )
    return (2 * centre + near_sum) / 4 / SCALE, abs(near_gap) / 2 / SCALE, curvature / SCALE
