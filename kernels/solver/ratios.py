"""Power for a batch of profiles: the compiled path first, then one by one for what it leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.inputs import as_quotas, as_stakes
from whalepower.kernels.games.options import Options
from whalepower.kernels.games.results import Floats, Tables
from whalepower.kernels.games.rule import exact_weights, shares_and_weights
from whalepower.kernels.methods.batch import method as batch
from whalepower.kernels.solver.costs import check_size
from whalepower.kernels.solver.profile import Profile


@dataclass(frozen=True)
class Ratios:
    """What a sweep stores. `ratio` is (profile, quota, voter), `share` is (profile, voter)."""

    ratio: NDArray[np.float32] | None
    share: Floats
    ratio_mean: Floats
    ratio_variance: Floats
    log10_total_power: Floats
    error: Floats
    method: NDArray[np.uint8]


def compute_ratios(
    stakes: Any, quotas: Any, options: Options, *, seeds: Any = None, keep_voters: bool = True
) -> Ratios:
    """A profile's result does not depend on its batch. Sampling takes one seed a profile."""
    stakes, quotas = np.atleast_2d(as_stakes(stakes)), as_quotas(quotas)
    shape = len(stakes), len(quotas), stakes.shape[1]
    tables = Tables.empty(shape, np.float32 if keep_voters else None, power=False)
    shares = fill(tables, stakes, quotas, options, seeds)
    return Ratios(tables.ratio if keep_voters else None, shares, *tables[4:])


def fill(
    tables: Tables, stakes: NDArray[Any], quotas: Floats, options: Options, seeds: Any = None
) -> Floats:
    """Fill the tables from checked (profile, voter) stakes. Returns the shares of stake."""
    shares, weights = shares_and_weights(stakes, options.exponent)
    holders = np.count_nonzero(weights, axis=1)
    check_size(int(holders.max()), quotas, options)
    if batch.covers(int(holders.min()), options):
        batch.fill(tables, weights, shares, quotas, options)
    is_open = (tables.method == 0) | (tables.error > (options.tolerance or np.inf))
    if seeds is None:
        seeds = np.arange(len(stakes))
    # Zero power is a logarithm of minus infinity, and is meant.
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        for row in np.flatnonzero(is_open.any(axis=1)).tolist():
            own = exact_weights(stakes[row], weights[row], options.exponent)
            profile = Profile.of(tables, row, own, shares[row], quotas, options)
            if options.method == "montecarlo":
                profile.sample(np.uint64(seeds[row]))
            else:
                profile.fill()
    return shares
