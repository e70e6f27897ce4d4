"""The axes of the views. Their limits follow from the source, and never from the setting."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from whalepower.analysis.labels import label
from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.plot.boxes import GROUP_ENDS
from whalepower.plot.by_period import HALF, MEASURES, places_in_time, span
from whalepower.plot.by_quota import quota_span
from whalepower.plot.by_rank import MAX_ROWS
from whalepower.plot.layers import Limits, LogAxis, as_plain, short

# The limits of each result where nothing is known of it in advance.
USUAL_LIMITS = {
    "share": (1e-6, 1.0),
    "ratio": (0.01, 100.0),
    "ratio_mean": (0.01, 100.0),
    "ratio_variance": (1e-8, 1e6),
    "error": (1e-12, 10.0),
    "power_share": (0.001, 1.2),
    "nakamoto": (0.8, 200.0),
    "hhi": (0.001, 1.2),
}
# Limits stay within this power of ten, beyond which a browser cannot draw the ticks.
_MAX_DECADES = 100
_LABELS = {
    "quota": "Quota",
    "ratio_variance": "Variance of power / stake share",
    "voters": "Share of voters, smallest first",
    "listed": "Share of listed voters, smallest first",
    "held": "Share of stake or power that they hold",
    "power_share": "Share of all power",
    **{name: words.format(100 * HALF) for name, words in MEASURES.items()},
}


@dataclass(frozen=True)
class Axis:
    quantity: str
    limits: Limits
    log: bool = False
    ticks: dict[int, str] | None = field(default=None, compare=False)
    title: str = ""
    is_dates: bool = False

    @property
    def label(self) -> str:
        return (
            self.title or _LABELS.get(self.quantity) or label(self.quantity.removesuffix("_group"))
        )

    def fitted(self, values: Iterable[np.ndarray]) -> "Axis":
        """A result's axis, with the limits that hold all these values except zeros."""
        positive = np.concatenate([[], *(some[np.isfinite(some) & (some > 0)] for some in values)])
        if self.quantity not in USUAL_LIMITS or not positive.size:
            return self
        balance = [1.0] if self.quantity in ("ratio", "ratio_mean") else []
        low, high = np.clip(
            LogAxis([positive.clip(10.0**-_MAX_DECADES)], including=balance).limits,
            10.0**-_MAX_DECADES,
            10.0**_MAX_DECADES,
        )
        return replace(self, limits=(float(low), float(high)))

    def within(self, text: str) -> "Axis":
        """The axis with the limits that `as_text` wrote."""
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            low = high = math.nan
        most = 10.0**_MAX_DECADES
        if not (1 / most if self.log else -most) <= low < high <= most:
            raise InputError(
                f"An axis cannot run over {markup.shorten(text)!r}. Give a low and a high limit"
                f"{' above 0' * self.log}, as in 0.1:10, or press Reset the axes."
            )
        return replace(self, limits=(low, high))


def as_text(limits: Iterable[float]) -> str:
    return ":".join(f"{limit:.6g}".replace("+", "") for limit in sorted(limits))


def first_axis(quantity: str, sample: np.ndarray, quotas: np.ndarray, voters: int) -> Axis:
    """The axis that a view starts with, for a source with these quotas and up to this many voters.

    `sample` holds any values of the quantity that the source knows in advance.
    """
    if quantity in USUAL_LIMITS:
        if quantity == "ratio":
            # A few powerless voters would otherwise leave no room for the rest.
            sample = sample.clip(*USUAL_LIMITS["ratio"])
        return Axis(quantity, USUAL_LIMITS[quantity], log=True).fitted([sample])
    if quantity == "quota":
        return Axis(quantity, quota_span(quotas))
    if quantity == "rank":
        return Axis(quantity, (0.5, voters + 0.5), log=voters > MAX_ROWS)
    if quantity == "rank_group":
        ticks = dict(enumerate(_group_names(voters)))
        return Axis(quantity, (-0.6, len(ticks) - 0.4), ticks=ticks)
    if quantity == "setting":
        return Axis(quantity, (-1.0, 1.0), ticks={})
    return Axis(quantity, (-0.01, 1.01))


def period_axis(by: str, labels: np.ndarray) -> Axis:
    """An axis of dates, of numbers, or else of names."""
    times = places_in_time(labels)
    if times is None:
        ticks = {at: as_plain(short(each)) for at, each in enumerate(labels)}
        return Axis("period", (-0.5, len(ticks) - 0.5), ticks=ticks, title=as_plain(by))
    low, high = as_numbers(np.array(span(times)))
    return Axis("period", (low, high), title=as_plain(by), is_dates=times.dtype.kind == "M")


def as_numbers(times: np.ndarray) -> np.ndarray:
    """Bokeh counts time in milliseconds."""
    return (times.astype("M8[ms]") if times.dtype.kind == "M" else times).astype(float)


def _group_names(voters: int) -> Iterable[str]:
    for before, end in zip((0, *GROUP_ENDS), GROUP_ENDS, strict=False):
        first, last = before + 1, min(end, voters)
        if first <= last:
            yield f"{first:,}" if first == last else f"{first:,}\N{EN DASH}{last:,}"
