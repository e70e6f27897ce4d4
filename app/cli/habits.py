"""The commands that learn from ballots how voters behave: `fit` and `blocs`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalepower.cli.ballots import COUNT_OPTIONS, BallotFile, count_ballots, files_in
from whalepower.cli.options import BALLOT_OPTIONS, AsJson, option, with_options
from whalepower.errors import printable
from whalepower.output import atomic_write, check_output, refuse_folder

if TYPE_CHECKING:
    from whalepower.analysis.habits.blocs import BlocPower

commands = typer.Typer()

_MODEL_START = b'{\n "version": 1,\n "approval"'
_BLOCS_START = b"voter,bloc\n"
Top = Annotated[int, option("N", "How many rows to list.", min=1)]


@commands.command()
@with_options(COUNT_OPTIONS, BALLOT_OPTIONS)
def fit(
    file: BallotFile,
    output: Annotated[
        Path | None,
        option(
            "FILE", "Write the model to this JSON file, for --model or a spec.", "--output", "-o"
        ),
    ] = None,
    as_json: AsJson = False,
    top: Top = 20,
    **flags: Any,
) -> None:
    """Fit each voter's turnout and leaning, and test the forecast.

    It says how well earlier ballots foretold who decided later proposals, and lists who could
    decide the next one and who is likely to. The rule's flags are those of `ballots`.

    \b
    Examples:
      whalepower fit votes.csv --rule compound --quorum 400000
      whalepower fit votes.csv --holders holders.csv -o habits.json
    """
    from whalepower.analysis.habits.fit import fit_voters
    from whalepower.cli import habits_text

    _check(output, _MODEL_START, files_in(file, flags))
    reading, result = count_ballots(file, flags)
    model = fit_voters(result)
    if output:
        model.save(output)
    document = habits_text.fit_document(model, result)
    lines = habits_text.fit_lines(document, top)
    _show(document, lines, as_json, f"Read {file}: {reading.description}")


@commands.command()
@with_options(COUNT_OPTIONS, BALLOT_OPTIONS)
def blocs(
    file: BallotFile,
    output: Annotated[
        Path | None,
        option("FILE", "Write each voter's bloc to this CSV file, for --unions.", "--output", "-o"),
    ] = None,
    plot: Annotated[
        Path | None, option("PAGE", "Write the map of the voters to this HTML page.")
    ] = None,
    as_json: AsJson = False,
    top: Top = 20,
    **flags: Any,
) -> None:
    """Find who votes together, and the power of each bloc.

    A bloc is a group that agrees more than the proposals' appeal explains. There may be none. The
    rule's flags are those of `ballots`.

    \b
    Examples:
      whalepower blocs votes.csv --plot map.html -o blocs.csv
      whalepower blocs votes.csv --holders holders.csv --rule snapshot
    """
    from whalepower.analysis.habits.blocs import bloc_power
    from whalepower.cli import habits_text
    from whalepower.cli.report_flags import check_page

    inputs = files_in(file, flags)
    _check(output, _BLOCS_START, inputs)
    if plot:
        check_page(plot, [*inputs], is_named=True, flag="--plot")
    reading, result = count_ballots(file, flags)
    found = bloc_power(result)
    if output:
        with atomic_write(output) as scratch:
            found.voters.select("voter", "bloc").write_csv(scratch)
    if plot:
        _write_page(plot, found)
    document = habits_text.blocs_document(found, result)
    lines = habits_text.blocs_lines(document, top)
    _show(document, lines, as_json, f"Read {file}: {reading.description}")


def _check(output: Path | None, start: bytes, inputs: list[Path]) -> None:
    """A file is replaced only if it starts as the command's own do, and is no input."""
    if output:
        refuse_folder(output)
        is_own = output.is_file() and output.read_bytes().replace(b"\r", b"").startswith(start)
        check_output(output, inputs, may_replace=is_own, remedy="Name another file with -o.")


def _show(document: dict[str, Any], lines: Iterable[str], as_json: bool, read: str) -> None:
    if as_json:
        print(json.dumps(document, allow_nan=False))
    else:
        print("\n".join(map(printable, [*lines, "", read])))


def _write_page(path: Path, found: "BlocPower") -> None:
    import polars as pl

    from whalepower.cli.habits_text import OF_BLOCS, bloc_cells
    from whalepower.pages.template.page import Page

    page = Page("Who votes together", subtitle="Voters who vote alike lie near each other.")
    page.plot(found.plot(), caption="A larger dot has more stake. The axes have no unit.")
    if found.blocs.height:
        page.table(pl.DataFrame(map(bloc_cells, found.blocs.to_dicts())))
        page.bullets(f"{name.capitalize()}: {meaning}" for name, meaning in OF_BLOCS.items())
    page.save(path)
