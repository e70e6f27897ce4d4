"""Power under a compound rule: conditions over one list of voters, joined by "and" and "or".

A rule that comes down to one threshold goes to the solver of those. Any other falls into `blocks`
with no member in common. A block is one body's `nested` quotas, or is `counted` in a decision
`diagram`. If a block is too large for that, the whole rule goes to `sampling`.
"""

import math

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.options import EXACT, LATTICE, TOLERANCE_MARGIN, Options
from whalepower.kernels.games.ties import threshold
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.compound.blocks import Blocks
from whalepower.kernels.solver.compound.diagram import Budget
from whalepower.kernels.solver.compound.formula import given, numbers_in
from whalepower.kernels.solver.compound.game import CompoundGame, Condition, Power, TooLarge
from whalepower.kernels.solver.compound.nested import are_nested, deciding
from whalepower.kernels.solver.compound.sampling import Sampler
from whalepower.kernels.solver.quadrature.mixture import over_approvals

# The edges that a rule's diagrams may have. Ten million take about a second and 150 MB.
_MOST_EDGES = {"auto": 3e7, "exact": 6e7}
# Up to so many voters, correlated votes are integrated without error, at half as many approvals.
_MOST_EXACTLY_INTEGRATED = 2048
# Drawing one vote takes about so long, and so does weighing it in one condition.
_VOTE_SECONDS = 4e-9
# By default so many samples are drawn as take this long, within these limits.
_SAMPLING_SECONDS, _DEFAULT_SAMPLES = 1.0, (2_000, 200_000)
# Towards a tolerance, sampling stops after this long. A round draws at most so many times as much.
_REFINING_SECONDS, _MOST_GROWTH = 30.0, 16
# An estimate's error is at least that of rounding.
_LEAST_ERROR = 1e-12


def simplified(game: CompoundGame, *, abstains: bool) -> CompoundGame:
    """Without the conditions that no vote can turn, or that lower or higher ones make needless."""
    settled = {}
    for number, condition in game.conditions.items():
        yes, no, least = condition.margin(abstains=abstains)
        if not -no * condition.game.total < least <= yes * condition.game.total:
            settled[number] = least <= 0
    formula = given(game.formula, settled)
    conditions = {number: game.conditions[number] for number in sorted({*numbers_in(formula)})}
    if len(conditions) > 1 and are_nested([*conditions.values()], abstains=abstains):
        formula = deciding(formula, conditions, abstains=abstains)
        conditions = {formula: conditions[formula]}
    return CompoundGame(formula, conditions, game.turnout)


def as_single_threshold(game: CompoundGame, options: Options) -> Condition | None:
    """The only condition, if `compute_ratios` would take its stakes and quota for the same game."""
    if len(game.conditions) != 1 or options.method == "montecarlo" or (game.turnout < 1).any():
        return None
    (only,) = game.conditions.values()
    same = threshold(float(only.quota), only.game.total, strict=only.strict) == only.threshold
    is_plain = not (only.fixed_yes or only.fixed_no or (only.of_total and options.model.abstention))
    return only if same and is_plain else None


def solve_rule(game: CompoundGame, options: Options, samples: int | None, seed: int) -> Power:
    """For a `simplified` game. Without a number of `samples`, about a second's worth is drawn."""
    if not game.conditions:
        nothing = np.full(len(game.turnout), -np.inf)
        return Power(nothing, nothing, 0.0, EXACT)
    # Zero power is a logarithm of minus infinity, and is meant.
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        if options.method != "montecarlo":
            try:
                return _without_sampling(game, options)
            except TooLarge:
                if options.method == "exact":
                    raise InputError(
                        f"this rule over {len(game.turnout):,} voters is too large for method "
                        '"exact": its thresholds can come out in too many ways. Use method '
                        '"auto", which samples it and reports the standard error'
                    ) from None
        return _by_sampling(game, options, samples, seed)


def _without_sampling(game: CompoundGame, options: Options) -> Power:
    """A body that is estimated is solved again with more effort, until the tolerance is met."""
    best, target = _solve_blocks(game, options, effort=1), options.target_error
    for effort, reach in policy.REFINEMENTS.items():
        if max(target, policy.ERROR_FLOOR) < best.error <= reach * target * TOLERANCE_MARGIN:
            best = min(best, _solve_blocks(game, options, effort), key=lambda each: each.error)
    return best


def _solve_blocks(game: CompoundGame, options: Options, effort: float) -> Power:
    """Correlated votes are integrated over one approval, which all blocks share."""
    model, budget = options.model, Budget(_MOST_EDGES[options.method])
    blocks = Blocks(game, options, effort, budget)
    (found,), is_exact = blocks.solve([model]), True
    if model.correlation:
        is_exact = blocks.method == EXACT and blocks.voters <= _MOST_EXACTLY_INTEGRATED
        if options.method == "exact" and not is_exact:
            raise TooLarge
        found = over_approvals(blocks.solve, model, blocks.voters, must_be_exact=is_exact)
    log_power, errors = blocks.of_voters(*found)
    # An integral on a grid of approvals is reported as the lattice is.
    method = max(blocks.method, EXACT if is_exact and not errors.any() else LATTICE)
    if method != EXACT:
        errors = np.maximum(errors, _LEAST_ERROR)
    return Power.estimated(log_power, log_power + np.log(errors), method)


def _by_sampling(game: CompoundGame, options: Options, samples: int | None, seed: int) -> Power:
    seconds = _VOTE_SECONDS * len(game.turnout) * (1 + len(game.conditions))
    samples = samples or int(np.clip(_SAMPLING_SECONDS / seconds, *_DEFAULT_SAMPLES))
    if samples * seconds > policy.MAX_REQUEST_SECONDS:
        raise InputError(
            f"{samples:,} samples of {len(game.turnout):,} voters under this rule would take "
            f"hours: ask for at most {int(policy.MAX_REQUEST_SECONDS / seconds):,}"
        )
    sampler = Sampler(game, options.model, np.random.default_rng(seed))
    most, tolerance = int(_REFINING_SECONDS / seconds), options.tolerance or math.inf
    while True:
        sampler.draw(samples - sampler.samples)
        power = sampler.power()
        if power.error <= tolerance or samples >= most:
            return power
        samples = min(most, int(samples * min(_MOST_GROWTH, 0.2 + (power.error / tolerance) ** 2)))
