"""Commands that write or serve a page."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from whalepower.cli.options import Data, Fund, Scheduler, Store, Workers
from whalepower.cli.stores import stopping_cleanly
from whalepower.errors import InputError

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A new folder, or an earlier demo's.")
    ] = Path("demo"),
    workers: Workers = None,
) -> None:
    """Run the main job on synthetic data, from an export to a page of plots."""
    from whalepower.pages.demo import run_demo

    print(run_demo(folder, workers=workers))


@commands.command()
def report(
    fund: Fund,
    data: Data = Path("data"),
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The page. [default: fundN.html]"),
    ] = None,
    quota: Annotated[
        float | None, typer.Option(help="A quota in place of the fund's typical effective one.")
    ] = None,
    approval: Annotated[
        float | None, typer.Option(help="An approval in place of the one in the fund's results.")
    ] = None,
    cap: Annotated[float, typer.Option(help="The cap to try, as one voter's share.")] = 0.01,
) -> None:
    """Write one offline HTML page on who holds the power in a fund."""
    for flag, value in {"--quota": quota, "--approval": approval, "--cap": cap}.items():
        _check_fraction(flag, value)
    output = output or Path(f"fund{fund}.html")
    _check_output(output)
    from whalepower.catalyst_etl import fund_info

    # A missing fund is refused before the plotting libraries load.
    fund_info(data, fund)
    from whalepower.pages.report import fund_report

    if sys.stderr.isatty():
        print(f"Working out Fund {fund}...", file=sys.stderr)
    print(fund_report(data, fund, quota=quota, approval=approval, cap=cap).save(output))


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
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Rebuild the figures and tables of "Swimming with Whales"."""
    with stopping_cleanly(str(folder)):
        from whalepower.pages.paper.build import build_paper

        page = build_paper(
            folder, quick=quick, data=data, funds=fund or (), workers=workers, scheduler=scheduler
        )
    print(page)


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


def _check_fraction(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < 1:
        hint = f" For {value:g}%, write {value / 100:g}." if 1 <= value < 100 else ""
        raise InputError(f"{flag} must be a fraction above 0 and below 1, not {value:g}.{hint}")


def _check_output(output: Path) -> None:
    if output.is_dir():
        raise InputError(f"{output} is a folder. Name a file, such as {output / 'report.html'}.")
    if output.exists() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} exists and is not a page. Name a new file, or an .html file.")
