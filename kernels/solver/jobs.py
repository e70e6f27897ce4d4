"""The jobs of one profile: from quotas to problems, from solutions to the tables, and again."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.layers import condensed
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT, NOT_COMPUTED, ROUGH_ERROR
from whalepower.kernels.games.problem import Batch, Problem
from whalepower.kernels.games.results import LevelQuotas, Results, pack, record
from whalepower.kernels.games.ties import Quotas, quota_fraction
from whalepower.kernels.jit import Integers
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.correlated import solver_for
from whalepower.kernels.solver.offers import margin_seconds
from whalepower.kernels.solver.sharing import Solutions

# Up to this many voters, a count of swings survives the trip through its logarithm.
_WHOLE_COUNT_VOTERS = 44

Jobs = dict[Problem, list[int]]


def problems_of(
    game: Game,
    quotas: Quotas,
    model: VoterModel,
    positions: Integers,
    *,
    effort: int = 1,
    are_mirrored: np.ndarray | None = None,
) -> Jobs:
    """The quotas' positions by problem. A quota and its mirror image may be the same problem.

    Of the two, the one with the lower threshold is posed, unless `are_mirrored` says which.
    Where voters may abstain, each quota has factors of its own, and is posed as it is.
    """
    jobs, places = defaultdict(list), positions.tolist()
    if model.abstention or not places:
        for position in places:
            quota = quota_fraction(float(quotas.values[position]))
            factors = quota.denominator - quota.numerator, quota.numerator
            # A vote in which everyone abstains has a margin of 0, which passes unless `strict`.
            jobs[Problem(game, (int(quotas.strict),), model, effort, *factors)].append(position)
        return jobs
    thresholds = tuple(quotas.threshold(position, game.total) for position in places)
    game, thresholds = condensed(Problem(game, thresholds, model))[:2]
    mirrored = model.mirrored()
    for position, threshold in zip(places, thresholds, strict=True):
        blocking = game.blocking_threshold(threshold)
        is_mirrored = blocking < threshold if are_mirrored is None else are_mirrored[position]
        posed = ((blocking,), mirrored) if is_mirrored else ((threshold,), model)
        jobs[Problem(game, *posed, effort)].append(position)
    return jobs


class ProfileJobs:
    """The jobs of one row of a batch."""

    def __init__(self, batch: Batch, row: int) -> None:
        self.batch, self.options = batch, batch.options
        self.game, self.destination = batch.game(row)
        self.log_chances = None if batch.log_chances is None else batch.log_chances[row]
        with_chances, profiles = self.log_chances is not None, len(batch.stakes) - row
        self.solver = solver_for(self.options, profiles, with_chances=with_chances)
        # Both chances keep their digits only if losing is the rarer outcome.
        self.are_mirrored = None
        if with_chances and not self.options.model.abstention:
            self.are_mirrored = batch.quotas.values > self.options.model.yes
        # Views of the tables, which change as results are recorded.
        self.codes, self.errors = batch.tables.method[row], batch.tables.error[row]

    def solve(self) -> None:
        """Compute the jobs that have no answer yet, then refine those that miss the tolerance."""
        is_refined, target = bool(self.codes.all()), self.options.target_error
        self._solve(self.codes == NOT_COMPUTED, effort=1)
        # Only here is it known how far a cap has raised the ratios, and their errors with them.
        efforts = policy.SPECIAL_EFFORTS[: 2 if self.options.tolerance else 1]
        for effort in efforts if self.game.counts[0] > 1 else ():
            is_rough = self.errors > min(ROUGH_ERROR, target)
            is_refined |= self._count(self.solver.solve_special, is_rough, effort)
        if self.options.tolerance is not None:
            self._refine(self.options.tolerance, is_refined=is_refined)

    def _refine(self, tolerance: float, *, is_refined: bool) -> None:
        """A profile that `is_refined` has had the work that suits it best, and gets little more."""
        target, is_correlated = self.options.target_error, bool(self.options.model.correlation)
        self.solver.seconds_left = policy.refinement_budget(
            tolerance, self.game.voters, is_correlated=is_correlated, is_refined=is_refined
        )
        self._count(self.solver.try_counting, self.errors > target, effort=1)
        # A quadrature cannot see single small coalitions. Where they set the error, it is no help.
        may_gain = (self.errors <= policy.QUADRATURE_ERROR) | (not (is_refined and is_correlated))
        for effort, reach in policy.REFINEMENTS.items():
            is_near, before = self.errors <= reach * tolerance, self.errors.copy()
            self._count(self.solver.count_together, is_near & (self.errors > target), effort)
            is_open = is_near & (self.errors > max(target, policy.ERROR_FLOOR))
            self._solve(is_open & may_gain, effort)
            if is_correlated and self.game.voters > policy.DISCRETE_VOTERS:
                may_gain &= self.errors < policy.LEAST_PROGRESS * before

    def _jobs(self, is_wanted: np.ndarray, effort: int) -> Jobs:
        quotas, model = self.batch.quotas, self.options.model
        positions, sides = np.flatnonzero(is_wanted), self.are_mirrored
        return problems_of(self.game, quotas, model, positions, effort=effort, are_mirrored=sides)

    def _count(
        self, count: Callable[[Jobs], Iterable[Solutions]], is_wanted: np.ndarray, effort: int
    ) -> bool:
        """Says whether it solved any job."""
        jobs, has_solved = self._jobs(is_wanted, effort), False
        for counted in filter(None, count(jobs)):
            self._record(jobs, counted)
            has_solved = True
        return has_solved

    def _solve(self, is_wanted: np.ndarray, effort: int) -> None:
        jobs, solver = self._jobs(is_wanted, effort), self.solver
        problems = list(jobs)
        if effort > 1 and self.options.model.abstention:
            seconds = solver.seconds_left
            problems = [each for each in jobs if margin_seconds(each, solver.asked) <= seconds]
        solutions = solver.solve_all(problems)
        while solver.seconds_left > 0 and (solved := next(solutions, None)):
            self._record(jobs, solved)

    def _record(self, jobs: Jobs, solutions: Solutions) -> None:
        codes = [self.options.reported_code(each.method) for each in solutions.values()]
        power, error, log_scale = pack(
            np.array([each.log_power for each in solutions.values()]),
            np.array([each.variance for each in solutions.values()]),
        )
        is_counted = max(codes) == EXACT and self.options.model.is_coin_toss
        if is_counted and self.game.voters <= _WHOLE_COUNT_VOTERS:
            # A count of swings is whole: 0.75 should not come back as 0.7499999999999999.
            coalitions = 2.0 ** (self.game.voters - 1)
            power = np.rint(power.clip(0) * np.exp(log_scale[:, None]) * coalitions) / coalitions
            log_scale[:] = 0.0
        results = Results(power[None], error[None], log_scale[None], np.array([codes], np.uint8))
        levels = LevelQuotas.of([jobs[problem] for problem in solutions])
        errors_before, sides = self.errors.copy(), self.are_mirrored
        record(self.batch.tables, self.destination, results, levels)
        if self.log_chances is not None:
            for problem, solution in solutions.items():
                for position in jobs[problem]:
                    if self.errors[position] != errors_before[position]:
                        posed = solution.mirrored_if(sides is not None and sides[position])
                        self.log_chances[position] = posed.log_lose, posed.log_win
