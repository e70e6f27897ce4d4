"""The rows of a plain table of holders, in its own unit."""

import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.common.pages import refuse_one_page
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, Row, amounts, option, quoted
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.catalyst_etl.tables.holders import (
    filters,
    names,
    partial,
    periods,
    summaries,
    units,
)
from whalepower.catalyst_etl.tables.holders.choice import choose_table
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.catalyst_etl.tables.holders.voters import resolve_duplicates
from whalepower.core.periods import Label
from whalepower.errors import InputError
from whalepower.typed_numbers import PERCENT_SIGN


@dataclass(frozen=True)
class HolderTable:
    """``rows`` has ``row`` and ``voter``, then ``amount`` (a plain decimal) or ``votes_cast``.

    A row with a ``reason`` is still to be set aside, and its amount may be null.
    ``description`` says which columns were taken, and ``advice`` what to do about duplicates.
    A row's ``period`` is a position among the `labels`. `unlisted` has the stake that the rows of
    each such position leave out.
    """

    columns: HolderColumns
    rows: pl.DataFrame
    rows_read: int
    unit: str | None
    description: str
    advice: Remedy | None
    labels: list[Label]
    unlisted: dict[int, Fraction]

    @property
    def lists_active_voters(self) -> bool:
        """Whether it counts each voter's ballots, or has "active" in its name."""
        is_named = re.search(r"(?i)(?<![a-z])active", self.columns.grid.name)
        return self.columns.votes_cast is not None or is_named is not None

    @property
    def title(self) -> str:
        kind = "active voters" if self.lists_active_voters else "holders"
        return f"table of {kind}{self.description}"

    def holdings(self, rows: pl.DataFrame, file: InputFile) -> pl.DataFrame:
        """These rows without those that have a reason, and with duplicates settled."""
        for reason in rows["reason"].drop_nulls().unique(maintain_order=True):
            rows = file.set_aside(rows, pl.col("reason") == reason, reason)
        if rows.is_empty():
            raise file.none_left("voter")
        parts = rows.drop("reason").partition_by("period")
        return pl.concat(resolve_duplicates(each, file, self.advice) for each in parts)


def read_table(file: InputFile, *, keeps_options: bool = False) -> HolderTable:
    """Read the table of holders that a file has, with or without Cardano's predefined options."""
    columns = choose_table(file)
    grid, tests = columns.grid, filters.tests_by_column(columns, file)
    rows, rows_read = _cells(columns, [*tests], file)
    last_row = rows["row"].max()
    refuse_one_page(columns, rows.height, file)
    rows, labels = periods.with_periods(summaries.without_notes(rows, columns, file), columns, file)
    rows = names.with_names(rows, columns, file)
    rows = filters.with_reasons(rows, columns, tests, file, keeps_options=keeps_options)
    rows = _without_years(rows, columns, file)
    if columns.stake is not None and not columns.matching(words.OF_A_BALLOT):
        periods.refuse_several(rows, columns)
    rows = rows if columns.by is None else periods.in_one_spelling(rows)
    unit = units.stated_unit(columns.stake_header, rows["cell"], grid.place)
    unlisted: dict[int, Fraction] = {}
    if columns.stake is not None:
        filled = rows["cell"].filter(~are_blank(rows["cell"]))
        in_percent = len(filled) > 0 and filled.str.contains(PERCENT_SIGN).all()
        if in_percent:
            rows = rows.with_columns(pl.col("cell").str.replace(PERCENT_SIGN, ""))
        rows = _with_amounts(rows, grid, unit, file).with_columns(in_percent=in_percent)
        rows, unlisted = _with_unlisted(rows, columns, file)
    if rows.is_empty():
        raise InputError(f"{grid.place} is empty: it lists no stake. Export it again.")
    refuse_cut_row(rows, last_row, columns, file)
    if columns.votes_cast is not None:
        cells = pl.when(pl.col("reason").is_null()).then("votes_cast").fill_null("0")
        counts = rows.select(cells.str.to_lowercase().replace(words.BOOLEANS)).to_series()
        counts = amounts.whole_numbers(counts, grid.places(rows), decimal=file.options.decimal)
        rows = rows.with_columns(votes_cast=counts)
    names.note_unnamed(rows, columns, file)
    advice = names.advice_on_duplicates(rows, columns, file)
    positions = {"amount": columns.stake, "votes_cast": columns.votes_cast}
    numbers = [name for name, at in positions.items() if at is not None]
    rows = rows.select("row", "reason", "is_option", "period", *numbers, voter="name")
    description = _description(columns, file)
    return HolderTable(columns, rows, rows_read, unit, description, advice, labels, unlisted)


