"""Resuming and extending a store."""

import shutil
import tomllib
from functools import partial

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import assert_same, contents, fill, gamma_spec, killed_copies, open_quietly, stamps

import whalepower as wp
from whalepower.kernels import KERNEL_VERSION
from whalepower.sweeps.run import runner
from whalepower.sweeps.run.work import Work
from whalepower.sweeps.store import chunk_layout

pytestmark = pytest.mark.lengthy

SMALL = gamma_spec(alpha=[1, 5], n=6, count=6)
LARGE = gamma_spec(alpha=[1, 2, 5], n=[14, 6], count=7, exponent=[0.5, 1], approval=[0.1, 0.5])


def test_an_extension_equals_a_fresh_run_and_computes_only_what_is_new(
    tmp_path, small_blocks, monkeypatch
):
    store, computed = fill(SMALL, tmp_path / "store"), []
    compute = Work.compute
    with monkeypatch.context() as patch:
        patch.setattr(Work, "compute", lambda *a: computed.extend(a[2]) or compute(*a))
        fill(LARGE, store)
    assert len(computed) == 3 * 2 * 4 * 7 - 2 * 6
    assert wp.open(store).alpha.values.tolist() == [1, 2, 5]
    assert_same(store, fill(LARGE, tmp_path / "fresh"))


@settings(max_examples=4)
@given(st.data())
def test_any_series_of_extensions_and_interruptions_equals_a_fresh_run(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("series")
    axes = {"alpha": [0.3, 2], "n": [2, 5, 11], "exponent": [1, 0.5], "quotas": [0.2, 0.5, 0.7]}
    arrivals = {dim: data.draw(st.permutations(values)) for dim, values in axes.items()}
    profiles = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunk_layout, "MAX_BLOCK_PROFILES", data.draw(st.sampled_from([2, 8])))
        for step in (1, 2, 3):
            profiles += data.draw(st.integers(step == 1, 3))
            spec = gamma_spec(count=profiles, **{d: sorted(v[:step]) for d, v in arrivals.items()})
            fill(spec, folder / "store", blocks=data.draw(st.integers(0, 6)))
    assert_same(fill(spec, folder / "store"), fill(spec, folder / "fresh"))


def test_an_extension_cut_off_at_any_write_reads_true_and_resumes(tmp_path, small_blocks):
    old = gamma_spec(alpha=5, n=3, count=2, quotas=[0.8, 0.5, 0.07])
    new = gamma_spec(alpha=5, n=[4, 3], count=3)
    begun = fill(old, tmp_path / "begun")
    undisturbed = fill(new, shutil.copytree(begun, tmp_path / "undisturbed"))
    assert_same(undisturbed, fill(new, tmp_path / "fresh"))
    kills = 0
    for store in killed_copies(begun, partial(fill, new)):
        kills += 1
        method = open_quietly(store).method.compute(scheduler="sync").values
        assert zarr.open_group(store, mode="r")["method"].shape == method.shape
        assert (method > 0).sum() == wp.status(store).jobs_done >= 6
        # A kill at the very end leaves a block's earlier marker, which the later one overrides.
        resumed = contents(fill(new, store))
        resumed = {key: each for key, each in resumed.items() if "-done-2-" not in key}
        assert resumed == contents(undisturbed)
    assert kills > 30


def test_a_damaged_last_block_is_computed_afresh_when_extended(tmp_path, small_blocks):
    store = fill(SMALL, tmp_path / "store")
    (store / "ratio/c/0/0/0/0/1/0/0").write_bytes(b"junk")
    (store / "error/c/1/0/0/0/1/0").unlink()
    longer = gamma_spec(alpha=[1, 5], n=6, count=7)
    assert_same(fill(longer, store), fill(longer, tmp_path / "fresh"))


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"seed": 2}, "`seed` is 1 there and 2"),
        ({"quotas": [0.5, 0.6]}, r"`quotas` lacks \[0.0, 0.07, 0.8\]"),
        ({"method": "exact"}, "`method`"),
        ({"cap": 1}, r"`cap` is not set there and \[1.0\]"),
        ({"strict": True}, "`strict`"),
        ({"samples": 10}, "`samples`"),
        ({"keep": "summary"}, "`keep`"),
        ({"exponent": 0.5}, r"`exponent` lacks \[1.0\]"),
        ({"alpha": [1, 2]}, r"`profiles.alpha` lacks \[5.0\]"),
        ({"count": 4}, "`profiles.count` is 5 there"),
    ],
)
def test_any_other_difference_is_refused_by_name(change, field, tmp_path):
    before = contents(fill(gamma_spec(), tmp_path))
    with pytest.raises(wp.InputError, match=field):
        wp.sweep(gamma_spec(**change), tmp_path)
    assert contents(tmp_path) == before


