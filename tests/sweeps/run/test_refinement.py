"""Adding or lowering a tolerance computes again just the jobs that miss it."""

import json
import shutil
import tarfile
import tomllib
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import xarray as xr
from services import S3
from stores import (
    Killed,
    assert_same,
    contents,
    fill,
    gamma_spec,
    killed_at_change,
    killed_copies,
    on_workers,
    open_quietly,
    stamps,
    write_spec,
)

import whalepower as wp
from whalepower import kernels
from whalepower.errors import RoughWarning
from whalepower.sweeps.run import dry_run
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.resume import fit_to_store
from whalepower.sweeps.run.work import Work, plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store.storage import BACKUPS, Folder, as_storage

pytestmark = pytest.mark.filterwarnings("ignore:.*(are rough|miss the tolerance|has been swept)")

TOLERANCE = 0.1
LATER = kernels.KERNEL_VERSION + 1
REAL_COMPUTE = Work.compute


def sampled(**keys):
    """So few samples that some jobs miss TOLERANCE, and some do not."""
    sizes = {"alpha": 5, "n": 5, "count": 3, "quotas": [0.2, 0.5, 0.9]}
    return gamma_spec(**{"method": "montecarlo", "samples": 400} | sizes | keys)


def loaded(store):
    return open_quietly(store).compute(scheduler="sync")


def sweep(spec, store, **options):
    return wp.sweep(spec, store, progress=False, **options).compute(scheduler="sync")


def shards(store):
    return {key: time for key, time in stamps(store).items() if "/c/" in key}


@contextmanager
def counted_jobs():
    jobs, compute = [], Work.compute
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Work, "compute", lambda *a: jobs.append(len(a[2]) * len(a[3])) or compute(*a))
        yield jobs


def refined(spec, store, tolerance):
    """Refine a finished store, and check that just the jobs that missed were touched."""
    old = loaded(store)
    missed = ~(old.error <= tolerance)
    assert 0 < missed.sum() < missed.size
    with counted_jobs() as jobs:
        new = loaded(fill(spec | {"tolerance": tolerance}, store))
    assert sum(jobs) == missed.sum()
    for name, was in old.data_vars.items():
        is_kept = ~missed if "quota" in was.dims else True
        assert new[name].where(is_kept).equals(was.where(is_kept)), name
    assert (new.error < old.error).any()
    state = wp.status(store)
    assert (state.jobs_missed_tolerance, state.jobs_to_refine) == ((new.error > tolerance).sum(), 0)
    assert (new.attrs["spec"]["tolerance"], new.attrs["format_version"]) == (tolerance, 7)
    assert not wp.verify(store).faults
    written = stamps(store)
    sweep(spec | {"tolerance": tolerance}, store)
    assert stamps(store) == written
    return new


@pytest.mark.parametrize("keep", ["ratio", "summary"])
def test_refined_samples_are_those_of_a_fresh_run(keep, tmp_path, small_blocks):
    spec = sampled(keep=keep, count=6, exponent=[1, 0.5])
    found = refined(spec, fill(spec, tmp_path / "store"), TOLERANCE)
    fresh = loaded(fill(spec | {"tolerance": TOLERANCE}, tmp_path / "fresh"))
    xr.testing.assert_equal(found, fresh)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "store").load(), fresh)
    lower = refined(spec, tmp_path / "store", 0.06)
    assert lower.attrs["earlier_tolerances"] == [None, TOLERANCE]


@pytest.mark.lengthy
def test_estimates_are_refined_and_a_block_without_misses_is_not_written(tmp_path):
    spec = gamma_spec(alpha=0.273568, n=[8, 44], count=4, quotas=[0.03, 0.07, 0.5])
    store = fill(spec, tmp_path)
    before, old = shards(store), loaded(store)
    found = refined(spec, store, 0.01)
    written = {key for key, time in shards(store).items() if before[key] != time}
    assert written and all("/c/0/1/" in key for key in written)
    assert (found.error <= old.error).all()
    job = found.sel(n=44).squeeze()
    expected = wp.banzhaf(job.share.values, job.quota.values, method="exact")
    assert (np.sqrt(((job.ratio - expected.ratio.values) ** 2).mean("voter")) < 0.03).all()


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "eu-council", "quotas": [0.3, 0.65]},
        {"rule": "eu-council", "quotas": None},
        {"model": "shapley-shubik", "abstention": 0.2},
        {"cap": [1, 0.3], "minimum": [0, 0.6]},
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few voters")
def test_any_rule_and_model_is_refined(keys, tmp_path):
    spec = sampled(count=4, **keys)
    errors = loaded(fill(spec, tmp_path)).error.values
    refined(spec, tmp_path, float(np.median(errors[np.isfinite(errors) & (errors > 0)])))


