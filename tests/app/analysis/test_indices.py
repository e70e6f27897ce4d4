"""The Shapley-Shubik and Coleman indices, against their definitions and published values."""

import json
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
import xarray as xr
from games import as_typed, correlated_indices, least_winning, pivots_in_every_order
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom

import whalepower as wp

quotas = st.integers(0, 100).map(lambda percent: percent / 100)
models = st.sampled_from([(0.5, 0), (0.5, 0), (0.1, 0), (0.02, 0.01), (0.9, 0.9), (0.3, 1e-4)])
rng = np.random.default_rng


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6).filter(any), quotas, st.booleans())
def test_shapley_shubik_is_the_share_of_orders(weights, quota, strict):
    wanted = pivots_in_every_order(weights, least_winning(weights, quota, strict))
    assert_allclose(wp.shapley_shubik(weights, quota, strict=strict).shapley_shubik[0], wanted)


@pytest.mark.parametrize("voters", [12, 60, 3000])
def test_shapley_shubik_sums_to_one_before_it_is_normalized(voters):
    stakes, levels = rng(voters).lognormal(0, 1.5, (2, voters)), [0.02, 0.3, 0.5, 0.9, 1]
    raw, index = wp.banzhaf(stakes, levels, correlation=1 / 3), wp.shapley_shubik(stakes, levels)
    assert (abs(raw.banzhaf.sum("voter") - 1) <= 3 * raw.error + 1e-12).all()
    assert_allclose(index.shapley_shubik.sum("voter"), 1, rtol=1e-12)
    assert_allclose(index.shapley_shubik, index.ratio * index.share)


def test_the_papers_variances_take_the_shapley_shubik_index():
    stakes, levels = rng(0).gamma(1, size=(5, 9)), [0, 0.3, 0.5]
    index, raw = wp.shapley_shubik(stakes, levels), wp.banzhaf(stakes, levels, correlation=1 / 3)
    for variance in wp.within_vector_variance, wp.single_agent_variance:
        xr.testing.assert_allclose(variance(index), variance(raw))


def assert_coleman(weights, quota, model, rtol, **options):
    least = least_winning(weights, quota, options.get("strict", False))
    win, on_yes, on_no = correlated_indices(weights, least, *map(as_typed, model))
    result = wp.coleman(weights, quota, approval=model[0], correlation=model[1], **options)
    assert_allclose(result.act.item(), float(win), rtol=rtol)
    for name, swings, chance in ("prevent", on_yes, win), ("initiate", on_no, 1 - win):
        wanted = np.array(swings / chance, float) if chance else np.full(len(weights), np.nan)
        assert_allclose(result[name][0], wanted, rtol=rtol)
        assert_allclose(10 ** result[f"log10_{name}"][0], wanted, rtol=rtol)


@given(
    st.lists(st.integers(0, 30), min_size=1, max_size=8).filter(any), quotas, models, st.booleans()
)
def test_colemans_indices_are_conditional_chances(weights, quota, model, strict):
    assert_coleman(weights, quota, model, 1e-11, strict=strict)


@pytest.mark.parametrize("method", ["auto", "lattice", "fourier"])
@settings(max_examples=12)
@given(quotas, models)
def test_colemans_indices_by_every_method(method, quota, model):
    assert_coleman([60, 25, 25, *[3] * 15, *[2] * 10, *[1] * 12], quota, model, 1e-5, method=method)


def test_coleman_keeps_the_digits_of_rare_outcomes_in_a_crowd():
    n = 100_000
    result = wp.coleman(np.ones(n), [0.1, 0.9])
    terms = binom.logpmf(np.arange(90_000, n + 1), n, 0.5)
    assert_allclose(result.log10_act, [0, np.logaddexp.reduce(terms) / np.log(10)], atol=1e-8)
    # Just enough voters said yes in nearly every motion that passed, and each of those swings.
    wanted = 0.9 * np.exp(terms[0] - np.logaddexp.reduce(terms))
    assert result.prevent[1, 0].item() == pytest.approx(wanted, rel=1e-7)
    assert result.act[1].item() == 0 and result.relative_error.max() < 1e-6


def test_coleman_takes_a_batch_and_records_its_tolerance():
    stakes = rng(0).gamma(1, size=(3, 40))
    batch, one = (wp.coleman(each, [0.3, 0.7], tolerance=1e-3) for each in (stakes, stakes[1]))
    assert (batch.act.dims, batch.prevent.dims) == (
        ("profile", "quota"),
        ("profile", "quota", "voter"),
    )
    assert_allclose(batch.initiate[1], one.initiate)
    assert batch.tolerance_missed == 0


def test_wallets_split_under_correlated_votes():
    split = wp.split_wallet([4, 3, 2], 2 / 3, correlation=1 / 3)
    assert split.normalized_before.item() == pytest.approx(pivots_in_every_order([4, 3, 2], 6)[0])
    assert split.normalized_after.item() == pytest.approx(
        2 * pivots_in_every_order([2, 2, 3, 2], 6)[0]
    )


def published(shared, *indices):
    games = json.loads((shared / "reference" / "published_indices.json").read_text())
    return [game for game in games if game["index"] in indices and "rule" not in game]


def test_published_values_to_their_digits(shared):
    names = {"shapley_shubik": "shapley_shubik"}
    names |= {f"coleman_{name}": name for name in ("act", "prevent", "initiate")}
    games = published(shared, *names)
    assert len(games) > 50
    for game in games:
        function = wp.shapley_shubik if game["index"] == "shapley_shubik" else wp.coleman
        result = function(game["weights"], game["threshold"] / sum(game["weights"]))
        found = result[names[game["index"]]].values[0]
        assert_allclose(
            found, game["values"], rtol=0, atol=10.0 ** -game["digits"], err_msg=game["game"]
        )


def test_whales_approach_their_oceanic_limits(shared):
    for game in published(shared, "shapley_oceanic"):
        limits, gaps = [float(Fraction(each)) for each in game["values"]], []
        for crowd in 101, 10_001:
            stakes = [weight * crowd for weight in game["major_weights"]] + [game["ocean"]] * crowd
            index = wp.shapley_shubik(stakes, game["threshold"] / 100).shapley_shubik.values[0]
            gaps.append(np.abs(index[: len(limits)] - limits).max())
        assert gaps[1] < min(1e-4, gaps[0] / 10)


def test_fund_7_and_the_dreps(shared):
    with pytest.warns(wp.WhalepowerWarning, match="operator"):
        stakes = wp.read_stake(shared / "catalyst/stake/fund7_block0.bin", fund=7)["lovelace"]
    ratio = wp.shapley_shubik(stakes.sort(descending=True), [0.07, 2 / 3]).ratio
    assert_allclose(ratio[:, [0, len(stakes) // 2]], [[1.016132, 0.998494]] * 2, atol=5e-7)
    dreps = pl.read_csv(shared / "governance/cardano_dreps.csv")
    dreps = dreps.filter(~pl.col("drep_id").str.contains("always"), pl.col("lovelace") > 0)
    ratio = wp.shapley_shubik(dreps["lovelace"].sort(descending=True), 0.67).ratio
    assert_allclose(ratio[0, [0, dreps.height // 2]], [1.1096, 0.9610], atol=5e-5)
