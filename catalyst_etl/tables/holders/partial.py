"""How much stake a list leaves out, as its total or its column of percentages shows."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.common.pages import fields_beside
from whalepower.catalyst_etl.tables.files import InputFile, amounts, header_name, option, quoted
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.catalyst_etl.tables.holders.filters import IS_OPEN
from whalepower.catalyst_etl.tables.holders.summaries import FLOAT_ERROR, MAX_ROUNDING
from whalepower.errors import InputError
from whalepower.typed_numbers import PERCENT_SIGN

# One row that stands for all whom the list does not name.
_THE_REST = (
    r"(?i)^\W*((all )?(the )?(others|rest|remainder)|all other|(free|public) float"
    r"|(all )?(other|remaining) (share)?(holder|owner|wallet|voter|investor|account|member)s)\W*$"
)
_PLAIN_PART = r"^[0-9]{1,3}(\.[0-9]{1,30})?([eE](0|-[0-9]{1,2}))?$"
_ALWAYS_ABSTAIN = r"(?i)abstain$"
_PERCENT_ROUNDING = 1  # by how much rounded percentages may miss 100
# A column gives each holder's part of one total if so many of its rows do, this nearly.
_FITTING_ROWS = 0.9
_NEARLY = 0.01
_LARGEST = 10  # rows, whose percentages are the most exact and so give that total
# A total that the list is no more than this part of may well be in another unit.
_LEAST_LISTED = 1e-4


class Total(NamedTuple):
    """The stake of all, what says so, by how much it may be off, and the rows that it is of."""

    amount: Fraction
    source: str
    slack: float = 0
    covers: pl.Series | bool = True


def unlisted_stake(
    rows: pl.DataFrame, totals_row: str | None, columns: HolderColumns, file: InputFile
) -> tuple[pl.DataFrame, Fraction, str]:
    """One electorate's rows without any that stands for the rest; that stake; and what shows it."""
    is_given = file.options.total is not None
    if file.options.complete and not is_given:
        return rows, Fraction(0), ""
    is_rest = rows.select(IS_OPEN & pl.col("name").str.contains(_THE_REST)).to_series()
    own = rows.with_columns(is_rest=is_rest).filter(~pl.col("is_other")).drop_nulls("amount")
    own = without_repeats(own, file)
    totals = _given(own, columns, file) if is_given else _shown(own, totals_row, columns, file)
    found = [
        (gap, total)
        for total in (totals if own.height else ())
        if (gap := _gap(own, total, columns, is_given=is_given)) is not None
    ]
    gap, source = Fraction(0), ""
    # Of two totals, one that the list adds up to is that of its voters.
    if found and all(gap for gap, _ in found):
        gap, total = min(found, key=lambda each: each[1].slack)
        _refuse_if_unclear(own, total, [each for _, each in found], columns, is_given=is_given)
        source = total.source
    if is_rest.any():
        gap += _sum(own.filter("is_rest")["amount"])
        source = source or f"the row {quoted(rows['name'].filter(is_rest)[0])}"
    return file.set_aside(rows, is_rest, "it stands for unlisted holders"), gap, source


def without_repeats(rows: pl.DataFrame, file: InputFile) -> pl.DataFrame:
    """The rows that `duplicates` will set aside repeat a holding, so no total counts them."""
    keep = file.options.duplicates
    if keep not in ("first", "last"):
        return rows
    holder = pl.struct(pl.lit(canonical_keys(rows["name"])), "reason")
    return rows.filter(holder.is_first_distinct() if keep == "first" else holder.is_last_distinct())


def _gap(
    rows: pl.DataFrame, total: Total, columns: HolderColumns, *, is_given: bool
) -> Fraction | None:
    """A total may count the rows that were set aside, or leave out some or all of them."""
    rows, is_in = rows.filter(total.covers), pl.col("reason").is_null()
    slack = total.slack
    # Displayed fractions are rounded, so their sum may be off by half a last digit a row.
    if (digit := _last_digit(rows["amount"])) < 1:
        slack += min(rows.height * digit / 2, MAX_ROUNDING * total.amount)
        slack += FLOAT_ERROR * total.amount
    is_option = pl.col("is_option") | ~is_in
    abstaining = rows.filter(is_option & pl.col("name").str.contains(_ALWAYS_ABSTAIN))
    rest = total.amount - _sum(rows.filter(is_in)["amount"])
    of_all = rest - _sum(rows.filter(~is_in)["amount"])
    of_kept = rest + _sum(abstaining.filter(is_in)["amount"])
    gaps = [of_all, of_all + _sum(abstaining["amount"]), of_kept]
    if any(abs(gap) <= slack for gap in gaps):
        return Fraction(0)
    if gaps[-1] < 0 and is_given:
        raise InputError(
            f"{columns.grid.at(rows['row'][0])}: the total from {total.source} is "
            f"{float(total.amount):,.15g}, which is less than the listed stakes: they add up to "
            f"{float(total.amount - gaps[-1]):,.15g}. Give {option('total')} the stake of all "
            "holders, in the unit of the list.",
            option="total",
        )
    return next((gap for gap in gaps if gap > 0), None)


