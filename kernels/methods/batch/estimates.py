"""The lattice over a batch of real-valued profiles."""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.options import LATTICE
from whalepower.kernels.games.results import Floats, Integers
from whalepower.kernels.methods.lattice import convolution as lattice
from whalepower.kernels.methods.lattice.error import lattice_error
from whalepower.kernels.methods.round_lots import COMB_CELLS, SAMPLES, find_grid

Codes = NDArray[np.uint8]


@compiled
def _is_lumpy(cells: Floats, top: int) -> bool:
    """Whether the heavier voters' sums stand far apart, with only narrow bumps around them."""
    lighter, sums, run = 0.0, 1.0, 0
    for weight in cells:
        lighter += weight if weight < top else 0.0
    for i in range(len(cells)):
        if cells[i] < top:
            run = run + 1 if i and cells[i] == cells[i - 1] else 1
            sums, lighter = sums * (run + 1) / run, lighter - cells[i]
            if sums * max(lighter, top * 2.0**-20) < top / 4:
                return True
    return False


@compiled
def _has_grid(cells: Floats, sample: Floats, hits: NDArray[np.int32]) -> bool:
    for ranks in SAMPLES:
        for i in range(len(sample)):
            sample[i] = cells[int(ranks[i] * len(cells))]
        if find_grid(sample, COMB_CELLS, 0.0, hits):
            return True
    return False


@compiled
def estimate(
    profiles: Floats,
    uneven: tuple[float, float] | None,
    start: int,
    resolution: float,
    marks: Integers,
    below: Integers,
    parts: Floats,
    work: lattice.Work,
    rounding: float,
    power: Floats,
    error: Floats,
    codes: Codes,
) -> None:
    """The lattice, for the levels of one band that have no answer yet."""
    size, is_whole = profiles.shape[1], np.bool_(False)
    yes = no = 0.5
    if uneven is not None:
        yes, no = uneven
    cells, at_marks = np.empty(size), np.empty((2, len(marks), size))
    sample, hits = np.empty(SAMPLES.shape[1]), np.empty(128, np.int32)
    for profile in range(len(profiles)):
        scale, first = resolution / profiles[profile].sum(), 0
        for i in range(size):
            cells[i] = profiles[profile, i] * scale
        while first < len(below) and codes[profile, start + first]:
            first += 1
        if first == len(below) or _is_lumpy(cells, marks[-1]) or _has_grid(cells, sample, hits):
            continue
        skip = below[first]
        values, errors = at_marks[0, skip:], at_marks[1, skip:]
        origin = lattice.swing_chances(cells, yes, no, 0.0, marks[skip:], is_whole, work, values)
        lattice_error(cells, uneven, 0.0, marks[skip:], work, origin, rounding, values, errors)
        for level in range(first, len(below)):
            if codes[profile, start + level]:
                continue
            codes[profile, start + level] = LATTICE
            part, low = parts[level], below[level]
            high, row = low + (part > 0), np.uint64(start + level)
            for i in range(size):
                power[profile, row, i] = (1 - part) * at_marks[0, low, i] + part * at_marks[
                    0, high, i
                ]
                error[profile, row, i] = max(at_marks[1, low, i], at_marks[1, high, i])
            _keep_order(power[profile, row], cells)


@compiled
def _keep_order(power: Floats, weights: Floats) -> None:
    """More weight never means less power, and equal weight means equal. Rounding may differ."""
    faults = 0
    for i in range(len(power) - 1):
        is_equal = weights[i] == weights[i + 1]
        faults += (power[i] < power[i + 1]) | (is_equal & (power[i] != power[i + 1]))
    if faults:
        for i in range(len(power) - 1, 0, -1):
            power[i - 1] = max(power[i - 1], power[i])
        for i in range(len(power) - 1):
            if weights[i] == weights[i + 1]:
                power[i + 1] = power[i]
