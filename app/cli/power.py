"""The command for one electorate, with no store."""

import json
import math
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.options import RulesFile, with_read_options
from whalepower.errors import InputError

if TYPE_CHECKING:
    import polars as pl
    import xarray as xr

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
    exponent: Annotated[str, typer.Option(help="Weight is stake to this power: 0.5, 1/3.")] = "1",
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
    from whalepower.cli.power_table import as_text
    from whalepower.kernels.games.inputs import as_quotas
    from whalepower.kernels.games.options import ROUGH_ERROR

    if tolerance is None and method != "montecarlo":
        tolerance = ROUGH_ERROR
    quotas = as_quotas([_number("quota", each) for each in quota])
    rule: dict[str, Any] = {
        "exponent": _number("exponent", exponent),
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
    holders = wp.read_weights(file, fund=fund, rules=rules, **read_options)
    result = getattr(wp, index.replace("-", "_"))(holders["stake"], quotas, **how, **rule)
    if as_json:
        named = {} if index == "banzhaf" else {"index": index}
        print(json.dumps(named | rule | _as_json(holders, result), allow_nan=False))
    else:
        print("\n".join(as_text(holders, result, top=top, samples=samples)))


def _number(name: str, text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        hint = (
            "it looks like a percentage: for 7% write 0.07" if "%" in text else "write 0.5 or 2/3"
        )
        raise InputError(f"{name} {text!r} is not a number; {hint}") from None


def _finite(values: "xr.DataArray") -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.values.ravel().tolist()]


def _as_json(holders: "pl.DataFrame", result: "xr.Dataset") -> dict[str, Any]:
    """Each list has the voters in the file's order. A value that is not finite becomes null."""
    jobs = [result.isel(quota=place) for place in range(result.sizes["quota"])]
    names = [name for name in result.data_vars if name not in ("share", "method")]
    return {
        "tolerance": result.attrs.get("tolerance"),
        "tolerance_missed": result.attrs.get("tolerance_missed", 0),
        "voter": holders["voter"].to_list(),
        "stake": holders["stake"].to_list(),
        "share": _finite(result["share"]),
        "results": [
            {"quota": job.quota.item(), "method": job.method.item()}
            | {name: _finite(job[name])[0] for name in names if not job[name].ndim}
            | {name: _finite(job[name]) for name in names if job[name].ndim}
            for job in jobs
        ],
    }
