"""The command that writes a report."""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalepower.cli import report_flags as flags
from whalepower.cli.ballots import as_meanings, as_options
from whalepower.cli.options import option, with_read_options
from whalepower.errors import InputError, WhalepowerWarning

if TYPE_CHECKING:
    from whalepower.pages.template.page import Page

commands = typer.Typer()

_DEFAULT_DATA = Path("data")
_Values = dict[str, Any]


@commands.command()
@with_read_options
def report(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A table of holders, or a data folder.")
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
    strict: Annotated[bool, typer.Option("--strict", help="Win only above the quota.")] = False,
    rule: Annotated[
        str | None,
        option(
            "NAME_OR_FILE",
            "In place of --quota: a compound rule, such as eu-council, or its TOML file.",
        ),
    ] = None,
    title: Annotated[str | None, option("TITLE", "The page's title.")] = None,
    unit: Annotated[
        list[str] | None,
        option(
            "NAME",
            "The coin's name, as MANA; or the table's unit, as wei. Repeat for both.",
        ),
    ] = None,
    owners: Annotated[
        Path | None, option("FILE", "A table of wallets and owners. An owner votes as one.")
    ] = None,
    ballots: Annotated[
        Path | None,
        option("FILE", "Real ballots, one in each row. With these, FILE may be left out."),
    ] = None,
    quorum: Annotated[
        str | None,
        option(
            "WEIGHT",
            "For the ballots: the least Yes weight that wins, a share such as 4%, or a table.",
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
    approval: Annotated[
        str | None, option("SHARE", "The mean chance of a Yes, in place of the leading model's.")
    ] = None,
    correlation: Annotated[
        str | None, option("NUMBER", "Between two votes, in place of the leading model's.")
    ] = None,
    abstention: Annotated[
        str | None, option("SHARE", "The chance to abstain, in place of the leading model's.")
    ] = None,
    cap: Annotated[
        str | None, option("SHARE", "The cap to try. Default: 1%, or more among few holders.")
    ] = None,
    minimum: Annotated[
        float | None, option("COINS", "The minimum stake to try. Default: about the median.")
    ] = None,
    other_quota: Annotated[str | None, option("SHARE", "The other quota to try.")] = None,
    **read_options: Any,
) -> None:
    """Write one offline page on who holds the power.

    It opens with three findings and a picture. Without --quota or --rule, a fund's quotas come from
    its results, and ballots need more Yes than No; any other page covers the usual quotas.

    \b
    Examples:
      whalepower report holders.csv --quota 2/3 --title "Our DAO" --unit MANA
      whalepower report holders.csv --ballots votes.csv
      whalepower report --fund 7 --data data -o fund7.html
      whalepower report --fund 6 --fund 7
    """
    chosen = flags.fractions(approval=approval, correlation=correlation, abstention=abstention)
    trials = flags.fractions(cap=cap, other_quota=other_quota) | flags.checked_minimum(minimum)
    scale, coin = flags.scale_and_coin(unit or [])
    quotas = [flags.fraction("quota", text) for text in quota or []]
    common = {"quotas": quotas, "strict": strict, "owners": owners, "coin": coin}
    of_ballots = {"quorum": quorum, "choice": choice, "ballot_option": ballot_option}
    if file is not None and file.is_dir():
        flags.refuse({"data": data}, "the data folder is given already")
        file, data = None, file
    inputs = [file, owners, ballots, rule, quorum]
    check_page = partial(flags.check_page, inputs=inputs, is_named=output is not None)

    if file is None and (ballots is None or fund or data):
        given = {"rule": rule, "ballots": ballots, "unit": len(unit or []) > bool(coin)}
        flags.refuse(
            given | of_ballots | read_options, "a data folder has its own rules and results"
        )
        if output:  # before the folder is read, whose funds give the default name
            check_page(output)
        numbers = _funds(data, fund)
        output = output or Path(f"fund{'s' * (len(numbers) > 1)}{'-'.join(map(str, numbers))}.html")
        check_page(output)
        page = _page_of_funds(data or _DEFAULT_DATA, numbers, common, trials, chosen, title)
    else:
        flags.refuse({"data": data, "fund": len(fund or []) > 1}, "a table is one electorate")
        flags.refuse({} if ballots else of_ballots, "it needs --ballots")
        flags.refuse({} if file else read_options, "with no table of holders, give --ballot-option")
        with_rule = {"quota": quota, "strict": strict, "quorum": quorum}
        flags.refuse(with_rule if rule else {}, "--rule has its own quotas")
        name = (file or ballots or Path()).name.removesuffix(".gz")
        output = output or Path(f"{Path(name).stem}.html")
        check_page(output)
        read_options |= {"unit": scale, "fund": fund[0] if fund else None, "rule": rule}
        if ballots:
            how = as_meanings(choice or []), as_options(ballot_option or [])
            read_options["votes"] = ballots, quorum or 0, *how
        page = _page_of_files(file, common | read_options, trials, chosen, title)
    check_page(output)  # again, since the work may have taken minutes
    print(page.save(output))


def _page_of_files(
    file: Path | None, options: _Values, trials: _Values, chosen: _Values, title: str | None
) -> "Page":
    from whalepower.pages.report.inputs.files import BallotFile, from_files
    from whalepower.pages.report.single import Trials, report

    _say_that_it_takes_a_while()
    votes = BallotFile(*options.pop("votes")) if "votes" in options else None
    return report(from_files(file, votes=votes, **options), Trials(**trials), chosen, title)


def _page_of_funds(
    data: Path,
    numbers: list[int],
    options: _Values,
    trials: _Values,
    chosen: _Values,
    title: str | None,
) -> "Page":
    from whalepower.pages.report.comparison.page import comparison
    from whalepower.pages.report.inputs.fund import from_fund
    from whalepower.pages.report.single import Trials, report

    flags.refuse(trials if len(numbers) > 1 else {}, "only the page of one fund tries it")
    _say_that_it_takes_a_while()
    funds = {number: from_fund(data, number, **options) for number in numbers}
    if (options["quotas"] or chosen) and not any(fund.holders for fund in funds.values()):
        message = "No stake is known, so --quota and --approval change nothing."
        warnings.warn(message, WhalepowerWarning, stacklevel=1)
    if len(numbers) > 1:
        return comparison(funds, chosen, title)
    return report(funds[numbers[0]], Trials(**trials), chosen, title)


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
