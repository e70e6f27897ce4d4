"""Figures show numerical error that can be seen, and name their model, also when exported."""

import re
import warnings

import holoviews as hv
import matplotlib as mpl
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from habits import dao

import whalepower as wp
from whalepower.plot import notes
from whalepower.plot.layers import ERROR_GROUP

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.errors.WhalepowerWarning")

STAKES = np.arange(1, 17) ** 2
QUOTAS = [0.3, 0.5, 0.6]
SAMPLING = {"method": "montecarlo", "samples": 60, "seed": 0, "tolerance": None}
HISTORY = pl.DataFrame(
    {"epoch": np.repeat([1, 2], 16), "voter": list("abcdefghijklmnop") * 2}
    | {"stake": np.append(STAKES, STAKES + 9)}
)
PLOTS = {
    "balance": lambda result: wp.plot.balance(result.sel(epoch=1)),
    "heatmap": lambda result: wp.plot.heatmap(result.sel(epoch=1)),
    "ratio": lambda result: wp.plot.ratio(result.sel(epoch=1), quota=0.5),
    "lorenz": lambda result: wp.plot.lorenz(result.sel(epoch=1), quota=0.5),
    "spread": lambda result: wp.plot.spread(result.sel(epoch=1), quota=0.5),
    "power": lambda result: wp.plot.over_time(result, quota=0.5),
    "gini": lambda result: wp.plot.over_time(result, "concentration", measure="gini", quota=0.5),
}


def title(plot):
    return plot.opts.get(backend="bokeh").kwargs["title"]


def bars(plot):
    """A row of x, low and high for each bar."""
    curves = [each.array() for each in plot if each.group == ERROR_GROUP]
    points = np.concatenate([np.empty((0, 2)), *curves])
    return np.column_stack([points[::3], points[1::3, 1]])


def exported(plot, path):
    with mpl.rc_context({"svg.fonttype": "none"}):
        hv.save(plot, path, backend="matplotlib")
    return path.read_text()


def with_errors(result, errors):
    """An exact result that claims these errors of its voters' ratios."""
    own = result.ratio_error + np.float32(errors)
    return result.assign(ratio_error=own, error=np.sqrt((own**2).mean("voter")))


@pytest.mark.lengthy
@pytest.mark.parametrize("name", PLOTS)
def test_an_export_names_the_model_and_marks_only_a_rough_result(name, tmp_path):
    hv.renderer("matplotlib")
    rough, exact = (
        exported(PLOTS[name](wp.power(HISTORY, QUOTAS, by="epoch", **how)), tmp_path / "plot.svg")
        for how in (SAMPLING, {"method": "exact"})
    )
    for text in rough, exact:
        assert "Shapley-Shubik" in text
        assert not re.search("banzhaf|0.333333", text, re.IGNORECASE)
    assert "numerical error" in rough and "numerical error" not in exact
    # Only error bars have this opacity, and only the dots of a heat map have this edge.
    mark = "stroke-width: 0.3" if name == "heatmap" else "stroke-opacity: 0.6"
    assert mark in rough and mark not in exact


def test_only_an_error_that_can_be_seen_gets_a_bar():
    result = wp.banzhaf([5, 3, 2], 0.6)
    plot = wp.plot.ratio(with_errors(result, [1e-4, 0.1, np.nan]))
    known, unknown = bars(plot)
    np.testing.assert_allclose(known, [0.3, 2 / 3 - 0.1, 2 / 3 + 0.1], rtol=1e-5)
    assert unknown[1] < 0.01 and unknown[2] > 100
    assert "error" not in title(wp.plot.ratio(with_errors(result, 1e-4)))


def test_the_bars_of_a_sampled_variance_hold_the_exact_one():
    stakes = np.random.default_rng(0).gamma(1, size=(40, 16))
    sampled = wp.banzhaf(stakes, QUOTAS, **SAMPLING | {"samples": 600})
    exact = wp.banzhaf(stakes, QUOTAS).ratio.var("voter").median("profile").values
    _, low, high = bars(wp.plot.balance(sampled)).T
    assert (sampled.ratio.var("voter").median("profile") > 1.5 * exact).any()
    assert (low < exact).all() and (exact < high).all()


def test_a_few_rough_profiles_are_told_where_they_move_only_a_band():
    result = wp.banzhaf(np.random.default_rng(0).gamma(1, size=(9, 8)), [0.5])
    worst = result.ratio.var("voter").values.argmax()
    plot = wp.plot.balance(with_errors(result, 0.1 * (np.arange(9) == worst)[:, None, None]))
    assert not bars(plot).size and "may move a band" in title(plot)


