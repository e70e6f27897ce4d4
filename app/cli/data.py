"""Commands on Catalyst's exports."""

import json
import shlex
import sys
import warnings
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
from whalepower.errors import printable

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
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to download into.")],
    snapshot: Annotated[
        str | None, typer.Option(metavar="SPACE", help="Get this Snapshot space's ballots.")
    ] = None,
    cardano: Annotated[
        bool, typer.Option("--cardano", help="Get Cardano's governance from Koios.")
    ] = False,
    fund: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Get only this Catalyst fund. Repeatable.")
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Another server, or a mirror of GitHub.")
    ] = None,
) -> None:
    """Download votes from Snapshot, Cardano or Catalyst.

    With --snapshot or --cardano, `report`, `ballots` and `explore` then read the folder. Run it
    again to resume, or to get what is new. A token is optional, and comes from $SNAPSHOT_API_KEY
    or $KOIOS_API_TOKEN.

    Without them it gets Catalyst's public exports, and checks each against its known SHA-256.
    `whalepower refresh` then reads them.

    \b
    Examples:
      whalepower fetch --snapshot example.eth example
      whalepower fetch --cardano cardano
      whalepower fetch exports --fund 6 --fund 7
    """
    import polars as pl

    from whalepower.catalyst_etl.tables.download_folder import open_download

    def progress(path: Path, outcome: str) -> None:
        print(f"{path}: {outcome}", file=sys.stderr)

    options: dict[str, Any] = {"fund": fund or None, "base_url": base_url}
    if snapshot is None and not cardano:
        files = wp.fetch(folder, progress=progress, **options)
        print(f"Files in {folder} with the right checksum: {len(files)}")
        print(f"Next: whalepower refresh {shlex.quote(str(folder))}")
        return
    with warnings.catch_warnings(record=True) as caught:
        wp.fetch(folder, snapshot=snapshot, cardano=cardano, **options)
    download, warned = open_download(folder), [str(each.message) for each in caught]
    for note in dict.fromkeys([*warned, *map(printable, download.notes)]):
        print(f"{'warning' if note in warned else 'note'}: {note}", file=sys.stderr)
    ballots = pl.read_parquet(download.ballots, columns=["proposal"])["proposal"]
    proposals = pl.read_parquet(download.proposals).height
    print(
        f"{printable(download.title)}: {len(ballots):,} ballots count, on {ballots.n_unique():,} "
        f"of {proposals:,} proposals."
    )
    print(f"Next: whalepower report {shlex.quote(str(folder))}")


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
