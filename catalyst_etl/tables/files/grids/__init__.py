"""Any file that holds tables, as grids of text. Readers then go by headers alone."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.grids import delimited, parquet, records, workbook
from whalepower.catalyst_etl.tables.files.grids.grid import CellGrid, Row, header_name
from whalepower.catalyst_etl.tables.files.json_stream import is_json
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError

__all__ = ["CellGrid", "Row", "grids_of", "has_columns", "header_name"]


def has_columns(path: PathLike, names: set[str]) -> bool:
    """Whether a file can be read, and has a table whose first row holds all these names."""
    with suppress(InputError):
        grids = grids_of(SourceFile(path))
        return any(names.issubset(row.cells) for grid in grids for row in grid.head[:1])
    return False


def grids_of(
    source: SourceFile, paths: Sequence[str] = (), *, nested: bool = False
) -> list[CellGrid]:
    """The tables of a file, or none if it is of no tabular format. ``paths`` choose in JSON.

    ``nested`` is for ballots. The fields of Parquet's structs are then columns, as those of JSON
    always are, and a JSON record knows the proposal that it lies in.
    """
    if source.is_workbook:
        return workbook.sheets(source)
    if source.head.startswith(b"PAR1"):
        batches = partial(parquet.batches, source.read(limits.PARQUET_BYTES), source, nested)
        return [CellGrid(source.place, source.stem, batches)]
    if is_json(source):
        return records.grids(source, paths, nested)
    return [delimited.grid(source)] if source.opening else []
