"""Work out all that the page shows for one request. This touches no widget, so a thread does it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from markupsafe import Markup

from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.axes import Axis, as_text
from whalepower.pages.explorer.canvas import PLACES, off_the_axes
from whalepower.pages.explorer.source import Explorable, Progress, Setting
from whalepower.pages.explorer.views import MARKS_OF_ERROR, Layer, View
from whalepower.plot.notes import on_error, on_model
from whalepower.plot.uncertainty import is_visible


@dataclass
class Scene:
    """A view's axes and each setting's layers. The words are HTML, but for problems and titles."""

    axes: dict[str, Axis] = field(default_factory=dict)
    layers: dict[str, list[Layer]] = field(default_factory=dict)
    titles: dict[str, list[str]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)

    def fitted_limits(self) -> dict[str, str]:
        """The limits of each axis that would hold all the layers."""
        every = [layer for layers in self.layers.values() for layer in layers]
        places = [layer.places for layer in every if layer.kind != "errors"]
        limits = {}
        for key, axis in self.axes.items():
            values = [each[name] for each in places for name in PLACES[key] if name in each]
            if (fitted := axis.fitted(values)) is not axis:
                limits[key] = as_text(fitted.limits)
        return limits


def compose(
    source: Explorable,
    view: View,
    settings: Mapping[str, Setting],
    limits: Mapping[str, str],
    progress: Progress,
) -> Scene:
    """A setting that is impossible gets a message, and the other is still drawn."""
    axes = {"x": source.axis(view.x), "y": source.axis(view.y)}
    scene = Scene(axes | {key: axes[key].within(text) for key, text in limits.items()})
    for name, setting in settings.items():
        shown_name = name if len(settings) > 1 else ""
        try:
            result = source.result(view, setting, progress)
            layers, notes = view.drawing(result.dataset)
        except (InputError, OSError) as error:
            prefix = f"Setting {name} is not drawn. " if shown_name else ""
            scene.problems.append(prefix + sentence(str(error)))
            continue
        layers = scene.layers[name] = list(_as_far_as_seen(layers, scene.axes["y"]))
        scene.titles[name] = _title(result.dataset, view, layers)
        badge = markup.tag("b", name, name) + " " if shown_name else Markup()
        warnings = [*result.warnings, *off_the_axes(layers, *scene.axes.values())]
        scene.notes += [
            markup.tag(
                "p", badge + " ".join(map(sentence, filter(None, [result.caption, *notes])))
            ),
            markup.paragraphs([" ".join(map(sentence, warnings))], "warning"),
        ]
        title = markup.tag("h2", "Setting " + badge) if shown_name else Markup()
        scene.details.append(title + result.details)
    return scene


def _as_far_as_seen(layers: list[Layer], y: Axis) -> Iterator[Layer]:
    """Without the marks of errors that are too small to see on this axis."""
    for layer in layers:
        if layer.kind == "errors":
            ends = np.stack([layer.places["low"], layer.places["high"]])
            seen = is_visible(ends, y.limits, log=y.log)
            layer = replace(layer, places={key: each[seen] for key, each in layer.places.items()})
        if layer.kind not in MARKS_OF_ERROR or layer.places["x"].size:
            yield layer


def _title(part: xr.Dataset, view: View, layers: list[Layer]) -> list[str]:
    """What a picture that is saved from the page must still say: the model, and the error."""
    marks = view.marks * any(layer.kind in MARKS_OF_ERROR for layer in layers)
    by_voter = view.y not in ("ratio_variance", "ratio_mean")
    return [on_model(part), *on_error(part, marks, by_voter=by_voter)]


def sentence(text: str) -> str:
    """Messages that are written for the terminal may lack a capital and a full stop."""
    if re.match(r"[a-z]+ [^=]", text):  # and so neither "n = 30" nor a path
        text = text[0].upper() + text[1:]
    return text.removesuffix(".") + "."
