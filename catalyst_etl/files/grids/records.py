"""JSON and JSON Lines as a table: records, rows, columns, or a map from holder to amount."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files import json_stream, limits
from whalepower.catalyst_etl.files.amounts import looks_like_number
from whalepower.catalyst_etl.files.grids.grid import HEAD_ROWS, names_row, numbered
from whalepower.catalyst_etl.files.source import Source
from whalepower.errors import InputError


def batches(source: Source) -> Iterator[pl.DataFrame]:
    """The field names as row 0, if the records have names, and then the records as text."""
    names = None
    for start, objects in json_stream.batches(_records(source)):
        for at, record in enumerate(objects, start):
            if isinstance(record, json_stream.DuplicateKeys):
                raise InputError(f"{source.place}, row {at:,}: a field is given twice. Remove one.")
        batch = [_flat(record) for record in objects]
        if names is None:
            names = list(dict.fromkeys(name for record in batch[:HEAD_ROWS] for name in record))
            limits.check(len(names), limits.COLUMNS, "fields", source.place)
            if any(isinstance(name, str) for name in names):
                yield names_row(map(str, names))
        rows = [[record.get(name) for name in names] for record in batch]
        # A record with none of those fields must not pass for a blank row.
        rows = [row if any(row) else ["null"] * len(names) for row in rows]
        schema = {str(at): pl.String for at in range(len(names))}
        yield numbered(pl.DataFrame(rows if names else None, schema, orient="row"), start)


def _records(source: Source) -> Iterator[Any]:
    stream = json_stream.elements(source)
    opening = list(islice(stream, 2))
    if len(opening) == 1 and source.opening.lstrip().startswith("{"):
        return iter(_unwrap(opening[0], source))
    return chain(opening, stream)


def _unwrap(document: dict[str, Any], source: Source) -> Iterable[Any]:
    """The records inside one object."""
    pairs = document.pairs if isinstance(document, json_stream.DuplicateKeys) else document.items()
    values = list(document.values())
    inner = {name: value for name, value in pairs if isinstance(value, list | dict) and value}
    if not inner:
        numbers = sum(looks_like_number(str(value)) for value in values)
        if 2 * numbers <= len(values):
            return [document]
        return ({"voter": voter, "stake": stake} for voter, stake in pairs)
    if len(inner) == 1:
        (only,) = inner.values()
        return only if isinstance(only, list) else _unwrap(only, source)
    if all(isinstance(value, dict) for value in values) and len({*map(frozenset, values)}) == 1:
        return ({"voter": voter, **record} for voter, record in pairs)
    lists = {name: value for name, value in inner.items() if isinstance(value, list)}
    if len(lists) == 1:
        return next(iter(lists.values()))
    if len({*map(len, lists.values())}) == 1 and not any(
        isinstance(column[0], list | dict) for column in lists.values()
    ):
        return (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
    raise InputError(
        f"{source.place}: any of {', '.join(map(repr, list(inner)[:5]))} could list the holders. "
        "Save the right one as a JSON array of its own."
    )


def _flat(record: Any, prefix: str = "") -> dict[str | int, str]:
    """A record's cells by field name, or by position where it has no names."""
    if not isinstance(record, dict):
        cells = record if isinstance(record, list) else [record]
        return {at: _text(cell) for at, cell in enumerate(cells)}
    flat: dict[str | int, str] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = _text(value)
    return flat


def _text(value: Any) -> str:
    return "" if value is None else "[...]" if isinstance(value, list | dict) else str(value)
