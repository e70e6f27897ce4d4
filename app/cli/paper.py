"""The paper command."""

from pathlib import Path
from typing import Annotated

import typer

from whalepower.cli.sweeping import stopping_cleanly

commands = typer.Typer()


@commands.command()
def paper(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. A rerun resumes.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer sizes and profiles: a check, not a result.")
    ] = False,
    data: Annotated[
        Path | None, typer.Option(help="A data folder, to set real funds beside the paper's.")
    ] = None,
    fund: Annotated[
        list[int] | None, typer.Option(help="A fund of --data; repeat for more. Default: all.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local worker processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")
    ] = None,
) -> None:
    """Rebuild the figures and tables of "Swimming with Whales"."""
    with stopping_cleanly(str(folder)):
        from whalepower.pages.paper.build import build_paper

        page = build_paper(
            folder, quick=quick, data=data, funds=fund or (), workers=workers, scheduler=scheduler
        )
    print(page)
