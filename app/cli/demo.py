"""The demo command."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A new folder, or an earlier demo's.")
    ] = Path("demo"),
    workers: Annotated[
        int | None, typer.Option(min=1, help="Worker processes. The default is one a core.")
    ] = None,
) -> None:
    """Run the main job on synthetic data, from an export to a page of plots."""
    from whalepower.pages.demo import run_demo

    print(run_demo(folder, workers=workers))