def _with_unlisted(
    rows: pl.DataFrame, columns: HolderColumns, file: InputFile
) -> tuple[pl.DataFrame, dict[int, Fraction]]:
    """The rows that are holders, and for each period the stake that they leave out."""
    parts, unlisted, sources, shares = [rows.clear()], {}, dict[str, None](), []
    for own in rows.partition_by("period"):
        period = own["period"][0]
        own, totals_row = summaries.without_totals(own, columns, file)
        own, rest, source = partial.unlisted_stake(own, totals_row, columns, file)
        parts.append(own)
        if rest:
            kept = partial.without_repeats(own, file).filter(pl.col("reason").is_null())
            listed = kept["amount"].cast(pl.Float64).sum()
            unlisted[period], sources[source] = rest, None
            shares.append(float(rest / (rest + Fraction(listed))))
    if shares:
        share = " to ".join(dict.fromkeys(f"{100 * each(shares):.3g}%" for each in (min, max)))
        way_out = f". If only those who are listed can vote, give {option('complete')}"
        file.notes.append(
            f"it is a partial list, by {' and '.join(sources)}: {share} of the stake is unlisted, "
            "and counts as a crowd of small holders. How that stake is divided cannot be known, so "
            "neither can the number of holders, the Gini coefficient or the Theil index, and power "
            f"is an estimate{way_out * (file.options.total is None)}"
        )
    return pl.concat(parts).sort("row"), unlisted


def _cells(columns: HolderColumns, tested: list[int], file: InputFile) -> tuple[pl.DataFrame, int]:
    """The columns that matter, as text, and the number of rows read. Some go by position."""
    grid, header = columns.grid, columns.header
    others = [*tested, *columns.stand_ins, *columns.splitting, *columns.of_totals]
    for pattern in (words.STATUS, words.TYPE):
        others += columns.matching(pattern)
    chosen = {"voter": columns.voter, "cell": columns.stake, "votes_cast": columns.votes_cast}
    if columns.stand_ins and columns.voter is not None:
        others.append(columns.voter)
    widest = max(header.row, header.years or header.row, key=lambda row: row.width)
    top = Row(header.row.number, widest.cells)
    rows = pl.concat(grid.below(top, chosen | {str(at): at for at in others}))
    titles = grid.above(header.row.number + (not header.is_real))
    return rows, rows.height + file.set_aside_titles(titles)


def _without_years(rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> pl.DataFrame:
    if (years := columns.header.years) is None or columns.stake is None:
        return rows
    is_years = (pl.col("row") == years.number) & ~pl.col("is_kept")
    for name, year in rows.filter(is_years)["name", "cell"].rows():
        file.notes.append(
            f"row {years.number:,} was taken for a second header of years, and the stake is that "
            f"of {year}. {option('stake_column')} takes a year, and {option('keep', name)} makes "
            "the row a holder"
        )
    return file.set_aside(rows, is_years, "second row of the header", item="cell")


def _with_amounts(
    rows: pl.DataFrame, grid: CellGrid, unit: str | None, file: InputFile
) -> pl.DataFrame:
    """A row that is left out anyway may have a bad amount. Then none of those rows is parsed."""
    is_whole = "lovelace" in (unit, (file.options.unit or "").lower())

    def remedy(at: int) -> Remedy:
        if are_blank(rows["cell"])[at]:
            advice = f"If such rows hold nothing, set them aside with {option('skip_blank')}."
            return Remedy(advice, "skip_blank")
        advice = f"Correct it, or leave the holder out with {option('drop', rows['name'][at])}."
        return Remedy(advice, "drop")

    def parsed(skipped: pl.Series) -> pl.DataFrame:
        plain = amounts.parse(
            rows["cell"].set(skipped, "0"),
            grid.places(rows),
            file.notes,
            decimal=file.options.decimal,
            comma_groups=is_whole or grid.delimiter == ",",
            remedy=remedy,
        )
        return rows.with_columns(amount=plain.set(skipped, None))

    is_out = rows["reason"].is_not_null()
    if is_out.any():
        with suppress(InputError):
            return parsed(is_out & are_blank(rows["cell"]))
    return parsed(is_out)


def refuse_cut_row(rows: pl.DataFrame, last_row: object, columns: Columns, file: InputFile) -> None:
    """A file that stops inside an amount would give a smaller number, and no other sign."""
    filled, grid = rows["filled"], columns.grid
    short = rows.height > 1 and (filled.head(-1) > filled[-1]).all()
    if not (short and grid.delimiter and rows["row"][-1] == last_row):
        return
    line = file.source.unended_line()
    if line and len(line.split(grid.delimiter)) < columns.header.row.width:
        raise InputError(
            f"{grid.at(rows['row'][-1])}: the file is cut off, since its last row has fewer cells "
            "than the others and no line end. Export it again, or end the row if it is whole."
        )


def _description(columns: HolderColumns, file: InputFile) -> str:
    """Such as ", stake from 'ADA', names from 'holder'"."""
    grid, parts = columns.grid, []
    if file.source.is_workbook or grid.path not in (None, ROOT):
        parts.append(f"records {quoted(grid.path)}" if grid.path else f"sheet {quoted(grid.name)}")
    for role, at in {"stake": columns.stake, "names": columns.voter, "periods": columns.by}.items():
        if at is not None:
            has_header = columns.header.is_real and not grid.is_map and columns.header.row.cells[at]
            parts.append(
                f"{role} from {columns.listed([at]) if has_header else f'column {at + 1}'}"
            )
    return "".join(f", {part}" for part in parts)
