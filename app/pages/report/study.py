"""Every game that a report shows, each solved when it is first needed."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from whalepower.analysis.result import find_result
from whalepower.analysis.wallets import split
from whalepower.core.model import Model, name_model
from whalepower.core.rule import Rule
from whalepower.core.unlisted import as_few_as_possible
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels.games.options import ROUGH_ERROR, Options
from whalepower.pages.report.games import GroupPower, PowerRange, SolvedGame
from whalepower.pages.report.inputs.subject import Subject

CHOSEN = "Chosen model"
HABITS = "Own habits"
FITTED = "Fitted model"
SHAPLEY_SHUBIK = "Shapley-Shubik"
COIN_TOSS = "Coin toss"
# A model under which fewer ballots than this decide the mean vote describes no real vote.
RARE = 1e-3
# Where nearly all abstain and votes are correlated, one game of this many voters takes up to half
# a minute. Reforms are then sampled, which gives the largest holder's power in about a second.
_SLOW_ABSTENTION = 0.9
_SLOW_VOTERS = range(21, 10_000)
_SAMPLES = 30_000
_SEED = 0  # so that a page which samples comes out the same each time


class Case(NamedTuple):
    """One model at one quota. A quota of None is the rule's own.

    The unlisted of a partial list are a crowd, unless they `are_few`: as few as they can be.
    """

    model: str
    quota: float | None
    are_few: bool = False


@dataclass(frozen=True)
class Trial:
    """A rule to try: the parameters in which it differs from today's, and any other quota."""

    name: str
    changes: tuple[tuple[str, Any], ...] = ()
    quota: float | None = None


class Split(NamedTuple):
    """The largest holder's wallets, which vote as one or else like any other voters."""

    wallets: int = 1
    as_one: bool = True


TODAY = Trial("Today's rule")
UNSPLIT = Split()


