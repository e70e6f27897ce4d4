"""Where a table's header is, and which of its cells names what."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from whalepower.catalyst_etl.tables.files import CellGrid, Row, header_name

# What says nothing of a column's role: the object in which decoded events and GraphQL wrap their
# fields, a remark in brackets, and a unit.
_WRAPPER = re.compile(r"^(args|return values|node|decoded|params|event data) ")
_REMARK = re.compile(r"\s*[(\[].*[)\]]\s*$")
_UNIT = re.compile(r"( in)? (ada|lovelaces?|wei|tokens|percent|pct)$")


class Header(NamedTuple):
    """A table with no header has a made-up one just above its first row.

    ``years`` is a second row of the header, which gives a year to each column of amounts.
    """

    row: Row
    is_real: bool
    years: Row | None = None

    @classmethod
    def above(cls, first: Row, width: int) -> "Header":
        """A made-up header, which calls the columns by their positions."""
        cells = [str(at + 1) if at < width else "" for at in range(len(first.cells))]
        return cls(Row(first.number - 1, cells), False)


class Role:
    """What a column may be for, with the patterns or tests of its header from best to worst."""

    def __init__(self, *tests: str | Callable[[str], object]) -> None:
        self.tests = [
            re.compile(each).fullmatch if isinstance(each, str) else each for each in tests
        ]

    def ranked(self, header: Row, taken: Collection[int] = ()) -> list[list[int]]:
        """The columns that fit, in groups that fit equally well, the best first."""
        spellings = {
            at: _spellings(cell) for at, cell in enumerate(header.cells) if at not in taken
        }
        groups = []
        for test in self.tests:
            if group := [at for at, names in spellings.items() if any(map(test, names))]:
                groups.append(group)
                spellings = {at: spellings[at] for at in spellings if at not in group}
        return groups

    def fits(self, cell: str) -> bool:
        return bool(self.ranked(Row(0, [cell])))

    def fitting(self, header: Row, taken: Collection[int] = ()) -> list[int]:
        """All the columns that fit, the best first."""
        return [at for group in self.ranked(header, taken) for at in group]


def header_rows(grid: CellGrid, first: Role, second: Role) -> Iterator[Row]:
    """The rows that have a cell for each role, from the top. A title seldom has both."""
    for row in grid.head:
        ones = first.fitting(row)
        if ones and any(ones != [other] for other in second.fitting(row)):
            yield row


def _spellings(cell: str) -> set[str]:
    """A header as it is, and without what says nothing of its role."""
    bare = _UNIT.sub("", _WRAPPER.sub("", header_name(_REMARK.sub("", cell[:200]))))
    return {header_name(cell), bare} - {""}
