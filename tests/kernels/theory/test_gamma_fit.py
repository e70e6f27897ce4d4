"""The Gamma fit against SciPy's, and against draws whose law is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from whalepower.errors import InputError
from whalepower.kernels.theory.gamma_fit import fit_gamma


def draws(alpha, size, seed=0):
    return np.random.default_rng(seed).gamma(alpha, 1000, size)


@pytest.mark.parametrize("alpha", [0.05, 0.273568, 1, 5, 5000])
def test_agrees_with_scipy(alpha):
    stakes = draws(alpha, 2000)
    fit = fit_gamma(stakes)
    shape, _, scale = stats.gamma.fit(stakes, floc=0)
    assert (fit.alpha, fit.scale) == pytest.approx((shape, scale), rel=1e-8)
    distance = stats.kstest(stakes, stats.gamma(shape, scale=scale).cdf).statistic
    assert fit.ks_distance == pytest.approx(distance, abs=1e-8)


@given(
    stakes=st.lists(st.integers(1, 10**15), min_size=2, max_size=30, unique=True),
    doublings=st.integers(-900, 900),
)
def test_alpha_ignores_order_and_unit(stakes, doublings):
    fit, scaled = fit_gamma(stakes), fit_gamma(np.ldexp(stakes[::-1], doublings))
    assert scaled.alpha == pytest.approx(fit.alpha, rel=1e-9)
    assert fit.alpha * fit.scale == pytest.approx(np.mean(stakes), rel=1e-12)


def test_zero_stakes_are_set_aside_and_counted():
    fit = fit_gamma([0, 10, 90, 0, 100, 200, 600])
    assert (fit.voters, fit.zeros) == (5, 2)
    assert fit.alpha == fit_gamma([10, 90, 100, 200, 600]).alpha


def test_nearly_equal_stakes_keep_their_digits():
    assert fit_gamma([10**12 - 1, 10**12 + 1]).alpha == pytest.approx(1e24, rel=1e-9)


def test_stakes_across_the_range_of_floats():
    fit = fit_gamma([1e-300, 1e-100, 1.0, 1e300])
    assert 0 < fit.alpha < 0.002
    assert 0 < fit.ks_distance < 0.5
    assert fit.p_value > 0.05


@pytest.mark.parametrize("alpha", [0.3, 5000])
def test_standard_error_is_the_spread_of_repeated_fits(alpha):
    fits = [fit_gamma(draws(alpha, 500, seed)) for seed in range(300)]
    spread = np.std([fit.alpha for fit in fits])
    assert np.mean([fit.alpha_error for fit in fits]) == pytest.approx(spread, rel=0.12)


def test_p_value_is_uniform_for_gamma_draws():
    values = [fit_gamma(draws(0.3, 40, seed)).p_value for seed in range(30)]
    assert stats.kstest(values, "uniform").pvalue > 0.05


def test_a_heavy_tail_is_noticed():
    honest = fit_gamma(draws(0.3, 50_000))
    assert honest.p_value > 0.05
    assert honest.top_share == pytest.approx(honest.fitted_top_share, rel=0.03)
    heavy = fit_gamma(np.random.default_rng(0).lognormal(8, 2, 5000))
    fitted, observed = heavy.quantiles()
    assert heavy.p_value == 0.005
    assert heavy.top_share > 2 * heavy.fitted_top_share
    assert observed[-1] > 3 * fitted[-1]


def test_quantiles_are_scipys_probability_plot():
    stakes = draws(2, 100)
    fit = fit_gamma(stakes)
    fitted, observed = fit.quantiles()
    assert list(observed) == sorted(stakes)
    positions = (np.arange(100) + 0.5) / 100
    assert fitted == pytest.approx(stats.gamma.ppf(positions, fit.alpha, scale=fit.scale))


@pytest.mark.parametrize("stakes", [[5], [5, 5, 5], [0, 7, 0], [[1, 2], [3, 4]]])
def test_what_has_no_fit_is_refused(stakes):
    with pytest.raises(InputError, match="Gamma fit"):
        fit_gamma(stakes)
