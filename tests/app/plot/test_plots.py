import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import whalepower as wp
from whalepower.analysis.slices import quantiles

pytestmark = pytest.mark.lengthy

PLOTS = ["balance", "ratio", "heatmap", "lorenz", "spread"]
# At a quota of 0.6, the holders of 2, 5 and 3 swing in 1, 3 and 1 coalitions.
STAKES = [2, 5, 3]
POWER = [0.2, 0.6, 0.2]


def first_frame(plot):
    if not isinstance(plot, hv.DynamicMap):
        return plot
    return plot[tuple(dimension.default for dimension in plot.kdims)]


def layer(plot, label):
    (found,) = [element for element in plot if element.label == label]
    return found


def option(plot, name):
    return plot.opts.get(backend="bokeh").kwargs[name]


def medians(boxes):
    (dots,) = boxes.traverse(lambda found: found, [hv.Scatter])
    return dots.dimension_values(1)


@pytest.fixture(scope="module")
def crowd():
    stakes = np.random.default_rng(0).lognormal(0, 2, 60_000)
    return wp.banzhaf(stakes, [0.07, 0.3, 0.5])


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.parametrize("source", ["gamma", "fund", "file"])
def test_every_plot_draws_every_kind_of_store(stores, name, source):
    figure = hv.render(getattr(wp.plot, name)(stores[source]))
    assert any(
        len(values) for each in figure.renderers for values in each.data_source.data.values()
    )
    assert figure.xaxis[0].axis_label and figure.yaxis[0].axis_label


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_one_job_and_a_batch(gamma, name):
    job = gamma.sel(alpha=5, n=6, exponent=1, approval=0.5, profile=3, quota=0.5)
    assert "alpha = 5, n = 6" in option(getattr(wp.plot, name)(job), "title")
    batch = getattr(wp.plot, name)(wp.banzhaf([[5, 0, 3, 1], [4, 4, 2, 1]], [0.7, 0.3, 0.5]))
    assert "nan" not in hv.render(batch).title.text


@pytest.mark.parametrize(
    ("name", "widgets"),
    [
        ("balance", {"alpha", "n"}),
        ("ratio", {"alpha", "n", "profile", "quota"}),
        ("heatmap", {"alpha", "n", "profile"}),
        ("lorenz", {"alpha", "n", "profile", "quota"}),
        ("spread", {"alpha", "n", "quota"}),
    ],
)
def test_leftover_dimensions_become_widgets(gamma, name, widgets):
    plot = getattr(wp.plot, name)(gamma)
    assert {dimension.name for dimension in plot.kdims} == widgets
    assert all(each.default == 0.5 for each in plot.kdims if each.name == "quota")


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda ds: wp.plot.balance(ds), {"ratio_variance": 12 * 21, "method": 12 * 21}),
        (lambda ds: wp.plot.ratio(ds), {"ratio": 9, "share": 9, "method": 1}),
        (lambda ds: wp.plot.lorenz(ds, quota=0.2), {"ratio": 9, "share": 9, "method": 1}),
        (lambda ds: wp.plot.ratio(ds, quota=[0.7, 0.2]), {"ratio": 18, "share": 18, "method": 2}),
        (lambda ds: wp.plot.heatmap(ds), {"ratio": 21 * 9, "share": 9, "method": 21}),
        (lambda ds: wp.plot.spread(ds), {"ratio": 12 * 9, "method": 12}),
    ],
)
def test_a_plot_reads_only_what_it_shows(gamma, reads, draw, expected):
    plot = draw(gamma)
    assert reads == {}
    first_frame(plot)
    assert reads == expected | {"error": expected["method"]}


def test_balance_shows_the_quantiles_of_the_chosen_setting(gamma):
    plot = wp.plot.balance(gamma).select(alpha=0.5, n=9)
    values = gamma.ratio_variance.sel(alpha=0.5, n=9).squeeze().values[:, 1:]
    low, quarter, median, high = np.quantile(values, [0.05, 0.25, 0.5, 0.95], axis=0)
    np.testing.assert_array_equal(layer(plot, "Median")["quota"], gamma.quota[1:])
    np.testing.assert_allclose(layer(plot, "Median")["ratio_variance"], median)
    np.testing.assert_allclose(layer(plot, "Middle 50%")["ratio_variance"], quarter)
    np.testing.assert_allclose(layer(plot, "Middle 90%").array([1, 2]).T, [low, high])


