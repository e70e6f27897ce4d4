"""A table that gives one value for each id: each wallet's owner, or each proposal's quorum."""

from typing import NamedTuple

import polars as pl

from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.common.header import Header, Role, header_rows
from whalepower.catalyst_etl.tables.common.ids import as_ids, spelt_as
from whalepower.catalyst_etl.tables.files import CellGrid
from whalepower.errors import InputError


class Lookup(NamedTuple):
    """``rows`` has ``row``, ``id`` and ``value``. ``header`` is that of the values, if any."""

    grid: CellGrid
    header: str
    rows: pl.DataFrame


def read_lookup(
    grids: list[CellGrid], ids: Role, values: Role, known: pl.Series, otherwise: str
) -> Lookup:
    """Read the one table that has both roles, or else raise the error `otherwise`.

    The `known` ids tell a row of data from a header, and one column of ids from another.
    """
    filled = [grid for grid in grids if grid.head and not grid.hidden]
    found = [columns for grid in filled if (columns := _with_header(grid, ids, values, known))]
    if not found and len(filled) == 1 and max(row.width for row in filled[0].head) == 2:
        found = [Columns(filled[0], _header_of_two(filled[0], ids, known))]
    if len(found) != 1:
        raise InputError(otherwise)
    (columns,) = found
    grid, header = columns.grid, columns.header.row
    best, *_ = values.ranked(header) or [[]]
    if len(best) > 1:
        raise InputError(f"{otherwise} Rename all but one of {columns.listed(best)}.")
    others = [at for at in range(header.width) if at not in best]
    # The column that has no header may only number the rows.
    candidates = ids.fitting(header, best) or sorted(others, key=lambda at: not header.cells[at])
    key = next((at for at in candidates if _has_any(columns.cells(at), known)), candidates[0])
    value = best[0] if best else 1 - key
    # Beside "wallet 1" there may be "wallet 2".
    stems = [name.rstrip("0123456789 ") for name in columns.names]
    more = [at for at in others if at != key and stems[at] and stems[at] == stems[key]]
    first, *rest = (
        pl.concat(grid.below(header, {"id": at, "value": value})) for at in [key, *more]
    )
    rows = pl.concat([first, *(each.drop_nulls("id") for each in rest)])
    is_header_again = (pl.col("value") == header.cells[value]) & (pl.col("id") == header.cells[key])
    rows = rows.filter(~(is_header_again & columns.header.is_real).fill_null(False))
    title = header.cells[value] if columns.header.is_real else ""
    return Lookup(grid, title, rows.select("row", "value", id=as_ids(rows["id"])))


def _with_header(grid: CellGrid, ids: Role, values: Role, known: pl.Series) -> Columns | None:
    """The ids may have any header. But a row is none if a known id stands in it or above it."""
    for role in ids, Role(bool):
        for header in header_rows(grid, values, role):
            above = [row for row in grid.head if 0 < row.number <= header.number]
            cells = [cell for row in above if row.width >= header.width for cell in row.cells]
            if not _has_any(cells, known):
                return Columns(grid, Header(header, True))
    return None


def _header_of_two(grid: CellGrid, ids: Role, known: pl.Series) -> Header:
    """A table of two columns needs no header for its values, and may have none at all."""
    first = next(row for row in grid.head if row.width == 2)
    is_header = first.number == 0 or (ids.fitting(first) and not _has_any(first.cells, known))
    return Header(first, True) if is_header else Header.above(grid.head[0], 2)


def _has_any(cells: list[str], known: pl.Series) -> bool:
    return spelt_as(as_ids(pl.Series(cells, dtype=pl.String)), known).count() > 0
