"""The official results: a workbook, or one of its sheets saved as CSV.

Sheets and columns are known by their headers, never by their positions.
"""

import re
from dataclasses import dataclass

import polars as pl

from whalepower.catalyst_etl.funds.formats import RESULT_COLUMNS, result_columns, results_header
from whalepower.catalyst_etl.funds.readers import validation_sheet
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.tables.common.words import TOTAL
from whalepower.catalyst_etl.tables.files import CellGrid, Row, amounts, header_name, quoted
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.catalyst_etl.tables.files.grids.grid import without_errors
from whalepower.errors import InputError

_AMOUNTS = ("yes", "no", "abstain", "requested")
_NUMBERS = (*_AMOUNTS, "depletion", "votes_cast")
_NO_OUTCOME = pl.col("official").is_null() & ~pl.col("barred")
_FUNDED = {"funded": True, "approved": True, "not funded": False, "not approved": False}
_FILE_PREFIX = re.compile(
    r"(?i)^.*?(?<![a-z])f(und)?[\W_]?\d+[\W_]*(voting[\W_]*)?(results?[\W_]*)?(xlsx[\W_]+)?"
)


@dataclass(frozen=True)
class _Sheet:
    """A sheet of proposals. ``rows`` has its cells as text, named as in `RESULT_COLUMNS`."""

    grid: CellGrid
    header: Row
    name: str
    rows: pl.DataFrame

    @property
    def has_outcomes(self) -> bool:
        """Whether the sheet's formulas have given any proposal a status or a share of a budget."""
        spends = self.rows["depletion"].str.contains(r"\d").any()
        return spends or self.rows["official"].count() > 0


def read(file: ExportFile) -> Extract:
    count, figures, sheets = 0, [validation_sheet.FIGURES.to_frame()], []
    for grid in file.grids:
        if header := results_header(grid):
            sheets.append(_sheet(grid, header, file))
            count += sheets[-1].rows.height + file.set_aside_titles(grid.above(header.number))
        else:
            rows, found = validation_sheet.read(grid, file)
            count += rows
            figures.append(found)
    tables = {"figures": pl.concat(figures)}
    labels, any_outcomes = tables["figures"]["label"].to_list(), any(s.has_outcomes for s in sheets)
    if sheets:
        tables["sheets"] = pl.concat(
            _proposals(sheet, _why_unused(sheet, labels, any_outcomes, file), file)
            for sheet in sheets
        )
    kept = sum(table.height for table in tables.values())
    if file.source.is_workbook and len(file.grids) > 1:
        return Extract("results workbook", "results", tables, rows=count, kept=kept)
    # A workbook of a single sheet is one category's file, as a CSV is.
    slot = f"results {header_name(file.source.stem)}"
    return Extract("results sheet", slot, tables, rows=count, kept=kept)


def _sheet(grid: CellGrid, header: Row, file: ExportFile) -> _Sheet:
    name = grid.name.strip()
    if not file.source.is_workbook:
        name = _FILE_PREFIX.sub("", name) or name
    rows = pl.concat(grid.below(header, dict.fromkeys(RESULT_COLUMNS) | result_columns(header)))
    # An error among the votes or the requests is refused by name. Elsewhere it is as a blank.
    rows = rows.with_columns(without_errors(pl.col(RESULT_COLUMNS.keys() - set(_AMOUNTS))))
    status = pl.col("status").str.to_lowercase().str.replace_all(r"[\W_]+", " ").str.strip_chars()
    rows = rows.with_columns(
        item=pl.format("{}: {}", pl.lit(name), pl.col("title").fill_null("")),
        official=status.replace_strict(_FUNDED, default=None, return_dtype=pl.Boolean),
        barred=pl.col("flag").str.contains("(?i)^(true|1|yes|y|x|wahr|vrai)$").fill_null(False)
        | status.str.contains("does not meet").fill_null(False),
    )
    return _Sheet(grid, header, name, rows)


