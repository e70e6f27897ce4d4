"""What a store holds, and how it reads."""

import json
import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import assert_same, contents, fill, gamma_spec, open_quietly

import whalepower as wp
from whalepower.kernels import METHODS
from whalepower.sweeps.run.work import plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store import chunk_layout

pytestmark = pytest.mark.lengthy

RULES = {"exponent": [1, 0.5], "approval": [0.5, 0.2]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunk_layout, "MAX_BLOCK_PROFILES", 4)
        patch.setattr(chunk_layout, "CHUNK_BYTES", 16)
        spec = gamma_spec(alpha=[5, 0.5], n=[9, 2], count=10, **RULES)
        return fill(spec, tmp_path_factory.mktemp("store"))


@pytest.fixture(scope="module")
def plain(store):
    return xr.open_zarr(store, chunks=None).load()


def brute_force(weights, quota, approval):
    votes = np.array(list(product((0, 1), repeat=len(weights))))
    chance = np.where(votes, approval, 1 - approval).prod(axis=1)
    lacking = quota * weights.sum() - votes @ weights
    swings = (votes == 0) & (lacking[:, None] > 0) & (lacking[:, None] <= weights)
    return chance @ swings / (1 - approval)


def test_every_job_agrees_with_brute_force(plain):
    for alpha, n, exponent, approval in product([5, 0.5], [9, 2], *RULES.values()):
        setting = plain.sel(alpha=alpha, n=n, exponent=exponent, approval=approval)
        for profile, quota in product((0, 5, 9), (0.07, 0.5, 0.8)):
            job = setting.sel(profile=profile, quota=quota)
            share = job.share.values[:n]
            power = brute_force(share**exponent, quota, approval)
            ratio = power / power.sum() / share
            np.testing.assert_allclose(job.ratio[:n], ratio, rtol=1e-6)
            np.testing.assert_allclose(job.ratio_mean, ratio.mean(), rtol=1e-6)
            np.testing.assert_allclose(job.ratio_variance, ratio.var(), rtol=1e-6)
            np.testing.assert_allclose(job.log10_total_power, np.log10(power.sum()), atol=1e-9)
            concentration = (share ** (2 * exponent)).sum() / (share**exponent).sum() ** 2
            np.testing.assert_allclose(job.weight_concentration, concentration)
            assert job.ratio[n:].isnull().all()
            assert job.share[n:].isnull().all()
            assert (np.diff(share) <= 0).all()


def test_layout(plain):
    leading = ("alpha", "n", "exponent", "approval", "profile")
    assert plain.ratio.dims == (*leading, "quota", "voter")
    assert plain.share.dims == ("alpha", "n", "profile", "voter")
    assert plain.ratio.dtype == np.float32
    assert plain.alpha.values.tolist() == [5, 0.5]
    # Stored codes keep their meaning. Any change here also makes older stores' metadata stale.
    assert plain.method.flag_meanings == "not_computed exact lattice fourier montecarlo"
    assert plain.method.flag_values == [0, 1, 2, 3, 4]
    assert (plain.method == plain.method.flag_values[1]).all()
    assert plain.ratio.sel(quota=0).isnull().all()
    assert (plain.format_version, plain.whalepower_version) == (4, wp.__version__)


def test_the_stored_spec_makes_the_same_store(plain, tmp_path):
    xr.testing.assert_identical(wp.open(fill(plain.attrs["spec"], tmp_path)).load(), plain)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_agrees_with_or_without_consolidated_metadata(store, plain):
    xr.testing.assert_identical(wp.open(store).load(), plain)
    for consolidated in (True, False):
        found = xr.open_zarr(store, consolidated=consolidated)
        setting = {"alpha": 1, "n": 0, "exponent": 1, "approval": 0}
        xr.testing.assert_identical(found.isel(setting).load(), plain.isel(setting))


def index(length):
    position = st.integers(-length, length - 1)
    return position | st.slices(length) | st.lists(position, min_size=1, max_size=3)


@settings(max_examples=20)
@given(st.fixed_dictionaries({"n": index(2), "profile": index(10), "voter": index(9)}), index(4))
def test_any_selection_reads_as_numpy_gives_it(store, plain, selection, quota):
    found = wp.open(store).ratio.isel(selection).isel(quota=quota).compute(scheduler="sync")
    xr.testing.assert_identical(found, plain.ratio.isel(selection).isel(quota=quota))


