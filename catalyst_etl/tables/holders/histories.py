"""A JSON history, in which each record is a period and holds its own table of holders.

It becomes one table, whose rows also have their period's label and total.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind, kind_of
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, header_name, json_stream
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT, records_at, tables_in
from whalepower.catalyst_etl.tables.files.grids.records import grid_of_records
from whalepower.errors import InputError

Records = Callable[[], Iterable[Any]]

_UNNAMED = "period"  # the column of the labels, where those are the keys of an object
_HOLDERS = "holders"
_NUMBERED = re.compile(r"(?i)(epoch|year|block|round)?[ _-]?\d+")


def grids_of_history(file: InputFile) -> list[CellGrid]:
    """A grid for each table that the periods hold. There are none if the file is no history."""
    source, by = file.source, file.options.by
    if not json_stream.is_json(source):
        return []
    opening, grids = json_stream.first_elements(source), []
    is_document = len(opening) == 1 and source.opening.lstrip().startswith("{")
    lists = _lists_in(opening[0], by) if is_document else [(ROOT, opening)]
    for path, periods in lists:
        key = _key_of_period(periods[:2], by)
        records: Records = periods.copy if is_document else partial(json_stream.elements, source)
        for inner in tables_in(periods[0]) if key else ():
            whole = inner.path if path == ROOT else f"{path}.{inner.path}"
            wanted = file.options.records or [whole]
            if inner.path != ROOT and len(wanted) == 1 and f".{whole}".endswith(f".{wanted[0]}"):
                rows = partial(_rows, records, inner.path, str(key), file)
                grids.append(replace(grid_of_records(source, rows, whole), by=key))
    return grids


def _lists_in(document: Any, by: str | None, path: str = ROOT) -> Iterator[tuple[str, list[Any]]]:
    """The lists of a document. An object with a period for each key is one too."""
    if isinstance(document, list) and document:
        yield path, document
    elif isinstance(document, dict) and _is_keyed_by_period(document, by):
        pairs = json_stream.members(document)
        yield path, [{by or _UNNAMED: key, **_as_period(each)} for key, each in pairs]
    elif isinstance(document, dict):
        if path == ROOT and by in document:
            yield path, [document]
        for key, inner in document.items():
            yield from _lists_in(inner, by, key if path == ROOT else f"{path}.{key}")


def _is_keyed_by_period(document: dict[str, Any], by: str | None) -> bool:
    """Holders may be keyed by a number too, but then their fields are headers and not names."""
    first = next(iter(document.values()), None)
    if not (first and isinstance(first, list | dict)):
        return False
    if not (all(map(_NUMBERED.fullmatch, document)) or kind_of([*document]) == Kind.DATES):
        # Other keys are tokens if `by` says so, and names nothing inside the tables.
        if not words.TOKEN.fullmatch(header_name(by or "")):
            return False
        tables = [next(tables_in(each), None) for each in document.values()]
        records = [each.records[0] for each in tables if each and each.path == ROOT]
        are_flat = all(
            isinstance(each, dict) and all(map(_is_plain, each.values())) and by not in each
            for each in records
        )
        if not (are_flat and len(records) == len(document) > 1):
            return False
    if isinstance(first, list):
        return isinstance(first[0], list | dict)
    names = [header_name(key) for key, each in first.items() if _is_plain(each)]
    names = [name for name in names if not words.ALL_STAKE.fullmatch(name)]
    return not any(words.is_usual_header(name) or words.names_votes(name) for name in names)


def _as_period(value: Any) -> dict[str, Any]:
    """The value of a period's key is its table, or a record that holds its table."""
    is_table = next((each.path == ROOT for each in tables_in(value)), True)
    return {_HOLDERS: value} if is_table else value


def _key_of_period(records: list[Any], by: str | None) -> str | None:
    """The field that labels these records, if each is a period and not a holder."""
    if not records or not all(isinstance(each, dict) for each in records):
        return None
    fields = {key: each for key, each in records[0].items() if _is_plain(each)}
    names = {key: header_name(key) for key in fields}
    tests: list[Callable[[str], object]] = [
        lambda key: names[key] == header_name(by or ""),
        lambda key: words.PERIOD.fullmatch(names[key]) or words.TOKEN.fullmatch(names[key]),
        lambda key: kind_of([str(fields[key])]) == Kind.DATES or words.names_time(names[key]),
    ]
    keys = (key for test in tests for key in fields if test(key))
    key = next((key for key in keys if records[-1].get(key) != fields[key] or not records[1:]), "")
    if not key:
        return None
    others = [name for other, name in names.items() if other != key]
    is_named = any(
        words.names_identifier(name) and not (name == "id" and isinstance(fields[other], int))
        for other, name in names.items()
        if other != key
    )
    has_stake = any(words.names_stake(n) and not words.ALL_STAKE.fullmatch(n) for n in others)
    # A token has a name and an address of its own.
    is_holder = is_named and (has_stake or not words.TOKEN.fullmatch(names[key]))
    return None if is_holder else key


def _rows(periods: Records, path: str, key: str, file: InputFile) -> Iterator[dict[str, Any]]:
    tests = " ".join(file.options.where or ())
    for number, period in enumerate(periods(), 1):
        rows = list(records_at(period, path))
        if not rows or key not in period:
            raise InputError(
                f"{file.source.place}: period {number:,} has no {path if not rows else key!r}. "
                "Export it again, or remove that period."
            )
        about = {
            name: each
            for name, each in period.items()
            if _is_plain(each)
            if name in (key, file.options.total) or name in tests or _tells_of_all(name)
        }
        for row in rows:
            if not isinstance(row, dict):
                name, held = row if isinstance(row, list) and len(row) == 2 else (None, row)
                row = {"voter": name} | (held if isinstance(held, dict) else {"stake": held})
            # A holder's own field may have the name of one of the period's, as "id" does.
            yield about | {f"holder {n}" if n in about else n: each for n, each in row.items()}


def _tells_of_all(key: str) -> bool:
    name = header_name(key)
    return any(each.fullmatch(name) for each in (words.ALL_STAKE, words.TOKEN))


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)
