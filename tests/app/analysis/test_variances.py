"""The two variances from a real store, against their definitions on enumerated games."""

import itertools

import numpy as np
import pytest
import xarray as xr

import whalepower as wp
from whalepower.analysis import variances

SPEC = {
    "seed": 5,
    "quotas": [0, 0.3, 0.5],
    "profiles": {"source": "gamma", "alpha": 3, "n": [4, 6], "count": 400},
}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("variances") / "store.zarr"
    return wp.sweep(SPEC, path, client=client, progress=False)


@pytest.fixture(scope="module")
def ratios(store):
    """Raw and normalized ratios, (profile, voter), of the four-voter games at quota 0.3."""
    shares = store.share.sel(alpha=3, n=4).values[:, :4]
    votes = np.array(list(itertools.product([0, 1], repeat=4)))
    wins = shares @ votes.T >= 0.3
    index = wins @ (2 * votes - 1) / 8
    return {"raw": index / shares, "normalized": index / index.sum(1, keepdims=True) / shares}


def point(summary):
    return summary.sel(n=4, quota=0.3).squeeze()


@pytest.mark.parametrize("power", ["raw", "normalized"])
def test_within_vector_variance(store, ratios, power):
    found = point(wp.within_vector_variance(store, power=power, quantiles=[0.25, 0.8]))
    for name, each in (("variance", ratios[power].var(1)), ("ratio", ratios[power].mean(1))):
        assert found[f"{name}_mean"].item() == pytest.approx(each.mean())
        assert found[f"{name}_median"].item() == pytest.approx(np.median(each))
        assert found[f"{name}_band"].values == pytest.approx(np.quantile(each, [0.25, 0.8]))


@pytest.mark.parametrize("power", ["raw", "normalized"])
def test_pooled_single_agent_variance_needs_only_the_summaries(store, ratios, power):
    found = point(wp.single_agent_variance(store.drop_dims("voter"), power=power))
    assert found.variance_mean.item() == pytest.approx(ratios[power].var())
    assert found.ratio_mean.item() == pytest.approx(ratios[power].mean())


def test_a_numbered_voter_is_a_rank_in_a_store(store, ratios):
    found = point(wp.single_agent_variance(store, voter=0))
    assert found.variance_mean.item() == pytest.approx(ratios["raw"][:, 0].var(), rel=1e-5)
    assert found.variance_mean < ratios["raw"].var() / 2


def test_a_random_voter_is_any_voter_but_never_padding(store):
    ranks = store.assign(ratio=0 * store.ratio + store.voter)
    found = wp.single_agent_variance(ranks, power="normalized", voter="random").sel(quota=0.5)
    assert found.profiles.values.ravel().tolist() == [400, 400]
    assert found.ratio_mean.values.ravel() == pytest.approx([1.5, 2.5], abs=0.25)
    assert found.variance_mean.values.ravel() == pytest.approx([15 / 12, 35 / 12], rel=0.15)


def test_a_slice_follows_the_same_random_voters(store):
    def total(profiles, seed=0):
        found = wp.single_agent_variance(store.isel(profile=profiles), voter="random", seed=seed)
        return point(found.ratio_mean * found.profiles).item()

    assert total(slice(30)) == pytest.approx(total(slice(29)) + total(29))
    assert total(slice(30)) != total(slice(30), seed=1)


@pytest.mark.parametrize("measure", [wp.within_vector_variance, wp.single_agent_variance])
def test_unfinished_and_swingless_jobs_are_counted_apart(store, measure):
    jobs = store.drop_dims("voter").compute()
    partial = jobs.where(jobs.profile >= 100).assign(method=jobs.method * (jobs.profile >= 100))
    silent = (jobs.profile >= 100) & (jobs.profile < 130)
    partial["log10_total_power"] = partial.log10_total_power.where(~silent, -np.inf)
    found = measure(partial, power="raw")
    counts = ["profiles", "no_swing", "unfinished"]
    assert [point(found)[name] for name in counts] == [270, 30, 100]
    rest = measure(jobs.isel(profile=slice(130, None)), power="raw")
    xr.testing.assert_allclose(found.drop_vars(counts), rest.drop_vars(counts))
    nobody = found.sel(quota=0)
    assert (nobody.no_swing == 300).all() and nobody.variance_mean.isnull().all()


def test_a_few_quotas_at_a_time_give_the_same(store, monkeypatch):
    whole = wp.single_agent_variance(store)
    monkeypatch.setattr(variances, "_JOBS_IN_MEMORY", 1)
    xr.testing.assert_allclose(wp.single_agent_variance(store), whole)


def test_a_result_of_banzhaf_leaves_out_zero_stakes():
    games = wp.banzhaf([[2, 1, 0, 1], [0, 1, 1, 1]], [0, 0.6])
    found = wp.within_vector_variance(games, power="raw")
    assert found.variance_mean.sel(quota=0.6) == pytest.approx(np.var([1.5, 1, 1]) / 2)
    assert found.no_swing.values.tolist() == [2, 0]
    assert wp.single_agent_variance(games, voter="random").profiles.values.tolist() == [0, 2]


def test_raw_power_of_some_voters_is_scaled_by_the_whole_game():
    game = wp.banzhaf([10, 90, 100, 200, 600], 0.5, exponent=0.5)
    some = wp.within_vector_variance(game.isel(voter=[1, 2]), power="raw")
    assert some.ratio_mean.item() == pytest.approx((0.25 / 0.09 + 0.25 / 0.1) / 2)
    powerless = wp.within_vector_variance(game.isel(voter=[0]), power="raw")
    assert (powerless.ratio_mean, powerless.no_swing) == (0, 0)
    with pytest.raises(wp.InputError, match="keep the voter dimension"):
        wp.within_vector_variance(game.isel(voter=0))


def test_counts_stay_numbers_in_a_frame(store):
    frame = wp.to_frame(wp.within_vector_variance(store.sel(n=4, quota=0)))
    assert frame["no_swing", "unfinished"].unique().rows() == [(400, 0)]


def test_a_random_voter_in_one_setting(store):
    one = wp.single_agent_variance(store.sel(alpha=3, n=4, quota=0.3), voter="random")
    whole = wp.single_agent_variance(store, voter="random")
    assert one.variance_mean.item() == pytest.approx(point(whole).variance_mean.item())


def test_underflow_of_raw_power_is_reported():
    game = wp.banzhaf([2] * 500 + [1] * 500, 0.01)
    with pytest.warns(wp.WhalepowerWarning, match="too small"):
        wp.within_vector_variance(game, power="raw")


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda store: store, {"power": "normalised"}, "power must be"),
        (lambda store: store, {"quantiles": (10, 90)}, "fractions from 0 to 1"),
        (lambda store: store, {"voter": "first"}, "voter must be"),
        (lambda store: store, {"voter": 6}, "no voter 6"),
        (lambda store: store, {"voter": "random", "seed": -1}, "seed must be"),
        (lambda store: store.drop_dims("voter"), {"voter": "random"}, "keep"),
        (lambda store: store.ratio, {}, "not a whole result"),
        (lambda store: store.isel(profile=slice(0)), {"voter": "random"}, "holds no profile"),
    ],
)
def test_bad_requests_are_refused(store, change, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.single_agent_variance(change(store), **options)
