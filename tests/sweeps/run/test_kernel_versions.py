"""A release with other kernels goes on in a store, which records what each version computed."""

import json
import shutil
import tomllib
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import xarray as xr
from stores import (
    contents,
    fill,
    gamma_spec,
    killed_copies,
    markers,
    on_workers,
    open_quietly,
    stamps,
)

import whalepower as wp
from whalepower import kernels
from whalepower.sweeps.run import dry_run
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.resume import fit_to_store
from whalepower.sweeps.run.work import Work, plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import Reader
from whalepower.sweeps.store.storage import Folder

pytestmark = pytest.mark.lengthy

LATER = kernels.KERNEL_VERSION + 1
SIGNATURE = 2.0**-20
ERROR_SHARD = "error/c/0/0/0/0/0/0"


def spec(count, **keys):
    return gamma_spec(alpha=1, n=4, count=count, keep="summary", **keys)


@contextmanager
def kernel_version(version):
    """Kernels that write their version into every job's error, so that a job shows who made it."""
    compute = Work.compute

    def signed(*arguments):
        values = compute(*arguments)
        return values | {"error": np.full_like(values["error"], version * SIGNATURE)}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "KERNEL_VERSION", version)
        patch.setattr(Work, "compute", signed)
        yield


def fill_with(version, spec, store, **options):
    with kernel_version(version):
        return fill(spec, store, **options)


def recorded_versions(store):
    """The kernel version of each profile, 0 if unfinished, checked against its jobs' errors."""
    found = open_quietly(store)
    signed = found.error.compute(scheduler="sync").values.reshape(-1, found.sizes["quota"])[:, 0]
    versions = np.nan_to_num(signed / SIGNATURE).astype(int).tolist()
    if "kernel_version" in found:
        assert found["kernel_version"].values.ravel().tolist() == versions
        assert set(versions) <= {0, *found.attrs["kernel_version"]}
    else:
        assert set(versions) <= {0, found.attrs["kernel_version"]}
    jobs = {each: found.sizes["quota"] * versions.count(each) for each in versions if each}
    assert wp.status(store).jobs_by_kernel_version == jobs
    return versions


@pytest.fixture
def sweep_later(client, monkeypatch):
    """Sweeps on worker processes as a later release, and checks that it warns once."""

    def sweep(spec, store):
        with pytest.warns(wp.WhalepowerWarning, match="kernel version 1, and") as warned:
            handle = wp.submit(spec, store, client=client)
            found = handle.wait().load()
        assert sum("kernel version" in str(each.message) for each in warned) == 1
        assert handle.progress() == wp.status(store)
        return found

    change = "from whalepower import kernels; kernels.KERNEL_VERSION = {}".format
    with on_workers(client, change(LATER), change(kernels.KERNEL_VERSION)):
        monkeypatch.setattr(kernels, "KERNEL_VERSION", LATER)
        yield sweep


def test_a_later_release_resumes_a_released_store(released, sweep_later):
    store = released / "unfinished.zarr"
    before = {key: time for key, time in stamps(store).items() if not key.endswith("zarr.json")}
    was_done = np.load(released / "unfinished.npz")["method"][..., 0] > 0
    found = sweep_later(released / "unfinished.toml", store)
    assert before.items() < stamps(store).items()
    assert np.array_equal(found["kernel_version"], np.where(was_done, 1, LATER))
    assert np.array_equal(found.share, np.load(released / "finished.npz")["share"], equal_nan=True)
    for opened in (found, xr.open_zarr(store)):
        assert opened.attrs["kernel_version"] == [1, LATER]
        assert (opened.attrs["format_version"], opened.attrs["whalepower_version"]) == (4, "0.1.0")
    assert f"90 by kernel version 1, 90 by kernel version {LATER}" in str(wp.status(store))
    assert not wp.verify(store).faults


