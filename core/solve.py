"""The one way from a vote and a model to the kernels. Every result and every store comes by it."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from whalepower.core.model import Model
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels import compute_ratios, estimate_seconds
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT, FEW_VOTERS, Options
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.games.results import Tables
from whalepower.kernels.solver.compound import solve_rule
from whalepower.kernels.solver.compound.formula import join
from whalepower.kernels.solver.compound.game import CompoundGame, Condition, Power
from whalepower.kernels.solver.progress import progress_if_long
from whalepower.kernels.solver.small_games import interpreted_if_small

_RULE_METHODS = "auto", "exact", "montecarlo"
# What one job of any other rule typically takes, among few voters and among more.
_SMALL_RULE_SECONDS = 0.02
_RULE_SECONDS = 1.0
# Up to this many voters, a count of swings survives the trip through its logarithm.
_WHOLE_COUNT_VOTERS = 40
# Below this logarithm a float starts to lose digits.
_LOG_SMALLEST = -708.0


class Answer(NamedTuple):
    """The kernels' tables, and what does not follow from them.

    `log_chances` holds those to lose and to win, over (profile, quota, 2). The two errors are None
    where a ratio's error gives them, as it does under one quota.
    """

    tables: Tables
    log_chances: np.ndarray | None
    power_error: np.ndarray | None = None
    normalized_error: np.ndarray | None = None


def solve(
    vote: Vote,
    model: Model,
    options: Options,
    seeds: np.ndarray,
    *,
    keep: str = "power",
    with_chances: bool = False,
    disapproval: float | None = None,
) -> Answer:
    """Solve every profile at every quota.

    `options` gives the method, the tolerance and the samples. A sweep keeps only the "ratio" or a
    "summary", and shows no progress of its own. `disapproval` is 1 - approval, for a caller who
    knows more of its digits than that gives.
    """
    options = options_for(vote, model, options, disapproval)
    profiles, quotas = len(vote.stakes), vote.quotas
    log_chances = np.empty((profiles, len(quotas), 2)) if with_chances else None
    if not is_one_threshold(vote, model):
        return _solve_each(vote, model, options, seeds, log_chances, progress=keep == "power")
    weights, shares = vote.stakes, None
    if vote.rows.voter_of is not None:
        weights = np.array([vote.weights(vote.rule.root(), at)[0] for at in range(profiles)])
        options, shares = replace(options, reform=Reform()), vote.shares
    compute = partial(
        compute_ratios,
        weights,
        quotas,
        options,
        seeds=seeds,
        shares=shares,
        log_chances=log_chances,
    )
    if keep != "power":
        return Answer(compute(keep_voters=keep == "ratio"), log_chances)
    with interpreted_if_small(weights.shape[1], profiles * len(quotas), options):
        return Answer(compute(keep_power=True, progress=True), log_chances)


def is_one_threshold(vote: Vote, model: Model) -> bool:
    """Whether it is one quota over voters who all vote alike, which the kernels solve quickest."""
    approval, abstention, turnout = _chances(vote, model)
    are_alike = not any(map(np.ndim, (approval, abstention, turnout)))
    return vote.is_one_quota and are_alike and (turnout == 1 or not model.correlation)


def options_for(
    vote: Vote, model: Model, options: Options, disapproval: float | None = None
) -> Options:
    """With the rule and the model as the kernels take them."""
    approval, abstention, turnout = (np.max(each).item() for each in _chances(vote, model))
    yes, no = approval, disapproval or 1 - approval
    if not is_one_threshold(vote, model):
        if options.method not in _RULE_METHODS:
            raise InputError(
                f"method {options.method!r} solves one quota over voters who all vote alike: for "
                f"this rule and model use one of {', '.join(_RULE_METHODS)}"
            )
        return replace(options, model=VoterModel(yes, no, model.correlation, abstention))
    if turnout < 1:
        # Those who stay away say No, so independent voters simply say No more often.
        voting = turnout * (1 - abstention)
        yes, no, abstention = voting * yes, voting * no + (1 - turnout), turnout * abstention
        yes, no = yes / (yes + no), no / (yes + no)
    return replace(
        options,
        model=VoterModel(yes, no, model.correlation, abstention),
        reform=vote.rule.reform,
        strict=vote.rule.root().strict,
    )


def seconds_to_solve(vote: Vote, model: Model, options: Options) -> float:
    """About how long one profile takes on one core, at all the quotas."""
    options, voters = options_for(vote, model, options), vote.rows.size
    if is_one_threshold(vote, model):
        if vote.has_limits:
            # Any reform that levels the largest weights costs what a cap at that level does.
            weights = options.reform.shares_and_weights(vote.stakes)[1][0]
            if (weights == weights.max()).sum() > 1 and options.reform.exponent:
                cap = min(options.reform.cap, weights.max() / weights.sum())
                options = replace(options, reform=replace(options.reform, cap=cap))
        return estimate_seconds(voters, vote.quotas, options)
    return len(vote.quotas) * (_SMALL_RULE_SECONDS if voters <= FEW_VOTERS else _RULE_SECONDS)


def _chances(vote: Vote, model: Model) -> list[Any]:
    return [vote.chances(model, name) for name in ("approval", "abstention", "turnout")]


def _solve_each(
    vote: Vote,
    model: Model,
    options: Options,
    seeds: np.ndarray,
    log_chances: np.ndarray | None,
    *,
    progress: bool,
) -> Answer:
    """Any rule and any model, one job at a time."""
    tables = Tables.empty(vote.shares, len(vote.quotas), keep_voters=True, keep_power=True)
    errors = np.empty((2, *tables.power.shape))
    answer, chances = Answer(tables, log_chances, *errors), _chances(vote, model)
    is_coin_toss = options.model.is_coin_toss and not any(map(np.ndim, chances)) and chances[2] == 1
    bar = progress_if_long(tables.method.size, lambda: int(np.count_nonzero(tables.method)))
    # Zero power is a logarithm of minus infinity, and is meant.
    with bar if progress and tables.method.size > 1 else nullcontext(), np.errstate(all="ignore"):
        for job in np.ndindex(tables.method.shape):
            profile = job[0]
            quota = None if vote.rule.quotas is None else vote.quotas[job[1]].item()
            run = partial(
                solve_rule, options=options, samples=options.samples, seed=int(seeds[profile])
            )
            formula, conditions = vote.conditions(quota, profile)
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
    formula, conditions = vote.conditions(quota, profile, further_voters=1)
    is_chair = np.append(np.zeros(len(vote.main_rows), int), 1)
    every = [*conditions.values(), Condition.of(is_chair, 1.0, (0, 0), of_total=True)]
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
    return (
        ratio,
        errors,
        np.sqrt(np.mean(errors[has_ratio] ** 2)) if has_ratio.any() else power.error,
    )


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
    tables.power[job] = np.where((logs < _LOG_SMALLEST) & (logs > -np.inf), logs, scaled)
    tables.log_scale[job], tables.total_power[job] = log_scale, total
    tables.ratio[job], tables.ratio_error[job], tables.error[job] = ratios
    if (known := ratios[0][~np.isnan(ratios[0])]).size:
        tables.ratio_mean[job], tables.ratio_variance[job] = known.mean(), known.var()
    assert answer.power_error is not None and answer.normalized_error is not None
    answer.power_error[job] = np.exp(power.log_error)
    own_error = np.exp(power.log_error - log_scale)
    answer.normalized_error[job] = np.hypot(own_error, scaled * power.total_error) / total
    tables.method[job] = power.method
