"""The quota at which power stays closest to stake."""

import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.balance import HIGHEST_FAIR_MEAN, LOWEST_FAIR_MEAN, best_quota
from whalepower.errors import WhalepowerWarning
from whalepower.kernels import Options, compute_ratios
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages.report import charts
from whalepower.pages.report.games import DAGGER, HALF, Game, Scenario, solve
from whalepower.pages.report.study import Study
from whalepower.pages.report.wording import finding, percent
from whalepower.pages.template.page import Page

# The steps are finer at low quotas, because the best quota lies there when few voters say Yes.
COARSE = np.concatenate([np.arange(1, 10) / 1000, np.arange(2, 20) / 200, np.arange(10, 100) / 100])
POOR = (
    "That is still a poor balance: the measure favours a quota that treats most voters alike, "
    "even if it is far from their share."
)


@dataclass(frozen=True)
class Search:
    """The imbalance at every quota tried for one approval, and the game where it is least."""

    curve: xr.Dataset
    best: xr.Dataset
    game: Game

    @property
    def quota(self) -> float:
        return self.best.best_quota.item()

    @property
    def text(self) -> str:
        # The choice is unsure if the true error, which can be three times the estimate, could reach
        # the standard deviation of the ratios.
        sure = 3 * self.best.error.item() <= np.sqrt(self.best.ratio_variance.item())
        return percent(self.quota) + ("" if sure else DAGGER)


def search(stake: np.ndarray, approval: float) -> Search:
    """Try a coarse grid, then every tenth of a percentage point around its best."""
    curve = _imbalance(stake, COARSE, approval)
    centre = _best(curve).best_quota.item() + np.arange(-9, 10) / 1000
    around = (np.concatenate([centre, 1 - centre]) if approval == HALF else centre).round(3)
    finer = np.setdiff1d(around[(around > 0) & (around < 1)], COARSE)
    curve = xr.concat([curve, _imbalance(stake, finer, approval)], "quota", data_vars="minimal")
    curve = curve.sortby("quota")
    best = _best(curve)
    return Search(curve, best, solve(stake, Scenario(best.best_quota.item(), approval)))


def _imbalance(stake: np.ndarray, quotas: np.ndarray, approval: float) -> xr.Dataset:
    options = Options(approval=approval, tolerance=ROUGH_ERROR)
    found = compute_ratios(stake[None], quotas, options, keep_voters=False)
    names = ("ratio_variance", "ratio_mean", "error")
    return xr.Dataset(
        {name: ("quota", getattr(found, name)[0]) for name in names}
        | {"share": ("voter", found.share[0])},
        coords={"quota": quotas, "approval": approval},
    )


def _best(curve: xr.Dataset) -> xr.Dataset:
    # The page says in its own words what these warnings would: ties, and ratios far from 1.
    with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
        return best_quota(curve, resamples=1)


class BalanceSection:
    def __init__(self, study: Study) -> None:
        self.voters = study.voters
        self.searches = {p: search(study.voters.stake, p) for p in study.approvals}

    def findings(self) -> list[str]:
        voters, approval = self.voters, self.voters.approval.value
        found, at_half = self.searches[approval], self.searches[HALF]
        lead = (
            f"Power follows stake most closely at a quota of {found.text} of {voters.whole}, "
            f"if voters say Yes {percent(approval)} of the time."
        )
        details = [
            f"There the {voters.largest} has {found.game.largest.ratio_text}, and the median "
            f"voter {found.game.median.ratio_text}."
        ]
        if found.best.tied_quotas:
            low, high = found.best.interval_low.item(), found.best.interval_high.item()
            details.append(f"Other quotas from {percent(low)} to {percent(high)} do as well.")
        if not LOWEST_FAIR_MEAN <= found.best.ratio_mean <= HIGHEST_FAIR_MEAN:
            details.append(POOR)
        if approval != HALF:
            details.append(f"If they say Yes 50% of the time, the best quota is {at_half.text}.")
        if at_half.quota != HALF:
            details.append(f"In that case its mirror, {percent(1 - at_half.quota)}, does as well.")
        return [finding(lead, *details)]

    def write(self, page: Page) -> None:
        voters = self.voters
        page.heading("The most balanced quota").text(
            "The imbalance of a quota is the variance, over voters, of share of power over share "
            "of stake. It is 0 when everyone's power matches their stake. Every voter counts "
            "once in it, so the table also shows how the largest fares. Quotas from 0.1% to 99% "
            "were tried, in steps of 0.1 points near the best."
        )
        curves = {}
        for approval, found in self.searches.items():
            shown = found.curve.where(found.curve.ratio_variance > 0).ratio_variance
            curves[f"Approval {percent(approval)}"] = (100 * shown.quota.values, shown.values)
        if any(np.isfinite(values).any() for _, values in curves.values()):
            x, y = f"Quota (percent of {voters.whole})", "Imbalance"
            page.plot(charts.lines(curves, x, y, logy=True), caption="Lower is more balanced.")
        page.table(
            pl.DataFrame(
                {
                    "Approval": percent(approval),
                    f"Most balanced quota, of {voters.whole}": found.text,
                    voters.largest.capitalize(): found.game.largest.ratio_text,
                    "Median voter": found.game.median.ratio_text,
                }
                for approval, found in self.searches.items()
            ),
            caption="Share of power over share of stake, at the most balanced quota.",
        )
        page.text(
            "At approval 50%, a quota and its mirror about one half are equally balanced. For "
            "that case the rule of thumb of S\u0142omczy\u0144ski and \u017byczkowski gives "
            f"{percent(self.searches[HALF].best.sz_quota.item())} for these stakes. The best quota "
            "for one approval can be a poor one for another, so it should be chosen with real "
            "voting habits in mind."
        )
