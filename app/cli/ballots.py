"""The command for real ballots."""

import json
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import BALLOT_OPTIONS, AsJson, Strict, with_options
from whalepower.errors import InputError, printable

if TYPE_CHECKING:
    from whalepower.analysis.decisive import Decisiveness
    from whalepower.catalyst_etl import BallotReading

commands = typer.Typer()

_WEIGHTS = ("yes", "no", "abstain")
_SHOWN_DIGITS = 10  # of a weight that is not whole
_OF_PROPOSALS = {
    "yes, no, abstain": "The weight of the ballots for each choice.",
    "margin": "Yes, less the Yes weight that was needed to pass.",
    "fewest to turn": "The fewest voters whose opposite votes together would have changed the "
    "result. A dash means that none could.",
    "decisive": "How many ballots would each, alone, have changed the result by the opposite vote.",
}
_OF_VOTERS = {
    "ballots": "How many ballots the voter cast.",
    "turnout": "The share of all proposals on which they cast one.",
    "decisive": "How many of their ballots were decisive.",
    "of own ballots": "That number, as a share of their ballots.",
    "of all decisive": "That number, as a share of everyone's decisive ballots.",
    "ratio": "Share of all decisive ballots over share of stake. Above 1, a voter decided more "
    "than their stake would suggest.",
}


@commands.command()
@with_options(BALLOT_OPTIONS)
def ballots(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table with a row for each ballot, or a data folder."
        ),
    ],
    quota: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="The share of Yes and No together that Yes must reach: 50%, 0.5 or 2/3. Or a file "
            "with each proposal's quota. Default: more Yes than No.",
        ),
    ] = None,
    strict: Strict = False,
    quorum: Annotated[
        str,
        typer.Option(
            metavar="WEIGHT",
            help="The least Yes weight that can win, or a share of all stake such as 4%. Or a file "
            "with each proposal's quorum.",
        ),
    ] = "0",
    as_json: AsJson = False,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many proposals and voters to list.")
    ] = 20,
    choice: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT=MEANING", help="What a choice means, as in 1=yes. Repeatable."),
    ] = None,
    holders: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of holders, which gives each voter's weight."),
    ] = None,
    holder_option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="How to read the table of holders, as in stake-column=amount. Repeatable.",
        ),
    ] = None,
    fund: Annotated[
        int | None, typer.Option(metavar="N", help="Which Catalyst fund of a data folder.")
    ] = None,
    **read_options: Any,
) -> None:
    """Find each proposal's margin, and whose ballots decided it.

    A ballot was decisive if the opposite vote would have changed the result.

    \b
    Examples:
      whalepower ballots votes.csv --quorum 400000
      whalepower ballots votes.csv --quota 2/3 --holders holders.csv
    """
    from whalepower.catalyst_etl import read_with_account

    reading = read_with_account(
        file,
        choices=as_meanings(choice or []),
        holders=holders,
        holder_options=as_options(holder_option or []),
        fund=fund,
        **read_options,
    )
    result = wp.decisive(
        reading.ballots, quota, strict=strict or None, quorum=quorum, stakes=reading.stakes
    )
    share_of = "those who voted" if reading.stakes is None else "all holders"
    if as_json:
        document = _document(result, reading) | {"strict": strict, "share_of": share_of}
        print(json.dumps(document, allow_nan=False))
    else:
        print("\n".join(_lines(result, top, share_of)), end="\n\n")
        print(printable(f"Read {file}: {reading.description}"))


def as_meanings(pairs: list[str]) -> dict[str, str]:
    meanings: dict[str, str] = {}
    for pair in pairs:
        text, equals, meaning = pair.rpartition("=")
        if not equals:
            raise InputError(f"--choice takes a choice and its meaning, as in 1=yes, not {pair!r}.")
        if meanings.setdefault(text, meaning) != meaning:
            raise InputError(f"The choice {text!r} is given two meanings. Keep one.")
    return meanings


def as_options(pairs: list[str]) -> dict[str, Any]:
    """A name alone is a flag, and one that is repeated has a list."""
    options: dict[str, list[Any]] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        options.setdefault(name.lstrip("-").replace("-", "_"), []).append(value if equals else True)
    return {name: values if len(values) > 1 else values[0] for name, values in options.items()}


def _document(result: "Decisiveness", reading: "BallotReading") -> dict[str, Any]:
    """Sums of weights are text, since most readers of JSON would round them."""
    return {
        "rule": result.rule,
        "proposals": result.proposals.height,
        "passed": result.passed,
        "decisive_ballots": result.decisive_ballots,
        "ballots": reading.ballots.height,
        "voters": result.voters.height,
        "by_proposal": [
            row | {name: _in_full(row[name]) for name in _WEIGHTS}
            for row in result.proposals.to_dicts()
        ],
        "by_voter": result.voters.to_dicts(),
        "read": reading.description,
        "rows": reading.rows,
        "notes": reading.notes,
        "set_aside": reading.set_aside.to_dicts(),
    }


def _lines(result: "Decisiveness", top: int, share_of: str) -> Iterator[str]:
    from whalepower.terminal import as_legend

    proposals, voters = result.proposals, result.voters
    yield result.rule
    yield (
        f"Proposals: {proposals.height:,}, of which {result.passed:,} passed. Decisive ballots: "
        f"{result.decisive_ballots:,} of {len(result.is_decisive):,}, in "
        f"{(proposals['decisive_ballots'] > 0).sum():,} of the proposals."
    )
    rows = [
        {"result": "passed" if row["passed"] else "failed"}
        | {name: _weight(row[name]) for name in (*_WEIGHTS, "margin")}
        | {"fewest to turn": _figure(row["fewest_voters"], ",")}
        | {"decisive": f"{row['decisive_ballots']:,}", "proposal": row["proposal"]}
        for row in proposals.head(top).to_dicts()
    ]
    yield from _table(rows, proposals.height)
    yield from as_legend(_OF_PROPOSALS)
    rows = [
        {"share": _figure(row["share"]), "ballots": f"{row['ballots']:,}"}
        | {"turnout": _figure(row["turnout"]), "decisive": f"{row['decisive_ballots']:,}"}
        | {"of own ballots": _figure(row["decisive_rate"])}
        | {"of all decisive": _figure(row["decisive_share"])}
        | {"ratio": _figure(row["ratio"]), "voter": row["voter"]}
        for row in voters.head(top).to_dicts()
    ]
    yield from _table(rows, voters.height)
    share = f"The mean weight of the voter's ballots, over the stake of {share_of}."
    yield from as_legend({"share": share} | _OF_VOTERS)


def _table(rows: list[dict[str, str]], total: int) -> Iterator[str]:
    """The name stands last and whole, since an id may have 77 digits."""
    from whalepower.terminal import as_table

    yield from ("", *as_table(rows, ("proposal", "voter")))
    if total > len(rows):
        yield f"... and {total - len(rows):,} more: see --top and --json"


def _figure(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None else format(value, form)


def _weight(weight: Any) -> str:
    """A whole sum in full. Any other weight is rounded, for the eye."""
    exact = Decimal(str(weight))
    if exact == int(exact) and not isinstance(weight, float):
        return f"{int(exact):,}"
    return f"{float(exact):,.{_SHOWN_DIGITS}g}"


def _in_full(weight: Any) -> str:
    digits = format(Decimal(str(weight)), "f")
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
