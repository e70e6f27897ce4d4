"""One solved game of a report, and the power of a holder or a group in it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from whalepower.pages.wording import LEAST_RATIO, TIMES, between, multiple, percent

# The true error can be this many times the estimated one.
ERROR_MARGIN = 3
# A figure is trusted if its true error is at most this part of it. More could change its wording.
TRUSTED_ERROR = 0.05
DAGGER = "\N{DAGGER}"  # follows a figure that is not trusted
ROUNDING = 1e-9  # by which a sum of shares may miss a level that it equals


def is_trusted(share: Any, power: Any, error: Any) -> Any:
    """Whether a share of power has a small enough error. Each may be a number or an array."""
    return ERROR_MARGIN * error <= TRUSTED_ERROR * np.maximum(power, LEAST_RATIO * share)


@dataclass(frozen=True)
class GroupPower:
    """The share of power that a holder or a group has, and that which their stake would give."""

    share: float
    power: float
    error: float  # of `power`

    @property
    def ratio(self) -> float:
        return self.power / self.share

    @property
    def trusted(self) -> bool:
        return bool(is_trusted(self.share, self.power, self.error))

    @property
    def powers(self) -> tuple[float, float]:
        """The least and the most that the share of power may be."""
        if self.trusted:
            return self.power, self.power
        if not np.isfinite([self.power, self.error]).all():
            return 0.0, 1.0
        margin = ERROR_MARGIN * self.error
        return max(self.power - margin, 0.0), min(self.power + margin, 1.0)

    @property
    def ratios(self) -> tuple[float, float]:
        low, high = self.powers
        return low / self.share, high / self.share

    @property
    def ratio_text(self) -> str:
        return self._marked(f"{multiple(self.ratio, 3)}{TIMES}")

    @property
    def power_text(self) -> str:
        return self._marked(percent(self.power))

    def _marked(self, text: str) -> str:
        if not np.isfinite(self.error):
            return "unknown"
        return text if self.trusted else text + DAGGER


@dataclass(frozen=True)
class PowerRange:
    """A group's power in the two extremes of a partial list. For a whole list they are the same."""

    low: GroupPower
    high: GroupPower

    @property
    def ratio_text(self) -> str:
        ends = sorted((self.low, self.high), key=lambda each: each.ratio)
        return between(*(each.ratio_text for each in ends))

    @property
    def power_text(self) -> str:
        return between(self.low.power_text, self.high.power_text)

    @property
    def cell(self) -> str:
        return f"{self.power_text} ({self.ratio_text})"


@dataclass(frozen=True)
class SolvedGame:
    """Each holder's share of all power, the largest holder first.

    `share` is the share of all power that would give a ratio of 1. It is their share of stake,
    unless other bodies have some of the power. `unlisted` is the rest of a partial list.
    `exercised` is each holder's share of the decisive ballots that the model expects.
    """

    share: np.ndarray
    power: np.ndarray
    error: np.ndarray
    decisive_ballots: float
    unlisted: GroupPower = GroupPower(0, 0, 0)
    exercised: np.ndarray = field(default_factory=partial(np.zeros, 0))

    @property
    def of_holders(self) -> float:
        """The share of all power that is not that of voters with no stake."""
        return self.share.sum() + self.unlisted.share

    @property
    def largest(self) -> GroupPower:
        return self.group(0)

    @property
    def median(self) -> GroupPower:
        return self.group(len(self.share) // 2)

    def group(self, holders: slice | int) -> GroupPower:
        return GroupPower(
            *(float(each[holders].sum()) for each in (self.share, self.power, self.error))
        )

    @property
    def fewest_with_half(self) -> tuple[int, int]:
        """The least and the most that the fewest holders with half of the holders' power are.

        It is one more than all the listed, where they do not reach that half.
        """
        order = np.argsort(-self.power, kind="stable")
        held, error = self.power[order].cumsum(), self.error[order].cumsum()

        def needed(totals: np.ndarray) -> int:
            short = int((totals < self.of_holders / 2 - ROUNDING).sum())
            return short + 1 if self.unlisted.share else min(short + 1, len(held))

        return needed(held + ERROR_MARGIN * error), needed(held - ERROR_MARGIN * error)