def test_a_finished_sweep_starts_no_cluster_and_touches_nothing(tmp_path, monkeypatch):
    before = stamps(fill(gamma_spec(), tmp_path))
    monkeypatch.setattr(runner, "local_client", lambda *_: pytest.fail("a cluster was started"))
    assert wp.sweep(gamma_spec(), tmp_path).sizes["profile"] == 5
    assert stamps(tmp_path) == before
    assert wp.sweep(gamma_spec(alpha=[5, 1]), tmp_path).alpha.values.tolist() == [5, 1]


@pytest.mark.parametrize("keys", [{}, {"keep": "summary"}, {"method": "montecarlo", "samples": 50}])
def test_more_quotas_compute_only_the_new_jobs(keys, tmp_path, small_blocks, monkeypatch):
    store, jobs, compute = (
        fill(SMALL | keys | {"quotas": [0.5, 0.3]}, tmp_path / "store"),
        [],
        Work.compute,
    )
    early = wp.open(store)
    before = early.compute()
    steps = [SMALL | {"quotas": [0.1, 0.3, 0.5]}, LARGE | {"quotas": [0.9, 0.5, 0.4, 0.3, 0.1]}]
    with monkeypatch.context() as patch:
        patch.setattr(Work, "compute", lambda *a: jobs.append(len(a[2]) * len(a[3])) or compute(*a))
        for spec in steps:
            fill(spec | keys, store)
    assert sum(jobs) == wp.status(store).jobs_done - before.method.size
    assert_same(store, fill(steps[-1] | keys, tmp_path / "fresh"))
    # A dataset that was opened two extensions ago still reads as it did.
    xr.testing.assert_identical(early.compute(), before)
    found = wp.open(store).ratio_mean
    for quotas in (3, slice(None, None, -2), [4, 0], slice(0)):
        xr.testing.assert_identical(
            found.isel(quota=quotas).compute(), found.compute().isel(quota=quotas)
        )


def test_estimates_at_added_quotas_agree_with_a_fresh_run_within_their_errors(tmp_path):
    spec = gamma_spec(alpha=1, n=60, quotas=[0.1, 0.3, 0.5])
    extended = wp.open(fill(spec, fill(spec | {"quotas": 0.5}, tmp_path / "store"))).load()
    fresh = wp.open(fill(spec, tmp_path / "fresh")).load()
    gap = np.sqrt(((extended.ratio - fresh.ratio) ** 2).mean("voter"))
    assert (gap <= 3 * (extended.error + fresh.error) + 1e-6).all()


def test_more_quotas_extend_a_released_store(released, client):
    spec, was = (
        tomllib.loads((released / "gamma.toml").read_text()),
        np.load(released / "gamma.npz"),
    )
    old = wp.open(released / "gamma.zarr").quota.values.tolist()
    spec["quotas"] = sorted([0.123, *old])
    with pytest.warns(wp.WhalepowerWarning, match="kernel version 1, and"):
        found = wp.sweep(spec, released / "gamma.zarr", client=client, progress=False).load()
    for name, values in was.items():
        assert np.array_equal(found.sel(quota=old)[name], values, equal_nan=True), name
    assert (found["kernel_version"] == xr.where(found.quota == 0.123, KERNEL_VERSION, 1)).all()
    job = found.sel(quota=0.123, n=12).isel(alpha=0, exponent=0, approval=0, voter=slice(12))
    rule = {"exponent": job.exponent.item(), "approval": job.approval.item()}
    np.testing.assert_allclose(job.ratio, wp.banzhaf(job.share, 0.123, **rule).ratio[:, 0], 1e-6)
    assert not wp.verify(released / "gamma.zarr").faults


@pytest.mark.filterwarnings("ignore:.* kernel version 1")
def test_a_released_store_keeps_its_format_and_its_paths_until_it_grows(released):
    store, spec = released / "fund.zarr", tomllib.loads((released / "fund.toml").read_text())
    spec["profiles"]["data"], before = released / "data", stamps(store)
    assert wp.sweep(spec, store).attrs["spec"]["profiles"]["data"].startswith("/")
    assert stamps(store) == before
    spec["profiles"]["count"] += 1
    found = wp.sweep(spec, store, progress=False)
    assert (found.format_version, found.attrs["spec"]["profiles"]["data"]) == (4, "data")
    was = np.load(released / "fund.npz")["ratio_variance"]
    assert np.array_equal(found.ratio_variance.isel(profile=slice(-1)), was, equal_nan=True)
