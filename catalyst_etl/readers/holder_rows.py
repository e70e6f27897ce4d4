"""The rows of a plain table of holders, rid of titles, totals and footnotes, in its own unit."""

from dataclasses import dataclass

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first, looks_like_number, shown
from whalepower.catalyst_etl.files.grids import Grid, header_name
from whalepower.catalyst_etl.files.options import option
from whalepower.catalyst_etl.readers import holder_columns
from whalepower.catalyst_etl.readers.extract import NotAnExport, Request, Sieve
from whalepower.catalyst_etl.readers.holder_columns import Columns
from whalepower.errors import InputError

TOTAL = (
    r"(?i)^\W*((grand|sub)\W?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|totaal|suma|somme)\b"
)
_AVERAGE = r"(?i)^(average|mean|median)\W*$"
_STATISTIC = r"(?i)^(count|min|max|minimum|maximum)\W*$"
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_LAST_ROWS = 10


@dataclass(frozen=True)
class Listing:
    """``rows`` has ``row`` and ``voter``, then ``amount`` (a plain decimal) or ``votes_cast``."""

    grid: Grid
    rows: pl.DataFrame
    rows_read: int
    sieve: Sieve
    unit: str | None
    description: str

    def at(self, index: int) -> str:
        return self.grid.at(self.rows["row"][index])


def listing(request: Request) -> Listing:
    """Read the table of holders that a file has."""
    grid, columns = _table(request)
    chosen = {"voter": columns.voter, "cell": columns.stake, "ballots": columns.ballots}
    present = {name: at for name, at in chosen.items() if at is not None}
    rows = pl.concat(grid.below(columns.header, present))
    rows = rows.with_columns(
        pl.lit(None, pl.String).alias(name) for name in chosen.keys() - present.keys()
    )
    sieve, last_row = Sieve("voter"), rows["row"].max()
    rows_read = rows.height + sieve.add_titles(
        grid.above(columns.header.number + (not columns.headed))
    )
    rows = _without_remarks(rows, columns, sieve)
    unit = _unit(columns, rows["cell"], grid)
    if columns.stake is not None:
        whole = "lovelace" in (unit, (request.options.unit or "").lower())
        cells = rows["cell"]
        plain = amounts.parse(
            cells,
            _places(grid, rows),
            request.notes,
            decimal=request.options.decimal,
            comma_groups=whole or grid.delimiter == ",",
        )
        rows = _without_totals(rows.with_columns(amount=plain), columns, request, sieve)
    if rows.is_empty():
        raise InputError(f"{grid.place} is empty: it lists no stake. Export it again.")
    _refuse_cut_row(rows, last_row, grid, request)
    if columns.ballots is not None:
        counts = rows["ballots"].str.to_lowercase().replace(_BOOLEANS).fill_null("0")
        rows = rows.with_columns(
            votes_cast=amounts.whole_numbers(counts, _places(grid, rows), request.options.decimal)
        )
    rows = _with_names(rows, columns, request).drop("cell", "ballots", "filled")
    stake = (
        f", stake from {shown(columns.stake_header)}"
        if columns.headed and columns.stake_header
        else ""
    )
    return Listing(grid, rows, rows_read, sieve, unit, stake)


def _places(grid: Grid, rows: pl.DataFrame) -> amounts.Place:
    return lambda index: grid.at(rows["row"][index])


def _table(request: Request) -> tuple[Grid, Columns]:
    grids, wanted, place = request.grids, request.options.sheet, request.source.place
    if not grids:
        raise NotAnExport(
            f"{place} is of no known format, or is damaged. whalepower reads genesis blocks, "
            "YAML, JSON, CSV, xlsx and Parquet; save an old .xls as .xlsx."
        )
    names = ", ".join(repr(grid.name) for grid in grids)
    if wanted is not None and request.source.is_workbook:
        grids = [
            grid for grid in grids if grid.name.strip().casefold() == wanted.strip().casefold()
        ]
        if not grids:
            raise InputError(f"{place} has no sheet {wanted!r}. Its sheets are {names}.")
    filled = [grid for grid in grids if grid.head]
    grids = [grid for grid in filled if not grid.hidden] or filled or grids
    tables, faults = [], []
    for grid in grids:
        try:
            tables.append((grid, holder_columns.find(grid, request.options)))
        except InputError as fault:
            faults.append(fault)
    tables = [table for table in tables if table[1].named] or tables
    if not tables:
        raise faults[0]
    if len(tables) > 1:
        raise InputError(
            f"{place}: the holders may be on any of the sheets "
            f"{', '.join(repr(grid.name) for grid, _ in tables)}. "
            f"Choose with {option('sheet', 'NAME')}."
        )
    if len(filled) > 1:
        request.notes.append(f"of the sheets {names}, only {tables[0][0].name!r} was read")
    return tables[0]


