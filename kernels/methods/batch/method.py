"""Many small profiles at once, with no Python between one profile and the next.

This path works on floats. It answers exactly where that is cheap, by the lattice elsewhere, and
leaves alone what needs exact integers or a closer look: near ties, round numbers, and
whales over a crowd that the lattice cannot resolve.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.options import EXACT, METHODS, Options
from whalepower.kernels.games.results import Floats, Results, Tables, Voters, quota_runs, record
from whalepower.kernels.games.ties import common_denominator
from whalepower.kernels.methods.batch import counts as batch_exact
from whalepower.kernels.methods.batch import estimates as batch_lattice
from whalepower.kernels.methods.batch.levels import Side, are_dusty, sides
from whalepower.kernels.methods.lattice import convolution as lattice
from whalepower.kernels.methods.meet_in_the_middle import subset_sums as halves

ALWAYS_EXACT = 32
MAX_VOTERS = 200
# With no more subset sums than this in a half, a low quota is quicker to count than to estimate.
_FEW_SUMS = 512
# Voters times total weight, up to which a game in whole numbers is counted exactly.
_SMALL_GAME = 2**26
# The rarest coalition's log chance, down to which the lattice can work in float32.
_SINGLE_LOG_RANGE = 116.0
_CHUNK_VALUES = 2**16
_NO_LOGS = np.empty((0, 0, 0))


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
        dusty = are_dusty(weights[rows, :size])
        for is_dusty in np.unique(dusty).tolist():
            alike = rows[dusty == is_dusty]
            held, voters = weights[alike, :size].copy(), Voters(alike, ranks[alike], shares[alike])
            for side in sides(tuple(quotas.tolist()), options.approval, size, is_dusty):
                _fill_side(tables, voters, held, side, options.method)
            _fill_ends(tables, voters, size, quotas, options)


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
    uneven = None if side.yes == side.no else (side.yes, side.no)
    for start in range(0, profiles, step):
        chunk = slice(start, start + step)
        rule, out = (weights[chunk], uneven), (power, error, codes)
        codes[:] = 0
        if method != "lattice":
            batch_exact.count(*rule, side.levels, 2**17 if is_counted else _FEW_SUMS, *out)
        for band, work in zip(bands, works, strict=True):
            grid = band.start, band.resolution, band.marks, band.below, band.parts
            batch_lattice.estimate(*rule, *grid, work, rounding, *out)
        codes[codes == batch_exact.TIED] = 0
        results = Results(power, error, _NO_LOGS, log_scale, codes)
        record(tables, Voters._make(each[chunk] for each in voters), results, *side.runs)


@compiled
def _are_small_games(weights: Floats) -> NDArray[np.bool_]:
    small = np.empty(len(weights), np.bool_)
    for profile in range(len(weights)):
        each = weights[profile]
        total = common_denominator(each) * (each.sum() / each[0])
        small[profile] = 0 < total * len(each) <= _SMALL_GAME
    return small
