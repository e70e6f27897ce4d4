"""Which of a file's tables holds the ballots."""

import polars as pl

from whalepower.catalyst_etl.tables.ballots.keyed import keyed_grid
from whalepower.catalyst_etl.tables.ballots.layout import find_header
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, option
from whalepower.catalyst_etl.tables.files.amounts import listed
from whalepower.catalyst_etl.tables.files.grids import grids_of
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT
from whalepower.catalyst_etl.tables.files.grids.records import RECORDS
from whalepower.catalyst_etl.tables.holders.choice import candidates
from whalepower.errors import InputError

_MAX_DEPTH = 3  # of JSON lists within lists


def choose_grid(file: InputFile, meanings: dict[str, str], holders: pl.Series | None) -> CellGrid:
    """The one table that has ballots. If none has, the longest, whose faults are then named."""
    source = file.source
    if not file.options.records and (keyed := keyed_grid(file, meanings, holders)):
        return keyed
    grids = level = candidates(grids_of(source, file.options.records or (), nested=True), file)
    for _ in range(_MAX_DEPTH):
        if found := [grid for grid in level if find_header(grid, file)]:
            break
        paths = [path for grid in level for path in _inner_lists(grid)]
        level = [grids_of(source, [path], nested=True)[0] for path in dict.fromkeys(paths)]
        grids = grids + level
    found = [grid for grid in found if grid.path != "schema.fields"]  # pandas' list of columns
    if len(found) > 1:
        names = [grid.path or grid.name for grid in found]
        flag = "sheet" if source.is_workbook else "records"
        raise InputError(
            f"{source.place}: there are ballots in each of {listed(names)}. "
            f"Choose with {option(flag, names[0])}.",
            option=flag,
        )
    return found[0] if found else max(grids, key=lambda grid: len(grid.head))


def _inner_lists(grid: CellGrid) -> list[str]:
    """The paths of the lists of records inside a JSON table's records."""
    if grid.path is None or not grid.head:
        return []
    names, *rows = grid.head
    inside = "" if grid.path == ROOT else f"{grid.path}."
    nested = (at for at in range(names.width) if any(row.cells[at] == RECORDS for row in rows))
    return [inside + names.cells[at] for at in nested]
