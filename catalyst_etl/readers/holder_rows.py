"""The rows of a plain table of holders in its own unit, without titles, totals and footnotes."""

from dataclasses import dataclass

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first_true, looks_like_number, quoted
from whalepower.catalyst_etl.files.grids import Grid, header_name
from whalepower.catalyst_etl.files.options import option
from whalepower.catalyst_etl.readers import holder_columns
from whalepower.catalyst_etl.readers.base import InputFile, NotAnExport
from whalepower.catalyst_etl.readers.holder_columns import Columns
from whalepower.errors import InputError

TOTAL = (
    r"(?i)^\W*((grand|sub)\W?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|totaal|suma|somme)\b"
)
_AVERAGE = r"(?i)^(average|mean|median)\W*$"
_STATISTIC = r"(?i)^(count|min|max|minimum|maximum)\W*$"
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_FOOTER_ROWS = 10  # how many of the last rows may be notes
# A total may differ from the sum of its rows by the error of floats, and by the rounding of the
# displayed amounts up to a limit. Both are relative to the total.
_FLOAT_ERROR, _MAX_ROUNDING = 1e-12, 1e-3
_MIN_ROWS_FOR_TOTAL = 4  # with fewer rows, the last is too often the sum of the others by chance
_MULTIPLES = {"k", "m", "mn", "thousand", "thousands", "million", "millions", "000"}


@dataclass(frozen=True)
class HolderTable:
    """``rows`` has ``row`` and ``voter``, then ``amount`` (a plain decimal) or ``votes_cast``."""

    grid: Grid
    rows: pl.DataFrame
    rows_read: int
    unit: str | None
    description: str


def read_table(file: InputFile) -> HolderTable:
    """Read the table of holders that a file has."""
    grid, columns = _table(file)
    chosen = {"voter": columns.voter, "cell": columns.stake, "ballots": columns.ballots}
    rows = pl.concat(grid.below(columns.header, chosen))
    last_row = rows["row"].max()
    titles = grid.above(columns.header.number + (not columns.has_header))
    rows_read = rows.height + file.set_aside_titles(titles)
    rows = _without_notes(rows, columns, file)
    unit, decimal = _unit(columns, rows["cell"], grid), file.options.decimal
    if columns.stake is not None:
        whole = "lovelace" in (unit, (file.options.unit or "").lower())
        groups = whole or grid.delimiter == ","
        plain = amounts.parse(
            rows["cell"], grid.places(rows), file.notes, decimal=decimal, comma_groups=groups
        )
        rows = _without_totals(rows.with_columns(amount=plain), columns, file)
    if rows.is_empty():
        raise InputError(f"{grid.place} is empty: it lists no stake. Export it again.")
    _refuse_cut_row(rows, last_row, grid, file)
    if columns.ballots is not None:
        counts = rows["ballots"].str.to_lowercase().replace(_BOOLEANS).fill_null("0")
        votes_cast = amounts.whole_numbers(counts, grid.places(rows), decimal=decimal)
        rows = rows.with_columns(votes_cast=votes_cast)
    rows = _with_names(rows, columns, file).drop("cell", "ballots", "filled")
    header = columns.stake_header if columns.has_header else ""
    description = f", stake from {quoted(header)}" if header else ""
    return HolderTable(grid, rows, rows_read, unit, description)


def _table(file: InputFile) -> tuple[Grid, Columns]:
    grids, wanted, place = file.grids, file.options.sheet, file.source.place
    if not grids:
        raise NotAnExport(
            f"{place} is of no known format, or is damaged. whalepower reads genesis blocks, "
            "YAML, JSON, CSV, xlsx and Parquet; save an old .xls as .xlsx."
        )
    names = ", ".join(repr(grid.name) for grid in grids)
    if wanted is not None and file.source.is_workbook:
        name = wanted.strip().casefold()
        grids = [grid for grid in grids if grid.name.strip().casefold() == name]
        if not grids:
            raise InputError(f"{place} has no sheet {wanted!r}. Its sheets are {names}.")
    filled = [grid for grid in grids if grid.head]
    grids = [grid for grid in filled if not grid.hidden] or filled or grids
    tables, faults = [], []
    for grid in grids:
        try:
            tables.append((grid, holder_columns.find(grid, file.options)))
        except InputError as fault:
            faults.append(fault)
    tables = [(grid, columns) for grid, columns in tables if columns.stake_is_named] or tables
    if not tables:
        raise faults[0]
    if len(tables) > 1:
        raise InputError(
            f"{place}: the holders may be on any of the sheets "
            f"{', '.join(repr(grid.name) for grid, _ in tables)}. "
            f"Choose with {option('sheet', 'NAME')}."
        )
    if len(filled) > 1:
        file.notes.append(f"of the sheets {names}, only {tables[0][0].name!r} was read")
    return tables[0]


