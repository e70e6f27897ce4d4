"""Solve the voting games of the report, and give the power of a voter or a group in each."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.power import banzhaf
from whalepower.catalyst_etl import capped
from whalepower.errors import WhalepowerWarning
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages.report.wording import digits, direction, percent

HALF = 0.5
LARGEST = slice(0, 1)
# A figure is trusted if its estimated error is at most this part of it. The true error can be three
# times the estimate, and an error of 5% could change the words that describe the figure.
TRUSTED_ERROR = 0.05 / 3
# Smaller ratios are not told apart, in words or on log axes.
MIN_RATIO = 1e-6
DAGGER = "\N{DAGGER}"  # follows a figure that is not trusted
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


LINEAR = Rule("One coin, one vote")
SQUARE_ROOT = Rule("Square-root weights", exponent=1 / 2)
CUBE_ROOT = Rule("Cube-root weights", exponent=1 / 3)


@dataclass(frozen=True)
class Scenario:
    quota: float
    approval: float

    def __str__(self) -> str:
        return f"Quota {percent(self.quota)}, approval {percent(self.approval)}"


@dataclass(frozen=True)
class GroupPower:
    """The shares of stake and of power that one voter or one group holds."""

    share: float
    power: float
    error: float  # of `ratio`

    @property
    def ratio(self) -> float:
        return self.power / self.share

    @property
    def error_over_limit(self) -> float:
        return self.error / (TRUSTED_ERROR * max(self.ratio, MIN_RATIO))

    @property
    def trusted(self) -> bool:
        return self.error_over_limit <= 1

    @property
    def dagger(self) -> str:
        return "" if self.trusted else DAGGER

    @property
    def ratio_text(self) -> str:
        text = f"under {digits(MIN_RATIO)}" if 0 < self.ratio < MIN_RATIO else digits(self.ratio)
        return f"{text}\N{MULTIPLICATION SIGN}{self.dagger}"

    @property
    def power_text(self) -> str:
        return f"{percent(self.power)}{self.dagger}"

    @property
    def cell(self) -> str:
        return f"{self.power_text} ({self.ratio_text})"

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
    power_error: np.ndarray
    log10_chance: float  # that the first voter's ballot decides

    @property
    def largest(self) -> GroupPower:
        return self.group(LARGEST)

    @property
    def median(self) -> GroupPower:
        return self.group(len(self.share) // 2)

    def group(self, voters: slice | int) -> GroupPower:
        share, power = float(self.share[voters].sum()), float(self.power[voters].sum())
        return GroupPower(share, power, float(self.power_error[voters].sum()) / share)

    def representatives(self) -> list[GroupPower]:
        """The largest, the median and the smallest voter, who stand for a curve over all voters."""
        return [self.largest, self.median, self.group(-1)]

    @property
    def dagger(self) -> str:
        return "" if all(one.trusted for one in self.representatives()) else DAGGER


def solve(
    stake: np.ndarray, scenario: Scenario, rule: Rule = LINEAR, *, shown: slice | None = None
) -> Game:
    """Solve one game. Its shares are of real stake, whatever the rule counts.

    Refining beyond the usual tolerance can take seconds, so it is done only if a figure would
    otherwise get a dagger. Those figures are of the group `shown`, or by default of the game's
    representatives.
    """
    counted, share = rule.counted(stake), stake / stake.sum()
    options: dict[str, Any] = {"exponent": rule.exponent, "approval": scenario.approval}

    def solve_to(tolerance: float) -> tuple[Game, float]:
        # A tolerance that cannot be met shows on the page, as a dagger.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            job = banzhaf(counted, scenario.quota, tolerance=tolerance, **options).isel(quota=0)
        power_error, chance = (job.ratio_error * job.share).values, job.log10_banzhaf.values[0]
        return Game(share, job.normalized.values, power_error, chance), job.error.item()

    game, error = solve_to(ROUGH_ERROR)
    groups = game.representatives() if shown is None else [game.group(shown)]
    worst = max(group.error_over_limit for group in groups)
    return solve_to(error / worst)[0] if worst > 1 and 0 < error / worst < ROUGH_ERROR else game


def solve_split(stake: np.ndarray, scenario: Scenario, rule: Rule, *, wallets: int) -> GroupPower:
    """The largest holder's total power, if it splits into wallets that vote independently."""
    own = slice(wallets)
    return solve(split_largest(stake, wallets), scenario, rule, shown=own).group(own)


def solve_bloc(stake: np.ndarray, scenario: Scenario, rule: Rule, *, wallets: int) -> GroupPower:
    """The largest holder's power, if its wallets are weighed one by one but always vote alike."""
    counted = rule.counted(split_largest(stake, wallets))
    weights = counted if rule.exponent == 1 else counted**rule.exponent
    merged = np.concatenate([[weights[:wallets].sum()], weights[wallets:]])
    bloc, share = solve(merged, scenario, shown=LARGEST).largest, stake[0] / stake.sum()
    return GroupPower(share, bloc.power, bloc.error * bloc.share / share)


def split_largest(stake: np.ndarray, wallets: int) -> np.ndarray:
    """Replace the first stake with parts that are as equal as whole lovelace allow."""
    part, rest = divmod(int(stake[0]), wallets)
    return np.concatenate([part + (np.arange(wallets) < rest), stake[1:]])
