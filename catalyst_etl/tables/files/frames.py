"""The tables that a caller holds in memory, and long columns that have few distinct values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from whalepower.catalyst_etl.tables.files.grids.grid import CellGrid, names_row, numbered


def column_of(values: Any) -> pl.Series:
    """A Polars or pandas column. Python's own objects become text, so that no digit is lost."""
    if isinstance(values, pl.Series):
        return text_of(values) if values.dtype == pl.Object or values.dtype.is_nested() else values
    if values.dtype.kind in "iufb" or values.dtype.name in ("str", "string"):
        return pl.Series(values)
    return text_of(values.astype(object).where(values.notna(), None))


def text_of(values: Iterable[Any]) -> pl.Series:
    """Each value as it prints. A float prints as the decimal that was typed."""
    return pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)


def table_of(table: Any, key: str, value: str) -> pl.DataFrame:
    """A Polars or pandas frame as text. A dict or a pandas Series gives ``key`` and ``value``."""
    if hasattr(table, "columns"):
        if not isinstance(table, pl.DataFrame) and table.index.name not in (None, *table.columns):
            table = table.reset_index()
        columns = {str(name): column_of(table[name]) for name in table.columns}
    else:
        values = column_of(table) if hasattr(table, "dtype") else text_of(table.values())
        columns = {key: text_of(table.keys()), value: values}
    return pl.DataFrame(columns).cast(pl.String)


def grid_of(table: pl.DataFrame, place: str) -> CellGrid:
    """A frame as a grid, so that it is read as a file is."""
    batches = [names_row(table.columns), numbered(table.cast(pl.String), 1)]
    return CellGrid(place, place, batches.copy)


def encode(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct texts in the order of their first cells, and each cell's position among them.

    Millions of ballots have few voters, so it pays to work on those and to gather the results.
    """
    if cells.dtype != pl.Categorical:
        cells = cells.cast(pl.String)
        if found := _encode_by_hash(cells):
            return found
    coded = cells.cast(pl.Categorical)
    distinct = coded.unique(maintain_order=True).drop_nulls()
    codes = distinct.to_physical().to_numpy()
    positions = np.zeros(int(codes.max(initial=0)) + 1, np.uint32)
    positions[codes] = np.arange(len(codes))
    return distinct.cast(pl.String), pl.Series(positions).gather(coded.to_physical())


def _encode_by_hash(cells: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """Twice as quick as comparing texts. None if a cell is null, or if two texts share a hash."""
    if cells.is_empty() or cells.has_nulls():
        return None
    hashes = cells.hash().rechunk().to_arrow().dictionary_encode()
    positions = pl.Series(hashes.indices).cast(pl.UInt32)
    rows = np.zeros(len(hashes.dictionary), np.uint32)
    rows[positions.to_numpy()] = np.arange(len(cells), dtype=np.uint32)
    # Appending an empty text makes a compact copy, which no longer points into the long column.
    distinct = cells.gather(rows) + ""
    return (distinct, positions) if distinct.gather(positions).equals(cells) else None


def repeated_pairs(first: pl.Series, second: pl.Series) -> pl.Series:
    """Which rows have the same two 32-bit codes as another row."""
    pairs = first.cast(pl.UInt64) * 2**32 + second.cast(pl.UInt64)
    # Sorting is several times quicker than hashing when nearly all are distinct.
    ordered = np.sort(pairs.to_numpy())
    return pairs.is_in(pl.Series(ordered[1:][ordered[1:] == ordered[:-1]]).implode())
