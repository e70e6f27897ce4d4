"""A Parquet file as a table."""

import io
import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.amounts import NUMBER_SUFFIX
from whalepower.catalyst_etl.tables.files.grids.grid import names_row, numbered
from whalepower.catalyst_etl.tables.files.grids.records import CHOICES, choices_as_text
from whalepower.catalyst_etl.tables.files.source import SourceFile

_BATCH_ROWS = 65_536


def batches(content: bytes, source: SourceFile, nested: bool) -> Iterator[pl.DataFrame]:
    """The column names as row 0, and then the rows as text."""
    # Polars can panic on damaged pages, where pyarrow raises.
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content), page_checksum_verification=True)
        about = file.metadata
        limits.check(about.num_rows, limits.ROWS, "rows", source.place)
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        limits.check_inflation(size, len(content), source.place)
        empty = file.schema_arrow.empty_table()
        yield names_row((_flat(empty) if nested else empty).column_names)
        start = 1
        for batch in file.iter_batches(_BATCH_ROWS):
            batch.validate(full=True)
            table = _flat(pa.Table.from_batches([batch])) if nested else batch
            columns = {str(at): _as_text(cells) for at, cells in enumerate(table.columns)}
            yield numbered(pl.DataFrame(columns), start)
            start += batch.num_rows
    except (pa.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise source.damaged(f"the Parquet file is cut off or damaged ({cause})") from None


def _flat(table: Any) -> Any:
    """An Arrow table with a column for each field of a struct, and its lists of choices as text."""
    import pyarrow as pa

    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    for at, name in enumerate(table.column_names):
        if name.rpartition(".")[2] == CHOICES and pa.types.is_nested(table[at].type):
            texts = [choices_as_text(cell) for cell in table[at].to_pylist()]
            table = table.set_column(at, name, pa.array(texts, pa.string()))
        elif name == "options" and pa.types.is_nested(table[at].type):
            texts = [cell and json.dumps(cell, default=str) for cell in table[at].to_pylist()]
            table = table.set_column(
                at, name, pa.array([each or None for each in texts], pa.string())
            )
    return table


def _as_text(array: Any) -> pl.Series:
    import pyarrow as pa

    # Exports of 256-bit integers have a type that Polars lacks.
    is_wide = pa.types.is_decimal256(array.type)
    cells = pl.Series(array.cast(pa.string()) if is_wide else array)
    if cells.dtype == pl.Binary:
        return cells.bin.encode("hex")
    if cells.dtype.is_nested() or cells.dtype == pl.Duration:
        return pl.Series(cells.name, dtype=pl.String).extend_constant(None, len(cells))
    text = cells.cast(pl.String)
    if is_wide or cells.dtype.is_numeric():
        return text.str.replace(r"^([\d.-]*\.\d+)$", "${1}" + NUMBER_SUFFIX)
    return text
