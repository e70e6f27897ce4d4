"""Power under a compound rule: conditions over one list of voters, joined by "and" and "or".

A rule that comes down to one threshold goes to the solver of those. Any other falls into `blocks`
with no member in common. A block is one body's `nested` quotas, or is `counted` in a decision
`diagram`. If a block is too large for that, the whole rule goes to `sampling`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.formula import given, numbers_in
from whalepower.kernels.games.options import EXACT, LATTICE, TOLERANCE_MARGIN, Options
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.games.results import log10_index
from whalepower.kernels.games.ties import threshold
from whalepower.kernels.solver import policy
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
from whalepower.kernels.solver.quadrature.mixture import over_approvals
from whalepower.kernels.solver.ratios import compute_ratios

# The edges that a rule's diagrams may have. Ten million take about a second and 150 MB.
_MOST_EDGES = 3e7
_MOST_EDGES_IF_EXACT = 6e7
# Correlated votes are integrated without error for up to this many voters.
_MOST_EXACTLY_INTEGRATED = 2048
# The time to draw one vote, and also the time to weigh it in one condition.
_VOTE_SECONDS = 4e-9
# By default, sampling takes this long, with a number of samples between the two limits.
_SAMPLING_SECONDS = 1.0
_LEAST_DEFAULT_SAMPLES = 2_000
_MOST_DEFAULT_SAMPLES = 200_000
# Sampling towards a tolerance stops after this long.
_REFINING_SECONDS = 30.0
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
    the tolerance. Unless the options give `samples`, about a second's worth is drawn at first.
    """
    game = _simplified(game.with_chances_of(options.model))
    if not game.conditions:
        nothing = np.full(len(game.turnout), -np.inf)
        return Power(nothing, nothing, 0.0, EXACT)
    # Zero power is a logarithm of minus infinity, and is meant.
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        if only := _as_plain_threshold(game, options):
            return _by_plain_threshold(only, options, error_of)
        if options.method != "montecarlo":
            try:
                return _without_sampling(game, options, error_of)
            except TooLarge:
                if options.method == "exact":
                    raise InputError(
                        f"this rule over {len(game.turnout):,} voters is too large for method "
                        '"exact": its thresholds can come out in too many ways. Use method '
                        '"auto", which samples it and reports the standard error'
                    ) from None
        return _by_sampling(game, options, seed, error_of)


def _simplified(game: CompoundGame) -> CompoundGame:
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
    if len(game.conditions) != 1 or options.method == "montecarlo" or options.reform != Reform():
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


def _without_sampling(game: CompoundGame, options: Options, error_of: ErrorOf) -> Power:
    """A body that is estimated is solved again with more effort, until the tolerance is met."""
    best, target = _solve_blocks(game, options, effort=1), options.target_error
    for effort, reach in policy.REFINEMENTS.items():
        if max(target, policy.ERROR_FLOOR) < error_of(best) <= reach * target * TOLERANCE_MARGIN:
            best = min(best, _solve_blocks(game, options, effort), key=error_of)
    return best


def _solve_blocks(game: CompoundGame, options: Options, effort: float) -> Power:
    """Correlated votes are integrated over one approval, which all blocks share."""
    model, must_be_exact = options.model, options.method == "exact"
    budget = Budget(_MOST_EDGES_IF_EXACT if must_be_exact else _MOST_EDGES)
    blocks = RuleBlocks(game, options, effort, budget)
    (found,), is_exact = blocks.solve([model]), True
    if model.correlation:
        is_exact = blocks.method == EXACT and blocks.voters <= _MOST_EXACTLY_INTEGRATED
        if must_be_exact and not is_exact:
            raise TooLarge
        found = over_approvals(blocks.solve, model, blocks.voters, must_be_exact=is_exact)
    log_power, errors = blocks.of_voters(*found)
    # An integral on a grid of approvals is reported as the lattice is.
    method = max(blocks.method, EXACT if is_exact and not errors.any() else LATTICE)
    if method != EXACT:
        errors = np.maximum(errors, _LEAST_ERROR)
    return Power.estimated(log_power, log_power + np.log(errors), method)


def _by_sampling(game: CompoundGame, options: Options, seed: int, error_of: ErrorOf) -> Power:
    """Draws until `Power.error` meets the tolerance, and on until `error_of` does if it can."""
    seconds = _VOTE_SECONDS * len(game.turnout) * (1 + len(game.conditions))
    usual = np.clip(_SAMPLING_SECONDS / seconds, _LEAST_DEFAULT_SAMPLES, _MOST_DEFAULT_SAMPLES)
    samples = options.samples or int(usual)
    if samples * seconds > policy.MAX_REQUEST_SECONDS:
        raise InputError(
            f"{samples:,} samples of {len(game.turnout):,} voters under this rule would take "
            f"hours: ask for at most {int(policy.MAX_REQUEST_SECONDS / seconds):,}"
        )
    sampler = RuleSampler(game, options.model, np.random.default_rng(seed))
    most, tolerance = int(_REFINING_SECONDS / seconds), options.tolerance
    while True:
        sampler.draw(samples - sampler.samples)
        power = sampler.power()
        if tolerance is None or samples >= most:
            return power
        # A standard error falls with the square root of the number of samples.
        excess = power.error / tolerance
        if excess <= 1:
            excess = error_of(power) / tolerance
            if not 1 < excess <= math.sqrt(most / samples):
                return power
        growth = min(_MOST_GROWTH, _SPARE_GROWTH + excess**2)
        samples = min(most, max(samples + 1, int(samples * growth)))
