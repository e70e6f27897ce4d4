"""Ballots in a JSON object whose keys say who voted, and on what.

A key is a voter, or a voter and a proposal that are joined as in ``"ash__7"``, or else the objects
lie inside each other. A value is a choice, or a record that has one.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files import json_stream
from whalepower.catalyst_etl.files.amounts import quoted
from whalepower.catalyst_etl.files.grids import Grid, Row, records
from whalepower.catalyst_etl.files.grids.grid import HEAD_ROWS
from whalepower.catalyst_etl.files.grids.json_tables import tables_in
from whalepower.catalyst_etl.files.options import option
from whalepower.catalyst_etl.readers.any_table.ids import as_ids, spelt_as
from whalepower.catalyst_etl.readers.ballot_tables import choices, roles
from whalepower.catalyst_etl.readers.base import InputFile
from whalepower.errors import InputError

_NEVER_IN_A_NAME = ("__", "::", "|")
_SEPARATORS = (*_NEVER_IN_A_NAME, "/", ",", ";", ":", "@", "_", "-", " ")
_A_PROPOSAL = r"(?i)^(gov.?action|action|prop|motion|poll|referendum)|#\d+$"

_Entry = tuple[list[str], Any]  # the keys that lead to a ballot, and the ballot


def keyed_grid(file: InputFile, meanings: dict[str, str], holders: pl.Series | None) -> Grid | None:
    """The ballots as a table, or None if the file is no such object."""
    source = file.source
    if not source.opening.lstrip().startswith("{") or not json_stream.is_json(source):
        return None
    document, *more = json_stream.first_elements(source)
    lists = (each for each in tables_in(document) if isinstance(each.records[0], dict))
    if more or any(not each.is_map for each in lists):
        return None
    if not (entries := _ballots_in(document, partial(_is_ballot, meanings))):
        return None
    keys = [pl.Series(level) for level in zip(*(path for path, _ in entries), strict=True)]
    if len(keys) == 1 or keys[0].n_unique() == 1:
        halves = _halves(keys[-1], holders)
        keys = halves if len(halves) == 2 else keys
    names = ["voter", "proposal"][: len(keys)]
    chosen = file.options.voter_column
    if len(keys) == 2 and (
        chosen == "2" if chosen else _is_second_voter(keys, holders, source.place)
    ):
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


def _ballots_in(value: Any, is_ballot: Callable[[Any], bool]) -> list[_Entry]:
    """Those of the outermost object that mostly has ballots, or objects of ballots."""
    pairs = json_stream.members(value) if isinstance(value, dict) else []
    if _has_ballots(value, is_ballot):
        return [([key], ballot) for key, ballot in pairs]
    filled = [inner for _, inner in pairs if inner != {}]
    are_objects = all(isinstance(inner, dict) for inner in filled)
    if are_objects and 2 * sum(_has_ballots(inner, is_ballot) for inner in filled) > len(filled):
        return list(_inner_entries(pairs))
    return max((_ballots_in(inner, is_ballot) for inner in filled), key=len, default=[])


def _has_ballots(value: Any, is_ballot: Callable[[Any], bool]) -> bool:
    first = list(islice(value.values(), HEAD_ROWS)) if isinstance(value, dict) else []
    return 2 * sum(map(is_ballot, first)) > len(first)


def _inner_entries(pairs: list[tuple[str, Any]]) -> Iterator[_Entry]:
    for outer, inner in pairs:
        yield from (([outer, key], ballot) for key, ballot in json_stream.members(inner))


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


def _is_second_voter(keys: list[pl.Series], holders: pl.Series | None, place: str) -> bool:
    """Of two keys, the voter is the one that the holders have, or that is no proposal's."""
    first, second = (
        (_known(ids, holders), not ids.str.contains(_A_PROPOSAL).all()) for ids in keys
    )
    if first == second:
        raise InputError(
            f"{place}: nothing says whether {quoted(keys[0][0])} or {quoted(keys[1][0])} is the "
            f"voter. For the first, give {option('voter_column', '1')}, and for the second, 2."
        )
    return second > first
