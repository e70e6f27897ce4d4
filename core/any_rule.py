"""Solves any rule under any model, one job at a time, and fills the tables with its ratios."""

from contextlib import nullcontext
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from whalepower.core.vote import Vote
from whalepower.kernels.games.formula import join
from whalepower.kernels.games.options import EXACT, Options
from whalepower.kernels.games.results import LOG_SMALLEST, Tables
from whalepower.kernels.solver.compound import solve_rule
from whalepower.kernels.solver.compound.game import EVERYONE, CompoundGame, Condition, Power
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


def solve_each(
    vote: Vote,
    chances: list[Any],
    options: Options,
    seeds: np.ndarray,
    log_chances: np.ndarray | None,
    *,
    progress: bool,
) -> Answer:
    """`chances` are the voters' approval, abstention and turnout, as `Vote.chances` gives them."""
    tables = Tables.empty(vote.shares, len(vote.quotas), keep_voters=True, keep_power=True)
    errors = np.empty((2, *tables.power.shape))
    answer = Answer(tables, log_chances, *errors)
    is_coin_toss = options.model.is_coin_toss and not any(map(np.ndim, chances)) and chances[2] == 1
    bar = progress_if_long(tables.method.size, lambda: int(np.count_nonzero(tables.method)))
    # Zero power is a logarithm of minus infinity, and is meant.
    with bar if progress and tables.method.size > 1 else nullcontext(), np.errstate(all="ignore"):
        for job in np.ndindex(tables.method.shape):
            profile = job[0]
            quota = None if vote.rule.quotas is None else vote.quotas[job[1]].item()
            run = partial(solve_rule, options=options, seed=int(seeds[profile]))
            formula, conditions = vote.weighing(profile).conditions(quota)
            game = _game(formula, list(conditions.values()), chances)
            power = run(game, error_of=partial(_error, vote, profile))
            _record(answer, job, power, _ratios(vote, profile, power), is_coin_toss=is_coin_toss)
            if log_chances is not None:
                for side, game in enumerate(_with_a_chair(vote, quota, profile, chances)):
                    log_chances[job][side] = run(game, error_of=attrgetter("error")).log_power[-1]
    return answer


def _game(formula: Any, conditions: list[Condition], chances: list[Any]) -> CompoundGame:
    voters = len(conditions[0].is_member)
    approval, abstention, turnout = (
        # A further voter takes the last one's chances, which have no bearing on their own power.
        np.pad(each, (0, voters - len(each)), "edge") if np.ndim(each) else None
        for each in chances
    )
    turnout = np.full(voters, float(chances[2])) if turnout is None else turnout
    return CompoundGame(formula, dict(enumerate(conditions)), turnout, abstention, approval)


def _with_a_chair(
    vote: Vote, quota: float | None, profile: int, chances: list[Any]
) -> list[CompoundGame]:
    """Two games with one more voter, whose power is the chance to lose and the chance to win.

    A chair who can pass any motion decides those that fail, and one with a veto those that pass.
    """
    formula, conditions = vote.weighing(profile).conditions(quota, further_voters=1)
    is_chair = np.append(np.zeros(len(vote.main_rows), int), 1)
    every = [*conditions.values(), Condition.over(is_chair, 1.0, (0, 0), of=EVERYONE)]
    return [
        _game(join(has_veto, [formula, len(conditions)]), every, chances)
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


def _record(
    answer: Answer,
    job: tuple[int, ...],
    power: Power,
    ratios: tuple[Any, ...],
    *,
    is_coin_toss: bool,
) -> None:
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
