"""Faults in which a process stops answering without ending: it is paused, or its link is cut.

Each takes a `Trial`, and leaves its store finished.
"""

import signal
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil
from distributed import Client
from hosts import hosts
from services import (
    SILENT_SECONDS,
    command,
    dask_scheduler,
    dask_worker,
    descendants,
    gone,
    is_paused,
    local_workers,
    sweeping,
)
from stores import jobs_done, wait_until
from sweep_faults import ends_with

import whalepower as wp


@contextmanager
def paused(*processes):
    with ExitStack() as held:
        for process in processes:
            process.send_signal(signal.SIGSTOP)
            held.enter_context(suppress(psutil.NoSuchProcess))
            held.callback(process.send_signal, signal.SIGCONT)
        yield


def _wake_to_a_lost_store(process):
    """It notices at once, or asks for the store again, or is a `verify` with nothing left to do."""
    process.send_signal(signal.SIGCONT)
    printed = "".join(process.communicate(timeout=300))
    assert "Traceback" not in printed, printed
    expected = {
        0: [": 0 of"],
        1: ["took it over", "blocks damaged"],
        2: ["in use by another sweep", "holds more than"],
    }
    assert any(words in printed for words in expected[process.returncode]), printed


def client_paused_while_another_extends(trial, check=None):
    profiles = trial.spec["profiles"]
    smaller = trial.with_profiles(alpha=profiles["alpha"][::2], count=profiles["count"] // 2)
    check = check or trial.random.randint(1, 48)
    with sweeping(*smaller.on_cluster, host="laptop", paused_at_check=check) as first:
        wait_until(lambda: is_paused(first) or first.poll() is not None)
        assert is_paused(first), first.communicate()
        done = jobs_done(trial.store)
        with sweeping(*trial.on_cluster, host="desktop") as second:
            if trial.random.random() < 0.25:
                second.wait(300)
            wait_until(lambda: _is_extended(trial, done) or second.poll() is not None)
            _wake_to_a_lost_store(first)
            ends_with(second, 0)
    assert "whalepower" not in str(trial.client.run(lambda dask_worker: list(dask_worker.plugins)))


def _is_extended(trial, done):
    if jobs_done(trial.store) <= done:
        return False
    profiles = trial.spec["profiles"]
    jobs = len(profiles["alpha"]) * profiles["count"] * len(trial.spec["quotas"])
    return wp.status(trial.store).jobs_total == jobs


def verify_paused_while_another_mends(trial, check=None):
    trial.resume()
    for path in trial.random.sample(sorted(trial.store.glob("error/c/*/0/0/0/0/0")), 2):
        path.write_bytes(b"junk")
    check = check or trial.random.randint(1, 30)
    with command("verify", trial.store, host="laptop", paused_at_check=check) as first:
        wait_until(lambda: is_paused(first) or first.poll() is not None)
        assert is_paused(first), first.communicate()
        with command("verify", trial.store, host="desktop") as second:
            assert "blocks damaged" in second.communicate(timeout=300)[0]
        with sweeping(*trial.on_cluster, host="desktop") as sweep:
            ends_with(sweep, 0)
        _wake_to_a_lost_store(first)


def machine_asleep(trial):
    with sweeping(*trial.arguments, "--workers", trial.workers, host="laptop") as sweep:
        trial.wait_for_progress(sweep)
        with paused(sweep, *descendants(sweep)):
            time.sleep(SILENT_SECONDS + 1)
        assert "has not answered" not in ends_with(sweep, 0)


def worker_paused(trial):
    with sweeping(*trial.arguments, "--workers", 2, host="laptop") as sweep:
        trial.wait_for_progress(sweep)
        worker = trial.random.choice(local_workers(sweep))
        with paused(worker):
            if trial.random.random() < 0.5:
                # It wakes while its blocks are being done again.
                time.sleep(SILENT_SECONDS + trial.random.uniform(0.5, 1.5))
            else:
                sweep.wait(60)
        ends_with(sweep, 0)
        wait_until(lambda: gone([worker]), seconds=30)


def worker_paused_before_the_start(trial):
    with ExitStack() as held:
        _, address = held.enter_context(dask_scheduler(trial.folder))
        workers = [held.enter_context(dask_worker(trial.folder, address)) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2)
        held.enter_context(paused(workers[0]))
        arguments = *trial.arguments, "--scheduler", address
        # Under the real limits, it would wait for the worker far longer than this.
        with sweeping(*arguments) as sweep:
            wait_until(lambda: list(trial.store.glob("_sweep/claims/*")))
            time.sleep(trial.random.uniform(0, 2))
            sweep.terminate()
            assert sweep.wait(10) == 128 + signal.SIGTERM
        with sweeping(*arguments, host="laptop") as sweep:
            assert "its blocks go to the others" in ends_with(sweep, 0)


def scheduler_paused(trial):
    with (
        dask_scheduler(trial.folder) as (scheduler, address),
        dask_worker(trial.folder, address),
        sweeping(*trial.arguments, "--scheduler", address, host="laptop") as sweep,
    ):
        trial.wait_for_progress(sweep)
        with paused(scheduler):
            assert "the scheduler has not answered" in ends_with(sweep, 1)
    trial.resume()


@contextmanager
def _sweep_across_hosts(trial, workers):
    """The client's process and host, and the workers' hosts. All have one host name."""
    with hosts(2 + workers) as (head, own, *others), ExitStack() as held:
        _, address = held.enter_context(dask_scheduler(trial.folder, **head.place))
        for host in others:
            held.enter_context(dask_worker(trial.folder, address, **host.place))
        arguments = *trial.arguments, "--scheduler", address
        sweep = held.enter_context(sweeping(*arguments, host="node", inside=own.inside))
        trial.wait_for_progress(sweep)
        yield sweep, own, others


def one_worker_cut_off(trial):
    with _sweep_across_hosts(trial, workers=2) as (sweep, _, workers):
        trial.random.choice(workers).set_link("down")
        ends_with(sweep, 0)


def only_worker_cut_off_for_a_while(trial):
    with _sweep_across_hosts(trial, workers=1) as (sweep, _, (worker,)):
        worker.set_link("down")
        time.sleep(SILENT_SECONDS + 1.5)
        worker.set_link("up")
        assert "no worker answers" in ends_with(sweep, 0)


def client_cut_off(trial):
    with _sweep_across_hosts(trial, workers=1) as (sweep, own, _):
        own.set_link("down")
        assert "run the sweep again to resume" in ends_with(sweep, 1)
    trial.resume()


PAUSES = [
    client_paused_while_another_extends,
    verify_paused_while_another_mends,
    machine_asleep,
    worker_paused,
    worker_paused_before_the_start,
    scheduler_paused,
]
CUT_LINKS = [one_worker_cut_off, only_worker_cut_off_for_a_while, client_cut_off]
