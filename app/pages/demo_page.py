"""The demo's page: its findings and one picture, with the tables and the plots folded below."""

import io
import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl
import xarray as xr

import whalepower as wp
from whalepower.core.model import name_model
from whalepower.errors import WhalepowerWarning
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.pages import error_bars
from whalepower.pages.opening import DOTS_PER_INCH, shares_by_quota
from whalepower.pages.template.page import Page
from whalepower.pages.wording import percent_range, rough_percent

LOW_QUOTA = 0.07
MAJORITY = 0.5
QUOTAS = [LOW_QUOTA, MAJORITY]
# The two approvals of the fund's sweep.
COIN_TOSS = 0.5
SELDOM = 0.05


@dataclass(frozen=True)
class DemoResults:
    """The two sweeps, and the fund's stakes in ADA with the largest first."""

    fund: xr.Dataset
    gamma: xr.Dataset
    ada: np.ndarray

    @property
    def largest_share(self) -> float:
        return self.ada[0] / self.ada.sum()

    def ratios(self) -> pl.DataFrame:
        """The ratios of the largest and the median voter, at each quota shown and each approval."""
        shown = self.fund.ratio.sel(quota=QUOTAS).isel(voter=[0, len(self.ada) // 2]).compute()
        rows = [
            (quota, approval, *shown.sel(quota=quota, approval=approval).values.tolist())
            for quota in QUOTAS
            for approval in (COIN_TOSS, SELDOM)
        ]
        names = ["quota", "approval", "largest holder", "median voter"]
        return pl.DataFrame(rows, names, orient="row")

    def best_quotas(self) -> pl.DataFrame:
        """For each kind of small electorate, the most balanced quota below 0.5, and its mirror."""
        # `roughness` says that these are quick estimates.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            best = wp.best_quota(self.gamma, resamples=1).best_quota.transpose("alpha", "n")
        rows = [
            (alpha, n, min(quota, 1 - quota), max(quota, 1 - quota))
            for (alpha, n), quota in best.to_series().items()
        ]
        return pl.DataFrame(rows, ["alpha", "voters", "best quota", "its mirror"], orient="row")

    def accuracy(self) -> str:
        error = float(self.fund.error.sel(quota=QUOTAS).max())
        return f"The estimated error of these is at most {error:.0e}."

    def roughness(self) -> str:
        rough = float((self.gamma.error > ROUGH_ERROR).mean())
        return (
            f"These are quick estimates, and {rough:.1%} have an error above {ROUGH_ERROR:g}. For "
            "figures to publish, give the spec a tolerance."
        )


def demo_page(results: DemoResults, ratios: pl.DataFrame, best: pl.DataFrame) -> Page:
    page = Page("whalepower demo", subtitle="How far voting power strays from stake")
    page.note("All data on this page is synthetic. It describes no real vote.")
    power = results.fund.ratio.isel(voter=0).compute() * results.largest_share
    page.findings(_findings(results, power, best))
    _add_picture(page, power, results.fund.error.compute(), results.largest_share)
    with page.folded("Every voter of the synthetic fund"):
        _add_fund(page, results, ratios)
    with page.folded("The most balanced quota in small electorates"):
        _add_small_electorates(page, results, best)
    with page.folded("What to try next"):
        page.text("In this folder, explore the results in a browser, or write a full report:")
        page.code("whalepower explore gamma.zarr\nwhalepower report --fund 13 --data data")
        page.text("For a table of your own holders and their stakes:")
        page.code("whalepower power holders.csv --quota 50%")
    return page


def _findings(results: DemoResults, power: xr.DataArray, best: pl.DataFrame) -> list[str]:
    """`power` is the largest holder's share of all power."""

    def at(quota: float, approval: float) -> str:
        return rough_percent(power.sel(quota=quota, approval=approval).item())

    return [
        f"The largest of {len(results.ada):,} voters has {rough_percent(results.largest_share)} "
        f"of the stake, and {at(MAJORITY, COIN_TOSS)} of the power if half of all stake must say "
        "Yes and voters toss coins.",
        f"If only {LOW_QUOTA:.0%} must say Yes, that holder has {at(LOW_QUOTA, COIN_TOSS)} of the "
        f"power when voters toss coins, and {at(LOW_QUOTA, SELDOM)} when they say Yes "
        f"{SELDOM:.0%} of the time.",
        f"Among {min(best['voters'])} to {max(best['voters'])} voters who toss coins, power is "
        f"closest to stake when {percent_range(best['best quota'])} must say Yes, or "
        f"{percent_range(best['its mirror'])}.",
    ]


def _add_picture(page: Page, power: xr.DataArray, error: xr.DataArray, share: float) -> None:
    power = power.drop_sel(quota=[0, 1])
    curves = {name_model({"approval": at}): power.sel(approval=at) for at in (COIN_TOSS, SELDOM)}
    ends = [
        error_bars.ends(each, share * error.sel(approval=each.approval)) for each in curves.values()
    ]
    curves["Share of stake"] = xr.full_like(power.quota, share)
    figure, png = shares_by_quota("The largest holder's share of power", curves, ends), io.BytesIO()
    figure.savefig(png, format="png", dpi=DOTS_PER_INCH)
    caption = (
        "Synthetic voters. A voter has power when their vote decides the result. Their share of "
        "power is their chance of that, over the sum of everyone's chances."
    )
    page.image(png.getvalue(), alt=figure.get_suptitle(), caption=caption)


def _add_fund(page: Page, results: DemoResults, ratios: pl.DataFrame) -> None:
    page.text(
        f"The fund has {len(results.ada):,} voters and {results.ada.sum():,.0f} ADA. It is made up "
        "to match the size and the least, median, mean and largest stake of Catalyst's Fund 13, "
        "whose real stakes are not public."
    ).text(
        "The quota is the share of all stake that must say Yes, and the approval is the chance "
        "that each voter does. A voter's ratio is their share of power over their share of stake, "
        "so 1 is perfect balance."
    )
    formats = dict.fromkeys(ratios.columns, "{:#.3g}") | {"quota": "{:.0%}", "approval": "{:.0%}"}
    page.table(ratios, caption=f"Two voters' ratios. {results.accuracy()}", formats=formats)
    shown = results.fund.sel(quota=QUOTAS).assign_coords(fund="13 (synthetic)").compute()
    page.plot(
        wp.plot.ratio(shown, by="approval"),
        caption="Each dot is a synthetic voter. Below 1, they have less power than stake.",
    )
    page.plot(
        wp.plot.lorenz(shown, by="approval"),
        caption="The lower a curve sags, the more of the stake or the power a few voters hold.",
    )


def _add_small_electorates(page: Page, results: DemoResults, best: pl.DataFrame) -> None:
    gamma = results.gamma
    page.text(
        f"Each row below rests on {gamma.sizes['profile']:,} random electorates, whose stakes are "
        "drawn from a Gamma distribution. The smaller its alpha, the more unequal the stakes. The "
        "best quota is that at which the voters' ratios vary least, in the median electorate. When "
        "voters toss coins, a quota and its mirror around 50% are equally good."
    )
    formats = {"alpha": "{:g}", "best quota": "{:.0%}", "its mirror": "{:.0%}"}
    page.table(best, caption=results.roughness(), formats=formats)
    page.plot(
        wp.plot.balance(gamma, by="alpha"),
        caption="How much the ratios vary within a synthetic electorate. Lower is more balanced.",
    )
