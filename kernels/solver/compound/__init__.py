"""Power under a compound rule: conditions over one list of voters, joined by "and" and "or".

A rule that comes down to one threshold goes to the solver of those. Any other falls into `blocks`
with no member in common. A block is one body's `nested` quotas, or is `counted` in a decision
`diagram`, or is one threshold whose members have chances of their `own`. If a block is none of
those, the whole rule goes to `sampling`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.formula import given, numbers_in
from whalepower.kernels.games.options import EXACT, LATTICE, ROUGH_ERROR, TOLERANCE_MARGIN, Options
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.games.results import log10_index
from whalepower.kernels.games.ties import threshold
from whalepower.kernels.jit import Integers
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.compound.averaging import mean_power
from whalepower.kernels.solver.compound.blocks import RuleBlocks
from whalepower.kernels.solver.compound.diagram import Budget
from whalepower.kernels.solver.compound.game import (
    ABSTAIN,
    LARGEST_FLOAT_WEIGHT,
    CompoundGame,
    Condition,
    Power,
    TooLarge,
)
from whalepower.kernels.solver.compound.nested import are_nested, deciding, in_ascending_order
from whalepower.kernels.solver.compound.sampling import RuleSampler
from whalepower.kernels.solver.ratios import compute_ratios

# The edges that a rule's diagrams may have. Ten million take about a second and 150 MB.
_MOST_EDGES = 3e7
_MOST_EDGES_IF_EXACT = 6e7
# Each approval's results are kept, so correlated voters who differ are estimated up to this many.
_MOST_INTEGRATED = 2**18
# An estimate's errors are cautious, and it serves small voters better than sampling does. So it may
# be kept although they add up to so many times as much.
_LEEWAY = 5
# Without a tolerance sampling takes this long, and with one it takes that long at first. The
# number of samples stays between the two limits.
_SAMPLING_SECONDS = 1.0
_FIRST_SECONDS = 0.1
_LEAST_DEFAULT_SAMPLES = 2_000
_MOST_DEFAULT_SAMPLES = 200_000
# Towards a tolerance, sampling goes on for up to so long until the largest voters together meet it.
_REFINING_SECONDS = 30.0
_LEADING_VOTERS = 100
# For each of them to come within these multiples of it, it goes on for up to these times.
_LEADING_SECONDS = {0.6: 0.35, 2: 3.0}
# The small voters meet it too, if that takes no more (sample, voter) pairs than this.
_MOST_PAIRS = 2.5e9
# One round of sampling multiplies the number of samples by at most this.
_MOST_GROWTH = 16
# A round draws this part of the samples so far beyond what seems needed, since errors are noisy.
_SPARE_GROWTH = 0.2
# An estimate's error is at least that of rounding.
_LEAST_ERROR = 1e-12

ErrorOf = Callable[[Power], float]


def solve_rule(game: CompoundGame, options: Options, *, seed: int, error_of: ErrorOf) -> Power:
    """Each voter's power. The conditions hold weights, so the options' reform is not applied.

    `error_of` gives the error that the caller reports, and estimates are refined until that meets
    the tolerance.
    """
    game = simplified(game.with_chances_of(options.model))
    if not game.conditions:
        nothing = np.full(len(game.turnout), -np.inf)
        return Power(nothing, nothing, 0.0, EXACT)
    # Zero power is a logarithm of minus infinity, and is meant.
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        if options.method == "exact":
            return _exactly(game, options, error_of)
        estimate = _estimate(game, options, error_of) if options.method == "auto" else None
        if estimate and estimate.is_final:
            return estimate.power
        sampled = _by_sampling(game, options, seed, error_of)
        if not estimate or not estimate.power.error < _LEEWAY * sampled.error:
            return sampled
        return min(estimate.power, sampled, key=error_of)


class _Estimate(NamedTuple):
    """Unless it `is_final`, sampling may do better."""

    power: Power
    is_final: bool = True


def _exactly(game: CompoundGame, options: Options, error_of: ErrorOf) -> Power:
    if only := _as_plain_threshold(game, options):
        return _by_plain_threshold(only, options, error_of)
    try:
        return _solve_blocks(game, options, 1, is_estimate=False)
    except TooLarge:
        raise InputError(
            f"this rule over {len(game.turnout):,} voters is too large for method "
            '"exact": its thresholds can come out in too many ways. Use method "auto", which '
            "estimates it and reports the error"
        ) from None


def _estimate(game: CompoundGame, options: Options, error_of: ErrorOf) -> _Estimate | None:
    """The best that can be had without sampling, which may be exact."""
    assert game.abstention is not None
    is_correlated, members = bool(game.appeal or options.model.correlation), game.sizes() > 0
    sides = float(np.mean((game.turnout * (1 - game.abstention))[members]))
    with suppress(TooLarge):
        is_strict = (options.tolerance or ROUGH_ERROR) < ROUGH_ERROR
        if is_correlated and policy.is_sparse(members.sum(), sides) and not is_strict:
            # Refining at every approval would take a hundred times as long as sampling does.
            power = _solve_blocks(game, options, 1, is_estimate=False)
            return _Estimate(power, power.error <= ROUGH_ERROR / TOLERANCE_MARGIN)
        if only := _as_plain_threshold(game, options):
            return _Estimate(_by_plain_threshold(only, options, error_of))
        with suppress(TooLarge):
            return _Estimate(_refined(game, options, error_of, is_estimate=False))
        if not is_correlated or members.sum() <= _MOST_INTEGRATED:
            power = _refined(game, options, error_of, is_estimate=True)
            return _Estimate(power, power.error <= ROUGH_ERROR)
    return None


def simplified(game: CompoundGame) -> CompoundGame:
    """Without the conditions that no vote can turn, or that lower or higher ones make needless."""
    settled = {}
    for number, (points, least) in game.margins().items():
        total = game.conditions[number].game.total
        if not min(points) * total < least <= max(points) * total:
            settled[number] = least <= min(points) * total
    formula = given(game.formula, settled)
    conditions = {number: game.conditions[number] for number in sorted({*numbers_in(formula)})}
    game = game._replace(formula=formula, conditions=conditions)
    if len(conditions) > 1 and are_nested(game):
        formula = deciding(formula, in_ascending_order(game))
        game = game._replace(formula=formula, conditions={formula: conditions[formula]})
    return game


def _as_plain_threshold(game: CompoundGame, options: Options) -> Condition | None:
    """The only condition, if `compute_ratios` would make the same game of it."""
    model = options.model
    if len(game.conditions) != 1 or options.reform != Reform() or game.appeal:
        return None
    (only,) = game.conditions.values()
    follow_model = (game.turnout == 1) & (game.abstention == model.abstention)
    if game.approval is not None:
        follow_model &= game.approval == model.yes
    if not follow_model[only.is_member].all() or only.stakes.max() > LARGEST_FLOAT_WEIGHT:
        return None
    is_of_sides = not (only.of[ABSTAIN] and model.abstention)
    if only.fixed_yes or only.fixed_no or not (only.is_quota and is_of_sides and only.quota <= 1):
        return None
    least = threshold(float(only.quota), only.game.total, strict=only.strict)
    return only if least == only.margin().least else None


def _by_plain_threshold(only: Condition, options: Options, error_of: ErrorOf) -> Power:
    """Takes the very path of a plain quota, so that the two agree to the last digits."""

    def solve(tolerance: float | None) -> tuple[Power, float]:
        asked = replace(options, strict=only.strict, tolerance=tolerance)
        tables = compute_ratios(only.stakes, float(only.quota), asked, keep_power=True)
        log_power = log10_index(tables.power[0, 0], tables.log_scale[0, 0]) * np.log(10)
        errors = np.nan_to_num(tables.ratio_error[0, 0] * tables.share[0], posinf=np.inf)
        log_error = np.log(errors) + np.logaddexp.reduce(log_power)
        # Each ratio's error holds that of the total already.
        return Power(log_power, log_error, 0.0, int(tables.method[0, 0])), tables.error.item()

    power, own_error = solve(options.tolerance)
    # The caller's ratios may be over other shares than those of the weights, and so be less sure.
    error, target = error_of(power), options.target_error
    if options.tolerance and 0 < own_error <= target < error < math.inf:
        power = min(power, solve(options.tolerance * own_error / error)[0], key=error_of)
    return power


def _refined(
    game: CompoundGame, options: Options, error_of: ErrorOf, *, is_estimate: bool
) -> Power:
    """A body that is estimated is solved again with more effort, until the tolerance is met."""
    solve = partial(_solve_blocks, game, options, is_estimate=is_estimate)
    best, target = solve(1), options.target_error
    # Voters who differ cost so much more that they get only the first refinements.
    steps = (1 if game.appeal or options.model.correlation else 2) if is_estimate else None
    for effort, reach in list(policy.REFINEMENTS.items())[:steps]:
        if max(target, policy.ERROR_FLOOR) < error_of(best) <= reach * target * TOLERANCE_MARGIN:
            with suppress(TooLarge):
                best = min(best, solve(effort), key=error_of)
    return best


def _solve_blocks(
    game: CompoundGame, options: Options, effort: float, *, is_estimate: bool
) -> Power:
    must_be_exact = options.method == "exact"
    budget = Budget(_MOST_EDGES_IF_EXACT if must_be_exact else _MOST_EDGES)
    blocks = RuleBlocks(game, options, effort, budget, is_estimate)
    found, is_exact = mean_power(blocks, game, options.model, effort, must_be_exact=must_be_exact)
    log_power, errors = blocks.of_voters(*found)
    # An integral on a grid of approvals is reported as the lattice is.
    method = max(blocks.method, EXACT if is_exact and not errors.any() else LATTICE)
    if method != EXACT:
        errors = np.maximum(errors, _LEAST_ERROR)
    return Power.estimated(log_power, log_power + np.log(errors), method)


def _by_sampling(game: CompoundGame, options: Options, seed: int, error_of: ErrorOf) -> Power:
    sampler = RuleSampler(game, options.model, np.random.default_rng(seed))
    seconds, tolerance = sampler.seconds, options.tolerance
    usual = (_FIRST_SECONDS if tolerance else _SAMPLING_SECONDS) / seconds
    samples = options.samples or int(np.clip(usual, _LEAST_DEFAULT_SAMPLES, _MOST_DEFAULT_SAMPLES))
    if samples * seconds > policy.MAX_REQUEST_SECONDS:
        raise InputError(
            f"{samples:,} samples of {len(game.turnout):,} voters under this rule would take "
            f"hours: ask for at most {int(policy.MAX_REQUEST_SECONDS / seconds):,}"
        )
    most = _REFINING_SECONDS / seconds
    for_all = min(most, _MOST_PAIRS / len(game.turnout))
    largest = np.argsort(-game.sizes())[:_LEADING_VOTERS]
    while samples > sampler.samples:
        sampler.draw(samples - sampler.samples)
        power = sampler.power()
        if tolerance:
            # A standard error falls with the square root of the number of samples.
            errors = np.array([*_errors_of(largest, power), power.error, error_of(power)])
            leading, each_leading, everyone, ratios = samples * (errors / tolerance) ** 2
            needed = max(
                min(leading, most) if leading < math.inf else 0,
                *(
                    min(each_leading / part**2, each / seconds)
                    for part, each in _LEADING_SECONDS.items()
                ),
                *(each for each in (everyone, ratios) if each <= for_all),
            )
            if needed > samples:
                samples = int(min(_MOST_GROWTH * samples, needed + _SPARE_GROWTH * samples + 1))
    return power


def _errors_of(voters: Integers, power: Power) -> tuple[float, float]:
    """The relative error of these voters' power together, and the worst of their shares of all."""
    log_power, log_error = power.log_power[voters], power.log_error[voters]
    of_total = np.broadcast_to(power.total_error, power.log_power.shape)[voters]
    errors = np.hypot(np.nan_to_num(np.exp(log_error - log_power), posinf=0.0), of_total)
    together = Power.estimated(log_power, log_error, power.method).error
    return together, float(errors.max())