def test_periods_are_refined_while_one_is_added(tmp_path):
    history = tmp_path / "epochs.csv"
    history.write_text("epoch,voter,stake\n2,ash,50\n2,birch,30\n2,cedar,12\n2,dock,9\n")
    spec = sampled() | {"profiles": {"source": "file", "path": history, "by": "epoch"}}
    assert (loaded(fill(spec, tmp_path / "store")).error > TOLERANCE).any()
    history.write_text(history.read_text() + "1,ash,25\n1,birch,40\n1,cedar,20\n")
    spec["tolerance"] = TOLERANCE
    xr.testing.assert_equal(sweep(spec, tmp_path / "store"), sweep(spec, tmp_path / "fresh"))


def test_a_half_finished_store_is_refined_and_extended_in_one_run(tmp_path, small_blocks):
    store = fill(sampled(alpha=[5, 9], count=6), tmp_path / "store", blocks=3)
    larger = sampled(alpha=[5, 9, 7], count=7, tolerance=TOLERANCE)
    xr.testing.assert_equal(sweep(larger, store), sweep(larger, tmp_path / "fresh"))
    before = loaded(store)
    found = sweep(larger | {"quotas": [0.2, 0.5, 0.9, 0.3], "tolerance": 0.06}, store)
    assert (found.error <= 0.06).all()
    is_kept = before.error <= 0.06
    assert found.ratio.where(is_kept).equals(before.ratio.where(is_kept))


def test_exact_jobs_have_nothing_to_refine(tmp_path):
    store = fill(gamma_spec(method="exact"), tmp_path)
    before, early = shards(store), wp.open(store)
    with counted_jobs() as jobs:
        found = sweep(gamma_spec(method="exact", tolerance=1e-9), store)
    assert (jobs, shards(store), found.attrs["spec"]["tolerance"]) == ([], before, 1e-9)
    xr.testing.assert_equal(early.load(), found)


def with_errors(monkeypatch, errors, method, ratio):
    """Kernels that give these errors at the quotas 0.2, 0.5 and 0.9, and sign the ratios."""

    def compute(work, setting, profiles, quotas):
        values = REAL_COMPUTE(work, setting, profiles, quotas)
        values["error"][:] = [errors[[0.2, 0.5, 0.9].index(each)] for each in quotas]
        values["method"][:], values["ratio"][:] = method, ratio
        return values

    monkeypatch.setattr(Work, "compute", compute)


@pytest.mark.parametrize(
    ("method", "old", "new", "ratios"),
    [
        (2, [0.2, 0.2, 0.2], [0.15, 0.2, 0.3], [2, 1, 1]),
        (2, [np.nan, np.inf, 0.2], [5, 5, np.nan], [2, 2, 1]),
        # More samples are better, even if they show that the error was understated.
        (4, [0.2, 0.2, 0.1], [0.15, 0.3, 0.01], [2, 2, 1]),
    ],
)
def test_which_answer_is_kept(method, old, new, ratios, tmp_path, monkeypatch):
    with_errors(monkeypatch, old, method, ratio=1)
    fill(sampled(count=1), tmp_path)
    with_errors(monkeypatch, new, method, ratio=2)
    found = sweep(sampled(count=1, tolerance=TOLERANCE), tmp_path).squeeze()
    assert found.ratio.sel(voter=0).values.tolist() == ratios
    assert found.error.values.tolist() == np.where(np.equal(ratios, 2), new, old).tolist()


@pytest.mark.parametrize(("keys", "ratio"), [({}, 2), ({"rule": "eu-council"}, 1)])
def test_only_a_compound_rule_may_sample_less_at_a_lower_tolerance(
    keys, ratio, tmp_path, monkeypatch
):
    with_errors(monkeypatch, [0.2] * 3, 4, ratio=1)
    fill(sampled(count=1, tolerance=0.5, **keys), tmp_path)
    with_errors(monkeypatch, [0.3] * 3, 4, ratio=2)
    found = loaded(fill(sampled(count=1, tolerance=TOLERANCE, **keys), tmp_path))
    assert (found.ratio == ratio).all()


