"""In which period of the holders' history each ballot was cast."""

import warnings
from collections.abc import Mapping
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.ballots.by_proposal import (
    cells_by_proposal,
    has_column,
    role_named,
)
from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout
from whalepower.catalyst_etl.tables.common.cells import Kind, are_blank, are_unix_times
from whalepower.catalyst_etl.tables.common.ids import spelt_as
from whalepower.catalyst_etl.tables.common.labels import are_in_time, labels_of
from whalepower.catalyst_etl.tables.files import InputFile, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.core.periods import Periods
from whalepower.errors import InputError, WhalepowerWarning

_UNIX_DIGITS = 10  # of a time in seconds


def column_of_periods(layout: BallotLayout, holders: Periods) -> int | None:
    """The column with the name of the holders' periods; or else, if those are dates, of times."""
    columns, labels = layout.columns, list(holders.each)
    named = role_named(holders.by or "").fitting(columns.header.row)
    are_dates = isinstance(labels[0], str) and are_in_time(labels)
    times = [
        at
        for at in layout.times * are_dates
        if columns.kinds[at] == Kind.DATES or are_unix_times(columns.cells(at) * 3)
    ]
    return next(iter([at for at in named if at not in layout.taken] + times + named), None)


def with_periods(
    rows: pl.DataFrame, layout: BallotLayout, holders: Periods, table: Any, file: InputFile
) -> pl.DataFrame:
    """Add ``period``, a position among the holders'. A `table` serves if the ballots do not say.

    A ballot from between two periods, or from after the last, has the one before it.
    """
    by = holders.by or ""
    if layout.period is not None:
        cells = rows[str(layout.period)]
    elif table is not None and (isinstance(table, Mapping) or has_column(table, by)):
        proposals, positions = encode(rows["proposal"])
        # Proposals with no ballot are of no matter here.
        with warnings.catch_warnings(action="ignore", category=WhalepowerWarning):
            cells = cells_by_proposal(table, by, proposals)[0].gather(positions)
    else:
        raise InputError(
            f"{layout.grid.place}: the holders have a period for each {quoted(by)}, and nothing "
            f"says that of each ballot. Add a column that is headed {by}, or give a table of each "
            f"proposal's {by} with {option('periods', 'FILE')}.",
            option="periods",
        )
    is_filled = ~are_blank(cells)
    period = pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
    if is_filled.any():
        own, positions = labels_of(cells.filter(is_filled))
        period.scatter(is_filled.arg_true(), _places(own, holders, file).gather(positions))
    if period.has_nulls() and not file.options.skip_blank:
        at, labels = first_true(period.is_null()), list(holders.each)
        raise InputError(
            f"{layout.grid.at(rows['row'][at])}: the holders have no stakes for this ballot's "
            f"{by}, {quoted(cells[at])}. Theirs go from {labels[0]} to {labels[-1]}. Add those "
            f"stakes, or set such ballots aside with {option('skip_blank')}.",
            option="skip_blank",
        )
    rows = rows.with_columns(period=period)
    return file.set_aside(rows, period.is_null(), f"no stakes for its {by}", item="proposal")


def _places(own: list[Any], holders: Periods, file: InputFile) -> pl.Series:
    known, wanted = pl.Series(list(holders.each)), pl.Series(own)
    if known.dtype == pl.String and (wanted.cast(pl.String).str.contains(r"^\d{10,13}$")).all():
        seconds = wanted.cast(pl.String).str.head(_UNIX_DIGITS).cast(pl.Int64)
        wanted = pl.from_epoch(seconds).dt.strftime("%Y-%m-%d %H:%M:%S")
    if not (known.dtype == wanted.dtype and are_in_time([*known, *wanted])):
        known = known.cast(pl.String)
        spelt = spelt_as(wanted.cast(pl.String), known)
        return spelt.replace_strict(known, range(len(known)), default=None, return_dtype=pl.Int64)
    places = known.search_sorted(wanted, "right").cast(pl.Int64) - 1
    if len(others := wanted.filter((places >= 0) & ~wanted.is_in(known.implode()))):
        file.notes.append(
            f"the holders have no stakes for some ballots' {holders.by}, such as {others[-1]}. "
            "Those took the last stakes before it"
        )
    return places.set(places < 0, None)
