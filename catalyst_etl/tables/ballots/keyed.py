"""Ballots in a JSON object whose keys say who voted, and on what.

A key is a voter, or a voter and a proposal that are joined as in ``"ash__7"``, or else the objects
lie inside each other. A value is a choice, or a record that has one.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.ballots import choices, roles
from whalepower.catalyst_etl.tables.common.ids import as_ids, spelt_as
from whalepower.catalyst_etl.tables.files import (
    CellGrid,
    InputFile,
    Row,
    json_stream,
    option,
    quoted,
)
from whalepower.catalyst_etl.tables.files.grids import records
from whalepower.catalyst_etl.tables.files.grids.grid import HEAD_ROWS
from whalepower.catalyst_etl.tables.files.grids.json_tables import tables_in
from whalepower.errors import InputError

_NEVER_IN_A_NAME = ("__", "::", "|")
_SEPARATORS = (*_NEVER_IN_A_NAME, "/", ",", ";", ":", "@", "_", "-", " ")
_WRAPPER = re.compile(r"(?i)votes|ballots|proposals|data|results?")
_A_VOTER = r"^(0x[0-9a-fA-F]{1,40}$|drep|pool|stake)"
_A_PROPOSAL = r"(?i)^(gov.?action|action|prop|motion|poll|referendum)|#\d+$"

_Entry = tuple[list[str], Any]  # the keys that lead to a ballot, and the ballot


def keyed_grid(
    file: InputFile, meanings: dict[str, str], holders: pl.Series | None
) -> CellGrid | None:
    """The ballots as a table, or None if the file is no such object."""
    source = file.source
    if not source.opening.lstrip().startswith("{") or not json_stream.is_json(source):
        return None
    document, *more = json_stream.first_elements(source)
    lists = (each for each in tables_in(document) if isinstance(each.records[0], dict))
    if more or any(not each.is_map for each in lists):
        return None
    if not (entries := _entries(document, partial(_is_ballot, meanings), source.place)):
        return None
    keys = [pl.Series(level) for level in zip(*(path for path, _ in entries), strict=True)]
    if len(keys) == 1 or keys[0].n_unique() == 1:
        halves = _halves(keys[-1], holders)
        keys = halves if len(halves) == 2 else keys
    names = ["voter", "proposal"][: len(keys)]
    if len(keys) == 2 and _is_second_voter(keys, holders, file):
        names.reverse()
    ids = dict(zip(names, keys, strict=True))
    rows = [
        named | (ballot if isinstance(ballot, dict) else {"choice": ballot})
        for named, (_, ballot) in zip(pl.DataFrame(ids).iter_rows(named=True), entries, strict=True)
    ]
    return records.grid_of_records(source, rows.copy)


def _is_ballot(meanings: dict[str, str], value: Any) -> bool:
    """A record that names its own voter is an ordinary row, under a key that is only its id."""
    if not isinstance(value, dict):
        return not isinstance(value, list) and choices.meaning(str(value), meanings) is not None
    fields = Row(0, list(value))
    return bool(roles.CHOICE.fitting(fields)) and not roles.VOTER.ranked(fields)


def _entries(document: Any, is_ballot: Callable[[Any], bool], place: str) -> list[_Entry]:
    """Every ballot, under the one or two keys that tell it from the others."""
    found = list(_paths_to_ballots(document, is_ballot, ()))
    paths = [path for path in found if any(map(_WRAPPER.fullmatch, path))] or found
    if not paths:
        return []
    # A key that is the same on the way to all ballots only wraps them. None stands for any key.
    steps = [
        keys[0] if len(set(keys)) == 1 and (len(keys) > 1 or _WRAPPER.fullmatch(keys[0])) else None
        for keys in zip(*paths, strict=False)
    ]
    if len(set(map(len, paths))) > 1 or steps.count(None) > 1:
        deepest = max(paths, key=len)
        raise InputError(
            f"{place}: its ballots lie under more keys than a voter and a proposal, as those at "
            f"{quoted('.'.join(deepest))} do. Export them as a list, or as a table."
        )
    return list(_walk(document, [*steps, None], []))


def _paths_to_ballots(
    value: Any, is_ballot: Callable[[Any], bool], path: tuple[str, ...]
) -> Iterator[tuple[str, ...]]:
    """The keys that lead to each object whose values are mostly ballots."""
    if not isinstance(value, dict):
        return
    first = list(islice(value.values(), HEAD_ROWS))
    if 2 * sum(map(is_ballot, first)) > len(first):
        yield path
        return
    for key, inner in value.items():
        yield from _paths_to_ballots(inner, is_ballot, (*path, key))


def _walk(value: Any, steps: list[str | None], keys: list[str]) -> Iterator[_Entry]:
    if not steps:
        yield keys, value
    elif isinstance(value, dict):
        for key, inner in json_stream.members(value):
            if steps[0] in (None, key):
                yield from _walk(inner, steps[1:], keys if steps[0] else [*keys, key])


def _halves(keys: pl.Series, holders: pl.Series | None) -> list[pl.Series]:
    """The two parts of each key, or else the keys whole. A name may hold a separator too."""
    if _known(keys, holders):
        return [keys]
    for separator in _SEPARATORS:
        if keys.str.contains(separator, literal=True).all():
            halves = keys.str.splitn(separator, 2).struct.unnest().get_columns()
            both_repeat = all(1 < half.n_unique() < len(keys) for half in halves)
            has_holders = any(_known(half, holders) for half in halves)
            if separator in _NEVER_IN_A_NAME or has_holders or (both_repeat and holders is None):
                return halves
    return [keys]


def _known(ids: pl.Series, holders: pl.Series | None) -> float:
    """The share of the ids that are holders'."""
    distinct = as_ids(ids.unique())
    return 0 if holders is None else spelt_as(distinct, holders).count() / len(distinct)


def _is_second_voter(keys: list[pl.Series], holders: pl.Series | None, file: InputFile) -> bool:
    """Of two keys, the voter is the one that the holders have, or that looks like one."""
    if file.options.voter_column:
        return file.options.voter_column == "2"
    first, second = (
        (
            _known(ids, holders),
            not ids.str.contains(_A_PROPOSAL).all(),
            ids.str.contains(_A_VOTER).all(),
        )
        for ids in keys
    )
    if first == second:
        raise InputError(
            f"{file.source.place}: nothing says whether {quoted(keys[0][0])} or "
            f"{quoted(keys[1][0])} is the voter. For the first, give "
            f"{option('voter_column', '1')}, and for the second, 2.",
            option="voter_column",
        )
    return second > first
