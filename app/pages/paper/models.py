"""The paper's question under other models of the voters, and those models against real results."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.indices import banzhaf, chance_to_pass
from whalepower.analysis.slices import errors_of
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages.error_bars import ends
from whalepower.pages.paper.experiments import (
    BANZHAF,
    CATALYST_QUOTA,
    FITTED,
    KERNELS,
    MODELS,
    SHAPLEY_SHUBIK,
    Experiments,
)
from whalepower.pages.paper.funds import FundVoters
from whalepower.pages.paper.output import tidy
from whalepower.plot.uncertainty import error_of_variance

INDEPENDENT = "Independent, real approval"
# Catalyst's real effective quotas lie at the low end, so that is where these are dense.
FUND_QUOTAS = (
    *(0.005, 0.007, 0.01, 0.012, 0.014, 0.016, 0.018, 0.02, 0.025, 0.03, 0.04, 0.05, 0.07, 0.1),
    *(0.15, 0.2, 0.3, 0.4, 0.45, 0.48, 0.5, 0.52, 0.55, 0.6, 2 / 3, 0.8, 0.9),
)
SHOWN_QUOTAS = (0.014, 0.02, CATALYST_QUOTA)


class FundGames(NamedTuple):
    """Over a fund's models: the measures at every quota, and every voter at the quotas shown."""

    fund: FundVoters
    curves: xr.Dataset
    voters: xr.Dataset


def measures(jobs: xr.Dataset) -> xr.Dataset:
    """Three measures of each job's imbalance, with its error. Voter 0 must be the largest holder.

    `misplaced` is the part of all power that would have to change hands for perfect balance. Unlike
    the variance, it depends little on the tiny voters, whose ratios are the least sure.
    """
    ratio = jobs.ratio.astype(float)
    variance = jobs.ratio_variance if "ratio_variance" in jobs else ratio.var("voter")
    misplaced = (abs(ratio - 1) * jobs.share).sum("voter", min_count=1) / 2
    largest, errors = ratio.isel(voter=0, drop=True), errors_of(jobs)
    of_variance = error_of_variance(variance, jobs.error, jobs.sizes.get("profile", 1))
    return xr.Dataset(
        {
            "variance": variance,
            "misplaced": misplaced,
            "largest": largest,
            "error": jobs.error,
            "variance_ends": ends(variance, of_variance),
            "misplaced_ends": ends(misplaced, (errors * jobs.share).sum("voter") / 2),
            "largest_ends": ends(largest, errors.isel(voter=0, drop=True, missing_dims="ignore")),
        }
    )


def grid_curves(experiments: Experiments) -> xr.Dataset:
    """The medians over the paper's profiles under each model, and how many jobs are rough."""
    paper = experiments.within_vector_grid.sel(computed_by=KERNELS, drop=True)
    by_model = {BANZHAF: paper, **experiments.other_models}
    jobs = [measures(each.drop_sel(quota=[0, 1])) for each in by_model.values()]
    together = xr.concat(jobs, "model", join="exact").assign_coords(model=list(by_model))
    return together.median("profile").assign(rough=(together.error > ROUGH_ERROR).sum("profile"))


def fund_models(fund: FundVoters) -> dict[str, tuple[float, float]]:
    """Each model's approval and correlation. Two of them need the fund's results."""
    models = {BANZHAF: (0.5, 0.0)}
    if fund.results:
        fit = fund.results.fit
        models |= {INDEPENDENT: (fit.approval, 0.0), FITTED: (fit.approval, fit.correlation)}
    return models | {SHAPLEY_SHUBIK: MODELS[SHAPLEY_SHUBIK]}


def fund_games(fund: FundVoters) -> FundGames:
    curves, voters, models = [], [], fund_models(fund)
    for approval, correlation in models.values():
        jobs = banzhaf(fund.lovelace, FUND_QUOTAS, approval=approval, correlation=correlation)
        jobs = jobs.reset_coords(drop=True)
        curves.append(measures(jobs).assign(median=jobs.ratio[:, len(fund.lovelace) // 2].variable))
        voters.append(jobs[["ratio", "ratio_error", "share"]].sel(quota=list(SHOWN_QUOTAS)))
    labels = xr.DataArray(list(models), dims="model", name="model")
    return FundGames(fund, xr.concat(curves, labels), xr.concat(voters, labels, data_vars="all"))


def landmarks(curves: xr.Dataset, *dims: str) -> pl.DataFrame:
    """The quotas that balance best, and the measures at Catalyst's quota and at one half."""
    table = {
        # Rounding makes a quota tie with its mirror image, and then the lower is named.
        f"best_by_{name}": curves[name].astype(np.float32).idxmin("quota")
        for name in ("variance", "misplaced")
    }
    for name in "variance", "misplaced", "largest":
        for quota in CATALYST_QUOTA, 0.5:
            table[f"{name}_at_{quota}"] = curves[name].sel(quota=quota, drop=True)
    table["largest_error"] = curves.error.max("quota")
    return tidy(xr.Dataset(table), *dims)


def fits(funds: Sequence[FundVoters]) -> pl.DataFrame:
    names = "proposals", "approval", "approval_error", "correlation", "correlation_error"
    return pl.DataFrame(
        {"electorate": each.name}
        | {name: getattr(each.results.fit, name) for name in names}
        | {"gap_fitted": each.results.fit.distance}
        | {"gap_independent": each.results.fit.independent_distance}
        for each in funds
        if each.results
    )


def close_votes(funds: Sequence[FundVoters]) -> pl.DataFrame:
    """The share of proposals whose Yes stake ends within the largest holder's stake of a quota."""
    return pl.DataFrame(row for each in funds for row in _close_votes(each))


def _close_votes(fund: FundVoters) -> Iterator[dict[str, object]]:
    if not fund.results:
        return
    yes_shares, own_quotas, _ = fund.results
    largest, models = fund.lovelace[0] / fund.lovelace.sum(), fund_models(fund)
    fixed = np.full(len(yes_shares), CATALYST_QUOTA)
    for name, quotas in {"its category's": own_quotas, f"{CATALYST_QUOTA:.0%}": fixed}.items():
        # A category in which nothing was funded has no effective quota.
        has_quota = ~np.isnan(quotas)
        if not has_quota.any():
            continue
        observed = np.mean(np.abs(yes_shares - quotas)[has_quota] <= largest)
        row = {"electorate": fund.name, "quota": name, "proposals": int(has_quota.sum())}
        row |= {"largest_share": largest, "observed": observed}
        distinct, counts = np.unique(quotas[has_quota], return_counts=True)
        ends = np.concatenate([distinct - largest, distinct + largest]).clip(0, 1)
        for column, model in (
            ("fitted", FITTED),
            ("independent", INDEPENDENT),
            ("coin_toss", BANZHAF),
        ):
            low, high = chance_to_pass(fund.lovelace, ends, *models[model]).reshape(2, -1)
            row[column] = np.average(low - high, weights=counts)
        yield row