def _without_remarks(rows: pl.DataFrame, columns: Columns, sieve: Sieve) -> pl.DataFrame:
    """A remark has no amount, but nor has a row that is cut off, so the tests are narrow."""
    if columns.headed and columns.stake_header:
        rows = sieve.remove(rows, pl.col("cell") == columns.stake_header, "repeated header")
    text = pl.coalesce("voter", "cell")
    alone = pl.col("filled") == 1
    rows = sieve.remove(rows, alone & text.str.contains(r"^(#|//)(\s|$)"), "comment")
    if columns.stake is None:
        return rows
    rows = _without_statistics(rows, sieve)
    tail = rows.tail(_LAST_ROWS)
    valued = [row for row, cell in tail["row", "cell"].rows() if looks_like_number(cell or "")]
    after = pl.col("row") > max(valued, default=amounts.INT64_MAX)
    apart = (pl.col("row").diff() > 1) | pl.col("voter").str.contains(TOTAL)
    set_off = (apart & (pl.col("row") >= max(valued, default=0))).fill_null(False).cum_max()
    # Unlike a long name, a sentence has words that are not capitalised.
    sentence = text.str.contains(r"\S\s+\S+\s+\S") & text.str.contains(r"\s[\p{Ll}\d]")
    prose = text.is_null() | sentence | text.str.contains(r":\s")
    worded = text.str.contains(r"\s") | pl.col("voter").str.contains(TOTAL)
    return sieve.remove(rows, after & alone & (prose | (set_off & worded)), "note below the table")


def _without_statistics(rows: pl.DataFrame, sieve: Sieve) -> pl.DataFrame:
    """Max may be a holder, so such a label counts only in a closing run that a total opens."""
    label = pl.col("voter").fill_null("")
    opens = label.str.contains(TOTAL) | label.str.contains(_AVERAGE)
    statistic = label.str.contains(_AVERAGE) | label.str.contains(_STATISTIC)
    closing = (opens | statistic | (pl.col("filled") == 1)).cum_min(reverse=True)
    return sieve.remove(rows, statistic & (opens & closing).cum_max(), "row of statistics")


def _without_totals(
    rows: pl.DataFrame, columns: Columns, request: Request, sieve: Sieve
) -> pl.DataFrame:
    value = pl.col("amount").cast(pl.Float64)
    labelled = pl.col("voter").str.contains(TOTAL).fill_null(False)
    only_label = pl.col("voter").str.contains(TOTAL + r"(\W+(stake|ada|lovelace|supply|all))*\W*$")
    others = value.filter(~only_label.fill_null(False)).sum() - value * ~only_label.fill_null(False)
    # Displayed amounts are rounded, so their total may be off by half a last digit a row.
    digit = 10.0 ** -pl.col("amount").str.extract(r"\.(\d+)").str.len_bytes().max().cast(pl.Float64)
    adds_up = (value - others).abs() <= 1e-12 * value + (digit * pl.len() / 2).fill_null(0).clip(
        upper_bound=1e-3 * value
    )
    at_an_end = (pl.col("row") == pl.col("row").min()) | (pl.col("row") == pl.col("row").max())
    unnamed = pl.col("voter").is_null() & (columns.voter is not None)
    marked = rows.with_columns(
        others=others,
        adds_up=adds_up,
        total=only_label.fill_null(False) | (adds_up & at_an_end & (labelled | unnamed)),
    )
    for row, cell, summed, agrees in (
        marked.filter("total")["row", "cell", "others", "adds_up"].tail(1).rows()
    ):
        if not agrees:
            request.notes.append(
                f"row {row:,} was set aside as a total, but it says {shown(cell)} and the other "
                f"rows add up to {summed:,.15g}. Check that no row is missing"
            )
    last = marked.row(-1, named=True) if marked.height > 3 else {}
    if last.get("adds_up") and not last["total"] and last["others"]:
        request.notes.append(
            f"the last row, {last['row']:,}, equals the sum of the others and was kept as a "
            "holder. If it is a total, label it Total or remove it"
        )
    return sieve.remove(rows, marked["total"], "totals row")


def _refuse_cut_row(rows: pl.DataFrame, last_row: object, grid: Grid, request: Request) -> None:
    """A file that stops inside an amount would give a smaller number, and no other sign."""
    filled = rows["filled"]
    short = rows.height > 1 and (filled.head(-1) > filled[-1]).all()
    if short and grid.delimiter and rows["row"][-1] == last_row and request.source.ends_mid_line():
        raise InputError(
            f"{grid.at(rows['row'][-1])}: the file is cut off, since its last row has fewer cells "
            "than the others and no line end. Export it again, or end the row if it is whole."
        )


def _with_names(rows: pl.DataFrame, columns: Columns, request: Request) -> pl.DataFrame:
    if columns.voter is None:
        return rows.with_columns(voter=pl.int_range(1, pl.len() + 1).cast(pl.String))
    unnamed = rows["voter"].is_null()
    if unnamed.any():
        request.notes.append(
            f"{unnamed.sum():,} rows name no holder (the first is row "
            f"{rows['row'][first(unnamed)]:,}), and each was kept as a voter of its own"
        )
    return rows.with_columns(pl.col("voter").fill_null(pl.format("(row {})", "row")))


def _unit(columns: Columns, cells: pl.Series, grid: Grid) -> str | None:
    """The unit that the header or the cells state."""
    words = set(header_name(columns.stake_header).split())
    marks = {"ada": "(?i)ada|\N{AUSTRAL SIGN}", "lovelace": "(?i)lovelace"}
    in_cells = {unit for unit, mark in marks.items() if cells.str.contains(mark).any()}
    in_header = {unit for unit in ("lovelace", "wei") if words & {unit, unit + "s"}} or words & {
        "ada"
    }
    if len(in_cells | in_header) > 1:
        raise InputError(f"{grid.place} mixes ADA and lovelace. Write all amounts in one unit.")
    if multiple := words & {"k", "m", "mn", "thousand", "thousands", "million", "millions", "000"}:
        raise InputError(
            f"{grid.place}: the header {shown(columns.stake_header)} gives amounts in "
            f"{multiple.pop()!r}. Write them out in full, or rename the column."
        )
    return next(iter(in_cells | in_header), None)
