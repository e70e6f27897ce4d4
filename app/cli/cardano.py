"""The command for Cardano's on-chain governance."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import whalepower as wp
from whalepower.cli.legend import as_list
from whalepower.cli.options import AsJson, as_number, with_read_options_by_table
from whalepower.cli.power_model import (
    Abstention,
    Approval,
    Correlation,
    Turnout,
    describe_model,
    read_model,
)
from whalepower.errors import InputError, WhalepowerWarning, printable

if TYPE_CHECKING:
    from whalepower.analysis.rule_files.applied import AppliedRule
    from whalepower.analysis.rule_files.schema import RuleFile
    from whalepower.catalyst_etl import Members

commands = typer.Typer()

_PREFIX = "cardano-"
_BODIES = "dreps", "pools", "committee"
_ALL_ACTIVE = "every DRep is active, unless the table marks them as expired or retired"
_CAN_BLOCK = "'can block' is the fewest of a body whose No stops the action, if all others say Yes"
_NO_DEFAULTS = "the pools' defaults are ignored: every pool votes, or else is a No"
_DEFAULTS = "a pool with a default never votes, except on a hard fork (see --ignore-defaults)"


@commands.command()
@with_read_options_by_table
def cardano(
    dreps: Annotated[
        Path,
        typer.Argument(
            metavar="DREPS",
            help="A table of the DReps (delegated representatives) and their stake, with the rows "
            "for always-abstain and always-no-confidence.",
        ),
    ],
    pools: Annotated[
        Path,
        typer.Argument(
            metavar="POOLS",
            help="A table of the stake pools. Its column `default` says which always abstain, or "
            "always vote no confidence.",
        ),
    ],
    action: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A kind of action, such as hard-fork. Repeatable. Default: all."
        ),
    ] = None,
    as_json: AsJson = False,
    top: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many of the most powerful to list.")
    ] = 10,
    approval: Approval = "0.5",
    correlation: Correlation = "1/3",
    abstention: Abstention = "0",
    turnout: Turnout = None,
    committee: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="How many members the committee has.")
    ] = 7,
    ignore_defaults: Annotated[
        bool, typer.Option("--ignore-defaults", help="Let the pools with a default vote too.")
    ] = False,
    tolerance: Annotated[
        str, typer.Option(metavar="ERROR", help="Refine until the error is below this.")
    ] = "0.01",
    **read_options: Any,
) -> None:
    """Show who has power over each of Cardano's governance actions.

    Three bodies vote: the DReps, the pools and the committee. For each kind of action, this gives
    each body's share of the power, the most powerful voters, and the fewest who can block. By
    default every level of support for an action is equally likely, since voters who toss coins
    would almost never reach its quotas.

    An option for reading applies to both tables, unless its value starts with dreps: or pools:.

    \b
    Examples:
      whalepower cardano dreps.csv pools.csv --top 3
      whalepower cardano dreps.csv pools.csv --action hard-fork --turnout 80%
      whalepower cardano dreps.csv pools.csv --stake-column pools:live_stake
    """
    from whalepower.analysis.rule_files.applied import AppliedRule
    from whalepower.analysis.rule_files.voters import together
    from whalepower.cli import power_rule
    from whalepower.cli.power_json import as_read

    model, rules = read_model(approval, correlation, abstention, turnout, _BODIES), _rules(action)
    error = as_number("tolerance", tolerance)
    paths = {"dreps": dreps, "pools": pools}
    tables = _read_tables(paths, read_options, ignore_defaults=ignore_defaults)
    assumed = [*describe_model(model), _NO_DEFAULTS if ignore_defaults else _DEFAULTS, _ALL_ACTIVE]
    documents: list[dict[str, Any]] = []
    lines: list[str] = []
    for name, rule in rules.items():
        rule = rule.model_copy(update={"seats": dict.fromkeys(rule.seats, committee)})
        applied = AppliedRule(rule, together([tables[body] for body in rule.listed_bodies]))
        result = wp.rule_power(applied.rule, tolerance=error, **_for_bodies(model, rule.bodies))
        document = power_rule.as_document(applied, result)
        _add_blockers(document, applied)
        powerful = [document["voter"][each] for each in power_rule.most_powerful(result, top)]
        documents.append({"action": name, "most_powerful": powerful} | document)
        lines += power_rule.as_text(name, applied, result, document["bodies"], top)
        lines += [*as_list("In this action:", applied.assumptions), ""]
    readings = {body: table.reading for body, table in tables.items() if table.reading}
    if as_json:
        read = {body: as_read(reading) for body, reading in readings.items()}
        whole = {"assumptions": [*assumed, _CAN_BLOCK], "tables": read, "actions": documents}
        print(json.dumps(model | whole, allow_nan=False))
        return
    lines += [*power_rule.as_summary(documents, _BODIES)]
    lines += [*power_rule.explain(has_bodies=True, has_blockers=True), ""]
    print("\n".join([*lines, *as_list("Assumed throughout:", assumed)]))
    for body, reading in readings.items():
        print(printable(f"Read {paths[body]}: {reading.description}"))


def _rules(actions: list[str] | None) -> dict[str, "RuleFile"]:
    from whalepower.analysis.rule_files.schema import NAMED_RULES, load_rule, unknown_name

    known = [name.removeprefix(_PREFIX) for name in NAMED_RULES if name.startswith(_PREFIX)]
    wanted = [action.removeprefix(_PREFIX) for action in actions or sorted(known)]
    if unknown := [action for action in wanted if action not in known]:
        raise unknown_name("action", unknown[0], sorted(known))
    return {action: load_rule(_PREFIX + action) for action in wanted}


def _read_tables(
    paths: dict[str, Path], options: dict[str, Any], *, ignore_defaults: bool
) -> dict[str, "Members"]:
    from whalepower.analysis.rule_files.schema import load_rule
    from whalepower.analysis.rule_files.voters import read_body

    tables, with_both = {}, load_rule(f"{_PREFIX}no-confidence")
    for body, path in paths.items():
        own = {name: _for_table(name, value, body) for name, value in options.items()}
        try:
            tables[body] = read_body(with_both, body, path, **own)
        except InputError as error:
            hint = f" To give an option for this table alone, start its value with {body}:"
            raise InputError(f"{error}{hint * (' --' in str(error))}") from None
    if ignore_defaults:
        pools = [each._replace(default=None) for each in tables["pools"].members]
        tables["pools"] = tables["pools"]._replace(members=pools)
    elif not any(each.default for each in tables["pools"].members):
        _warn(paths["pools"], "no pool has a default, so all vote. A column `default` gives them")
    if len({each.default for each in tables["dreps"].members if each.is_option}) < 2:
        names = "drep_always_abstain and drep_always_no_confidence"
        _warn(paths["dreps"], f"it lacks one or both of {names}. Check that no row stands for them")
    return tables


def _warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}.", WhalepowerWarning, stacklevel=2)


def _for_table(name: str, given: Any, body: str) -> Any:
    """An option for one table: the values that start with its body, and those that name none."""
    from whalepower.catalyst_etl import LISTS

    if not isinstance(given, list):
        return given
    own = [each.removeprefix(f"{body}:") for each in given if each.startswith(f"{body}:")]
    shared = [each for each in given if not each.startswith(("dreps:", "pools:"))]
    if name in LISTS:
        return shared + own
    if len(values := list(dict.fromkeys(own or shared))) > 1:
        raise InputError(
            f"--{name.replace('_', '-')} has two values for the {body}: start one with dreps: and "
            "the other with pools:"
        )
    return next(iter(values), None)


def _for_bodies(model: dict[str, Any], bodies: list[str]) -> dict[str, Any]:
    if not isinstance(turnout := model["turnout"], dict):
        return model
    return model | {"turnout": {body: turnout[body] for body in bodies}}


def _add_blockers(document: dict[str, Any], applied: "AppliedRule") -> None:
    """An action needs every one of its bodies, so each can block it alone."""
    fewest = {body: each.condition.fewest_to_block() for body, each in applied.thresholds}
    for row in document["bodies"]:
        row["fewest_to_block"] = fewest[row["body"]]
    counts = [count for count in fewest.values() if count is not None]
    document["fewest_to_block"] = min(counts, default=None)
