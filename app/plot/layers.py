"""Lines, bands, dots and axes in the house style, for Bokeh and, once it is loaded, Matplotlib."""

from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import hvplot
import numpy as np
import pandas as pd
import xarray as xr

from whalepower.analysis.labels import describe, label
from whalepower.analysis.slices import setting_of
from whalepower.plot.style import GREY
from whalepower.plot.ticks import mend_log_axes, refresh_colour_bar

Columns = Mapping[str, Any]
Limits = tuple[float, float]

# In a notebook this sends BokehJS to the page. It leaves a backend that the user chose in place.
hvplot.post_patch(check_loaded=True)
hv.renderer("bokeh")


def styled(plot: Any, *, bokeh: Columns, matplotlib: Columns, **both: Any) -> Any:
    """Give a plot its options for each loaded backend."""
    for backend, options in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        if backend in hv.Store.renderers:
            plot = plot.opts(backend=backend, **{**both, **options})
    return plot


def line(columns: Columns, name: str, colour: str, *, dashed: bool = False) -> hv.Curve:
    """The second column against the first. The others show on hover."""
    x, y, *others = columns
    curve = _hvplot(columns, "line", name, x=x, y=y, hover_cols=others, hover=not dashed)
    dash = "dashed" if dashed else "solid"
    return styled(
        curve,
        bokeh={"line_dash": dash, "line_width": 2, **({} if dashed else _hover(columns))},
        matplotlib={"linestyle": dash, "linewidth": 1.6},
        color=colour,
    )


def guide(columns: Columns, name: str = "Perfect balance") -> hv.Curve:
    """A thin grey line to compare the data with."""
    curve = line(columns, name, GREY, dashed=True)
    return styled(curve, bokeh={"line_width": 1}, matplotlib={"linewidth": 0.8})


def dots(columns: Columns, name: str, colour: str, *, size: float = 6) -> hv.Scatter:
    """As `line`, with a dot for each row."""
    x, y, *others = columns
    scatter = _hvplot(columns, "scatter", name, x=x, y=y, hover_cols=others)
    return styled(
        scatter,
        bokeh={"size": size, **_hover(columns)},
        matplotlib={"s": size**2 / 2},
        color=colour,
    )


def band(columns: Columns, name: str, colour: str, *, alpha: float) -> hv.Area:
    """The area between the second column and the third."""
    x, y, y2 = columns
    area = _hvplot(columns, "area", name, x=x, y=y, y2=y2, hover=False, stacked=False)
    return styled(
        area,
        bokeh={"line_width": 0, "line_alpha": 0, "fill_alpha": alpha, "alpha": alpha},
        matplotlib={"linewidth": 0, "alpha": alpha, "facecolor": colour, "show_legend": True},
        color=colour,
    )


def figure(
    plot: Any, part: xr.Dataset, notes: Iterable[str], *, xlim: Limits, ylim: Limits, **axes: Any
) -> Any:
    """Finish a plot: its size, its axes, and a title that names the setting.

    `*` makes a new overlay and drops the options of the old, so each element carries them. The
    limits are the ranges of its dimensions, which widen to hold whatever plot is laid over it.
    """
    lines = (describe(setting_of(part)), "; ".join(dict.fromkeys(filter(None, notes))))
    # HoloViews formats titles, and a user's labels may hold braces.
    title = "\n".join(filter(None, lines)).replace("{", "{{").replace("}", "}}")
    axes |= {"title": title}
    bokeh = {"width": 800, "height": 420, "active_tools": ["pan"], "hooks": [_polish]}
    # A number for `aspect` would squash the plots that have one log axis.
    matplotlib = {"aspect": "auto", "fig_inches": (8, 4.8), "fontsize": {"title": 10}}

    def finish(element: hv.Element) -> hv.Element:
        x, y = element.dimensions(label="name")[:2]
        element = element.redim.range(**{x: xlim, y: ylim})
        return styled(element, bokeh=bokeh, matplotlib=matplotlib, framewise=True, **axes)

    plot = plot.map(finish, hv.Element)
    if isinstance(plot, hv.Overlay):
        beside = {"legend_offset": (8, 0), "legend_opts": {"border_line_color": None}}
        styled(plot, bokeh=beside, matplotlib={}, legend_position="right")
    return styled(plot, bokeh=bokeh, matplotlib=matplotlib, xlim=xlim, ylim=ylim, **axes)


def _polish(plot: Any, _: Any) -> None:
    plot.state.title.update(text_font_style="normal", text_font_size="14px")
    mend_log_axes(plot.state)
    if isinstance(ticks := getattr(plot, "cticks", None), list):
        refresh_colour_bar(plot.state, ticks)


def _hvplot(columns: Columns, kind: str, name: str, **options: Any) -> Any:
    frame = pd.DataFrame(columns)
    return hvplot.hvPlot(frame)(kind=kind, label=name, **options)


def _hover(columns: Columns) -> dict[str, Any]:
    x, y, *others = columns
    # A column "true_y" holds the values of y before zeros were lifted onto a log axis.
    shown = [x, *([] if f"true_{y}" in others else [y]), *others]
    tips = [(label(name.removeprefix("true_")).split(" (")[0], f"@{name}") for name in shown]
    return {"hover_tooltips": tips}


class LogAxis:
    """A log axis for some values. It has no place for zero, so zeros go a decade below the rest."""

    def __init__(self, values: Iterable[np.ndarray], *, including: Iterable[float] = ()) -> None:
        held = np.concatenate([list(including), *(np.ravel(some) for some in values)])
        positive = held[np.isfinite(held) & (held > 0)]
        low, high = (positive.min(), positive.max()) if positive.size else (1e-15, 1e-14)
        has_zeros = bool((held == 0).any())
        self.floor = float(10 ** (np.floor(np.log10(low)) - 1) if has_zeros else low)
        self.note = f"zeros are drawn at {self.floor:g}" if has_zeros else ""
        margin = max(10 ** (0.04 * (np.log10(high) - np.log10(self.floor))), 1.02)
        self.limits = (float(self.floor / margin), float(high * margin))

    def lift(self, values: np.ndarray) -> np.ndarray:
        return np.where(values == 0, self.floor, values)
