"""What a data folder holds about one fund, and the model's settings that follow from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from whalepower import catalyst_etl as etl
from whalepower.errors import InputError
from whalepower.pages.report.wording import ada, percent

# For a fund with no results: the paper's quota, and an approval near real funds'.
ASSUMED_QUOTA = 0.07
ASSUMED_APPROVAL = 0.05


@dataclass(frozen=True)
class Fund:
    number: int
    info: etl.FundInfo
    stake: np.ndarray | None  # lovelace, largest first
    complete: bool  # whether `stake` is every registered voter, or a list of some who voted
    results: etl.Replay | None
    notes: list[str]


@dataclass(frozen=True)
class Setting:
    """A fraction that the model needs, and a sentence on where it comes from."""

    value: float
    origin: Literal["results", "chosen", "assumed"]
    source: str


@dataclass(frozen=True)
class Electorate:
    """The voters whose power is measured, and the conditions of their vote."""

    stake: np.ndarray
    complete: bool
    quota: Setting
    approval: Setting
    category_quotas: list[tuple[str, float]]

    @property
    def whole(self) -> str:
        """The denominator of every share and quota."""
        return _whole(self.complete)

    @property
    def quota_name(self) -> str:
        kind = {"results": "the typical effective", "chosen": "the chosen", "assumed": "an assumed"}
        return f"{kind[self.quota.origin]} quota"

    @property
    def largest(self) -> str:
        return "largest holder" if self.complete else "largest listed voter"

    @property
    def median(self) -> int:
        """The middle voter's position; of two in the middle, the smaller's."""
        return len(self.stake) // 2


def load_fund(data: Path, number: int) -> Fund:
    info = etl.fund_info(data, number)
    complete = "stake" in info.tables
    stake = None
    if complete or "active" in info.tables:
        table = etl.load_stake(data, number, voters="all" if complete else "active")
        stake = table["lovelace"].to_numpy()
    results, notes = None, list(info.notes)
    try:
        if "proposals" in info.tables or stake is None:
            results = etl.replay(data, number)
    except InputError as error:
        # While a fund is open, its proposals are known and its tallies are not.
        if stake is None:
            raise
        notes.append(str(error))
    return Fund(number, info, stake, complete, results, notes)


def electorate(fund: Fund, *, quota: float | None, approval: float | None) -> Electorate | None:
    if fund.stake is None:
        return None
    total, whole = int(fund.stake.sum()), _whole(fund.complete)
    categories = _category_quotas(fund.results, total) if fund.results else []
    return Electorate(
        fund.stake,
        fund.complete,
        _chosen(quota, "--quota") or _quota(categories, whole),
        _chosen(approval, "--approval") or _approval(fund.results, total, whole),
        categories,
    )


def _whole(complete: bool) -> str:
    return "registered stake" if complete else "the listed voters' stake"


def _as_printed(fraction: float) -> float:
    """Three digits, so that a reader who types the printed value gets the printed result."""
    return float(f"{fraction:.3g}")


def _category_quotas(results: etl.Replay, total: int) -> list[tuple[str, float]]:
    """Lowest first. A list of some voters may hold less than a proposal won; it has no quota."""
    bars = results.categories.filter(pl.col("last_funded_yes").is_between(0, total, "none"))
    rows = bars.sort("last_funded_yes").select("category", "last_funded_yes").iter_rows()
    return [(category, _as_printed(yes / total)) for category, yes in rows]


def _chosen(value: float | None, flag: str) -> Setting | None:
    return None if value is None else Setting(value, "chosen", f"It was chosen with {flag}.")


def _quota(categories: list[tuple[str, float]], whole: str) -> Setting:
    if not categories:
        source = "No result gives this fund's own, so this is the quota that Zhang et al. study."
        return Setting(ASSUMED_QUOTA, "assumed", source)
    quotas = [quota for _, quota in categories]
    source = f"It is the Yes stake of the last proposal funded in a category, over {whole}."
    if len(quotas) > 1:
        source += (
            f" The {len(quotas)} categories run from {percent(quotas[0])} to "
            f"{percent(quotas[-1])}, and this is the middle one."
        )
    return Setting(quotas[(len(quotas) - 1) // 2], "results", source)


def _approval(results: etl.Replay | None, total: int, whole: str) -> Setting:
    yes = float(np.median(results.proposals["yes"].to_numpy())) if results else 0
    if not 0 < _as_printed(yes / total) < 1:
        source = "No result gives this fund's own, so this is an assumption."
        return Setting(ASSUMED_APPROVAL, "assumed", source)
    source = f"It is the Yes stake of the median proposal, {ada(yes)}, over {whole}."
    return Setting(_as_printed(yes / total), "results", source)
