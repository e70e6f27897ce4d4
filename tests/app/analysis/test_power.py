"""`banzhaf` and `pivot_counts`, as their callers see them."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from games import swing_chances
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp


def test_dimensions():
    one = wp.banzhaf([5, 3, 2], 0.5)
    many = wp.banzhaf([[5, 3, 2], [1, 1, 1]], [0.3, 0.5])
    for name in "banzhaf", "log10_banzhaf", "normalized", "ratio":
        assert one[name].dims == ("quota", "voter")
        assert many[name].dims == ("profile", "quota", "voter")
    assert (one.error.dims, many.method.dims) == (("quota",), ("profile", "quota"))
    assert_array_equal(many.ratio.sel(profile=0, quota=0.5), one.ratio[0])


def test_quotas_keep_their_order_and_are_labelled_as_read():
    result = wp.banzhaf([7, 93], np.linspace(0, 1, 101)[::-1])
    assert_array_equal(result.quota, np.arange(100, -1, -1) / 100)
    assert_array_equal(result.banzhaf.sel(quota=0.07), [0.5, 0.5])


@pytest.mark.parametrize("kind", [tuple, np.array, pl.Series, pd.Series, np.float32, np.uint8])
def test_any_container_of_stakes(kind):
    assert_array_equal(wp.banzhaf(kind([1, 7, 2]), 0.8).banzhaf, [[0.25, 0.75, 0.25]])


def test_inputs_are_left_alone():
    stakes, quotas = np.array([[1.0, 7.0, 2.0]]), np.array([0.8, 0.1])
    stakes.flags.writeable = quotas.flags.writeable = False
    assert_array_equal(wp.banzhaf(stakes, quotas).banzhaf[0, 0], [0.25, 0.75, 0.25])


def test_ratio_is_over_the_share_of_stake_at_any_exponent():
    assert_allclose(wp.banzhaf([6, 3, 1], 0.5, exponent=0).ratio[0], [1 / 1.8, 1 / 0.9, 1 / 0.3])


@pytest.mark.parametrize(
    ("stakes", "quotas", "options", "message"),
    [
        ([1, -2], 0.5, {}, "voter 1 is negative"),
        ([1, np.nan], 0.5, {}, "NaN"),
        ([1, None], 0.5, {}, "missing"),
        ([np.inf, 1], 0.5, {}, "infinite"),
        ([], 0.5, {}, "empty"),
        ([[1, 1], [0, 0]], 0.5, {}, "zero in profile 1"),
        ([[1, 1], [1]], 0.5, {}, "different lengths"),
        (["1", "2"], 0.5, {}, "not text"),
        ([1e300, 1e-300], 0.5, {}, "300 orders of magnitude"),
        ([1, 2], 50, {}, "percentage"),
        ([1, 2], -0.1, {}, "outside"),
        ([1, 2], np.nan, {}, "NaN"),
        ([1, 2], [], {}, "empty"),
        ([1, 2], 0.5, {"method": "quick"}, "unknown method"),
        ([1, 2], 0.5, {"approval": 10}, "percentage"),
        ([1, 2], 0.5, {"approval": 0}, "above 0"),
        ([1, 2], 0.5, {"exponent": -1}, "exponent"),
        ([1, 2], 0.5, {"tolerance": 0}, "tolerance"),
        ([1, 2], 0.5, {"samples": 0}, "samples"),
        ([1, 2], 0.5, {"seed": -1}, "seed"),
        ([1, 2], 0.5, {"method": "montecarlo", "samples": 10**12}, "hours"),
        (np.random.default_rng(0).random(200), 0.5, {"method": "exact"}, 'use method "auto"'),
        (np.random.default_rng(0).random(60), [0.01, 0.5], {"method": "exact"}, "hours"),
        (np.random.default_rng(0).random((10**5, 46)), 0.5, {"method": "exact"}, "hours"),
        (np.arange(1, 10**6), [0.2, 0.5], {"method": "lattice"}, '"fourier"'),
        (np.ones(10**6), np.linspace(0, 1, 10**5), {}, "GB of memory"),
    ],
)
def test_bad_input_names_its_cause(stakes, quotas, options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.banzhaf(stakes, quotas, **options)


@pytest.mark.parametrize("n", [40, 63, 64, 65, 130])
def test_pivot_counts_are_exact_integers_past_64_bits(n):
    weights = np.random.default_rng(n).integers(0, 12, n).tolist()
    for threshold in 1, sum(weights) // 2, sum(weights) * 3 // 4, sum(weights):
        counts = wp.pivot_counts(weights, threshold)
        assert counts == [chance * 2 ** (n - 1) for chance in swing_chances(weights, threshold)]
        assert {type(count) for count in counts} == {int}


def test_pivot_counts_of_a_thousand_voters():
    assert wp.pivot_counts([1] * 1000, 501) == [math.comb(999, 500)] * 1000
    weights = np.random.default_rng(0).multinomial(10**6, np.arange(1, 1001) / 500_500)
    logs = [math.log10(count) - 999 * math.log10(2) for count in wp.pivot_counts(weights, 70_000)]
    assert_allclose(logs, wp.banzhaf(weights, 0.07).log10_banzhaf[0], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("weights", "threshold", "message"),
    [
        ([1.5, 2], 2, "whole numbers"),
        ([1, 2], 0.5, "for a quota use banzhaf"),
        ([1, 2], -1, "negative"),
        ([[1, 2]], 1, "flat list"),
        (np.arange(10**9, 10**9 + 200), 10**11, "work limit"),
    ],
)
def test_pivot_counts_refuses(weights, threshold, message):
    with pytest.raises(wp.InputError, match=message):
        wp.pivot_counts(weights, threshold)


def test_large_tables_that_are_worked_out_late_behave_like_small_ones():
    stakes, quotas = np.random.default_rng(0).uniform(1, 9, (90, 10)), np.linspace(0, 1, 21)
    large = wp.banzhaf(stakes, quotas)
    for name in "banzhaf", "log10_banzhaf", "normalized":
        small = wp.banzhaf(stakes[7], quotas)[name].values
        assert_array_equal(large[name][7], small)
        assert_array_equal(large[name].isel(voter=[4, 1])[7, ::-2], small[::-2, [4, 1]])
        assert_array_equal(large[name][7, 3, 2], small[3, 2])
        assert_array_equal(pickle.loads(pickle.dumps(large))[name].values[7], small)
    before = large.normalized.copy()
    large["banzhaf"].values[:] = -1
    assert (large.banzhaf == -1).all()
    assert_array_equal(large.normalized, before)
