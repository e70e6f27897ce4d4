"""Where a plain table's header is."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from whalepower.catalyst_etl.files.amounts import looks_like_number
from whalepower.catalyst_etl.files.grids import Grid, Row, header_name
from whalepower.catalyst_etl.readers.holders import words


class Header(NamedTuple):
    """A table with no header has a made-up one just above its first row.

    ``years`` is a second row of the header, which gives a year to each column of amounts.
    """

    row: Row
    is_real: bool
    years: Row | None = None


def find_header(grid: Grid, stake_column: str | None) -> Header:
    """The row above the first row of data."""
    rows = grid.head
    if rows[0].number == 0:
        return Header(rows[0], True)
    header = _first_row(rows, header_name(stake_column or ""))
    below = [row for row in rows if row.number > header.row.number and _has_value(row)]
    if len(below) < 2 or not (years := words.years_in(below[0].cells)):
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


def _first_row(rows: list[Row], wanted: str) -> Header:
    widths = [row.width for row in rows]

    def is_wanted(name: str) -> bool:
        return name == wanted if wanted else words.names_stake(name)

    usual = max(set(widths), key=lambda width: (widths.count(width), width))
    # A title can hold a number too, as "Epoch,512" does, so an unmistakable header comes first.
    for row, below in pairwise(rows):
        if not _has_value(row) and _is_holders_header(row, below, is_wanted):
            return Header(row, True)
    # A title can say "stake" too, so a header must be as wide as the data and have numbers below.
    data = next(
        (at for at, row in enumerate(rows) if widths[at] >= usual and _has_value(row)), len(rows)
    )
    text_rows = [row for row in rows[:data] if not _has_value(row)]
    wide = [row for row in text_rows if row.width >= min(usual, 2)]
    for candidates in ([row for row in wide if any(map(is_wanted, row.names))], wide):
        if candidates:
            # With no numbers anywhere, the rows after the first are data that is not valid.
            return Header(candidates[0 if data == len(rows) else -1], True)
    first = next((row for row in rows if _has_value(row)), rows[0])
    # A single word right above the data is more likely a holder with no amount than a title.
    for row in reversed(text_rows):
        if row.number == first.number - 1 and len(" ".join(row.cells).split()) == 1:
            first = row
    cells = [str(at + 1) if at < usual else "" for at in range(len(first.cells))]
    return Header(Row(first.number - 1, cells), False)


def _is_holders_header(row: Row, below: Row, is_stake: Callable[[str], bool]) -> bool:
    """Whether one cell names the stake, over a number, and another names the holders."""
    stakes = {at for at, name in enumerate(row.names) if is_stake(name)}
    voters = {at for at, name in enumerate(row.names) if set(name.split()) & set(words.VOTER)}
    return bool(voters - stakes) and any(looks_like_number(below.cells[at]) for at in stakes)


def _has_value(row: Row) -> bool:
    if any(looks_like_number(cell) or words.is_key(cell) for cell in row.cells):
        return True
    missing = any(map(words.is_missing, row.cells))
    return missing and not any(map(words.names_stake, row.names))
