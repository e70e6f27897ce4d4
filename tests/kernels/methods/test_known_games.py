"""Values that were published, or are known in closed form."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from games import brute_force
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp

DETERMINISTIC = ["auto", "exact", "lattice", "fourier"]


def power(stakes, quota, **options):
    return wp.banzhaf(stakes, quota, **options).banzhaf.values[0]


def reference(shared, name):
    return json.loads((shared / "reference" / f"{name}.json").read_text())


@pytest.mark.parametrize("method", DETERMINISTIC)
@pytest.mark.parametrize(
    ("stakes", "quota", "expected"),
    [
        ([0.7, 0.1, 0.2], 0.8, [0.75, 0.25, 0.25]),
        ([5, 1, 1], 2 / 7, [0.75, 0.25, 0.25]),
        ([2, 2, 0, 1], 0.6, [0.5, 0.5, 0, 0.5]),
        ([7, 93], 0.07, [0.5, 0.5]),
        ([1 / 3, 1 / 3, 1 / 3], 2 / 3, [0.5, 0.5, 0.5]),
        ([1] * 12, 0.5, [math.comb(11, 5) / 2**11] * 12),
        ([1] * 68, 35 / 68, [math.comb(67, 34) / 2**67] * 68),
        ([1] * 1000, 0.501, [math.comb(999, 500) / 2**999] * 1000),
        ([0.1] * 100, 0.07, [math.comb(99, 6) / 2**99] * 100),
        ([42], 0.5, [1]),
        ([60, 25, 15], 0.5, [1, 0, 0]),
    ],
)
def test_ties_fall_as_on_paper(stakes, quota, expected, method):
    assert_allclose(power(stakes, quota, method=method), expected, rtol=1e-9)


def test_small_exact_results_have_no_rounding():
    assert_array_equal(power([0.7, 0.1, 0.2], 0.8), [0.75, 0.25, 0.25])


def test_strict_loses_the_tie():
    assert_array_equal(power([7, 93], 0.07, strict=True), [0, 1])


@pytest.mark.parametrize("large", [2**53, 2**62, 10**30])
def test_one_unit_decides_between_totals_that_floats_cannot_tell_apart(large):
    assert_array_equal(power([large + 1, large], 0.5), [1, 0])
    assert_array_equal(power([large, large, 1], 0.5), [0.5, 0.5, 0.5])


def test_roots_keep_their_ties():
    assert_array_equal(power([9, 4, 1], 0.5, exponent=0.5), power([3, 2, 1], 0.5))
    assert_array_equal(power([18, 8, 2], 0.5, exponent=0.5), power([3, 2, 1], 0.5))
    assert_array_equal(power([125, 27, 8], 0.5, exponent=1 / 3), power([5, 3, 2], 0.5))
    assert_array_equal(power([0.5, 0.4, 0.3], 0.5, exponent=2), power([25, 16, 9], 0.5))


def test_roots_of_different_radicals_keep_their_ties():
    assert_array_equal(power([1, 1, 2, 8, 18], 0.5, exponent=0.5), np.array([1, 1, 2, 2, 6]) / 8)


@given(
    terms=st.lists(st.tuples(st.integers(1, 4), st.integers(0, 2)), min_size=2, max_size=9),
    exponent=st.sampled_from([Fraction(1, 2), Fraction(1, 3), Fraction(3, 4), Fraction(3, 2)]),
    unit=st.sampled_from([1, 10**6, 7**40]),
    strict=st.booleans(),
)
def test_every_root_keeps_its_ties(terms, exponent, unit, strict):
    # A tie needs two holders of each radical.
    terms += [(max(k for k, its in terms if its == base), base) for base in {r for _, r in terms}]
    bases, (raised, degree) = (1, 2, 7), exponent.as_integer_ratio()
    stakes = [unit * k**degree * bases[base] for k, base in terms]
    weights = [k**raised * round(bases[base] ** exponent * 10**14) for k, base in terms]
    swings = brute_force(weights, (sum(weights) + 1 + strict) // 2)
    result = power(stakes, 0.5, exponent=float(exponent), strict=strict)
    assert_array_equal(result * 2 ** (len(terms) - 1), swings)


def test_roots_that_floats_cannot_tell_apart_are_no_tie():
    assert_array_equal(power([10**18, 10**18 + 1], 0.5, exponent=0.5), [0, 1])
    # A root is concave, so the two middle stakes outweigh the outer two.
    assert_array_equal(power(10**12 + np.arange(4), 0.5, exponent=0.5), power([0, 1, 1, 1], 0.5))


@pytest.mark.parametrize("method", DETERMINISTIC)
@pytest.mark.parametrize("n", [1, 5, 50, 3000])
def test_the_ends(n, method):
    stakes = np.random.default_rng(n).gamma(1, size=n)
    plain = wp.banzhaf(stakes, [0, 1], method=method, approval=0.25)
    strict = wp.banzhaf(stakes, [0, 1], method=method, approval=0.25, strict=True)
    assert_allclose(plain.log10_banzhaf[1], (n - 1) * math.log10(0.25), atol=1e-9)
    assert_allclose(strict.log10_banzhaf[0], (n - 1) * math.log10(0.75), atol=1e-9)
    for nobody in plain.isel(quota=0), strict.isel(quota=1):
        assert (nobody.banzhaf == 0).all()
        assert nobody.ratio.isnull().all()
        assert nobody.error == 0


def test_published_games(shared):
    for game in reference(shared, "published_games"):
        weights, threshold, digits = game["weights"], game["threshold"], game["digits"]
        result = wp.banzhaf(weights, threshold / sum(weights)).isel(quota=0)
        ours = {
            "banzhaf_raw": wp.pivot_counts(weights, threshold),
            "banzhaf_absolute": result.banzhaf.values,
            "banzhaf_normalized": result.normalized.values,
        }
        for name in ours.keys() & game.keys():
            for value, published in zip(ours[name], game[name], strict=True):
                if published is not None:
                    margin = 1e-14 if digits is None else 10.0**-digits
                    assert abs(value - Fraction(str(published))) <= margin, (game["name"], name)


@pytest.mark.parametrize("method", ["auto", "exact", "fourier"])
def test_large_games(shared, method):
    for game in reference(shared, "large_games"):
        weights = np.repeat(*np.array(game["weight_counts"]).T)
        for case in game["cases"]:
            result = wp.banzhaf(weights, case["quota"], approval=case["approval"], method=method)
            logs = result.log10_banzhaf.values[0, game["voters"]]
            assert_allclose(logs, case["log10_banzhaf"], rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")
def test_fund_7(shared):
    stake = wp.read_stake(shared / "catalyst/stake/fund7_block0.bin", fund=7)["lovelace"]
    for case in reference(shared, "fund7_power"):
        job = wp.banzhaf(stake, case["quota"], approval=case["approval"]).isel(quota=0)
        largest, smallest = job.isel(voter=stake.arg_max()), job.isel(voter=stake.arg_min())
        assert largest.log10_banzhaf.item() == pytest.approx(
            case["largest_log10_banzhaf"], abs=1e-5
        )
        assert largest.ratio.item() == pytest.approx(case["largest_ratio"], rel=1e-5)
        assert smallest.ratio.item() == pytest.approx(case["smallest_ratio"], rel=1e-5)
        assert job.ratio.var().item() == pytest.approx(case["ratio_variance"], rel=1e-5)
        assert job.error < 1e-8
