"""The parameters of a rule and of a model, each declared once.

The checks in Python, the commands' flags, a spec's axes, the explorer's controls and the labels of
a result all come from this table. It needs no NumPy, so that ``--help`` stays instant.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

from whalepower.errors import InputError
from whalepower.typed_numbers import as_number, is_percentage

_PERCENTS = tuple(step / 100 for step in range(1, 100))
_TWENTIETHS = tuple(step / 20 for step in range(21))
_SMALL_SHARES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07)


@dataclass(frozen=True)
class Parameter:
    """One number that a user may choose.

    Attributes
    ----------
    part
        A ``reform`` turns stake into weight, a ``threshold`` says how much weight wins, and the
        ``model`` says how people vote.
    kind
        What the help calls its value. A ``STAKE`` is typed in whole coins, where those are known.
        An ``AMOUNT`` is in the unit of the stakes, or else is a percentage of all stake.
    interval
        Its range. A square bracket includes that end.
    wording
        How a sentence names one value of a reform.
    stops
        The places of its slider in the explorer.
    """

    name: str
    part: Literal["reform", "threshold", "model"]
    kind: Literal["SHARE", "CHANCE", "NUMBER", "STAKE", "AMOUNT"]
    default: float | None
    interval: str
    meaning: str
    wording: str = ""
    stops: tuple[float, ...] = ()

    def read(self, text: str) -> Any:
        """The checked value of a flag or a control, written as 0.5, 2/3 or 50%."""
        is_share_of_stake = self.kind == "AMOUNT" and is_percentage(text)
        if self.kind == "STAKE" and is_percentage(text):
            raise self._refusal(text)
        return self.checked(text if is_share_of_stake else as_number(self.name, text))

    def checked(self, value: Any) -> Any:
        if self.kind == "AMOUNT" and isinstance(value, str) and is_percentage(value):
            if as_number(self.name, value) < 0:
                raise self._refusal(value)
            return value.strip()
        if not (_is_number(value) and self.contains(value)):
            raise self._refusal(value)
        if self.kind in ("STAKE", "AMOUNT"):
            return value
        # Through its text, a 32-bit float is the decimal that was typed.
        return float(str(value)) if hasattr(value, "dtype") else float(value)

    def in_words(self, value: Any, amount: Callable[[float], str]) -> str:
        if self.kind == "STAKE":
            return self.wording.format(amount(float(value)))
        return self.wording.format(
            f"{100 * value:.4g}%" if self.kind == "SHARE" else f"{value:.4g}"
        )

    @property
    def of_one_voter(self) -> "Parameter":
        """A chance as one voter has it, who may be certain."""
        return replace(self, interval="[0, 1]")

    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self.interval[1:-1].split(",")
        return float(low), float(high)

    def contains(self, value: Any) -> bool:
        low, high = self._ends
        closed_ends = [low] * (self.interval[0] == "[") + [high] * (self.interval[-1] == "]")
        return low < value < high or value in closed_ends

    def _refusal(self, value: Any) -> InputError:
        low, high = self._ends
        limits = f"at least {low:g}" if self.interval[0] == "[" else f"above {low:g}"
        if self.interval == "[0, inf)":
            limits = "0 or more"
        elif high < math.inf:
            limits += (
                f" and at most {high:g}" if self.interval[-1] == "]" else f" and below {high:g}"
            )
        shown = f"{float(value):.15g}" if _is_number(value) else f"{value!r:.60}"
        message = f"{self.name} must be one number, {limits}, not {shown}. {self.meaning}"
        if self.kind in ("SHARE", "CHANCE") and _is_number(value) and 1 < value <= 100:
            message += f" If this is a percentage, for {shown}% write {float(value) / 100:g}."
        return InputError(message)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


# A store's axes are in this order, so a new parameter goes at the end.
_TABLE = (
    Parameter(
        "exponent",
        "reform",
        "NUMBER",
        default=1,
        interval="[0, inf)",
        meaning="Weight is stake to this power: 1/2 is the square root, and 0 one voter one vote.",
        wording="an exponent of {}",
        stops=_TWENTIETHS,
    ),
    Parameter(
        "approval",
        "model",
        "CHANCE",
        default=0.5,
        interval="(0, 1)",
        meaning="The chance that a voter who takes a side says Yes.",
        stops=_PERCENTS,
    ),
    Parameter(
        "correlation",
        "model",
        "NUMBER",
        default=0,
        interval="[0, 1)",
        meaning="How far votes move together. At 0 they are independent, and near 1 all are alike.",
        stops=(0, *_SMALL_SHARES, *_TWENTIETHS[2:-1]),
    ),
    Parameter(
        "abstention",
        "model",
        "CHANCE",
        default=0,
        interval="[0, 1)",
        meaning="The chance that a voter who turns out abstains, and so counts on neither side.",
        stops=_TWENTIETHS[:-1],
    ),
    Parameter(
        "cap",
        "reform",
        "SHARE",
        default=None,
        interval="(0, 1]",
        meaning="The largest share of their body's weight that one voter may have. 1 is no cap.",
        wording="a cap of {}",
        stops=(*_SMALL_SHARES, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 1),
    ),
    Parameter(
        "minimum",
        "reform",
        "STAKE",
        default=None,
        interval="[0, inf)",
        meaning="A stake under this has no weight.",
        wording="a minimum of {}",
    ),
    Parameter(
        "turnout",
        "model",
        "CHANCE",
        default=1,
        interval="(0, 1]",
        meaning="The chance that a voter turns out. One who stays away counts as a No, unless the "
        "rule leaves the absent out.",
        stops=_TWENTIETHS[1:],
    ),
    Parameter(
        "quorum",
        "threshold",
        "AMOUNT",
        default=None,
        interval="[0, inf)",
        meaning="The least weight that must say Yes, or take part as the rule says: an amount in "
        "the unit of the stakes, or a share of all stake such as 4%.",
    ),
    Parameter(
        "saturation",
        "reform",
        "STAKE",
        default=None,
        interval="(0, inf)",
        meaning="The level above which further stake does not count, or counts only in part.",
        wording="a saturation at {}",
    ),
    Parameter(
        "taper",
        "reform",
        "SHARE",
        default=0,
        interval="[0, 1]",
        meaning="The part of the stake above the saturation that still counts.",
        wording="a taper of {}",
        stops=_TWENTIETHS,
    ),
)
PARAMETERS = {each.name: each for each in _TABLE}
OF_RULE = {each.name: each for each in _TABLE if each.part != "model"}
OF_REFORM = {each.name: each for each in _TABLE if each.part == "reform"}
OF_MODEL = {each.name: each for each in _TABLE if each.part == "model"}
# Every result and every store is labelled with these two, and with the others where they are given.
ALWAYS_LABELLED = ("exponent", "approval")
