"""Run one sweep on Slurm. The scheduler and the client stay here; the workers are batch jobs.

Workers retire before their job's time limit, and a job that ends is replaced, so a sweep may
last far longer than the queue lets one job run. docs/clusters.md says how to use this.
"""

import asyncio
import logging
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer
from dask.utils import parse_bytes
from dask_jobqueue import SLURMCluster
from distributed import SchedulerPlugin, Security

from whalepower import InputError

LOGS = "slurm-logs"
# How long the sweep waits while all of its jobs are in the queue.
QUEUE_SECONDS = 30 * 86_400
TLS_FILES = {"ca-file": "ca.pem", "cert": "cert.pem", "key": "key.pem"}


class Arrivals(SchedulerPlugin):
    """Tells jobs that retired from jobs that can never reach the scheduler."""

    count = 0

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.count += 1


def check_setting(interface: str, tls: Path, memory: str) -> None:
    if not shutil.which("sbatch"):
        raise InputError("there is no sbatch here; run this on a login node of the Slurm cluster")
    if interface not in psutil.net_if_addrs():
        known = ", ".join(psutil.net_if_addrs())
        raise InputError(f"--interface {interface}: this machine has only {known}")
    for name in TLS_FILES.values():
        if not (tls / name).is_file():
            raise InputError(f"--tls {tls} holds no {name}; write it with make-certificates.sh")
    try:
        parse_bytes(memory)
    except ValueError:
        raise InputError(f"--memory {memory} is not a size; write it like 2GiB") from None


def security(tls: Path) -> Security:
    ca, cert, key = (str(tls / name) for name in TLS_FILES.values())
    roles = ("scheduler", "worker", "client")
    return Security(
        require_encryption=True,
        tls_ca_file=ca,
        **{f"tls_{role}_cert": cert for role in roles},
        **{f"tls_{role}_key": key for role in roles},
    )


def check_job(cluster: SLURMCluster) -> None:
    """Have Slurm judge the partition, account and limits before anything is queued."""
    trial = subprocess.run(
        ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True
    )
    if trial.returncode:
        raise InputError(f"Slurm refuses these jobs: {' '.join(trial.stderr.split())}")


async def ended_jobs(cluster: SLURMCluster) -> list[str]:
    """Ask Slurm, since dask-jobqueue does not notice the end of a job with several workers."""
    submitted = {name: job.job_id for name, job in cluster.workers.items()}
    command = ["squeue", "--noheader", "--format=%A", f"--user={os.getuid()}"]
    queue = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    if queue.returncode:
        # A busy controller is no reason to submit every job again.
        return []
    return [name for name, job_id in submitted.items() if job_id not in queue.stdout.split()]


async def keep_jobs(cluster: SLURMCluster, jobs: int, poll: float) -> None:
    """Keep `jobs` jobs queued or running, until cancelled."""
    arrivals = Arrivals()
    cluster.scheduler.add_plugin(arrivals)
    while True:
        if ended := await ended_jobs(cluster):
            if not arrivals.count:
                raise OSError(f"a job ended before any worker reached the scheduler; see {LOGS}/")
            await cluster.scale_down(ended)
        cluster.scale(jobs=jobs)
        await cluster
        await asyncio.sleep(poll)


async def run_sweep(arguments: list[str], jobs: int, poll: float, **options: Any) -> int:
    """Run `whalepower sweep` against a SLURMCluster, and give its exit status."""
    async with SLURMCluster(asynchronous=True, **options) as cluster:
        check_job(cluster)
        command = ["sweep", *arguments, "--scheduler", cluster.scheduler_address]
        # In a session of its own, the client gets each signal once, from here.
        client = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "whalepower", *command, start_new_session=True
        )
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop, client, number)
        # A closed terminal must not leave jobs in the queue.
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop, client, signal.SIGTERM)
        keeper = asyncio.create_task(keep_jobs(cluster, jobs, poll))
        keeper.add_done_callback(lambda _: stop(client, signal.SIGTERM))
        status = await client.wait()
        if keeper.done():
            keeper.result()
        keeper.cancel()
        # The scheduler would log a traceback for each worker that is still connected as it closes.
        logging.getLogger("distributed.scheduler").setLevel(logging.CRITICAL)
        return status


def stop(client: asyncio.subprocess.Process, number: int) -> None:
    if client.returncode is None:
        client.send_signal(number)


def main(
    spec: Path,
    store: str,
    interface: Annotated[str, typer.Option(help="The cluster's private network, such as ib0.")],
    tls: Annotated[Path, typer.Option(help="A folder from make-certificates.sh.")],
    jobs: Annotated[int, typer.Option(min=1, help="Jobs to keep queued or running.")] = 4,
    cores: Annotated[int, typer.Option(min=1, help="Workers in a job, one core each.")] = 8,
    memory: Annotated[str, typer.Option(help="Memory of one worker.")] = "2GiB",
    minutes: Annotated[int, typer.Option(min=1, help="A job's time limit.")] = 60,
    partition: Annotated[str | None, typer.Option(help="Slurm's partition.")] = None,
    account: Annotated[str | None, typer.Option(help="The account to charge.")] = None,
    poll: Annotated[float, typer.Option(min=0.1, help="Seconds between calls of squeue.")] = 30,
) -> None:
    """Sweep SPEC into STORE, which every node must see at the same path, on Slurm."""
    tls = tls.resolve()
    check_setting(interface, tls, memory)
    tls_flags = [f"--tls-{flag}={tls / name}" for flag, name in TLS_FILES.items()]
    sweep = run_sweep(
        [str(spec), store, *tls_flags, f"--worker-timeout={QUEUE_SECONDS}"],
        jobs,
        poll,
        job_name="whalepower",
        queue=partition,
        account=account,
        walltime=str(minutes),
        cores=cores,
        processes=cores,
        memory=cores * parse_bytes(memory),
        log_directory=LOGS,
        interface=interface,
        security=security(tls),
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=[
            # Between 70% and 90% of the time limit, and not all at once.
            f"--lifetime={48 * minutes}s",
            f"--lifetime-stagger={6 * minutes}s",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ],
    )
    raise typer.Exit(asyncio.run(sweep))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(main)
    try:
        app()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