def test_a_gini_coefficient_has_its_error():
    plot = wp.plot.lorenz(with_errors(wp.banzhaf([5, 3, 2], 0.6), 0.1))
    assert "Gini of stake 0.200; Gini of power 0.267 ± 0.04" in title(plot)


def test_a_store_says_that_it_has_no_error_by_voter():
    result = with_errors(wp.banzhaf([5, 3, 2], 0.6), 0.1)
    plot = wp.plot.ratio(result.drop_vars(["ratio_error", "normalized_error"]))
    assert len(bars(plot)) == 3 and "typical error" in title(plot)
    assert "error is not shown" in title(wp.plot.ratio(result[["ratio", "share"]]))


@pytest.mark.parametrize("name", ["balance", "heatmap", "ratio", "lorenz", "spread"])
def test_a_swing_that_sampling_missed_is_not_called_impossible(name):
    result = wp.banzhaf(np.ones(30), [0.001, 0.5], **SAMPLING)
    shown = result if name in ("balance", "heatmap") else result.isel(quota=0)
    words = title(getattr(wp.plot, name)(shown))
    assert re.search("drew no swing|no swing was found", words) and "nobody swings" not in words


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("banzhaf", "Banzhaf: voters toss coins"),
        (wp.Model(0.1, 0.06, 0.3), "Each voter says Yes with chance 0.1, correlation 0.06, 30% ab"),
        (wp.Model(0.9999), "Each voter says Yes with chance 0.9999"),
        (wp.Model(turnout=[1, 0.5, 1]), "Banzhaf: voters toss coins, turnout differs by voter"),
        (wp.Model([0.2, 0.5, 0.5]), "Voters have their own chances of a Yes"),
        (wp.Model(slopes=1), "Each voter says Yes with chance 0.5, votes follow hidden factors"),
    ],
)
def test_the_title_begins_with_the_model(model, words):
    assert title(wp.plot.ratio(wp.power([5, 3, 2], 0.6, model))).startswith(words)


def test_an_index_with_unions_and_a_lost_model_are_not_called_banzhaf():
    assert title(wp.plot.ratio(wp.owen([5, 3, 2], 0.6, [[1, 2]]))).startswith("Owen")
    result = wp.shapley_shubik([5, 3, 2], 0.6).drop_vars(["approval", "correlation"])
    assert title(wp.plot.ratio(result)).startswith("Model not recorded")


@pytest.mark.lengthy
def test_a_fitted_model_is_named_by_its_ballots():
    ballots, stakes = dao(proposals=30, voters=8)
    with warnings.catch_warnings(action="ignore"):
        fit = wp.fit_voters(ballots, stakes)
    words = f"A model fitted to {fit.fitted_to['ballots']} ballots"
    assert notes.on_model(wp.power(stakes, 0.5, fit)).startswith(words)
    spec = {"fit": fit.arguments}
    assert notes.on_model(xr.Dataset(attrs={"spec": spec})).startswith(words)


@pytest.fixture(scope="module")
def both():
    """Exact Banzhaf beside sampled Shapley-Shubik."""
    exact = wp.banzhaf(STAKES, QUOTAS)[["ratio", "share", "error", "ratio_error"]]
    rough = wp.power(STAKES, QUOTAS, **SAMPLING)[list(exact)]
    return xr.concat([exact.assign_coords(correlation=0.0), rough], "correlation")


def test_an_overlay_of_models_names_each(both):
    labels = {each.label for each in wp.plot.balance(both, by="correlation")}
    assert {"correlation = 0 (Banzhaf)", "correlation = 1/3 (Shapley-Shubik)"} <= labels


@pytest.mark.parametrize("plot", [wp.plot.balance, wp.plot.heatmap])
def test_the_words_and_the_marks_follow_a_widget(both, plot):
    shown = hv.renderer("bokeh").get_plot(plot(both))

    def at(correlation):
        shown.update((correlation,))
        drawn = [each.data_source.data for each in shown.state.renderers if each.visible]
        return shown.state.title.text, sum(len(next(iter(each.values()))) for each in drawn)

    exact, rough, again = at(0.0), at(1 / 3), at(0.0)
    assert exact == again and exact[0].startswith("Banzhaf") and "error" not in exact[0]
    assert rough[0].startswith("Shapley-Shubik") and "error" in rough[0] and rough[1] > exact[1]


def test_joined_results_are_not_all_given_the_model_of_one():
    results = [wp.power([5, 3, 2], QUOTAS, model) for model in ("banzhaf", "shapley-shubik")]
    joined = xr.concat(results, pd.Index(["first", "second"], name="index"))
    assert title(wp.plot.balance(joined, by="index")).startswith("Joined results")
