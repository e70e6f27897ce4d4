"""The curves behind the figures: the paper's two variances, over each experiment's profiles."""

import numpy as np
import xarray as xr

from whalepower.analysis.variances import single_agent_variance, within_vector_variance
from whalepower.pages.error_bars import ends
from whalepower.pages.paper.experiments import KERNELS, SEED, Experiments
from whalepower.plot.uncertainty import error_of_variance

POOLED = "kernels, pooled"


def balance(jobs: xr.Dataset) -> xr.Dataset:
    """The within-vector variance of normalized power, with the error of the jobs behind it."""
    curves = within_vector_variance(jobs)
    # The paper gives a profile with no pivot the index 0, and averages it in.
    used = curves.profiles / (curves.profiles + curves.no_swing)
    errors = jobs.error.where(np.isfinite(jobs.log10_total_power))
    of_variance = error_of_variance(jobs.ratio_variance, errors, curves.profiles)
    return _flatten_bands(_with_ends(curves, jobs)).assign(
        variance_median_ends=ends(jobs.ratio_variance, of_variance).median("profile"),
        variance_mean_with_zeros=curves.variance_mean.fillna(0) * used,
        ratio_mean_with_zeros=curves.ratio_mean.fillna(0) * used,
        error_median=errors.where(curves.profiles > 0, 0).median("profile").where(used > 0),
    )


def theorem_check(experiments: Experiments, *, power: str = "raw") -> xr.Dataset:
    """The single-agent variance of one voter by both methods, and pooled over all voters."""
    grid = experiments.grid.sel(quota=experiments.theorem.quota)
    few = grid.isel(profile=slice(experiments.scale.check_profiles))
    one = _with_ends(single_agent_variance(few, power=power, voter="random", seed=SEED), few)
    kernels = grid.sel(computed_by=[KERNELS])
    pooled = _with_ends(single_agent_variance(kernels, power=power), kernels)
    both = xr.concat([one, pooled.assign_coords(computed_by=[POOLED])], "computed_by")
    return _flatten_bands(both)


def running_variance(experiments: Experiments) -> xr.Dataset:
    """The mean and median within-vector variance at quota 0.5, as exact profiles are added."""
    variance = experiments.long_run.ratio_variance.sel(quota=0.5).isel(n=0)
    so_far = variance.rename(profile="profiles").cumulative("profiles")
    running = xr.Dataset({"variance_mean": so_far.mean(), "variance_median": so_far.median()})
    return running.assign_coords(profiles=running.profiles + 1)


def _with_ends(curves: xr.Dataset, jobs: xr.Dataset) -> xr.Dataset:
    """Add the error bars of the two means. The errors of different profiles are independent."""
    errors = jobs.error.where(np.isfinite(jobs.log10_total_power))
    errors = errors * 10**jobs.log10_total_power if curves.power == "raw" else errors
    typical, variance = (errors**2).mean("profile") ** 0.5, curves.variance_mean
    return curves.assign(
        ratio_mean_ends=ends(curves.ratio_mean, typical / curves.profiles**0.5),
        variance_mean_ends=ends(variance, error_of_variance(variance, typical, curves.profiles)),
    )


def _flatten_bands(curves: xr.Dataset) -> xr.Dataset:
    """A variable for each edge of a band, so that a CSV has one row for each point."""
    edges = {
        f"{name}_q{100 * edge:.0f}": curves[f"{name}_band"].sel(quantile=edge, drop=True)
        for name in ("variance", "ratio")
        for edge in curves["quantile"].values
    }
    return curves.drop_dims("quantile").assign(edges)
