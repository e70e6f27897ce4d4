"""What the paper says of Fund 13, whose stakes are not public, measured on any ingested fund."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from whalepower.analysis.approval_fit import ApprovalFit, fit_approval
from whalepower.analysis.gamma_fit import GammaFit, fit_gamma
from whalepower.analysis.indices import banzhaf
from whalepower.catalyst_etl import LOVELACE, Replay, fund_info, list_funds, load_stake, replay
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.pages.paper.experiments import CATALYST_QUOTA, FITTED_ALPHA, TOLERANCE
from whalepower.pages.synthetic import FUND13_ADA, FUND13_VOTERS

Voters = Literal["all", "active"]

_TABLES: dict[str, Voters] = {"stake": "all", "active": "active"}
_PRINTED = {
    "Voters": FUND13_VOTERS,
    "Minimum stake (ADA)": FUND13_ADA["min"],
    "Median stake (ADA)": FUND13_ADA["median"],
    "Mean stake (ADA)": FUND13_ADA["mean"],
    "Maximum stake (ADA)": FUND13_ADA["max"],
    "Fitted alpha": FITTED_ALPHA,
}


class FundResults(NamedTuple):
    """Each proposal's Yes share, the effective quota of its category, and the fitted model."""

    yes_shares: np.ndarray
    quotas: np.ndarray
    fit: ApprovalFit


@dataclass(frozen=True)
class FundVoters:
    """A fund's registered or active voters. `lovelace` is in descending order, `fit` in ADA.

    `name` is the fund's name and which of its voters these are.
    """

    fund: int
    voters: Voters
    fund_name: str
    name: str
    lovelace: np.ndarray
    fit: GammaFit | None
    results: FundResults | None


def read_funds(
    data: Path | None, funds: Sequence[int]
) -> tuple[list[FundVoters], list[pl.DataFrame]]:
    """The voters and the effective quotas of the chosen funds, or of all if none is named."""
    if data is None:
        if funds:
            raise InputError("--fund needs --data, the folder that `whalepower ingest` wrote.")
        return [], []
    tables = list_funds(data)
    if not tables or not set(funds) <= set(tables):
        raise InputError(
            f"{data} holds {', '.join(f'Fund {fund}' for fund in tables) or 'no fund'}. Name only "
            "those with --fund, or add more with `whalepower ingest`."
        )
    chosen = sorted(set(funds or tables))
    outcomes = {fund: replay(data, fund) for fund in chosen if "categories" in tables[fund]}
    electorates = [
        _electorate(data, fund, voters, outcomes.get(fund))
        for fund in chosen
        for table, voters in _TABLES.items()
        if table in tables[fund]
    ]
    return electorates, [_quotas(data, outcome) for outcome in outcomes.values()]


def stake_summary(electorates: Sequence[FundVoters]) -> pl.DataFrame:
    """The paper's table, with a column for each electorate."""
    columns = {"statistic": list(_PRINTED), "Paper, Fund 13": list(map(float, _PRINTED.values()))}
    for each in electorates:
        ada = each.lovelace / LOVELACE
        alpha = each.fit.alpha if each.fit else np.nan
        columns[each.name] = np.array(
            [ada.size, ada.min(), np.median(ada), ada.mean(), ada.max(), alpha]
        )
    return pl.DataFrame(columns)


def gamma_fits(electorates: Sequence[FundVoters]) -> pl.DataFrame:
    """How well a Gamma fits each electorate."""
    names = ("alpha", "scale", "ks_distance", "p_value", "top_share", "fitted_top_share")
    return pl.DataFrame(
        {"electorate": each.name} | {name: getattr(each.fit, name) for name in names}
        for each in electorates
        if each.fit
    )


def holders_at_catalyst_quota(electorates: Sequence[FundVoters]) -> pl.DataFrame:
    """The ratios of the largest, median and smallest holder, for dense and for sparse ballots."""
    rows = []
    for each in electorates:
        for approval in (0.5, 0.1):
            # The page is drawn without warnings, but a missed tolerance must still be told.
            with warnings.catch_warnings(action="default", category=WhalepowerWarning):
                games = banzhaf(
                    each.lovelace, CATALYST_QUOTA, approval=approval, tolerance=TOLERANCE
                )
            game = games.isel(quota=0)
            ratio = game.ratio.values.astype(float)
            rows.append(
                {"electorate": each.name, "approval": approval, "largest": ratio[0]}
                | {"median": ratio[ratio.size // 2], "smallest": ratio[-1]}
                | {"error": game.error.item()}
            )
    return pl.DataFrame(rows)


def quota_ranges(quotas: pl.DataFrame) -> pl.DataFrame:
    """Each fund's lowest and highest effective quota, over registered stake."""
    share = pl.col("quota_of_registered")
    return quotas.group_by("fund", maintain_order=True).agg(
        pl.len().alias("categories"),
        share.min().name.suffix("_lowest"),
        share.max().name.suffix("_highest"),
    )


def _name(data: Path, fund: int) -> str:
    return f"Fund {fund} (synthetic)" if fund_info(data, fund).synthetic else f"Fund {fund}"


def _electorate(data: Path, fund: int, voters: Voters, outcome: Replay | None) -> FundVoters:
    lovelace = load_stake(data, fund, voters=voters)["lovelace"].to_numpy()
    fund_name = _name(data, fund)
    name = f"{fund_name}, {'registered' if voters == 'all' else voters}"
    if voters == "active" and fund_info(data, fund).active_is_partial:
        name += " (partial list)"
    fit = fit_gamma(lovelace / LOVELACE) if lovelace[0] > lovelace[-1] else None
    results = _results(data, outcome, lovelace) if outcome and voters == "all" else None
    return FundVoters(fund, voters, fund_name, name, lovelace, fit, results)


def _results(data: Path, outcome: Replay, lovelace: np.ndarray) -> FundResults | None:
    fund = outcome.fund
    try:
        fit = fit_approval(data=data, fund=fund)
    except InputError as error:
        warnings.warn(f"Fund {fund} has no fitted model: {error}", WhalepowerWarning, stacklevel=2)
        return None
    rows = outcome.proposals.join(outcome.categories, on="category", how="left")
    shares = rows.select(pl.col("yes", "last_funded_yes") / int(lovelace.sum()))
    return FundResults(shares["yes"].to_numpy(), shares["last_funded_yes"].to_numpy(), fit)


def _quotas(data: Path, outcome: Replay) -> pl.DataFrame:
    shares = pl.col("quota_of_registered", "quota_of_active", "quota_of_cast").cast(pl.Float64)
    return outcome.categories.select(
        pl.lit(_name(data, outcome.fund)).alias("fund"), "category", shares
    )
