"""The rows of a table that are no holders: comments, footnotes, statistics and totals."""

import re
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.words import TOTAL
from whalepower.catalyst_etl.tables.files import InputFile, amounts, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.catalyst_etl.tables.files.set_aside import split
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.catalyst_etl.tables.holders.filters import IS_OPEN

_AVERAGE = r"(?i)^(average|mean|median)\W*$"
_STATISTIC = r"(?i)^(count|min|max|minimum|maximum)\W*$"
_OF_THE_LARGEST = r"(?i)\b(top|largest) (\d+|five|ten|twenty)\b|\b\d+ largest\b"
_FOOTER_ROWS = 10  # how many of the last rows may be notes
FLOAT_ERROR = 1e-12  # the share by which a sum of floats may miss a total
MAX_ROUNDING = 1e-3  # the largest share by which a sum of rounded amounts may miss it
_MIN_ROWS_FOR_TOTAL = 4  # with fewer rows, one is too often the sum of the others by chance
_MIN_TOTAL_DIGITS = 4  # with fewer significant digits, a holder may well have been given half
_WHOLE = re.compile(r"(?i)\b(all|overall|whole|entire|combined|world|nationwide|totals?)\b")


def without_notes(rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> pl.DataFrame:
    """Set comments and notes aside. The tests are narrow, as a cut-off row lacks an amount too."""
    if columns.stake_header:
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


def without_totals(
    rows: pl.DataFrame, columns: HolderColumns, file: InputFile
) -> tuple[pl.DataFrame, str | None]:
    """Set aside a row that is called just Total, or a first or last one that acts as a total.

    The amount of a total that is more than its rows comes back too, since the list is then partial.
    """
    value, label = pl.col("amount").cast(pl.Float64), pl.col("voter").fill_null("")
    is_sum = value.is_close(value.cum_sum().shift(), rel_tol=MAX_ROUNDING) & ~pl.col("is_kept")
    rows = file.set_aside(rows, label.str.contains(_OF_THE_LARGEST) & is_sum, "totals row")
    only_label = label.str.contains(TOTAL + r"(\W+(stake|ada|lovelace|supply|all))*\W*$")
    # Displayed amounts are rounded, so their total may be off by half a last digit a row.
    digit = 10.0 ** -pl.col("amount").str.extract(r"\.(\d+)").str.len_bytes().max().cast(pl.Float64)
    rounding = (digit * pl.len() / 2).fill_null(0).clip(upper_bound=MAX_ROUNDING * value)
    is_holder = ~only_label & ~pl.col("is_other")
    # A total may or may not count the rows that a filter leaves out.
    others, counted = (
        value.filter(counts).sum() - value * counts
        for counts in (is_holder, is_holder & pl.col("reason").is_null())
    )
    gap = pl.min_horizontal((value - others).abs(), (value - counted).abs())
    adds_up = (gap <= FLOAT_ERROR * value + rounding).fill_null(False)
    at_an_end = (pl.col("row") == pl.col("row").min()) | (pl.col("row") == pl.col("row").max())
    unnamed = pl.col("voter").is_null() & pl.col("voter").is_not_null().any()
    is_total = only_label | (adds_up & at_an_end & (label.str.contains(TOTAL) | unnamed))
    marked = rows.with_columns(others=others, adds_up=adds_up, total=is_total & ~pl.col("is_kept"))
    last = marked.filter("total", ~pl.col("is_other")).tail(1)
    larger, wrong = split(
        last.filter(~pl.col("adds_up"), value.is_not_null()), value > pl.col("others")
    )
    for row, cell, summed in wrong["row", "cell", "others"].rows():
        file.notes.append(
            f"row {row:,} was set aside as a total, but it says {quoted(cell)} and the other "
            f"rows add up to {summed:,.15g}. Check that no row is missing"
        )
    is_open = IS_OPEN & ~pl.col("total")
    doubtful = marked.filter(
        at_an_end, "adds_up", is_open, value > 0, pl.len() >= _MIN_ROWS_FOR_TOTAL
    )
    unlabelled = [row["row"] for row in doubtful.to_dicts() if _is_total(row, columns, file)]
    rows = file.set_aside(rows, marked["total"] | rows["row"].is_in(unlabelled), "totals row")
    return rows, next(iter(larger["amount"]), None)


def _is_total(row: dict[str, Any], columns: HolderColumns, file: InputFile) -> bool:
    """Judge a row that equals the sum of the others, and say so. A holder may own exactly half."""
    name = row["name"]
    is_round = len(row["amount"].replace(".", "").strip("0")) < _MIN_TOTAL_DIGITS
    is_total = columns.voter is not None and bool(
        _WHOLE.search(name)
        or columns.voter_name in words.PLACES
        or not (is_round or columns.lists_wallets)
    )
    verdict = f"was kept as a holder. If it is a total, give {option('drop', name)}"
    if is_total:
        verdict = f"was set aside as their total. If it is a holder, give {option('keep', name)}"
    file.notes.append(
        f"row {row['row']:,}, {quoted(name)}, equals the sum of the others and {verdict}"
    )
    return is_total
