"""The command for Cardano's on-chain governance."""

import json
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalepower.cli.options import (
    PARAMETER_OPTIONS,
    READ_OPTIONS,
    AsJson,
    ModelName,
    Owners,
    with_options,
)
from whalepower.core.parameters import OF_RULE
from whalepower.errors import InputError, WhalepowerWarning, printable
from whalepower.typed_numbers import as_number

if TYPE_CHECKING:
    from whalepower.core.electorate import Electorate
    from whalepower.core.model import Model
    from whalepower.core.rule import Rule
    from whalepower.core.tree import Tree
    from whalepower.core.vote import Vote

commands = typer.Typer()

_PREFIX = "cardano-"
_BODIES = ["dreps", "pools", "committee"]
_ALL_ACTIVE = "every DRep is active, unless the table marks them as expired or retired"
_CAN_BLOCK = (
    "'can block' is the fewest of a body whose No stops the action, if all who turn out say Yes"
)
_NO_DEFAULTS = "the pools' defaults are ignored: every pool votes, or else is a No"
_DEFAULTS = "a pool with a default never votes, except on a hard fork (see --ignore-defaults)"
# With two tables, any option that is text may be given once for each.
_BY_TABLE = {
    name: (list[str] if kind is str else kind, text) for name, (kind, text) in READ_OPTIONS.items()
}


