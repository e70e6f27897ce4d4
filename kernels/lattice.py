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

from whalepower.kernels.compiling import compiled, vectorised
from whalepower.kernels.tilt import log_norm, tilted_yes

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Work = NDArray[Any]

# Cells kept past the last threshold, from which the error is read.
MARGIN = 4
# Both sweeps start from this, not from 1, to use the upper half of float32's range too.
LIFT = 2.0**60
# Loops run over whole multiples of this many cells, which spares them a scalar remainder.
_STRETCH = 32
_ROWS = 12
MAX_STORED = 2**24


@compiled
def padded(cells: int) -> int:
    return (cells + _STRETCH - 1) // _STRETCH * _STRETCH


def new_work(voters: int, last_mark: int, dtype: type) -> Work:
    """Room for `swing_chances`, starting on a cache line."""
    width = padded.py_func(last_mark + MARGIN + 8) + _STRETCH
    size = (_ROWS + min(voters, max(4, MAX_STORED // width))) * width
    room = np.zeros(size + 16, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size]


@vectorised
def _blend(
    work: Work, out: int, size: int, sources: tuple[int, int, int], factors: tuple[float, ...]
) -> None:
    a, b, c = work.dtype.type(factors[0]), work.dtype.type(factors[1]), work.dtype.type(factors[2])
    x, y, z = np.uint64(sources[0]), np.uint64(sources[1]), np.uint64(sources[2])
    target = np.uint64(out)
    for i in range(np.uint64(size)):
        work[target + i] = a * work[x + i] + b * work[y + i] + c * work[z + i]


@vectorised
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


@compiled
def _clear(work: Work, start: int, size: int) -> None:
    for i in range(np.uint64(size)):
        work[np.uint64(start) + i] = 0


@compiled
def cell_split(length: float, rate: float) -> tuple[float, float]:
    """The means of exp(-rate u) (1 - u) and of exp(-rate u) u over u in [0, length]."""
    y = rate * length
    if y < 1e-4:
        whole, far = 1 - y / 2 + y * y / 6, 0.5 - y / 3 + y * y / 8
    else:
        whole = -math.expm1(-y) / y
        far = (whole - math.exp(-y)) / y
    return whole - length * far, length * far


@compiled
def _vote(weight: float, yes: float, no: float, rate: float) -> tuple[float, float, float]:
    """The chances of no, of yes in the cell below the weight, and of yes in the cell above."""
    if rate:
        log_odds = math.log(yes / no)
        yes, no = tilted_yes(weight, log_odds, rate), tilted_yes(weight, -log_odds, -rate)
    part = weight - np.floor(weight)
    return no, yes * (1 - part), yes * part


@compiled
def _window(
    work: Work,
    out: int,
    size: int,
    lighter: int,
    spare: tuple[int, int],
    weight: float,
    cells: int,
    rate: float,
    is_whole: bool,
) -> None:
    """Spread the lighter voters' distribution over a window, per cell of it if it is shorter."""
    total, other, span = lighter, spare[0], 1
    bit = 0
    while cells >> (bit + 1):
        bit += 1
    # The sum over `span` neighbouring cells doubles its span once for each bit of `cells`.
    for shift in range(bit - 1, -1, -1):
        extra = (cells >> shift) & 1
        decay = math.exp(-rate * span) if rate else 1.0
        sources = total, total - span, lighter - 2 * span
        _blend(work, other, size, sources, (1.0, decay, extra * decay * decay))
        total, other, span = other, spare[0] + spare[1] - other, 2 * span + extra
    if is_whole:
        _blend(work, out, size, (total - 1, total, total), (math.exp(-rate), 0.0, 0.0))
        return
    part = min(weight - cells, 1.0)
    near, far = cell_split(part, rate)
    if cells == 0:
        _blend(work, out, size, (lighter, lighter - 1, lighter), (near, far, 0.0))
        return
    scale = part * math.exp(-rate * cells) if rate else part
    end = lighter - cells
    _blend(work, other, size, (end, end - 1, end), (near * scale, far * scale, 0.0))
    near, far = cell_split(1.0, rate)
    _blend(work, out, size, (total, total - 1, other), (near, far, 1.0))


@compiled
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
    width = size + _STRETCH
    # Each row has a row of zeros on the side that shifts reach into. The heavier voters' rows
    # run backwards, so that a dot product reads both of its arrays forwards.
    heavier, next_heavier = 8 * width, 10 * width
    origin = size - 8
    _clear(work, heavier, size)
    work[heavier + origin] = LIFT
    stored = len(work) // width - _ROWS
    lengths = np.empty(voters, np.int64)
    # Where the windows do not all fit, the sweep up is repeated for each run of voters that does.
    for start in range(0, voters, stored):
        stop = min(start + stored, voters)
        _sweep_up(weights, yes, no, rate, is_whole, work, size, start, stop, lengths)
        for voter in range(start, stop):
            weight = weights[voter]
            if voter and weight == weights[voter - 1]:
                for row in range(len(marks)):
                    power[row, voter] = power[row, voter - 1]
            else:
                norm = math.exp(log_norm(weight, yes, no, rate)) if rate else 1.0
                scale = min(weight, 1.0) / norm
                window = (_ROWS + voter - start) * width
                _join(work, window, lengths[voter], heavier + origin, marks, scale, power, voter)
            cells = int(min(weight, size))
            sources = heavier, heavier + cells, heavier + cells + 1
            _blend(work, next_heavier, size, sources, _vote(weight, yes, no, rate))
            heavier, next_heavier = next_heavier, heavier
    return heavier + origin


@compiled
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
    lengths: Integers,
) -> None:
    width = size + _STRETCH
    lighter, next_lighter, spare = width, 3 * width, (5 * width, 7 * width)
    _clear(work, lighter, size)
    _clear(work, next_lighter, size)
    work[lighter], filled = LIFT, 1
    for voter in range(len(weights) - 1, start - 1, -1):
        weight = weights[voter]
        cells = int(min(weight, size))
        filled = min(filled + cells + (not is_whole), size)
        length = lengths[voter] = padded(filled)
        if voter < stop and (voter == 0 or weight != weights[voter - 1]):
            out = (_ROWS + voter - start) * width
            _window(work, out, length, lighter, spare, weight, cells, rate, is_whole)
        sources = lighter, lighter - cells, lighter - cells - 1
        _blend(work, next_lighter, length, sources, _vote(weight, yes, no, rate))
        lighter, next_lighter = next_lighter, lighter


@compiled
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
