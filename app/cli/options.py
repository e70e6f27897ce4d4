"""The arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from whalepower.core.parameters import PARAMETERS, Parameter

Store = Annotated[
    str,
    typer.Argument(metavar="STORE", help="A sweep's results: a folder, or an s3:// URL."),
]
Data = Annotated[
    Path, typer.Option(metavar="DIR", help="The data folder, which `ingest` and `refresh` fill.")
]
Fund = Annotated[int, typer.Option(metavar="N", help="The Catalyst fund's number.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Yes must be above the quota, and not only reach it.")
]
RuleName = Annotated[
    str | None,
    typer.Option(
        "--rule",
        metavar="NAME_OR_FILE",
        help="A rule with several thresholds: a name such as eu-council, or a TOML file. --quota "
        "then takes the place of its main quota.",
    ),
]
ModelName = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="NAME_OR_FILE",
        help="How people vote: banzhaf, shapley-shubik, or a file from `whalepower fit`.",
    ),
]
Owners = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of wallets and owners. An owner votes as one."),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="How many processes to start here. Default: one for each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Compute on the Dask cluster that has this scheduler."),
]
RulesFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A TOML file that adds to Catalyst's built-in fund rules."),
]

# The type and the help of each field of `catalyst_etl.ReadOptions`.
READ_OPTIONS: dict[str, tuple[Any, str]] = {
    "unit": (str, "The unit of the amounts: ada or lovelace; on other chains token, wei or 1e-9."),
    "voter_column": (str, "The column of the holders' names, by its header or its position."),
    "stake_column": (str, "The column of the amounts, by its header or its position."),
    "decimal": (str, "The file's decimal mark, . or , for when a number like 1.234 is unclear."),
    "duplicates": (
        str,
        "What to do with a holder who is listed twice: sum, first, last or separate.",
    ),
    "encoding": (str, "The encoding of a text file that is not Unicode, such as cp1252."),
    "sheet": (str, "The sheet of a workbook that lists the holders."),
    "records": (list[str], "Where a JSON file lists the holders, as in result.rows. Repeatable."),
    "where": (list[str], "Keep only the rows that pass a test, as in status=active. Repeatable."),
    "drop": (list[str], "Leave this holder out. Repeatable."),
    "keep": (list[str], "Count a row that would be left out, as one named Total is. Repeatable."),
    "skip_blank": (bool, "Leave out the rows that have no amount."),
    "complete": (bool, "Take the file for the whole list, although rows seem to be missing."),
}
# The fields of `ReadOptions` that a fund, which is one whole electorate, has no use for.
PERIOD_OPTIONS: dict[str, tuple[Any, str]] = {
    "by": (str, "The column that tells several electorates apart, such as epoch, date or token."),
    "total": (
        str,
        "The stake of all holders, if the table lists only some: an amount or a column.",
    ),
}
# The same for `BallotOptions`.
BALLOT_OPTIONS: dict[str, tuple[Any, str]] = {
    **{
        f"{role}_column": (str, f"The column of each ballot's {role}, by header or position.")
        for role in ("proposal", "voter", "choice", "weight", "time")
    },
    "duplicates": (
        str,
        "Which of a voter's repeated ballots counts: last or first. Default: the latest in time.",
    ),
    "skip_blank": (bool, "Leave out the ballots with no proposal, voter, choice or known weight."),
    "skip_polls": (bool, "Leave out the proposals with choices beyond Yes, No and Abstain."),
    "one_vote_each": (bool, "Give every voter a weight of 1, as in a parliament."),
    "drop": (list[str], "Leave out this voter's ballots. Repeatable."),
    "sheet": (str, "The sheet of a workbook that lists the ballots."),
    "records": (list[str], "Where a JSON file lists the ballots, as in data.votes. Repeatable."),
    **{name: READ_OPTIONS[name] for name in ("where", "complete", "decimal", "encoding")},
    "by": (str, "The holders' column of periods. Each ballot takes the stakes of its own period."),
    "total": PERIOD_OPTIONS["total"],
}
# What the help calls an option's value, where that is not the last word of the option's name.
_METAVARS = {
    "decimal": "MARK",
    "duplicates": "HOW",
    "records": "PATH",
    "where": "TEST",
    "by": "COLUMN",
    "total": "COLUMN_OR_AMOUNT",
    "rule": "NAME_OR_FILE",
    "quota": "SHARE",
    "choice": "TEXT=MEANING",
    "holder_option": "NAME=VALUE",
    "fund": "N",
    **dict.fromkeys(["holders", "periods", "owners"], "FILE"),
    **{name: each.kind for name, each in PARAMETERS.items()},
    **dict.fromkeys(["encoding", "sheet", "drop", "keep"], "NAME"),
}

Command = Callable[..., None]


def option(metavar: str, text: str, *flags: str, **limits: Any) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, **limits)


def _parameter_option(parameter: Parameter) -> tuple[Any, str]:
    text = parameter.meaning
    if parameter.kind == "CHANCE":
        return list[str], f"{text} Repeat it as NAME=CHANCE for one body or one voter."
    return str, text + " It is in whole coins, if the unit is known." * (parameter.kind == "STAKE")


# A flag for each parameter of a rule and of a model. `question` reads their text.
PARAMETER_OPTIONS = {name: _parameter_option(each) for name, each in PARAMETERS.items()}


def with_options(*tables: dict[str, tuple[Any, str]]) -> Callable[[Command], Command]:
    """Show Typer these options in place of a command's last parameter, which takes keywords.

    An option that the command declares itself is left out.
    """

    def decorate(command: Command) -> Command:
        *own, last = inspect.signature(command).parameters.values()
        options = {name: each for table in tables for name, each in table.items()}
        for name, (kind, text) in options.items():
            if name not in (each.name for each in own):
                metavar = _METAVARS.get(name, name.split("_")[-1].upper())
                info = typer.Option("--" + name.replace("_", "-"), help=text, metavar=metavar)
                typed = Annotated[kind | None, info]  # type: ignore[valid-type]
                own.append(
                    last.replace(name=name, kind=last.KEYWORD_ONLY, default=None, annotation=typed)
                )
        command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        return command

    return decorate
