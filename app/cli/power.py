"""The command for one electorate, with no store."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from whalepower.cli.options import (
    PARAMETER_OPTIONS,
    PERIOD_OPTIONS,
    READ_OPTIONS,
    AsJson,
    ModelName,
    Owners,
    RuleName,
    RulesFile,
    Strict,
    option,
    with_options,
)
from whalepower.errors import InputError, printable
from whalepower.typed_numbers import as_number

commands = typer.Typer()

_INDICES = "banzhaf", "shapley-shubik", "coleman"


@commands.command()
@with_options(PARAMETER_OPTIONS, PERIOD_OPTIONS, READ_OPTIONS)
def power(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A table of holders, a stake export or a data folder."),
    ] = None,
    quota: Annotated[
        list[str] | None,
        option("SHARE", "The share of all weight that must say Yes: 50%, 0.5 or 2/3. Repeatable."),
    ] = None,
    rule_name: RuleName = None,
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
    model_name: ModelName = None,
    owners: Owners = None,
    unions: Annotated[
        Path | None,
        option(
            "FILE",
            "A table of voters and their unions. It makes the index Owen's, or Banzhaf-Owen.",
        ),
    ] = None,
    strict: Strict = False,
    method: Annotated[
        str, option("NAME", "How to compute: auto, exact, lattice, fourier or montecarlo.")
    ] = "auto",
    tolerance: Annotated[
        str | None,
        option("ERROR", "Refine until the error is below this. Default: 0.01, unless it samples."),
    ] = None,
    samples: Annotated[
        int | None, option("N", "How many random votes to draw, if it samples.")
    ] = None,
    seed: Annotated[int, option("N", "Another seed draws other random votes.")] = 0,
    rules: RulesFile = None,
    **flags: Any,
) -> None:
    """Compare each holder's voting power with their share of stake.

    A voter has power when their vote decides the result. The chance of that depends on how the
    others vote: by default, each of them tosses a coin.

    \b
    Examples:
      whalepower power holders.csv --quota 50%
      whalepower power holders.csv --quota 2/3 --index shapley-shubik --cap 10%
      whalepower power history.csv --quota 50% --by epoch
      whalepower power holders.csv --rule snapshot --model habits.json
      whalepower power holders.csv --quota 50% --unions blocs.csv
      whalepower power --fund 7 --data data --quota 50%
      whalepower power holders.csv --rule eu-council --turnout 80% --cap 10%
    """
    from whalepower.analysis import indices
    from whalepower.analysis.over_periods import for_each_period
    from whalepower.analysis.owen import UNION_INDICES, owen_of, unions_among
    from whalepower.analysis.power import power_of
    from whalepower.analysis.result import note_misses
    from whalepower.catalyst_etl.electorates import periods_for
    from whalepower.cli import power_json, power_text
    from whalepower.cli.question import take_model, take_rule
    from whalepower.core.model import Model
    from whalepower.core.vote import Vote
    from whalepower.kernels.games.options import ROUGH_ERROR, Options

    file = _source(file, data, fund)
    if index not in _INDICES:
        raise InputError(f"unknown index {index!r}: use {', '.join(_INDICES)}")
    if index == "shapley-shubik" and model_name not in (None, index):
        raise InputError(f"--index {index} is a model too: leave out --model, or --index")
    if not (quota or rule_name):
        raise InputError("give --quota, such as --quota 50%, or a compound rule with --rule")
    if "shapley-shubik" in (index, model_name):
        model_name, index = "shapley-shubik", "coleman" if index == "coleman" else "shapley-shubik"
    rule, model = take_rule(flags, rule_name, quota, strict), take_model(flags, model_name, Model())
    wanted = None if method == "montecarlo" else ROUGH_ERROR
    wanted = wanted if tolerance is None else as_number("tolerance", tolerance)
    options = Options(method, tolerance=wanted, samples=samples)

    periods = periods_for(file, rule, owners, in_coins=True, fund=fund, rules=rules, **flags)

    members = unions_among(periods, unions) if unions else None
    if unions and (index == "coleman" or model != Model.of(index)):
        raise InputError(
            "an index with --unions says itself how people vote: give --index banzhaf or "
            "shapley-shubik, and no other model. For any model, give the table as --owners"
        )

    def find(vote: Vote, own: Model) -> power_json.Solved:
        if members is not None:
            return vote, own, owen_of(vote, periods, members, index, options, seed)
        if index == "coleman":
            return vote, own, indices.coleman_of(vote, own, options)
        result, answer = power_of(vote, own, options, seed, indices.BANZHAF_NAMES)
        result = indices.with_banzhaf_error(result, answer) if rule_name else result
        return vote, own, indices.with_shapley_shubik(result) if index != "banzhaf" else result

    found = for_each_period(periods, rule.from_coins(periods.latest.coin), model, find)
    note_misses([result for *_, result in found.values()], options)
    if as_json:
        name = UNION_INDICES[index] if unions else index
        named = {} if name == "banzhaf" else {"index": name}
        print(json.dumps(named | power_json.as_document(periods.by, found), allow_nan=False))
    else:
        print("\n".join(power_text.as_text(periods.by, found, top=top, samples=samples)))
        print(printable(f"Read {file}: {periods.latest.readings[0].description}"))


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
