"""JSON and JSON Lines as grids, with a row for each record and a column for each field."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.files import json_stream, limits
from whalepower.catalyst_etl.tables.files.amounts import listed, quoted
from whalepower.catalyst_etl.tables.files.grids.grid import HEAD_ROWS, CellGrid, names_row, numbered
from whalepower.catalyst_etl.tables.files.grids.json_tables import (
    ROOT,
    JsonTable,
    records_at,
    tables_in,
)
from whalepower.catalyst_etl.tables.files.options import option
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError

VALUES = "[...]"  # what a cell shows for a list of values
RECORDS = "[{...}]"  # what it shows for a list of records
# The one field whose list is kept: a Snapshot ballot gives its choice as a position in it.
CHOICES = "choices"
_MAX_TABLES = 100  # that are looked for in one document


def grids(source: SourceFile, paths: Sequence[str], with_parent: bool) -> list[CellGrid]:
    """The tables at these paths as one grid. With no path, a grid for each table there is."""
    grid = partial(grid_of_records, source)
    if paths:
        return [grid(partial(_records_at, source, paths, with_parent), " + ".join(paths))]
    opening = json_stream.first_elements(source)
    if len(opening) == 1 and source.opening.lstrip().startswith("{"):
        tables = list(islice(tables_in(opening[0]), _MAX_TABLES)) or [JsonTable(ROOT, opening)]
        if with_parent:
            inside = partial(records_at, opening[0], parent={})
            return [grid(partial(inside, table.path), table.path, table.is_map) for table in tables]
        return [grid(table.records.copy, table.path, table.is_map) for table in tables]
    return [grid(partial(json_stream.elements, source))]


def grid_of_records(
    source: SourceFile, records: Callable[[], Iterable[Any]], path: str = ROOT, is_map: bool = False
) -> CellGrid:
    place = source.place if path == ROOT else f"{source.place}, records {quoted(path)}"
    batches = partial(_batches, records, cache(partial(_field_names, records, place)), place)
    return CellGrid(place, source.stem, batches, path=path, is_map=is_map)


def choices_as_text(value: Any) -> str:
    """A list of labels as JSON."""
    is_labels = isinstance(value, list) and all(isinstance(label, str) for label in value)
    return json.dumps(value) if is_labels and value else _text(value)


def _records_at(source: SourceFile, paths: Sequence[str], with_parent: bool) -> Iterator[Any]:
    """A path may be given by its last keys alone, if no other table's ends in them."""
    opening = json_stream.first_elements(source)
    known = [table.path for first in opening[:1] for table in islice(tables_in(first), _MAX_TABLES)]
    for path in paths:
        fitting = [each for each in known if each.endswith(f".{path}")]
        whole, found = fitting[0] if len(fitting) == 1 and path not in known else path, False
        for element in opening if len(opening) == 1 else json_stream.elements(source):
            for record in records_at(element, whole, {} if with_parent else None):
                found = True
                yield record
        if not found:
            raise InputError(
                f"{source.place} has no records at {quoted(path)}. Give {option('records')} one of "
                f"{listed(known) or 'its keys'}, or leave it out.",
                option="records",
            )


def _field_names(records: Callable[[], Iterable[Any]], place: str) -> list[str | int]:
    """The fields of the first records, and any field that only a later one has at its top."""
    names: dict[str | int, str] = {}
    seen: set[Any] = set()
    for at, record in enumerate(records()):
        keys = record if isinstance(record, dict) else ()
        if at < HEAD_ROWS or not seen.issuperset(keys):
            names |= _flat(record)
            seen.update(keys)
            limits.check(len(names), limits.COLUMNS, "fields", place)
    return list(names)


def _batches(
    records: Callable[[], Iterable[Any]], fields: Callable[[], list[str | int]], place: str
) -> Iterator[pl.DataFrame]:
    """The field names as row 0, if the records have names, and then the records as text."""
    names = fields()
    if any(isinstance(name, str) for name in names):
        yield names_row(map(str, names))
    for start, objects in json_stream.batches(iter(records())):
        for at, record in enumerate(objects, start):
            parts = record if isinstance(record, list) else [record]
            if json_stream.DuplicateKeys in map(type, parts):
                raise InputError(f"{place}, row {at:,}: a field is given twice. Remove one.")
        batch = [_flat(record) for record in objects]
        rows = [[record.get(name) for name in names] for record in batch]
        # A record with none of those fields must not pass for a blank row.
        rows = [row if any(row) else ["null"] * len(names) for row in rows]
        schema = {str(at): pl.String for at in range(len(names))}
        yield numbered(pl.DataFrame(rows if names else None, schema, orient="row"), start)


def _flat(record: Any, prefix: str = "") -> dict[str | int, str]:
    """A record's cells by field name, or by position where it has no names."""
    if not isinstance(record, dict):
        cells = record if isinstance(record, list) else [record]
        if len(cells) == 2 and isinstance(cells[0], dict):
            cells = [_name(cells[0]), cells[1]]
        if len(cells) == 2 and isinstance(cells[1], dict):
            return _flat({"voter": cells[0], **cells[1]})
        return {at: _text(cell) for at, cell in enumerate(cells)}
    flat: dict[str | int, str] = {}
    for name, value in record.items():
        if name == "choice" and _is_by_position(value):
            chosen = [key for key in value if isinstance(value, list) or value[key]]
            flat[prefix + name] = str(chosen[0]) if len(chosen) == 1 else VALUES
        elif isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = choices_as_text(value) if name == CHOICES else _text(value)
    # A Cosmos ballot lists its options. Its older field `option` may say only that there is a list.
    match record.get("options"):
        case [{"option": only}]:
            flat[prefix + "option"] = _text(only)
        case [{"option": _}, *_] as parts:
            flat[prefix + "option"] = json.dumps(parts, default=str)
    return flat


def _is_by_position(choice: Any) -> bool:
    """Snapshot lists the choices that a ballot approves, or gives each position a part of it."""
    return isinstance(choice, list | dict) and all(str(key).isdecimal() for key in choice)


def _name(key: dict[str, Any]) -> str:
    """A pair's key that is an object, such as ``{"tag": "KeyHash", "contents": "ab12"}``."""
    parts = {name: text for name, text in _flat(key).items() if text and text != VALUES}
    untagged = [text for name, text in parts.items() if not str(name).endswith("tag")]
    return " ".join(untagged or parts.values() or key)


def _text(value: Any) -> str:
    if not isinstance(value, list | dict):
        return "" if value is None else str(value)
    return RECORDS if value and isinstance(next(iter(value)), list | dict) else VALUES
