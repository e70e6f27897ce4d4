"""The controls of a setting. Each holds text, which is also its value in the URL.

A control keeps whatever text it is given, and `check` refuses what is wrong. So a bad value in a
URL stays in sight with a message, and no other value takes its place.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import panel as pn

from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.typed_numbers import number_in

_MAX_CHOICES_LISTED = 12
_FULL_WIDTH: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


@dataclass(frozen=True)
class Field:
    """What a control offers: a menu of `choices`, or else a box for a number.

    `choices` maps each value to its words in the menu. A number with `stops` has a slider too.
    The box of an `optional` number may be left empty.
    """

    label: str
    start: str
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    stops: Sequence[float] = ()
    optional: bool = False


class Control:
    """The widgets of one field. `on_change` is called when the user moves them."""

    def __init__(self, spec: Field, on_change: Callable[[], None]) -> None:
        self.spec, self._on_change, self._is_setting = spec, on_change, False
        kind = pn.widgets.Select if spec.choices else pn.widgets.TextInput
        self.widget: Any = kind(label=spec.label, **_FULL_WIDTH)
        self.slider = pn.widgets.IntSlider(
            end=max(len(spec.stops) - 1, 1),
            show_value=False,
            sizing_mode="stretch_width",
            margin=(0, 8),
        )
        inputs = [self.widget, self.slider] if spec.stops else [self.widget]
        hint = markup.pane(markup.tag("p", spec.hint, "hint"))
        self.layout = pn.Column(*inputs, hint, **_FULL_WIDTH)
        self.set(spec.start)
        self.widget.param.watch(lambda event: self._moved(event.new), "value")
        self.slider.param.watch(lambda event: self._moved(f"{spec.stops[event.new]:g}"), "value")

    @property
    def text(self) -> str:
        return str(self.widget.value)

    @property
    def is_fixed(self) -> bool:
        """Whether this is a menu with nothing else to choose."""
        return list(self.spec.choices) == [self.text]

    def set(self, text: str) -> None:
        self._is_setting = True
        try:
            if self.spec.choices:
                self._choose(text)
            else:
                self._type(text)
        finally:
            self._is_setting = False

    def check(self) -> None:
        """Refuse a text that is none of the choices, or no number."""
        choices, given = (
            self.spec.choices,
            f"{self.spec.label.lower()} {markup.shorten(self.text)!r}",
        )
        if choices and self.text not in choices:
            remedy = ", ".join(choices) if len(choices) <= _MAX_CHOICES_LISTED else "the menu"
            raise InputError(f"There is no {given}. Choose from {remedy}.")
        is_left_out = self.spec.optional and not self.text.strip()
        if not (choices or is_left_out) and number_in(self.text) is None:
            raise InputError(f"The {given} is not a number. Write 0.5, 2/3 or 50%.")

    def _choose(self, text: str) -> None:
        choices = self.spec.choices
        if text not in choices and (number := number_in(text)) is not None:
            text = next((each for each in choices if number_in(each) == number), text)
        options = {words: value for value, words in choices.items()}
        if text not in choices:
            options[f"{markup.shorten(text)} (not a choice)"] = text
        self.widget.param.update(options=options, value=text)

    def _type(self, text: str) -> None:
        self.widget.value = text
        if self.spec.stops and (number := number_in(text)) is not None:
            gaps = [abs(stop - number) for stop in self.spec.stops]
            self.slider.value = gaps.index(min(gaps))

    def _moved(self, text: str) -> None:
        if not self._is_setting:
            self.set(text)
            self._on_change()
