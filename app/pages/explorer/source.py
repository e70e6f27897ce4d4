"""What the page needs of a thing to explore."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import xarray as xr

from whalepower.core.parameters import PARAMETERS
from whalepower.errors import InputError
from whalepower.kernels.games.options import ROUGH_ERROR, count_misses
from whalepower.pages.explorer.axes import Axis
from whalepower.pages.explorer.controls import Field
from whalepower.pages.explorer.views import View

Setting = Mapping[str, str]  # the text of each control that is in use
# It is told how far a long computation has come, and raises if nobody waits for that any more.
Progress = Callable[[str], None]
HINTS = {
    "quota": "The share of all weight that must say Yes.",
    **{name: each.meaning for name, each in PARAMETERS.items()},
    "profile": "One list of stakes, counted from 0.",
    "n": "The number of voters.",
    "alpha": "The lower it is, the less equal are the stakes.",
    "shape": "The lower it is, the less equal are the stakes.",
    "sigma": "The higher it is, the less equal are the stakes.",
}
ERROR_NOTE = (
    "The error estimates how far a typical holder's ratio is off (the root mean square over "
    f"holders). It is 0 for an exact result. A result is rough if it is above {ROUGH_ERROR:g}."
)


@dataclass(frozen=True)
class Result:
    """The results of one setting, and what the page says of them."""

    dataset: xr.Dataset
    caption: str
    details: str  # HTML
    warnings: list[str] = field(default_factory=list)


class Explorable(Protocol):
    name: str
    views: dict[str, View]
    fields: dict[str, Field]

    def uses(self, name: str, view: View, setting: Setting) -> bool:
        """Whether this control has any effect on the view, under the others' values."""

    def heading(self, setting: Setting) -> list[str]:
        """Paragraphs of HTML for the top of the page. The setting is not checked yet."""

    def account(self, setting: Setting) -> str:
        """HTML that says what was read. The setting is not checked yet."""

    def axis(self, quantity: str) -> Axis:
        """An axis that is the same for all settings."""

    def result(self, view: View, setting: Setting, progress: Progress) -> Result:
        """Compute or read what the view needs. An `InputError` says why there is nothing."""


def no_swing(errors: np.ndarray) -> InputError:
    """Why results with these errors show no power at all."""
    if errors.any():
        return InputError("No swing was found. The method is not exact, and may have missed one.")
    return InputError("Nobody swings: no holder's vote can change the result. Try another quota.")


def rough_note(errors: np.ndarray, remedy: str) -> list[str]:
    """A warning if any of these errors is too large."""
    if not (rough := count_misses(errors, None)):
        return []
    if errors.size == 1:
        return [f"this result is rough, with an error of {errors.max():.2g}. {remedy}"]
    count = f"{rough:,} of {errors.size:,} results {'are' if rough > 1 else 'is'}"
    return [f"{count} rough, with errors up to {errors.max():.2g}. {remedy}"]
