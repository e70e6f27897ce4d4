"""The one way from a vote and a model to the kernels. Every result and every store comes by it."""

from dataclasses import replace
from functools import partial

import numpy as np

from whalepower.core.any_rule import Answer, Chances, shares_quotas, solve_each
from whalepower.core.model import VALUES, Model
from whalepower.core.parameters import OF_MODEL
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels import compute_ratios, estimate_seconds
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import FEW_VOTERS, Options
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.solver.policy import is_sparse
from whalepower.kernels.solver.small_games import interpreted_if_small

RULE_METHODS = "auto", "exact", "montecarlo"
# What one job of any other rule typically takes, among few voters and among more.
_SMALL_RULE_SECONDS = 0.02
_RULE_SECONDS = 1.0
# Among more than so many voters with chances of their own, quotas that share a sum cost this each.
_SMOOTH_VOTERS = 200
_OWN_VOTER_SECONDS = 5e-7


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
    if not is_one_threshold(vote, model, options):
        return solve_each(
            vote, Chances.of(vote, model), options, seeds, log_chances, progress=keep == "power"
        )
    weights, shares = vote.stakes, None
    if vote.rows.voter_of is not None:
        weights = np.array(
            [vote.weighing(at).weights(vote.rule.root())[0] for at in range(profiles)]
        )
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


def is_one_threshold(vote: Vote, model: Model, options: Options) -> bool:
    """Whether it is one quota over voters who all vote alike, which the kernels solve quickest."""
    chances = Chances.of(vote, model)
    # Algorithm 1 draws every voter's vote, but does so once for all the quotas.
    sides = np.mean(1 - chances.abstention) * len(vote.quotas)
    if options.method == "montecarlo" and is_sparse(vote.rows.size, sides):
        return False
    return (
        vote.is_one_quota and chances.are_alike and (chances.turnout == 1 or not model.correlation)
    )


def options_for(
    vote: Vote, model: Model, options: Options, disapproval: float | None = None
) -> Options:
    """With the rule and the model as the kernels take them."""
    chances = Chances.of(vote, model)
    # Where voters have chances of their own, the game holds those.
    approval, correlation, abstention, turnout = (
        VALUES[name] if np.ndim(each) else each
        for name, each in zip(OF_MODEL, chances, strict=False)
    )
    correlation *= not chances.have_appeal
    yes, no = approval, disapproval or 1 - approval
    if not is_one_threshold(vote, model, options):
        if options.method not in RULE_METHODS:
            raise InputError(
                f"method {options.method!r} solves one quota over voters who all vote alike: for "
                f"this rule and model use one of {', '.join(RULE_METHODS)}"
            )
        return replace(options, model=VoterModel(yes, no, correlation, abstention))
    if turnout < 1:
        # Those who stay away say No, so independent voters simply say No more often.
        voting = turnout * (1 - abstention)
        yes, no, abstention = voting * yes, voting * no + (1 - turnout), turnout * abstention
        yes, no = yes / (yes + no), no / (yes + no)
    return replace(
        options,
        model=VoterModel(yes, no, correlation, abstention),
        reform=vote.rule.reform,
        strict=vote.rule.root().strict,
    )


def seconds_to_solve(vote: Vote, model: Model, options: Options) -> float:
    """About how long one profile takes on one core, at all the quotas."""
    options, voters = options_for(vote, model, options), vote.rows.size
    if is_one_threshold(vote, model, options):
        if vote.rule.limits_weights:
            # Any reform that levels the largest weights costs what a cap at that level does.
            weights = options.reform.shares_and_weights(vote.stakes)[1][0]
            if (weights == weights.max()).sum() > 1 and options.reform.exponent:
                cap = min(options.reform.cap, weights.max() / weights.sum())
                options = replace(options, reform=replace(options.reform, cap=cap))
        return estimate_seconds(voters, vote.quotas, options)
    if shares_quotas(vote, Chances.of(vote, model)) and voters > _SMOOTH_VOTERS:
        return _OWN_VOTER_SECONDS * voters * len(vote.quotas)
    return len(vote.quotas) * (_SMALL_RULE_SECONDS if voters <= FEW_VOTERS else _RULE_SECONDS)
