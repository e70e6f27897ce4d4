"""The order in which a store shows the values of its axes."""

import pytest
import xarray as xr
from stores import fill, gamma_spec, stamps

import whalepower as wp
from whalepower.sweeps.run import resume


def test_added_values_are_shown_in_order(tmp_path, cli_in_process):
    store = fill(gamma_spec(quotas=[0.1, 0.5], exponent=[1, 0.5]), tmp_path / "store")
    larger = gamma_spec(quotas=[0.1, 0.5, 0.25], n=[6, 9, 7], exponent=[1, 0.5, 0.75])
    found = wp.sweep(larger, store, progress=False).load()
    assert found.sel(quota=slice(0.2, 0.6)).quota.values.tolist() == [0.25, 0.5]
    assert found.sel(n=slice(7, 9)).n.values.tolist() == [7, 9]
    assert found.exponent.values.tolist() == [0.5, 0.75, 1]
    job = found.sel(alpha=1, n=7, exponent=0.75, profile=2, voter=slice(6)).squeeze()
    expected = wp.banzhaf(job.share.values, [0.1, 0.25, 0.5], exponent=0.75)
    assert job.ratio.values == pytest.approx(expected.ratio.values, 1e-6)
    fresh = fill(larger, tmp_path / "fresh")
    xr.testing.assert_identical(found, wp.open(fresh).load())
    xr.testing.assert_identical(found, xr.open_zarr(fresh).load())
    assert cli_in_process("export", store).stdout == cli_in_process("export", fresh).stdout
    before = stamps(store)
    wp.sweep(larger, store)
    assert stamps(store) == before


def test_only_quotas_never_descend(tmp_path):
    found = wp.open(fill(gamma_spec(quotas=[0.5, 0.1], alpha=[5, 2, 1]), tmp_path))
    assert (found.quota.values.tolist(), found.alpha.values.tolist()) == ([0.1, 0.5], [5, 2, 1])


def test_an_older_store_keeps_an_axis_until_the_spec_changes_it(tmp_path, monkeypatch):
    spec = gamma_spec(quotas=[0.1, 0.5, 0.25], alpha=[1, 5, 2])
    with monkeypatch.context() as patch:
        patch.setattr(resume, "_in_order", lambda plan, _: plan)
        before = stamps(fill(spec, tmp_path))
    old = wp.sweep(spec, tmp_path).load()
    assert (old.quota.values.tolist(), stamps(tmp_path)) == ([0.1, 0.5, 0.25], before)
    found = wp.sweep(spec | {"quotas": [0.1, 0.25, 0.5]}, tmp_path).load()
    xr.testing.assert_equal(found, old.sortby("quota"))
