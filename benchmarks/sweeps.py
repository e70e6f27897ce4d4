"""Sweeps at scale on two workers: `python benchmarks/sweeps.py [PART ...]`.

Prints each ratio beside its target. The parts take a few minutes and 4 GB of the temporary folder.
One more, `billion`, runs only when named: it takes a quarter of an hour and 35 GB.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil

import whalepower as wp
from whalepower.kernels import Options, compute_ratios
from whalepower.sweeps.run import dispatch
from whalepower.sweeps.run.cluster import local_client
from whalepower.sweeps.run.in_process import SMALL_BLOCKS
from whalepower.sweeps.store import chunk_layout

WORKERS = 2
ALPHA = 0.273568
QUOTAS = np.arange(101) / 100
TEN_MILLION = 99_010
# The speed of a shared machine drifts, so what is compared takes turns, and the medians count.
ROUNDS = 5


def write_spec(folder: Path, count: int, n: Any = 50, keep: str = "ratio") -> Path:
    path = folder / "spec.toml"
    path.write_text(
        f'seed = 1\nkeep = "{keep}"\nquotas = {{ start = 0, stop = 1, num = 101 }}\n'
        f'[profiles]\nsource = "gamma"\nalpha = {ALPHA}\nn = {n}\ncount = {count}\n'
    )
    return path


def show(label: str, figure: str, target: str = "") -> None:
    print(f"  {label:<46}{figure:<44}{target}".rstrip(), flush=True)


def timed(action: Callable[[], Any]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def sweep_seconds(spec: Any, store: Path, client: Any) -> float:
    return timed(lambda: wp.sweep(spec, store, client=client, progress=False))


def files_and_bytes(store: Path) -> tuple[int, int]:
    """The bytes are those that the disk gives to the files and their folders."""
    paths = list(store.rglob("*"))
    return sum(map(Path.is_file, paths)), sum(512 * path.stat().st_blocks for path in paths)


def bare_seconds(n: int, profiles: int) -> float:
    """One core's CPU time a profile, for the kernel alone on stakes that are already drawn."""
    stakes = np.random.default_rng(1).gamma(ALPHA, size=(profiles, n))
    compute_ratios(stakes[:2], QUOTAS, Options())
    started = time.process_time()
    # Batches small enough that their memory is used again: fresh pages would slow the baseline.
    for start in range(0, profiles, 250):
        compute_ratios(stakes[start : start + 250], QUOTAS, Options())
    return (time.process_time() - started) / profiles


def warm_up(folder: Path, client: Any) -> None:
    sweep_seconds(write_spec(folder, 10, n=[28, 29, 30, 148, 149, 150]), folder / "warm", client)


def cpu_seconds(client: Any) -> float:
    """Of the client, the scheduler and the workers together."""
    workers = sum(client.run(time.process_time).values())
    return time.process_time() + client.run_on_scheduler(time.process_time) + workers


