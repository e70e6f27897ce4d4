"""Solves one game at one threshold: strips what is decided, then tries methods by cost."""

import math
from dataclasses import dataclass

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Estimate, Game, Rule
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.methods import decision_diagram as diagram
from whalepower.kernels.methods.batch.method import ALWAYS_EXACT, MAX_VOTERS
from whalepower.kernels.methods.fourier import method as fourier
from whalepower.kernels.methods.lattice import method as lattice_games
from whalepower.kernels.solver import exact

# Seconds for one threshold, by the cost models. They, and not a clock, decide: results repeat.
CHEAP = 0.002
AFFORDABLE = 0.05
LIMIT = 60.0
# Seconds for a whole request.
MAX_SECONDS = 3600.0
# A relative error at which no costlier method is tried.
_GOOD = 1e-7
_FOURIER_FROM = 100


@dataclass(frozen=True)
class Cascade:
    """`effort` multiplies the work that each method may do. A dry run only refuses."""

    method: str
    effort: int = 1
    is_dry_run: bool = False

    def solve(self, game: Game, rule: Rule) -> Estimate:
        if rule.threshold <= 0 or rule.threshold > game.total:
            log_lose = -math.inf if rule.threshold <= 0 else 0.0
            return Estimate.of(np.full(len(game), -np.inf), log_lose)
        if passing := game.reaching(rule.threshold):
            return self._without_passers(game, rule, passing)
        if (2 * rule.threshold - 1) / (2 * game.total) > rule.yes:
            return self._solve_low(game, rule.mirrored(game)).mirrored()
        return self._solve_low(game, rule)

    def _without_passers(self, game: Game, rule: Rule, passing: int) -> Estimate:
        """Voters who win alone: the others matter only when all of these say no."""
        light = game.tail(passing)
        rest = self.solve(light, rule)
        log_no = math.log(rule.no) if rule.no < 0.5 else math.log1p(-rule.yes)
        all_no = (game.voters - light.voters) * log_no
        return Estimate(
            np.append(np.full(passing, rest.log_lose + all_no - log_no), rest.log_power + all_no),
            np.append(np.full(passing, rest.variance[:1].sum()), rest.variance),
            rest.method,
            rest.log_lose + all_no,
            float(np.logaddexp(math.log(-math.expm1(all_no)), rest.log_win + all_no)),
        )

    def _solve_low(self, game: Game, rule: Rule) -> Estimate:
        """For a threshold of at most the mean weight, where losing is the rarer outcome."""
        plan = exact.plan_one(game, rule) if self.method in ("auto", "exact") else None
        if plan and plan.seconds <= (LIMIT if game.voters <= ALWAYS_EXACT else CHEAP):
            return plan.run()
        if depth := diagram.whales(game, rule.threshold):
            return diagram.estimate(game, rule, depth, self.solve)
        if passing := game.reaching(rule.threshold):
            return self._without_passers(game, rule, passing)
        if self.method == "fourier":
            return fourier.estimate(game, rule, self.effort)
        cells = lattice_games.cells_for(game, rule, self.effort)
        if plan is None:
            return lattice_games.estimate(game, rule, cells)
        if self.method == "auto":
            return self._best(game, rule, plan, cells)
        if plan.seconds > LIMIT:
            raise too_large("exact", game.voters)
        return Estimate.of(np.zeros(len(game)), -1.0) if self.is_dry_run else plan.run()

    def _best(self, game: Game, rule: Rule, exact_plan: exact.Plan, cells: int) -> Estimate:
        by_fourier = exact.Plan(0.0, lambda: fourier.estimate(game, rule, self.effort))
        by_lattice = exact.Plan(
            lattice_games.seconds(game, rule.threshold, cells),
            lambda: lattice_games.estimate(game, rule, cells),
        )
        is_crowd = game.voters >= _FOURIER_FROM
        first, last = (by_fourier, by_lattice) if is_crowd else (by_lattice, by_fourier)
        best = first.run()
        for plan in (exact_plan, last):
            if best.method == EXACT or _doubt(game, best) <= _GOOD / self.effort:
                break
            # A poor answer on a crowd means structure, and earns more work than a fair one.
            earned = 40 * min(1, 100 * _doubt(game, best)) if is_crowd else 0
            if plan.seconds <= AFFORDABLE * max(self.effort, earned):
                best = min(plan.run(), best, key=lambda each: _doubt(game, each))
        return best


def _doubt(game: Game, estimate: Estimate) -> float:
    """The root mean square over voters of the relative error."""
    return math.sqrt(float(np.einsum("g,g", estimate.variance, game.counts)) / game.voters)


def too_large(method: str, voters: int) -> InputError:
    better = "lattice" if voters <= MAX_VOTERS else "fourier"
    return InputError(
        f'method "{method}" on these {voters:,} voters would take hours or exhaust memory: '
        f'use method "auto", which reports its error and takes a tolerance, or "{better}"'
    )
