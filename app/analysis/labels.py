"""Variables, values and settings in words, for messages, plots and pages alike."""

from collections.abc import Mapping
from typing import Any

_LABELS = {
    "quota": "Quota (share of total weight needed to win)",
    "share": "Share of stake",
    "yes_share": "Yes stake, as a share of all stake",
    "reaching": "Share of proposals with at least that Yes stake",
    "rank": "Rank by stake (1 is the largest holder)",
    "holder": "Name",
    "ratio": "Power / stake share",
    "ratio_mean": "Mean of power / stake share",
    "ratio_variance": "Within-vector variance of power / stake share",
    "log10_total_power": "log10 of total power",
    "error": "Estimated error of power / stake share",
}


def label(name: str) -> str:
    """The axis label of a variable or a dimension."""
    return _LABELS.get(name, name)


def show(value: Any) -> str:
    """A coordinate's value as a reader would write it: 1, 0.07, 0.273568."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def show_as(name: str, value: Any) -> str:
    """As `show`. Shapley-Shubik's correlation is known as a fraction."""
    return "1/3" if (name, value) == ("correlation", 1 / 3) else show(value)


def describe(setting: Mapping[str, Any]) -> str:
    """A setting in words: ``alpha = 1, n = 30``."""
    return ", ".join(f"{name} = {show_as(name, value)}" for name, value in setting.items())