def throughput(folder: Path) -> None:
    """10 million jobs (n=50, 101 quotas, the full tensor), and reading them"""
    with local_client(WORKERS) as client:
        sweep_seconds(write_spec(folder, 8192), folder / "warm", client)
        shutil.rmtree(folder / "warm")
        rounds = []
        for _ in range(ROUNDS):
            shutil.rmtree(folder / "store", ignore_errors=True)
            bare, before = bare_seconds(50, TEN_MILLION // 5), cpu_seconds(client)
            seconds = sweep_seconds(write_spec(folder, TEN_MILLION), folder / "store", client)
            rounds.append([bare, seconds, cpu_seconds(client) - before])
    bare, seconds, cpu = np.median(rounds, axis=0)
    files, size = files_and_bytes(folder / "store")
    show("bare kernel, one core", f"{101 / bare:,.0f} jobs/s")
    show("sweep, start-up aside", f"{101 * TEN_MILLION / seconds:,.0f} jobs/s, {seconds:.1f} s")
    share = bare * TEN_MILLION / WORKERS / seconds
    show("over twice the bare rate", f"{share:.0%}", "78% or more; aim 90%")
    show("the kernel's part of all CPU time", f"{bare * TEN_MILLION / cpu:.0%}")
    show("store", f"{files} files, {size / 1e6:,.0f} MB")
    _reads(folder / "store")


def _reads(store: Path) -> None:
    import holoviews

    selections = {
        "median of ratio_variance": lambda ds: ds.ratio_variance.median("profile"),
        "one profile over all quotas": lambda ds: ds.ratio.sel(profile=TEN_MILLION // 2),
        "one quota over all profiles": lambda ds: ds.ratio.sel(quota=0.07),
    }
    holoviews.render(wp.open(store).error.isel(profile=0).squeeze().compute().hvplot())
    show("open", f"{timed(lambda: wp.open(store)):.2f} s")
    for label, select in selections.items():
        before, started = psutil.Process().io_counters().read_chars, time.perf_counter()
        values = select(wp.open(store)).squeeze().compute()
        read = psutil.Process().io_counters().read_chars - before
        holoviews.render(
            (values.median("profile") if "profile" in values.dims else values).hvplot()
        )
        seconds = time.perf_counter() - started
        show(f"open, read, plot: {label}", f"{seconds:.2f} s, {read / 1e6:.1f} MB read")


def _command(*arguments: Any) -> list[str]:
    return [sys.executable, "-m", "whalepower", "sweep", *map(str, arguments), "--workers", "2"]


def _watched_sweep(spec: Path, store: Path) -> tuple[float, dict[str, int]]:
    """Wall time of the command, and the peak resident memory of each kind of process."""
    peaks = dict.fromkeys(["client", "scheduler", "worker"], 0)
    started = time.perf_counter()
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(_command(spec, store), **silent) as client:
        while client.poll() is None:
            with suppress(psutil.Error):
                kinds = dict.fromkeys(client.children(recursive=True), "worker")
                kinds |= dict.fromkeys(client.children(), "scheduler") | {client: "client"}
                for process, kind in kinds.items():
                    peaks[kind] = max(peaks[kind], _peak_bytes(process))
            time.sleep(0.25)
    assert client.returncode == 0
    return time.perf_counter() - started, peaks


def _peak_bytes(process: psutil.Process) -> int:
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


def _compare_memory(folder: Path, factor: int) -> float:
    """Sweeps 10 million jobs, and then `factor` times as many, whose seconds it returns."""
    peaks = []
    for count in (TEN_MILLION, factor * TEN_MILLION):
        shutil.rmtree(folder / "s", ignore_errors=True)
        seconds, peak = _watched_sweep(write_spec(folder, count, keep="summary"), folder / "s")
        peaks.append(peak)
    for kind, small in peaks[0].items():
        large = peaks[1][kind]
        figure = f"{small / 1e6:.0f} MB, {large / 1e6:.0f} MB: {large / small:.2f} x"
        show(kind, figure, "1.5 x at most, under 1 GB")
    return seconds


def memory(folder: Path) -> None:
    """Peak memory with keep = "summary", at 10 and 100 million jobs"""
    _compare_memory(folder, 10)


def billion(folder: Path) -> None:
    """A billion jobs with keep = "summary", beside 10 million, and then best_quota"""
    bare = bare_seconds(50, TEN_MILLION)
    seconds, profiles = _compare_memory(folder, 100), 100 * TEN_MILLION
    bare = (bare + bare_seconds(50, TEN_MILLION)) / 2
    show("whole command", f"{101 * profiles / seconds:,.0f} jobs/s, {seconds:.0f} s")
    show("over twice the bare rate", f"{bare * profiles / WORKERS / seconds:.0%}")
    files, size = files_and_bytes(folder / "s")
    show("store", f"{files:,} files, {size / 1e9:.1f} GB")
    seconds = timed(lambda: print(wp.to_frame(wp.best_quota(folder / "s")).row(0, named=True)))
    show("best_quota", f"{seconds:.0f} s, {_peak_bytes(psutil.Process()) / 1e9:.1f} GB")


def start_up(folder: Path) -> None:
    """Ten jobs, the whole command, beside the same on a local cluster"""
    spec = folder / "spec.toml"
    spec.write_text('quotas = 0.5\n[profiles]\nsource = "gamma"\nalpha = 1\nn = 10\ncount = 10\n')
    launch = (
        "from whalepower.sweeps.run import in_process; in_process.SMALL_BLOCKS = {};"
        "from whalepower.cli.main import run; run()"
    ).format

    def run(most_blocks: int) -> None:
        command = [sys.executable, "-c", launch(most_blocks), "sweep", spec, folder / "store"]
        subprocess.run(command, check=True, capture_output=True)
        shutil.rmtree(folder / "store")

    rounds = [[timed(partial(run, blocks)) for blocks in (SMALL_BLOCKS, 0)] for _ in range(ROUNDS)]
    here, cluster = np.median(rounds, axis=0)
    show("ten jobs", f"{here:.1f} s over {cluster:.1f} s: {here / cluster:.2f} x", "aim 0.5 x")


def _dry_run(spec: Path, store: Path) -> dict[str, Any]:
    return json.loads(subprocess.check_output(_command(spec, store, "--dry-run", "--json")))


def planning(folder: Path) -> None:
    """--dry-run: a billion jobs, then 10 million beside the real run"""
    store = folder / "store"
    seconds = timed(lambda: _dry_run(write_spec(folder, 100 * TEN_MILLION), store))
    show("a billion jobs, whole command", f"{seconds:.1f} s", "seconds")
    estimated = _dry_run(write_spec(folder, TEN_MILLION), store)
    seconds, peaks = _watched_sweep(write_spec(folder, TEN_MILLION), store)
    files, size = files_and_bytes(store)
    real = {
        "blocks": len(list(store.glob("_sweep/blocks/*"))),
        "files": files,
        "disk_bytes": size,
        "worker_memory_bytes": peaks["worker"],
        "seconds": seconds,
    }
    for name, value in real.items():
        figure = f"{value:,.0f} over {estimated[name]:,.0f}: {value / estimated[name]:.2f} x"
        show(f"real over estimated: {name}", figure, "within 2 x")


def mixing(folder: Path) -> None:
    """n=30 with n=150 in one store, 1,000 profiles each"""
    with local_client(WORKERS) as client:
        warm_up(folder, client)
        sizes = {}
        for n in (30, 150, [30, 150]):
            seconds = sweep_seconds(write_spec(folder, 1000, n=n), folder / str(n), client)
            sizes[str(n)] = files_and_bytes(folder / str(n))[1]
    bare = 1000 * (bare_seconds(30, 200) + bare_seconds(150, 200))
    apart = sizes["30"] + sizes["150"]
    show("disk over that of two stores", f"{sizes['[30, 150]'] / apart:.2f} x", "near 1")
    show("rate over twice the bare rate", f"{bare / WORKERS / seconds:.0%}")


def scheduler(folder: Path) -> None:
    """CPU time a task, over 1,000 tasks of one tiny block each"""
    tasks = 1000
    spec = {"quotas": 0.5, "profiles": {"source": "gamma", "alpha": 1, "n": 3, "count": tasks}}
    with (
        local_client(WORKERS) as client,
        patch.object(chunk_layout, "MAX_BLOCK_PROFILES", 1),
        patch.object(dispatch, "MAX_BLOCKS_PER_TASK", 1),
    ):
        wp.sweep(
            spec | {"profiles": spec["profiles"] | {"count": 50}},
            folder,
            client=client,
            progress=False,
        )
        before = np.array([client.run_on_scheduler(time.process_time), time.process_time()])
        sweep_seconds(spec, folder, client)
        after = np.array([client.run_on_scheduler(time.process_time), time.process_time()])
    costs = (after - before) / (tasks - 50)
    for name, cost in zip(["scheduler", "client"], costs, strict=True):
        show(name, f"{cost * 1e3:.2f} ms")
    fed = 0.5 * dispatch.TASK_SECONDS / costs.max()
    show(
        "workers fed with the busier at half a core",
        f"{fed:,.0f}, at {dispatch.TASK_SECONDS:.0f} s a task",
    )


if __name__ == "__main__":
    usual = throughput, start_up, memory, planning, mixing, scheduler
    parts = {part.__name__: part for part in (*usual, billion)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    warnings.filterwarnings("ignore", "All-NaN slice|.* jobs are rough")
    for name in parser.parse_args().parts or [part.__name__ for part in usual]:
        print(parts[name].__doc__)
        with tempfile.TemporaryDirectory(prefix="whalepower-") as scratch:
            parts[name](Path(scratch))
