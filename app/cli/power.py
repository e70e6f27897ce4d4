"""The command for one electorate, with no store."""

import json
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import RulesFile, with_read_options
from whalepower.errors import InputError, printable

commands = typer.Typer()

_INDICES = "banzhaf", "shapley-shubik", "coleman"


@commands.command()
@with_read_options
def power(
    file: Annotated[Path, typer.Argument(help="A stake export, or any table of holders.")],
    quota: Annotated[list[str], typer.Option(help="Such as 0.5 or 2/3. May be repeated.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every voter, as JSON.")] = False,
    top: Annotated[int, typer.Option(min=1, help="How many of the largest holders to list.")] = 20,
    index: Annotated[str, typer.Option(help="banzhaf, shapley-shubik or coleman.")] = "banzhaf",
    method: Annotated[
        str, typer.Option(help="auto, exact, lattice, fourier or montecarlo.")
    ] = "auto",
    exponent: Annotated[
        str | None, typer.Option(help="Weight is stake to this power: 0.5, 1/3. Default: 1.")
    ] = None,
    owners: Annotated[
        Path | None, typer.Option(help="A table of wallets and owners. An owner votes as one.")
    ] = None,
    approval: Annotated[str, typer.Option(help="Chance that another voter says yes.")] = "0.5",
    correlation: Annotated[str, typer.Option(help="Between two votes: 0 is independent.")] = "0",
    strict: Annotated[bool, typer.Option("--strict", help="Win only above the quota.")] = False,
    tolerance: Annotated[
        float | None, typer.Option(help="Refine to this error. Default: 0.01, unless it samples.")
    ] = None,
    samples: Annotated[int, typer.Option(help="Coalitions that montecarlo draws.")] = 15_000,
    seed: Annotated[int | None, typer.Option(help="Makes montecarlo repeatable.")] = None,
    fund: Annotated[int | None, typer.Option(help="Apply this Catalyst fund's rules.")] = None,
    rules: RulesFile = None,
    **read_options: Any,
) -> None:
    """Each holder's voting power, and its ratio to their share of stake."""
    from whalepower.analysis.electorate import Electorate
    from whalepower.catalyst_etl.pipeline.stake_files import read_real_stake
    from whalepower.catalyst_etl.readers.owners import read_owners
    from whalepower.cli.power_json import as_document
    from whalepower.cli.power_table import as_text
    from whalepower.kernels.games.inputs import as_quotas
    from whalepower.kernels.games.options import ROUGH_ERROR

    if tolerance is None and method != "montecarlo":
        tolerance = ROUGH_ERROR
    quotas = as_quotas([_number("quota", each) for each in quota])
    rule: dict[str, Any] = {
        "exponent": _number("exponent", exponent or "1"),
        "approval": _number("approval", approval),
        "strict": strict,
    }
    if correlated := _number("correlation", correlation):
        rule["correlation"] = correlated
    how: dict[str, Any] = {"method": method, "tolerance": tolerance}
    if index not in _INDICES:
        raise InputError(f"unknown index {index!r}: use {', '.join(_INDICES)}")
    if index == "shapley-shubik" and (rule.pop("approval") != 0.5 or correlated):
        raise InputError(
            "the Shapley-Shubik index has a model of its own: leave out --approval and "
            "--correlation, or leave out --index"
        )
    if index != "coleman":
        how |= {"samples": samples, "seed": seed}
    reading = read_real_stake(file, fund=fund, rules=rules, **read_options)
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
        print("\n".join(as_text(stakes, result, top=top, samples=samples)))
        print(printable(f"Read {file}: {reading.description}"))


def _number(name: str, text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        hint = (
            "it looks like a percentage: for 7% write 0.07" if "%" in text else "write 0.5 or 2/3"
        )
        raise InputError(f"{name} {text!r} is not a number; {hint}") from None
