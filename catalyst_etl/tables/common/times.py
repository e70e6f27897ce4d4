"""Which of two rows is the later, by every column that tells the time.

A clock is a column that orders any two rows, such as a timestamp, a date or a block's number. The
time of day and the place in a block order only the rows that the clocks cannot tell apart.
"""

import re
import warnings
from contextlib import suppress
from itertools import compress, product

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind
from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.common.header import Role
from whalepower.catalyst_etl.tables.files import amounts, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.errors import InputError

_IN_A_BLOCK = Role("(evt )?(tx|transaction) (index|position)", "(log|evt|event) index")
_SPANS_BLOCKS = re.compile(r"(.* )?(epoch|year)( no| number)?")
_HEX = "^0x[0-9a-fA-F]{1,15}$"
# A spreadsheet keeps a time of day as one on the first day of its calendar.
_TIME_OF_DAY = r"(?i)^(?:1899-12-3\d[ T])?(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?: ?utc|z)?$"
_DAY_ONLY = r"^[^:]*\d[-/. ,]+\w+[-/. ,]+\d+([ T]00:00:00(\.0+)?)?$"
_DAY_FIRST = r"^(1[3-9]|[23]\d)[-/.]\d\d?[-/.]"
_MONTH_FIRST = r"^\d\d?[-/.](1[3-9]|[23]\d)[-/.]"
_SHORT_DATE = r"^\d\d-\d\d-\d\d\b"  # whose year may come first or last
# Dates that would be read, and sorted wrongly: 28.02, 28022024, and 2 Jan with no year.
_UNSORTABLE = r"^([0-3]\d\.[01]\d|[0-3]\d[0-3]\d20\d\d|\d\d?[ -]\p{L}+|\p{L}+ \d\d?)$"
_MILLISECOND_DIGITS = 13
_MAX_CLOCKS = 4


def time_columns(columns: Columns, free: list[int], chosen: int | None) -> list[int]:
    """Those of the `free` columns that may tell the time. A `chosen` one replaces other clocks."""
    of_day = [at for at in free if _are_times_of_day(pl.Series(columns.cells(at), dtype=pl.String))]
    clocks = [
        at
        for at in free
        if words.names_time(columns.names[at]) or columns.kinds[at] == Kind.DATES
        if not words.names_other_time(columns.names[at])
    ]
    # The finest come first, and a proposal's own dates last.
    clocks.sort(key=lambda at: -len(set(columns.cells(at))))
    if chosen is not None and chosen not in of_day:
        clocks = [chosen]
    in_a_block = [at for at in _IN_A_BLOCK.fitting(columns.header.row) if at in free]
    return list(dict.fromkeys([*clocks[:_MAX_CLOCKS], *of_day, *in_a_block]))


def readings(
    rows: pl.DataFrame, times: list[int], columns: Columns, *, is_chosen: bool
) -> list[dict[int, pl.Series]]:
    """Keys to sort the rows by, for each way in which their times may be meant.

    The rows have each of the `times` under its position. The keys are by position too, with the
    most significant first. There are none if nothing tells the time. A time of day with no date
    does only if it `is_chosen` by the user.
    """
    cells = {at: rows[str(at)] for at in times}
    of_day = [at for at in times if _are_times_of_day(cells[at])]
    in_a_block = [at for at in _IN_A_BLOCK.fitting(columns.header.row) if at in times]
    ways = {at: orders(cells[at]) for at in times if cells[at].count()}
    readable = {at: each for at, each in ways.items() if not each[0].has_nulls()}
    clocks = [at for at in ways if at not in of_day + in_a_block]
    if clocks and not readable.keys() & clocks:
        at = first_true(ways[clocks[0]][0].is_null())
        raise InputError(
            f"{columns.grid.at(rows['row'][at])}: the ballot is repeated, and its time "
            f"{quoted(cells[clocks[0]][at])} cannot be read. Write all times as numbers or as "
            f"2024-01-31 12:00, or choose another column with {option('time_column')}.",
            option="time_column",
        )
    # A time of change is blank on the rows that were never changed, and another clock stands in.
    for at, whole in product(clocks, [at for at in clocks if at in readable]):
        if at not in readable:
            filled = orders(cells[at].fill_null(cells[whole]))
            readable |= {} if filled[0].has_nulls() else {at: filled}
    clocks = [at for at in clocks if at in readable]
    days = [at for at in clocks if cells[at].str.contains(_DAY_ONLY).all()]
    finer = [at for at in of_day if at in readable and (days or is_chosen)]
    spans = days + [at for at in clocks if _SPANS_BLOCKS.fullmatch(columns.names[at])]
    if finer or set(clocks) - set(spans):
        finer += [at for at in in_a_block if at in readable]
    # Clocks that agree give one order, whichever comes first.
    precedences = dict.fromkeys([(*clocks, *finer), (*clocks[::-1], *finer)])
    return [
        dict(zip(order, keys, strict=True))
        for order in precedences
        for keys in product(*(readable[at] for at in order))
    ]


def _are_times_of_day(cells: pl.Series) -> bool:
    filled = cells.filter(cells != "")
    return len(filled) > 0 and filled.str.contains(_TIME_OF_DAY).all()


def orders(cells: pl.Series) -> list[pl.Series]:
    """Numbers; or else dates, which may have to be read both day first and month first."""
    if cells.str.contains(_HEX).fill_null(False).all():
        return [cells.str.slice(2).str.to_integer(base=16)]
    if cells.str.contains(_UNSORTABLE).all():
        return [cells.clear(len(cells))]
    if cells.str.contains(r"^\d{10}(\d{3})?$").all():
        cells = cells.str.pad_end(_MILLISECOND_DIGITS, "0")  # some may be in seconds
    with suppress(InputError):
        plain = amounts.parse(cells.fill_null("0"), str, [], comma_groups=True)
        return [amounts.as_units(plain)[0].set(cells.is_null(), None)]
    import pandas as pd

    text = cells.str.replace(_TIME_OF_DAY, "2000-01-01 ${1}").str.strip_suffix(" UTC")
    # pandas would take GMT+2 for two hours behind, as POSIX does.
    text = text.str.replace(r"(?:GMT|UTC)([+-]\d)", "${1}").to_pandas()
    times = [pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")]
    if times[0].isna().any():
        ways = [{"dayfirst": True}, {"dayfirst": False}]
        signs = (cells.str.contains(sign).any() for sign in (_DAY_FIRST, _MONTH_FIRST))
        ways = list(compress(ways, signs)) or ways
        ways += [{"yearfirst": True}] * cells.str.contains(_SHORT_DATE).any()
        with warnings.catch_warnings(action="ignore"):
            times = [
                pd.to_datetime(text, format="mixed", utc=True, errors="coerce", **way)
                for way in ways
            ]
    return [pl.Series(each) for each in times]