def test_a_later_release_extends_a_released_store_and_redoes_its_damage(released, sweep_later):
    store, larger = released / "gamma.zarr", tomllib.loads((released / "gamma.toml").read_text())
    larger["profiles"] |= {"count": 7, "n": [12, 25, 60]}
    found = sweep_later(larger, store)
    kept = found.sel(n=[12, 60]).isel(profile=slice(5))
    for name, values in np.load(released / "gamma.npz").items():
        assert np.array_equal(kept[name], values, equal_nan=True), name
    assert (kept["kernel_version"] == 1).all()
    assert (found["kernel_version"] == LATER).sum() == 8 * (2 * 2 + 7)
    quotas = found.sizes["quota"]
    assert markers(store)[0].endswith(f"-kernels-1x5x{quotas}.{LATER}x7x{quotas}")

    (store / ERROR_SHARD).unlink()
    assert wp.verify(store).blocks_damaged == 1
    expected = found["kernel_version"].values.copy()
    expected[0, 0, 0, 0] = LATER
    assert np.array_equal(sweep_later(larger, store)["kernel_version"], expected)


@pytest.mark.filterwarnings("error")
def test_a_finished_store_of_other_kernels_is_only_read(released, monkeypatch):
    monkeypatch.setattr(kernels, "KERNEL_VERSION", LATER)
    store = released / "gamma.zarr"
    before = stamps(store)
    found = wp.sweep(released / "gamma.toml", store)
    assert (found.attrs["kernel_version"], "kernel_version" in found) == (1, False)
    assert not wp.verify(store).faults
    assert stamps(store) == before


def test_versions_take_turns_in_any_order(tmp_path, small_blocks):
    for version, count in [(3, 1), (2, 2), (2, 3), (3, 5), (1, 9)]:
        fill_with(version, spec(count), tmp_path)
    assert recorded_versions(tmp_path) == [3, 2, 2, 3, 3, 1, 1, 1, 1]
    assert markers(tmp_path) == [
        "0.0.0.0.0-done-4-missed-0-quotas-4-void-0-kernels-3x1x4.2x3x4.3x4x4",
        "0.0.0.0.1-done-4-missed-0-quotas-4-void-0-kernels-3x1x4.1x4x4",
        "0.0.0.0.2-done-1-missed-0-quotas-4-void-0-kernels-1x1x4",
    ]
    backwards = wp.open(tmp_path)["kernel_version"].isel(profile=slice(6, 0, -2))
    assert backwards.values.ravel().tolist() == [1, 3, 2]


def test_a_store_of_one_version_does_not_speak_of_versions(tmp_path):
    fill_with(7, spec(3), fill_with(7, spec(2), tmp_path))
    assert recorded_versions(tmp_path) == [7, 7, 7]
    assert "kernel_version" not in wp.open(tmp_path)
    assert "kernel" not in str(wp.status(tmp_path))


def test_a_new_store_has_no_plan_that_the_first_release_would_read(tmp_path):
    store = fill_with(2, spec(3), fill_with(1, spec(2), tmp_path / "store"))
    assert "plan" not in json.loads((store / "_sweep/zarr.json").read_text())["attributes"]
    sound = shutil.copytree(store, tmp_path / "sound")
    (store / "zarr.json").unlink()
    assert wp.verify(store).faults
    assert contents(store) == contents(sound)


def test_a_dry_run_warns_and_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(dry_run, "TRIAL_SECONDS", 0.01)
    before = stamps(fill_with(1, spec(2), tmp_path))
    with kernel_version(2), pytest.warns(wp.WhalepowerWarning, match="adds jobs with version 2"):
        assert dry_run.estimate(spec(3), tmp_path).jobs == 4
    assert stamps(tmp_path) == before


