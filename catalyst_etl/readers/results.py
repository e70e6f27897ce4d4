"""The official results: a workbook, or one of its sheets saved as CSV.

Sheets and columns are known by their headers, never by their positions.
"""

import re
from dataclasses import dataclass

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first, looks_like_number, shown, whole_numbers
from whalepower.catalyst_etl.files.grids import Grid, Row, header_name
from whalepower.catalyst_etl.readers import validation
from whalepower.catalyst_etl.readers.extract import Extract, Request, Sieve
from whalepower.catalyst_etl.readers.holder_rows import TOTAL
from whalepower.errors import InputError

_HEADERS = {
    "title": r"(proposal|project)s?( title| name)?|title",
    "category": r"(challenge|category)( name)?",
    "votes_cast": r"votes cast(ed)?",
    "yes": r"(yes|approve)( votes)?( ada)?",
    "no": r"no( votes)?( ada)?",
    "abstain": r"abstain( votes)?( ada)?",
    "requested": r"(funds |amount )?requested.*",
    "verdict": r"meets approval.*",
    "status": r"(funding )?status",
    "depletion": r"fund depletion.*",
    "flag": r"\d+ funded",
}
# Amounts are held in millionths: lovelace for votes, and the same scale for dollars.
_NUMBERS = {"yes": 6, "no": 6, "abstain": 6, "requested": 6, "depletion": 6, "votes_cast": 0}
_FUNDED = {"funded": True, "approved": True, "not funded": False, "not approved": False}
_FILE_PREFIX = re.compile(
    r"(?i)^.*?(?<![a-z])f(und)?[\W_]?\d+[\W_]*(voting[\W_]*)?(results?[\W_]*)?(xlsx[\W_]+)?"
)


def recognises(request: Request) -> bool:
    return any(_header(grid) or validation.recognises(grid) for grid in request.grids)


@dataclass(frozen=True)
class _Sheet:
    """A sheet of proposals. ``rows`` holds its cells as text, under the names of ``_HEADERS``."""

    grid: Grid
    header: Row
    name: str
    rows: pl.DataFrame

    @property
    def is_judged(self) -> bool:
        """Whether the sheet's formulas have given any proposal a status or a share of a budget."""
        spends = self.rows["depletion"].str.contains(r"\d").any()
        return spends or self.rows["official"].count() > 0


def read(request: Request) -> Extract:
    sieve, count = Sieve("item"), 0
    figures, sheets = [validation.FIGURES.to_frame()], []
    for grid in request.grids:
        if header := _header(grid):
            sheets.append(_sheet(grid, header, request))
            count += sheets[-1].rows.height + sieve.add_titles(grid.above(header.number))
        else:
            rows, found = validation.read(grid, request, sieve)
            count += rows
            figures.append(found)
    tables = {"figures": pl.concat(figures)}
    labels, judged = tables["figures"]["label"].to_list(), any(s.is_judged for s in sheets)
    if sheets:
        tables["sheets"] = pl.concat(
            _proposals(sheet, _why_unused(sheet, labels, judged, request), request, sieve)
            for sheet in sheets
        )
    kept = sum(table.height for table in tables.values())
    if len(request.grids) > 1:
        return Extract("results workbook", "results", tables, count, kept, sieve.removed)
    # A workbook of a single sheet is one category's file, as a CSV is.
    slot = f"results {header_name(request.source.stem)}"
    return Extract("results sheet", slot, tables, count, kept, sieve.removed)


def _columns(header: Row) -> dict[str, int]:
    # The last match wins, because a leading "No." is a row number and not the No votes.
    return {
        column: at
        for at, name in enumerate(header.names)
        for column, pattern in _HEADERS.items()
        if re.fullmatch(pattern, name) and header.cells[at].lower() != "no."
    }


def _header(grid: Grid) -> Row | None:
    def fits(row: Row) -> bool:
        found = _columns(row).keys()
        return {"title", "yes"} <= found and bool(found & {"requested", "votes_cast", "status"})

    return next(filter(fits, grid.head), None)


def _sheet(grid: Grid, header: Row, request: Request) -> _Sheet:
    name = grid.name.strip()
    if not request.source.is_workbook:
        name = _FILE_PREFIX.sub("", name) or name
    columns = _columns(header)
    rows = pl.concat(grid.below(header, columns)).with_columns(
        pl.lit(None, pl.String).alias(absent) for absent in _HEADERS.keys() - columns.keys()
    )
    status = pl.col("status").str.to_lowercase().str.replace_all(r"[\W_]+", " ").str.strip_chars()
    rows = rows.with_columns(
        item=pl.format("{}: {}", pl.lit(name), pl.col("title").fill_null("")),
        official=status.replace_strict(_FUNDED, default=None, return_dtype=pl.Boolean),
        barred=pl.col("flag").str.contains("(?i)^(true|1|yes|y|x|wahr|vrai)$").fill_null(False)
        | status.str.contains("does not meet").fill_null(False),
    )
    return _Sheet(grid, header, name, rows)


