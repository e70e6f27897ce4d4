"""The labels of periods: whole numbers, dates or other texts, each in one spelling and in order."""

import re
from collections.abc import Sequence
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.common.cells import Kind, kind_of
from whalepower.catalyst_etl.tables.common.ids import as_ids, in_first_spelling, looks_of
from whalepower.catalyst_etl.tables.common.times import orders
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.catalyst_etl.tables.files.grids.grid import HEAD_ROWS

_WHOLE = r"^(0|-?[1-9]\d{0,17})$"
_MONTH = r"^\d{4}-\d\d$"
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d( .*)?)?")


def labels_of(cells: pl.Series) -> tuple[list[Any], pl.Series]:
    """The distinct labels, and each cell's position among them.

    Numbers and dates come in order of time, and dates are spelt as 2024-01-31. Other texts keep
    the order of the file, and so do dates of which the day and the month cannot be told apart.
    """
    distinct, positions = encode(cells)
    spelt = as_ids(distinct)
    spelt, is_sorted = in_first_spelling(spelt, looks_of(spelt)), True
    if spelt.str.contains(_WHOLE).all():
        spelt = spelt.cast(pl.Int64)
    elif (dates := _as_dates(spelt)) is not None:
        spelt = dates
    else:
        is_sorted = False
    labels = spelt.unique().sort() if is_sorted else spelt.unique(maintain_order=True)
    places = spelt.replace_strict(labels, range(len(labels)), return_dtype=pl.UInt32)
    return labels.to_list(), places.gather(positions)


def are_in_time(labels: Sequence[Any]) -> bool:
    """Whether these are numbers or dates, and not the names of tokens."""
    return all(isinstance(each, int) or _ISO_DATE.fullmatch(each or "") for each in labels)


def _as_dates(texts: pl.Series) -> pl.Series | None:
    if texts.str.contains(_MONTH).all():
        return texts
    if kind_of(texts.head(HEAD_ROWS).to_list()) != Kind.DATES:
        return None
    times, *others = orders(texts)
    if times.has_nulls() or not times.dtype.is_temporal() or not all(map(times.equals, others)):
        return None
    return times.dt.strftime("%Y-%m-%d %H:%M:%S").str.strip_suffix(" 00:00:00")
