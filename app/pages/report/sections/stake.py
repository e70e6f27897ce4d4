"""Who holds the stake, and how well the paper's Gamma distribution describes it."""

import numpy as np
import polars as pl

from whalepower.analysis.concentration import gini
from whalepower.analysis.gamma_fit import fit_gamma
from whalepower.errors import InputError
from whalepower.pages.report import charts
from whalepower.pages.report.inputs.subject import Holders
from whalepower.pages.template.page import Page
from whalepower.pages.wording import count, digits, percent

# The shares of stake whose Nakamoto count is listed beside the quota's.
THRESHOLDS = (1 / 3, 0.5, 0.9)
SIGNIFICANCE = 0.05


def write_stake(page: Page, holders: Holders, quota: float | None) -> None:
    amount, coins = holders.amount, holders.coins
    with page.folded("Who holds the stake"):
        if holders.unlisted:
            page.text(
                f"The listed stakes go from {amount(coins[-1])} to {amount(coins[0])}, and "
                f"{amount(holders.unlisted)} is unlisted. The Lorenz curve and a fit of the "
                "stakes' distribution would need every holder."
            )
            _write_nakamoto(page, holders, quota)
            return
        page.text(
            f"The stake of {count(len(holders), holders.noun)} comes to {amount(coins.sum())}. The "
            f"smallest is {amount(coins[-1])}, the median {amount(np.median(coins))}, the mean "
            f"{amount(coins.mean())} and the largest {amount(coins[0])}. The Gini coefficient is "
            f"{gini(holders.stake):.3f}, on a scale from 0, where all hold the same, to 1, where "
            "one holds everything."
        )
        at = charts.sample_positions(coins)
        held = {"Stake": (at + 1, 100 * np.cumsum(holders.share)[at])}
        x, y = "Holders, counted from the largest", "Percent of the stake"
        page.plot(
            charts.lines(held, x, y, level=50, logx=True, ylim=(0, 102), height=320),
            caption="What the largest hold together. The grey line marks one half.",
        )
        _write_nakamoto(page, holders, quota)
        _write_gamma_fit(page, holders)


def _write_nakamoto(page: Page, holders: Holders, quota: float | None) -> None:
    rows = []
    for threshold in sorted({*THRESHOLDS, quota or THRESHOLDS[0]}):
        needed = holders.fewest_holding(threshold)
        name = percent(threshold) + " (the quota)" * (threshold == quota)
        of_all = {} if holders.unlisted else {"Of all": percent(needed / len(holders))}
        rows.append({"Share of the stake": name, "Holders needed": needed} | of_all)
    page.table(
        pl.DataFrame(rows),
        formats={"Holders needed": holders.number},
        caption="The Nakamoto count: the fewest who reach a share together.",
    )


def _write_gamma_fit(page: Page, holders: Holders) -> None:
    try:
        fit = fit_gamma(holders.coins)
    except InputError:
        page.text("These stakes are too alike for a Gamma distribution to be fitted.")
        return
    verdict = (
        "That is too large to be chance, so these stakes do not follow a Gamma distribution"
        if fit.p_value < SIGNIFICANCE
        else "Chance alone could give such a gap"
    )
    page.text(
        "Research on voting power often describes stakes by a Gamma distribution. Its shape, "
        f"alpha, is smaller the more unequal they are. Here alpha is {digits(fit.alpha, 4)}, "
        f"and the scale is {holders.amount(fit.scale)}. The fit would give the "
        f"largest 1% of voters {percent(fit.fitted_top_share)} of the stake; they "
        f"hold {percent(fit.top_share)}. At its worst, it misjudges the share of voters below "
        f"a given stake by {digits(100 * fit.ks_distance, 2)} percentage points. {verdict}. "
        "No other figure on this page relies on the fit."
    )
    page.plot(
        fit.qq_plot(unit="coins").opts(title="", toolbar=None, height=340),
        caption="Each voter's stake against the stake that the fit gives to a voter of the "
        "same rank. With a perfect fit, every point would lie on the dashed line.",
    )