@commands.command()
@with_options(PARAMETER_OPTIONS, _BY_TABLE)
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
    model_name: ModelName = None,
    owners: Owners = None,
    committee: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="How many members the committee has.")
    ] = 7,
    committee_minimum: Annotated[
        int, typer.Option(min=0, metavar="N", help="A smaller committee ratifies nothing.")
    ] = 7,
    ignore_defaults: Annotated[
        bool, typer.Option("--ignore-defaults", help="Let the pools with a default vote too.")
    ] = False,
    tolerance: Annotated[
        str, typer.Option(metavar="ERROR", help="Refine until the error is below this.")
    ] = "0.01",
    **flags: Any,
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
      whalepower cardano dreps.csv pools.csv --cap 5% --owners owners.csv
      whalepower cardano dreps.csv pools.csv --stake-column pools:live_stake
    """
    from whalepower.analysis.indices import BANZHAF_NAMES, with_banzhaf_error
    from whalepower.analysis.power import power_of
    from whalepower.analysis.result import with_misses
    from whalepower.cli import power_json, power_text
    from whalepower.cli.question import take, take_model
    from whalepower.core.model import Model
    from whalepower.core.rule import Rule
    from whalepower.core.vote import Vote
    from whalepower.kernels import Options
    from whalepower.terminal import as_list

    model, reform = take_model(flags, model_name, Model.of("shapley-shubik")), take(flags, OF_RULE)
    options = Options(tolerance=as_number("tolerance", tolerance))
    rules = {
        name: Rule(each, **reform)
        for name, each in _trees(action, committee, committee_minimum).items()
    }
    paths = {"dreps": dreps, "pools": pools}
    everyone = _read_tables(paths, owners, flags, committee, ignore_defaults=ignore_defaults)
    assumed = [*model.in_words(), _NO_DEFAULTS if ignore_defaults else _DEFAULTS, _ALL_ACTIVE]
    if committee < committee_minimum:
        _warn(
            "--committee",
            f"one below the --committee-minimum of {committee_minimum} ratifies nothing",
        )
    printout = power_text.Printout(top)
    documents: list[dict[str, Any]] = []
    lines: list[str] = []
    for name, rule in rules.items():
        voters, own_model = _taking_part(everyone, model, rule)
        vote = Vote(voters, rule.from_coins(voters.coin))
        result = with_banzhaf_error(*power_of(vote, own_model, options, 0, BANZHAF_NAMES))
        result = with_misses(result, options)
        document = power_json.rule_values(vote, result) | power_json.voter_values(vote, result)
        _add_fewest(document, vote, own_model)
        order = [
            each
            for each in power_text.in_order(vote, result)
            if result["log10_power"].values[each] > -math.inf
        ]
        powerful = [document["voter"][each] for each in order[:top]]
        documents.append({"action": name, "most_powerful": powerful} | document)
        lines += power_text.rule_lines(name, vote)
        lines += printout.job(vote, result, document["bodies"])
        lines += [*as_list("In this action:", document["assumptions"]), ""]
    readings = dict(zip(paths, everyone.readings, strict=True))
    if as_json:
        read = {body: power_json.as_read(reading) for body, reading in readings.items()}
        whole = {"assumptions": [*assumed, _CAN_BLOCK], "tables": read, "actions": documents}
        print(json.dumps(power_json.model_values(model, _BODIES) | reform | whole, allow_nan=False))
        return
    lines += [*_summary(documents), *printout.legend(), ""]
    print("\n".join([*lines, *as_list("Assumed throughout:", assumed)]))
    for body, reading in readings.items():
        print(printable(f"Read {paths[body]}: {reading.description}"))


def _trees(actions: list[str] | None, committee: int, minimum: int) -> dict[str, "Tree"]:
    from whalepower.core.rule_files import NAMED_RULES, load_tree, unknown_name

    known = [name.removeprefix(_PREFIX) for name in NAMED_RULES if name.startswith(_PREFIX)]
    wanted = [action.removeprefix(_PREFIX) for action in actions or sorted(known)]
    if unknown := [action for action in wanted if action not in known]:
        raise unknown_name("action", unknown[0], sorted(known))
    trees = {action: load_tree(_PREFIX + action) for action in wanted}
    return {
        action: replace(
            tree,
            root=tree.root.changed(
                lambda part: replace(part, at_least=minimum) if part.is_size else part
            ),
            seats=dict.fromkeys(tree.seats, committee),
        )
        for action, tree in trees.items()
    }


def _read_tables(
    paths: dict[str, Path],
    owners: Path | None,
    options: dict[str, Any],
    committee: int,
    *,
    ignore_defaults: bool,
) -> "Electorate":
    """All three bodies, with their owners."""
    from whalepower.catalyst_etl.electorates import read_body, with_owners
    from whalepower.core.bodies import with_seats
    from whalepower.core.electorate import Electorate
    from whalepower.core.rule import Rule

    tables, with_both = {}, Rule(f"{_PREFIX}no-confidence")
    for body, path in paths.items():
        own = {name: _for_table(name, value, body) for name, value in options.items()}
        try:
            tables[body] = read_body(body, path, with_both, **own).only
        except InputError as error:
            hint = f" To give an option for this table alone, start its value with {body}:"
            raise InputError(f"{error}{hint * bool(error.option)}") from None
    dreps, pools = tables.values()
    if ignore_defaults:
        pools = replace(pools, defaults=None)
    elif not pools.marks("defaults").any():
        _warn(paths["pools"], "no pool has a default, so all vote. A column `default` gives them")
    if len(set(dreps.marks("defaults")[dreps.marks("are_options")])) < 2:
        names = "drep_always_abstain and drep_always_no_confidence"
        _warn(paths["dreps"], f"it lacks one or both of {names}. Check that no row stands for them")
    everyone = with_seats(Electorate.together([dreps, pools]), {"committee": committee})
    return with_owners(everyone, owners)


def _taking_part(
    everyone: "Electorate", model: "Model", rule: "Rule"
) -> tuple["Electorate", "Model"]:
    """Those who vote on one kind of action, and their model."""
    import numpy as np

    from whalepower.core.model import of_voters

    places = np.flatnonzero(np.isin(everyone.marks("bodies"), rule.tree.bodies))
    own = of_voters(model.by_wallet(everyone), places)
    return replace(everyone.take(places), seats=rule.tree.seats), model.of(model, **own)


def _warn(path: Path | str, message: str) -> None:
    warnings.warn(f"{path}: {message}.", WhalepowerWarning, stacklevel=2)


def _for_table(name: str, given: Any, body: str) -> Any:
    """An option for one table: the values that start with its body, and those that name none."""
    if not isinstance(given, list):
        return given
    own = [each.removeprefix(f"{body}:") for each in given if each.startswith(f"{body}:")]
    shared = [each for each in given if not each.startswith(("dreps:", "pools:"))]
    if READ_OPTIONS[name][0] is not str:
        return shared + own
    if len(values := list(dict.fromkeys(own or shared))) > 1:
        raise InputError(
            f"--{name.replace('_', '-')} has two values for the {body}: start one with dreps: and "
            "the other with pools:"
        )
    return next(iter(values), None)


def _add_fewest(document: dict[str, Any], vote: "Vote", model: "Model") -> None:
    """An action needs each body, so each has its own fewest who can win it or block it."""
    from whalepower.cli.power_json import fewest_values

    root = vote.rule.root()
    for row in document["bodies"]:
        others = tuple(body for body in vote.rule.tree.bodies if body != row["body"])
        row |= fewest_values(vote, model, root.without(others) or root)
    document |= fewest_values(vote, model, root)


def _summary(documents: list[dict[str, Any]]) -> list[str]:
    """A row for each action, with each body's power and its fewest who can block."""
    from whalepower.cli.power_text import body_cells
    from whalepower.terminal import as_table

    rows = []
    for document in documents:
        cells = [body_cells(row) for row in document["bodies"] if row["power"] is not None]
        texts = {own["body"]: f"{own['power']} ({own['can block'].split()[0]})" for own in cells}
        rows.append({"action": document["action"]} | dict.fromkeys(_BODIES, "-") | texts)
    title = "Each body's share of the power, and in brackets the fewest of it who can block:"
    return [title, *as_table(rows, ["action"])]
