"""Takes alike profiles through the batch's steps: count, estimate, and mend what is rough."""

from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.model import VoterModel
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
from whalepower.kernels.methods.batch import by_size, counts, estimates, tiny_voters
from whalepower.kernels.methods.batch.estimates import Estimates, WordGame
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
# Where tiny voters set the error, a level that is done again needs only this part of the cells.
_COARSE_AGAIN = 0.25
# A level is done again only if that multiplies its cells by at least this.
_LEAST_GAIN = 2.5
# The relative error that the quadrature over correlated votes may add to the lattice's.
MIXTURE_ERROR = 1e-7
# Where one way of voting is this rare, the smallest coalitions matter as under correlated votes.
_RARE_VOTE = 0.05


class Care(NamedTuple):
    """How much work a round gives its jobs. `fineness` multiplies the lattice's cells.

    `by_size` is the effort on the smallest and the largest coalitions. All swings of up to `tiny`
    voters are counted, within so many `steps`.
    """

    fineness: float
    by_size: float = 0
    tiny: int = 0
    steps: float = 0


# The further rounds for jobs that miss a tolerance: where voters toss coins, and where they do not.
_COIN_ROUNDS = (Care(4, tiny=4, steps=2e8),)
_OTHER_ROUNDS = (
    Care(1, by_size=12, tiny=4, steps=3e6),
    Care(2, by_size=60, tiny=8, steps=2e7),
    Care(2, by_size=400, tiny=8, steps=2e8),
)


def is_counted(voters: int, options: Options) -> bool:
    return voters <= ALWAYS_EXACT_VOTERS and options.method != "lattice"


def goes_by_size(model: VoterModel) -> bool:
    """Whether a few small coalitions carry so much of the power that they are always counted."""
    return bool(model.correlation) or min(model.yes, model.no) <= _RARE_VOTE


class SortedProfiles(NamedTuple):
    """Profiles with as many voters. `weights` and `shares` list them from the heaviest down."""

    batch: Batch
    destination: Destination
    weights: Floats
    shares: Floats

    def solve(self, fineness: float, suits_solver: np.ndarray) -> None:
        """A rough job that `suits_solver` (profile, quota) is left to the solver."""
        options, quotas = self.batch.options, tuple(self.batch.quotas.values.tolist())
        rounds = [Care(fineness, by_size=float(goes_by_size(options.model)))]
        if options.tolerance:
            rounds += _COIN_ROUNDS if options.model.is_coin_toss else _OTHER_ROUNDS
        self._solve_rounds(quotas, rounds, ~suits_solver, is_first=True)
        if suits_solver.any():
            tables, rows = self.batch.tables, self.destination.rows
            profiles, places = np.nonzero(suits_solver & (tables.error[rows] > self._rough))
            tables.method[rows[profiles], places] = NOT_COMPUTED
            tables.error[rows[profiles], places] = np.nan

    @property
    def _rough(self) -> float:
        return min(ROUGH_ERROR, self.batch.options.target_error)

    def _solve_rounds(
        self,
        quotas: tuple[float, ...],
        rounds: list[Care],
        is_wanted: np.ndarray,
        *,
        is_first: bool,
    ) -> None:
        """Only the jobs that `is_wanted` (profile, quota) marks get more than the first round.

        Low levels get few of the cells that levels share. So after the last round, those that are
        rough for that reason get cells of their own.
        """
        model, voters, (care, *later) = self.batch.options.model, self.weights.shape[1], rounds
        fineness = _COARSE_AGAIN if care.fineness < 1 else care.fineness
        for levels in fold_quotas(quotas, model, voters, care.fineness, bool(care.by_size)):
            firsts, values = levels.quotas.firsts, levels.values
            wanted = is_wanted[:, firsts]
            errors, least_errors = self._solve_levels(levels, None if is_first else wanted, care)
            is_open = wanted & (errors > self._rough)
            if not later:
                is_low = values * care.fineness * _LEAST_GAIN <= values[-1] * fineness
                is_open &= is_low & (least_errors < self._rough) & (not care.by_size)
            stops = (is_open * np.arange(1, len(values) + 1)).max(axis=1)
            open_jobs = np.zeros((len(stops), len(quotas)), bool)
            open_jobs[:, firsts] = is_open
            for stop in np.unique(stops[stops > 0]).tolist():
                # The quotas that stay 0 are left out.
                lower, rows = np.zeros(len(quotas)), stops == stop
                positions = levels.quotas.positions[: levels.quotas.starts[stop]]
                lower[positions] = self.batch.quotas.values[positions]
                again, part = later or [care._replace(fineness=fineness)], self._part(rows)
                part._solve_rounds(tuple(lower.tolist()), again, open_jobs[rows], is_first=False)

    def _part(self, rows: slice | np.ndarray) -> "SortedProfiles":
        destination = Destination(self.destination.rows[rows], self.destination.groups[rows])
        return SortedProfiles(self.batch, destination, self.weights[rows], self.shares[rows])

    def _solve_levels(
        self, levels: Levels, is_wanted: np.ndarray | None, care: Care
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
                estimates.estimate(part.weights, nodes, band, work, results, bool(care.by_size))
            for row in range(len(part.weights) if care.by_size or care.tiny else 0):
                part._mend(row, levels, care, results)
            codes[codes == counts.SKIPPED] = NOT_COMPUTED
            record(tables, part.destination, results, levels.quotas)
            lightest = np.where(codes == LATTICE, error[..., -1], np.inf)
            least_errors[start : start + step] = lightest[: len(part.weights)]
        jobs = np.ix_(self.destination.rows, levels.quotas.firsts)
        least_errors /= tables.total_power[jobs] * self.shares[:, -1:] * voters**0.5
        return tables.error[jobs], least_errors

    def _mend(self, row: int, levels: Levels, care: Care, results: Results) -> None:
        """Count what the lattice cannot see in one profile."""
        if not len(places := np.flatnonzero(results.method[row] == LATTICE)):
            return
        options, weights, shares = self.batch.options, self.weights[row], self.shares[row]
        values, power, error = (
            levels.values[places],
            results.power[row, places],
            results.error[row, places],
        )
        chances, game = levels.model.chances(len(weights) - 1), self._in_words(row, levels, places)
        for band in levels.bands if care.by_size else ():
            part = slice(*np.searchsorted(places, [band.start, band.start + len(band.below)]))
            if part.start < part.stop:
                found = Estimates(weights, shares, values[part], chances, power[part], error[part])
                its_game = game._replace(thresholds=game.thresholds[part])
                by_size.correct(found, its_game, band.resolution, care.by_size, self._rough)
        if care.tiny and options.method != "lattice":
            found = Estimates(weights, shares, values, chances, power, error)
            tiny_voters.correct(found, game, options.target_error, care.tiny, care.steps)
        results.power[row, places], results.error[row, places] = power, error

    def _in_words(self, row: int, levels: Levels, places: np.ndarray) -> WordGame:
        """A level stands for a quota and its mirror image, whose thresholds differ at a tie."""
        game, _ = self.batch.game(self.destination.rows[row])
        quotas, (positions, starts) = self.batch.quotas, (each.tolist() for each in levels.quotas)

        def folded(position: int) -> int:
            threshold = quotas.threshold(position, game.total)
            return (
                game.blocking_threshold(threshold) if quotas.values[position] > 0.5 else threshold
            )

        by_level = [
            [*map(folded, positions[starts[at] : starts[at + 1]])] for at in places.tolist()
        ]
        return WordGame.of(game, [min(each) + max(each) - 1 for each in by_level])
