"""`error` tells the truth, `tolerance` is met or reported, and sampling is Algorithm 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp

QUOTAS = [0.02, 0.07, 0.2, 0.35, 0.5, 0.93]


def true_error(result, truth):
    return np.sqrt(((result.ratio - truth.ratio) ** 2).mean("voter", skipna=False)).values


def gamma(alpha, *shape):
    return np.random.default_rng(shape).gamma(alpha, size=shape)


@pytest.mark.parametrize("approval", [0.5, 0.1])
@pytest.mark.parametrize("alpha", [0.273568, 1, 5])
def test_the_lattice_knows_its_error(alpha, approval):
    stakes = gamma(alpha, 40, 30)
    truth = wp.banzhaf(stakes, QUOTAS, approval=approval)
    result = wp.banzhaf(stakes, QUOTAS, approval=approval, method="lattice")
    true, stated = true_error(result, truth), result.error.values
    assert np.mean(true <= 3 * stated + 1e-12) >= 0.97
    assert np.median(true / stated) >= 1 / 30


@pytest.mark.parametrize("alpha", [0.273568, 1, 5])
def test_fourier_knows_its_error_on_too_few_voters(alpha):
    stakes = gamma(alpha, 8, 30)
    result = wp.banzhaf(stakes, QUOTAS, method="fourier")
    true = true_error(result, wp.banzhaf(stakes, QUOTAS))
    assert np.mean(true <= 3 * result.error.values + 1e-12) >= 0.95
    assert np.mean(result.error.values <= 30 * true) >= 0.5


def test_quotas_between_cells_are_interpolated():
    stakes, quotas = gamma(1, 5, 34), np.random.default_rng(0).uniform(0.1, 0.9, 9)
    result = wp.banzhaf(stakes, quotas)
    true = true_error(result, wp.banzhaf(stakes, quotas, method="exact"))
    assert (result.method == "lattice").all()
    assert np.median(true) < 1e-4
    assert np.mean(true <= 3 * result.error.values) >= 0.95


@pytest.mark.parametrize(("n", "alpha", "tolerance"), [(36, 0.273568, 1e-9), (70, 1, 2e-5)])
def test_tolerance_refines_until_it_is_met(n, alpha, tolerance):
    stakes, quotas = gamma(alpha, n), [0.07, 0.3, 0.5]
    assert wp.banzhaf(stakes, quotas).error.max() > tolerance
    result = wp.banzhaf(stakes, quotas, tolerance=tolerance)
    assert result.error.max() <= tolerance
    assert result.attrs["tolerance_missed"] == 0
    if n < 40:
        assert true_error(result, wp.banzhaf(stakes, quotas, method="exact")).max() <= tolerance


def test_jobs_that_miss_the_tolerance_are_counted_and_reported():
    with pytest.warns(wp.WhalepowerWarning, match="2 of 3 jobs miss the tolerance 1e-15"):
        result = wp.banzhaf(gamma(1, 500), [0.3, 0.5, 1], tolerance=1e-15)
    assert result.attrs["tolerance_missed"] == 2
    assert (result.error[:2] > 1e-15).all()


@pytest.mark.parametrize("approval", [0.5, 0.3])
def test_sampling_is_unbiased_and_states_its_standard_error(approval):
    stakes = np.tile(gamma(5, 12), (60, 1))
    quotas = [0.5, 0.2, 0.35]
    truth = wp.banzhaf(stakes[0], quotas, approval=approval)
    result = wp.banzhaf(stakes, quotas, approval=approval, method="montecarlo", seed=1)
    scatter = np.sqrt(truth.banzhaf * (1 - truth.banzhaf) / 15_000)
    assert (abs(result.banzhaf.mean("profile") - truth.banzhaf) < 4 * scatter / np.sqrt(60)).all()
    assert_allclose(np.sqrt((result.banzhaf.var("profile") / scatter**2).mean()), 1, rtol=0.15)
    true = np.sqrt((true_error(result, truth) ** 2).mean(axis=0))
    assert_allclose(result.error.mean("profile"), true, rtol=0.2)


def test_sampling_follows_its_seed_and_the_ties():
    def draw(**options):
        return wp.banzhaf([0.7, 0.1, 0.2], 0.8, method="montecarlo", **options).banzhaf.values[0]

    assert_array_equal(draw(seed=1), draw(seed=1))
    assert (draw(seed=1) != draw(seed=2)).any()
    assert_allclose(draw(seed=1), [0.75, 0.25, 0.25], atol=0.02)
    assert_allclose(draw(seed=1, strict=True), [0.5, 0, 0.5], atol=0.02)


def test_drawing_no_pivot_is_not_passed_off_as_certain():
    result = wp.banzhaf(gamma(5, 80), [0, 0.07], method="montecarlo", seed=1)
    assert result.ratio.isnull().all()
    assert_array_equal(result.error, [0, np.inf])


def test_a_tolerance_draws_more_samples():
    options = {"method": "montecarlo", "seed": 1, "samples": 500}
    assert wp.banzhaf(gamma(5, 12), 0.5, **options).error > 0.01
    assert wp.banzhaf(gamma(5, 12), 0.5, tolerance=0.01, **options).error <= 0.01


@pytest.mark.parametrize("method", ["auto", "lattice", "fourier"])
@pytest.mark.parametrize("n", [130, 400])
@pytest.mark.parametrize("sizes", [5, 30])
def test_a_hidden_grid_shows_in_the_error(sizes, n, method):
    # Round stakes and two odd ones, all blurred by far too little to change a single vote.
    rng = np.random.default_rng(n)
    weights = np.append(100 * rng.choice(rng.integers(1, 40, sizes), n), [13, 850])
    threshold = weights.sum() // 2
    counted = np.array([count / 2**n for count in wp.pivot_counts(weights, threshold)])
    truth = counted / counted.sum() * weights.sum() / weights
    blurred = weights + rng.uniform(0, 1e-6, n + 2)
    result = wp.banzhaf(blurred, (threshold - 0.5) / weights.sum(), method=method)
    assert np.sqrt(((result.ratio[0] - truth) ** 2).mean()) <= 3 * result.error + 1e-6 < 3
