"""What a cell holds: nothing, a number, a date or text."""

import re
from collections.abc import Callable
from enum import Enum, auto

import polars as pl

from whalepower.catalyst_etl.tables.files.amounts import ERROR_CELL, looks_like_number
from whalepower.catalyst_etl.tables.files.grids.records import RECORDS, VALUES

# What people and programs write in place of a value that they lack. Na and Nan may be names.
BLANK = (
    r"^(?:\.|[(<\[]?(?:NA|na|NaN|nan|NAN|NaT|\\N|[-\u2013\u2014?]*"
    r"|(?i:n[/.][ad]\.?|null|none|blank|no data|unknown|undefined|missing|tb[ad]"
    r"|not (?:available|applicable|known|found|set)))[)>\]]?)$"
)
TRUE = r"(?i)^(true|t|yes|y|1(\.0)?)$"
FALSE = r"(?i)^(false|f|no|n|0(\.0)?)$"

_DATE = re.compile(
    r"(?i)(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}|\d{4}-\d\d"
    r"|(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[ -](\d\d?, )?\d{4})"
    r"([T ,]+\d\d?:\d\d.*)?"
)
# From 2008 to 2039, in seconds or milliseconds. A round number is more likely an amount.
_UNIX_TIME = re.compile(r"(1[2-9]|2[01])\d{8}(\d{3})?")


class Kind(Enum):
    """What most of a column's cells are."""

    BLANK = auto()
    NUMBERS = auto()
    DATES = auto()
    FLAGS = auto()
    LISTS = auto()
    TEXT = auto()


def kind_of(cells: list[str]) -> Kind:
    filled = [cell for cell in cells if not re.match(BLANK, cell)]
    tests: dict[Kind, Callable[[str], object]] = {
        Kind.DATES: _DATE.fullmatch,
        Kind.NUMBERS: looks_like_number,
        Kind.FLAGS: lambda cell: cell.lower() in ("true", "false"),
        Kind.LISTS: lambda cell: cell in (VALUES, RECORDS) or cell.startswith('["'),
    }
    kinds = (
        kind for kind, test in tests.items() if 2 * sum(map(bool, map(test, filled))) >= len(filled)
    )
    return next(kinds, Kind.TEXT) if filled else Kind.BLANK


def are_blank(cells: pl.Series) -> pl.Series:
    """Which cells are empty, or say so. A spreadsheet's error may hide a value, and is no blank."""
    return cells.str.contains(BLANK).fill_null(True)


def is_placeholder(cell: str) -> bool:
    """Whether a cell's text stands where a value is lacking."""
    return bool(cell and re.match(f"{BLANK}|{ERROR_CELL}", cell))


def are_unix_times(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    are_round = all(cell[7:10] == "000" for cell in filled)
    return len(filled) > 2 and all(map(_UNIX_TIME.fullmatch, filled)) and not are_round


def is_key(cell: str) -> bool:
    """Whether a cell has the shape of a Bech32 address, or of a 32-byte key in 0x hex."""
    return (len(cell) == 62 and cell[1:3] == "a1") or (len(cell) == 66 and cell.startswith("0x"))
