"""The command that writes a report."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalepower.cli import report_flags as flags
from whalepower.cli.ballots import as_meanings, as_options
from whalepower.cli.options import (
    PARAMETER_OPTIONS,
    PERIOD_OPTIONS,
    READ_OPTIONS,
    ModelName,
    Owners,
    RuleName,
    Strict,
    option,
    with_options,
)
from whalepower.core.parameters import OF_MODEL, OF_REFORM, PARAMETERS
from whalepower.errors import InputError, WhalepowerWarning

if TYPE_CHECKING:
    from whalepower.pages.report.inputs.table import Asked
    from whalepower.pages.report.sections.reforms import Trials
    from whalepower.pages.template.page import Page

commands = typer.Typer()

_DEFAULT_DATA = Path("data")


@commands.command()
@with_options(PARAMETER_OPTIONS, PERIOD_OPTIONS, READ_OPTIONS)
def report(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A table of holders, or a folder that `fetch` or `ingest` has filled.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PAGE",
            help="The page to write. Default: FILE's name with .html, or fundN.html.",
        ),
    ] = None,
    quota: Annotated[
        list[str] | None,
        option(
            "SHARE",
            "The share that wins, as 50% or 2/3. Repeat for a range, the usual one first.",
        ),
    ] = None,
    strict: Strict = False,
    rule: RuleName = None,
    title: Annotated[str | None, option("TITLE", "The page's title.")] = None,
    unit: Annotated[
        list[str] | None,
        option(
            "NAME",
            "The coin's name, as MANA; or the table's unit, as wei. Repeat for both.",
        ),
    ] = None,
    owners: Owners = None,
    ballots: Annotated[
        Path | None,
        option("FILE", "Real ballots, one in each row. With these, FILE may be left out."),
    ] = None,
    quorum: Annotated[
        str | None,
        option(
            "WEIGHT",
            "The rule's quorum: a weight, a share such as 4%, or a table of it by proposal.",
        ),
    ] = None,
    choice: Annotated[
        list[str] | None,
        option("TEXT=MEANING", "What a ballot's choice means, as in 1=yes. Repeatable."),
    ] = None,
    ballot_option: Annotated[
        list[str] | None,
        option("NAME=VALUE", "How to read the ballots, as in where=body=drep. Repeatable."),
    ] = None,
    fund: Annotated[
        list[int] | None,
        option(
            "N",
            "A fund of the data folder. Repeat it to compare funds. With a FILE, its rules apply.",
        ),
    ] = None,
    data: Annotated[Path | None, option("DIR", "The data folder. Default: data.")] = None,
    model: ModelName = None,
    other_quota: Annotated[str | None, option("SHARE", "The other quota to try.")] = None,
    **read_options: Any,
) -> None:
    """Write one offline page on who holds the power.

    It opens with three findings and a picture. Without --quota or --rule, a fund's quotas come from
    its results, and ballots are counted as by `whalepower ballots`; any other page covers the usual
    quotas.

    The flags of a reform, such as --cap, give one to try beside today's rule. Those of a model,
    such as --approval, change the leading model.

    \b
    Examples:
      whalepower report holders.csv --quota 2/3 --title "Our DAO" --unit MANA
      whalepower report holders.csv --ballots votes.csv
      whalepower report history.csv --by epoch --quota 67%
      whalepower report --fund 7 --data data -o fund7.html
      whalepower report --fund 6 --fund 7
    """
    from whalepower.analysis.counting.rules import one_rule
    from whalepower.catalyst_etl import is_download
    from whalepower.cli.question import take
    from whalepower.core.rule import Rule
    from whalepower.pages.report.inputs.table import Asked
    from whalepower.pages.report.sections.reforms import Trials

    chosen = take(read_options, OF_MODEL) | ({"model": model} if model else {})
    trials = Trials(
        take(read_options, OF_REFORM),
        flags.quota("other_quota", other_quota) if other_quota else None,
    )
    scale, coin = flags.scale_and_coin(unit or [])
    quotas = [flags.quota("quota", text) for text in quota or []]
    if is_fetched := is_download(file):
        ballots = ballots or file
    # The count of real ballots reads its own quorum, and a rule that may differ by proposal.
    named = one_rule(rule) if ballots or rule is None else Rule(rule)
    if named is not None:  # The page must not show the folder of a rule file.
        named = named.with_tree(replace(named.tree, name=Path(named.tree.name).name))
    one_quorum = PARAMETERS["quorum"].read(quorum) if quorum and not ballots else None
    asked = Asked(
        Rule(0.5 if named is None else named, strict=strict, quorum=one_quorum),
        quotas,
        owners,
        coin,
    )
    of_ballots = {"choice": choice, "ballot_option": ballot_option}
    if file is not None and file.is_dir() and not is_fetched:
        flags.refuse({"data": data}, "the data folder is given already")
        file, data = None, file
    inputs = [file, owners, ballots, rule, quorum]
    check_page = partial(flags.check_page, inputs=inputs, is_named=output is not None)

    if file is None and (ballots is None or fund or data):
        given = {"ballots": ballots, "unit": len(unit or []) > bool(coin)}
        flags.refuse(
            given | of_ballots | read_options,
            "a data folder has its own results, and has been read already",
        )
        if output:  # before the folder is read, whose funds give the default name
            check_page(output)
        numbers = _funds(data, fund)
        output = output or Path(f"fund{'s' * (len(numbers) > 1)}{'-'.join(map(str, numbers))}.html")
        check_page(output)
        page = _page_of_funds(data or _DEFAULT_DATA, numbers, asked, trials, chosen, title)
    else:
        flags.refuse({"data": data, "fund": len(fund or []) > 1}, "a table is one electorate")
        flags.refuse({} if ballots else of_ballots, "it needs --ballots")
        flags.refuse({} if file else read_options, "with no table of holders, give --ballot-option")
        name = (file or ballots or Path()).name.removesuffix(".gz")
        stem = file.resolve().name if file and is_fetched else Path(name).stem
        output = output or Path(f"{stem}.html")
        check_page(output)
        from whalepower.pages.report.inputs.files import BallotFile, from_files
        from whalepower.pages.report.single import report

        _say_that_it_takes_a_while()
        how = as_meanings(choice or []), as_options(ballot_option or [])
        votes = (
            BallotFile(ballots, rule if named is None else named, quorum, *how) if ballots else None
        )
        read_options |= {"unit": scale, "fund": fund[0] if fund else None}
        page = report(from_files(file, asked, votes, **read_options), trials, chosen, title)
    check_page(output)  # again, since the work may have taken minutes
    print(page.save(output))


def _page_of_funds(
    data: Path,
    numbers: list[int],
    asked: "Asked",
    trials: "Trials",
    chosen: dict[str, Any],
    title: str | None,
) -> "Page":
    from whalepower.pages.report.comparison.page import comparison
    from whalepower.pages.report.inputs.fund import from_fund
    from whalepower.pages.report.single import report

    _say_that_it_takes_a_while()
    funds = {number: from_fund(data, number, asked) for number in numbers}
    is_asked = asked.quotas or asked.rule.tree.name or chosen or trials.reform
    if is_asked and not any(fund.holders for fund in funds.values()):
        message = "No stake is known, so --quota and any other rule or model change nothing."
        warnings.warn(message, WhalepowerWarning, stacklevel=1)
    if len(numbers) > 1:
        return comparison(funds, trials, chosen, title)
    return report(funds[numbers[0]], trials, chosen, title)


def _say_that_it_takes_a_while() -> None:
    if sys.stderr.isatty():
        print("Working out the report, which may take a minute...", file=sys.stderr)


def _funds(data: Path | None, numbers: list[int] | None) -> list[int]:
    """The funds that were named, or else all of the folder's."""
    from whalepower.catalyst_etl import fund_info, list_funds

    if not (data or numbers):
        raise InputError("Give a table of holders, or a fund of a data folder with --fund.")
    folder = data or _DEFAULT_DATA
    return sorted({fund_info(folder, number).fund for number in numbers or list_funds(folder)})
