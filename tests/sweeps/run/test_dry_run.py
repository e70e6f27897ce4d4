"""What `--dry-run` estimates. Its time is held against a real run in the benchmarks."""

import json

import pytest
from stores import contents, fill, gamma_spec, write_spec

import whalepower as wp
from whalepower.sweeps.run import dry_run
from whalepower.sweeps.run.work import Work
from whalepower.sweeps.store.storage import Folder


def on_disk(store):
    return sum(512 * path.stat().st_blocks for path in store.rglob("*"))


@pytest.fixture
def short_trials(monkeypatch):
    monkeypatch.setattr(dry_run, "TRIAL_SECONDS", 0.05)


def test_a_dry_run_writes_nothing_and_estimates_the_store(cli_in_process, tmp_path):
    spec = gamma_spec(n=[50, 90], count=300, quotas={"start": 0, "stop": 1, "num": 21})
    store = tmp_path / "store"
    done = cli_in_process(
        "sweep", write_spec(tmp_path / "spec.toml", spec), store, "--dry-run", "--json"
    )
    assert not store.exists()
    estimated, written = json.loads(done.stdout), contents(fill(spec, store))
    assert estimated["jobs"] == 2 * 2 * 300 * 21
    assert estimated["files"] == len(written)
    assert estimated["blocks"] == sum("-done-" in key for key in written)
    assert estimated["disk_bytes"] == pytest.approx(on_disk(store), rel=0.1)
    assert estimated["refusal"] is None


@pytest.mark.parametrize("keep", ["ratio", "summary"])
def test_many_small_files_are_sized_as_the_disk_holds_them(
    keep, tmp_path, monkeypatch, short_trials
):
    spec = gamma_spec(alpha=list(range(1, 13)), n=[3, 5], count=2, exponent=[1, 0.5], keep=keep)
    estimated = dry_run.estimate(spec, tmp_path / "store").disk_bytes
    needed = on_disk(fill(spec, tmp_path / "store"))
    assert estimated == pytest.approx(needed, rel=0.1)
    monkeypatch.setattr(Folder, "free_bytes", lambda _: int(0.95 * needed))
    with pytest.raises(wp.InputError, match="disk space"):
        wp.sweep(spec, tmp_path / "other")
    monkeypatch.setattr(Folder, "free_bytes", lambda _: int(1.2 * needed))
    assert dry_run.estimate(spec, tmp_path / "other").refusal is None


def test_a_dry_run_on_a_cluster_counts_its_workers(cli_in_process, tmp_path, client, short_trials):
    sweep = "sweep", write_spec(tmp_path / "spec.toml", gamma_spec()), tmp_path / "store"
    done = cli_in_process(*sweep, "--scheduler", client.scheduler.address, "--dry-run")
    rows = dict(line.split(maxsplit=1) for line in done.stdout.splitlines())
    assert (rows["jobs"], rows["blocks"]) == ("80 to do, of 80", "4")
    assert "on 2 worker(s)" in rows["time"]


def test_only_what_is_missing_is_counted(tmp_path, short_trials):
    store = fill(gamma_spec(), tmp_path, blocks=3)
    found = dry_run.estimate(gamma_spec(), store)
    assert (found.jobs_total, found.jobs, found.blocks) == (80, 20, 1)
    assert dry_run.estimate(gamma_spec(), fill(gamma_spec(), store)).seconds == 0


def test_a_sweep_too_large_for_the_disk_is_sized_and_flagged(tmp_path, short_trials):
    found = dry_run.estimate(gamma_spec(count=10**9, n=[100, 200]), tmp_path)
    assert found.jobs == 16 * 10**9
    assert "disk space" in found.refusal


def test_a_slow_profile_is_tried_at_one_quota(tmp_path, monkeypatch):
    tried, compute = set(), Work.compute
    monkeypatch.setattr(dry_run, "TRIAL_SECONDS", 1e-9)
    monkeypatch.setattr(Work, "compute", lambda *a: tried.add(tuple(a[3])) or compute(*a))
    assert dry_run.estimate(gamma_spec(), tmp_path).jobs == 80
    assert tried == {(0.5,)}


def test_a_trial_stops_early_when_the_kernel_is_far_slower_than_planned(tmp_path, monkeypatch):
    tried, timed = [], dry_run._timed
    monkeypatch.setattr(
        dry_run, "_timed", lambda *a: tried.append(a[2]) or (timed(*a)[0], 30 * len(a[2]))
    )
    found = dry_run.estimate(gamma_spec(alpha=[1, 5], n=6, count=500), tmp_path, workers=1)
    assert tried == [range(1)]
    assert found.seconds == pytest.approx(2 * 500 * 30, rel=0.01)
