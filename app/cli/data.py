"""Commands on Catalyst's exports."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import (
    PARAMETER_OPTIONS,
    READ_OPTIONS,
    AsJson,
    Data,
    Fund,
    RulesFile,
    with_options,
)
from whalepower.core.parameters import PARAMETERS

commands = typer.Typer()

# The fund records these as its rule. They change weight, and never stake.
_RECORDED = {name: PARAMETER_OPTIONS[name] for name in ("minimum", "cap")}


def _with_numbers(options: dict[str, Any]) -> dict[str, Any]:
    given = (name for name in _RECORDED if options[name] is not None)
    return options | {name: PARAMETERS[name].read(options[name]) for name in given}


@commands.command()
@with_options(READ_OPTIONS, _RECORDED)
def ingest(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="One or more exports of stake, votes or results, in any format."
        ),
    ],
    fund: Fund,
    data: Data = Path("data"),
    rules: RulesFile = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop what the fund held before.")
    ] = False,
    **read_options: Any,
) -> None:
    """Read exports into one fund of a data folder.

    Each file is recognised by its content, and joins what the fund holds already. The output says
    what became of every row. If any file is bad, nothing is written.

    \b
    Examples:
      whalepower ingest block0.bin results.xlsx --fund 7
      whalepower ingest holders.csv --fund 15 --unit ada --data data
    """
    options = _with_numbers(read_options)
    print(wp.ingest(files, fund=fund, data=data, rules=rules, replace=replace, **options))


@commands.command()
@with_options(READ_OPTIONS, _RECORDED)
def refresh(
    exports: Annotated[
        Path,
        typer.Argument(
            metavar="EXPORTS", help="A folder of exports, with names like fund7_block0.bin."
        ),
    ],
    data: Data = Path("data"),
    rules: RulesFile = None,
    **read_options: Any,
) -> None:
    """Bring a data folder up to date with a folder of exports.

    It ingests each fund whose files are new or have changed, and leaves the others as they are.

    \b
    Examples:
      whalepower refresh exports --data data
    """
    from whalepower.catalyst_etl import RefreshError

    options = _with_numbers(read_options)
    try:
        print(wp.refresh(exports, data=data, rules=rules, **options))
    except RefreshError as error:
        print(error.refresh, flush=True)
        raise


@commands.command()
def fetch(
    exports: Annotated[
        Path, typer.Argument(metavar="EXPORTS", help="The folder to download into.")
    ],
    fund: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Download only this fund. Repeatable.")
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror to use in place of GitHub.")
    ] = None,
) -> None:
    """Download Catalyst's public exports.

    Each file is checked against its known SHA-256. `whalepower refresh` then reads them.

    \b
    Examples:
      whalepower fetch exports
      whalepower fetch exports --fund 6 --fund 7
    """

    def progress(path: Path, outcome: str) -> None:
        print(f"{path}: {outcome}", file=sys.stderr)

    files = wp.fetch(exports, fund=fund or None, base_url=base_url, progress=progress)
    print(f"Files in {exports} with the right checksum: {len(files)}")
    print(f"Next: whalepower refresh {shlex.quote(str(exports))}")


@commands.command()
def replay(
    fund: Fund,
    data: Data = Path("data"),
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of other fund rules to try.")
    ] = None,
    every_proposal: Annotated[
        bool, typer.Option("--all", help="List every proposal's margin.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Recompute a fund's winners, and check the official result.

    It applies the fund's rules to its stored votes, and lists any proposal whose official result
    differs. With --rules, it shows who would have won under other rules.

    \b
    Examples:
      whalepower replay --fund 7
      whalepower replay --fund 7 --rules other_rules.toml --all
    """
    from whalepower.catalyst_etl import replay_document, replay_text

    result = wp.replay(data, fund, rules=rules)
    if as_json:
        print(json.dumps(replay_document(result), indent=2))
    else:
        print(replay_text(result, every_proposal=every_proposal))
