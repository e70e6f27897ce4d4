"""The paper's two measures of imbalance, over the profiles of a store.

Both reduce each job to a mean ratio and a variance, and then summarise those over profiles. For
alpha <= 1 their means over profiles do not converge, so medians and quantiles are given too.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from whalepower.analysis import bias
from whalepower.analysis.slices import Results, as_jobs, of_listed, warn_if_partial
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.options import is_whole

# The number of jobs that are loaded at once: 40 MB for each variable.
_JOBS_IN_MEMORY = 5_000_000
# A variance holds the square of the total power, which nearly underflows below this logarithm.
_LOG10_UNDERFLOW = -145
_SUMMARIES = ["ratio_mean", "ratio_variance", "log10_total_power", "method"]


def within_vector_variance(
    dataset: Results, *, power: str = "normalized", quantiles: Sequence[float] = (0.1, 0.9)
) -> xr.Dataset:
    """How much the ratio varies between the voters of one profile (divided by n).

    Parameters
    ----------
    dataset
        A store, a slice of one, or the result of `banzhaf`. A store's variances were taken over
        all its voters, so selecting some of them changes nothing. Of a partial list, only the
        listed holders count.
    power
        "normalized", as in the paper's experiments, or "raw", as in its definition.
    quantiles
        The edges of the bands.

    Returns
    -------
    xarray.Dataset
        Over each setting and quota: `variance_mean` (the paper's figure), `variance_median` and
        `variance_band` (over `quantile`); and `ratio_mean`, `ratio_median` and `ratio_band`, the
        same three of each profile's mean ratio. `profiles` counts the jobs behind them. Those left
        out are counted in `no_swing` (nobody swings, or no pivot was drawn) and `unfinished`.
        `rough` counts the jobs with an error above 0.01. Where those may have moved the mean or
        the median variance by 1%, `biased` is true, and there is a warning.

    Examples
    --------
    >>> from whalepower import banzhaf
    >>> games = banzhaf([[1, 1, 1], [2, 1, 1]], 0.6)
    >>> round(within_vector_variance(games).variance_mean.item(), 4)
    0.0178
    """
    _check(power, quantiles)
    summarise = partial(_summarise, quantiles=quantiles)
    warn_if_partial(dataset := _with_summaries(dataset))
    return _in_batches(dataset, power, summarise)


def single_agent_variance(
    dataset: Results,
    *,
    power: str = "raw",
    voter: str | int = "pooled",
    quantiles: Sequence[float] = (0.1, 0.9),
    seed: int = 0,
) -> xr.Dataset:
    """How much one voter's ratio varies from profile to profile (divided by their number).

    The paper's "agent 1" is an arbitrary voter. A store sorts voters by stake, so its voter 0 is
    the largest holder, who is not arbitrary.

    Parameters
    ----------
    dataset, quantiles
        As for `within_vector_variance`.
    power
        "raw", as in the paper's definition and theorem, or "normalized".
    voter
        "pooled" lets every voter stand as agent 1 in turn, which has the least noise and works on
        a summary store. "random" follows one voter of each profile, drawn with `seed`, as the
        paper's simulation does. An integer follows that label of the `voter` dimension.

    Returns
    -------
    xarray.Dataset
        The variables of `within_vector_variance`. `ratio_mean` is the agent's mean ratio, and
        `variance_mean` is the single-agent variance: the mean over profiles of the agent's squared
        distance from `ratio_mean`. `variance_median` and `variance_band` describe that distance.
    """
    _check(power, quantiles)
    warn_if_partial(dataset := _with_summaries(dataset))
    if voter != "pooled":
        ratio = _ratio_of_voter(dataset, voter, seed)
        dataset = dataset.assign(ratio_mean=ratio, ratio_variance=0 * ratio)

    def summarise(jobs: xr.Dataset) -> xr.Dataset:
        distance = jobs.variance + (jobs.ratio - jobs.ratio.mean("profile")) ** 2
        return _summarise(jobs.assign(variance=distance), quantiles)

    return _in_batches(dataset, power, summarise).assign_attrs(voter=voter)


def _check(power: str, quantiles: Sequence[float]) -> None:
    if power not in ("raw", "normalized"):
        raise InputError(f'power must be "raw" or "normalized", not {power!r}.')
    edges = np.asarray(quantiles)
    if edges.size == 0 or edges.dtype.kind not in "fi" or not ((edges >= 0) & (edges <= 1)).all():
        raise InputError(
            f"quantiles must be fractions from 0 to 1, such as (0.1, 0.9), not {quantiles!r}."
        )


def _with_summaries(results: Results) -> xr.Dataset:
    """Give the results a profile dimension and a store's summary variables, if they lack them."""
    dataset = as_jobs(results)
    names = set(dataset.data_vars)
    if "ratio_variance" not in names and {"ratio", "share", "log10_power"} <= names:
        if "voter" not in dataset.dims:
            raise InputError("this is one voter's result: keep the voter dimension.")
        # A sum over voters would miss those that a selection has left out.
        largest = (dataset.ratio * dataset.share).max("voter")
        holders = dataset.log10_power.where(dataset.share > 0)
        total = holders.max("voter") - np.log10(largest.where(largest > 0))
        # Selected voters may all be powerless in a game where others swing.
        total = total.where(largest != 0, 0.0)
        ratio = of_listed(dataset.ratio).astype(np.float64)
        mean = ratio.mean("voter")
        variance = ((ratio - mean) ** 2).mean("voter")
        dataset = dataset.assign(ratio_mean=mean, ratio_variance=variance, log10_total_power=total)
    elif not names.issuperset(_SUMMARIES):
        raise InputError(
            "this is not a whole result: pass wp.open(store), a slice of it with all its "
            "variables, or the result of wp.banzhaf."
        )
    return dataset if "profile" in dataset.dims else dataset.expand_dims("profile")


def _ratio_of_voter(dataset: xr.Dataset, voter: str | int, seed: int) -> xr.DataArray:
    """One voter's ratio in each job."""
    if voter != "random" and not is_whole(voter):
        raise InputError(f'voter must be "pooled", "random" or an integer, not {voter!r}.')
    if "ratio" not in dataset or "voter" not in dataset.dims:
        raise InputError(
            'this dataset has no ratio for each voter. Use voter="pooled", or sweep with '
            'keep = "ratio".'
        )
    if voter != "random":
        if voter not in dataset.voter.values:
            raise InputError(f"there is no voter {voter}: choose one of dataset.voter.")
        return of_listed(dataset.ratio).sel(voter=voter, drop=True).astype(np.float64)
    if not is_whole(seed) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    # Each profile's draw is fixed by its number, so a slice follows the same voters as the whole.
    numbers = dataset.profile.values
    draws = np.random.default_rng(seed).random(numbers.max() + 1)[numbers]
    present = of_listed(dataset.share) > 0
    place = np.floor(present.sum("voter") * xr.DataArray(draws, dims="profile")) + 1
    chosen = present & (present.cumsum("voter") == place)
    return dataset.ratio.where(chosen).sum("voter", min_count=1).astype(np.float64)


def _in_batches(dataset: xr.Dataset, power: str, summarise: Callable) -> xr.Dataset:
    """Summarise a few quotas at a time, since a quantile needs all of its profiles in memory."""
    dataset = dataset.assign(error=dataset.get("error", 0.0))[[*_SUMMARIES, "error"]]
    if "quota" in dataset.dims:
        quotas = dataset.sizes["quota"]
        step = max(1, _JOBS_IN_MEMORY * quotas // dataset.method.size)
        batches = (dataset.isel(quota=slice(at, at + step)) for at in range(0, quotas, step))
        summary = xr.concat([summarise(_load_jobs(batch, power)) for batch in batches], "quota")
    else:
        summary = summarise(_load_jobs(dataset, power))
    if biased := int(summary.biased.sum()):
        warnings.warn(
            f"{int(summary.rough.sum()):,} rough jobs may bias {biased:,} of these "
            f"{summary.biased.size:,} variances {bias.EXTENT}, which `biased` marks: {bias.REMEDY}",
            WhalepowerWarning,
            stacklevel=3,
        )
    return summary.assign_attrs(power=power)


def _load_jobs(batch: xr.Dataset, power: str) -> xr.Dataset:
    """Each job's mean ratio and variance. They are NaN if it is unfinished or nobody swings."""
    batch = batch.compute()
    # A result of `banzhaf` names its methods, and is always finished.
    unfinished = batch.method == (0 if batch.method.dtype.kind in "iuf" else "")
    used = ~unfinished & np.isfinite(batch.log10_total_power)
    log10_total = batch.log10_total_power.where(used)
    if power == "raw" and (log10_total < _LOG10_UNDERFLOW).any():
        warnings.warn(
            "raw power is too small for floats at some quotas, where its variance reads as 0. "
            'Use power="normalized", and log10_total_power for the scale.',
            WhalepowerWarning,
            stacklevel=2,
        )
    scale = 10 ** (log10_total if power == "raw" else 0 * log10_total)
    possible_bias = xr.apply_ufunc(bias.possible_bias, batch.error.where(used))
    return xr.Dataset(
        {
            "ratio": batch.ratio_mean * scale,
            "variance": batch.ratio_variance * scale * scale,
            "bias": possible_bias * scale * scale,
            "rough": possible_bias > 0,
            "no_swing": ~unfinished & ~used,
            "unfinished": unfinished,
        }
    )


def _summarise(jobs: xr.Dataset, quantiles: Sequence[float]) -> xr.Dataset:
    summary = {}
    with warnings.catch_warnings():
        # A quota where nobody ever swings is NaN, and is counted below.
        warnings.filterwarnings("ignore", "All-NaN slice|Mean of empty slice")
        for name in ("variance", "ratio"):
            summary[f"{name}_mean"] = jobs[name].mean("profile")
            summary[f"{name}_median"] = jobs[name].median("profile")
            summary[f"{name}_band"] = jobs[name].quantile(np.ravel(quantiles), "profile")
        summary["biased"] = xr.zeros_like(summary["variance_mean"], bool)
        if jobs.rough.any():
            with_bias = jobs.variance + jobs.bias
            for name, reduce in ("mean", with_bias.mean), ("median", with_bias.median):
                plain = summary[f"variance_{name}"]
                summary["biased"] |= xr.apply_ufunc(bias.is_biased, plain, reduce("profile"))
    summary["profiles"] = jobs.ratio.count("profile")
    summary |= {name: jobs[name].sum("profile") for name in ("no_swing", "unfinished", "rough")}
    # Inherited attributes would mislabel these: a count would read as the code of a method.
    return xr.Dataset({name: each.drop_attrs(deep=False) for name, each in summary.items()})
