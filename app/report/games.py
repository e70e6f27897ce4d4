"""The votes that the report compares, and what each gives to a voter or a group of voters."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from whalepower.catalyst_etl import capped
from whalepower.power import banzhaf
from whalepower.report.wording import digits, direction, percent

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
    def trusted(self) -> bool:
        return self.error <= TRUSTED_ERROR * self.ratio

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
        return Standing(
            float(self.share[voters].sum()), float(self.power[voters].sum()), self.error
        )

    @property
    def mark(self) -> str:
        """For a curve over all voters: the dagger, if any voter's figure would have one."""
        return "" if self.error <= TRUSTED_ERROR * (self.power / self.share).min() else UNSURE


def play(
    stake: np.ndarray, quotas: Sequence[float], approval: float, rule: Rule = LINEAR
) -> dict[float, Game]:
    """The game at each quota. Shares are of real stake, whatever the rule counts."""
    counted = rule.counted(stake)
    quotas = sorted(set(quotas))
    result = banzhaf(counted, quotas, exponent=rule.exponent, approval=approval)
    share = stake / stake.sum()
    # The kernel's error is of power over counted stake, of which a cap gives small voters more.
    scale = stake.sum() / counted.sum()
    games = [result.isel(quota=index) for index in range(len(quotas))]
    return {
        quota: Game(
            share, game.normalized.values, scale * game.error.item(), game.log10_banzhaf[0].item()
        )
        for quota, game in zip(quotas, games, strict=True)
    }


def play_as_one(
    stake: np.ndarray, wallets: int, quotas: Sequence[float], approval: float, rule: Rule
) -> dict[float, Standing]:
    """The largest holder, with wallets that are weighed one by one and always vote alike."""
    counted = rule.counted(split_largest(stake, wallets))
    weights = counted if rule.exponent == 1 else counted**rule.exponent
    merged = np.concatenate([[weights[:wallets].sum()], weights[wallets:]])
    share = stake[0] / stake.sum()
    found = {quota: game.standing(0) for quota, game in play(merged, quotas, approval).items()}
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
