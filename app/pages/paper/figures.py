"""The paper's figures, with its method on the left and our kernels on the right."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from whalepower.analysis.gamma_fit import GammaFit, qq_limits
from whalepower.analysis.labels import describe, label
from whalepower.pages import error_bars
from whalepower.pages.paper.drawing import bands, errors, fit_scale, legend, lines, panels
from whalepower.pages.paper.experiments import (
    BANZHAF,
    EXACT_UP_TO,
    LONG_RUN_N,
    MODEL_WORDS,
    SAMPLES,
    Scale,
)
from whalepower.plot.boxes import box_levels, read_sample
from whalepower.plot.style import BLUE, GREY, ORANGE

_MODEL = MODEL_WORDS[BANZHAF]
_SAMPLED = f"Paper's method: {SAMPLES:,} samples"
_KERNELS = f"Our kernels (exact up to n = {EXACT_UP_TO})"
_QUOTA = "Quota (share of total weight)"
_ALPHA = "Gamma shape alpha (stakes grow more equal to the right)"
# Towards quotas 0 and 1 the theorem falls by tens of decades, which would flatten all the rest.
_FLOOR = 1e-10
_BESIDE_A_BOX = 0.28, 0.42  # where the error bars of its five levels stand


def theorem(moments: xr.Dataset, name: str, quantity: str) -> Figure:
    """One of the theorem's moments for each alpha, on a linear and on a logarithmic scale."""
    figure, grid = panels(
        f"The theorem: {quantity.lower()} of one voter's raw power / stake share\n{_MODEL}",
        columns=[describe({"alpha": alpha}) for alpha in moments.alpha.values.tolist()],
        rows={quantity: 2.6, f"{quantity} (log scale)": 2.6},
        xlabel=_QUOTA,
    )
    for (_, column), axes in np.ndenumerate(grid):
        lines(axes, moments[name].isel(alpha=column), "n")
    fit_scale(grid[1, 0], moments[name], floor=_FLOOR)
    return legend(figure, grid[0, 0])


def theorem_check(check: xr.Dataset, moments: xr.Dataset, scale: Scale) -> Figure:
    """Simulated moments for one alpha, with the theorem drawn thinly over them."""
    few = f"one voter in each of {scale.check_profiles} profiles"
    figure, grid = panels(
        f"The theorem against simulation, {describe({'alpha': check.alpha.item()})}\n{_MODEL}",
        columns=[
            f"{_SAMPLED}\n{few}",
            f"{_KERNELS}\nthe same voters",
            f"{_KERNELS}\nevery voter of {scale.profiles} profiles",
        ],
        rows={"Mean of raw power / stake share": 2.8, "Single-agent variance": 3.2},
        xlabel=_QUOTA,
    )
    rows = (("ratio_mean", "mean"), ("variance_mean", "conditional_variance"))
    for (row, column), axes in np.ndenumerate(grid):
        simulated, analytic = rows[row]
        lines(axes, check[simulated].isel(computed_by=column), "n")
        lines(axes, moments[analytic], "n", linestyle="solid", linewidth=0.6, label=None)
    both = xr.concat([check.variance_mean.max(), moments.conditional_variance.min()], "end")
    fit_scale(grid[1, 0], both, floor=_FLOOR)
    # One lucky sample can give a tiny voter a ratio that would flatten every curve.
    top = 1.5 * moments["mean"].max().item()
    grid[0, 0].set_ylim(-0.03 * top, top)
    for (row, column), axes in np.ndenumerate(grid):
        errors(axes, check[f"{rows[row][0]}_ends"].isel(computed_by=column), "n")
    grid[0, 0].plot([], [], color=GREY, linewidth=0.6, label="thin lines: the theorem")
    return legend(figure, grid[0, 0])