def test_jobs_that_cannot_be_bettered_are_tried_once_and_warned_of(tmp_path, monkeypatch):
    with_errors(monkeypatch, [0.2, 0.2, 0], 2, ratio=1)
    before = shards(fill(sampled(), tmp_path))
    for expected in 6, 0:
        with counted_jobs() as jobs, pytest.warns(wp.WhalepowerWarning, match="6 of 9 jobs miss"):
            sweep(sampled(tolerance=TOLERANCE), tmp_path)
        assert (sum(jobs), shards(tmp_path)) == (expected, before)


def test_a_task_that_wakes_after_its_twin_leaves_the_marker_whole(tmp_path, monkeypatch):
    with_errors(monkeypatch, [0.2] * 3, 2, ratio=1)
    wanted = sampled(tolerance=TOLERANCE)
    fill(wanted, fill(sampled(), tmp_path), blocks=0)
    work, ledger = fit_to_store(plan_work(as_spec(wanted)), Folder(tmp_path))
    write = BlockWriter(work, ledger.storage).prepare(*next(iter(ledger.done.items())))
    marker, written = write(), contents(tmp_path)
    assert (write(), contents(tmp_path)) == (marker, written)


@pytest.mark.parametrize("looser", [None, 0.5])
def test_a_looser_tolerance_loses_nothing(looser, tmp_path):
    store = fill(sampled(tolerance=TOLERANCE), fill(sampled(), tmp_path))
    before, written = loaded(store), stamps(store)
    with pytest.warns(wp.WhalepowerWarning, match="tolerance 0.1, .* stays as it is"):
        xr.testing.assert_identical(sweep(sampled(tolerance=looser), store), before)
    assert stamps(store) == written
    with pytest.warns(wp.WhalepowerWarning, match="from now on the store goes by") as warned:
        found = sweep(sampled(count=4, tolerance=looser), store)
    assert sum("has been swept" in str(each.message) for each in warned) == 1
    xr.testing.assert_equal(found.isel(profile=slice(3)), before)
    state = wp.status(store)
    assert found.attrs["spec"]["tolerance"] == looser
    assert state.jobs_rough + state.jobs_missed_tolerance == (found.error > (looser or 0.01)).sum()
    refined(sampled(count=4), store, TOLERANCE)


def test_each_job_has_the_version_of_the_kernels_that_gave_its_answer(tmp_path, monkeypatch):
    store = fill(sampled(), tmp_path)
    first, old = kernels.KERNEL_VERSION, loaded(store)
    monkeypatch.setattr(kernels, "KERNEL_VERSION", LATER)
    expected = xr.where(old.error > TOLERANCE, LATER, first)
    assert refined(sampled(), store, TOLERANCE)["kernel_version"].equals(expected)
    monkeypatch.setattr(kernels, "KERNEL_VERSION", LATER + 1)
    found = sweep(sampled(count=4, quotas=[0.2, 0.3, 0.5, 0.9], tolerance=0.5), store)
    assert found["kernel_version"].equals(expected.reindex_like(found, fill_value=LATER + 1))
    counts = dict(zip(*np.unique(found["kernel_version"], return_counts=True), strict=True))
    assert wp.status(store).jobs_by_kernel_version == counts

    (marker,) = store.glob("_sweep/blocks/*")
    marker.write_bytes(marker.read_bytes()[:-8])
    with pytest.raises(wp.SweepError, match="has lost its kernel versions"):
        loaded(store)
    assert wp.verify(store).blocks_damaged == 1


