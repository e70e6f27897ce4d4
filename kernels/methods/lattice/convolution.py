"""Power from the distribution of the yes weight on a grid of cells.

Each weight is split between its two neighbouring cells, which keeps its mean, so tiny voters keep
their power. With voters in order of weight, voter i swings when the heavier voters' weight and the
lighter voters' weight add up to a point of i's window [threshold - w, threshold). One sweep up
the voters builds each window's chances under the lighter ones; one sweep down builds the heavier
ones' distribution; a dot product joins them. Every term is positive, so tails keep their digits.
The cost is O(n cells) a threshold, and less where the light voters cover few cells.

With whole weights and one cell a unit, nothing is split and the result is exact.

All arrays lie in one `work` array and are named by offsets, so that nothing is allocated.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import inner
from whalepower.kernels.games.tilt import log_norm, tilted_yes
from whalepower.kernels.methods.lattice.simd import STRETCH, blend_down, blend_up

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Work = NDArray[Any]

# Cells kept past the last threshold, from which the error is read.
MARGIN = 4
# Both sweeps start from this, not from 1, to use the upper half of float32's range too.
LIFT = 2.0**60
_ROWS = 6
MAX_STORED = 2**24


@inner
def padded(cells: int) -> int:
    return (cells + STRETCH - 1) // STRETCH * STRETCH


def new_work(voters: int, last_mark: int, dtype: type) -> Work:
    """Room for `swing_chances`, starting on a cache line."""
    width = padded.py_func(last_mark + MARGIN + 8) + STRETCH
    size = (_ROWS + min(voters, max(4, MAX_STORED // width))) * width
    room = np.zeros(size + 16, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size]


@inner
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


@inner
def _clear(work: Work, start: int, size: int) -> None:
    for i in range(np.uint64(size)):
        work[np.uint64(start) + i] = 0


@inner
def cell_split(length: float, rate: float) -> tuple[float, float]:
    """The means of exp(-rate u) (1 - u) and of exp(-rate u) u over u in [0, length]."""
    y = rate * length
    if y < 1e-4:
        whole, far = 1 - y / 2 + y * y / 6, 0.5 - y / 3 + y * y / 8
    else:
        whole = -math.expm1(-y) / y
        far = (whole - math.exp(-y)) / y
    return whole - length * far, length * far


@inner
def _vote(weight: float, yes: float, no: float, rate: float) -> tuple[float, float, float]:
    """The chances of no, of yes in the cell below the weight, and of yes in the cell above."""
    if rate:
        log_odds = math.log(yes / no)
        yes, no = tilted_yes(weight, log_odds, rate), tilted_yes(weight, -log_odds, -rate)
    part = weight - np.floor(weight)
    return no, yes * (1 - part), yes * part


@inner
def _window(
    work: Work,
    out: int,
    size: int,
    lighter: int,
    spare: int,
    weight: float,
    rate: float,
    is_whole: bool,
) -> None:
    """Spread the lighter voters' distribution over a window, per cell of it if it is shorter."""
    cells, total, span, bit = int(min(weight, size)), lighter, 1, 0
    while cells >> (bit + 1):
        bit += 1
    # The sum over `span` neighbouring cells doubles its span once for each bit of `cells`.
    for shift in range(bit - 1, -1, -1):
        extra = (cells >> shift) & 1
        decay = math.exp(-rate * span) if rate else 1.0
        sources = total, total - span, lighter - 2 * span if extra else total
        blend_down(work, spare, size, sources, (1.0, decay, extra * decay * decay))
        total, span = spare, 2 * span + extra
    if is_whole:
        blend_down(work, out, size, (total - 1, total, total), (math.exp(-rate), 0.0, 0.0))
        return
    part = min(weight - cells, 1.0)
    near, far = cell_split(part, rate)
    if cells == 0:
        blend_down(work, out, size, (lighter, lighter - 1, lighter), (near, far, 0.0))
        return
    scale, end = part * math.exp(-rate * cells) if rate else part, lighter - cells
    blend_down(work, out, size, (end, end - 1, end), (near * scale, far * scale, 0.0))
    near, far = cell_split(1.0, rate)
    blend_down(work, out, size, (total, total - 1, out), (near, far, 1.0))


@inner
def swing_chances(
    weights: Floats,
    yes: float,
    no: float,
    rate: float,
    marks: Integers,
    is_whole: bool,
    work: Work,
    power: Floats,
) -> int:
    """Fill `power` (mark, voter) for weights in cells, largest first, and ascending thresholds.

    Under a tilt, `power` lacks the factor exp(`tilt.log_bound`). Returns the place in `work` of
    `LIFT` times the chance of cell 0 among all voters; cell j lies j places before it.
    """
    voters, size = len(weights), padded(marks[-1] + MARGIN + 8)
    width = size + STRETCH
    # Each row has a row of zeros on the side that shifts reach into. The heavier voters' row
    # runs backwards, so that a dot product reads both of its arrays forwards.
    heavier = 4 * width
    origin = heavier + size - 8
    _clear(work, heavier, size)
    work[origin] = LIFT
    stored = len(work) // width - _ROWS
    # Where the windows do not all fit, the sweep up is repeated for each run of voters that does.
    for start in range(0, voters, stored):
        stop = min(start + stored, voters)
        covered = _sweep_up(weights, yes, no, rate, is_whole, work, size, start, stop)
        for voter in range(start, stop):
            weight = weights[voter]
            if voter and weight == weights[voter - 1]:
                for row in range(len(marks)):
                    power[row, voter] = power[row, voter - 1]
            else:
                norm = math.exp(log_norm(weight, yes, no, rate)) if rate else 1.0
                window, length = (_ROWS + voter - start) * width, padded(min(covered, size))
                _join(work, window, length, origin, marks, min(weight, 1.0) / norm, power, voter)
            cells = int(min(weight, size))
            covered -= cells + (not is_whole)
            blend_up(work, heavier, size, cells, _vote(weight, yes, no, rate))
    return origin


@inner
def _sweep_up(
    weights: Floats,
    yes: float,
    no: float,
    rate: float,
    is_whole: bool,
    work: Work,
    size: int,
    start: int,
    stop: int,
) -> int:
    """Store the windows of voters `start` to `stop`. Returns how many cells the first covers."""
    width = size + STRETCH
    lighter, spare, covered = width, 3 * width, 1
    _clear(work, lighter, size)
    work[lighter] = LIFT
    for voter in range(len(weights) - 1, start - 1, -1):
        weight = weights[voter]
        cells = int(min(weight, size))
        covered += cells + (not is_whole)
        length = padded(min(covered, size))
        if voter < stop and (voter == 0 or weight != weights[voter - 1]):
            out = (_ROWS + voter - start) * width
            _window(work, out, length, lighter, spare, weight, rate, is_whole)
        sources = lighter, lighter - cells, lighter - cells - 1
        blend_down(work, lighter, length, sources, _vote(weight, yes, no, rate))
    return covered


@inner
def _join(
    work: Work,
    window: int,
    length: int,
    origin: int,
    marks: Integers,
    scale: float,
    power: Floats,
    voter: int,
) -> None:
    for d in range(len(marks) - 1, -1, -4):
        a, b, c = max(d - 3, 0), max(d - 2, 0), max(d - 1, 0)
        starts = origin - marks[a], origin - marks[b], origin - marks[c], origin - marks[d]
        dots = _four_dots(work, window, min(length, padded(marks[d] + 1)), starts)
        for place, row in enumerate((a, b, c, d)):
            power[np.uint64(row), np.uint64(voter)] = dots[place] / LIFT**2 * scale
