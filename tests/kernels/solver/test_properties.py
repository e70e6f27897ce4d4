"""Hypothesis properties, and agreement with plain references."""

import numpy as np
import pytest
from games import assert_close, brute_force, log10_power
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp
from whalepower.kernels import Options, compute_ratios
from whalepower.kernels.games.reform import Reform

quotas = st.integers(0, 100).map(lambda percent: percent / 100)
approvals = st.sampled_from([0.5, 0.5, 0.1, 0.01, 0.8])
small = st.lists(st.integers(0, 40), min_size=1, max_size=9).filter(any)
wide = st.lists(
    st.builds(lambda digits, zeros: digits * 10**zeros, st.integers(1, 99), st.integers(0, 25)),
    min_size=1,
    max_size=9,
)


@st.composite
def gamma_profiles(draw, sizes=(3, 17, 33, 50, 90, 250, 2000)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng.gamma(draw(st.sampled_from([0.273568, 1, 5])), size=draw(st.sampled_from(sizes)))


def assert_within_errors(first, second, floor=1e-9):
    difference = np.sqrt(np.mean((first.ratio.values - second.ratio.values) ** 2))
    assert difference <= 10 * (first.error.item() + second.error.item()) + floor


@given(small | wide, quotas, approvals, st.booleans())
def test_small_games_agree_with_exact_arithmetic(weights, quota, approval, strict):
    result = wp.banzhaf(weights, quota, approval=approval, strict=strict).isel(quota=0)
    expected = log10_power(weights, quota, approval, strict)
    assert_allclose(result.log10_banzhaf, expected, rtol=0, atol=1e-12)
    assert (result.method.item(), result.error.item()) == ("exact", 0)


@given(small, quotas, st.sampled_from([0.1, 0.01, 1 / 3, 7.3, 1e-200, 1e200]))
def test_rescaling_keeps_ties(weights, quota, scale):
    scaled = wp.banzhaf(np.array(weights) * scale, quota)
    assert_array_equal(scaled.banzhaf, wp.banzhaf(weights, quota).banzhaf)


@given(small | wide, st.data())
def test_pivot_counts_agree_with_brute_force(weights, data):
    members = data.draw(st.lists(st.booleans(), min_size=len(weights), max_size=len(weights)))
    tie = sum(weight for weight, is_in in zip(weights, members, strict=True) if is_in)
    threshold = tie + data.draw(st.integers(0, 1))
    assert wp.pivot_counts(weights, threshold) == brute_force(weights, threshold)


@given(
    st.lists(st.integers(1, 12), min_size=21, max_size=80),
    quotas,
    approvals,
    st.booleans(),
    st.sampled_from(["auto", "exact", "lattice", "fourier"]),
)
def test_every_method_is_right_on_small_whole_weights(weights, quota, approval, strict, method):
    result = wp.banzhaf(weights, quota, approval=approval, strict=strict, method=method)
    expected = 10 ** log10_power(weights, quota, approval, strict)
    assert_allclose(result.banzhaf[0], expected, rtol=1e-9, atol=1e-12 * expected.max())


@given(gamma_profiles(), quotas, approvals)
def test_order_does_not_matter_and_equal_stakes_have_equal_power(stakes, quota, approval):
    stakes[0] = stakes[1]
    order = np.random.default_rng(0).permutation(len(stakes))
    logs = wp.banzhaf(stakes, quota, approval=approval).log10_banzhaf.values[0]
    shuffled = wp.banzhaf(stakes[order], quota, approval=approval).log10_banzhaf.values[0]
    assert_array_equal(shuffled, logs[order])
    assert logs[0] == logs[1]


@given(gamma_profiles(), quotas, approvals)
def test_more_stake_never_has_less_power(stakes, quota, approval):
    power = wp.banzhaf(np.sort(stakes), quota, approval=approval).banzhaf.values[0]
    assert (np.diff(power) >= 0).all()


@given(gamma_profiles(), quotas, st.floats(1e-6, 1e6))
def test_the_unit_does_not_matter(stakes, quota, scale):
    scaled = wp.banzhaf(stakes * scale, quota).ratio
    assert_allclose(scaled, wp.banzhaf(stakes, quota).ratio, rtol=1e-5, atol=1e-9)
    assert (scaled.isnull() == (quota == 0)).all()


@given(gamma_profiles() | small, quotas, st.sampled_from([0.5, 0.25, 0.875]), st.booleans())
def test_the_mirror_identity(stakes, quota, approval, strict):
    plain = wp.banzhaf(stakes, quota, approval=approval, strict=strict)
    mirrored = wp.banzhaf(stakes, round(1 - quota, 2), approval=1 - approval, strict=not strict)
    if quota == 0.5 and plain.error.item():
        assert_within_errors(plain, mirrored)
    else:
        assert_close(mirrored.log10_banzhaf, plain.log10_banzhaf, rtol=1e-9, atol=1e-12)


@given(gamma_profiles((34, 60, 150, 400)), st.integers(5, 95), st.sampled_from([0.5, 0.2]))
def test_lattice_and_fourier_agree_within_their_errors(stakes, percent, approval):
    lattice, fourier = (
        wp.banzhaf(stakes, percent / 100, approval=approval, method=method)
        for method in ("lattice", "fourier")
    )
    assert_within_errors(lattice, fourier)


@given(gamma_profiles((5, 40, 300)), quotas, st.sampled_from([0, 0.5, 1]))
def test_a_zero_stake_changes_nothing_and_has_no_ratio(stakes, quota, exponent):
    plain = wp.banzhaf(stakes, quota, exponent=exponent)
    padded = wp.banzhaf(np.append(0, stakes), quota, exponent=exponent)
    assert_array_equal(padded.log10_banzhaf[:, 1:], plain.log10_banzhaf)
    assert padded.banzhaf[0, 0] == 0
    assert padded.ratio[0, 0].isnull()


@pytest.mark.parametrize("method", ["auto", "montecarlo"])
@pytest.mark.parametrize("n", [8, 50, 300])
def test_a_profile_does_not_depend_on_its_batch(n, method):
    stakes = np.random.default_rng(n).gamma(0.273568, size=(40 if n < 100 else 5, n))
    stakes[1], stakes[2, :3] = np.ceil(10 * stakes[1]), 0
    grid, options = np.arange(21) / 20, Options(method, samples=300)
    together = compute_ratios(stakes, grid, options, seeds=np.arange(len(stakes)))
    for row in 0, 1, 2, len(stakes) - 1:
        alone = compute_ratios(stakes[row], grid, options, seeds=[row])
        for name, values in alone._asdict().items():
            assert_array_equal(values, getattr(together, name)[row : row + 1], err_msg=name)


@given(gamma_profiles(), st.sampled_from([0, 1 / 3, 1]))
def test_summaries_are_those_of_the_ratios(stakes, exponent):
    stakes[0], grid = 0, [0.07, 0.5, 0.9]
    full = wp.banzhaf(stakes, grid, exponent=exponent)
    summary = compute_ratios(
        stakes, grid, Options(reform=Reform(exponent=exponent)), keep_voters=False
    )
    assert_close(full.ratio[:, 1:], (full.normalized / full.share)[:, 1:], rtol=1e-12)
    assert_close(summary.ratio_mean[0], full.ratio.mean("voter"), rtol=1e-10)
    assert_close(summary.ratio_variance[0], full.ratio.var("voter"), rtol=1e-7)
    log_total = np.logaddexp.reduce(full.log10_banzhaf.values * np.log(10), axis=-1)
    assert_close(summary.log10_total_power[0] * np.log(10), log_total, rtol=0, atol=1e-9)
    assert_allclose(10**full.log10_banzhaf, full.banzhaf, rtol=1e-12, atol=1e-300)
