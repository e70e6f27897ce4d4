"""Solves any rule under any model, one job at a time, and fills the tables with its ratios."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from whalepower.core.model import Model
from whalepower.core.vote import Vote
from whalepower.kernels.games.appeal import Appeal
from whalepower.kernels.games.formula import ALWAYS, join
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS, EXACT, NOT_COMPUTED, Options
from whalepower.kernels.games.results import LOG_SMALLEST, Tables, banzhaf_index
from whalepower.kernels.games.ties import Quotas
from whalepower.kernels.solver.compound import solve_rule
from whalepower.kernels.solver.compound.game import (
    EVERYONE,
    LARGEST_FLOAT_WEIGHT,
    CompoundGame,
    Condition,
    Power,
)
from whalepower.kernels.solver.own_chances import solve_quotas
from whalepower.kernels.solver.progress import progress_if_long

# Up to this many voters, a count of swings survives the trip through its logarithm.
_WHOLE_COUNT_VOTERS = 40


class Answer(NamedTuple):
    """The kernels' tables, and what does not follow from them.

    `log_chances` holds those to lose and to win, over (profile, quota, 2). The two errors are None
    where a ratio's error gives them, as it does under one quota.
    """

    tables: Tables
    log_chances: np.ndarray | None
    power_error: np.ndarray | None = None
    normalized_error: np.ndarray | None = None

    @classmethod
    def empty(cls, vote: Vote, log_chances: np.ndarray | None = None) -> "Answer":
        tables = Tables.empty(vote.shares, len(vote.quotas), keep_voters=True, keep_power=True)
        return cls(tables, log_chances, *np.empty((2, *tables.power.shape)))

    @contextmanager
    def filling(self, *, progress: bool = True) -> Iterator[None]:
        methods = self.tables.method
        bar = progress_if_long(methods.size, lambda: int(np.count_nonzero(methods)))
        # Zero power is a logarithm of minus infinity, and is meant.
        with bar if progress and methods.size > 1 else nullcontext(), np.errstate(all="ignore"):
            yield


class Chances(NamedTuple):
    """A model's values as `Vote.chances` gives them: each is one number, or one for each voter."""

    approval: Any
    correlation: float
    abstention: Any
    turnout: Any
    slopes: Any

    @classmethod
    def of(cls, vote: Vote, model: Model) -> "Chances":
        return cls(*(vote.chances(model, name) for name in cls._fields))

    @property
    def are_alike(self) -> bool:
        return not (any(map(np.ndim, self)) or self.slopes)

    @property
    def have_appeal(self) -> bool:
        """Whether votes move together, and not by one approval that all voters share."""
        return bool(np.any(self.slopes) or (self.correlation and np.ndim(self.approval)))


def solve_each(
    vote: Vote,
    chances: Chances,
    options: Options,
    seeds: np.ndarray,
    log_chances: np.ndarray | None,
    *,
    progress: bool,
) -> Answer:
    answer, voters = Answer.empty(vote, log_chances), _voters(chances, len(vote.main_rows))
    is_coin_toss = options.model.is_coin_toss and chances.are_alike and chances.turnout == 1
    with answer.filling(progress=progress):
        if options.method == "auto" and log_chances is None and shares_quotas(vote, chances):
            _solve_quotas(answer, vote, voters.with_chances_of(options.model), options)
        for job, quota, game in open_jobs(answer, vote, voters):
            run = partial(solve_rule, options=options, seed=int(seeds[job[0]]))
            power = run(game, error_of=partial(_error, vote, job[0]))
            record(answer, vote, job, power, is_coin_toss=is_coin_toss)
            if log_chances is not None:
                for side, game in enumerate(_with_a_chair(vote, quota, job[0], chances)):
                    log_chances[job][side] = run(game, error_of=attrgetter("error")).log_power[-1]
    return answer


def open_jobs(
    answer: Answer, vote: Vote, voters: CompoundGame
) -> Iterator[tuple[tuple[int, int], float | None, CompoundGame]]:
    """Each (profile, quota) that has no result yet, with that quota and the `voters`' game."""
    for profile, at in np.argwhere(answer.tables.method == NOT_COMPUTED).tolist():
        quota = None if vote.rule.quotas is None else vote.quotas[at].item()
        formula, conditions = vote.weighing(profile).conditions(quota)
        game = voters._replace(formula=formula, conditions=dict(enumerate(conditions.values())))
        yield (profile, at), quota, game


def shares_quotas(vote: Vote, chances: Chances) -> bool:
    """Whether the quotas are thresholds on one sum of independent votes, and too large to count."""
    is_one_sum = vote.is_one_quota and not (np.any(chances.abstention) or chances.correlation)
    return is_one_sum and not chances.have_appeal and len(vote.main_rows) > ALWAYS_EXACT_VOTERS


def _solve_quotas(answer: Answer, vote: Vote, voters: CompoundGame, options: Options) -> None:
    tables, root, everyone = answer.tables, vote.rule.root(), np.arange(len(voters.turnout))
    no, yes, _, absent = voters.vote_chances(everyone, *voters.sides(everyone, *options.model[:2]))
    for profile in range(len(vote.stakes)):
        game = Game.of(vote.weighing(profile).weights(root)[0])
        if game[0].largest <= LARGEST_FLOAT_WEIGHT:
            quotas = Quotas(vote.quotas, root.strict)
            solve_quotas(tables, profile, *game, quotas, np.array([no + absent, yes]))
    assert answer.power_error is not None and answer.normalized_error is not None
    np.multiply(tables.ratio_error, tables.share[:, None], out=answer.normalized_error)
    answer.normalized_error[np.broadcast_to(tables.share[:, None] == 0, tables.power.shape)] = 0
    totals = banzhaf_index(tables.total_power, tables.log_scale)[..., None]
    np.multiply(answer.normalized_error, totals, out=answer.power_error)


