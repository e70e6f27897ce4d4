"""Draw every state of a HoloViews object ahead, so that its widgets work with no Python behind.

Panel can do this too, but its pages name files on a CDN.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend without making it the current one
from bokeh.embed import json_item
from bokeh.models import Plot

from whalepower.analysis.labels import show
from whalepower.errors import InputError

MOST_FRAMES = 200


@dataclass(frozen=True)
class Menu:
    label: str
    options: list[str]
    start: int


def prerender(plot: Any) -> tuple[list[Menu], dict[str, Any]]:
    """The menus of a plot, and a Bokeh document for each choice, keyed as in ``"0,2"``."""
    choices = _choices(plot)
    count = math.prod(len(values) for values in choices.values())
    if count > MOST_FRAMES:
        names = ", ".join(dimension.name for dimension in choices)
        raise InputError(
            f"This plot has {count:,} states over {names}, and a page holds {MOST_FRAMES}. "
            "Select fewer with .sel() before plotting."
        )
    frames = {}
    for key in itertools.product(*(range(len(values)) for values in choices.values())):
        state = {dim.name: values[i] for (dim, values), i in zip(choices.items(), key, strict=True)}
        if (frame := _frame(plot, state)) is not None:
            frames[",".join(map(str, key))] = _document(frame)
    return [_menu(dimension, values) for dimension, values in choices.items()], frames


def _choices(plot: Any) -> dict[hv.Dimension, list[Any]]:
    choices: dict[hv.Dimension, list[Any]] = {}
    for mapping in plot.traverse(lambda found: found, [hv.HoloMap]):
        for dimension in mapping.kdims:
            choices.setdefault(dimension, _values(mapping, dimension))
    return choices


def _values(mapping: hv.HoloMap, dimension: hv.Dimension) -> list[Any]:
    if not isinstance(mapping, hv.DynamicMap):
        return mapping.dimension_values(dimension, expanded=False).tolist()
    if dimension.values:
        return list(dimension.values)
    low, high = dimension.range
    if not (isinstance(low, int) and isinstance(high, int)):
        raise InputError(f"{dimension.name} is continuous. List its values with .redim.values().")
    return list(range(low, high + 1))


def _menu(dimension: hv.Dimension, values: list[Any]) -> Menu:
    start = values.index(dimension.default) if dimension.default in values else 0
    return Menu(dimension.label, [show(value) for value in values], start)


def _frame(plot: Any, state: dict[str, Any]) -> Any:
    """The plot at one state, or None where a sparse HoloMap lacks it."""
    if isinstance(plot, hv.HoloMap):
        key = tuple(state[dimension.name] for dimension in plot.kdims)
        return plot[key] if isinstance(plot, hv.DynamicMap) else plot.data.get(key)
    if isinstance(plot, hv.Layout | hv.NdLayout):
        parts = [(key, _frame(part, state)) for key, part in plot.data.items()]
        return None if any(part is None for _, part in parts) else plot.clone(parts)
    return plot


def _document(frame: Any) -> Any:
    root = hv.render(frame, backend="bokeh")
    root.sizing_mode = "stretch_width"
    for figure in root.select({"type": Plot}):
        figure.height = figure.height or 400
        # WebGL needs a second bundle, and a browser allows few of its contexts on a page.
        figure.update(
            sizing_mode="stretch_width", width=None, frame_width=None, output_backend="canvas"
        )
        # The wheel should scroll the page, and the logo is a link off it.
        figure.toolbar.update(active_scroll=None, logo=None)
    return json_item(root)
