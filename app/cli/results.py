"""Commands that read a store."""

import sys
from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()

Store = Annotated[str, typer.Argument(help="The store's path or URL.", show_default=False)]


@commands.command()
def export(
    store: Store,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv or .parquet file. Default: CSV on stdout."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="Keep a value (alpha=1), a list (n=30,40) or a range (quota=0.4:0.6). Repeatable.",
        ),
    ] = None,
    voters: Annotated[
        bool,
        typer.Option("--voters", help="A row for each voter of each job, with ratio and share."),
    ] = False,
) -> None:
    """Write a store, or a slice of it, as a table with a row for each job."""
    from whalepower.analysis import frames, slices
    from whalepower.cli.selectors import select

    dataset = slices.as_dataset(store)
    if voters:
        slices.require_voters(dataset)
    else:
        dataset = dataset.drop_dims("voter", errors="ignore")
    tables = frames.iter_frames(select(dataset, where or []))
    if output is None:
        frames.write_csv(tables, sys.stdout.buffer)
    else:
        print(f"Wrote {frames.write_frames(tables, output):,} rows to {output}")


@commands.command()
def explore(
    store: Store,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Slice a store in the browser, even while it fills."""
    from whalepower.pages.explorer import serve

    serve(store, port=port, browser=browser)
