"""Faults to put a sweep through. Each takes a `Trial`, and leaves its store finished.

The quick tests run each once; the soak runs them again and again, at random moments.
"""

import resource
import signal
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import psutil
import pytest
from distributed import Client
from services import S3, dask_scheduler, dask_worker, descendants, gone, local_workers, sweeping
from stores import fill, gamma_spec, jobs_done, wait_until, write_spec

import whalepower as wp


def slow_spec(seed=1, count=16, alphas=12):
    """About two seconds of work in a dozen blocks, and next to no data."""
    spec = gamma_spec(alpha=list(range(1, alphas + 1)), n=20, count=count, seed=seed)
    return spec | {"method": "montecarlo", "samples": 100_000}


@dataclass
class Trial:
    """`client` is a cluster that the fault leaves unharmed. `workers` sizes a local cluster."""

    folder: Path
    spec: dict
    client: Client
    random: Random
    workers: int = 2

    @property
    def store(self):
        return self.folder / "store"

    @property
    def arguments(self):
        return write_spec(self.folder / f"spec-{id(self)}.toml", self.spec), self.store

    def with_profiles(self, **keys):
        return replace(self, spec=self.spec | {"profiles": self.spec["profiles"] | keys})

    @property
    def on_cluster(self):
        return *self.arguments, "--scheduler", self.client.scheduler.address

    def resume(self):
        wp.sweep(self.spec, self.store, client=self.client, progress=False)

    def wait_for_progress(self, process):
        """Until something is done, but less than half."""
        share = self.random.uniform(0, 0.25)
        wait_until(lambda: jobs_done(self.store) or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        wait_until(lambda: jobs_done(self.store) > share * wp.status(self.store).jobs_total)


def ends_with(process, code):
    _, errors = process.communicate(timeout=300)
    assert process.returncode == code, errors
    assert "Traceback" not in errors, errors
    return errors


def worker_killed(trial):
    with sweeping(*trial.arguments, "--workers", 2) as sweep:
        trial.wait_for_progress(sweep)
        trial.random.choice(local_workers(sweep)).kill()
        ends_with(sweep, 0)


def scheduler_killed(trial):
    with (
        dask_scheduler(trial.folder) as (scheduler, address),
        dask_worker(trial.folder, address),
        sweeping(*trial.arguments, "--scheduler", address) as sweep,
    ):
        trial.wait_for_progress(sweep)
        scheduler.kill()
        assert "run the sweep again to resume" in ends_with(sweep, 1)
    state = wp.status(trial.store)
    assert state.jobs_pending and not state.jobs_failed
    trial.resume()


def every_worker_replaced(trial):
    with ExitStack() as held:
        _, address = held.enter_context(dask_scheduler(trial.folder))
        sweep = held.enter_context(sweeping(*trial.arguments, "--scheduler", address))
        with dask_worker(trial.folder, address):
            trial.wait_for_progress(sweep)
        assert wp.status(trial.store).jobs_pending
        held.enter_context(dask_worker(trial.folder, address))
        ends_with(sweep, 0)


def client_killed_while_writing(trial):
    with sweeping(*trial.arguments, "--workers", trial.workers) as sweep:
        trial.wait_for_progress(sweep)
        cluster = descendants(sweep)
        sockets = [each for process in cluster for each in process.net_connections()]
        listening = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
        sweep.kill()
        wait_until(lambda: gone(cluster), seconds=30)
    assert listening == {"127.0.0.1"}
    assert wp.status(trial.store).jobs_pending
    trial.resume()


def client_killed_while_its_tasks_run_on(trial):
    with sweeping(*trial.on_cluster) as sweep:
        trial.wait_for_progress(sweep)
    trial.resume()


def client_killed_while_creating(trial, write=None):
    with sweeping(*trial.on_cluster, killed_at_write=write or trial.random.randint(1, 24)) as sweep:
        ends_with(sweep, -signal.SIGKILL)
    trial.resume()


def client_killed_while_extending(trial):
    profiles = trial.spec["profiles"]
    smaller = trial.with_profiles(alpha=profiles["alpha"][1::2], count=profiles["count"] // 2)
    fill(smaller.spec | {"quotas": trial.spec["quotas"][1::2]}, trial.store)
    client_killed_while_creating(trial, write=trial.random.randint(2, 14))


def interrupted(trial):
    number = trial.random.choice([signal.SIGINT, signal.SIGTERM])
    with sweeping(*trial.arguments, "--workers", trial.workers) as sweep:
        trial.wait_for_progress(sweep)
        cluster = descendants(sweep)
        sweep.send_signal(number)
        assert "run the same command again to resume" in ends_with(sweep, 128 + number)
        wait_until(lambda: gone(cluster), seconds=30)
    assert wp.status(trial.store).jobs_pending
    trial.resume()


def two_clients(trial):
    with sweeping(*trial.on_cluster) as one, sweeping(*trial.on_cluster) as other:
        errors = [each.communicate(timeout=300)[1] for each in (one, other)]
    assert sorted([one.returncode, other.returncode]) in ([0, 0], [0, 2]), errors
    assert one.returncode == other.returncode or "in use by another sweep" in "".join(errors)


@contextmanager
def files_limited_to(size, client):
    """The system then fails a longer write part of the way through, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    client.run(resource.setrlimit, resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        client.run(resource.setrlimit, resource.RLIMIT_FSIZE, before)


def no_room(trial):
    fill(trial.spec, trial.store, blocks=trial.random.randint(0, 3))
    done = jobs_done(trial.store)
    with files_limited_to(200, trial.client), pytest.raises(wp.SweepError, match="too large"):
        trial.resume()
    state = wp.status(trial.store)
    assert (state.jobs_done, state.jobs_failed) == (done, state.jobs_total - done)
    trial.resume()


def _damaged(trial, damage):
    trial.resume()
    shards = sorted(path for path in trial.store.glob("*/c/**/*") if path.is_file())
    for path in trial.random.sample(shards, 3):
        path.write_bytes(damage(bytearray(path.read_bytes())))
    assert len(wp.verify(trial.store).faults) == 3
    trial.resume()


def chunks_truncated(trial):
    _damaged(trial, lambda content: content[: trial.random.randrange(len(content))])


def bits_flipped(trial):
    def flip(content):
        content[trial.random.randrange(len(content))] ^= 1 << trial.random.randrange(8)
        return content

    _damaged(trial, flip)


def s3_fails_for_a_while(trial):
    import fsspec

    url = f"s3://sweeps/{trial.random.getrandbits(64)}"
    with S3() as s3:
        handle = wp.submit(trial.spec, url, client=trial.client, storage_options=s3.options)
        wait_until(lambda: handle.progress().jobs_done or handle.done())
        s3.fail_for(trial.random.uniform(2, 4))
        handle.wait()
        assert s3.refusals
        bucket = fsspec.filesystem("s3", use_listings_cache=False, **s3.options)
        bucket.get(f"{url}/", str(trial.store), recursive=True)


FAULTS = [
    worker_killed,
    scheduler_killed,
    every_worker_replaced,
    client_killed_while_writing,
    client_killed_while_its_tasks_run_on,
    client_killed_while_creating,
    client_killed_while_extending,
    interrupted,
    two_clients,
    no_room,
    chunks_truncated,
    bits_flipped,
    s3_fails_for_a_while,
]
