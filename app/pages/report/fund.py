"""What a data folder holds about one fund, and the model's settings that follow from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from whalepower.catalyst_etl import FundInfo, Replay, fund_info, load_stake, replay
from whalepower.catalyst_etl.folder.loading import require_linear_tallies
from whalepower.errors import InputError
from whalepower.pages.report.wording import coins, percent, short_coins

# For a fund with no results: the paper's quota, and an approval near real funds'.
ASSUMED_QUOTA = 0.07
ASSUMED_APPROVAL = 0.05


@dataclass(frozen=True)
class Parameter:
    """A fraction that the model needs, and a sentence on where it comes from."""

    value: float
    origin: Literal["results", "chosen", "assumed"]
    source: str


@dataclass(frozen=True)
class Electorate:
    """The voters whose power is measured, and the conditions of their vote."""

    stake: np.ndarray  # lovelace, largest first
    complete: bool  # whether `stake` is every registered voter, or a list of some who voted
    whole: str  # the denominator of every share and quota, in words
    quota: Parameter
    approval: Parameter
    category_quotas: list[tuple[str, float]]
    coin: str = "ADA"

    def amount(self, lovelace: float) -> str:
        return coins(lovelace, self.coin)

    def short_amount(self, lovelace: float) -> str:
        return short_coins(lovelace, self.coin)

    @property
    def quota_name(self) -> str:
        kind = {"results": "the typical effective", "chosen": "the chosen", "assumed": "an assumed"}
        return f"{kind[self.quota.origin]} quota"

    @property
    def largest(self) -> str:
        return "largest holder" if self.complete else "largest listed voter"

    @property
    def median(self) -> int:
        """The position of the middle voter. If two are in the middle, it is the smaller one's."""
        return len(self.stake) // 2


@dataclass(frozen=True)
class Fund:
    number: int
    info: FundInfo
    voters: Electorate | None
    results: Replay | None
    notes: list[str]


def load_fund(data: Path, number: int, *, quota: float | None, approval: float | None) -> Fund:
    info = fund_info(data, number)
    complete = "stake" in info.tables
    has_stake = complete or "active" in info.tables
    voters, results, notes = None, None, list(info.notes)
    try:
        if "proposals" in info.tables or not has_stake:
            require_linear_tallies(number, data)
            results = replay(data, number)
    except InputError as error:
        # While a fund is open, its proposals are known and its tallies are not.
        if not has_stake:
            raise
        notes.append(str(error))
    if has_stake:
        stake = load_stake(data, number, voters="all" if complete else "active")["lovelace"]
        total = int(stake.sum())
        whole = "registered stake" if complete else "the listed voters' stake"
        categories = _category_quotas(results, total) if results else []
        voters = Electorate(
            stake=stake.to_numpy(),
            complete=complete,
            whole=whole,
            quota=_chosen(quota, "--quota") or _quota(categories, whole),
            approval=_chosen(approval, "--approval") or _approval(results, total, whole),
            category_quotas=categories,
            coin=info.coin,
        )
    return Fund(number, info, voters, results, notes)


def _as_printed(fraction: float) -> float:
    """Round to three digits, so that typing the printed value gives the printed result."""
    return float(f"{fraction:.3g}")


def _category_quotas(results: Replay, total: int) -> list[tuple[str, float]]:
    """Each category's effective quota, lowest first."""
    # A partial list of voters may hold less stake than a proposal won, which gives no quota.
    usable = results.categories.filter(pl.col("last_funded_yes").is_between(0, total, "none"))
    rows = usable.sort("last_funded_yes").select("category", "last_funded_yes").iter_rows()
    return [(category, _as_printed(yes / total)) for category, yes in rows]


def _chosen(value: float | None, flag: str) -> Parameter | None:
    return None if value is None else Parameter(value, "chosen", f"It was chosen with {flag}.")


def _quota(categories: list[tuple[str, float]], whole: str) -> Parameter:
    if not categories:
        source = "No result gives this fund's own, so this is the quota that Zhang et al. study."
        return Parameter(ASSUMED_QUOTA, "assumed", source)
    quotas = [quota for _, quota in categories]
    source = f"It is the Yes stake of the last proposal funded in a category, over {whole}."
    if len(quotas) > 1:
        source += (
            f" The {len(quotas)} categories run from {percent(quotas[0])} to "
            f"{percent(quotas[-1])}, and this is the middle one."
        )
    return Parameter(quotas[(len(quotas) - 1) // 2], "results", source)


def _approval(results: Replay | None, total: int, whole: str) -> Parameter:
    yes = float(np.median(results.proposals["yes"].to_numpy())) if results else 0
    if not 0 < _as_printed(yes / total) < 1:
        source = "No result gives this fund's own, so this is an assumption."
        return Parameter(ASSUMED_APPROVAL, "assumed", source)
    source = f"It is the Yes stake of the median proposal, {coins(yes)}, over {whole}."
    return Parameter(_as_printed(yes / total), "results", source)
