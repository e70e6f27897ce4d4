"""Where the header of a table of holders is. It may have none, or one of two rows."""

import re
from itertools import pairwise

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import is_key, is_placeholder
from whalepower.catalyst_etl.tables.common.header import Header, Role, header_rows
from whalepower.catalyst_etl.tables.files import CellGrid, Row, header_name
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number

_HOLDERS = Role(lambda name: set(name.split()) & set(words.VOTER))
_YEAR = re.compile(r"(19|20)\d\d")


def find_header(grid: CellGrid, stake_column: str | None) -> Header:
    """The row above the first row of data."""
    rows = grid.head
    if rows[0].number == 0:
        return Header(rows[0], True)
    header = _first_row(grid, header_name(stake_column or ""))
    below = [row for row in rows if row.number > header.row.number and _has_value(row)]
    if len(below) < 2 or not (years := _years_in(below[0].cells)):
        return header
    first, second = below[:2]
    are_consecutive = {later - year for year, later in pairwise(years)} == {1}
    if not header.is_real:
        is_titled = bool({*words.VOTER, *words.PLACES} & set(first.names))
        return Header(first, True) if is_titled or are_consecutive else header
    # Merged cells leave a blank above a year, or beside the years where a holder would stand.
    columns = list(zip(header.row.cells, first.names, second.cells, strict=True))
    spans = are_consecutive and any(own and not above for above, own, _ in columns)
    labels = [own for _, own, cell in columns if cell and not looks_like_number(cell)]
    is_unnamed = bool(labels) and set(labels) <= {"", "year"}
    return header._replace(years=first) if spans or is_unnamed else header


def _first_row(grid: CellGrid, wanted: str) -> Header:
    rows, stake = grid.head, Role(re.escape(wanted) if wanted else words.names_stake)
    widths = [row.width for row in rows]
    usual = max(set(widths), key=lambda width: (widths.count(width), width))
    # A title can hold a number too, as "Epoch,512" does, so an unmistakable header comes first.
    for row in header_rows(grid, stake, _HOLDERS):
        below = [
            each.cells[at] for each in rows[rows.index(row) + 1 :][:1] for at in stake.fitting(row)
        ]
        if not _has_value(row) and any(map(looks_like_number, below)):
            return Header(row, True)
    # A title can say "stake" too, so a header must be as wide as the data and have numbers below.
    data = next(
        (at for at, row in enumerate(rows) if widths[at] >= usual and _has_value(row)), len(rows)
    )
    text_rows = [row for row in rows[:data] if not _has_value(row)]
    wide = [row for row in text_rows if row.width >= min(usual, 2)]
    for candidates in ([row for row in wide if stake.fitting(row)], wide):
        if candidates:
            # With no numbers anywhere, the rows after the first are data that is not valid.
            return Header(candidates[0 if data == len(rows) else -1], True)
    first = next((row for row in rows if _has_value(row)), rows[0])
    # A single word right above the data is more likely a holder with no amount than a title.
    for row in reversed(text_rows):
        if row.number == first.number - 1 and len(" ".join(row.cells).split()) == 1:
            first = row
    return Header.above(first, usual)


def _years_in(cells: list[str]) -> list[int]:
    """A row's numbers, if all of them could be years."""
    numbers = list(filter(looks_like_number, cells))
    return list(map(int, numbers)) if all(map(_YEAR.fullmatch, numbers)) else []


def _has_value(row: Row) -> bool:
    if any(looks_like_number(cell) or is_key(cell) for cell in row.cells):
        return True
    missing = any(map(is_placeholder, row.cells))
    return missing and not any(map(words.names_stake, row.names))