def test_opening_reads_nothing_and_a_selection_only_its_chunks(store, monkeypatch):
    asked = []
    read = zarr.Array.__getitem__
    monkeypatch.setattr(
        zarr.Array, "__getitem__", lambda *both: asked.append(read(*both)) or asked[-1]
    )
    ratio = wp.open(store).ratio.sel(alpha=5, n=9, exponent=1, approval=0.5)
    assert not asked
    ratio.sel(quota=0.07).compute()
    assert sum(each.size for each in asked) == 10 * 9
    asked.clear()
    ratio.sel(profile=7).compute()
    assert [each.shape for each in asked] == [(1, 4, 9)]


def test_an_open_store_can_be_sent_to_a_cluster(store, plain, client):
    copy = pickle.loads(pickle.dumps(wp.open(store).ratio_mean))
    xr.testing.assert_identical(copy.compute(scheduler=client), plain.ratio_mean)


def test_one_line_plots_with_no_import_of_hvplot(tmp_path):
    script = f"""
import sys, whalepower as wp
variance = wp.open({str(fill(gamma_spec(), tmp_path))!r}).ratio_variance
assert not {{"hvplot", "numba"}} & set(sys.modules)
plot = variance.median("profile").hvplot(x="quota", by="n", groupby="alpha")
import holoviews, hvplot.xarray
print(len(holoviews.render(plot).renderers))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "2\n", done.stderr
    assert "Accessor" not in done.stderr


def test_unfinished_jobs_are_nan_and_counted(tmp_path, small_blocks):
    fill(gamma_spec(alpha=1, n=6, count=10), tmp_path, blocks=2)
    # As a kill between a block's shards and its marker leaves it.
    next((tmp_path / "_sweep" / "blocks").glob("*.1-done-*")).unlink()
    with pytest.warns(wp.WhalepowerWarning, match="24 of 40 jobs are unfinished"):
        found = wp.open(tmp_path).squeeze()
    for name in ("error", "ratio_mean", "ratio", "share"):
        assert found[name][4:].isnull().all()
        assert found[name][:4, 1:].notnull().all()
    assert (found.method == 0).sum() == 24


def test_a_summary_store_has_the_same_summaries_and_no_voters(tmp_path):
    full = wp.open(fill(gamma_spec(), tmp_path / "full"))
    summary = wp.open(fill(gamma_spec(keep="summary"), tmp_path / "summary"))
    xr.testing.assert_equal(summary, full.drop_dims("voter"))


def test_a_profile_depends_only_on_its_seed_parameters_and_index(plain, tmp_path):
    other = gamma_spec(alpha=[2, 0.5], n=9, count=7, method="montecarlo", samples=50, quotas=0.3)
    share = wp.open(fill(other, tmp_path / "other")).share.sel(alpha=0.5, n=9)
    assert np.array_equal(share, plain.share.sel(alpha=0.5, n=9)[:7])
    reseeded = wp.open(fill(other | {"seed": 2}, tmp_path / "seed")).share.sel(alpha=0.5, n=9)
    assert not np.isin(reseeded, share).any()


def test_sampling_does_not_depend_on_the_block_size(tmp_path, monkeypatch):
    spec = gamma_spec(count=9, method="montecarlo", samples=200)
    one_block = wp.open(fill(spec, tmp_path / "one"))
    monkeypatch.setattr(chunk_layout, "MAX_BLOCK_PROFILES", 2)
    xr.testing.assert_identical(wp.open(fill(spec, tmp_path / "many")), one_block)
    assert (one_block.method == 1 + METHODS.index("montecarlo")).all()


def test_strict_and_samples_reach_the_kernel(tmp_path):
    def sampling_error(samples):
        spec = gamma_spec(alpha=5, n=9, count=1, quotas=0.5, method="montecarlo", samples=samples)
        return wp.open(fill(spec, tmp_path / str(samples))).error.values.item()

    # Four equal votes at a quota of one in four: one vote wins, or strictly two.
    for strict, swings in [(False, 1), (True, 3)]:
        spec = gamma_spec(alpha=1, n=4, count=1, quotas=0.25, exponent=0, strict=strict)
        total = wp.open(fill(spec, tmp_path / str(strict))).log10_total_power.values.item()
        assert 10**total == pytest.approx(4 * swings / 8)
    assert 5 < sampling_error(400) / sampling_error(40_000) < 20


def test_a_tiny_alpha_leaves_every_voter_a_stake(tmp_path):
    found = wp.open(fill(gamma_spec(alpha=[1e-9, 1e-3], n=20, count=20), tmp_path)).load()
    assert (found.share > 0).all()
    assert found.ratio.sel(quota=0.5).notnull().all()
    assert found.ratio_variance.sel(quota=0.5).notnull().all()


def test_small_profiles_beside_large_take_no_more_disk(tmp_path):
    def size(n):
        spec = gamma_spec(alpha=1, n=n, count=200, method="montecarlo", samples=500)
        spec["quotas"] = {"start": 0.4, "stop": 0.6, "num": 21}
        return sum(map(len, contents(fill(spec, tmp_path / str(n))).values()))

    assert size([30, 150]) < 1.05 * (size(30) + size(150))


def test_plain_and_compressed_chunks_read_alike(tmp_path, small_blocks, monkeypatch):
    spec, stores = gamma_spec(alpha=1, n=[20, 3], count=6, exponent=0), {}
    for name, rate in [("plain", 0), ("compressed", np.inf)]:
        monkeypatch.setattr(chunk_layout, "MAX_COMPRESSED_BYTES_PER_SECOND", rate)
        stores[name] = fill(spec, tmp_path / name)
    assert_same(stores["plain"], stores["compressed"])
    sizes = [sum(map(len, contents(each / "ratio").values())) for each in stores.values()]
    assert sizes[0] > sizes[1]


def test_a_shard_that_an_extension_replaces_in_mid_read_is_read_again(tmp_path, monkeypatch):
    error = wp.open(fill(gamma_spec(alpha=1, n=6), tmp_path)).error

    def torn(*_):
        monkeypatch.undo()
        fill(gamma_spec(alpha=1, n=6, count=8), tmp_path)
        raise ValueError("the checksum of the old index fails")

    monkeypatch.setattr(zarr.Array, "__getitem__", torn)
    xr.testing.assert_equal(error.compute(), wp.open(tmp_path).error.isel(profile=slice(5)))


def test_a_billion_jobs_make_few_files():
    quotas = {"start": 0, "stop": 1, "num": 101}
    plan = plan_work(as_spec(gamma_spec(alpha=1, n=50, count=10**7, quotas=quotas))).plan
    assert plan.jobs > 10**9
    assert plan.blocks_per_setting <= 10_000


def test_a_tight_cap_makes_blocks_as_short_as_its_slow_games_need():
    def block(cap):
        quotas = {"start": 0, "stop": 1, "num": 101}
        return plan_work(as_spec(gamma_spec(n=50, quotas=quotas, cap=cap))).plan.layout.block

    assert 32 <= block(0.03) <= 256 < 1000 < block(0.2) == block(1)


def test_a_tolerance_makes_blocks_small_enough_to_share_out():
    plan = plan_work(as_spec(gamma_spec(alpha=1, n=40, count=100, tolerance=1e-6))).plan
    assert plan.blocks_per_setting == 25


@pytest.mark.parametrize("kind", ["folder", "file", "zarr", "inside a file", "markers alone"])
def test_something_else_is_never_overwritten(kind, tmp_path):
    target = tmp_path / "target"
    if kind == "zarr":
        xr.Dataset({"ratio": ("x", [1.0])}).to_zarr(target, consolidated=False)
    elif kind == "markers alone":
        (target / "_sweep/blocks").mkdir(parents=True)
        (target / "_sweep/blocks/0.0.0.0.0-done-5-missed-0").touch()
    elif kind == "folder":
        target.mkdir()
        (target / "thesis.tex").write_text("years of work")
    else:
        target.write_text("years of work")
    before = contents(tmp_path)
    for attempt in (lambda path: wp.sweep(gamma_spec(), path), wp.open, wp.status, wp.verify):
        with pytest.raises(wp.InputError, match="target"):
            attempt(target / "below" if kind == "inside a file" else target)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("version", "remedy"),
    [(8, "upgrade"), (2, "no release.*new store"), (3, "no release.*new store")],
)
def test_a_format_that_this_release_does_not_read_is_refused(version, remedy, tmp_path):
    root = fill(gamma_spec(), tmp_path) / "zarr.json"
    document = json.loads(root.read_text())
    document["attributes"]["format_version"] = version
    root.write_text(json.dumps(document))
    for attempt in (lambda path: wp.sweep(gamma_spec(), path), open_quietly, wp.status):
        with pytest.raises(wp.InputError, match=f"format_version {version}.*{remedy}"):
            attempt(tmp_path)