def released_store(root, folder, release):
    with tarfile.open(root / f"tests/released/{release}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    spec = tomllib.loads((folder / "sampled.toml").read_text())
    spec["profiles"]["path"] = folder / "board.csv"
    return spec, folder / "sampled.zarr"


@pytest.mark.lengthy
@pytest.mark.parametrize("release", ["0edd4ec", "9f9ef68"])
@pytest.mark.parametrize("name", ["gamma", "fund"])
def test_released_stores_are_refined(release, name, root, tmp_path, monkeypatch):
    released_store(root, tmp_path, release)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(kernels, "KERNEL_VERSION", LATER)
    spec, store = tomllib.loads((tmp_path / f"{name}.toml").read_text()), tmp_path / f"{name}.zarr"
    errors = np.sort(loaded(store).error.values.ravel())
    found = refined(spec, store, float(errors[-6]))
    assert 0 < (found["kernel_version"] == LATER).sum() <= 5


@pytest.mark.lengthy
@pytest.mark.parametrize("release", [None, "0edd4ec"])
def test_a_kill_at_any_write_shows_old_or_new_jobs_and_resumes(release, root, tmp_path):
    if release:
        spec, begun = released_store(root, tmp_path, release)
        tolerance = float(loaded(begun).error.mean())
        wanted = spec | {"tolerance": tolerance}
    else:
        spec, tolerance = sampled(exponent=[1, 0], quotas=[0.3, 0.5]), 0.09
        begun = fill(spec, tmp_path / "begun")
        wanted = spec | sampled(exponent=[1, 0], quotas=[0.3, 0.4, 0.5], tolerance=tolerance)
    old = loaded(begun)
    new = loaded(fill(wanted, shutil.copytree(begun, tmp_path / "whole")))
    names, seen = list(old.data_vars), set()
    for store in killed_copies(begun, partial(fill, wanted)):
        found = loaded(store)
        for exponent in old.exponent.values:
            block = {"exponent": exponent, "quota": old.quota}
            is_old, is_new = (
                found[names].sel(block).equals(each[names].sel(block)) for each in (old, new)
            )
            assert is_old or is_new
            seen.add((is_new, any(store.glob("_sweep/backups/*"))))
        if found.attrs["spec"]["tolerance"]:
            assert wp.status(store).jobs_to_refine == (found.error > tolerance).sum()
        assert not wp.verify(store).blocks_damaged
        if any(store.glob("_sweep/backups/*")):
            called_off = shutil.copytree(store, tmp_path / f"off-{store.name}")
            with pytest.warns(wp.WhalepowerWarning, match="has been swept with tolerance"):
                kept = sweep(wanted | {"tolerance": None}, called_off)[names]
            assert kept.sel(quota=old.quota).equals(found[names].sel(quota=old.quota))
            assert xr.open_zarr(called_off).sel(dict(kept.indexes)).load().equals(kept)
        xr.testing.assert_identical(sweep(wanted, store), new)
        assert not wp.verify(store).faults and not any(store.glob("_sweep/backups/*"))
    assert seen >= {(False, False), (False, True), (True, True)}


@pytest.mark.lengthy
def test_a_second_kill_while_the_first_is_undone_loses_nothing(tmp_path):
    spec = sampled(keep="summary")
    begun, wanted = fill(spec, tmp_path / "begun"), spec | {"tolerance": TOLERANCE}
    old, new = loaded(begun), loaded(fill(wanted, tmp_path / "fresh"))
    half_written = next(
        store
        for store in killed_copies(begun, partial(fill, wanted))
        if not xr.open_zarr(store).ratio_variance.equals(old.ratio_variance)
    )
    for store in killed_copies(half_written, partial(fill, wanted)):
        assert loaded(store).equals(old) or loaded(store).equals(new)
        xr.testing.assert_equal(sweep(wanted, store), new)


@pytest.mark.lengthy
@pytest.mark.parametrize("release", ["0edd4ec", "9f9ef68"])
def test_an_open_dataset_gives_its_own_values_or_asks_to_be_opened_again(
    release, root, tmp_path, monkeypatch
):
    spec, store = released_store(root, tmp_path, release)
    early, old, outcomes = open_quietly(store), loaded(store), []

    def then_read(change):
        def changed(*arguments):
            change(*arguments)
            try:
                outcomes.append(early.compute(scheduler="sync").identical(old))
            except wp.SweepError as error:
                outcomes.append(str(error).endswith("open it again") and "refused")

        return changed

    for name in "put", "delete":
        monkeypatch.setattr(Folder, name, then_read(getattr(Folder, name)))
    fill(spec | {"tolerance": float(old.error.mean())}, store)
    fill(spec | {"tolerance": float(old.error.mean()), "quotas": [0.5, 0.65, 0.7]}, store)
    assert set(outcomes) == {True, "refused"} and outcomes[-1] == "refused"


def test_a_task_that_fails_at_any_write_can_be_tried_again(tmp_path):
    spec = sampled(keep="summary")
    begun, wanted = fill(spec, tmp_path / "begun"), spec | {"tolerance": TOLERANCE}
    whole = fill(wanted, shutil.copytree(begun, tmp_path / "whole"))
    fill(wanted, begun, blocks=0)
    for change in range(1, 11):
        store = shutil.copytree(begun, tmp_path / str(change))
        work, ledger = fit_to_store(plan_work(as_spec(wanted)), Folder(store))
        task = partial(BlockWriter(work, ledger.storage).prepare, *next(iter(ledger.done.items())))
        with pytest.raises(Killed), killed_at_change(change):
            task()()
        assert task()().name in str(list(whole.glob("_sweep/blocks/*")))
        assert_same(store, whole)


@pytest.mark.parametrize("shard", ["error/c/0/0/0/0/0/0", "ratio/c/0/0/0/0/0/0/0"])
def test_a_damaged_block_is_computed_afresh(shard, tmp_path):
    store, wanted = fill(sampled(), tmp_path / "store"), sampled(tolerance=TOLERANCE)
    (store / shard).write_bytes(b"junk")
    xr.testing.assert_equal(sweep(wanted, store), sweep(wanted, tmp_path / "fresh"))


def test_a_shard_from_before_the_refinement_is_never_read(tmp_path):
    store = fill(sampled(), tmp_path)
    old = contents(store)
    fill(sampled(tolerance=TOLERANCE), store)
    for key in (each for each in old if each.startswith(("ratio/c", "_sweep/blocks"))):
        (store / key).write_bytes(old[key])
    with pytest.raises(wp.SweepError, match="does not hold the results"):
        loaded(store)
    assert wp.verify(store).blocks_damaged == 1


def test_lost_markers_are_recovered_without_claiming_the_tolerance(tmp_path, small_blocks):
    wanted = sampled(count=8, tolerance=TOLERANCE)
    store = fill(wanted, fill(sampled(count=8), tmp_path / "store"), blocks=1)
    before = wp.status(store)
    shutil.rmtree(store / "_sweep/blocks")
    wp.verify(store)
    assert wp.status(store) == before and before.jobs_to_refine
    xr.testing.assert_equal(sweep(wanted, store), sweep(wanted, tmp_path / "fresh"))


@pytest.mark.lengthy
def test_workers_refine_and_a_failure_keeps_the_old_jobs(tmp_path, small_blocks, client):
    spec = sampled(count=9)
    store, wanted = fill(spec, tmp_path / "store"), spec | {"tolerance": TOLERANCE}
    old = loaded(store)
    module = "from whalepower.sweeps.run import block_writer as module, refine; module.refine = "
    with (
        on_workers(client, module + "None", module + "refine.refine"),
        pytest.raises(wp.SweepError, match=r"(?s)yet to be refined.*TypeError.*Mend the cause"),
    ):
        sweep(wanted, store, client=client)
    state = wp.status(store)
    assert (state.jobs_done, state.jobs_pending, len(state.errors)) == (27, 0, 3)
    xr.testing.assert_equal(loaded(store), old)
    handle = wp.submit(wanted, store, client=client)
    xr.testing.assert_equal(handle.wait().load(), loaded(fill(wanted, tmp_path / "fresh")))
    assert handle.progress() == wp.status(store)


@pytest.mark.lengthy
def test_a_store_on_s3_is_refined(tmp_path, client):
    spec = sampled(exponent=[1, 0])
    wanted, url = spec | {"tolerance": TOLERANCE}, "s3://sweeps/store"
    with S3() as s3:
        sweep(spec, url, client=client, storage_options=s3.options)
        sweep(wanted, url, client=client, storage_options=s3.options)
        assert_same(url, fill(wanted, fill(spec, tmp_path)), storage_options=s3.options)
        assert not as_storage(url, s3.options).names(BACKUPS)


def test_the_commands_say_what_is_to_refine(tmp_path, cli_in_process, monkeypatch):
    monkeypatch.setattr(dry_run, "TRIAL_SECONDS", 0.01)
    store, wanted = tmp_path / "store", sampled(tolerance=TOLERANCE)
    with pytest.warns(RoughWarning, match="refines this same store"):
        missed = int((sweep(sampled(), store).error > TOLERANCE).sum())
    command, before = ("sweep", write_spec(tmp_path / "spec.toml", wanted), store), stamps(store)
    estimate = json.loads(cli_in_process(*command, "--dry-run", "--json").stdout)
    assert (estimate["jobs"], estimate["jobs_to_refine"]) == (missed, missed)
    assert stamps(store) == before
    fill(wanted, store, blocks=0)
    assert f"of which {missed} are yet to be refined" in cli_in_process("status", store).stdout
    with pytest.warns(wp.WhalepowerWarning, match=f"to its end to refine {missed} of them"):
        wp.open(store)
    ended = cli_in_process(*command)
    assert f"{missed} stored jobs missed the tolerance" in ended.stdout
    assert f"{9 - missed}/9" in ended.stderr and "9/9" in ended.stderr
