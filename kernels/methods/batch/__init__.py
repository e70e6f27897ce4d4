"""Many profiles of few voters at once, with no Python between one profile and the next.

This method works on floats. It meets in the middle where that is cheap, and uses the lattice
elsewhere. It leaves to the solver what needs exact integers or a closer look: near ties, round
lots, and whales over a crowd that the lattice cannot resolve.
"""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT, FEW_VOTERS, Options
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import Destination, LevelQuotas, Results, record
from whalepower.kernels.games.ties import common_denominator
from whalepower.kernels.jit import Floats, compiled
from whalepower.kernels.methods.base import BatchMethod
from whalepower.kernels.methods.batch.levels import FIXED_CELLS_VOTERS, has_tiny_voters
from whalepower.kernels.methods.batch.profiles import MIXTURE_ERROR, SortedProfiles, is_counted
from whalepower.kernels.methods.meet_in_the_middle import walk_seconds

MAX_VOTERS = 200
# A game in whole numbers is left for an exact count while its voters times its total weight stay
# below the limit. With few voters, meeting in the middle here is quicker still.
_SMALL_GAME_LIMIT = 2**26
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


class SmallProfiles(BatchMethod):
    def applies(self, voters: int, options: Options) -> bool:
        most = {"auto": MAX_VOTERS, "lattice": MAX_VOTERS, "exact": ALWAYS_EXACT_VOTERS}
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
        return _CELL_SECONDS * voters * cells * (_SWEEP_LEVELS + levels) * factor

    def solve(self, batch: Batch) -> None:
        """Profiles go together if they have as many voters, and get the same cells."""
        options, quotas = batch.options, tuple(batch.quotas.values.tolist())
        order = np.argsort(-batch.weights, axis=1, kind="stable")
        ranks = np.empty_like(order)
        np.put_along_axis(ranks, order, np.arange(order.shape[1]), axis=1)
        descending = np.take_along_axis(batch.weights, order, axis=1)
        sizes = np.count_nonzero(descending, axis=1)
        for voters in np.unique(sizes).tolist():
            if not self.applies(voters, options):
                continue
            rows = np.flatnonzero(sizes == voters)
            if _leaves_small_games(voters, options):
                rows = rows[~_are_small_games(descending[rows, :voters].copy())]
            are_coarse = has_tiny_voters(descending[rows, :voters])
            for is_coarse in np.unique(are_coarse).tolist():
                alike = rows[are_coarse == is_coarse]
                destination = Destination(alike, ranks[alike])
                shares = np.take_along_axis(
                    batch.tables.share[alike], order[alike, :voters], axis=1
                )
                profiles = SortedProfiles(
                    batch, destination, descending[alike, :voters].copy(), shares
                )
                profiles.solve(quotas, _COARSE if is_coarse else 1)
                _solve_ends(batch, destination, voters)


def _leaves_small_games(voters: int, options: Options) -> bool:
    return voters > FEW_VOTERS or options.method == "lattice"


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
def _are_small_games(profiles: Floats) -> NDArray[np.bool_]:
    small = np.empty(len(profiles), np.bool_)
    for profile in range(len(profiles)):
        weights = profiles[profile]
        total = common_denominator(weights) * (weights.sum() / weights[0])
        small[profile] = 0 < total * len(weights) <= _SMALL_GAME_LIMIT
    return small