def _without_notes(rows: pl.DataFrame, columns: Columns, file: InputFile) -> pl.DataFrame:
    """Set comments and notes aside. The tests are narrow, as a cut-off row lacks an amount too."""
    if columns.has_header and columns.stake_header:
        rows = file.set_aside(rows, pl.col("cell") == columns.stake_header, "repeated header")
    text = pl.coalesce("voter", "cell")
    alone = pl.col("filled") == 1
    rows = file.set_aside(rows, alone & text.str.contains(r"^(#|//)(\s|$)"), "comment")
    if columns.stake is None:
        return rows
    rows = file.set_aside(rows, _is_statistic(), "row of statistics")
    tail = rows.tail(_FOOTER_ROWS)
    valued = [row for row, cell in tail["row", "cell"].rows() if looks_like_number(cell or "")]
    after = pl.col("row") > max(valued, default=amounts.INT64_MAX)
    apart = (pl.col("row").diff() > 1) | pl.col("voter").str.contains(TOTAL)
    set_off = (apart & (pl.col("row") >= max(valued, default=0))).fill_null(False).cum_max()
    # Unlike a long name, a sentence has words that are not capitalised.
    sentence = text.str.contains(r"\S\s+\S+\s+\S") & text.str.contains(r"\s[\p{Ll}\d]")
    prose = text.is_null() | sentence | text.str.contains(r":\s")
    worded = text.str.contains(r"\s") | pl.col("voter").str.contains(TOTAL)
    is_note = after & alone & (prose | (set_off & worded))
    return file.set_aside(rows, is_note, "note below the table")


def _is_statistic() -> pl.Expr:
    """A holder may be called Max, so such a label counts only at the end, below a total or mean."""
    label = pl.col("voter").fill_null("")
    opens = label.str.contains(TOTAL) | label.str.contains(_AVERAGE)
    statistic = label.str.contains(_AVERAGE) | label.str.contains(_STATISTIC)
    closing = (opens | statistic | (pl.col("filled") == 1)).cum_min(reverse=True)
    return statistic & (opens & closing).cum_max()


def _without_totals(rows: pl.DataFrame, columns: Columns, file: InputFile) -> pl.DataFrame:
    """Set aside a row that is called just Total, or a first or last one that acts as a total."""
    value, label = pl.col("amount").cast(pl.Float64), pl.col("voter").fill_null("")
    labelled = label.str.contains(TOTAL)
    only_label = label.str.contains(TOTAL + r"(\W+(stake|ada|lovelace|supply|all))*\W*$")
    others = value.filter(~only_label).sum() - value * ~only_label
    # Displayed amounts are rounded, so their total may be off by half a last digit a row.
    digit = 10.0 ** -pl.col("amount").str.extract(r"\.(\d+)").str.len_bytes().max().cast(pl.Float64)
    rounding = (digit * pl.len() / 2).fill_null(0).clip(upper_bound=_MAX_ROUNDING * value)
    adds_up = (value - others).abs() <= _FLOAT_ERROR * value + rounding
    at_an_end = (pl.col("row") == pl.col("row").min()) | (pl.col("row") == pl.col("row").max())
    unnamed = pl.col("voter").is_null() & (columns.voter is not None)
    is_total = only_label | (adds_up & at_an_end & (labelled | unnamed))
    marked = rows.with_columns(others=others, adds_up=adds_up, total=is_total)
    wrong = marked.filter("total").tail(1).filter(~pl.col("adds_up").fill_null(False))
    for row, cell, summed in wrong["row", "cell", "others"].rows():
        file.notes.append(
            f"row {row:,} was set aside as a total, but it says {quoted(cell)} and the other "
            f"rows add up to {summed:,.15g}. Check that no row is missing"
        )
    last = marked.row(-1, named=True) if marked.height >= _MIN_ROWS_FOR_TOTAL else {}
    if last.get("adds_up") and not last["total"] and last["others"]:
        file.notes.append(
            f"the last row, {last['row']:,}, equals the sum of the others and was kept as a "
            "holder. If it is a total, label it Total or remove it"
        )
    return file.set_aside(rows, marked["total"], "totals row")


def _refuse_cut_row(rows: pl.DataFrame, last_row: object, grid: Grid, file: InputFile) -> None:
    """A file that stops inside an amount would give a smaller number, and no other sign."""
    filled = rows["filled"]
    short = rows.height > 1 and (filled.head(-1) > filled[-1]).all()
    if short and grid.delimiter and rows["row"][-1] == last_row and file.source.ends_mid_line():
        raise InputError(
            f"{grid.at(rows['row'][-1])}: the file is cut off, since its last row has fewer cells "
            "than the others and no line end. Export it again, or end the row if it is whole."
        )


def _with_names(rows: pl.DataFrame, columns: Columns, file: InputFile) -> pl.DataFrame:
    if columns.voter is None:
        return rows.with_columns(voter=pl.int_range(1, pl.len() + 1).cast(pl.String))
    unnamed = rows["voter"].is_null()
    if unnamed.any():
        file.notes.append(
            f"{unnamed.sum():,} rows name no holder (the first is row "
            f"{rows['row'][first_true(unnamed)]:,}), and each was kept as a voter of its own"
        )
    return rows.with_columns(pl.col("voter").fill_null(pl.format("(row {})", "row")))


def _unit(columns: Columns, cells: pl.Series, grid: Grid) -> str | None:
    """The unit that the header or the cells state."""
    words = set(header_name(columns.stake_header).split())
    marks = {"ada": "(?i)ada|\N{AUSTRAL SIGN}", "lovelace": "(?i)lovelace"}
    in_cells = {unit for unit, mark in marks.items() if cells.str.contains(mark).any()}
    in_header = {unit for unit in ("lovelace", "wei") if words & {unit, unit + "s"}}
    stated = in_cells | (in_header or words & {"ada"})
    if len(stated) > 1:
        raise InputError(f"{grid.place} mixes ADA and lovelace. Write all amounts in one unit.")
    if multiple := words & _MULTIPLES:
        raise InputError(
            f"{grid.place}: the header {quoted(columns.stake_header)} gives amounts in "
            f"{multiple.pop()!r}. Write them out in full, or rename the column."
        )
    return next(iter(stated), None)
