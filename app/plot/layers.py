"""Lines, bands, dots and axes in one style, for Bokeh and, if it is loaded, for Matplotlib."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import holoviews as hv
import hvplot
import numpy as np
import pandas as pd
import xarray as xr

from whalepower.analysis.labels import label
from whalepower.plot import notes
from whalepower.plot.style import GREY, STIPPLE
from whalepower.plot.ticks import refresh_colour_bar, set_log_ticks
from whalepower.plot.uncertainty import Bars, visible_line

Columns = Mapping[str, Any]
Limits = tuple[float, float]
MAX_NAME_LENGTH = 24  # so that a name fits beside an axis or in a legend
ERROR_GROUP = "Error"  # the HoloViews group of the error bars
_TITLE_WIDTH = 90  # in letters
_MARGIN = 0.04  # a log axis extends past its values by this part of their span
_MIN_MARGIN = 1.02  # the least factor by which it does so
_SHORT_LABELS = {"quota": "Quota", "rank": "Rank by stake"}  # for tooltips
_EMPTY_RANGE = (1e-15, 1e-14)  # for an axis with no positive value, such as exact jobs' errors

# In a notebook this sends BokehJS to the page. It leaves a backend that the user chose in place.
hvplot.post_patch(check_loaded=True)
hv.renderer("bokeh")


def styled(plot: Any, *, bokeh: Mapping, matplotlib: Mapping, **both: Any) -> Any:
    """Give a plot its options for each loaded backend."""
    for backend, options in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        if backend in hv.Store.renderers:
            plot = plot.opts(backend=backend, **{**both, **options})
    return plot


def line(columns: Columns, name: str, colour: str, *, dashed: bool = False) -> hv.Curve:
    """Draw the second column against the first. The others show on hover."""
    curve = _hvplot(columns, "line", name, hover_cols=list(columns)[2:], hover=not dashed)
    return styled(
        curve,
        bokeh={"line_width": 2, **({"line_dash": "dashed"} if dashed else _hover(columns))},
        matplotlib={"linewidth": 1.6, **({"linestyle": "dashed"} if dashed else {})},
        color=colour,
    )


def guide(columns: Columns, name: str = "Perfect balance") -> hv.Curve:
    """A thin grey line to compare the data with."""
    curve = line(columns, name, GREY, dashed=True)
    return styled(curve, bokeh={"line_width": 1}, matplotlib={"linewidth": 0.8})


def dots(columns: Columns, name: str, colour: str, *, size: float = 6) -> hv.Scatter:
    """As `line`, with a dot for each row."""
    scatter = _hvplot(columns, "scatter", name, hover_cols=list(columns)[2:])
    bokeh = {"size": size, **_hover(columns)}
    return styled(scatter, bokeh=bokeh, matplotlib={"s": size**2 / 2}, color=colour)


def band(columns: Columns, name: str, colour: str, *, alpha: float) -> hv.Area:
    """The area between the second column and the third."""
    area = _hvplot(columns, "area", name, y2=list(columns)[2], hover=False, stacked=False)
    return styled(
        area,
        bokeh={"line_width": 0, "line_alpha": 0, "fill_alpha": alpha, "alpha": alpha},
        matplotlib={"linewidth": 0, "alpha": alpha, "facecolor": colour, "show_legend": True},
        color=colour,
    )


def power_figure(
    plot: Any,
    part: xr.Dataset,
    said: Iterable[str],
    errors: Iterable[Bars],
    *,
    meaning: str = notes.BARS,
    by_voter: bool = True,
    **axes: Any,
) -> Any:
    """A `figure` of computed power. It names the model, and draws the errors that can be seen."""
    dimensions = plot.traverse(lambda element: element.dimensions()[:2], [hv.Element])[0]
    bars = error_bars(errors, dimensions, axes["ylim"], log=axes.get("logy", False))
    is_marked = bool(bars or np.size(axes.get("stipple", ())))
    on_error = notes.on_error(part, meaning * is_marked, by_voter=by_voter)
    return figure(
        hv.Overlay([*plot, *bars]) if bars else plot,
        [notes.on_setting(part), *said, *on_error],
        model=notes.on_model(part),
        **axes,
    )


def error_bars(
    errors: Iterable[Bars], dimensions: Any, limits: Limits, *, log: bool, name: str = ""
) -> list[hv.Curve]:
    """A curve for each series with errors that can be seen. Short bars lie over long ones."""
    curves = []
    for bars in sorted(errors, key=lambda bars: -np.nansum(np.diff(bars.ends, axis=0))):
        x, y = visible_line(bars, limits, log=log)
        if x.size:
            curve = hv.Curve((x, y), *dimensions, group=ERROR_GROUP, label=name)
            curve = styled(
                curve,
                bokeh={"line_width": bars.width},
                matplotlib={"linewidth": 0.7 * bars.width},
                color=bars.colour,
                alpha=0.6,
            )
            curves.append(curve)
    return curves


def figure(
    plot: Any,
    said: Iterable[str],
    *,
    xlim: Limits,
    ylim: Limits,
    model: str = "",
    stipple: np.ndarray | None = None,
    **axes: Any,
) -> Any:
    """Finish a plot: its size, its axes and its title. `stipple` has the x and y of small dots.

    The options are set on each element too, because `*` makes a new overlay without the options of
    the old. The limits are set as ranges of the dimensions, so that they widen when the user lays
    another plot over this one.
    """
    lines = model, *map(as_plain, _in_lines(said))
    # HoloViews formats titles, and a user's labels may hold braces.
    title = "\n".join(filter(None, lines)).replace("{", "{{").replace("}", "}}")
    axes = {"title": title, "show_grid": True} | axes
    bokeh: dict[str, Any] = {"width": 800, "height": 420, "active_tools": ["pan"]}
    bokeh["hooks"] = [partial(_adjust_bokeh_figure, stipple=stipple)]
    # A number for `aspect` would squash the plots that have one log axis.
    matplotlib: dict[str, Any] = {
        "aspect": "auto",
        "fig_inches": (8, 4.8),
        "fontsize": {"title": 10},
    }
    matplotlib["hooks"] = [partial(_adjust_matplotlib_figure, stipple=stipple)]

    def finish(element: hv.Element) -> hv.Element:
        x, y = element.dimensions(label="name")[:2]
        element = element.redim.range(**{x: xlim, y: ylim})
        return styled(element, bokeh=bokeh, matplotlib=matplotlib, framewise=True, **axes)

    plot = plot.map(finish, hv.Element)
    if isinstance(plot, hv.Overlay):
        beside = {"legend_offset": (8, 0), "legend_opts": {"border_line_color": None}}
        styled(plot, bokeh=beside, matplotlib={}, legend_position="right")
    return styled(plot, bokeh=bokeh, matplotlib=matplotlib, xlim=xlim, ylim=ylim, **axes)


def _in_lines(said: Iterable[str]) -> list[str]:
    """A line of the title takes as many notes as fit."""
    lines: list[str] = []
    for note in dict.fromkeys(filter(None, said)):
        if lines and len(lines[-1] + note) < _TITLE_WIDTH:
            note = f"{lines.pop()}; {note}"
        lines.append(note)
    return lines


def as_plain(text: str) -> str:
    """Bokeh would take what stands between dollar signs for mathematics."""
    return re.sub(r"([$\\])", "\\1\N{ZERO WIDTH SPACE}", text)


def short(name: Any) -> str:
    """A long name keeps both its ends, since addresses often begin alike."""
    text, kept = str(name), MAX_NAME_LENGTH // 2
    return text if len(text) <= MAX_NAME_LENGTH else f"{text[:kept]}...{text[-kept:]}"


def with_text_ticks(plot: Any, option: str, ticks: list[tuple[int, str]]) -> Any:
    """Ticks whose text neither backend takes for mathematics."""
    parted = [(at, as_plain(text)) for at, text in ticks]
    escaped = [(at, text.replace("$", r"\$")) for at, text in ticks]
    return styled(plot, bokeh={option: parted}, matplotlib={option: escaped})


def _adjust_matplotlib_figure(plot: Any, _: Any, stipple: np.ndarray | None) -> None:
    from matplotlib import dates

    axis = plot.handles["axis"]
    if stipple is not None:
        if "stipple" not in plot.handles:
            style = {"markersize": 2.6, "markeredgewidth": 0.3, "markeredgecolor": "white"}
            (plot.handles["stipple"],) = axis.plot([], [], "ko", gid="stipple", **style)
        plot.handles["stipple"].set_data(*stipple)
    for text in (axis.title, axis.xaxis.label, *getattr(axis.get_legend(), "texts", ())):
        text.set_parse_math(False)
    if isinstance(locator := axis.xaxis.get_major_locator(), dates.DateLocator):
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _adjust_bokeh_figure(plot: Any, _: Any, stipple: np.ndarray | None) -> None:
    plot.state.title.update(text_font_style="normal", text_font_size="14px")
    if stipple is not None:
        if "stipple" not in plot.handles:
            plot.handles["stipple"] = plot.state.scatter([], [], **STIPPLE)
        plot.handles["stipple"].data_source.data = dict(zip("xy", stipple, strict=True))
    set_log_ticks(plot.state)
    if isinstance(ticks := getattr(plot, "cticks", None), list):
        refresh_colour_bar(plot.state, ticks)


def _hvplot(columns: Columns, kind: str, name: str, **options: Any) -> Any:
    x, y, *_ = columns
    return hvplot.hvPlot(pd.DataFrame(columns))(x=x, y=y, kind=kind, label=name, **options)


def _hover(columns: Columns) -> dict[str, Any]:
    # A column "true_y" holds the values of y before they were moved, as zeros are on a log axis.
    shown = [name for name in columns if f"true_{name}" not in columns]
    tips = [
        (_SHORT_LABELS.get(name) or label(name.removeprefix("true_")), f"@{name}") for name in shown
    ]
    return {"hover_tooltips": tips}


class LogAxis:
    """A log axis for some values. It has no place for zero, so zeros go a decade below the rest."""

    def __init__(self, values: Iterable[np.ndarray], *, including: Iterable[float] = ()) -> None:
        joined = np.concatenate([list(including), *(np.ravel(some) for some in values)])
        positive = joined[np.isfinite(joined) & (joined > 0)]
        low, high = (positive.min(), positive.max()) if positive.size else _EMPTY_RANGE
        has_zeros = bool((joined == 0).any())
        self.floor = float(10 ** (np.floor(np.log10(low)) - 1) if has_zeros else low)
        self.note = f"zeros are drawn at {self.floor:g}" if has_zeros else ""
        margin = max(10 ** (_MARGIN * (np.log10(high) - np.log10(self.floor))), _MIN_MARGIN)
        self.limits = (float(self.floor / margin), float(high * margin))

    def place_zeros(self, values: np.ndarray) -> np.ndarray:
        return np.where(values == 0, self.floor, values)
