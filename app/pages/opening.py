"""The small picture with which the demo's page and the paper's page open."""

import xarray as xr
from matplotlib.figure import Figure

from whalepower.pages import error_bars
from whalepower.plot.style import DASHES, PALETTE

# So small that its text can still be read when a phone scales it down.
_INCHES = 5.2, 3.9
DOTS_PER_INCH = 130


def shares_by_quota(
    title: str, curves: dict[str, xr.DataArray], ends: list[xr.DataArray]
) -> Figure:
    """A line for each named curve of shares over the quotas. `ends` are their error bars'."""
    figure = Figure(figsize=_INCHES, layout="constrained")
    figure.suptitle(title, fontweight="bold", fontsize="large")
    axes = figure.subplots()
    for place, (name, curve) in enumerate(curves.items()):
        axes.plot(curve.quota, curve, label=name, color=PALETTE[place], linestyle=DASHES[place])
    axes.set(xlabel="Quota: the share of all stake that must say Yes", xlim=(0, 1), ylim=(0, None))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    for each, colour in zip(ends, PALETTE, strict=False):
        error_bars.draw(axes, error_bars.along(each, colour))
    entries = error_bars.legend_entries(figure, axes)
    figure.legend(handles=entries, loc="outside lower center", frameon=False, handlelength=2.5)
    return figure
