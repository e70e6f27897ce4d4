"""Electorates whose distribution has gaps, against big-integer references."""

import math

import numpy as np
import pytest
from games import assert_close, log10_power
from scipy.stats import binom

import whalepower as wp

pytestmark = pytest.mark.lengthy


def assert_right(weights, quota, approval=0.5, atol=1e-7, **options):
    result = wp.banzhaf(weights, quota, approval=approval, **options).isel(quota=0)
    expected = log10_power(list(weights), quota, approval)
    assert_close(result.log10_banzhaf, expected, rtol=0, atol=atol)
    return result


@pytest.mark.parametrize("method", ["auto", "exact", "fourier"])
@pytest.mark.parametrize("quota", [0.07, 0.4, 0.5, 0.6])
@pytest.mark.parametrize("whale", [1000, 10**18])
def test_two_whales_over_a_crowd(whale, quota, method):
    assert_right([whale + 7, whale, *[1, 2, 3] * 100], quota, method=method)


def test_a_crowd_keeps_its_tiny_power_between_two_whales():
    # The crowd decides only when 1,800 of its 2,000 vote one way.
    result = assert_right([4000, 4000, *[1] * 2000], 0.42)
    assert result.log10_banzhaf[-1] < -300


def test_two_whales_over_a_real_crowd_leave_it_its_own_game():
    crowd = np.random.default_rng(0).gamma(0.5, size=3000)
    result = wp.banzhaf([1e15, 1e15, *crowd], 0.5).banzhaf.values[0]
    assert_close(result[:2], 0.5, rtol=1e-9)
    assert_close(result[2:], wp.banzhaf(crowd, 0.5).banzhaf[0] / 2, rtol=1e-8)


@pytest.mark.parametrize("method", ["auto", "fourier"])
@pytest.mark.parametrize(("quota", "approval"), [(0.07, 0.5), (0.5, 0.5), (0.13, 0.1)])
@pytest.mark.parametrize(
    "groups",
    [
        {100: 400, 1: 600},
        {10: 300, 20: 200, 50: 50, 7: 1},
        {1000: 500, 1001: 500},
        {141421356237: 30, 173205080757: 25, 10**11: 90},
    ],
)
def test_few_distinct_stakes(groups, quota, approval, method):
    weights = [weight for weight, count in groups.items() for _ in range(count)]
    result = wp.banzhaf(weights, quota, approval=approval, method=method).isel(quota=0)
    logs = log10_power(weights, quota, approval)
    normalized = 10 ** (logs - logs.max()) / (10 ** (logs - logs.max())).sum()
    true_error = np.sqrt(((result.ratio - normalized / result.share) ** 2).mean())
    assert true_error <= 3 * result.error + 1e-10 < 0.1
    assert method != "auto" or true_error < 1e-7


def test_round_stakes_with_a_few_exceptions_are_not_taken_for_smooth():
    rng = np.random.default_rng(1)
    weights = np.append(10 * rng.integers(1, 300, 600), [3, 1001])
    counted = np.array([count / 2**601 for count in wp.pivot_counts(weights, weights.sum() // 2)])
    truth = counted / counted.sum() * weights.sum() / weights
    quota = (weights.sum() // 2) / weights.sum()
    assert_close(wp.banzhaf(weights, quota).ratio[0], truth, rtol=0, atol=1e-7)
    smooth = wp.banzhaf(weights, quota, method="fourier")
    assert 1e-3 < np.sqrt(((smooth.ratio[0] - truth) ** 2).mean()) <= 3 * smooth.error


@pytest.mark.parametrize("approval", [0.5, 0.1])
@pytest.mark.parametrize("n", [60, 5000])
def test_a_quota_with_few_voters_below_it(n, approval):
    light = [1_000_003, 2_000_029, 2_999_999, 4_100_011, 7_000_003]
    weights = light + [10**9 + 17 * (k % 5) for k in range(n - 5)]
    result = assert_right(weights, round(9e6 / sum(weights), 12), approval)
    assert result.method == "exact"


@pytest.mark.parametrize("quota", [1e-12, 0.07, 0.5, 0.9])
def test_stakes_over_18_orders_of_magnitude(quota):
    weights = [int(stake) for stake in np.geomspace(1, 1e18, 14)]
    assert assert_right(weights, quota, atol=1e-12).method == "exact"


def test_powers_of_two_are_decided_digit_by_digit():
    # Every total has one coalition, so a voter's swings can be counted from the threshold.
    weights = [2**k for k in range(300)]
    result = wp.banzhaf(weights, 0.3).isel(quota=0)
    threshold = -(-3 * sum(weights) // 10)
    swings = [min(threshold % (2 * w), -threshold % (2 * w)) for w in weights]
    assert_close(result.banzhaf, [count / 2**299 for count in swings], rtol=1e-10)
    assert result.method == "exact"


def test_auto_is_exact_up_to_32_voters_on_round_stakes_too():
    weights = np.random.default_rng(4).choice([10**5 + 3, 2 * 10**5 + 1, 7 * 10**4, 19, 5], 32)
    assert (wp.banzhaf(weights, np.arange(101) / 100, approval=0.3).method == "exact").all()


def test_a_near_tie_is_decided_on_the_exact_integers():
    rng = np.random.default_rng(2)
    half = [int(weight) * 10**12 for weight in rng.integers(10**15, 10**16, 6)]
    for approval in 0.5, 0.3:
        assert_right([*half, *(weight + 1 for weight in half)], 0.5, approval, atol=1e-12)


@pytest.mark.parametrize("approval", [0.5, 0.07])
def test_a_million_equal_voters(approval):
    result = wp.banzhaf(np.full(10**6, 2.5), 0.07, approval=approval).isel(quota=0)
    expected = binom.logpmf(69_999, 999_999, approval) / math.log(10)
    assert_close(result.log10_banzhaf[[0, -1]], expected, rtol=0, atol=1e-7)
    assert_close(result.ratio, 1)


def test_a_million_voters_at_one_half_follow_the_normal_law():
    stakes = np.random.default_rng(3).gamma(1, size=10**6)
    result = wp.banzhaf(stakes, 0.5).isel(quota=0)
    assert_close(result.banzhaf, stakes * math.sqrt(2 / math.pi / (stakes**2).sum()), rtol=1e-4)


@pytest.mark.parametrize("n", [2, 32, 33, 64, 65, 126, 127, 200, 201, 700, 1100, 20_000])
@pytest.mark.parametrize("approval", [0.5, 0.05])
def test_no_size_falls_between_the_methods(n, approval):
    stakes = np.random.default_rng(n).gamma(1, size=n)
    result = wp.banzhaf(stakes, [1e-5, 0.07, 0.5, 0.999], approval=approval)
    assert_close(result.normalized.sum("voter", skipna=False), 1)
    if n < 2000:
        check = wp.banzhaf(
            stakes, 0.5, approval=approval, method="lattice" if n > 200 else "fourier"
        )
        difference = np.sqrt(((result.ratio - check.ratio) ** 2).mean())
        assert difference <= 3 * (result.error + check.error) + 1e-12
    assert (result.method != "montecarlo").all()
    assert n > 32 or (result.method == "exact").all()