def _why_unused(
    sheet: _Sheet, labels: list[str], others_judged: bool, request: Request
) -> str | None:
    """Why a sheet is neither a category nor the leftovers round, if it is neither."""
    if "withdr" in sheet.name.lower():
        return "withdrawn"
    if validation.matches(sheet.name, labels):
        return None
    if sheet.grid.hidden:
        return "on a hidden sheet"
    if others_judged and not sheet.is_judged:
        if sheet.rows["title"].count():
            request.notes.append(
                f"the sheet {sheet.name!r} has no statuses and no budget, so it is no category. "
                "Its proposals were set aside, as withdrawn ones are"
            )
        return "on a sheet with no statuses"
    return None


def _proposals(sheet: _Sheet, unused: str | None, request: Request, sieve: Sieve) -> pl.DataFrame:
    grid, header, name = sheet.grid, sheet.header, sheet.name
    columns = _columns(header)
    rows = _without_other_rows(sheet.rows, header.cells[columns["title"]], unused, sieve)
    if rows.height and "requested" not in columns:
        raise InputError(
            f"{grid.place} has no column of requested amounts. Export the whole sheet."
        )
    statusless = rows["status"].is_null().arg_true().to_list()
    if grid.delimiter and rows.height > 1 and statusless == [rows.height - 1]:
        raise request.source.damaged(f"it is cut off in row {rows['row'][-1]:,}")
    unclear = rows.filter(pl.col("official").is_null() & ~pl.col("barred"))["status"].drop_nulls()
    if len(unclear):
        request.notes.append(
            f"{len(unclear):,} statuses of {name!r}, such as {shown(unclear[0])}, are neither "
            "FUNDED nor NOT FUNDED, so a replay cannot be compared with them"
        )
    return rows.select(
        "row",
        "category",
        "official",
        "barred",
        sheet=pl.lit(name),
        title=pl.col("title").fill_null(""),
        verdict=pl.col("verdict")
        .str.to_lowercase()
        .replace_strict({"yes": True, "no": False}, default=None, return_dtype=pl.Boolean),
        leftovers=pl.lit("flag" in columns or "leftover" in name.lower().replace(" ", "")),
        single_winner=pl.lit("approve" in header.names),
        **_numbers(rows, columns, grid, request),
    )


def _without_other_rows(
    rows: pl.DataFrame, title_header: str, unused: str | None, sieve: Sieve
) -> pl.DataFrame:
    title, unjudged = pl.col("title"), pl.col("official").is_null() & ~pl.col("barred")
    for where, reason in (
        (title.is_null() & (pl.col("yes").is_null() | unjudged), "no proposal in the row"),
        (unjudged & (title == title_header), "repeated header"),
        (pl.col("status").str.contains("(?i)withdr"), "withdrawn"),
        (pl.repeat(unused is not None, pl.len()), unused or ""),
        (unjudged & title.str.contains(TOTAL + r"\W*$"), "totals row"),
        (unjudged & (pl.col("filled") == 1) & title.str.contains(r"\s"), "note"),
    ):
        rows = sieve.remove(rows, where, reason)
    return rows


def _numbers(
    rows: pl.DataFrame, columns: dict[str, int], grid: Grid, request: Request
) -> dict[str, pl.Series]:
    """All columns are parsed as one, so that a large Yes shows what the comma of 7,500 means."""
    cells = []
    for name in _NUMBERS:
        column = rows[name]
        if name in ("depletion", "votes_cast") or name not in columns:
            cells.append(
                pl.Series(
                    [cell if looks_like_number(cell or "") else None for cell in column],
                    dtype=pl.String,
                )
            )
            continue
        # The sheet's formulas take an empty cell as zero, but only a status shows that they ran.
        lost = column.is_null() & rows["official"].is_null() & ~rows["barred"]
        if lost.any():
            raise InputError(
                f"{grid.at(rows['row'][first(lost)])}: {name} is missing. Export the sheet again."
            )
        if column.has_nulls():
            request.notes.append(
                f"{column.null_count():,} empty {name} cells of {grid.name!r} were read as 0"
            )
        cells.append(column.fill_null("0"))
    pooled = pl.concat([column.alias("") for column in cells])

    def place(index: int) -> str:
        return grid.at(rows["row"][index % rows.height])

    plain = amounts.parse(
        pooled.fill_null("0"),
        place,
        request.notes,
        decimal=request.options.decimal,
        comma_groups=grid.delimiter != ";",
    )
    numbers = {}
    for at, (name, places) in enumerate(_NUMBERS.items()):
        column = plain.slice(at * rows.height, rows.height)
        scaled = (
            amounts.scale(column, places, place)[0] if places else whole_numbers(column, place, ".")
        )
        numbers[name] = scaled.set(cells[at].is_null(), None)
    return numbers
