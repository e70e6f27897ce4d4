"""The votes that the report compares, and what each gives to a voter or a group of voters."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from whalepower.analysis.power import banzhaf
from whalepower.catalyst_etl import capped
from whalepower.errors import WhalepowerWarning
from whalepower.pages.report.wording import digits, direction, percent

LARGEST = slice(0, 1)
# The true error can be three times the estimate. Past 5% of a figure, its words could be wrong.
TRUSTED_ERROR = 0.05 / 3
# The least ratio that is told apart from none, in words and on log axes.
LEAST = 1e-6
UNSURE = "\N{DAGGER}"
# Where the largest holder decides fewer votes than one in a million, "hardly any vote is close".
LOG10_RARE = -6


@dataclass(frozen=True)
class Rule:
    """How stake becomes voting weight."""

    name: str
    exponent: float = 1.0
    cap: float | None = None

    def counted(self, stake: np.ndarray) -> np.ndarray:
        return stake if self.cap is None else capped(pl.Series(stake), self.cap).to_numpy()


LINEAR = Rule("One ADA, one vote")
SQUARE_ROOT = Rule("Square-root weights", 1 / 2)
CUBE_ROOT = Rule("Cube-root weights", 1 / 3)


@dataclass(frozen=True)
class Standing:
    """The shares of stake and of power that one voter or one group holds."""

    share: float
    power: float
    error: float  # of `ratio`

    @property
    def ratio(self) -> float:
        return self.power / self.share

    @property
    def excess(self) -> float:
        """The error over the most that can be trusted."""
        return self.error / (TRUSTED_ERROR * max(self.ratio, LEAST))

    @property
    def trusted(self) -> bool:
        return self.excess <= 1

    @property
    def mark(self) -> str:
        return "" if self.trusted else UNSURE

    @property
    def times(self) -> str:
        text = f"under {digits(LEAST)}" if 0 < self.ratio < LEAST else digits(self.ratio)
        return f"{text}\N{MULTIPLICATION SIGN}{self.mark}"

    @property
    def of_power(self) -> str:
        return f"{percent(self.power)}{self.mark}"

    @property
    def cell(self) -> str:
        return f"{self.of_power} ({self.times})"

    def verdict(self) -> str:
        """Completes "has ... its share of stake"."""
        if not self.trusted:
            return "power that is too uncertain to compare with"
        return direction(self.ratio, "less power than", "about as much power as", "more power than")


@dataclass(frozen=True)
class Game:
    """One vote: each voter's shares of stake and of power."""

    share: np.ndarray
    power: np.ndarray
    error: float
    log10_chance: float  # that the first voter's ballot decides

    @property
    def rare(self) -> bool:
        return self.log10_chance < LOG10_RARE

    def standing(self, voters: slice | int) -> Standing:
        share, power = float(self.share[voters].sum()), float(self.power[voters].sum())
        error = self.error
        if isinstance(voters, slice) and voters.stop <= len(self.share) // 2:
            # The estimate is set by the crowd, whose ratios may be thousands of times a whale's.
            # What carries over to larger holders is its size beside those ratios.
            error *= power / share / np.sqrt(np.mean((self.power / self.share) ** 2))
        return Standing(share, power, error)

    def spanning(self) -> list[Standing]:
        """The largest, the median and the smallest voter, who stand for a curve over all."""
        return [self.standing(voter) for voter in (LARGEST, len(self.share) // 2, -1)]

    @property
    def mark(self) -> str:
        return "" if all(one.trusted for one in self.spanning()) else UNSURE


def play(
    stake: np.ndarray,
    quotas: Sequence[float],
    approval: float,
    rule: Rule = LINEAR,
    *,
    shown: slice | None = None,
) -> dict[float, Game]:
    """The game at each quota. Shares are of real stake, whatever the rule counts.

    Refining can take seconds, so it is done only to spare a dagger: on the group that is `shown`,
    or by default on a curve over all voters.
    """
    counted, share = rule.counted(stake), stake / stake.sum()
    # The kernel's error is of power over counted stake, of which a cap gives small voters more.
    scale = stake.sum() / counted.sum()

    def solve(quota: float, tolerance: float | None = None) -> Game:
        # A tolerance that cannot be met shows on the page, as a dagger.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            found = banzhaf(
                counted, quota, exponent=rule.exponent, approval=approval, tolerance=tolerance
            ).isel(quota=0)
        chance = found.log10_banzhaf.values[0]
        return Game(share, found.normalized.values, scale * found.error.item(), chance)

    def refined(quota: float) -> Game:
        game = solve(quota)
        figures = game.spanning() if shown is None else [game.standing(shown)]
        excess = max(figure.excess for figure in figures)
        return solve(quota, game.error / excess / scale) if excess > 1 else game

    return {quota: refined(quota) for quota in sorted(set(quotas))}


def play_as_one(
    stake: np.ndarray, wallets: int, quotas: Sequence[float], approval: float, rule: Rule
) -> dict[float, Standing]:
    """The largest holder, with wallets that are weighed one by one and always vote alike."""
    counted = rule.counted(split_largest(stake, wallets))
    weights = counted if rule.exponent == 1 else counted**rule.exponent
    merged = np.concatenate([[weights[:wallets].sum()], weights[wallets:]])
    share = stake[0] / stake.sum()
    games = play(merged, quotas, approval, shown=LARGEST)
    found = {quota: game.standing(LARGEST) for quota, game in games.items()}
    return {
        quota: Standing(share, bloc.power, bloc.error * bloc.share / share)
        for quota, bloc in found.items()
    }


def split_largest(stake: np.ndarray, wallets: int) -> np.ndarray:
    """The first stake in parts as equal as whole lovelace allow, then everyone else's."""
    part, rest = divmod(int(stake[0]), wallets)
    return np.concatenate([part + (np.arange(wallets) < rest), stake[1:]])


def can_cap(stake: np.ndarray, cap: float) -> bool:
    return len(stake) * Fraction(str(cap)) >= 1
