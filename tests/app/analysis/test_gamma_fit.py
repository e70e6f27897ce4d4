"""The Gamma fit, as users call it."""

import holoviews as hv
import numpy as np
import polars as pl
import pytest

import whalepower as wp


@pytest.mark.parametrize("stakes", [[], [0, 0], [1, -2, 3], [1, 2, float("nan")], [1, np.inf]])
def test_bad_stakes_are_not_fitted(stakes):
    with pytest.raises(wp.InputError):
        wp.fit_gamma(stakes)


def test_fund_7_fit(shared):
    with pytest.warns(wp.WhalepowerWarning, match="operator account"):
        stake = wp.read_stake(shared / "catalyst" / "stake" / "fund7_block0.bin", fund=7)
    fit = wp.fit_gamma(stake["lovelace"])
    assert fit.alpha == pytest.approx(0.2732, abs=5e-5)
    assert fit.p_value == 0.005


def test_qq_plot_shows_the_stakes_on_log_axes():
    plot = wp.fit_gamma(pl.Series([0, 10, 90, 100, 200, 600])).qq_plot(unit="ADA")
    assert list(plot.Scatter.Voters["observed"]) == [10, 90, 100, 200, 600]
    figure = hv.render(plot, backend="bokeh")
    assert figure.yaxis.axis_label == "Observed stake (ADA)"
    assert type(figure.x_scale).__name__ == type(figure.y_scale).__name__ == "LogScale"
