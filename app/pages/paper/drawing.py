"""Panels for print, in Matplotlib. Lines differ in colour and in dashes, so grey copies work."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from whalepower.analysis.labels import describe
from whalepower.pages import error_bars
from whalepower.plot.style import DASHES, PALETTE

_DASHES = (*DASHES, (0, (6, 1.5, 1, 1.5, 1, 1.5)))
# Values that span more than this factor get a logarithmic axis.
_LINEAR_SPAN = 30
# Past this factor, the ticks between the decades only blur the axis.
_MINOR_TICK_SPAN = 1e3


def panels(
    title: str, *, columns: list[str], rows: dict[str, float], xlabel: str
) -> tuple[Figure, np.ndarray]:
    """A grid whose rows, given by label and height, each share one scale."""
    heights = list(rows.values())
    size = (max(10, 3.8 * len(columns)), sum(heights) + 1.3)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        len(rows), len(columns), sharex=True, sharey="row", squeeze=False, height_ratios=heights
    )
    figure.suptitle(title, fontweight="bold")
    for axes in grid.flat:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    for top, bottom, column in zip(grid[0], grid[-1], columns, strict=True):
        top.set_title(column, fontsize="medium")
        bottom.set_xlabel(xlabel)
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row)
    figure.align_ylabels()
    return figure, grid


def lines(axes: Axes, curves: xr.DataArray, by: str, **style: Any) -> None:
    """A line along the other dimension for each value of `by`."""
    for index, value in enumerate(curves[by].values):
        curve = curves.isel({by: index})
        own: dict[str, Any] = {"color": PALETTE[index], "linestyle": _DASHES[index]}
        own["label"] = describe({by: value.item()})
        axes.plot(curve[curve.dims[0]], curve, **(own | style))


def bands(axes: Axes, low: xr.DataArray, high: xr.DataArray, by: str) -> None:
    """A shaded band for each value of `by`, in the colours of `lines`."""
    for index in range(low.sizes[by]):
        lower, upper = low.isel({by: index}), high.isel({by: index})
        along = lower[lower.dims[0]]
        axes.fill_between(along, lower, upper, color=PALETTE[index], alpha=0.15, linewidth=0)


def errors(axes: Axes, ends: xr.DataArray, by: str) -> None:
    """Error bars for each value of `by`, in the colours of `lines`. The scale must be final."""
    # The larger electorates come last and have the longer bars, which would hide the others.
    for index in reversed(range(ends.sizes[by])):
        error_bars.draw(axes, error_bars.along(ends.isel({by: index}), PALETTE[index]))


def fit_scale(axes: Axes, values: xr.DataArray, *, floor: float = 0.0) -> None:
    """Go logarithmic where the values span decades, and show nothing below `floor`."""
    positive = values.values[(values.values > 0) & np.isfinite(values.values)]
    if positive.size == 0 or positive.max() < _LINEAR_SPAN * positive.min():
        return
    low, high = max(positive.min(), floor), positive.max()
    margin = (high / low) ** 0.04
    axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(low / margin, high * margin)
    if high > _MINOR_TICK_SPAN * low:
        axes.yaxis.set_minor_locator(NullLocator())


def legend(figure: Figure, axes: Axes, of_errors: str = error_bars.NAME) -> Figure:
    """One legend under the whole figure, from the lines of one panel."""
    entries = error_bars.legend_entries(figure, axes, of_errors)
    if not entries:
        return figure
    figure.legend(
        handles=entries,
        loc="outside lower center",
        ncols=len(entries),
        frameon=False,
        handlelength=3,
    )
    return figure
