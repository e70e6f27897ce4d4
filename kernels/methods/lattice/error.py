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
from whalepower.kernels.games.tilt import atom_masses, log_bound, solve_rate
from whalepower.kernels.jit import Floats, compiled, vectorised
from whalepower.kernels.methods.lattice.convolution import SCALE, Grid

# The variance, in cells, that spreading a window over whole cells adds to that of the weights.
_WINDOW_VARIANCE = 0.25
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
def _tilted_atoms(
    weights: Floats, model: VoterModel, rate: float, threshold: int, finest: float, masses: Floats
) -> None:
    """The atoms at one threshold, on the scale of a lattice that is tilted by `rate`."""
    distinct, counts, groups = np.empty(len(weights)), np.zeros(len(weights)), 0
    for weight in weights:
        groups += groups == 0 or weight != distinct[groups - 1]
        distinct[groups - 1] = weight
        counts[groups - 1] += 1
    distinct, counts, log_odds = distinct[:groups], counts[:groups], math.log(model.yes / model.no)
    own, scale = rate, 1.0
    if not rate:
        own = solve_rate(distinct, counts, log_odds, float(threshold))
        scale = math.exp(log_bound(distinct, counts, model, own, float(threshold)))
    by_group, group = atom_masses(distinct, counts, log_odds, own, finest), 0
    for i in range(len(weights)):
        group += weights[i] != distinct[group]
        masses[i] = by_group[group] * scale


@vectorised
def lattice_error(
    grid: Grid, biased: VoterModel | None, origin: int, power: Floats, error: Floats
) -> None:
    """Fill `error` (threshold, voter) on the scale of `power`, after `swing_chances`.

    `biased` is None for a coin toss with no tilt.
    """
    weights, thresholds, work = grid.weights, grid.thresholds, grid.work
    # Splitting a weight after a tilt moves its voter's index by up to rate^2 / 8.
    rounding = max(2.0 * np.finfo(work.dtype).eps, _ROUNDING) + grid.rate**2 / 8
    noise_variance, yes = _WINDOW_VARIANCE, 0.5
    if biased is not None:
        yes = min(biased.yes, 0.5)
    for weight in weights:
        part = weight - np.floor(weight)
        noise_variance += yes * part * (1 - part) * (weight < thresholds[-1])
    noise = math.sqrt(noise_variance)
    masses = np.empty(len(weights))
    if biased is None:
        _coin_toss_atoms(weights, noise, masses)
    for row in range(len(thresholds)):
        if biased is not None:
            _tilted_atoms(weights, biased, grid.rate, thresholds[row], noise, masses)
        at = origin - thresholds[row]
        centre = np.float64(work[at])
        near_sum = np.float64(work[at - 2]) + work[at + 2]
        near_gap = np.float64(work[at - 2]) - work[at + 2]
        far_sum = np.float64(work[at - 4]) + work[at + 4]
        far_gap = np.float64(work[at - 4]) - work[at + 4]
        density = (2 * centre + near_sum) / 4 / SCALE
        # Several differences, since any one of them may pass through zero.
        curvature = max(
            abs(near_sum - 2 * centre) / 4,
            abs(far_sum - 2 * centre) / 16,
            abs(far_gap - 2 * near_gap) / 16,
        )
        curvature /= SCALE
        slope = abs(near_gap) / 2 / SCALE + 2 * noise * curvature
        for i in range(len(weights)):
            near_edge = density * min(weights[i], noise)
            discreteness = math.sqrt(near_edge) * math.sqrt(min(masses[i], 4 * near_edge))
            smoothing = noise_variance / 2 * min(curvature * weights[i], slope)
            error[row, i] = discreteness + smoothing + rounding * power[row, i]
