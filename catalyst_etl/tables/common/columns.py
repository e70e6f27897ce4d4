"""The columns of a table, as its header and its first rows show them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from whalepower.catalyst_etl.tables.common.cells import Kind, kind_of
from whalepower.catalyst_etl.tables.common.header import Header
from whalepower.catalyst_etl.tables.files import CellGrid, Row, header_name, option, quoted
from whalepower.catalyst_etl.tables.files.amounts import listed
from whalepower.errors import InputError


@dataclass
class Columns:
    """A column is known by its position, counted from 0."""

    grid: CellGrid
    header: Header

    @cached_property
    def rows(self) -> list[Row]:
        last = self.header.years or self.header.row
        return [row for row in self.grid.head if row.number > last.number]

    @cached_property
    def kinds(self) -> list[Kind]:
        return [kind_of(self.cells(at)) for at in range(len(self.names))]

    @property
    def names(self) -> list[str]:
        return self.header.row.names

    def cells(self, at: int) -> list[str]:
        return [row.cells[at] for row in self.rows]

    def title(self, at: int) -> str:
        """What an option calls a column: its header, or else its position."""
        return self.header.row.cells[at] or str(at + 1)

    def listed(self, positions: Iterable[int]) -> str:
        return listed(map(self.title, positions))

    def position(self, wanted: str, name: str) -> int:
        """The column that the option ``name`` asks for."""
        top, years = self.header.row, self.header.years or self.header.row
        for cells, cell in (
            (top.cells, wanted),
            (top.names, header_name(wanted)),
            (years.cells, wanted),
        ):
            if cells.count(cell) == 1:
                return cells.index(cell)
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= max(top.width, years.width):
            return int(wanted) - 1
        raise InputError(
            f"{self.grid.place}: {quoted(wanted)} in {option(name)} does not name one column. "
            f"Give one of {self.listed(range(top.width))}, or a position from 1.",
            option=name,
        )

    def only(self, candidates: list[int], role: str, hint: str = "") -> int | None:
        """The one candidate for a role, if there is any. Of several, the user must choose."""
        if len(candidates) > 1:
            raise InputError(
                f"{self.grid.place}: the {role} may be in any of {self.listed(candidates)}. "
                f"Choose with {option(f'{role}_column', 'NAME')}.{hint}",
                option=f"{role}_column",
            )
        return next(iter(candidates), None)

    def guess(self, role: str, at: int, rivals: list[int]) -> str:
        """The note on a column that was taken for a role, although it is not sure to have it."""
        others = [each for each in rivals if each != at]
        beside = f", and not {self.listed(others)}" if others else ""
        return (
            f"{self.listed([at])} was taken for the {role}{beside}. Check that it is; "
            f"{option(f'{role}_column', self.title(at))} confirms it"
        )
