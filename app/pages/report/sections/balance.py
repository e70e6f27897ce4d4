"""The quota at which power stays closest to stake."""

import warnings
from typing import NamedTuple

import numpy as np
import polars as pl
import xarray as xr

from whalepower.analysis.balance import HIGHEST_FAIR_MEAN, LOWEST_FAIR_MEAN, best_quota
from whalepower.analysis.result import find_answer
from whalepower.core.model import Model
from whalepower.core.rule import Rule
from whalepower.core.solve import is_one_threshold
from whalepower.core.vote import Vote
from whalepower.errors import WhalepowerWarning
from whalepower.kernels.games.options import ROUGH_ERROR, Options
from whalepower.pages.report import charts
from whalepower.pages.report.games import DAGGER, ERROR_MARGIN
from whalepower.pages.report.study import SHAPLEY_SHUBIK, Case, Study
from whalepower.pages.template.page import Page
from whalepower.pages.wording import percent
from whalepower.plot.uncertainty import error_of_variance

# The steps are finer at low quotas, because the best quota lies there when few voters say Yes.
COARSE = np.concatenate([np.arange(1, 10) / 1000, np.arange(2, 20) / 200, np.arange(10, 100) / 100])


class Search(NamedTuple):
    """The imbalance at every quota that was tried, and what `best_quota` makes of it."""

    curve: xr.Dataset
    best: xr.Dataset

    @property
    def quota(self) -> float:
        return self.best.best_quota.item()

    @property
    def text(self) -> str:
        best = self.best
        # The choice is unsure if the true error could reach the standard deviation of the ratios.
        is_sure = ERROR_MARGIN * best.error.item() <= np.sqrt(best.ratio_variance.item())
        text = percent(self.quota) + DAGGER * (not is_sure)
        if best.tied_quotas:
            low, high = percent(best.interval_low.item()), percent(best.interval_high.item())
            text += f", and others from {low} to {high}"
        is_fair = LOWEST_FAIR_MEAN <= best.ratio_mean <= HIGHEST_FAIR_MEAN
        return text if is_fair else f"{text} (still a poor balance)"


def search(vote: Vote, model: Model) -> Search:
    """Try a coarse grid, then every tenth of a percentage point around its best."""
    curve = _imbalance(vote, model, COARSE)
    centre = _best(curve).best_quota.item() + np.arange(-9, 10) / 1000
    around = (np.concatenate([centre, 1 - centre]) if model.approval == 0.5 else centre).round(3)
    finer = np.setdiff1d(around[(around > 0) & (around < 1)], COARSE)
    curve = xr.concat([curve, _imbalance(vote, model, finer)], "quota", data_vars="minimal")
    curve = curve.sortby("quota")
    return Search(curve, _best(curve))


def _imbalance(vote: Vote, model: Model, quotas: np.ndarray) -> xr.Dataset:
    options = Options(tolerance=None if model.correlation else ROUGH_ERROR)
    at_quotas = Vote(vote.rows, Rule(vote.rule, quota=quotas))
    found = find_answer(at_quotas, model, options, 0, keep="summary").tables
    names = ("ratio_variance", "ratio_mean", "error")
    return xr.Dataset(
        {name: ("quota", getattr(found, name)[0]) for name in names}
        | {"share": ("voter", found.share[0])},
        coords={"quota": quotas, "approval": model.approval},
    )


def _best(curve: xr.Dataset) -> xr.Dataset:
    # The page says in its own words what these warnings would: ties, and ratios far from 1.
    with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
        return best_quota(curve, resamples=1)


def write_balance(page: Page, study: Study) -> None:
    # Where voters abstain or differ, each quota is a game of its own, and a hundred take too long.
    # Under Shapley-Shubik nearly all quotas do alike, so the best one would say little.
    searches = {
        name: search(study.vote, study.vote.model_of_rows(model))
        for name, model in study.models.items()
        if name != SHAPLEY_SHUBIK
        and not model.abstention
        and is_one_threshold(study.vote, model, Options())
    }
    curves, errors, rows = {}, [], []
    for model, found in searches.items():
        shown = found.curve.ratio_variance.where(lambda variance: variance > 0)
        curves[model] = 100 * shown.quota.values, shown.values
        errors.append(error_of_variance(shown.values, found.curve.error.values))
        game = study.game(Case(model, found.quota))
        rows.append((model, found.text, game.largest.ratio_text, game.median.ratio_text))
    with page.folded("The most balanced quota"):
        page.text(
            "The imbalance of a quota is the variance, over holders, of power over stake. It is 0 "
            "when everyone's power matches their stake. Each holder counts once in it, so the "
            "table also shows how the largest fares. Quotas from 0.1% to 99% were tried. Where Yes "
            "and No are equally likely, a quota and its mirror about one half do equally well. The "
            "best quota under one model can be a poor one under another."
        )
        if any(np.isfinite(values).any() for _, values in curves.values()):
            chart = charts.lines(curves, "Quota (percent)", "Imbalance", errors=errors, logy=True)
            page.plot(chart, caption=f"Lower is more balanced. {study.on_models(curves)}")
        headers = ["Model", "Most balanced quota", "Largest holder", "Median holder"]
        page.table(
            pl.DataFrame(rows, headers, orient="row"), caption="Power over stake at that quota."
        )