def _why_unused(
    sheet: _Sheet, labels: list[str], any_outcomes: bool, file: ExportFile
) -> str | None:
    """Why a sheet is neither a category nor the leftovers round, if it is neither."""
    if "withdr" in sheet.name.lower():
        return "withdrawn"
    if validation_sheet.matches(sheet.name, labels):
        return None
    if sheet.grid.hidden:
        return "on a hidden sheet"
    if any_outcomes and not sheet.has_outcomes:
        if sheet.rows["title"].count():
            file.notes.append(
                f"the sheet {sheet.name!r} has no statuses and no budget, so it is no category. "
                "Its proposals were set aside, as withdrawn ones are"
            )
        return "on a sheet with no statuses"
    return None


def _proposals(sheet: _Sheet, unused: str | None, file: ExportFile) -> pl.DataFrame:
    """A sheet's proposals. ``unused`` is the reason to set all of them aside, if there is one."""
    grid, header, name, rows = sheet.grid, sheet.header, sheet.name, sheet.rows
    columns, title = result_columns(header), pl.col("title")
    for where, reason in (
        (title.is_null() & (pl.col("yes").is_null() | _NO_OUTCOME), "no proposal in the row"),
        (_NO_OUTCOME & (title == header.cells[columns["title"]]), "repeated header"),
        (pl.col("status").str.contains("(?i)withdr"), "withdrawn"),
        (pl.lit(unused is not None), unused or ""),
        (_NO_OUTCOME & title.str.contains(TOTAL + r"\W*$"), "totals row"),
        (_NO_OUTCOME & (pl.col("filled") == 1) & title.str.contains(r"\s"), "note"),
    ):
        rows = file.set_aside(rows, where, reason, item="item")
    if rows.height and "requested" not in columns:
        raise InputError(
            f"{grid.place} has no column of requested amounts. Export the whole sheet."
        )
    statusless = rows["status"].is_null().arg_true().to_list()
    if grid.delimiter and rows.height > 1 and statusless == [rows.height - 1]:
        raise file.source.damaged(f"it is cut off in row {rows['row'][-1]:,}")
    unclear = rows.filter(_NO_OUTCOME)["status"].drop_nulls()
    if len(unclear):
        file.notes.append(
            f"{len(unclear):,} statuses of {name!r}, such as {quoted(unclear[0])}, are neither "
            "FUNDED nor NOT FUNDED, so a replay cannot be compared with them"
        )
    return rows.select(
        "row",
        "category",
        "official",
        "barred",
        sheet=pl.lit(name),
        title=title.fill_null(""),
        verdict=pl.col("verdict")
        .str.to_lowercase()
        .replace_strict({"yes": True, "no": False}, default=None, return_dtype=pl.Boolean),
        leftovers=pl.lit("flag" in columns or "leftover" in name.lower().replace(" ", "")),
        single_winner=pl.lit("approve" in header.names),
        **_numbers(rows, columns, grid, file),
    )


def _numbers(
    rows: pl.DataFrame, columns: dict[str, int], grid: CellGrid, file: ExportFile
) -> dict[str, pl.Series]:
    """Parse the numeric columns together, so that a large Yes shows what 7,500 means elsewhere."""
    cells, place, no_outcome = {}, grid.places(rows), rows.select(_NO_OUTCOME).to_series()
    for name in _NUMBERS:
        column = rows[name]
        if name not in _AMOUNTS or name not in columns:
            valid = [cell if looks_like_number(cell or "") else None for cell in column]
            cells[name] = pl.Series(valid, dtype=pl.String)
            continue
        # The sheet's formulas take an empty cell as zero, but only a status shows that they ran.
        lost = column.is_null() & no_outcome
        amounts.refuse_first(lost, column, place, f"{name} is missing. Export the sheet again.")
        if column.has_nulls():
            file.notes.append(
                f"{column.null_count():,} empty {name} cells of {grid.name!r} were read as 0"
            )
        cells[name] = column.fill_null("0")
    plain = amounts.parse(
        pl.concat(cells.values()).fill_null("0"),
        lambda index: place(index % rows.height),
        file.notes,
        decimal=file.options.decimal,
        comma_groups=grid.delimiter != ";",
    )
    numbers = {}
    for at, name in enumerate(_NUMBERS):
        convert = amounts.whole_numbers if name == "votes_cast" else amounts.to_millionths
        values = convert(plain.slice(at * rows.height, rows.height), place)
        numbers[name] = values.set(cells[name].is_null(), None)
    return numbers
