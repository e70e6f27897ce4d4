"""The section that asks the paper's question again under other models, with its figures."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
import polars as pl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from whalepower.analysis.labels import describe, label, show
from whalepower.core.model import name_model
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS
from whalepower.pages import error_bars
from whalepower.pages.paper import models
from whalepower.pages.paper.drawing import errors, fit_scale, legend, lines, panels
from whalepower.pages.paper.experiments import ALPHAS, FITTED, MODEL_WORDS, MODELS
from whalepower.pages.paper.funds import FundVoters
from whalepower.pages.paper.output import Output, tidy
from whalepower.plot.style import BLUE, DASHES, GREY, ORANGE, PALETTE

_MEASURES = {
    "variance": "Within-vector variance",
    "misplaced": "Share of power\nthat is misplaced",
    "largest": "Largest holder's\npower / stake share",
}
_MODEL_ORDER = (models.BANZHAF, models.INDEPENDENT, FITTED, models.SHAPLEY_SHUBIK)
# A smaller variance or misplaced share is within the error of the ratios.
_FLOOR = 1e-9
_TITLE_LETTERS = 32  # in a line of a panel's title


def other_models(
    output: Output, curves: xr.Dataset, games: Sequence[models.FundGames], *, profiles: int
) -> None:
    """`curves` is from `models.grid_curves`, and each of its medians is over `profiles` games."""
    approval, correlation = MODELS[FITTED]
    output.page.text(
        "The paper's voters toss independent coins. Real proposals differ in appeal, so real votes "
        "are correlated. Here the paper's question is asked again under two more models, in which "
        "each proposal has an approval of its own: the chance that a voter says Yes to it. In the "
        "Shapley-Shubik index, every approval from 0 to 1 is equally likely. In the fitted model, "
        "approvals have the mean and the spread that a real fund's proposals had."
    ).text(
        "Beside the paper's variance stands the share of power that is misplaced: the part that "
        "would have to change hands for power to equal stake."
    )
    output.page.heading("On the paper's random electorates", level=3).text(
        f"The fitted model here is Fund 7's, with approval {approval} and correlation "
        f"{correlation}: among so few voters, a typical proposal then has at most one Yes. "
        f"Results are exact up to {ALWAYS_EXACT_VOTERS} voters. Beyond that, the "
        "smallest holders get their average power under these two models, so where the error is "
        "large the variance is too low. The other two measures depend far less on those holders."
    )
    output.csv("models_grid", tidy(curves, "model", "alpha", "n", "quota"))
    for alpha in ALPHAS:
        caption = f"Medians of {profiles} profiles; see tables/models_grid.csv."
        output.figure(f"models_alpha_{show(alpha)}", _grid(curves.sel(alpha=alpha)), caption)
    table = models.landmarks(curves, "model", "alpha", "n")
    output.table(
        "models_grid_landmarks",
        table,
        "The best quotas and the measures, as medians over profiles",
        folded=True,
    )
    if games:
        _on_funds(output, games)
    if fitted := [each.fund for each in games if each.fund.results]:
        _against_results(output, fitted)


def _on_funds(output: Output, games: Sequence[models.FundGames]) -> None:
    output.page.heading("On real stakes", level=3).text(
        "A fund with its whole stake and its results has a fitted model of its own. Beside it "
        "stand independent votes at the same approval. The tables give the error of the ratios."
    )
    names, curves = [each.fund.name for each in games], [each.curves for each in games]

    def stacked(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            table.insert_column(0, pl.Series("electorate", [name] * table.height))
            for name, table in zip(names, tables, strict=True)
        )

    output.csv("models_funds", stacked([tidy(each, "model", "quota") for each in curves]))
    figure = _funds(dict(zip(names, curves, strict=True)))
    output.figure("models_funds", figure, "tables/models_funds.csv has the values.")
    table = stacked([models.landmarks(each, "model") for each in curves])
    output.table(
        "models_funds_landmarks", table, "Where a curve is flat, its best quota means little"
    )
    for fund, _, voters in games:
        if fund.results:
            caption = (
                "Above the grey line, a voter has more power than stake. A dot is the largest."
            )
            output.figure(f"models_voters_{fund.fund}", _voters(fund, voters), caption)


def _against_results(output: Output, funds: Sequence[FundVoters]) -> None:
    output.page.heading("The models against what happened", level=3).text(
        "A proposal's Yes share is the part of all stake that voted for it. The fit matches the "
        "mean and the variance of those shares, and nothing else. A gap is the largest difference "
        "between a model and the real results, in the share of proposals that reach some Yes "
        "share."
    )
    output.table("approval_fits", models.fits(funds), "The fitted models")
    output.figure("approval_fits", _fits(funds), "A good model's line runs through the dots.")
    output.page.text(
        "Power matters where votes are close. The table gives the share of proposals whose Yes "
        "stake ended within the largest holder's stake of the quota, as observed and as each model "
        "predicts. The quota is first each category's effective one, and then the paper's. The "
        "models were fitted to these same proposals, so this is no test of a forecast."
    )
    output.table("close_votes", models.close_votes(funds), "The share of close votes")


def _grid(curves: xr.Dataset) -> Figure:
    rows = dict.fromkeys(_MEASURES.values(), 2.3) | {"Error of the ratios\n(none if exact)": 1.5}
    figure, grid = panels(
        f"Balance under three models, {describe({'alpha': curves.alpha.item()})}",
        columns=[fill(MODEL_WORDS[name], _TITLE_LETTERS) for name in curves.model.values],
        rows=rows,
        xlabel=label("quota"),
    )
    for stack, name in zip(grid, [*_MEASURES, "error"], strict=True):
        for column, axes in enumerate(stack):
            lines(axes, curves[name].isel(model=column), "n")
        fit_scale(stack[0], curves[name], floor=_FLOOR)
    for axes in grid[2]:
        _mark_balance(axes)
    for stack, name in zip(grid, _MEASURES, strict=False):
        for column, axes in enumerate(stack):
            errors(axes, curves[f"{name}_ends"].isel(model=column), "n")
    # A store has one error for each job, which is far more than its large holders have.
    return legend(figure, grid[0, 0], "Numerical error (in rows 2 and 3, an upper bound)")


def _funds(curves: dict[str, xr.Dataset]) -> Figure:
    figure, grid = panels(
        "Balance against quota on real stakes",
        columns=list(curves),
        rows=dict.fromkeys(_MEASURES.values(), 2.6),
        xlabel="Quota",
    )
    for stack, name in zip(grid, _MEASURES, strict=True):
        for axes, fund in zip(stack, curves.values(), strict=True):
            for model in fund.model.values:
                place = _MODEL_ORDER.index(model)
                style = {"color": PALETTE[place], "linestyle": DASHES[place], "label": model}
                axes.plot(fund.quota, fund[name].sel(model=model), **style)
        every = np.concatenate([fund[name].values.ravel() for fund in curves.values()])
        fit_scale(stack[0], xr.DataArray(every), floor=_FLOOR)
    for axes in grid[2]:
        _mark_balance(axes)
    for stack, name in zip(grid, _MEASURES, strict=True):
        for axes, fund in zip(stack, curves.values(), strict=True):
            for model, ends in fund[f"{name}_ends"].groupby("model"):
                colour = PALETTE[_MODEL_ORDER.index(model)]
                error_bars.draw(axes, error_bars.along(ends.squeeze("model"), colour))
    grid[0, 0].set_xscale("log")
    return legend(figure, max(grid[0], key=lambda axes: len(axes.get_legend_handles_labels()[0])))


def _voters(fund: FundVoters, games: xr.Dataset) -> Figure:
    titles = [
        fill(name_model({"approval": approval, "correlation": correlation}), _TITLE_LETTERS)
        for approval, correlation in models.fund_models(fund).values()
    ]
    figure, grid = panels(
        f"{fund.name}: each voter's power over their share of stake",
        columns=titles,
        rows={label("ratio"): 3.2},
        xlabel=label("share"),
    )
    _, distinct = np.unique(fund.lovelace, return_index=True)
    for column, axes in enumerate(grid[0]):
        game = games.isel(model=column, voter=distinct)
        _mark_balance(axes)
        for quota, colour, dash in zip(models.SHOWN_QUOTAS, PALETTE, DASHES, strict=False):
            style = {"color": colour, "linestyle": dash, "marker": "o", "markevery": [-1]}
            ratios = game.ratio.sel(quota=quota)
            axes.plot(game.share, ratios, label=f"quota {100 * quota:g}%", **style)
    grid[0, 0].set(xscale="log", yscale="log")
    grid[0, 0].yaxis.set_major_formatter("{x:g}")
    for column, axes in enumerate(grid[0]):
        game = games.isel(model=column, voter=distinct)
        ends = error_bars.ends(game.ratio, game.ratio_error)
        errors(axes, ends.assign_coords(voter=game.share.values), "quota")
    figure.set_size_inches(11.5, 4.4)
    return legend(figure, grid[0, 0])


def _fits(funds: Sequence[FundVoters]) -> Figure:
    fits = {each.name: each.results.fit for each in funds if each.results}
    figure, grid = panels(
        "Real against modelled Yes shares",
        columns=list(fits),
        rows={"Share of proposals with\nat least that Yes stake": 3.2},
        xlabel=label("yes_share"),
    )
    for axes, fit in zip(grid[0], fits.values(), strict=True):
        shares = fit.shares_reaching
        along = shares.yes_share
        axes.plot(along, shares.independent, "--", color=ORANGE, label=models.INDEPENDENT)
        axes.plot(along, shares.fitted, color=BLUE, label=FITTED)
        axes.plot(along, shares.observed, ".", color=GREY, label="Real proposals")
    lowest = 0.5 / max(fit.proposals for fit in fits.values())
    grid[0, 0].set(xscale="log", yscale="log", ylim=(lowest, 1.3))
    return legend(figure, grid[0, 0])


def _mark_balance(axes: Axes) -> None:
    axes.axhline(1, color=GREY, linewidth=0.8)
