"""Many profiles of few voters at once, mostly with no Python between one profile and the next.

This method works on floats. It meets in the middle where that is cheap, and uses the lattice
elsewhere. It leaves to the solver what needs exact integers or a closer look: near ties, round
lots, tight caps, and whales over a crowd that the lattice cannot resolve.
"""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.gauss_jacobi import exact_nodes, mixture
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT, FEW_VOTERS, Options
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import Destination, LevelQuotas, Results, record
from whalepower.kernels.games.ties import common_denominator
from whalepower.kernels.jit import Floats, compiled
from whalepower.kernels.methods.base import BatchMethod
from whalepower.kernels.methods.batch.levels import (
    FIXED_CELLS_VOTERS,
    are_levelled,
    has_tiny_voters,
)
from whalepower.kernels.methods.batch.profiles import (
    MIXTURE_ERROR,
    SortedProfiles,
    goes_by_size,
    is_counted,
)
from whalepower.kernels.methods.meet_in_the_middle import walk_seconds

# Beyond this many voters Fourier inversion does better, unless one has a tiny share. The limit for
# such profiles rises as fewer votes are in doubt than in a coin toss, up to the second number.
MAX_VOTERS = 200
_MAX_BIASED_VOTERS = 300
_TINY_SHARE = 1e-7
# A game in whole numbers is left for an exact count while its voters times its total weight stay
# below a limit. With few voters, meeting in the middle here is quicker still.
_SMALL_GAME_LIMIT = 2**26
_SMALL_COIN_GAME_LIMIT = 2**28
# Under correlated votes that product is multiplied by the approvals to solve, and by one more for
# every `_QUOTAS_A_PASS` quotas. A rough job is left too, if the product of its threshold is small.
_SMALL_CORRELATED_LIMIT = 2**30
_QUOTAS_A_PASS = 54
_ROUGH_JOB_LIMIT = 2**28
# Beside many tiny voters, the usual number of cells is multiplied by this.
_COARSE = 0.375
# The lattice's cost for a voter, a cell and a level. The sweeps cost as much as 20 more levels, and
# a biased model three times as much.
_CELL_SECONDS = 1.2e-11
_SWEEP_LEVELS = 20
_BIASED_FACTOR = 3
# In effect the lattice has `_LEAST_CELLS` cells for few voters, and `_CELLS_FACTOR` n^2 for more.
_LEAST_CELLS = 3200
_CELLS_FACTOR = 2.2
# Where small coalitions are counted, each voter adds so many cells, and so many seconds.
_CELLS_A_VOTER_BY_SIZE = 32
_BY_SIZE_VOTER_SECONDS = 1e-4


