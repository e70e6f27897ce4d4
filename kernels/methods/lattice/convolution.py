"""The lattice's two sweeps of convolutions, and the dot products that join them.

With voters in order of weight, voter i swings when the heavier voters' weight and the lighter
voters' weight add up to a point of i's window [threshold - w, threshold). One sweep up the voters
builds each window's chances under the lighter ones, one sweep down builds the heavier ones'
distribution, and a dot product joins them. Every term is positive, so tails keep their digits.

All rows lie in one `work` array and are named by their offsets, so that nothing is allocated.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import log_norm, tilted_yes
from whalepower.kernels.jit import Floats, Integers, inner_loop
from whalepower.kernels.methods.lattice.simd import VECTOR_CELLS, sum_downwards, sum_upwards

Work = NDArray[Any]

# Cells kept past the last threshold, from which the error is read, and on the other side of cell 0.
_MARGIN = 4
_BELOW_ZERO = 8
# Both sweeps start from this, not from 1, to use the upper half of float32's range too.
SCALE = 2.0**60
# The rows that the sweeps themselves use. The windows follow them, in at most `MAX_STORED` cells.
_ROWS = 6
MAX_STORED = 2**24
_CACHE_LINE_BYTES = 64
# Below this, the closed form in `cell_split` cancels, and its series is exact to rounding.
_SERIES_BELOW = 1e-4


class GameInCells(NamedTuple):
    """A game in units of one cell: weights, the largest first, and ascending thresholds.

    `rate` tilts the model, or is 0. Where `is_whole`, no weight lies between two cells.
    """

    weights: Floats
    thresholds: Integers
    model: VoterModel
    rate: float
    is_whole: bool | np.bool_
    work: Work


@inner_loop
def padded(cells: int) -> int:
    return (cells + VECTOR_CELLS - 1) // VECTOR_CELLS * VECTOR_CELLS


def new_work(voters: int, highest: int, dtype: type) -> Work:
    """Room for `swing_chances` up to the `highest` threshold, starting on a cache line."""
    width = padded.py_func(highest + _MARGIN + _BELOW_ZERO) + VECTOR_CELLS
    size = (_ROWS + min(voters, max(4, MAX_STORED // width))) * width
    room = np.zeros(size + _CACHE_LINE_BYTES, dtype)
    start = -room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize
    return room[start : start + size]


@inner_loop
def _four_dots(
    work: Work, window: int, size: int, starts: tuple[int, int, int, int]
) -> tuple[float, float, float, float]:
    a = b = c = d = work.dtype.type(0)
    w, x = np.uint64(starts[0]), np.uint64(starts[1])
    y, z = np.uint64(starts[2]), np.uint64(starts[3])
    shared = np.uint64(window)
    for i in range(np.uint64(size)):
        chance = work[shared + i]
        a += chance * work[w + i]
        b += chance * work[x + i]
        c += chance * work[y + i]
        d += chance * work[z + i]
    return a, b, c, d


@inner_loop
def _clear(work: Work, start: int, size: int) -> None:
    for i in range(np.uint64(size)):
        work[np.uint64(start) + i] = 0


@inner_loop
def cell_split(length: float, rate: float) -> tuple[float, float]:
    """The means of exp(-rate u) (1 - u) and of exp(-rate u) u over u in [0, length]."""
    y = rate * length
    if y < _SERIES_BELOW:
        whole, far = 1 - y / 2 + y * y / 6, 0.5 - y / 3 + y * y / 8
    else:
        whole = -math.expm1(-y) / y
        far = (whole - math.exp(-y)) / y
    return whole - length * far, length * far


@inner_loop
def _vote(weight: float, grid: GameInCells) -> tuple[float, float, float]:
    """The chances of no, of yes in the cell below the weight, and of yes in the cell above."""
    yes, no, rate = grid.model.yes, grid.model.no, grid.rate
    if rate:
        log_odds = math.log(yes / no)
        yes, no = tilted_yes(weight, log_odds, rate), tilted_yes(weight, -log_odds, -rate)
    part = weight - np.floor(weight)
    return no, yes * (1 - part), yes * part


@inner_loop
def _window(
    grid: GameInCells, out: int, size: int, lighter: int, spare: int, weight: float
) -> None:
    """Spread the lighter voters' distribution over a window, per cell of it if it is shorter."""
    work, rate = grid.work, grid.rate
    cells, total, span, bit = int(min(weight, size)), lighter, 1, 0
    while cells >> (bit + 1):
        bit += 1
    # The sum over `span` neighbouring cells doubles its span once for each bit of `cells`.
    for shift in range(bit - 1, -1, -1):
        extra = (cells >> shift) & 1
        decay = math.exp(-rate * span) if rate else 1.0
        sources = total, total - span, lighter - 2 * span if extra else total
        sum_downwards(work, spare, size, sources, (1.0, decay, extra * decay * decay))
        total, span = spare, 2 * span + extra
    if grid.is_whole:
        sum_downwards(work, out, size, (total - 1, total, total), (math.exp(-rate), 0.0, 0.0))
        return
    part = min(weight - cells, 1.0)
    near, far = cell_split(part, rate)
    if cells == 0:
        sum_downwards(work, out, size, (lighter, lighter - 1, lighter), (near, far, 0.0))
        return
    scale, end = part * math.exp(-rate * cells) if rate else part, lighter - cells
    sum_downwards(work, out, size, (end, end - 1, end), (near * scale, far * scale, 0.0))
    near, far = cell_split(1.0, rate)
    sum_downwards(work, out, size, (total, total - 1, out), (near, far, 1.0))


