"""Error bars in the figures that Matplotlib draws for the paper and the demo."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from whalepower.plot.style import GREY
from whalepower.plot.uncertainty import NAME, Bars, visible_line

END = "end"  # the dimension of the least and the most that a value may be


def ends(values: xr.DataArray, errors: Any) -> xr.DataArray:
    return (values + xr.DataArray([-1, 1], dims=END) * errors).clip(0)


def along(curve: xr.DataArray, colour: str) -> Bars:
    """The bars of one curve, from its `ends`."""
    curve = curve.transpose(END, ...)
    return Bars(np.asarray(curve[curve.dims[1]]), curve.values, colour)


def draw(axes: Axes, bars: Bars) -> None:
    """Call it once the scale is final, since the scale decides which errors can be seen."""
    limits = axes.set_ylim(axes.get_ylim())
    x, y = visible_line(bars, limits, log=axes.get_yscale() == "log")
    if x.size:
        axes.plot(x, y, color=bars.colour, lw=0.6 * bars.width, alpha=0.6, gid=NAME, zorder=1.9)


def legend_entries(figure: Figure, axes: Axes, name: str = NAME) -> list[Any]:
    """Those of one panel, and one for the error bars if any panel has them."""
    entries = axes.get_legend_handles_labels()[0]
    if any(line.get_gid() == NAME for each in figure.axes for line in each.lines):
        entries.append(Line2D([], [], color=GREY, marker="|", markersize=12, ls="", label=name))
    return entries