def test_opening_lists_the_markers_once_and_reads_none(tmp_path, small_blocks, monkeypatch):
    fill_with(2, spec(30), fill_with(1, spec(10), tmp_path))
    requests = []
    for name in ("names", "get", "exists"):
        real = getattr(Folder, name)
        monkeypatch.setattr(Folder, name, lambda *a, real=real: requests.append(a[1]) or real(*a))
    assert wp.open(tmp_path)["kernel_version"].values.sum() == 10 + 2 * 20
    assert requests == ["zarr.json", "_sweep/blocks"]


def test_a_kill_at_any_write_keeps_the_finished_rows_and_a_true_record(tmp_path, small_blocks):
    begun, seen = fill_with(1, spec(2), tmp_path / "store"), set()
    for store in killed_copies(begun, partial(fill_with, 2, spec(5))):
        done = [version for version in recorded_versions(store) if version]
        seen.add(tuple(done))
        assert recorded_versions(fill_with(3, spec(5), store)) == [*done, *[3] * (5 - len(done))]
    assert seen == {(1, 1), (1, 1, 2, 2)}


@pytest.fixture
def damaged(tmp_path):
    """One damaged block of versions 1, 1, 2, which a kill has left with its earlier marker too."""
    store = fill_with(1, spec(2), tmp_path / "store")
    (earlier,) = store.glob("_sweep/blocks/*")
    fill_with(2, spec(3), store)
    earlier.touch()
    (store / "method/c/0/0/0/0/0/0").write_bytes(b"junk")
    return store


@pytest.mark.parametrize("mend", [partial(fill_with, 3, spec(4)), wp.verify])
@pytest.mark.filterwarnings("ignore:.* without the markers")
def test_a_kill_while_damage_is_mended_leaves_a_true_record(mend, damaged):
    seen = set()
    for store in killed_copies(damaged, mend):
        seen.add(tuple(version for version in recorded_versions(store) if version))
    assert seen - {(3, 3, 3, 3)} == {(1, 1, 2), ()}


@contextmanager
def one_task(spec, store):
    """The task for a store's first block, as the client sends it, to be run more than once."""
    storage, block = Folder(store), Block((0, 0, 0, 0), 0)
    work, ledger = fit_to_store(plan_work(as_spec(spec)), storage)
    before = ledger.marker(block)
    fill(spec, store, blocks=0)
    with Lock(storage) as lock:
        yield lambda: BlockWriter(work, lock.guarded).prepare(block, before)()


@pytest.mark.parametrize(("damage", "expected"), [(False, [1, 1, 2]), (True, [2, 2, 2])])
def test_a_task_that_is_run_again_changes_nothing(damage, expected, tmp_path):
    store = fill_with(1, spec(2, tolerance=SIGNATURE / 2), tmp_path)
    if damage:
        (store / ERROR_SHARD).unlink()
    with kernel_version(2), one_task(spec(3, tolerance=SIGNATURE / 2), store) as task:
        first, written = task(), stamps(store / "error")
        assert (task(), first.missed) == (first, 12)
    assert stamps(store / "error") == written
    assert recorded_versions(store) == expected


def test_a_retry_does_not_take_redone_rows_for_the_old_ones(tmp_path):
    store = fill_with(1, spec(2), tmp_path)
    (store / ERROR_SHARD).unlink()
    with kernel_version(2), one_task(spec(3), store) as task:
        task()
        # As if the first attempt had failed just before it wrote its marker.
        next(store.glob("_sweep/blocks/*")).unlink()
        task()
    assert recorded_versions(store) == [2, 2, 2]


def test_an_outage_is_not_taken_for_damage(tmp_path, monkeypatch):
    def unreachable(*_):
        raise wp.SweepError("the service is unavailable")

    store = fill_with(1, spec(2), tmp_path)
    with monkeypatch.context() as patch, pytest.raises(wp.SweepError, match="unavailable"):
        patch.setattr(Reader, "read_block", unreachable)
        fill_with(2, spec(3), store)
    assert recorded_versions(fill_with(2, spec(3), store)) == [1, 1, 2]
