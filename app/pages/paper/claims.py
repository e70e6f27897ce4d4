"""Short tables that set each of the paper's claims beside what the experiments give."""

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.balance import best_quota
from whalepower.analysis.variances import single_agent_variance
from whalepower.pages.paper.experiments import KERNELS, LONG_RUN_N, SAMPLED, Experiments
from whalepower.pages.paper.output import tidy


def theorem_extrema(theorem: xr.Dataset) -> pl.DataFrame:
    """The values at quota 0.5, where the curves peak, and the variance's dip below 0.5."""
    lower = theorem.sel(quota=slice(None, 0.5))
    variance = lower.conditional_variance
    dips = (variance < variance.shift(quota=1)) & (variance < variance.shift(quota=-1))
    extrema = {
        "mean_at_half": theorem["mean"].sel(quota=0.5, drop=True),
        "variance_at_half": variance.sel(quota=0.5, drop=True),
        "mean_peaks_at": lower["mean"].idxmax("quota"),
        "variance_peaks_at": variance.idxmax("quota"),
        "variance_dips_at": variance.quota.where(dips).max("quota"),
    }
    return tidy(xr.Dataset(extrema), "alpha", "n")


def theorem_against_games(experiments: Experiments) -> pl.DataFrame:
    """The theorem beside the defined single-agent variance of many exact games."""
    quotas = [0.4, 0.5]
    theorem = experiments.theorem.sel(n=LONG_RUN_N, quota=quotas, drop=True)
    games = experiments.long_run.sel(n=LONG_RUN_N, quota=quotas, drop=True)
    pooled = single_agent_variance(games)
    means = games.ratio_mean * 10**games.log10_total_power
    table = {
        "theorem_mean": theorem["mean"],
        "games_mean": pooled.ratio_mean,
        "standard_error": means.std("profile", ddof=1) / np.sqrt(pooled.profiles),
        "theorem_variance": theorem.conditional_variance,
        "games_variance": pooled.variance_mean,
    }
    return tidy(xr.Dataset(table), "alpha", "quota")


def variance_by_size(moments: xr.Dataset, pooled: xr.Dataset) -> pl.DataFrame:
    """The theorem's variance beside the defined one at quota 0.5, as voters are added."""
    table = {
        "theorem_variance": moments.conditional_variance,
        "games_variance": pooled.variance_mean,
    }
    return tidy(xr.Dataset(table).sel(quota=0.5), "alpha", "n")


def sampling_noise(curves: xr.Dataset, quota: float) -> pl.DataFrame:
    """The within-vector variance at one quota by both methods."""
    sampled, kernels = (
        curves.sel(quota=quota, computed_by=by, drop=True) for by in (SAMPLED, KERNELS)
    )
    table = {
        "sampled_mean": sampled.variance_mean,
        "kernels_mean": kernels.variance_mean,
        "sampled_median": sampled.variance_median,
        "kernels_median": kernels.variance_median,
        "no_pivot_drawn": sampled.no_swing,
        "kernels_error": kernels.error_median,
    }
    return tidy(xr.Dataset(table), "alpha", "n")


def best_quotas(jobs: xr.Dataset, *dims: str) -> pl.DataFrame:
    """The quota with the lowest median within-vector variance."""
    names = ["best_quota", "interval_low", "interval_high", "mirror_quota", "sz_quota"]
    best = best_quota(jobs)
    return tidy(best[names].assign(variance_median=best.ratio_variance, error=best.error), *dims)


def holders_in_profiles(grid: xr.Dataset, quota: float) -> pl.DataFrame:
    """The median ratio of the largest, middle and smallest holder at one quota."""
    jobs = grid.sel(computed_by=KERNELS, quota=quota, drop=True)
    ranks = {"largest": 0 * jobs.n, "median": jobs.n // 2, "smallest": jobs.n - 1}
    table = {
        name: jobs.ratio.isel(voter=rank).drop_vars("voter").astype(float).median("profile")
        for name, rank in ranks.items()
    }
    return tidy(xr.Dataset(table), "alpha", "n")
