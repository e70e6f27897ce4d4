"""The command for one electorate, with no store."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import AsJson, RulesFile, Strict, as_number, option, with_read_options
from whalepower.cli.power_model import (
    Abstention,
    Approval,
    Correlation,
    Turnout,
    describe_votes,
    read_model,
)
from whalepower.errors import InputError, printable

commands = typer.Typer()

_INDICES = "banzhaf", "shapley-shubik", "coleman"


@commands.command()
@with_read_options
def power(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A table of holders, a stake export or a data folder."),
    ] = None,
    quota: Annotated[
        list[str] | None,
        option("SHARE", "The share of all weight that must say Yes: 50%, 0.5 or 2/3. Repeatable."),
    ] = None,
    compound: Annotated[
        str | None,
        option(
            "NAME_OR_FILE",
            "In place of --quota, a compound rule: one that has several thresholds. Give a name "
            "such as eu-council, or a TOML file.",
            "--rule",
        ),
    ] = None,
    fund: Annotated[
        int | None,
        option("N", "Which Catalyst fund of a data folder. With a file, whose rules to apply."),
    ] = None,
    data: Annotated[
        Path | None, option("DIR", "In place of FILE, the data folder of --fund. Default: data.")
    ] = None,
    as_json: AsJson = False,
    top: Annotated[int, option("N", "How many of the largest holders to list.", min=1)] = 20,
    index: Annotated[
        str, option("NAME", "The measure of power: banzhaf, shapley-shubik or coleman.")
    ] = "banzhaf",
    exponent: Annotated[
        str | None,
        option("NUMBER", "A vote weighs its stake to this power: 1/2 is the root. Default: 1."),
    ] = None,
    owners: Annotated[
        Path | None,
        option("FILE", "A table of wallets and their owners. An owner's wallets vote as one."),
    ] = None,
    approval: Approval = "0.5",
    correlation: Correlation = "0",
    abstention: Abstention = "0",
    turnout: Turnout = None,
    strict: Strict = False,
    method: Annotated[
        str, option("NAME", "How to compute: auto, exact, lattice, fourier or montecarlo.")
    ] = "auto",
    tolerance: Annotated[
        str | None,
        option("ERROR", "Refine until the error is below this. Default: 0.01, unless it samples."),
    ] = None,
    samples: Annotated[int, option("N", "How many random votes montecarlo draws.")] = 15_000,
    seed: Annotated[int | None, option("N", "Makes montecarlo draw the same votes again.")] = None,
    rules: RulesFile = None,
    **read_options: Any,
) -> None:
    """Compare each holder's voting power with their share of stake.

    A voter has power when their vote decides the result. The chance of that depends on how the
    others vote: by default, each of them tosses a coin.

    \b
    Examples:
      whalepower power holders.csv --quota 50%
      whalepower power holders.csv --quota 2/3 --index shapley-shubik --cap 10%
      whalepower power --fund 7 --data data --quota 50%
      whalepower power holders.csv --rule majority-with-quorum --abstention 80%
    """
    from whalepower.analysis.electorate import Electorate
    from whalepower.catalyst_etl import read_file_or_fund, read_owners
    from whalepower.cli.power_json import as_document
    from whalepower.cli.power_table import as_text
    from whalepower.kernels.games.inputs import as_quotas
    from whalepower.kernels.games.options import ROUGH_ERROR

    file = _source(file, data, fund)
    if index not in _INDICES:
        raise InputError(f"unknown index {index!r}: use {', '.join(_INDICES)}")
    model = read_model(approval, correlation, abstention, None)
    if index == "shapley-shubik" and (model["approval"] != 0.5 or model["correlation"]):
        raise InputError(
            "the Shapley-Shubik index has a model of its own: leave out --approval and "
            "--correlation, or leave out --index"
        )
    if index != "banzhaf" and (model["abstention"] or turnout):
        raise InputError(
            f"in --index {index} everyone says Yes or No: leave out --abstention and --turnout, "
            "or leave out --index"
        )
    how: dict[str, Any] = {"method": method, "tolerance": None}
    if tolerance is not None:
        how["tolerance"] = as_number("tolerance", tolerance)
    elif method != "montecarlo":
        how["tolerance"] = ROUGH_ERROR
    if index != "coleman":
        how |= {"samples": samples, "seed": seed}
    if compound is not None:
        from whalepower.cli.power_rule import print_power

        flags = {"quota": quota, "strict": strict, "exponent": exponent, "owners": owners}
        _refuse_beside_rule(flags | {"index coleman": index == "coleman"})
        votes = approval, "1/3" if index == "shapley-shubik" else correlation, abstention, turnout
        read_options |= {"fund": fund, "rules": rules}
        print_power(file, compound, votes, how, read_options, as_json=as_json, top=top)
        return
    if not quota:
        raise InputError("give --quota, such as --quota 50%, or a compound rule with --rule")
    if turnout:
        raise InputError(
            "--turnout needs --rule. For one threshold, write a rule file such as `quota = 0.5`"
        )
    quotas = as_quotas([as_number("quota", each) for each in quota])
    rule: dict[str, Any] = {"exponent": as_number("exponent", exponent or "1")}
    if index != "shapley-shubik":
        rule["approval"] = model["approval"]
    rule["strict"] = strict
    rule |= {name: model[name] for name in ("correlation", "abstention") if model[name]}
    reading = read_file_or_fund(file, fund=fund, rules=rules, **read_options)
    rule |= reading.rule | ({"exponent": rule["exponent"]} if exponent else {})
    if owners is not None:
        how["owners"] = read_owners(owners, reading.voters["voter"])
    result = getattr(wp, index.replace("-", "_"))(reading.voters, quotas, **how, **rule)
    voters = Electorate.of(reading.voters)
    stakes = (voters if owners is None else voters.merged(how["owners"])[0]).stakes
    if as_json:
        named = {} if index == "banzhaf" else {"index": index}
        print(json.dumps(named | rule | as_document(reading, stakes, result), allow_nan=False))
    else:
        minimum = read_options["minimum"]
        print("\n".join(as_text(stakes, result, top=top, samples=samples, minimum=minimum)))
        print(f"\nAssumed: {_assumed(model, index)}.")
        print(printable(f"Read {file}: {reading.description}"))


def _source(file: Path | None, data: Path | None, fund: int | None) -> Path:
    """The file or the data folder to read."""
    from whalepower.catalyst_etl import list_funds

    if file is not None and data is not None:
        raise InputError(f"give either {file} or --data {data}, and not both")
    if file is not None:
        return file
    if data is None and fund is None:
        raise InputError("give a table of holders, or a fund of a data folder with --fund")
    data = data or Path("data")
    list_funds(data)  # refuses what is no data folder
    return data


def _assumed(model: dict[str, Any], index: str) -> str:
    if index == "shapley-shubik":
        return "every level of support for a proposal is equally likely"
    if not model["abstention"]:
        return describe_votes(model)
    return (
        f"a voter abstains with the chance {model['abstention']:.4g}, and the quota is a share of "
        f"Yes and No together. Among those who vote, {describe_votes(model)}"
    )


def _refuse_beside_rule(flags: dict[str, Any]) -> None:
    if given := [name for name, value in flags.items() if value]:
        raise InputError(
            f"--{given[0]} does not go with --rule, which has its own quotas and weights: "
            "leave out one of the two"
        )
