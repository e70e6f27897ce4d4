"""The theorem, as users call it."""

import numpy as np
import pytest
from scipy import stats

import whalepower as wp


def test_one_setting_has_only_the_quota_dimension():
    moments = wp.ratio_moments(30, 5, 0.5)
    assert moments["mean"].dims == ("quota",)
    assert moments["mean"].item() == pytest.approx(3.988301, rel=1e-6)
    assert moments.conditional_variance.item() == pytest.approx(0.00168578, rel=1e-5)


def test_lists_become_dimensions():
    grid = wp.ratio_moments([3, 8, 5], np.array([0.5, 2]), [0.93, 0.3, 0.07])
    assert dict(grid.sizes) == {"alpha": 2, "n": 3, "quota": 3}
    assert grid.sel(alpha=0.5, n=8).identical(wp.ratio_moments(8, 0.5, [0.93, 0.3, 0.07]))
    assert (grid["mean"].sel(quota=0.93) == grid["mean"].sel(quota=0.07)).all()


def test_logarithms_hold_where_the_values_underflow():
    moments = wp.ratio_moments(7050, 0.273568, 0.07).isel(quota=0)
    assert moments["mean"] == moments.conditional_variance == 0
    assert -1000 < moments.log10_conditional_variance < 2 * moments.log10_mean < -700


def test_mean_agrees_with_exact_games():
    shares = np.random.default_rng(3).dirichlet([5] * 14, 1500)
    quotas = [0.07, 0.3, 0.5, 0.8]
    ratios = wp.banzhaf(shares, quotas, method="exact").banzhaf.values / shares[:, None]
    means = ratios.mean(axis=2)
    moments = wp.ratio_moments(14, 5, quotas)
    assert (abs(moments["mean"] - means.mean(axis=0)) < 4 * stats.sem(means)).all()
    assert (moments.conditional_variance < ratios.var(axis=(0, 2))).all()


def test_expected_banzhaf_agrees_with_exact_games():
    others = 0.7 * np.random.default_rng(4).dirichlet([0.273568] * 7, 2000)
    stakes = np.column_stack([np.full(len(others), 0.3), others])
    quotas = [0.07, 0.5, 0.8]
    indices = wp.banzhaf(stakes, quotas, method="exact").banzhaf.values[:, :, 0]
    expected = wp.expected_banzhaf(8, 0.273568, quotas, [0, 0.3, 1])
    middle = expected.sel(share=0.3)
    assert (abs(middle.banzhaf - indices.mean(axis=0)) < 4 * stats.sem(indices)).all()
    assert middle.ratio.values == pytest.approx(middle.banzhaf.values / 0.3)
    assert expected.banzhaf.sel(share=[0, 1]).values.tolist() == [[0, 1]] * 3
    assert expected.ratio.sel(share=0).isnull().all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, 1, 0.5), "n must be a whole number"),
        ((2.5, 1, 0.5), "n must be a whole number"),
        (("30", 1, 0.5), "n must be a whole number"),
        (([], 1, 0.5), "n must be one number"),
        ((30, 0, 0.5), "alpha must be positive"),
        ((30, float("nan"), 0.5), "alpha must be positive"),
        ((30, float("inf"), 0.5), "alpha must be positive"),
        ((30, True, 0.5), "alpha must be positive"),
        ((30, 1, 50), "percent"),
        ((30, 1, 1e-200), "at least 1e-100"),
    ],
)
def test_bad_settings_are_refused(arguments, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.ratio_moments(*arguments)


@pytest.mark.parametrize("share", [-0.1, 5, float("nan")])
def test_bad_shares_are_refused(share):
    with pytest.raises(wp.InputError, match="a share must be a fraction"):
        wp.expected_banzhaf(30, 1, 0.5, share)