def test_balance_of_a_banzhaf_result_is_the_variance_over_voters_with_stake():
    plot = wp.plot.balance(wp.banzhaf([*STAKES, 0], [1.0, 0.6, 0.0]))
    (line,) = plot
    shares = np.divide(STAKES, 10)
    np.testing.assert_allclose(line["quota"], [0.6, 1])
    np.testing.assert_allclose(
        line["ratio_variance"], [np.var(POWER / shares), np.var(1 / 3 / shares)], rtol=1e-6
    )


def test_by_draws_a_line_for_each_value(gamma):
    plot = wp.plot.balance(gamma.sel(alpha=5), by="n", variable="ratio_mean")
    for n in (6, 9):
        expected = np.median(gamma.ratio_mean.sel(alpha=5, n=n).squeeze()[:, 1:].values, axis=0)
        np.testing.assert_allclose(layer(plot, f"n = {n}")["ratio_mean"], expected)


def test_voters_in_the_callers_order_are_ranked():
    result = wp.banzhaf(STAKES, 0.6)
    dots = layer(wp.plot.ratio(result), "Voters")
    expected = [[0.5, 1.2, 1], [0.3, 2 / 3, 2], [0.2, 1, 3]]
    np.testing.assert_allclose(dots.dframe(["share", "ratio", "rank"]), expected, rtol=1e-6)
    rows = wp.plot.heatmap(result).dimension_values("ratio", flat=False)
    np.testing.assert_allclose(rows[:, 0], [1.2, 2 / 3, 1], rtol=1e-6)
    np.testing.assert_allclose(medians(wp.plot.spread(result)), [1.2, 5 / 6], rtol=1e-6)


def test_lorenz_curves_and_their_ginis():
    plot = wp.plot.lorenz(wp.banzhaf(STAKES, 0.6))
    np.testing.assert_allclose(layer(plot, "Stake")["held"], [0, 0.2, 0.5, 1])
    np.testing.assert_allclose(layer(plot, "Power")["held"], [0, 0.2, 0.4, 1], rtol=1e-6)
    assert "Gini of stake 0.200; Gini of power 0.267" in option(plot, "title")


def test_a_lorenz_curve_of_some_voters_is_refused(gamma):
    with pytest.raises(wp.InputError, match="needs every voter"):
        first_frame(wp.plot.lorenz(gamma.isel(voter=slice(3))))


def test_a_stores_padding_is_not_drawn(stores):
    smaller = wp.open(stores["fund"]).sel(fund=6)
    assert len(layer(wp.plot.ratio(smaller, quota=0.5), "Voters")) == 7
    assert wp.plot.heatmap(smaller).dimension_values("ratio", flat=False).shape == (7, 21)
    assert option(wp.plot.spread(smaller, quota=0.5), "xticks")[-1] == (2, "4–7")


def test_spread_pools_profiles_and_voters(gamma):
    part = gamma.sel(alpha=5, quota=0.3)
    for variable in ("ratio", "ratio_variance"):
        expected = [np.nanmedian(part[variable].sel(n=n).values) for n in (6, 9)]
        boxes = wp.plot.spread(part, by="n", variable=variable)
        np.testing.assert_allclose(medians(boxes), expected, rtol=1e-6)
        assert option(boxes, "xticks") == [(0, "6"), (1, "9")]


def test_a_voter_with_no_power_stays_on_the_log_axis():
    plot = wp.plot.ratio(wp.banzhaf([5, 4, 1], 0.7))
    dots = layer(plot, "Voters")
    assert dots["true_ratio"][2] == 0
    assert 0 < option(plot, "ylim")[0] < dots["ratio"][2] < dots["ratio"][:2].min()
    assert "zeros are drawn at 0.1" in option(plot, "title")


@pytest.mark.parametrize("name", ["ratio", "heatmap", "lorenz"])
def test_a_quota_where_nobody_swings_says_so(name):
    plot = getattr(wp.plot, name)(wp.banzhaf(STAKES, 0.0))
    assert "nobody swings" in hv.render(plot).title.text