@inner_loop
def swing_chances(grid: GameInCells, power: Floats) -> int:
    """Fill `power` (threshold, voter).

    Under a tilt, `power` lacks the factor exp(`tilt.log_bound`). Returns the place in `work` of
    `SCALE` times the chance of cell 0 among all voters; cell j lies j places before it.
    """
    weights, thresholds, model, rate, is_whole, work = grid
    voters, size = len(weights), padded(thresholds[-1] + _MARGIN + _BELOW_ZERO)
    width = size + VECTOR_CELLS
    # Each row has a row of zeros on the side that shifts reach into. The heavier voters' row
    # runs backwards, so that a dot product reads both of its arrays forwards.
    heavier = 4 * width
    origin = heavier + size - _BELOW_ZERO
    _clear(work, heavier, size)
    work[origin] = SCALE
    stored = len(work) // width - _ROWS
    # Where the windows do not all fit, the sweep up is repeated for each run of voters that does.
    for start in range(0, voters, stored):
        stop = min(start + stored, voters)
        covered = _sweep_up(grid, size, start, stop)
        for voter in range(start, stop):
            weight = weights[voter]
            if voter and weight == weights[voter - 1]:
                for row in range(len(thresholds)):
                    power[row, voter] = power[row, voter - 1]
            else:
                norm = math.exp(log_norm(weight, model, rate)) if rate else 1.0
                window, length = (_ROWS + voter - start) * width, padded(min(covered, size))
                _join(grid, window, length, origin, min(weight, 1.0) / norm, power[:, voter])
            cells = int(min(weight, size))
            covered -= cells + (not is_whole)
            sum_upwards(work, heavier, size, cells, _vote(weight, grid))
    return origin


@inner_loop
def _sweep_up(grid: GameInCells, size: int, start: int, stop: int) -> int:
    """Store the windows of voters `start` to `stop`. Returns how many cells the first covers."""
    weights, work, width = grid.weights, grid.work, size + VECTOR_CELLS
    lighter, spare, covered = width, 3 * width, 1
    _clear(work, lighter, size)
    work[lighter] = SCALE
    for voter in range(len(weights) - 1, start - 1, -1):
        weight = weights[voter]
        cells = int(min(weight, size))
        covered += cells + (not grid.is_whole)
        length = padded(min(covered, size))
        if voter < stop and (voter == 0 or weight != weights[voter - 1]):
            out = (_ROWS + voter - start) * width
            _window(grid, out, length, lighter, spare, weight)
        sources = lighter, lighter - cells, lighter - cells - 1
        sum_downwards(work, lighter, length, sources, _vote(weight, grid))
    return covered


@inner_loop
def _join(
    grid: GameInCells, window: int, length: int, origin: int, scale: float, power: Floats
) -> None:
    """A voter's power at every threshold, four at a time so that the window is read less often."""
    at = grid.thresholds
    for d in range(len(at) - 1, -1, -4):
        a, b, c = max(d - 3, 0), max(d - 2, 0), max(d - 1, 0)
        starts = origin - at[a], origin - at[b], origin - at[c], origin - at[d]
        dots = _four_dots(grid.work, window, min(length, padded(at[d] + 1)), starts)
        for place, row in enumerate((a, b, c, d)):
            power[np.uint64(row)] = dots[place] / SCALE**2 * scale
