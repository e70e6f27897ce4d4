"""The command for real ballots."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalepower.cli.options import BALLOT_OPTIONS, AsJson, option, with_options
from whalepower.core.parameters import OF_REFORM
from whalepower.errors import InputError, printable

if TYPE_CHECKING:
    import polars as pl

    from whalepower.analysis.decisive import Decisiveness
    from whalepower.catalyst_etl import BallotReading
    from whalepower.core.periods import Periods

commands = typer.Typer()

_SEVERAL = " Repeat it to compare several."
_REFORMS = {name: (list[str], each.meaning + _SEVERAL) for name, each in OF_REFORM.items()}
_QUOTA = "The share that Yes must reach: 50%, 0.5 or 2/3. Or a file with each proposal's quota."
_QUORUM = (
    "The weight that must take part as the rule says, or else say Yes; a share of all stake such "
    "as 4%; or a file with each proposal's quorum."
)
# The flags that say how ballots are counted, beside those that say how their file is read.
COUNT_OPTIONS: dict[str, tuple[Any, str]] = {
    "rule": (
        str,
        "A name such as snapshot, governor, compound or cosmos; a TOML file; or a table with "
        "each proposal's type. Default: the rule that the ballots show, or more Yes than No.",
    ),
    "quota": (str, _QUOTA),
    "strict": (bool, "Yes must be above the quota, and not only reach it."),
    "quorum": (str, _QUORUM),
    "holders": (
        list[Path],
        "A table of all holders, which gives each voter's weight. One for each body.",
    ),
    "periods": (Path, "Each proposal's period, if the ballots lack it. Default: --rule's table."),
    "owners": (Path, "A table of wallets and owners. An owner votes as one."),
    "choice": (list[str], "What a choice means, as in 1=yes. Repeatable."),
    "holder_option": (list[str], "How to read the holders, as in stake-column=amount. Repeatable."),
    "fund": (int, "Which Catalyst fund of a data folder."),
}
BallotFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A table of ballots, or a folder that `fetch` or `ingest` has filled."
    ),
]


@commands.command()
@with_options(COUNT_OPTIONS, _REFORMS, BALLOT_OPTIONS)
def ballots(
    file: BallotFile,
    quota: Annotated[list[str] | None, option("SHARE", _QUOTA + _SEVERAL)] = None,
    quorum: Annotated[list[str] | None, option("WEIGHT", _QUORUM + _SEVERAL)] = None,
    unit: Annotated[
        str | None,
        option(
            "UNIT", "The weights' unit, such as wei. A minimum or a saturation is then in coins."
        ),
    ] = None,
    plot: Annotated[
        Path | None, option("PAGE", "Write the replay's table and plot to this HTML page.")
    ] = None,
    as_json: AsJson = False,
    top: Annotated[int, option("N", "How many proposals and voters to list.", min=1)] = 20,
    **read_options: Any,
) -> None:
    """Count real votes, and replay them under a reform.

    It finds each proposal's margin, whose ballots decided it, and what would have turned it. With
    a reform, it says which results would have flipped. Of several quotas or quorums the first is
    today's, unless the rule or the ballots have their own.

    \b
    Examples:
      whalepower ballots votes.csv --rule governor --quorum 400000
      whalepower ballots votes.csv --cap 5% --cap 2% --plot caps.html
      whalepower ballots votes.csv --quorum 400000 --quorum 4%
      whalepower ballots votes.csv --rule actions.csv --holders dreps.csv
      whalepower ballots votes.csv --holders history.csv --by epoch
    """
    from whalepower.cli import ballots_text
    from whalepower.cli.report_flags import check_page

    flags = {
        "quota": quota,
        "quorum": quorum,
        **{name: read_options.pop(name) for name in OF_REFORM},
    }
    texts = {name: each for name, each in flags.items() if each}
    varied = [name for name, each in texts.items() if len(each) > 1]
    if len(varied) > 1:
        raise InputError(
            f"Both --{varied[0]} and --{varied[1]} have several values. Vary one at a time."
        )
    if plot and not texts:
        raise InputError("--plot draws a replay. Give a reform too, as in --cap 5% --cap 2%.")
    if plot:
        inputs = files_in(file, read_options | {"quota": quota, "quorum": quorum})
        check_page(plot, [*inputs], is_named=True, flag="--plot")
    reading, rule = _read(file, read_options)
    values = {
        name: [_value(name, text, unit, reading.holders) for text in each]
        for name, each in texts.items()
    }
    first = {name: each[0] for name, each in values.items()}
    result, compared = _counted(reading, rule, read_options, first), None
    if varied or plot:
        name = (varied or [*values])[-1]
        compared = result.compare(**{name: dict(zip(texts[name], values[name], strict=True))})
    if varied:
        fixed = [f"--{name} {each[0]}" for name, each in texts.items() if name not in varied]
        fixed += ["--owners"] * bool(read_options["owners"])
        result = result.before
        result.assumptions += [f"each {varied[0]} is tried with {' '.join(fixed)}"] * bool(fixed)
    if plot and compared is not None:
        _write_page(plot, result, compared)
    if as_json:
        document = ballots_text.as_document(result, compared, reading)
        document["strict"] = bool(read_options["strict"])
        print(json.dumps(document, allow_nan=False))
    else:
        lines = ballots_text.as_text(result, compared, reading, top)
        print("\n".join(map(printable, lines)), end="\n\n")
        print(printable(f"Read {file}: {reading.description}"))


def count_ballots(file: Path, flags: dict[str, Any]) -> tuple["BallotReading", "Decisiveness"]:
    """By the flags of `COUNT_OPTIONS` and `BALLOT_OPTIONS`."""
    reading, rule = _read(file, flags)
    terms = {name: flags[name] for name in ("quota", "quorum")}
    return reading, _counted(reading, rule, flags, terms)


def files_in(file: Path, flags: dict[str, Any]) -> list[Path]:
    """All that may be read, which no output must replace."""
    given = (flags[name] for name in ("rule", "quota", "quorum", "holders", "periods", "owners"))
    lists = (each if isinstance(each, list) else [each] for each in given if each)
    return [file, *(Path(each) for own in lists for each in own)]


def _read(file: Path, flags: dict[str, Any]) -> tuple["BallotReading", Any]:
    """The ballots, and their rule as `count_of` takes it."""
    from whalepower.analysis.counting.rules import one_rule
    from whalepower.catalyst_etl import is_a_table, read_with_account

    named = one_rule(rule := flags["rule"])
    reading = read_with_account(
        file,
        (),
        None if named is None else named.tree,
        choices=as_meanings(flags["choice"] or []),
        holders=flags["holders"] or None,
        holder_options=as_options(flags["holder_option"] or []),
        periods=flags["periods"] or (rule if is_a_table(rule) else None),
        fund=flags["fund"],
        **{name: flags[name] for name in BALLOT_OPTIONS},
    )
    return reading, rule if named is None else named


def _counted(
    reading: "BallotReading", rule: Any, flags: dict[str, Any], terms: dict[str, Any]
) -> "Decisiveness":
    from whalepower.analysis.counting.ballots import Ballots
    from whalepower.analysis.decisive import Decisiveness, count_of

    how = {"strict": flags["strict"] or None, "owners": flags["owners"]}
    return Decisiveness(
        count_of(Ballots.of(reading.ballots), rule, reading.holders, **how, **terms)
    )


def _value(name: str, text: str, unit: str | None, periods: "Periods | None") -> Any:
    """A quota or a quorum may be a table, so it stays text. A level of stake is in whole coins."""
    from whalepower.catalyst_etl import decimals_of
    from whalepower.core.rule import Rule

    if name not in OF_REFORM:
        return text
    holders = periods.latest if periods else None
    if unit and holders and holders.decimals and decimals_of(unit) != holders.decimals:
        raise InputError(f"The holders are in {holders.unit}, and not in {unit}. Leave out --unit.")
    coin = 10 ** decimals_of(unit) if unit else holders.coin if holders else 1
    value = OF_REFORM[name].read(text)
    return Rule(0, **{name: value}).from_coins(coin).given[name]


def _write_page(path: Path, result: "Decisiveness", compared: "pl.DataFrame") -> None:
    from whalepower.analysis.counting.words import FIXED_BALLOTS
    from whalepower.cli.ballots_text import COMPARED
    from whalepower.pages.template.page import Page
    from whalepower.plot import replays

    name = compared.columns[0]
    page = Page(f"The same ballots under each {name}", subtitle=f"Today: {result.before.rule}")
    page.plot(replays(compared), caption=f"Of {result.proposals.height:,} proposals.")
    page.table(compared.drop("flipped").rename(COMPARED))
    page.bullets(
        f"{each[0].upper()}{each[1:]}."
        for each in dict.fromkeys([FIXED_BALLOTS, *result.assumptions])
    )
    page.save(path)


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
