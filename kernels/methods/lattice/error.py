"""The lattice's error, read from the distribution of all voters around the threshold.

Splitting weights blurs the distribution over a few cells, and that errs in two ways.
Grain: the truth is a sum of atoms, and the lattice counts those near a window's edges only in
part. Their number varies as a Poisson count does. This sets the error of tiny voters.
Bend: a blur of variance v moves a smooth density f by v f'' / 2.
benchmarks/accuracy.py measures how well their sum covers the true error.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled, vectorised
from whalepower.kernels.games.tilt import atoms, log_bound, solve_rate
from whalepower.kernels.methods.lattice.convolution import LIFT, Floats, Integers, Work


@compiled
def _even_atoms(weights: Floats, finest: float, masses: Floats) -> None:
    """As `tilt.atoms`, untilted at approval one half: equal weights pile their atoms up."""
    mass, run, coarse = 2.0, 0, 0
    for i in range(len(weights)):
        run = run + 1 if i and weights[i] == weights[i - 1] else 1
        mass *= 1 - 0.5 / run
        masses[i] = mass
        coarse += weights[i] > finest
    for i in range(coarse):
        masses[i] = masses[coarse - 1]


@compiled
def _uneven_atoms(
    weights: Floats, yes: float, no: float, rate: float, mark: int, finest: float, masses: Floats
) -> None:
    """The atoms at one threshold, on the scale of a lattice that is tilted by `rate`."""
    distinct, counts, groups = np.empty(len(weights)), np.zeros(len(weights)), 0
    for weight in weights:
        groups += groups == 0 or weight != distinct[groups - 1]
        distinct[groups - 1] = weight
        counts[groups - 1] += 1
    distinct, counts, log_odds = distinct[:groups], counts[:groups], math.log(yes / no)
    own, scale = rate, 1.0
    if not rate:
        own = solve_rate(distinct, counts, log_odds, float(mark))
        scale = math.exp(log_bound(distinct, counts, yes, no, own, float(mark)))
    by_group, group = atoms(distinct, counts, log_odds, own, finest), 0
    for i in range(len(weights)):
        group += weights[i] != distinct[group]
        masses[i] = by_group[group] * scale


@vectorised
def lattice_error(
    weights: Floats,
    chances: tuple[float, float] | None,
    rate: float,
    marks: Integers,
    work: Work,
    origin: int,
    rounding: float,
    power: Floats,
    error: NDArray[np.float64],
) -> None:
    """Fill `error` (mark, voter) on the scale of `power`, after `lattice.swing_chances`.

    `chances` holds those of yes and no; None stands for one half and no tilt.
    """
    blur, voting = 0.25, 0.5
    if chances is not None:
        voting = min(chances[0], 0.5)
    for weight in weights:
        part = weight - np.floor(weight)
        blur += voting * part * (1 - part) * (weight < marks[-1])
    reach = math.sqrt(blur)
    masses = np.empty(len(weights))
    if chances is None:
        _even_atoms(weights, reach, masses)
    for row in range(len(marks)):
        if chances is not None:
            _uneven_atoms(weights, chances[0], chances[1], rate, marks[row], reach, masses)
        at = origin - marks[row]
        centre = np.float64(work[at])
        near_sum, near_gap = (
            np.float64(work[at - 2]) + work[at + 2],
            np.float64(work[at - 2]) - work[at + 2],
        )
        far_sum, far_gap = (
            np.float64(work[at - 4]) + work[at + 4],
            np.float64(work[at - 4]) - work[at + 4],
        )
        density = (2 * centre + near_sum) / 4 / LIFT
        # Several differences, since any one of them may pass through zero.
        bend = max(
            abs(near_sum - 2 * centre) / 4,
            abs(far_sum - 2 * centre) / 16,
            abs(far_gap - 2 * near_gap) / 16,
        )
        bend /= LIFT
        slope = abs(near_gap) / 2 / LIFT + 2 * reach * bend
        for i in range(len(weights)):
            blurred = density * min(weights[i], reach)
            grain = math.sqrt(blurred) * math.sqrt(min(masses[i], 4 * blurred))
            smoothing = blur / 2 * min(bend * weights[i], slope)
            error[row, i] = grain + smoothing + rounding * power[row, i]