def test_jobs_left_out_of_a_median_are_counted(gamma):
    part = gamma.sel(alpha=5, n=6).compute()
    part.ratio_variance[..., :3, 4] = np.nan
    assert "3 left out where no swing was found" in option(wp.plot.balance(part), "title")


@pytest.mark.parametrize("name", PLOTS)
def test_a_half_finished_store_says_what_is_missing(half, name):
    plot = getattr(wp.plot, name)
    assert "not computed yet" in hv.render(plot(half.sel(alpha=0.5))).title.text
    assert "not computed" not in option(first_frame(plot(half.sel(alpha=5))), "title")


def test_a_summary_store_has_two_plots_and_explains_the_rest(stores, gamma):
    summary = wp.open(stores["summary"]).sel(alpha=5, n=6)
    variances = gamma.ratio_variance.sel(alpha=5, n=6, quota=0.5).values
    np.testing.assert_allclose(medians(wp.plot.spread(summary, quota=0.5)), np.median(variances))
    assert len(layer(wp.plot.balance(summary), "Median")) == 20
    for plot in (wp.plot.ratio, wp.plot.heatmap, wp.plot.lorenz):
        with pytest.raises(wp.InputError, match='keep = "ratio"'):
            plot(summary)


@pytest.mark.parametrize("name", PLOTS)
def test_sixty_thousand_voters_make_a_small_plot(crowd, name):
    plot = first_frame(getattr(wp.plot, name)(crowd))
    assert 0 < sum(plot.traverse(len, [hv.Element])) < 4000


def test_thinning_keeps_the_whale_and_an_outlier(crowd):
    job = crowd.sel(quota=0.07).copy(deep=True)
    job.ratio[123] = 50
    dots = layer(wp.plot.ratio(job), "Voters")
    assert dots["share"][0] == job.share.max()
    assert dots["share"][dots["ratio"].argmax()] == job.share[123]


def test_a_thinned_lorenz_curve_follows_the_whole_one(crowd):
    curve = layer(wp.plot.lorenz(crowd, quota=0.5), "Stake")
    whole = np.cumsum(np.sort(crowd.share.values))
    drawn = np.interp(np.arange(1, 60_001) / 60_000, curve["voters"], curve["held"])
    assert np.abs(drawn - whole).max() < 1e-3


def test_a_heat_maps_row_is_its_voters_power_over_their_stake(crowd):
    mesh = wp.plot.heatmap(crowd)
    first = int(mesh.data["rank"][-2] + 0.5)
    last_row = crowd.sel(quota=0.07).isel(voter=np.argsort(-crowd.share.values)[first - 1 :])
    expected = last_row.normalized.sum() / last_row.share.sum()
    assert mesh.dimension_values("ratio", flat=False)[-1, 0] == pytest.approx(expected.item())


def test_plots_compose(gamma):
    marked = wp.plot.balance(gamma) * hv.VLine(0.4)
    layout = hv.render(marked + wp.plot.heatmap(gamma))
    assert len(layout.children) == 2


@pytest.mark.parametrize("name", PLOTS)
def test_an_overlay_keeps_the_axes_and_the_title(gamma, name):
    plot = getattr(wp.plot, name)(gamma.sel(alpha=5, n=9))

    def looks(figure):
        axes = (figure.xaxis[0].axis_label, figure.yaxis[0].axis_label, type(figure.y_scale))
        return figure.title.text, *axes, figure.y_range.start, figure.y_range.end

    assert looks(hv.render(plot * hv.VLine(0.1))) == pytest.approx(looks(hv.render(plot)))


def test_the_axes_widen_to_hold_both_plots_of_an_overlay(gamma):
    plots = [wp.plot.balance(gamma.sel(alpha=alpha, n=9)) for alpha in (5, 0.5)]
    lows, highs = zip(*(option(plot, "ylim") for plot in plots), strict=True)
    shown = hv.render(plots[0] * plots[1]).y_range
    assert (shown.start, shown.end) == pytest.approx((min(lows), max(highs)))


def test_unanimity_does_not_flatten_the_other_quotas():
    result = wp.banzhaf([5, 3, 2, 1e-6], [0.25, 0.45, 0.65, 1.0])
    plot = wp.plot.balance(result)
    (line,) = plot
    assert line["ratio_variance"][:3].max() < option(plot, "ylim")[1] < line["ratio_variance"][3]
    assert "quota 1 runs off the scale" in option(plot, "title")
    assert option(wp.plot.balance(result.sel(quota=1)), "ylim")[1] > line["ratio_variance"][3]


