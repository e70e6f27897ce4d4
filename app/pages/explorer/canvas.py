"""One Bokeh figure whose axes stay still while its layers are replaced.

A point that lies off an axis is drawn on the edge as a triangle, and is counted in a note.
"""

from collections.abc import Callable, Iterator, Mapping
from textwrap import wrap
from typing import Any

import numpy as np
from bokeh.events import RangesUpdate
from bokeh.models import ColumnDataSource, FixedTicker, HoverTool, LinearColorMapper, Range1d
from bokeh.models.annotations.geometry import Slope, Span
from bokeh.models.annotations.legends import ColorBar, Legend, LegendItem
from bokeh.palettes import RdBu11
from bokeh.plotting import figure

from whalepower.analysis.labels import label
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.axes import Axis, as_text
from whalepower.pages.explorer.views import MARKS_OF_ERROR, Columns, Layer
from whalepower.plot.by_share import distinct_dots
from whalepower.plot.style import BLUE, GREY, ORANGE, STIPPLE
from whalepower.plot.ticks import set_log_ticks

PLACES = {"x": ("x", "left", "right"), "y": ("y", "low", "high")}
# The ratios at which the heat map changes colour. They are dense near 1, to show small gaps too.
COLOUR_STEPS = (0.1, 0.2, 0.5, 0.8, 0.95, 1.05, 1.25, 2, 5, 10)
# Setting B is drawn over A and thinner, so that both show where they coincide.
_COLOURS = {"A": BLUE, "B": ORANGE}
_DOT_SIZES = {"A": 8, "B": 5}
_LINE_WIDTHS = {"A": 3, "B": 2}
_BOX_SHIFTS = {"A": -0.2, "B": 0.2}
_BOX_WIDTH = 0.34
_TRIANGLE_SIZE = 11
# The width of a row of the legend on a phone, and of the sample before each name, in letters.
_LEGEND_LETTERS = 56
_SWATCH_LETTERS = 6


