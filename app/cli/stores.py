"""Commands that fill, check and export a store."""

import json
import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import whalepower as wp
from whalepower.cli.options import AsJson, Scheduler, Store, Workers, option
from whalepower.cli.stopping import resumable
from whalepower.output import check_output

if TYPE_CHECKING:
    from whalepower.sweeps.run.dry_run import Estimate

commands = typer.Typer()

MAX_FAULTS_SHOWN = 20


@commands.command()
def sweep(
    spec: Annotated[
        Path, typer.Argument(metavar="SPEC", help="A TOML file that says what to compute.")
    ],
    store: Store,
    workers: Workers = None,
    scheduler: Scheduler = None,
    tls_ca_file: Annotated[
        Path | None, option("FILE", "For TLS: the authority's certificate, as PEM.")
    ] = None,
    tls_cert: Annotated[Path | None, option("FILE", "For TLS: this client's certificate.")] = None,
    tls_key: Annotated[Path | None, option("FILE", "For TLS: this client's private key.")] = None,
    worker_timeout: Annotated[
        float | None, option("SECONDS", "Wait this long for a worker. Default: a day.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what the sweep would take; write nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Compute power for many electorates and quotas, into a store.

    A job is one electorate at one quota under one rule. Only the jobs that the store lacks are
    computed, so the same command resumes a sweep that was stopped. If the spec adds or lowers
    `tolerance`, the stored jobs that miss it are computed again.

    \b
    Examples:
      whalepower sweep spec.toml results.zarr --dry-run
      whalepower sweep spec.toml results.zarr --workers 4
    """
    with resumable(store), ExitStack() as held:
        from whalepower.sweeps.run.cluster import scheduler_client, thread_count
        from whalepower.sweeps.run.runner import Runner
        from whalepower.sweeps.run.submit import run_to_end
        from whalepower.sweeps.spec.model import as_spec
        from whalepower.sweeps.store.status import warn_if_incomplete
        from whalepower.sweeps.store.storage import as_storage

        tls = {"tls_ca_file": tls_ca_file, "tls_client_cert": tls_cert, "tls_client_key": tls_key}
        connection, checked = scheduler_client(scheduler, workers, **tls), as_spec(spec)
        client = held.enter_context(connection)
        if dry_run:
            from whalepower.sweeps.run.dry_run import estimate

            threads = thread_count(client) if client else workers
            found = estimate(checked, store, workers=threads)
            print(json.dumps(asdict(found)) if as_json else _describe(found))
            return
        storage = as_storage(store)
        run = Runner(
            checked, storage, client=client, workers=workers, worker_timeout=worker_timeout
        )
        refined = run.status.jobs_to_refine
        run_to_end(run, progress=True)
        warn_if_incomplete(store, run.status, checked.method)
        summary = f"{store}: {run.status}"
        if refined:
            summary += f"\n{refined:,} stored jobs missed the tolerance, and were computed again."
        print(json.dumps(asdict(run.status)) if as_json else summary)


@commands.command()
def status(store: Store, as_json: AsJson = False) -> None:
    """Count a store's done, pending and failed jobs.

    \b
    Examples:
      whalepower status results.zarr
    """
    found = wp.status(store)
    print(json.dumps(asdict(found)) if as_json else f"{store}: {found}")


@commands.command()
def verify(store: Store, as_json: AsJson = False) -> None:
    """Check a store for damaged results.

    The next sweep computes the damaged jobs again. The command exits 1 if it finds damage.

    \b
    Examples:
      whalepower verify results.zarr
    """
    found = wp.verify(store)
    lines = [f"{store}: {found.blocks_damaged:,} of {found.blocks_checked:,} blocks damaged"]
    lines += [f"  {fault}" for fault in found.faults[:MAX_FAULTS_SHOWN]]
    if len(found.faults) > MAX_FAULTS_SHOWN:
        lines.append(f"  and {len(found.faults) - MAX_FAULTS_SHOWN:,} more; --json lists them all")
    if found.jobs_damaged and found.is_marked:
        lines.append(f"{found.jobs_damaged:,} jobs are pending again; run the sweep to redo them.")
    print(json.dumps(asdict(found)) if as_json else "\n".join(lines))
    if found.faults:
        raise typer.Exit(1)


@commands.command()
def export(
    store: Store,
    output: Annotated[
        Path | None,
        option("FILE", "Write this .csv or .parquet file. Default: print CSV.", "--output", "-o"),
    ] = None,
    where: Annotated[
        list[str] | None,
        option(
            "NAME=VALUES",
            "Keep a value (alpha=1), a list (n=30,40) or a range (quota=0.4:0.6). Repeatable.",
        ),
    ] = None,
    voters: Annotated[
        bool, typer.Option("--voters", help="Write a row for each voter of each job.")
    ] = False,
) -> None:
    """Write a store's results as a CSV or Parquet table.

    The table has a row for each job, which is one electorate at one quota under one rule.

    \b
    Examples:
      whalepower export results.zarr -o results.parquet
      whalepower export results.zarr --where quota=50% --where n=30,40 --voters
    """
    from whalepower.analysis import frames, slices
    from whalepower.cli.selectors import select
    from whalepower.cli.sweep_inputs import inputs_at

    dataset = slices.as_dataset(store)
    if output is not None:
        inputs = inputs_at(output, dataset.attrs["spec"])
        check_output(output, inputs, may_replace=True, remedy="Name another file with -o.")
    if voters:
        slices.require_voters(dataset)
    else:
        dataset = dataset.drop_dims("voter", errors="ignore")
    tables = frames.iter_frames(select(dataset, where or []))
    if output is None:
        frames.write_csv(tables, sys.stdout.buffer)
    else:
        print(f"Wrote {frames.write_frames(tables, output):,} rows to {output}")


def _describe(found: "Estimate") -> str:
    from dask.utils import format_bytes, format_time

    from whalepower.terminal import as_table

    disk = format_bytes(found.disk_bytes)
    if found.free_bytes is not None:
        disk += f" ({format_bytes(found.free_bytes)} free)"
    jobs = f"{found.jobs:,} to do, of {found.jobs_total:,}"
    if found.jobs_to_refine:
        jobs += f"; {found.jobs_to_refine:,} of them are stored, and miss the tolerance"
    rows = {
        "jobs": jobs,
        "blocks": f"{found.blocks:,}",
        "files": f"{found.files:,}",
        "disk": disk,
        "memory": f"{format_bytes(found.worker_memory_bytes)} a worker",
        "time": f"{format_time(found.seconds)} on {found.workers} worker(s), from a short trial",
    }
    if found.refusal:
        rows["refused"] = found.refusal
    table = [{"figure": name, "estimate": value} for name, value in rows.items()]
    return "\n".join(as_table(table, names=("figure", "estimate")))
