"""Which of a file's sheets or JSON lists holds the holders, and which way up it lies."""

import re
from typing import NamedTuple

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind, is_placeholder, kind_of
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, header_name, option
from whalepower.catalyst_etl.tables.files.amounts import listed, looks_like_number
from whalepower.catalyst_etl.tables.files.grids.grid import names_row, numbered
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT
from whalepower.catalyst_etl.tables.files.input_file import UnknownFormat
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns, find_columns
from whalepower.catalyst_etl.tables.holders.histories import grids_of_history
from whalepower.errors import InputError

_MAX_PATHS = 8  # that a remedy offers
_MAX_METADATA = 30  # a JSON object of more numbers than this is no metadata
_METADATA = re.compile(r"\b(pages?|size|total|count|limit|offset|version|code|status|supply)\b")
_NAMES_HOLDERS = re.compile(r"\b(balances|holders|voters|accounts|distribution)$")


def choose_table(file: InputFile) -> HolderColumns:
    """The one table that is likeliest to list holders. A tie is for the user to settle."""
    grids, tables, faults = candidates(grids_of_history(file) or file.grids, file), [], []
    for grid in grids:
        try:
            tables.append(_columns(grid, file))
        except InputError as fault:
            faults.append((grid, fault))
    best = max(map(_likelihood, tables), default=None)
    # A table with two columns of stake outranks one with none, so its question is asked.
    questions = [fault for grid, fault in faults if _asks_about_stake(grid, fault)]
    if questions and not (best and best.is_named):
        raise questions[0]
    if best is None:
        raise max(faults, key=lambda pair: len(pair[0].head))[1]
    tied = [table for table in tables if _likelihood(table) == best]
    chosen, *rivals = [one for one in tied if not any(_is_inside(one.grid, t.grid) for t in tied)]
    if rivals:
        raise _question([table.grid for table in (chosen, *rivals)], file)
    if file.source.is_workbook and file.options.sheet is None:
        grids += [grid for grid in file.grids if grid.hidden and grid.head and grid not in grids]
    if unread := [grid for grid in grids if _is_apart(grid, chosen.grid)]:
        flag = option("sheet" if file.source.is_workbook else "records")
        file.notes.append(
            f"only {_titles([chosen.grid])} was read, and not {_titles(unread)}. {flag} chooses"
        )
    file.notes.extend(chosen.notes)
    return chosen


def candidates(grids: list[CellGrid], file: InputFile) -> list[CellGrid]:
    """Those of a file's tables that are filled and in view, or the sheet that the user chose."""
    everything, wanted, place = grids, file.options.sheet, file.source.place
    if not grids:
        raise UnknownFormat.of(
            place,
            "is of no known format, or is damaged",
            "whalepower reads genesis blocks, YAML, JSON, CSV, xlsx and Parquet; save an old .xls "
            "as .xlsx.",
        )
    if wanted is not None and file.source.is_workbook:
        name = wanted.strip().casefold()
        grids = [grid for grid in grids if grid.name.strip().casefold() == name]
        if not grids:
            names = ", ".join(repr(grid.name) for grid in everything)
            raise InputError(f"{place} has no sheet {wanted!r}. Its sheets are {names}.")
    filled = [grid for grid in grids if grid.head]
    return [grid for grid in filled if not (grid.hidden or _is_metadata(grid))] or filled or grids


def _is_metadata(grid: CellGrid) -> bool:
    """Whether this is a JSON object of a few numbers, such as a page and its size."""
    if not grid.is_map or len(grid.head) > _MAX_METADATA or _is_titled(grid):
        return False
    keys = (header_name(row.cells[0]) for row in grid.head[1:])
    return any(words.is_usual_header(key) or _METADATA.search(key) for key in keys)


def _columns(grid: CellGrid, file: InputFile) -> HolderColumns:
    options = file.options
    if options.stake_column or options.voter_column or options.by or not _runs_across(grid):
        return find_columns(grid, file.options)
    *above, last = grid.head
    names = [row.cells[: last.width] for row in above if row.width > 1]
    amounts = last.cells[: last.width]
    header = ["voter"] * len(names) + ["stake"]
    batches = [names_row(header), numbered(pl.DataFrame([*names, amounts], orient="col"), 1)]
    turned = CellGrid(
        f"{grid.place}, read across", grid.name, batches.copy, path=grid.path, is_map=True
    )
    columns = find_columns(turned, file.options)
    columns.notes.append(
        f"it has one line of numbers, which were taken for {len(amounts):,} voters"
    )
    return columns


def _runs_across(grid: CellGrid) -> bool:
    """Whether the table is one line of weights, below any titles and perhaps a line of names."""
    if not grid.head or grid.head[-1].width < 2:
        return False
    *above, last = grid.head
    first, *others = last.cells[: last.width]
    # In 1,000 the zeros are digits of one number.
    if any(re.match(r"0\d", cell) for cell in others) or kind_of(others) != Kind.NUMBERS:
        return False
    names = [row for row in above if row.width > 1 or looks_like_number(row.cells[0])]
    if not names:
        return looks_like_number(first) or (len(others) > 1 and is_placeholder(first))
    is_weights = all(map(looks_like_number, [first, *others]))
    is_header = any(map(words.is_usual_header, names[0].names[: last.width]))
    are_names = names[0].width == last.width and not any(map(looks_like_number, names[0].cells))
    return len(names) == 1 and is_weights and are_names and not is_header


def _asks_about_stake(grid: CellGrid, fault: InputError) -> bool:
    return not isinstance(fault, UnknownFormat) and any(map(words.names_stake, grid.head[0].names))


def _is_titled(grid: CellGrid) -> bool:
    key = header_name((grid.path or "").rpartition(".")[2])
    return words.names_stake(key) or _NAMES_HOLDERS.search(key) is not None


class _Likelihood(NamedTuple):
    is_named: bool  # for stake, by a header or by its key in a JSON document
    has_stake: bool
    is_list: bool


def _likelihood(table: HolderColumns) -> _Likelihood:
    has_stake, is_list = table.stake is not None, not table.grid.is_map
    is_named = (table.stake_is_named and is_list) or _is_titled(table.grid)
    return _Likelihood(has_stake and is_named, has_stake, is_list)


def _is_inside(inner: CellGrid, outer: CellGrid) -> bool:
    if inner is outer or inner.path is None or inner.path == outer.path:
        return False
    return outer.path == ROOT or inner.path.startswith(f"{outer.path}.")


def _is_apart(grid: CellGrid, chosen: CellGrid) -> bool:
    is_part = _is_inside(grid, chosen) or (_is_inside(chosen, grid) and not grid.is_map)
    return _title(grid) != _title(chosen) and not is_part


def _question(grids: list[CellGrid], file: InputFile) -> InputError:
    name, where, more = "records", "in any of", ", or repeat it to join them"
    values = list(map(_title, grids[:_MAX_PATHS]))
    if file.source.is_workbook:
        name, where, more, values = "sheet", "on any of the sheets", "", ["NAME"]
    return InputError(
        f"{file.source.place}: the holders may be {where} {_titles(grids)}. Choose with "
        f"{option(name, *values)}{more}.",
        option=name,
    )


def _title(grid: CellGrid) -> str:
    return grid.path or grid.name


def _titles(grids: list[CellGrid]) -> str:
    return listed(map(_title, grids))
