"""Plots of periods and of partial lists. All stakes are synthetic."""

import holoviews as hv
import numpy as np
import polars as pl
import pytest
from bokeh.models import DatetimeAxis
from numpy.testing import assert_allclose

import whalepower as wp

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning"),
]

# At a quota of 0.6, the holder of 50 has 2/3 of the power and the other two 1/6 each.
ROWS = [
    *[(0, "ash", 50), (0, "birch", 30), (0, "cedar", 20)],
    *[(1, "cedar", 30), (1, "ash", 70)],
    *[(2, "birch", 50), (2, "ash", 20), (2, "cedar", 30)],
]
POWER = {"ash": [2 / 3, 1, 1 / 6], "birch": [1 / 6, np.nan, 2 / 3], "cedar": [1 / 6, 0, 1 / 6]}


def table(labels=(11, 12, 15)):
    rows = [(labels[at], *rest) for at, *rest in ROWS]
    return pl.DataFrame(rows, ["when", "voter", "stake"], orient="row")


def history(labels=(11, 12, 15), **options):
    return wp.power(table(labels), 0.6, by="when", **options)


def dots(plot):
    return {each.label: each for each in plot.traverse(lambda found: found, [hv.Scatter])}


def title(plot):
    return hv.render(plot).title.text


@pytest.fixture(params=["result", "store"])
def solve(request, tmp_path):
    """A store has each period's voters in order of stake, and a result has them by name."""

    def sweep(**options):
        table().write_csv(tmp_path / "history.csv")
        profiles = {"source": "file", "path": str(tmp_path / "history.csv"), "by": "when"}
        spec = {"seed": 1, "quotas": [0.6], "model": "shapley-shubik"}
        return wp.sweep(spec | {"profiles": profiles | options}, tmp_path / "history.zarr")

    return history if request.param == "result" else sweep


def test_a_holder_keeps_their_line_and_has_a_gap_where_absent(solve):
    result = solve()
    lines = dots(wp.plot.over_time(result))
    assert list(lines) == list(POWER)
    for name, power in POWER.items():
        assert lines[name]["period"].tolist() == [11, 12, 15]
        assert_allclose(lines[name]["value"], power, rtol=1e-6)
    (cedar,) = dots(wp.plot.over_time(result, "ratio", holders="cedar")).values()
    assert_allclose(cedar["true_value"], [5 / 6, 0, 5 / 9], rtol=1e-6)
    assert list(dots(wp.plot.over_time(result, holders=1))) == ["ash"]


def test_concentration_of_a_result_and_of_its_measures(solve):
    result = solve()
    for source in (result, wp.concentration(result)):
        lines = dots(wp.plot.over_time(source, "concentration", measure="hhi"))
        assert_allclose(lines["Stake"]["value"], [0.38, 0.58, 0.38])
        assert_allclose(lines["Power"]["value"], [0.5, 1, 0.5], rtol=1e-6)
        counts = wp.plot.over_time(source, "concentration", threshold=2 / 3)
        assert dots(counts)["Stake"]["value"].tolist() == [2, 1, 2]
        assert "66.7%" in hv.render(counts).yaxis[0].axis_label


def test_dates_have_an_axis_of_time_and_tokens_no_line():
    dates = ["2024-03-01", "2024-01-01", "2025-01-01"]
    plot = wp.plot.over_time(history(dates))
    assert isinstance(hv.render(plot).xaxis[0], DatetimeAxis)
    assert_allclose(dots(plot)["ash"]["value"], [1, 2 / 3, 1 / 6])

    plot = wp.plot.over_time(history(["AAA", "$B^$", "{C}"]))
    assert not plot.traverse(lambda found: found, [hv.Curve])
    hv.renderer("matplotlib")
    figure = hv.render(wp.plot.over_time(history(["AAA", "$B^$", "{C}"])), backend="matplotlib")
    figure.draw_without_rendering()
    assert [each.get_text() for each in figure.axes[0].get_xticklabels()][1:] == [r"\$B^\$", "{C}"]


def test_the_other_plots_start_at_the_latest_period(solve):
    result = solve()
    for name in ("ratio", "lorenz", "heatmap", "spread", "balance"):
        assert "when = 15" in title(getattr(wp.plot, name)(result))
    assert dots(wp.plot.ratio(result)[12])["Voters"]["holder"].tolist() == ["ash", "cedar"]


def test_the_crowd_is_in_no_plot(solve):
    result = solve(total=125)
    last = result.sel(when=15)
    drawn = dots(wp.plot.ratio(last))["Voters"]
    assert drawn["holder"].tolist() == ["birch", "cedar", "ash"]
    assert_allclose(drawn["share"], [0.4, 0.24, 0.16])
    ratios = drawn["true_ratio"]
    assert_allclose(wp.plot.heatmap(last).dimension_values("ratio"), ratios)
    assert not wp.plot.heatmap(last).opts.get(backend="bokeh").kwargs["logy"]
    assert_allclose(dots(wp.plot.spread(last))[""]["ratio"], [ratios[0], ratios[1:].mean()], 1e-6)
    assert_allclose(dots(wp.plot.balance(last))[""]["ratio_variance"], ratios.var(), rtol=1e-5)
    assert list(dots(wp.plot.over_time(result))) == list(POWER)
    for name in ("ratio", "lorenz", "heatmap", "spread", "balance", "over_time"):
        assert "20% of the stake is unlisted" in title(getattr(wp.plot, name)(result))


def test_a_lorenz_curve_of_a_partial_list_starts_at_the_unlisted():
    plot = wp.plot.lorenz(wp.power([50, 30, 20], 0.6, total=125))
    curves = {each.label: each for each in plot}
    assert list(curves) == ["Power", "Stake"]
    assert_allclose(curves["Stake"]["held"], [0.2, 0.36, 0.6, 1])
    assert "Gini of stake unknown; Gini of power unknown" in title(plot)


def test_a_gini_is_drawn_only_where_the_list_is_whole():
    totals = table().with_columns(total=pl.when(pl.col("when") == 12).then(125).otherwise(100))
    plot = wp.plot.over_time(wp.power(totals, 0.6, by="when"), "concentration", measure="gini")
    assert_allclose(dots(plot)["Stake"]["value"], [0.2, np.nan, 0.2])
    assert "unknown in 1 of 3 periods" in title(plot)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ds: wp.plot.over_time(ds.sel(when=11)), "needs several periods"),
        (lambda ds: wp.plot.over_time(ds, "stake"), "Choose from power, ratio"),
        (lambda ds: wp.plot.over_time(ds, holders=["elm"]), "No holder is called 'elm'"),
        (lambda ds: wp.plot.over_time(ds, holders=9), "Give 1 to 8 holders"),
        (lambda ds: wp.plot.over_time(wp.concentration(ds)), "give what='concentration'"),
        (lambda ds: wp.plot.over_time(ds.isel(voter=[0]), "concentration"), "needs every voter"),
    ],
)
def test_a_bad_request_names_its_remedy(draw, message):
    with pytest.raises(wp.InputError, match=message):
        draw(history())