def _refuse_if_unclear(
    rows: pl.DataFrame, total: Total, found: list[Total], columns: HolderColumns, *, is_given: bool
) -> None:
    rivals = [
        each
        for each in found
        if abs(each.amount - total.amount) > each.slack + MAX_ROUNDING * total.amount
    ]
    listed = _sum(rows["amount"])
    # Coins that nobody has delegated are no voters.
    is_of_coins = "supply" in total.source.lower() and columns.lists_delegates
    if rivals or (not is_given and (is_of_coins or listed < _LEAST_LISTED * total.amount)):
        totals = " or ".join(
            f"{float(each.amount):,.15g} (by {each.source})" for each in (total, *rivals)
        )
        raise InputError(
            f"{columns.grid.place} seems to be a partial list: its stakes add up to "
            f"{float(listed):,.15g}, and all stake may be {totals}. Give the stake of all with "
            f"{option('total', 'AMOUNT')}, or {option('complete')} if no holder is missing.",
            option="total",
        )


def _given(rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> Iterator[Total]:
    text, at = file.options.total or "", columns.total
    if at is None:
        beside = fields_beside(columns, file).get(header_name(text), text)
        place = f"{columns.grid.place}, {option('total')}"
        yield Total(_amounts([beside], rows.clear(), place, columns, file)[0], "the given amount")
    elif totals := list(_of_column(rows, at, columns, file, is_given=True)):
        yield totals[0]
    else:
        raise InputError(
            f"{columns.grid.at(rows['row'][0])}: {columns.listed([at])} gives no one total for "
            f"this electorate. Give {option('total')} a column that has the stake of all in every "
            f"row, or an amount. If the table holds several electorates, give {option('by')} too.",
            option="total",
        )


def _shown(
    rows: pl.DataFrame, totals_row: str | None, columns: HolderColumns, file: InputFile
) -> Iterator[Total]:
    """Whatever the table itself says of the stake of all."""
    if totals_row is not None:
        yield Total(Fraction(totals_row), "its totals row")
    for at in columns.of_totals:
        yield from _of_column(rows, at, columns, file, is_given=False)
    for name, text in fields_beside(columns, file).items():
        # A bare total may count the rows.
        is_total = words.ALL_STAKE.fullmatch(name) and text != str(rows.height)
        if is_total and text.replace(".", "", 1).isdecimal():
            yield Total(Fraction(text), f"its field {quoted(name)}")
    has_signs = rows["in_percent"].all()
    name = header_name(columns.stake_header)
    is_percent = has_signs or words.names_percent(name) or "ownership" in name
    if is_percent or words.SHARE.fullmatch(name):
        listed = _sum(rows["amount"])
        if has_signs and listed > 100 + _PERCENT_ROUNDING:
            raise InputError(
                f"{columns.grid.place}: its stakes are percentages that add up to "
                f"{float(listed):.4g}%, so they are not those of one electorate. If a column tells "
                f"several apart, name it with {option('by')}.",
                option="by",
            )
        if is_percent:
            yield Total(Fraction(100), "its stakes as percentages", _PERCENT_ROUNDING)
        if not has_signs:
            yield Total(Fraction(1), "its stakes as parts of 1", _PERCENT_ROUNDING / 100)


def _of_column(
    rows: pl.DataFrame, at: int, columns: HolderColumns, file: InputFile, *, is_given: bool
) -> Iterator[Total]:
    if columns.has_shares(at):
        yield from _of_shares(rows, at, columns)
        return
    cells, is_in, source = rows[str(at)], rows["reason"].is_null(), columns.listed([at])
    is_filled = ~are_blank(cells)
    distinct = cells.filter(is_filled & is_in).unique()
    if len(distinct) > max(1, is_in.sum() / 2):
        return
    # A column that the user has not named may hold anything.
    numbers = [cell for cell in distinct if is_given or amounts.looks_like_number(cell)]
    totals = sorted(set(_amounts(numbers, rows, f"{columns.grid.place}, {source}", columns, file)))
    is_count = columns.names[at] == "total" and totals == [rows.height] and not is_given
    if len(totals) == 1 and not is_count:
        yield Total(totals[0], source, covers=is_in | ~is_filled | cells.is_in(distinct.implode()))
    elif 1 < len(totals) <= is_in.sum() / 2 and totals[-1] >= _sum(rows["amount"]) / len(totals):
        raise InputError(
            f"{columns.grid.place} holds several electorates, since groups of its rows differ in "
            f"{source}. Name the column that tells them apart with {option('by')}. If no holder "
            f"is missing and they are one electorate, give {option('complete')}.",
            option="by",
        )


def _of_shares(rows: pl.DataFrame, at: int, columns: HolderColumns) -> Iterator[Total]:
    """The total of which a column gives each holder's part. Without signs, it may be of 1."""
    cells = rows[str(at)]
    bare = cells.str.replace(PERCENT_SIGN, "").str.replace(",", ".", literal=True)
    # A cell such as "<0.1" or "n/a" says nothing of the total.
    is_blank = ~bare.str.contains(_PLAIN_PART).fill_null(False)
    plain = amounts.parse(bare.set(is_blank, "0"), columns.grid.places(rows), [], decimal=".")
    digit = _last_digit(plain)
    table = rows.select("amount", "reason", part=plain, stake=pl.col("amount").cast(pl.Float64))
    kept = table.filter(pl.col("reason").is_null(), ~is_blank)
    largest = kept.filter(pl.col("part").str.contains("[1-9]")).top_k(_LARGEST, by="stake")
    # One row is in proportion to any column.
    if not (parts := _sum(largest["part"])) or kept.height < min(2, rows["reason"].null_count()):
        return
    unit = _sum(largest["amount"]) / parts  # the stake that a 1 in the column stands for
    part = pl.col("part").cast(pl.Float64)
    fits = (pl.col("stake") - part * float(unit)).abs() <= (digit + _NEARLY * part) * float(unit)
    if kept.select(fits.mean()).item() < _FITTING_ROWS:
        return
    has_signs = cells.str.contains(PERCENT_SIGN).any()
    # A spreadsheet keeps 40% as 0.4, so small numbers may mean either.
    may_be_of_one = not has_signs and _sum(kept["part"]) <= 1 + kept.height * digit
    is_percent = has_signs or words.names_percent(columns.names[at]) or not may_be_of_one
    are_whole = _last_digit(rows["amount"]) == 1
    for whole in [100] * is_percent + [1] * may_be_of_one:
        amount = Fraction(round(unit * whole) if are_whole else f"{float(unit * whole):.12g}")
        error = min(largest.height * digit / 2 / parts, _PERCENT_ROUNDING / 100)
        source = columns.listed([at]) + " as parts of 1" * (whole == 1 and is_percent)
        covers = table.select(fits | pl.col("reason").is_null()).to_series() | is_blank
        yield Total(amount, source, (error + FLOAT_ERROR) * amount, covers)


def _amounts(
    texts: list[str], rows: pl.DataFrame, place: str, columns: HolderColumns, file: InputFile
) -> list[Fraction]:
    """The stakes of the `rows` may show which mark is the decimal one."""
    stakes = rows["cell"].filter(rows["reason"].is_null())
    cells = pl.concat([pl.Series(texts, dtype=pl.String), stakes])
    headers = columns.listed(range(columns.header.row.width))
    remedy = Remedy(f"A total is an amount, or one of the columns {headers}.", "total")
    plain = amounts.parse(
        cells,
        lambda _: place,
        [],
        decimal=file.options.decimal,
        comma_groups=columns.grid.delimiter != ";",
        remedy=lambda _: remedy,
    )
    return list(map(Fraction, plain.head(len(texts))))


def _last_digit(plain: pl.Series) -> float:
    """The worth of the finest digit that any of these numbers has, or 1 if all are whole."""
    _, decimals = amounts.digit_counts(plain)
    return 10.0**-decimals


def _sum(plain: pl.Series) -> Fraction:
    if plain.is_empty():
        return Fraction(0)
    units, decimals = amounts.as_units(plain)
    narrow = units.cast(pl.Int64, strict=False)
    whole = sum(map(int, units)) if narrow.has_nulls() else amounts.exact_sum(narrow)
    return Fraction(whole, 10**decimals)
