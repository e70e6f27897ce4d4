"""The arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from whalepower.errors import InputError
from whalepower.typed_numbers import is_percentage, number_in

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
_READ_OPTIONS: dict[str, tuple[Any, str]] = {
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
    "minimum": (float, "The least stake that has a vote, in whole coins if the unit is known."),
    "cap": (float, "The largest share of all counted weight that one voter may have, such as 2%."),
}
# The same for `BallotOptions`.
_BALLOT_OPTIONS: dict[str, tuple[Any, str]] = {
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
    **{name: _READ_OPTIONS[name] for name in ("where", "complete", "decimal", "encoding")},
}
# What the help calls an option's value, where that is not the last word of the option's name.
_METAVARS = {
    "decimal": "MARK",
    "duplicates": "HOW",
    "records": "PATH",
    "where": "TEST",
    "minimum": "STAKE",
    "cap": "SHARE",
    **dict.fromkeys(["encoding", "sheet", "drop", "keep"], "NAME"),
}

Command = Callable[..., None]


def option(metavar: str, text: str, *flags: str, **limits: Any) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, **limits)


def as_number(name: str, text: str) -> float:
    """A flag's value, written as 0.5, 2/3 or 50%."""
    if (number := number_in(text)) is None:
        raise InputError(f"{name} {text!r} is not a number; write 0.5, 2/3 or 50%")
    if number > 1 and is_percentage(text):
        raise InputError(f"{name} {text!r} is more than the whole; write 100% or less")
    return number


def with_read_options(command: Command) -> Command:
    """Give a command the options for reading stake, except any that it declares itself."""
    own = inspect.signature(command).parameters
    options = {name: each for name, each in _READ_OPTIONS.items() if name not in own}
    return _with_options(command, options)


def with_read_options_by_table(command: Command) -> Command:
    """As `with_read_options`, for a command with several tables: any text may be repeated."""
    options = {
        name: (list[str] if kind is str else kind, text)
        for name, (kind, text) in _READ_OPTIONS.items()
    }
    return _with_options(command, options)


def with_ballot_options(command: Command) -> Command:
    """Give a command the options for reading ballots."""
    return _with_options(command, _BALLOT_OPTIONS)


def _with_options(command: Command, options: dict[str, tuple[Any, str]]) -> Command:
    """Show Typer these options in place of the command's last parameter, ``**read_options``."""
    *own, last = inspect.signature(command).parameters.values()
    for name, (kind, text) in options.items():
        typed = _annotation(name, kind, text)
        own.append(last.replace(name=name, kind=last.KEYWORD_ONLY, default=None, annotation=typed))
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    return command


def _annotation(name: str, kind: Any, text: str) -> Any:
    flag, metavar = "--" + name.replace("_", "-"), _METAVARS.get(name, name.split("_")[-1].upper())
    info = typer.Option(flag, help=text, metavar=metavar)
    if metavar == "SHARE":
        # Typer would refuse 2% as a float, so it takes text, and the command gets the number.
        kind, info.callback = str, lambda text: None if text is None else as_number(name, text)
    return Annotated[kind | None, info]