class SmallProfiles(BatchMethod):
    def applies(self, voters: int, options: Options) -> bool:
        model = options.model
        in_doubt = 0.0 if model.correlation else 4 * model.yes * model.no
        estimated = MAX_VOTERS / max(in_doubt, MAX_VOTERS / _MAX_BIASED_VOTERS)
        most = {"auto": estimated, "lattice": estimated, "exact": ALWAYS_EXACT_VOTERS}
        # One voter one vote always makes a small game in whole numbers.
        is_left = options.reform.exponent == 0 and _leaves_small_games(voters, options)
        fits = options.model.fits_floats(voters) and not options.model.abstention
        return voters <= most.get(options.method, 0) and fits and not is_left

    def seconds(self, voters: int, levels: int, options: Options) -> float:
        if is_counted(voters, options):
            return walk_seconds(2 ** (voters / 2), levels, options.model)
        cells = _LEAST_CELLS if voters <= FIXED_CELLS_VOTERS else _CELLS_FACTOR * voters**2
        nodes = len(mixture(options.model, voters, MIXTURE_ERROR).yes)
        factor = 1 if options.model.is_coin_toss else _BIASED_FACTOR * nodes
        if goes_by_size(options.model):
            cells = max(_LEAST_CELLS, _CELLS_A_VOTER_BY_SIZE * voters) / _BIASED_FACTOR
        lattice = _CELL_SECONDS * voters * cells * (_SWEEP_LEVELS + levels) * factor
        return lattice + _BY_SIZE_VOTER_SECONDS * voters * goes_by_size(options.model)

    def solve(self, batch: Batch) -> None:
        """Profiles go together if they have as many voters, and get the same cells."""
        options = batch.options
        order = np.argsort(-batch.weights, axis=1, kind="stable")
        ranks = np.empty_like(order)
        np.put_along_axis(ranks, order, np.arange(order.shape[1]), axis=1)
        descending = np.take_along_axis(batch.weights, order, axis=1)
        sizes = np.count_nonzero(descending, axis=1)
        for voters in np.unique(sizes).tolist():
            if not self.applies(voters, options):
                continue
            rows = np.flatnonzero(sizes == voters)
            weights = descending[rows, :voters]
            is_taken, suits_solver = _division_of_work(batch, weights)
            are_coarse = has_tiny_voters(weights)
            for is_coarse in np.unique(are_coarse[is_taken]).tolist():
                are_alike = is_taken & (are_coarse == is_coarse)
                alike = rows[are_alike]
                destination = Destination(alike, ranks[alike])
                shares = np.take_along_axis(
                    batch.tables.share[alike], order[alike, :voters], axis=1
                )
                profiles = SortedProfiles(batch, destination, weights[are_alike], shares)
                profiles.solve(_COARSE if is_coarse else 1, suits_solver[are_alike])
                _solve_ends(batch, destination, voters)


def _leaves_small_games(voters: int, options: Options) -> bool:
    return voters > FEW_VOTERS or options.method == "lattice"


def _division_of_work(batch: Batch, weights: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The profiles to take, and the jobs (profile, quota) that the solver does better if rough."""
    options, quotas, voters = batch.options, batch.quotas.values, weights.shape[1]
    model, totals, sizes = options.model, weights.sum(axis=1), np.full(len(weights), np.inf)
    if _leaves_small_games(voters, options):
        sizes = voters * _whole_totals(np.ascontiguousarray(weights))
    is_taken = (voters <= MAX_VOTERS) | (weights[:, -1] < _TINY_SHARE * totals)
    if model.correlation:
        sizes *= exact_nodes(voters)
        is_taken &= sizes * (1 + (len(quotas) - 1) / _QUOTAS_A_PASS) > _SMALL_CORRELATED_LIMIT
        is_countable = np.outer(sizes, np.minimum(quotas, 1 - quotas)) <= _ROUGH_JOB_LIMIT
        return is_taken, is_countable & (options.method == "auto")
    is_taken &= sizes > (_SMALL_COIN_GAME_LIMIT if model.is_coin_toss else _SMALL_GAME_LIMIT)
    heaviest = (weights == weights[:, :1]).sum(axis=1)
    is_levelled = are_levelled(voters, heaviest, weights[:, 0] * voters / totals)
    return is_taken, np.outer(is_levelled, np.full(len(quotas), not goes_by_size(model)))


def _solve_ends(batch: Batch, destination: Destination, voters: int) -> None:
    """At quota 0 or 1 a voter swings only when all the others agree, if at all."""
    model, strict = batch.options.model, batch.quotas.strict
    power = np.zeros((len(destination.rows), 2, voters))
    power[:, int(not strict)] = model.chances(voters - 1)[0 if strict else -1]
    codes = np.full(power.shape[:2], batch.options.reported_code(EXACT), np.uint8)
    results = Results(power, np.zeros_like(power), np.zeros(codes.shape), codes)
    ends = [np.flatnonzero(batch.quotas.values == end).tolist() for end in (0, 1)]
    record(batch.tables, destination, results, LevelQuotas.of(ends))


@compiled
def _whole_totals(profiles: Floats) -> Floats:
    """Each profile's total in whole numbers, which is infinite unless its weights are simple."""
    totals = np.empty(len(profiles))
    for profile in range(len(profiles)):
        weights = profiles[profile]
        totals[profile] = common_denominator(weights) * (weights.sum() / weights[0]) or np.inf
    return totals
