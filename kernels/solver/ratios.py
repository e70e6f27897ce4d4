"""The way into the solver: power and ratios for a batch of profiles."""

from typing import Any

import numpy as np

from whalepower.kernels.games.inputs import as_quotas, as_stakes
from whalepower.kernels.games.options import NOT_COMPUTED, Options
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import Tables
from whalepower.kernels.games.rule import Rule
from whalepower.kernels.solver.costs import check_size
from whalepower.kernels.solver.offers import batch_methods, game_methods
from whalepower.kernels.solver.profile import Profile


def compute_ratios(
    stakes: Any,
    quotas: Any,
    options: Options,
    *,
    seeds: Any = None,
    keep_voters: bool = True,
    keep_power: bool = False,
) -> Tables:
    """Solve each profile at each quota. A profile's result does not depend on its batch.

    The batch methods go first. What they leave, or leave too rough, is solved profile by profile.
    Sampling takes one seed for each profile. `Tables.empty` says what is kept.
    """
    stakes, rule = np.atleast_2d(as_stakes(stakes)), Rule.of(as_quotas(quotas), options)
    shares, weights = rule.shares_and_weights(stakes)
    voters = np.count_nonzero(weights, axis=1)
    check_size(int(voters.max()), rule.quotas, options)
    tables = Tables.empty(shares, len(rule.quotas), keep_voters=keep_voters, keep_power=keep_power)
    seeds = np.arange(len(stakes)) if seeds is None else seeds
    batch = Batch(stakes, weights, seeds, rule, options, tables)
    # Zero power is a logarithm of minus infinity, and is meant.
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        for method in batch_methods(int(voters.min()), options):
            method.solve(batch)
        is_open = (tables.method == NOT_COMPUTED) | (tables.error > (options.tolerance or np.inf))
        if game_methods(options.method):
            for row in np.flatnonzero(is_open.any(axis=1)).tolist():
                Profile(batch, row).solve()
    return tables
