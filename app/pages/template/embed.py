"""Render every state of a HoloViews plot in advance, so that its menus work without Python.

Panel can do this too, but its pages load files from a CDN.
"""

import itertools
import math
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend without making it the current one
from bokeh.embed import json_item
from bokeh.models import Plot

from whalepower.analysis.labels import show
from whalepower.errors import InputError

# Each state is a whole Bokeh document in the page, so more would make the page slow to open.
MAX_FRAMES = 200


def prerender(plot: Any) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Return a plot's menus, and a Bokeh document for each state.

    A state's key lists the position chosen in each menu, as in ``"0,2"``.
    """
    if not isinstance(plot, hv.DynamicMap):
        return [], {"": _document(plot)}
    choices = [dimension.values for dimension in plot.kdims]
    count = math.prod(map(len, choices))
    if count > MAX_FRAMES:
        names = ", ".join(dimension.name for dimension in plot.kdims)
        raise InputError(
            f"This plot has {count:,} states over {names}, and a page holds {MAX_FRAMES}. "
            "Select fewer with .sel() before plotting."
        )
    frames = {}
    for state in itertools.product(*map(enumerate, choices)):
        positions, key = zip(*state, strict=True)
        frames[",".join(map(str, positions))] = _document(plot[key])
    return list(map(_menu, plot.kdims)), frames


def _menu(dimension: hv.Dimension) -> dict[str, Any]:
    if not (values := list(dimension.values)):
        raise InputError(f"{dimension.name} is continuous. List its values with .redim.values().")
    start = values.index(dimension.default) if dimension.default in values else 0
    return {"label": dimension.label, "options": list(map(show, values)), "start": start}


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