def test_the_colour_bar_follows_a_widget():
    result = wp.banzhaf([STAKES, [4, 3, 3]], 0.6)
    shown = hv.renderer("bokeh").get_plot(wp.plot.heatmap(result))
    labels = [shown.handles["colorbar"].major_label_overrides]
    shown.update((1,))
    labels.append(shown.handles["colorbar"].major_label_overrides)
    assert [each[max(each)] for each in labels] == ["≥ 1.5", "≥ 1.2"]


def test_only_a_drawn_profile_is_named_in_the_title(stores, gamma):
    assert "profile = 0" in option(first_frame(wp.plot.heatmap(gamma)), "title")
    assert "profile" not in option(first_frame(wp.plot.heatmap(stores["fund"])), "title")


def test_results_joined_along_a_label_of_the_users(gamma):
    results = [wp.banzhaf(STAKES, 0.6, exponent=exponent) for exponent in (1, 0)]
    joined = xr.concat(
        results,
        pd.Index(["{linear}", "equal"], name="rule"),
        coords="different",
        compat="equals",
        data_vars="all",
    )
    dots = layer(wp.plot.ratio(joined, by="rule"), "rule = equal")
    np.testing.assert_allclose(dots["ratio"], 1 / 3 / np.array([0.5, 0.3, 0.2]), rtol=1e-6)
    assert "rule = {linear}" in hv.render(wp.plot.ratio(joined)).title.text


def test_many_profiles_get_a_slider_and_no_list():
    stakes = np.random.default_rng(0).integers(1, 99, (1500, 3))
    plot = wp.plot.ratio(wp.banzhaf(stakes, 0.5))
    assert (plot.kdims[0].range, plot.kdims[0].values) == ((0, 1499), [])
    shares = np.sort(stakes[1400])[::-1] / stakes[1400].sum()
    np.testing.assert_allclose(layer(plot[1400], "Voters")["share"], shares)


@pytest.mark.parametrize("name", PLOTS)
def test_matplotlib_draws_them_with_no_browser(gamma, name):
    hv.renderer("matplotlib")
    plot = getattr(wp.plot, name)(gamma.sel(alpha=5, n=9))
    figure = hv.render(first_frame(plot), backend="matplotlib")
    assert "alpha = 5, n = 9" in figure.axes[0].get_title()
    figure.draw_without_rendering()
    frame = figure.axes[0].get_window_extent()
    assert 0.5 < frame.height / frame.width < 0.8


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ds: wp.plot.ratio(ds, quota=0.07), "nearest is 0.05"),
        (lambda ds: wp.plot.spread(ds, quota=50), "write 0.5 for 50%"),
        (lambda ds: wp.plot.ratio(ds, quota=float("nan")), "no quota = nan"),
        (lambda ds: wp.plot.ratio(ds.sel(quota=0.5), quota=0.2), "nearest is 0.5"),
        (lambda ds: wp.plot.ratio(ds, by="quota"), "21 values"),
        (lambda ds: wp.plot.balance(ds, by="fund"), "Choose from alpha, n"),
        (lambda ds: wp.plot.balance(ds, variable="ratio"), "Choose from ratio_variance"),
        (lambda ds: wp.plot.balance(ds[["error"]]), "no ratio_variance"),
        (lambda ds: wp.plot.balance(ds.sel(quota=slice(2, 3))), "holds no quota"),
        (lambda ds: wp.plot.balance([1, 2]), "not a list"),
    ],
)
def test_a_bad_request_names_its_remedy(gamma, draw, message):
    with pytest.raises(wp.InputError, match=message):
        draw(gamma)


@given(st.lists(st.floats(0, 1e6) | st.sampled_from([np.nan, np.inf]), min_size=1, max_size=30))
def test_quantiles_agree_with_numpy_on_the_finite_values(row):
    levels = [0, 0.05, 0.5, 0.75, 1]
    finite = [value for value in row if np.isfinite(value)]
    expected = np.quantile(finite, levels) if finite else np.full(5, np.nan)
    np.testing.assert_allclose(quantiles(np.array([row]), levels)[:, 0], expected, atol=1e-9)