def _voters(chances: Chances, size: int) -> CompoundGame:
    """A game that has the voters' chances, and no rule yet.

    A further voter takes the last one's chances, which have no bearing on their own power.
    """

    def for_each(values: Any) -> np.ndarray:
        values = np.asarray(values, float)
        return (
            values[np.arange(size).clip(max=len(values) - 1)]
            if values.ndim
            else np.full(size, values)
        )

    game = CompoundGame(ALWAYS, {}, for_each(chances.turnout), for_each(chances.abstention))
    if np.ndim(chances.approval) or chances.have_appeal:
        game = game._replace(approval=for_each(chances.approval))
    if chances.have_appeal:
        slopes = for_each(chances.slopes).reshape(size, -1)
        appeal = Appeal.of(for_each(chances.approval), chances.correlation, slopes)
        game = game._replace(appeal=appeal if appeal.slopes.size else None)
    return game


def _with_a_chair(
    vote: Vote, quota: float | None, profile: int, chances: Chances
) -> list[CompoundGame]:
    """Two games with one more voter, whose power is the chance to lose and the chance to win.

    A chair who can pass any motion decides those that fail, and one with a veto those that pass.
    """
    formula, conditions = vote.weighing(profile).conditions(quota, further_voters=1)
    is_chair = np.append(np.zeros(len(vote.main_rows), int), 1)
    every = [*conditions.values(), Condition.over(is_chair, 1.0, (0, 0), of=EVERYONE)]
    game = _voters(chances, len(is_chair))._replace(conditions=dict(enumerate(every)))
    return [
        game._replace(formula=join(has_veto, [formula, len(conditions)]))
        for has_veto in (False, True)
    ]


def _ratios(vote: Vote, profile: int, power: Power) -> tuple[np.ndarray, np.ndarray, float]:
    """Each voter's ratio and its error, and the root mean square of the holders' errors.

    The ratio is power over the power that the voter's share of their body would give them. An owner
    in several bodies adds to the power of each in proportion to their shares of them.
    """
    shares, voter_of, body_of = vote.row_shares[profile], vote.voter_of, vote.body_of
    held = np.bincount(voter_of, shares)[voter_of]
    log_parts = np.log(np.where(held > 0, shares / held, 1 / np.bincount(voter_of)[voter_of]))
    log_body, log_body_error = (
        _log_sums(body_of, each[voter_of] + log_parts)
        for each in (power.log_power, power.log_error)
    )
    log_fair = _log_sums(voter_of, np.log(shares) + log_body[body_of])
    log_fair[log_fair == -np.inf] = np.nan
    total_error = power.total_error
    if len(log_body) > 1:
        total_error = np.exp(log_body_error - log_body)[body_of[vote.main_rows]]
    ratio = np.exp(power.log_power - log_fair)
    errors = np.hypot(np.exp(power.log_error - log_fair), ratio * total_error)
    # Holders get no ratio if nobody in their body swings, or if sampling drew no such swing.
    is_holder, has_ratio = vote.shares[profile] > 0, ~np.isnan(ratio)
    if (is_holder & ~has_ratio & (power.log_error > -np.inf)).any():
        return ratio, errors, np.inf
    error = np.sqrt(np.mean(errors[has_ratio] ** 2)) if has_ratio.any() else power.error
    return ratio, errors, error


def _error(vote: Vote, profile: int, power: Power) -> float:
    return _ratios(vote, profile, power)[2]


def _log_sums(groups: np.ndarray, logs: np.ndarray) -> np.ndarray:
    sums = np.full(groups.max() + 1, -np.inf)
    np.logaddexp.at(sums, groups, logs)
    return sums


def record(
    answer: Answer, vote: Vote, job: tuple[int, int], power: Power, *, is_coin_toss: bool = False
) -> None:
    ratios = _ratios(vote, job[0], power)
    tables, voters = answer.tables, len(power.log_power)
    log_scale = np.nan_to_num(power.log_power.max(), neginf=0.0)
    scaled = np.exp(power.log_power - log_scale)
    if power.method == EXACT and is_coin_toss and voters <= _WHOLE_COUNT_VOTERS:
        # A count of swings is whole: 0.75 should not come back as 0.7499999999999999.
        swings = np.rint(np.ldexp(np.exp(power.log_power), voters - 1))
        scaled, log_scale = np.ldexp(swings, 1 - voters), 0.0
    total, logs = scaled.sum(), power.log_power - log_scale
    tables.power[job] = np.where((logs < LOG_SMALLEST) & (logs > -np.inf), logs, scaled)
    tables.log_scale[job], tables.total_power[job] = log_scale, total
    tables.ratio[job], tables.ratio_error[job], tables.error[job] = ratios
    if (known := ratios[0][~np.isnan(ratios[0])]).size:
        tables.ratio_mean[job], tables.ratio_variance[job] = known.mean(), known.var()
    assert answer.power_error is not None and answer.normalized_error is not None
    answer.power_error[job] = np.exp(power.log_error)
    own_error = np.exp(power.log_error - log_scale)
    answer.normalized_error[job] = np.hypot(own_error, scaled * power.total_error) / total
    tables.method[job] = power.method
