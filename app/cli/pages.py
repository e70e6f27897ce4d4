"""The commands that run a whole study and write its page: the demo and the paper."""

from pathlib import Path
from typing import Annotated

import typer

from whalepower.cli.options import Scheduler, Workers, option
from whalepower.cli.stopping import resumable

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A new folder, or an earlier demo's.")
    ] = Path("demo"),
    workers: Workers = None,
) -> None:
    """Try whalepower on synthetic data, and get a page of findings.

    It makes up an export, ingests it, runs two sweeps and writes DIR/index.html. It needs no input
    and no network.

    \b
    Examples:
      whalepower demo
      whalepower demo my_demo --workers 2
    """
    from whalepower.pages.demo import run_demo

    print(run_demo(folder, workers=workers))


@commands.command()
def paper(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")],
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Run far fewer games: a check, and not a result to quote."),
    ] = False,
    data: Annotated[
        Path | None, option("DIR", "A data folder, to set real funds beside the paper's.")
    ] = None,
    fund: Annotated[
        list[int] | None, option("N", "Use only this fund of --data. Repeatable.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rebuild the paper "Swimming with Whales", and check its claims.

    It writes DIR/index.html, with the figures and tables beside it. That takes a few minutes, and
    a second run computes only what is missing.

    \b
    Examples:
      whalepower paper paper --quick
      whalepower paper paper --data data --fund 7
    """
    with resumable(str(folder)):
        from whalepower.pages.paper.build import build_paper

        page = build_paper(
            folder, quick=quick, data=data, funds=fund or (), workers=workers, scheduler=scheduler
        )
    print(page)
