"""Many small profiles at once, with no Python between one profile and the next.

This path works on floats. It answers exactly where that is cheap, by the lattice elsewhere, and
leaves alone what needs exact integers or a closer look: near ties, small whole numbers, and
whales over a crowd that the lattice cannot resolve.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels import halves, lattice
from whalepower.kernels.compiling import compiled
from whalepower.kernels.lattice_error import lattice_error
from whalepower.kernels.levels import Side, sides
from whalepower.kernels.options import EXACT, LATTICE, METHODS, Options
from whalepower.kernels.tables import Floats, Integers, Results, Tables, Voters, quota_runs, record
from whalepower.kernels.ties import EPSILON, common_denominator

Codes = NDArray[np.uint8]

ALWAYS_EXACT = 32
MAX_VOTERS = 200
# With no more subset sums than this in a half, a low quota is quicker to count than to estimate.
_FEW_SUMS = 512
# Voters times total weight, up to which a game in whole numbers is counted exactly.
_SMALL_GAME = 2**26
_SINGLE_LOG_RANGE = 70.0
_CHUNK_VALUES = 2**16
_NO_LOGS = np.empty((0, 0, 0))
# The code of a job that rounding would decide: neither done, nor for the lattice.
_TIED = 255


def covers(voters: int, options: Options) -> bool:
    largest = {"auto": MAX_VOTERS, "lattice": MAX_VOTERS, "exact": ALWAYS_EXACT}
    fits = _log_range(voters, options.approval) <= halves.MAX_LOG_RANGE
    return voters <= largest.get(options.method, 0) and fits


def _log_range(voters: int, approval: float) -> float:
    return -voters * math.log(min(approval, 1 - approval))


def fill(tables: Tables, weights: Floats, shares: Floats, quotas: Floats, options: Options) -> None:
    """Fill the jobs that this path can. `weights` is (profile, voter), in any order."""
    order = np.argsort(-weights, axis=1, kind="stable")
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(weights.shape[1]), axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    holders = np.count_nonzero(weights, axis=1)
    for size in np.unique(holders).tolist():
        if not covers(size, options):
            continue
        rows = np.flatnonzero(holders == size)
        if size > 20 or options.method == "lattice":
            rows = rows[~_are_small_games(weights[rows, :size].copy())]
        held, voters = weights[rows, :size].copy(), Voters(rows, ranks[rows], shares[rows])
        _fill_ends(tables, voters, size, quotas, options)
        for side in sides(tuple(quotas.tolist()), options.approval, size):
            _fill_side(tables, voters, held, side, options.method)


def _fill_ends(tables: Tables, voters: Voters, size: int, quotas: Floats, options: Options) -> None:
    """At quota 0 or 1 a voter swings only when all the others agree, if at all."""
    ends = [np.flatnonzero(quotas == end).tolist() for end in (0, 1)]
    power = np.zeros((len(voters.rows), 2, size))
    agree = 1 - options.approval if options.strict else options.approval
    power[:, int(not options.strict)] = agree ** (size - 1)
    code = EXACT if options.method == "auto" else METHODS.index(options.method) + 1
    method = np.full(power.shape[:2], code, np.uint8)
    results = Results(power, np.zeros_like(power), _NO_LOGS, np.zeros(method.shape), method)
    record(tables, voters, results, *quota_runs(ends))


def _fill_side(tables: Tables, voters: Voters, weights: Floats, side: Side, method: str) -> None:
    profiles, size = weights.shape
    step = max(1, min(profiles, _CHUNK_VALUES // (size * len(side.levels))))
    power, error = np.empty((2, step, len(side.levels), size))
    codes, log_scale = np.empty(power.shape[:2], np.uint8), np.zeros(power.shape[:2])
    is_counted = size <= ALWAYS_EXACT and method != "lattice"
    bands = () if is_counted else side.bands
    dtype = np.float32 if _log_range(size, side.yes) <= _SINGLE_LOG_RANGE else np.float64
    works = [lattice.new_work(size, band.marks[-1], dtype) for band in bands]
    rounding = max(2 * float(np.finfo(dtype).eps), 1e-13)
    for start in range(0, profiles, step):
        chunk = slice(start, start + step)
        rule, out = (weights[chunk], side.yes, side.no), (power, error, codes)
        codes[:] = 0
        if method != "lattice":
            _count(*rule, side.levels, 2**17 if is_counted else _FEW_SUMS, *out)
        for band, work in zip(bands, works, strict=True):
            grid = band.start, band.resolution, band.marks, band.below, band.parts
            _estimate(*rule, *grid, work, rounding, *out)
        codes[codes == _TIED] = 0
        results = Results(power, error, _NO_LOGS, log_scale, codes)
        record(tables, Voters(*(each[chunk] for each in voters)), results, *side.runs)


@compiled
def _are_small_games(weights: Floats) -> NDArray[np.bool_]:
    small = np.empty(len(weights), np.bool_)
    for profile in range(len(weights)):
        each = weights[profile]
        total = common_denominator(each) * (each.sum() / each[0])
        small[profile] = 0 < total * len(each) <= _SMALL_GAME
    return small


@compiled
def _count(
    profiles: Floats,
    yes: float,
    no: float,
    levels: Floats,
    capacity: int,
    power: Floats,
    error: Floats,
    codes: Codes,
) -> None:
    """Exact power at the levels below which each half has at most `capacity` subset sums."""
    size = profiles.shape[1]
    keys, lose = np.empty(size, np.int64), np.empty(len(levels))
    marks, slack = np.empty(len(levels), np.int64), np.empty(len(levels), np.int64)
    is_high = np.empty(len(levels), np.bool_)
    for profile in range(len(profiles)):
        shift, total = 60 - math.frexp(profiles[profile].sum())[1], 0
        for i in range(size):
            keys[i] = math.ldexp(profiles[profile, i], shift)
            total += keys[i]
        for level in range(len(levels)):
            marks[level], is_high[level] = levels[level] * total, levels[level] > yes
            slack[level] = 8 * EPSILON * marks[level] + 2 * size
        bound, reached = marks[-1] + slack[-1] + 1, 0
        if _may_fit(keys, marks[0], capacity):
            first, bound = halves.list_half(keys, size - 1, bound, capacity)
            second, bound = halves.list_half(keys, size - 2, bound, capacity)
            while reached < len(levels) and marks[reached] + slack[reached] < bound:
                reached += 1
            rows = power[profile, :reached]
            if yes == no:
                halves.even_power(first, second, marks[:reached], slack, rows, lose)
            elif reached:
                halves.uneven_power(
                    first, second, marks[:reached], slack, yes, no, is_high, rows, lose
                )
        for level in range(len(levels)):
            if total - keys[0] + slack[level] < marks[level] < keys[0] - slack[level]:
                power[profile, level] = 0.0
                power[profile, level, 0] = 1.0
            elif level >= reached or math.isnan(lose[level]):
                codes[profile, level] = _TIED if level < reached else 0
                continue
            error[profile, level], codes[profile, level] = 0.0, EXACT


@compiled
def _may_fit(keys: Integers, lowest: int, capacity: int) -> bool:
    """Whether the voters who lose even all together are few enough to list their subsets."""
    total, subsets = 0, 1.0
    for i in range(len(keys) - 1, -1, -1):
        total += keys[i]
        if total >= lowest:
            break
        subsets *= 2
    return subsets <= capacity**2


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
def _estimate(
    profiles: Floats,
    yes: float,
    no: float,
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
    size = profiles.shape[1]
    cells, at_marks = np.empty(size), np.empty((2, len(marks), size))
    for profile in range(len(profiles)):
        scale, first = resolution / profiles[profile].sum(), 0
        for i in range(size):
            cells[i] = profiles[profile, i] * scale
        while first < len(below) and codes[profile, start + first]:
            first += 1
        if first == len(below) or _is_lumpy(cells, marks[-1]):
            continue
        skip = below[first]
        values, errors = at_marks[0, skip:], at_marks[1, skip:]
        origin = lattice.swing_chances(cells, yes, no, 0.0, marks[skip:], False, work, values)
        lattice_error(cells, yes, no, 0.0, marks[skip:], work, origin, rounding, values, errors)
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
            _keep_order(power[profile, row])


@compiled
def _keep_order(power: Floats) -> None:
    """More weight never means less power. Where powers tie, rounding could say otherwise."""
    falls = 0
    for i in range(len(power) - 1):
        falls += power[i] < power[i + 1]
    if falls:
        for i in range(len(power) - 1, 0, -1):
            power[i - 1] = max(power[i - 1], power[i])
