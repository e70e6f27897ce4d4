"""The voters to whom a rule file is applied, from one table, a table a body, or plain stakes."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from whalepower.analysis.electorate import Electorate
from whalepower.analysis.rule_files.schema import STAKE, RuleFile
from whalepower.catalyst_etl import DREPS, Member, Members, Reading, read_members
from whalepower.errors import InputError, WhalepowerWarning


class Voters(NamedTuple):
    """`absent` lists the rule's bodies that are left out, since one table has only one of them."""

    members: list[Member]
    readings: list[Reading]
    absent: list[str]


def find_voters(rule: RuleFile, source: Any, **options: Any) -> Voters:
    """From what `read_rule` takes."""
    if isinstance(source, Mapping) and source and all(map(_is_path, source.values())):
        tables = [read_body(rule, body, path, **options) for body, path in source.items()]
        voters = together(tables)
    elif source is None:
        if rule.listed_bodies or not all(each.body for each in rule.thresholds()):
            raise InputError("this rule needs voters: give the path of a table of them")
        voters = Voters([], [], [])
    else:
        read = _read if _is_path(source) else _from_stakes
        voters = _with_bodies(rule, read(rule, source, options))
    _check_bodies(rule, voters)
    return voters


def read_body(rule: RuleFile, body: str, path: Any, **options: Any) -> Members:
    """A table that lists one body. If it says who is in that body, the others are left out."""
    table, body = _read(rule, path, options), body.casefold()
    if table.looks_like in rule.bodies and table.looks_like != body:
        raise InputError(
            f"{path} was given for the {body}, but it lists {table.looks_like}: swap the tables"
        )
    members = [member for member in table.members if member.body == body] or table.members
    return table._replace(members=[member._replace(body=body) for member in members])


def together(tables: list[Members]) -> Voters:
    members = [member for table in tables for member in table.members]
    return Voters(members, [table.reading for table in tables if table.reading], [])


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _read(rule: RuleFile, path: Any, options: dict[str, Any]) -> Members:
    thresholds = list(rule.thresholds())
    if rule.columns and all(each.weight != STAKE for each in thresholds):
        options = options | {"stake_column": options.get("stake_column") or rule.columns[0]}
    with_defaults = any(each.defaults for each in thresholds)
    # In a table of Cardano's, a name such as "Best pools" is no sign of a column of bodies.
    bodies = [] if DREPS in rule.bodies else rule.listed_bodies
    return read_members(path, rule.columns, bodies, with_defaults=with_defaults, **options)


def _from_stakes(rule: RuleFile, source: Any, options: dict[str, Any]) -> Members:
    if needs_table := [*options, *rule.columns]:
        raise InputError(f"{needs_table[0]!r} needs a table: give the path of one, and not stakes")
    stakes, names = Electorate.of(source)
    if stakes.ndim != 1:
        raise InputError("a rule takes one flat list of stakes")
    pairs = zip(names or range(len(stakes)), stakes.tolist(), strict=True)
    return Members([Member(name, {STAKE: stake}) for name, stake in pairs], None)


def _with_bodies(rule: RuleFile, table: Members) -> Voters:
    """A table without a column of bodies is one body, where it is clear which."""
    listed = rule.listed_bodies
    if not listed or any(member.body for member in table.members):
        return together([table])
    body = listed[0] if len(listed) == 1 else None
    if DREPS in listed:
        body = table.looks_like or DREPS
    if body not in listed:
        found = f"these voters are {body}" if body else "the voters have no body"
        raise InputError(
            f"the rule is for {' and '.join(listed)}, and {found}: give a table of those, with a "
            "column that is headed body if it lists more than one"
        )
    if table.reading and DREPS not in listed:
        message = f"no column says who is in the rule's body {body!r}, so all are taken to be"
        warnings.warn(message, WhalepowerWarning, stacklevel=4)
    members = [member._replace(body=body) for member in table.members]
    absent = [each for each in listed if each != body]
    return together([table._replace(members=members)])._replace(absent=absent)


def _check_bodies(rule: RuleFile, voters: Voters) -> None:
    """A body that only the rule or only the table names is most likely misspelt."""
    found = list(dict.fromkeys(member.body or "" for member in voters.members))
    if missing := [body for body in rule.listed_bodies if body not in found + voters.absent]:
        raise InputError(
            f"no voter is in the rule's body {missing[0]!r}; the voters' bodies are "
            f"{', '.join(map(repr, found))}. Correct the rule or the table"
        )
    messages = [
        f"no table lists the {body}, so they are taken to agree, and their power is left out"
        for body in voters.absent
    ]
    if rule.listed_bodies or all(each.body for each in rule.thresholds()):
        messages += [
            f"the rule has no body {body!r}, so those voters count only in a threshold for all rows"
            for body in found
            if body not in rule.bodies
        ]
    for message in messages:
        warnings.warn(message, WhalepowerWarning, stacklevel=4)