class Study:
    """The games of one electorate. `models` has them by name, the leading one first.

    `chosen` holds the user's parameters of `Model`, which replace those of the leading model, and
    under the key ``model`` the name of any other model to start from.
    """

    def __init__(self, subject: Subject, chosen: dict[str, Any] | None = None) -> None:
        assert subject.holders is not None and subject.vote is not None
        self.subject, self.holders, self.vote = subject, subject.holders, subject.vote
        self.models: dict[str, Model] = {FITTED: subject.fitted} if subject.fitted else {}
        if subject.habits and subject.habits.forecasts_best:
            self.models = {HABITS: subject.habits} | self.models
        self.models |= {SHAPLEY_SHUBIK: Model.of("shapley-shubik"), COIN_TOSS: Model()}
        if changes := dict(chosen or {}):
            model = Model.of(
                changes.pop("model", None) or next(iter(self.models.values())), **changes
            )
            name = next(
                (name for name, each in self.models.items() if each.values == model.values), CHOSEN
            )
            self.models = {name: model} | self.models
        self.main = Case(next(iter(self.models)), subject.quotas[0])
        self._rows = {False: self.vote.rows}
        if self.holders.unlisted:
            self._rows[True] = Vote(as_few_as_possible(self.vote.wallets), self.vote.rule).rows
        self._of_rows: dict[str, Model] = {}
        self._games: dict[tuple[Case, Trial, Split], SolvedGame] = {}
        if not self.game(self.main).power.any():
            raise InputError(
                "No holder's vote was found to decide anything, so there is no power to report. "
                "Check the rule with `whalepower power`."
            )

    @cached_property
    def plausible(self) -> list[Case]:
        """The cases in which a finding must hold: the main one, and all that have close votes."""
        every = [Case(model, quota) for model in self.models for quota in self.subject.quotas]
        games = zip(every, self.games(every), strict=True)
        kept = [case for case, game in games if case == self.main or game.decisive_ballots >= RARE]
        return [each for case in kept for each in self.extremes(case)]

    def extremes(self, case: Case) -> list[Case]:
        """A case, with each extreme of how the unlisted stake may be divided."""
        return [case._replace(are_few=each) for each in self._rows]

    def power_of(
        self, group: slice | int, case: Case, trial: Trial = TODAY, split: Split = UNSPLIT
    ) -> PowerRange:
        own = [game.group(group) for game in self.games(self.extremes(case), trial, split)]
        own.sort(key=lambda each: each.power)
        return PowerRange(own[0], own[-1])

    @property
    def on_drawn(self) -> str:
        """What a caption must add where it shows a game that is `drawn`."""
        text = " The unlisted are at the extreme that gives the largest holder less power."
        return text if self.holders.unlisted else ""

    def on_models(self, names: Iterable[str]) -> str:
        """For a caption: the models that a chart calls by these short names."""
        words = {name: name_model(self.models[name].arguments) for name in names}
        return " ".join(
            f"{each}." if each.startswith(name) else f"{name} ({each})."
            for name, each in words.items()
        )

    def drawn(self, case: Case, trial: Trial = TODAY) -> SolvedGame:
        """Where only one extreme can be shown, it is that in which the largest has less power.

        A crowd that tosses coins splits evenly every time, and can so make a dictator of a holder.
        """
        return min(self.games(self.extremes(case), trial), key=lambda game: game.largest.power)

    @cached_property
    def has_other_voters(self) -> bool:
        """Whether voters with no stake, such as a committee, have any power."""
        return any(not np.isclose(game.of_holders, 1) for game in self.by_model().values())

    def typical(self, model: str) -> Case:
        return self.main._replace(model=model)

    def by_model(self) -> dict[str, SolvedGame]:
        """Today's game at the typical quota, by the name of each model."""
        return {model: self.drawn(self.typical(model)) for model in self.models}

    def under(self, trial: Trial, quotas: Any = None, *, are_few: bool = False) -> Vote:
        """Today's vote, with a trial's changes."""
        return Vote(self._rows[are_few], Rule(self.vote.rule, quota=quotas, **dict(trial.changes)))

    def game(self, case: Case, trial: Trial = TODAY, split: Split = UNSPLIT) -> SolvedGame:
        return self.games([case], trial, split)[0]

    def games(
        self, cases: list[Case], trial: Trial = TODAY, split: Split = UNSPLIT
    ) -> list[SolvedGame]:
        """A model's quotas are solved together, which is much quicker than one by one."""
        split = self._possible(split, trial)
        missing = [case for case in cases if (case, trial, split) not in self._games]
        for kind in dict.fromkeys(case._replace(quota=None) for case in missing):
            own = [case for case in missing if case._replace(quota=None) == kind]
            games = self._solve(kind, [trial.quota or case.quota for case in own], trial, split)
            self._games |= {
                (case, trial, split): game for case, game in zip(own, games, strict=True)
            }
        return [self._games[case, trial, split] for case in cases]

    def _possible(self, split: Split, trial: Trial) -> Split:
        """No wallet is made too small to count. Nor is a stake split if that changes nothing."""
        rule = Rule(self.vote.rule, **dict(trial.changes))
        if split.as_one and not set(rule.reformed) - {"minimum"}:
            return UNSPLIT
        most = split.wallets
        if minimum := rule.reform.minimum:
            most = min(most, int(Fraction(str(self.holders.stake[0])) / Fraction(str(minimum))))
        return split._replace(wallets=most) if most > 1 else UNSPLIT

    def _solve(
        self, kind: Case, quotas: list[Any], trial: Trial, wallets: Split
    ) -> list[SolvedGame]:
        if kind.model not in self._of_rows:
            self._of_rows[kind.model] = self.vote.model_of_rows(self.models[kind.model])
        model = self._of_rows[kind.model]

        def solve(at: list[Any], options: Options) -> list[SolvedGame]:
            vote, own = self.under(trial, None if at == [None] else at, are_few=kind.are_few), model
            if wallets != UNSPLIT:
                largest = self.holders.places[0]
                vote, own = split(vote, own, largest, wallets.wallets, as_one=wallets.as_one)
            result = find_result(vote, own, options, _SEED)
            jobs = (
                [result] if at == [None] else [result.isel(quota=each) for each in range(len(at))]
            )
            return list(map(self._as_game, jobs))

        is_today, refined = (trial, wallets) == (TODAY, UNSPLIT), Options(tolerance=ROUGH_ERROR)
        if not is_today and self._is_slow(model):
            return solve(quotas, Options("montecarlo", samples=_SAMPLES))
        if not model.correlation:
            return solve(quotas, refined)
        # Refining correlated votes can take half a minute a game, so only the main one is refined.
        games = solve(quotas, Options())
        for at, quota in enumerate(quotas):
            if is_today and Case(kind.model, quota) == self.main and not games[at].largest.trusted:
                (games[at],) = solve([quota], refined)
        return games

    def _is_slow(self, model: Model) -> bool:
        turnout = 1 if self.vote.rule.tree.absent_says_no else np.array(model.turnout)
        sides = np.mean(turnout * (1 - np.array(model.abstention)))
        is_sparse = 1 - sides > _SLOW_ABSTENTION and model.correlation > 0
        return is_sparse and len(self.holders) in _SLOW_VOTERS

    def _as_game(self, job: xr.Dataset) -> SolvedGame:
        """The holders' part of a result, in which the largest's wallets are one holder again."""
        places, bodies = self.holders.places, self.vote.body_of[self.vote.main_rows]
        wallets = job.sizes["voter"] - len(bodies) + 1
        firsts = np.arange(len(bodies)) + (wallets - 1) * (np.arange(len(bodies)) > places[0])
        power, error, chance, exercised = (
            np.add.reduceat(job[name].values, firsts)
            for name in ("normalized", "normalized_error", "power", "exercised")
        )
        # Where sampling has found no swing at all, nothing is known of anyone's share.
        power, error = np.nan_to_num(power), np.where(np.isnan(power), np.inf, error)
        of_body = np.bincount(bodies, power)[bodies]
        share = self.vote.shares[0] * np.where((of_body > 0) & bodies.any(), of_body, 1.0)
        if wallets == 1 and self.vote.rows.voter_of is not None:
            share = np.where(job["ratio"] > 0, power / job["ratio"].where(job["ratio"] > 0), share)
        crowd = self.holders.crowd
        unlisted = GroupPower(*(float(each[crowd].sum()) for each in (share, power, error)))
        decisive = chance[places].sum() + chance[crowd].sum()
        exercised = exercised[places] / (exercised.sum() or 1)
        return SolvedGame(
            share[places], power[places], error[places], decisive, unlisted, exercised
        )
