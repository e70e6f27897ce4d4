"""Commands on Catalyst's exports."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import AsJson, Data, Fund, RulesFile, with_read_options

commands = typer.Typer()


@commands.command()
@with_read_options
def ingest(
    files: Annotated[list[Path], typer.Argument(help="Stake, votes or results, in any format.")],
    fund: Fund,
    data: Data = Path("data"),
    rules: RulesFile = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop what the fund held before.")
    ] = False,
    **read_options: Any,
) -> None:
    """Read exports into a fund's tables, and account for every row."""
    print(wp.ingest(files, fund=fund, data=data, rules=rules, replace=replace, **read_options))


@commands.command()
@with_read_options
def refresh(
    exports: Annotated[
        Path, typer.Argument(help="A folder of exports, with fund numbers in the names.")
    ],
    data: Data = Path("data"),
    rules: RulesFile = None,
    **read_options: Any,
) -> None:
    """Ingest every fund of a folder that is new or has changed."""
    from whalepower.catalyst_etl import RefreshError

    try:
        print(wp.refresh(exports, data=data, rules=rules, **read_options))
    except RefreshError as error:
        print(error.refresh, flush=True)
        raise


@commands.command()
def fetch(
    exports: Annotated[Path, typer.Argument(help="The folder to download into.")],
    fund: Annotated[list[int] | None, typer.Option(help="Only this fund. May be repeated.")] = None,
    base_url: Annotated[
        str | None, typer.Option(help="A mirror to use in place of GitHub.")
    ] = None,
) -> None:
    """Download the public exports, checked by SHA-256."""

    def progress(path: Path, outcome: str) -> None:
        print(f"{path}: {outcome}", file=sys.stderr)

    files = wp.fetch(exports, fund=fund or None, base_url=base_url, progress=progress)
    print(f"Files in {exports} with the right checksum: {len(files)}")
    print(f"Next: whalepower refresh {shlex.quote(str(exports))}")


@commands.command()
def replay(
    fund: Fund,
    data: Data = Path("data"),
    rules: Annotated[Path | None, typer.Option(help="A TOML file of other rules to try.")] = None,
    every_proposal: Annotated[
        bool, typer.Option("--all", help="List every proposal's margin.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Compute a fund's winners from its votes, and compare them with the official ones."""
    from whalepower.catalyst_etl.winners import text

    result = wp.replay(data, fund, rules=rules)
    if as_json:
        print(json.dumps(text.as_document(result), indent=2))
    else:
        print(text.as_text(result, every_proposal=every_proposal))
