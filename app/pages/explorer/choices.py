"""All that a user has chosen on the page, as controls and as the query of a URL.

The query names the `view`, each control of setting A, each of setting B after ``b.``, and any
limits of the axes as `x` and `y`. What it leaves out of B is as in A.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn

from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.controls import Control, Field
from whalepower.pages.explorer.source import Explorable, Setting
from whalepower.pages.explorer.views import View

Query = Mapping[str, Sequence[str]]
_PREFIXES = {"A": "", "B": "b."}


class Choices:
    """`faults` and `notices` are about the URL, and last until the user changes something."""

    def __init__(self, source: Explorable, query: Query, on_change: Callable[[], None]) -> None:
        self.source, self._on_change = source, on_change
        titles = {name: view.title for name, view in source.views.items()}
        self.view = Control(Field("View", next(iter(titles)), choices=titles), self._change_view)
        self.hint = markup.pane()
        self.controls = {
            setting: {name: Control(spec, self.changed) for name, spec in source.fields.items()}
            for setting in _PREFIXES
        }
        self.overlay = pn.widgets.Toggle(
            label="Overlay a second setting", sizing_mode="stretch_width", margin=(12, 0)
        )
        self.edited = pn.widgets.RadioButtonGroup(
            options={"Setting A (blue)": "A", "Setting B (orange)": "B"},
            sizing_mode="stretch_width",
            margin=(0, 0, 10, 0),
        )
        self.layouts: list[Any] = [self.overlay, self.edited]
        self.layouts += [each.layout for some in self.controls.values() for each in some.values()]
        self._take(query)
        self._arrange()
        self.overlay.param.watch(lambda _: self._toggle_overlay(), "value")
        self.edited.param.watch(lambda _: self._arrange(), "value")

    def settings(self) -> dict[str, Setting]:
        """The text of the controls that are in use, in setting A and perhaps in B."""
        return {
            setting: {name: control.text for name, control in self._in_use(setting).items()}
            for setting in ("AB" if self.overlay.value else "A")
        }

    def as_query(self) -> dict[str, str]:
        query = {"view": self.view.text}
        for setting, texts in self.settings().items():
            query |= {_PREFIXES[setting] + name: text for name, text in texts.items()}
        return query | self.limits

    def checked_view(self) -> View:
        """The view to draw, unless the URL or a control holds something that makes no sense."""
        if self.faults:
            raise InputError(" ".join([*self.faults, "Correct the address, or move any control."]))
        self.view.check()
        for setting in self.settings():
            try:
                for control in self._in_use(setting).values():
                    control.check()
            except InputError as error:
                raise InputError(f"Setting {setting}: " * self.overlay.value + str(error)) from None
        return self.source.views[self.view.text]

    def changed(self) -> None:
        self.faults, self.notices = list[str](), list[str]()
        self._arrange()
        self._on_change()

    def _take(self, query: Query) -> None:
        texts = {key: values[0] for key, values in query.items()}
        self.view.set(texts.get("view", self.view.text))
        for name, first in self.controls["A"].items():
            first.set(texts.get(name, first.text))
            self.controls["B"][name].set(texts.get(_PREFIXES["B"] + name, first.text))
        self.overlay.value = any(key.startswith(_PREFIXES["B"]) for key in query)
        self.limits = {key: texts[key] for key in "xy" if key in texts}
        known = {"view", "x", "y"}
        known |= {prefix + name for prefix in _PREFIXES.values() for name in self.source.fields}
        self.faults, self.notices = [], []
        for key, values in query.items():
            named = f"The address gives {markup.shorten(key)!r}"
            if key not in known:
                self.faults.append(f"{named}, which is no control of this page.")
            elif len(set(values)) > 1:
                self.faults.append(f"{named} more than once.")
            elif key not in self.as_query():
                self.notices.append(f"{named}, which this view or this model does not use.")

    def _in_use(self, setting: str) -> dict[str, Control]:
        controls, view = self.controls[setting], self.source.views.get(self.view.text)
        texts = {name: control.text for name, control in controls.items()}
        return {
            name: control
            for name, control in controls.items()
            if view is None or self.source.uses(name, view, texts)
        }

    def _arrange(self) -> None:
        """Show the controls of the setting that is being edited, if they offer a choice."""
        offered = {
            setting: [control for control in self._in_use(setting).values() if not control.is_fixed]
            for setting in _PREFIXES
        }
        edited = self.edited.value if self.overlay.value else "A"
        for controls in self.controls.values():
            for control in controls.values():
                control.layout.visible = control in offered[edited]
        self.edited.visible = self.overlay.value
        self.overlay.visible = self.overlay.value or bool(offered["A"])
        view = self.source.views.get(self.view.text)
        markup.fill(self.hint, markup.tag("p", view.hint if view else ""))

    def _change_view(self) -> None:
        self.limits = {}
        self.changed()

    def _toggle_overlay(self) -> None:
        if self.overlay.value:
            for name, control in self.controls["A"].items():
                self.controls["B"][name].set(control.text)
            self.edited.value = "B"
        self.changed()
