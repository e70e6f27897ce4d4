"""Takes alike profiles through the batch's steps: count, estimate, and mend what is rough."""

from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.options import (
    ALWAYS_EXACT_VOTERS,
    LATTICE,
    NOT_COMPUTED,
    ROUGH_ERROR,
    Options,
)
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import Destination, Results, record
from whalepower.kernels.jit import Floats
from whalepower.kernels.methods.batch import counts, estimates, tiny_voters
from whalepower.kernels.methods.batch.levels import Levels, fold_quotas
from whalepower.kernels.methods.lattice.convolution import new_work
from whalepower.kernels.methods.meet_in_the_middle.swings import chances_by_size

# The most subset sums in a half: enough for every game that must be exact, and otherwise as many
# as are quicker to count than to estimate.
_ALL_SUMS = 2**17
_FEW_SUMS = 512
# As `FLOAT64_LOG_RANGE`, for a lattice of float32, which is twice as quick.
_FLOAT32_LOG_RANGE = 116.0
# The (profile, level, voter) values that are computed at once, and so stay in the cache.
_CHUNK_VALUES = 2**16
# Jobs that miss a tolerance get this many times the usual cells. Under correlated votes the
# solver's own refinements cost far more, so more is done here.
_FINE = 4
_FINE_IF_CORRELATED = 32
# Where tiny voters set the error, a level that is done again needs only this part of the cells.
_COARSE_AGAIN = 0.25
# A level is done again only if that multiplies its cells by at least this.
_LEAST_GAIN = 2.5
# The relative error that the quadrature over correlated votes may add to the lattice's.
MIXTURE_ERROR = 1e-5


def is_counted(voters: int, options: Options) -> bool:
    return voters <= ALWAYS_EXACT_VOTERS and options.method != "lattice"


class SortedProfiles(NamedTuple):
    """Profiles with as many voters. `weights` and `shares` list them from the heaviest down."""

    batch: Batch
    destination: Destination
    weights: Floats
    shares: Floats

    def solve(
        self, quotas: tuple[float, ...], fineness: float, is_wanted: np.ndarray | None = None
    ) -> None:
        """Low levels get few of the cells that levels share. Rough ones then get more.

        When they are solved again, `is_wanted` (profile, quota) marks their jobs.
        """
        options, voters = self.batch.options, self.weights.shape[1]
        fine = _FINE_IF_CORRELATED if options.model.correlation else _FINE
        finer = fine if options.tolerance else _COARSE_AGAIN if fineness < 1 else fineness
        rough = min(ROUGH_ERROR, options.target_error)
        for levels in fold_quotas(quotas, options.model, voters, fineness):
            firsts = levels.quotas.firsts
            wanted = None if is_wanted is None else is_wanted[:, firsts]
            errors, least_errors = self._solve_levels(levels, wanted, is_fine=fineness == _FINE)
            needs_cells = (errors > rough) & ((least_errors < rough) | (finer > fineness))
            needs_cells &= levels.values * fineness * _LEAST_GAIN <= levels.values[-1] * finer
            if wanted is not None:
                needs_cells &= wanted
            stops = (needs_cells * np.arange(1, len(levels.values) + 1)).max(axis=1)
            repeated_jobs = np.zeros((len(stops), len(quotas)), bool)
            repeated_jobs[:, firsts] = needs_cells
            for stop in np.unique(stops[stops > 0]).tolist():
                # The quotas that stay 0 are left out.
                lower, rows = np.zeros(len(quotas)), stops == stop
                positions = levels.quotas.positions[: levels.quotas.starts[stop]]
                lower[positions] = self.batch.quotas.values[positions]
                self._part(rows).solve(tuple(lower.tolist()), finer, repeated_jobs[rows])

    def _part(self, rows: slice | np.ndarray) -> "SortedProfiles":
        destination = Destination(self.destination.rows[rows], self.destination.groups[rows])
        return SortedProfiles(self.batch, destination, self.weights[rows], self.shares[rows])

    def _solve_levels(
        self, levels: Levels, is_wanted: np.ndarray | None, *, is_fine: bool
    ) -> tuple[Floats, Floats]:
        """Each (profile, level)'s error, and the lightest voter's part, which no lattice lowers."""
        (profiles, voters), model = self.weights.shape, levels.model
        chances = chances_by_size(model, voters)
        options, tables = self.batch.options, self.batch.tables
        step = max(1, min(profiles, _CHUNK_VALUES // (voters * len(levels.values))))
        power, error = np.zeros((2, step, len(levels.values), voters))
        codes = np.empty(power.shape[:2], np.uint8)
        results = Results(power, error, np.zeros(codes.shape), codes)
        bands, capacity = levels.bands, _FEW_SUMS
        if is_counted(voters, options):
            bands, capacity = (), _ALL_SUMS
        nodes = mixture(model, voters, MIXTURE_ERROR) if bands and chances is not None else None
        dtype = np.float32 if model.fits_floats(voters, _FLOAT32_LOG_RANGE) else np.float64
        works = [new_work(voters, band.thresholds[-1], dtype) for band in bands]
        least_errors = np.empty((profiles, len(levels.values)))
        for start in range(0, profiles, step):
            part = self._part(slice(start, start + step))
            codes[:] = NOT_COMPUTED
            if is_wanted is not None:
                codes[: len(part.weights)][~is_wanted[start : start + step]] = counts.SKIPPED
            elif options.method != "lattice":
                counts.count(part.weights, chances, levels.values, capacity, results)
            for band, work in zip(bands, works, strict=True):
                estimates.estimate(part.weights, nodes, band, work, results)
            if is_fine and options.method != "lattice":
                for row, profile in enumerate(zip(part.weights, part.shares, strict=True)):
                    # Only estimates have errors, and so only they are corrected.
                    error[row, codes[row] != LATTICE] = 0.0
                    target = options.target_error
                    tiny_voters.correct(profile, levels, target, power[row], error[row])
            codes[codes == counts.SKIPPED] = NOT_COMPUTED
            record(tables, part.destination, results, levels.quotas)
            lightest = np.where(codes == LATTICE, error[..., -1], np.inf)
            least_errors[start : start + step] = lightest[: len(part.weights)]
        jobs = np.ix_(self.destination.rows, levels.quotas.firsts)
        least_errors /= tables.total_power[jobs] * self.shares[:, -1:] * voters**0.5
        return tables.error[jobs], least_errors