class Canvas:
    """`on_zoom` gets the new limits of each axis as text."""

    def __init__(self, x: Axis, y: Axis, on_zoom: Callable[[dict[str, str]], None]) -> None:
        self.hover = HoverTool(renderers=[], limit=1, visible=False, line_policy="nearest")
        self.figure: Any = figure(
            x_axis_type="log" if x.log else "datetime" if x.is_dates else "linear",
            y_axis_type="log" if y.log else "linear",
            x_range=Range1d(),
            y_range=Range1d(),
            tools=["box_zoom", "save", self.hover],
            active_drag=None,  # so that a finger scrolls the page
            toolbar_location="above",
            sizing_mode="stretch_width",
            frame_height=340,
            min_border_left=72,
        )
        self.figure.toolbar.logo = None
        self.legend: Any = Legend(orientation="horizontal", location="center")
        self.legend.update(border_line_color=None, padding=0, spacing=8)
        self.figure.add_layout(self.legend, "below")
        self.figure.on_event(
            RangesUpdate,
            lambda to: on_zoom({"x": as_text((to.x0, to.x1)), "y": as_text((to.y0, to.y1))}),
        )
        self.colours = LinearColorMapper(palette=RdBu11, low=0, high=len(RdBu11), nan_color="#999")
        self._decorate(x, y)

    def _decorate(self, x: Axis, y: Axis) -> None:
        plot = self.figure
        plot.xaxis.axis_label, plot.yaxis.axis_label = x.label, y.label
        plot.axis.axis_label_text_font_style = "normal"
        plot.title.update(text_font_style="normal", text_font_size="12px")
        set_log_ticks(plot)
        if x.ticks is not None:
            plot.xaxis.update(ticker=list(x.ticks), major_label_overrides=x.ticks)
            plot.xaxis.major_label_orientation, plot.xgrid.visible = 0.7, False
        elif x.quantity == "period" and not x.is_dates:
            plot.xaxis.ticker.update(min_interval=1, num_minor_ticks=0)
        guide: dict[str, Any] = {"line_color": GREY, "line_dash": "dashed"}
        if y.quantity in ("ratio", "ratio_mean"):
            plot.add_layout(Span(location=1, dimension="width", **guide))
        elif x.quantity == "voters":
            plot.add_layout(Slope(gradient=1, y_intercept=0, **guide))
        elif y.quantity == "rank":
            if not y.log:
                plot.yaxis.ticker.update(min_interval=1, num_minor_ticks=0)
            steps: Any = {place: f"{step:g}" for place, step in enumerate(COLOUR_STEPS, 1)}
            bar = ColorBar(color_mapper=self.colours, title=label("ratio"), height=12, padding=2)
            bar.update(ticker=FixedTicker(ticks=list(steps)), major_label_overrides=steps)
            plot.add_layout(bar, "below")

    def draw(
        self,
        settings: Mapping[str, list[Layer]],
        titles: Mapping[str, list[str]],
        x: Axis,
        y: Axis,
        *,
        named: bool,
    ) -> None:
        """Replace all layers by those of settings A and B. If `named`, the plot names those."""
        plot, is_map = self.figure, y.quantity == "rank"
        plot.x_range.start, plot.x_range.end = x.limits
        plot.y_range.start, plot.y_range.end = sorted(y.limits, reverse=is_map)
        said = [f"Setting {name}. " * named + titles[name][0] for name in settings]
        said += dict.fromkeys(each for name in settings for each in titles[name][1:])
        plot.title.text = "\n".join(line for each in said for line in wrap(each, _LEGEND_LETTERS))
        self.legend.items, self.hover.renderers, plot.renderers = [], [], []
        for setting, layers in settings.items():
            for layer in layers:
                columns = _columns(layer, x, y)
                if x.ticks is not None and named:
                    columns["x"] = columns["x"] + _BOX_SHIFTS[setting]
                renderer = self._add(layer, ColumnDataSource(dict(columns)), setting)
                if layer.tips:
                    self._explain(
                        renderer, layer, f"{setting if named else ''} {layer.name}".strip()
                    )
        widest = max((len(item.label.value) for item in self.legend.items), default=0)
        self.legend.ncols = max(_LEGEND_LETTERS // (widest + _SWATCH_LETTERS), 1)

    def _explain(self, renderer: Any, layer: Layer, name: str) -> None:
        """Give marks their values on hover, and their name in the legend."""
        self.hover.renderers = [*self.hover.renderers, renderer]
        self.hover.tooltips = [(column, f"@{{{column}}}") for column in layer.tips]
        if name and layer.kind != "cells":
            # The legend copies the marker of one point, which should be no triangle.
            index = int(np.argmax([*(renderer.data_source.data["marker"] == "circle"), False]))
            # Where lines have colours of their own, only their dashes tell A from B.
            marks = (
                self.figure.renderers[-2:] if layer.colour and layer.kind == "line" else [renderer]
            )
            self.legend.items.append(LegendItem(label=name, renderers=marks, index=index))

    def _add(self, layer: Layer, source: ColumnDataSource, setting: str) -> Any:
        plot, kind = self.figure, layer.kind
        colour = layer.colour or _COLOURS[setting]
        style = {"source": source, "color": colour}
        if kind == "cells":
            steps = np.searchsorted(COLOUR_STEPS, ratios := source.data[label("ratio")]) + 0.5
            source.data["step"] = np.where(np.isnan(ratios), np.nan, steps)
            fill = {"field": "step", "transform": self.colours}
            return plot.quad("left", "right", "high", "low", source=source, color=fill)
        if kind == "band":
            return plot.varea("x", "low", "high", alpha=0.15, **style)
        if kind == "stipple":
            return plot.scatter(source=source, **STIPPLE)
        if kind in ("whiskers", "errors"):
            return plot.segment("x", "low", "x", "high", **style)
        if kind == "boxes":
            return plot.vbar("x", _BOX_WIDTH, "high", "low", fill_alpha=0.25, **style)
        size = _DOT_SIZES[setting] if kind == "dots" else 4 if kind == "line" else 0
        fits = np.asarray(source.data["marker"]) == "circle"
        source.data["size"] = np.where(fits, size, _TRIANGLE_SIZE)
        source.data["fill"] = np.where(fits, colour, "white")
        marks = {"marker": "marker", "angle": "angle", "size": "size", "fill_color": "fill"}
        # At a lower level the frame would cut the triangles in half.
        dots = plot.scatter(level="annotation", alpha=0.8, **marks, **style)
        if kind == "dots":
            return dots
        dash = "dotted" if kind == "dashes" or (layer.colour and setting == "B") else "solid"
        line = plot.line(line_width=_LINE_WIDTHS[setting], line_dash=dash, **style)
        return dots if kind == "line" else line


def _columns(layer: Layer, x: Axis, y: Axis) -> Columns:
    """A layer's places within the axes, and its tips with the true values."""
    places = layer.places
    columns = {
        name: places[name].clip(*axis.limits)
        for axis, names in zip((x, y), PLACES.values(), strict=True)
        for name in names
        if name in places
    }
    # A period with no value stays, so that its line has a gap there.
    kept = np.flatnonzero(np.isfinite(list(places.values())).all(axis=0) | (x.quantity == "period"))
    if "y" in places:
        across, up = (np.sign(places[name] - columns[name]) for name in "xy")
        columns["marker"] = np.where(np.hypot(across, up) > 0, "triangle", "circle")
        columns["angle"] = np.arctan2(-across, up)
    if layer.kind in ("dots", "errors") and x.log:
        heights = columns["y" if layer.kind == "dots" else "high"]
        kept = kept[distinct_dots(columns["x"][kept], heights[kept], x.limits, y.limits)]
    columns = {name: values[kept] for name, values in (columns | layer.tips).items()}
    for name in layer.tips:
        if columns[name].dtype == object:
            texts = [markup.shorten(text) for text in columns[name]]
            columns[name] = np.array(texts, object)
    return columns


def off_the_axes(layers: list[Layer], x: Axis, y: Axis) -> Iterator[str]:
    """Notes on what does not fit."""
    points = zeros = 0
    is_cut = False
    for layer in (each for each in layers if each.kind not in MARKS_OF_ERROR):
        places, columns = layer.places, {"x": x, "y": y, "low": y, "high": y}
        exists = np.isfinite(list(places.values())).all(axis=0)
        off = np.zeros_like(exists)
        for name in columns.keys() & places.keys():
            off |= exists & (places[name] != places[name].clip(*columns[name].limits))
        if "y" in places:
            points += off.sum()
            zeros += (off & (places["y"] == 0)).sum() * y.log
        else:
            is_cut |= bool(off.any())
    if points:
        count = f"{points:,} point{'s' * int(points > 1)}" + f" ({zeros:,} at 0)" * bool(zeros)
        yield f"triangles on the edge mark what lies off the axes: {count}"
    if is_cut:
        marks = "cells" if y.quantity == "rank" else "bands or boxes"
        yield f"some {marks} are cut off at the edge"
