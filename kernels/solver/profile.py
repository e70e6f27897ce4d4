"""One profile of any size and shape, on its exact integer weights."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.game import Game, Rule
from whalepower.kernels.games.options import EXACT, METHODS, MONTECARLO, Options
from whalepower.kernels.games.results import (
    Floats,
    Integers,
    Results,
    Tables,
    Voters,
    quota_runs,
    record,
)
from whalepower.kernels.games.ties import threshold
from whalepower.kernels.methods import monte_carlo as montecarlo
from whalepower.kernels.methods.batch.method import ALWAYS_EXACT
from whalepower.kernels.solver import exact
from whalepower.kernels.solver.policy import (
    AFFORDABLE,
    CHEAP,
    LIMIT,
    MAX_SECONDS,
    Cascade,
    too_large,
)

# Each effort, and how many times the tolerance an error may be for that effort to be worth it.
EFFORTS = {8: math.inf, 64: math.inf, 512: 10.0}
# An error this small is rounding, which more work does not lower.
_ROUNDING_FLOOR = 1e-9
_SHARED_SECONDS = 0.1
_MAX_DRAWS = 2**31
_MAX_MORE_SAMPLES = 1024
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Profile:
    """A game, and its row of the tables."""

    tables: Tables
    game: Game
    voters: Voters
    quotas: Floats
    options: Options

    @classmethod
    def of(
        cls,
        tables: Tables,
        row: int,
        weights: NDArray[Any],
        shares: Floats,
        quotas: Floats,
        options: Options,
    ) -> "Profile":
        game, groups = Game.of(weights)
        return cls(
            tables, game, Voters(np.array([row]), groups[None], shares[None]), quotas, options
        )

    def fill(self) -> None:
        """Compute the jobs that have no answer yet, then refine those that miss the tolerance."""
        self._solve(np.flatnonzero(self.tables.method[self._row] == 0), 1)
        tolerance, errors = self.options.tolerance, self.tables.error[self._row]
        if tolerance is None:
            return
        for effort, reach in EFFORTS.items():
            is_near = errors <= reach * tolerance
            self._count(self._by_rule(np.flatnonzero(is_near & (errors > tolerance))), effort)
            is_rough = errors > max(tolerance, _ROUNDING_FLOOR)
            self._solve(np.flatnonzero(is_near & is_rough), effort)

    def sample(self, seed: np.uint64) -> None:
        """Draw coalitions; more of them, within a limit, for the jobs that miss the tolerance."""
        options, places = self.options, np.argsort(self.quotas, kind="stable")
        samples = options.samples
        most = min(samples * _MAX_MORE_SAMPLES, _MAX_DRAWS // self.game.voters)
        while True:
            self._sample(places, samples, seed)
            errors = self.tables.error[self._row, places]
            if options.tolerance is None or errors.max() <= options.tolerance or samples >= most:
                return
            places = places[errors > options.tolerance]
            samples = min(most, int(samples * min(16, 1 + (errors.max() / options.tolerance) ** 2)))

    @property
    def _row(self) -> int:
        return self.voters.rows[0]

    def _by_rule(self, places: Integers) -> dict[Rule, list[int]]:
        """The quotas by the game that they make, seen from the side with the lower threshold."""
        game, options, rules = self.game, self.options, defaultdict(list)
        chances = options.approval, 1 - options.approval
        for place, quota in zip(places.tolist(), self.quotas[places].tolist(), strict=True):
            rule = Rule(threshold(quota, game.total, options.strict), *chances)
            is_low = 2 * rule.threshold <= game.total + 1
            rules[rule if is_low else rule.mirrored(game)].append(place)
        return rules

    def _solve(self, places: Integers, effort: int) -> None:
        rules, method = self._by_rule(places), self.options.method
        # The highest threshold is the dearest: if it is refused, no time has gone to the others.
        for rule in sorted(self._count(rules, effort), key=lambda rule: -rule.threshold):
            estimate = Cascade(method, effort).solve(self.game, rule)
            code = estimate.method if method == "auto" else METHODS.index(method) + 1
            deviation = np.sqrt(estimate.variance)
            if effort == 1 or self._improves(rules[rule][0], estimate.log_power, deviation):
                self._record([rules[rule]], estimate.log_power[None], deviation[None], code)

    def _count(self, rules: dict[Rule, list[int]], effort: int) -> list[Rule]:
        """Answer exactly the thresholds that can share a cheap pass. Returns the other rules."""
        if self.options.method not in ("auto", "exact"):
            return list(rules)
        left = [rule for rule in rules if rule.threshold <= 0]
        for yes, no in {(rule.yes, rule.no) for rule in rules}:
            side = [rule for rule in rules if rule.yes == yes and rule.threshold > 0]
            side.sort(key=lambda rule: rule.threshold)
            done = self._affordable(side, effort)
            if done:
                thresholds = [rule.threshold for rule in side[:done]]
                plan = exact.plan_many(self.game, thresholds, yes, no)
                profiles_left = len(self.tables.method) - self._row
                if self.options.method == "exact" and plan.seconds * profiles_left > MAX_SECONDS:
                    raise too_large("exact", self.game.voters)
                self._record([rules[rule] for rule in side[:done]], plan.run(), 0.0, EXACT)
            left += side[done:]
        return left

    def _affordable(self, side: list[Rule], effort: int) -> int:
        """How many of these rules, from the lowest threshold up, to count in one pass."""
        must = self.options.method == "exact" or self.game.voters <= ALWAYS_EXACT
        each = LIMIT if must else CHEAP if effort == 1 else AFFORDABLE * effort

        def is_dear(count: int) -> bool:
            thresholds = [rule.threshold for rule in side[:count]]
            seconds = exact.plan_many(self.game, thresholds, side[0].yes, side[0].no).seconds
            if seconds <= CHEAP * count:
                return False
            # One at a time, a decision diagram or a tilt may be far quicker.
            alone = exact.plan_one(self.game, side[count - 1]).seconds
            return seconds > min(_SHARED_SECONDS + each * count, (CHEAP + alone) * count)

        if not side or not is_dear(len(side)):
            return len(side)
        return 0 if must or is_dear(1) else bisect_right(range(1, len(side)), False, key=is_dear)

    def _improves(self, place: int, log_power: Floats, deviation: Floats) -> bool:
        power = np.append(np.exp(log_power - log_power.max()), 0.0)[self.voters.groups[0]]
        error = power * np.append(deviation, 0.0)[self.voters.groups[0]] / power.sum()
        shares = self.voters.shares[0]
        doubt = math.sqrt(np.mean((error[shares > 0] / shares[shares > 0]) ** 2))
        return doubt < self.tables.error[self._row, place]

    def _record(
        self, levels: list[list[int]], log_power: Floats, deviation: Floats | float, code: int
    ) -> None:
        """Write log power (level, group) with its relative error."""
        # More weight never means less power. Where powers tie, rounding could say otherwise.
        log_power = np.maximum.accumulate(log_power[:, ::-1], axis=1)[:, ::-1].copy()
        log_scale = np.where(log_power[:, 0] > -np.inf, log_power[:, 0], 0.0)
        if code == EXACT and self.options.approval == 0.5 and self.game.voters <= 44:
            # A count of swings is whole: 0.75 should not come back as 0.7499999999999999.
            coalitions, log_scale = 2.0 ** (self.game.voters - 1), 0 * log_scale
            power = np.rint(np.exp(log_power) * coalitions) / coalitions
        else:
            power = np.exp(log_power - log_scale[:, None])
        self._write(levels, power, power * deviation, log_power, log_scale, code)

    def _sample(self, places: Integers, samples: int, seed: np.uint64) -> None:
        options, step = self.options, max(1, _VALUES_AT_ONCE // len(self.game))
        for start in range(0, len(places), step):
            part = places[start : start + step]
            quotas = self.quotas[part]
            rule = options.approval, options.strict
            power, error = montecarlo.sample(self.game, quotas, *rule, samples, seed)
            self._write(part[:, None].tolist(), power, error, power[:0, :0], 0 * quotas, MONTECARLO)
            # Drawing no pivot says nothing, except at the one quota where nobody can swing.
            is_blind = ~power.any(axis=1) & (quotas != int(options.strict))
            self.tables.error[self._row, part[is_blind]] = np.inf

    def _write(
        self,
        levels: list[list[int]],
        power: Floats,
        error: Floats,
        log_power: Floats,
        log_scale: Floats,
        code: int,
    ) -> None:
        logs = log_power[None] if log_power.size else np.empty((0, 0, 0))
        codes = np.full((1, len(levels)), code, np.uint8)
        results = Results(power[None], error[None], logs, log_scale[None], codes)
        record(self.tables, self.voters, results, *quota_runs(levels))
