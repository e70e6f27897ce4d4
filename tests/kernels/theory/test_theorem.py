"""The theorem against the paper's formulas in plain SciPy, exact fractions and brute force."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from whalepower.kernels.log_beta import log_between
from whalepower.kernels.theory.theorem import log_expected_banzhaf, log_ratio_moments


def moments(n, alpha, quota):
    return np.exp(log_ratio_moments(n, float(alpha), np.array([quota], dtype=float)))[:, 0]


def expected(n, alpha, quota, share):
    return math.exp(log_expected_banzhaf(n, float(alpha), float(quota), np.array([share]))[0])


def plain_expected(n, alpha, quota, share):
    m, k = n - 1, np.arange(1, n - 1)
    low, high = np.clip([(quota - share) / (1 - share), quota / (1 - share)], 0, 1)
    a, b = k * alpha, (m - k) * alpha
    inside = special.betainc(a, b, high) - special.betainc(a, b, low)
    ends = int(share >= quota) + int(share > 1 - quota)
    return stats.binom.pmf(k, m, 0.5) @ inside + ends * 0.5**m


def plain_moments(n, alpha, quota):
    """Integrate over the share's own quantiles, which shares nothing with the kernel's rule."""
    a, b = alpha, (n - 1) * alpha

    def ratio(u):
        share = min(max(special.betaincinv(a, b, u), 1e-9), 1 - 1e-15)
        return plain_expected(n, alpha, quota, share) / share

    jumps = special.betainc(a, b, [quota, 1 - quota])
    options = {"points": jumps, "epsabs": 0, "epsrel": 1e-6, "limit": 200}
    mean = integrate.quad(ratio, 0, 1, **options)[0]
    return mean, integrate.quad(lambda u: (ratio(u) - mean) ** 2, 0, 1, **options)[0]


def test_reference_values(shared):
    rows = json.loads((shared / "reference" / "theorem.json").read_text())
    assert len(rows) == 30
    for row in rows:
        wanted = [row["mean"], row["conditional_variance"]]
        assert moments(row["n"], row["alpha"], row["quota"]) == pytest.approx(wanted, 1e-5, 0)


@pytest.mark.parametrize(
    ("n", "alpha", "quota"),
    [
        (2, 0.3, 0.2),
        (2, 4, 0.5),
        (3, 0.273568, 0.3),
        (3, 1, 0.8),
        (4, 0.02, 0.4),
        (10, 0.273568, 0.07),
        (30, 5, 0.07),
        (11, 3000, 0.45),
        (10, 1e6, 0.5),
    ],
)
def test_moments_agree_with_plain_quadrature(n, alpha, quota):
    assert moments(n, alpha, quota) == pytest.approx(plain_moments(n, alpha, quota), 2e-5, 0)


@given(
    n=st.integers(2, 200),
    alpha=st.floats(-3, 5).map(lambda power: 10**power),
    quota=st.integers(1, 99).map(lambda percent: percent / 100),
    share=st.floats(-4, -0.01).map(lambda power: 10**power * 0.99731),
)
def test_expected_index_is_the_sum_of_beta_windows(n, alpha, quota, share):
    wanted = plain_expected(n, alpha, quota, share)
    assert expected(n, alpha, quota, share) == pytest.approx(wanted, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("n", [3, 5, 12, 30])
def test_uniform_majority_is_the_jelnov_tauman_formula(n):
    def at_least(k, x):
        return sum(math.comb(n - 2, j) * x**j * (1 - x) ** (n - 2 - j) for j in range(k, n - 1))

    def index(c):
        high, low = 0.5 / (1 - c), (0.5 - c) / (1 - c)
        terms = (
            math.comb(n - 1, k) * (at_least(k, high) - at_least(k, low)) for k in range(1, n - 1)
        )
        return sum(terms) / 2 ** (n - 1)

    def weight(c):
        return (n - 1) * (1 - c) ** (n - 2) / c

    wanted = integrate.quad(lambda c: weight(c) * index(c), 0, 0.5)[0]
    wanted += integrate.quad(weight, 0.5, 1)[0]
    assert moments(n, 1, 0.5)[0] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize(("n", "alpha", "quota"), [(3, 3, 0.3), (6, 5, 0.5), (7, 2.5, 0.85)])
def test_mean_agrees_with_enumerated_games_and_variance_is_a_lower_bound(n, alpha, quota):
    shares = np.random.default_rng(1).dirichlet([alpha] * n, 60_000)
    others = shares[:, 1:] @ np.array(list(itertools.product([0, 1], repeat=n - 1))).T
    ratios = ((others < quota) & (others + shares[:, :1] >= quota)).mean(axis=1) / shares[:, 0]
    mean, variance = moments(n, alpha, quota)
    assert mean == pytest.approx(ratios.mean(), abs=4 * stats.sem(ratios))
    assert variance < ratios.var()


def test_expected_index_far_below_the_smallest_float():
    """With alpha = 1 the Beta CDF is a binomial tail, so whole numbers give the exact value."""
    n, quota, share = 3000, Fraction(7, 100), Fraction(1, 1000)

    def cdf(x):
        weight, total = 0, 0
        yes, no = x.numerator, x.denominator - x.numerator
        for j in range(1, n - 1):
            weight += math.comb(n - 1, j)
            total += weight * math.comb(n - 2, j) * yes**j * no ** (n - 2 - j)
        return Fraction(total, x.denominator ** (n - 2) * 2 ** (n - 1))

    wanted = cdf(quota / (1 - share)) - cdf((quota - share) / (1 - share))
    log_wanted = math.log(wanted.numerator) - math.log(wanted.denominator)
    assert log_wanted < -800
    assert log_expected_banzhaf(n, 1.0, 0.07, np.array([0.001]))[0] == pytest.approx(
        log_wanted, abs=1e-10
    )


@pytest.mark.parametrize(("alpha", "quota"), [(0.273568, 0.5), (0.273568, 0.01), (1.0, 0.02)])
def test_large_electorate_agrees_with_a_dense_grid(alpha, quota):
    n = 7050
    logits = np.r_[np.arange(-110, -5, 0.25), np.arange(-5, 4, 0.01)]
    shares = special.expit(logits)
    mass = stats.beta.logpdf(shares, alpha, (n - 1) * alpha) + np.log(shares * (1 - shares))
    mass += np.log(np.gradient(logits))
    ratio = log_expected_banzhaf(n, alpha, quota, shares) - np.log(shares)
    mean = special.logsumexp(mass + ratio) - special.logsumexp(mass)
    gap = np.maximum(ratio, mean) + np.log(-np.expm1(-np.abs(ratio - mean)))
    wanted = [mean, special.logsumexp(mass + 2 * gap)]
    assert log_ratio_moments(n, alpha, np.array([quota]))[:, 0] == pytest.approx(wanted, abs=1e-3)


def test_large_majority_game_nears_the_normal_limit():
    n, alpha = 7050, 0.273568
    limit = math.sqrt(2 * n * alpha / (math.pi * (1 + alpha)))
    assert moments(n, alpha, 0.5)[0] == pytest.approx(limit, rel=1e-3)


@pytest.mark.parametrize("n", [2, 3, 30])
@pytest.mark.parametrize("alpha", [1e-12, 1e-100])
def test_tiny_alpha_makes_one_voter_a_dictator(n, alpha):
    assert moments(n, alpha, 0.3) == pytest.approx([1 / n, (n - 1) / n**2], rel=1e-7)


@pytest.mark.parametrize(("n", "quota", "yes"), [(3, 0.5, 1), (31, 0.5, 15), (30, 0.07, 2)])
def test_huge_alpha_is_the_game_of_equal_stakes(n, quota, yes):
    alpha, ratio = 1e12, n * math.comb(n - 1, yes) / 2 ** (n - 1)
    wanted = [ratio, ratio**2 * (n - 1) / (n * alpha)]
    assert moments(n, alpha, quota) == pytest.approx(wanted, 1e-6, 0)


def test_nobody_swings_at_quota_zero():
    assert list(moments(30, 0.5, 0)) == [0, 0]
    assert expected(30, 0.5, 0, 1.0) == 0


def test_unanimity_leaves_the_moments_of_an_inverse_share():
    share = stats.beta(5, 9 * 5)
    first, second = (share.expect(lambda c, p=p: (2**-9 / c) ** p) for p in (1, 2))
    assert moments(10, 5, 1) == pytest.approx([first, second - first**2], rel=1e-6)
    assert moments(10, 5, 1 - 1e-9) == pytest.approx(moments(10, 5, 1), rel=1e-6)
    assert list(np.isinf(moments(10, 2, 1))) == [False, True]
    assert list(np.isinf(moments(10, 1, 1))) == [True, True]
    assert expected(10, 5, 1, 0.01) == pytest.approx(2**-9)


@pytest.mark.parametrize(
    ("quota", "share", "wanted"),
    [
        (0.07, 0.07, 0.5),
        (0.07, 0.93, 0.5),
        (0.93, 0.07, 0),
        (0.93, 0.93, 1),
        (0.5, 0.5, 0.5),
        (1, 1, 1),
    ],
)
def test_a_share_that_ties_with_the_quota_wins(quota, share, wanted):
    assert expected(2, 1, quota, float(share)) == wanted


@given(a=st.floats(0.01, 1e4), b=st.floats(0.01, 1e4), x=st.floats(0.001, 0.999))
def test_log_beta_tails(a, b, x):
    lower = math.exp(log_between(a, b, (0.0, 1.0), (x, 1 - x)))
    upper = math.exp(log_between(a, b, (x, 1 - x), (1.0, 0.0)))
    wanted = [special.betainc(a, b, x), special.betaincc(a, b, x)]
    assert [lower, upper] == pytest.approx(wanted, rel=1e-9, abs=1e-250)
