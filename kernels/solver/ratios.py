"""The way into the solver: power and ratios for a batch of profiles."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.inputs import as_quotas, as_stakes
from whalepower.kernels.games.options import NOT_COMPUTED, Options
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import Tables
from whalepower.kernels.games.ties import Quotas
from whalepower.kernels.jit import Floats
from whalepower.kernels.solver.costs import check_size
from whalepower.kernels.solver.jobs import ProfileJobs
from whalepower.kernels.solver.offers import batch_methods
from whalepower.kernels.solver.progress import progress_if_long


def compute_ratios(
    stakes: Any,
    quotas: Any,
    options: Options,
    *,
    seeds: Any = None,
    shares: Floats | None = None,
    keep_voters: bool = True,
    keep_power: bool = False,
    progress: bool = False,
    log_chances: Floats | None = None,
) -> Tables:
    """Solve each profile at each quota. A profile's result does not depend on its batch.

    The batch methods go first. What they leave, or leave too rough, is solved profile by profile.
    Sampling takes one seed for each profile. Ratios are over `shares`, which by default are those
    of the stakes. `Tables.empty` says what is kept. With `progress`, a long call shows a bar.
    `log_chances` is filled as `Batch` says, which no batch method can do.
    """
    stakes, quotas = np.atleast_2d(as_stakes(stakes)), as_quotas(quotas)
    own_shares, weights = options.reform.shares_and_weights(stakes)
    shares = own_shares if shares is None else shares
    voters = np.count_nonzero(weights, axis=1)
    check_size(int(voters.max()), quotas, options)
    tables = Tables.empty(shares, len(quotas), keep_voters=keep_voters, keep_power=keep_power)
    seeds = np.arange(len(stakes)) if seeds is None else seeds
    batch = Batch(
        stakes, weights, seeds, Quotas(quotas, options.strict), options, tables, log_chances
    )
    finished_rows = 0

    def is_open(rows: slice) -> NDArray[np.bool_]:
        misses = tables.error[rows] > options.target_error
        return (tables.method[rows] == NOT_COMPUTED) | misses

    def count_done() -> int:
        return tables.error.size - int(is_open(slice(finished_rows, None)).sum())

    bar = progress_if_long(tables.error.size, count_done) if progress else nullcontext()
    # Zero power is a logarithm of minus infinity, and is meant. So is a variance beyond floats.
    with bar, np.errstate(all="ignore"):
        for method in batch_methods(int(voters.min()), options) if log_chances is None else []:
            method.solve(batch)
        if options.method != "montecarlo":
            for row in np.flatnonzero(is_open(slice(None)).any(axis=1)).tolist():
                ProfileJobs(batch, row).solve()
                finished_rows = row + 1
        finished_rows = len(stakes)
    return tables
