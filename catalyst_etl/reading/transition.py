"""The readers that `read_electorate` replaces, for the callers that have not moved to it yet."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import polars as pl

from whalepower.catalyst_etl.funds.pipeline.options import IngestOptions
from whalepower.catalyst_etl.reading.electorate import read_electorate
from whalepower.catalyst_etl.reading.lowered import lowered_stakes
from whalepower.catalyst_etl.tables.files.options import in_units
from whalepower.core.electorate import Electorate
from whalepower.errors import InputError


class Reading(NamedTuple):
    voters: pl.DataFrame
    description: str
    set_aside: pl.DataFrame
    notes: list[str]
    rule: dict[str, Any]
    unit: str | None
    excluded: Sequence[str] = ()


class Member(NamedTuple):
    name: Hashable
    weights: dict[str, Any]
    body: str | None = None
    default: str | None = None
    is_option: bool = False


class Members(NamedTuple):
    members: list[Member]
    reading: Reading | None
    looks_like: str | None = None


def _read(
    path: Any, cap: Any = None, minimum: Any = None, **how: Any
) -> tuple[Electorate, Reading]:
    IngestOptions(cap=cap, minimum=minimum)
    found = read_electorate(path, everyone=minimum is not None, **how)
    rule = dict(found.reform) | ({"cap": cap} if cap else {})
    rule |= {"minimum": in_units(minimum, found.unit)} if minimum else {}
    rule = {name: value for name, value in rule.items() if (name, value) != ("cap", 1)}
    voters, (read,) = pl.DataFrame({"voter": found.names, "stake": found.stakes}), found.readings
    return found, Reading(
        voters, read.description, read.set_aside, read.notes, rule, found.unit, read.excluded
    )


def read_real_stake(path: Any, **options: Any) -> Reading:
    return _read(path, bodies=None, **options)[1]


read_file_or_fund = read_real_stake


def read_members(path: Any, weights: list[str], bodies: list[str], **options: Any) -> Members:
    found, reading = _read(path, columns=weights, bodies=bodies, **options)
    if reading.rule:
        raise InputError(
            f"{path}: a compound rule counts stake as it is, so it takes no minimum, cap or "
            "exponent, nor a fund that has one. Leave those out, or give it such weights."
        )
    numbers = {
        name: each.tolist() for name, each in {**found.columns, "stake": found.stakes}.items()
    }
    members = [
        Member(
            name,
            {str(column): values[at] for column, values in numbers.items()},
            None if found.bodies is None else found.bodies[at] or None,
            None if found.defaults is None else found.defaults[at] or None,
            found.are_options is not None and bool(found.are_options[at]),
        )
        for at, name in enumerate(found.names or [])
    ]
    return Members(members, reading, found.readings[0].looks_like)


def read_weights_and_decimals(
    path: Any, fund: Any, options: dict[str, Any]
) -> tuple[pl.DataFrame, int]:
    decimals = _read(path, fund=fund, bodies=None, **options)[0].decimals
    return pl.DataFrame({"stake": lowered_stakes(path, fund=fund, **options)}), decimals