def balance(curves: xr.Dataset, setting: str, *, along: str, by: str) -> Figure:
    """The mean ratio and the within-vector variance of normalized power, by both methods."""
    rows = {
        "ratio_mean": ("Mean of power / stake share\n(mean over profiles)", 2.1),
        "variance_mean": ("Within-vector variance\n(mean over profiles)", 2.4),
        "variance_median": ("Within-vector variance\n(median, 10% to 90%)", 2.4),
        "error_median": ("Error of the ratios\n(median; none if exact)", 1.7),
        "no_swing": ("Profiles with\nno swing", 1.0),
    }
    figure, grid = panels(
        f"Normalized power against stake, {setting}\n{_MODEL}",
        columns=[_SAMPLED, _KERNELS],
        rows=dict(rows.values()),
        xlabel=_QUOTA if along == "quota" else _ALPHA,
    )
    marks = {} if along == "quota" else {"marker": "o", "markersize": 3}
    for column, stack in enumerate(grid.T):
        side = curves.isel(computed_by=column)
        for axes, name in zip(stack, rows, strict=True):
            lines(axes, side[name], by, **marks)
        bands(stack[2], side.variance_q10, side.variance_q90, by)
    fit_scale(grid[0, 0], curves.ratio_mean)
    fit_scale(grid[1, 0], curves.variance_mean)
    fit_scale(grid[2, 0], curves[["variance_q10", "variance_q90"]].to_dataarray())
    fit_scale(grid[3, 0], curves.error_median, floor=_FLOOR)
    for stack, name in zip(grid, ("ratio_mean", "variance_mean", "variance_median"), strict=False):
        for column, axes in enumerate(stack):
            errors(axes, curves[f"{name}_ends"].isel(computed_by=column), by)
    if along == "alpha":
        grid[0, 0].set_xscale("log")
        grid[0, 0].set_xticks([], minor=True)
        grid[0, 0].set_xticks(curves.alpha, [f"{alpha:.2g}" for alpha in curves.alpha.values])
    return legend(figure, grid[0, 0])


def boxes(jobs: xr.Dataset) -> Figure:
    """The spread over profiles at one alpha and one quota."""
    setting = describe({name: jobs[name].item() for name in ("alpha", "quota")})
    figure, grid = panels(
        f"Spread over profiles, {setting}\n{_MODEL}",
        columns=[_SAMPLED, _KERNELS],
        rows={label("ratio_mean"): 3, "Within-vector variance": 3},
        xlabel="Voters n",
    )
    places = np.arange(jobs.sizes["n"])
    names = "ratio_mean", "ratio_variance"
    for (row, column), axes in np.ndenumerate(grid):
        name = names[row]
        values = jobs[name].isel(computed_by=column).transpose("n", "profile").values
        kept = [each[np.isfinite(each)] for each in values]
        axes.boxplot(
            kept,
            positions=places,
            whis=(5, 95),
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": (ORANGE, BLUE)[column], "alpha": 0.6},
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
        )
        note = {"transform": axes.get_xaxis_transform(), "fontsize": "x-small", "color": GREY}
        for place, each in enumerate(kept):
            axes.text(place + 0.06, 0.98, f"{each.size} profiles", va="top", **note)
        fit_scale(axes, jobs[name])
    for (row, column), axes in np.ndenumerate(grid):
        settings = (jobs.isel(computed_by=column, n=place) for place in places)
        samples = (read_sample(each, names[row])[0] for each in settings)
        error_bars.draw(axes, box_levels(samples, _BESIDE_A_BOX)[1])
    grid[0, 0].set(xticks=places, xticklabels=jobs.n.values, xlim=(-0.5, len(places) - 0.3))
    return legend(figure, grid[0, 0])


def convergence(running: xr.Dataset) -> Figure:
    """The mean and the median of the exact variance, as profiles are added."""
    figure, grid = panels(
        f"Means and medians as profiles are added: exact games, n = {LONG_RUN_N}, quota = 0.5"
        f"\n{_MODEL}",
        columns=["Mean over profiles", "Median over profiles"],
        rows={"Within-vector variance": 3.2},
        xlabel="Profiles",
    )
    for axes, name in zip(grid[0], running, strict=True):
        lines(axes, running[name], "alpha")
    fit_scale(grid[0, 0], running.to_dataarray())
    return legend(figure, grid[0, 0])


def gamma_fit(name: str, fit: GammaFit) -> Figure:
    """A Q-Q plot of an electorate's stakes against their fitted Gamma."""
    fitted, observed = fit.quantiles()
    figure, grid = panels(
        f"{name}: stakes against a Gamma with alpha = {fit.alpha:.4g}",
        columns=[""],
        rows={"Observed stake (ADA)": 3.6},
        xlabel="Fitted Gamma quantile (ADA)",
    )
    axes = grid[0, 0]
    axes.loglog(fitted, observed, "o", color=BLUE, markersize=3, label="Voters")
    axes.loglog(observed[[0, -1]], observed[[0, -1]], "--", color=GREY, label="Perfect fit")
    axes.set_xlim(qq_limits(fitted, observed))
    return legend(figure, axes)
