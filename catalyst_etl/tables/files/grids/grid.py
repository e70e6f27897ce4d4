"""A table as rows of text, before its header has been found."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.amounts import ERROR_CELL, Place
from whalepower.errors import InputError

HEAD_ROWS = 100  # how far down a table its header and the types of its columns are looked for


@dataclass(frozen=True)
class Row:
    """One row near the top. Blank cells are empty strings."""

    number: int
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        """The cells in the form in which headers are compared."""
        return [header_name(cell) for cell in self.cells]

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not blank."""
        return max(at for at, cell in enumerate(self.cells) if cell) + 1


@dataclass(frozen=True)
class CellGrid:
    """A delimited file, a sheet, or a list of records under their field names.

    ``batches`` gives frames of a column ``row`` and text columns ``0``, ``1``, ... Rows are
    numbered as the user sees them; field names, which are in no row, are row 0.

    ``path`` says where the table lies in a JSON document. ``is_map`` marks an object of numbers,
    whose two headers are made up. ``by`` is the header of the column that says of which period each
    row is, where the file has a table for each.
    """

    place: str
    name: str
    batches: Callable[[], Iterable[pl.DataFrame]]
    hidden: bool = False
    delimiter: str | None = None
    path: str | None = None
    is_map: bool = False
    by: str | None = None

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank."""
        rows: list[Row] = []
        for batch in self.filled():
            for number, *cells in batch.head(HEAD_ROWS - len(rows)).fill_null("").iter_rows():
                rows.append(Row(number, cells))
            if len(rows) == HEAD_ROWS:
                break
        return rows

    def at(self, row: int) -> str:
        """A row's place, for messages."""
        return f"{self.place}, row {row:,}"

    def places(self, rows: pl.DataFrame) -> Place:
        """The place of each of these rows, by its index among them."""
        return lambda index: self.at(rows["row"][index])

    def above(self, row: int) -> list[Row]:
        """The title rows before a header."""
        return [title for title in self.head if 0 < title.number < row]

    def below(self, header: Row, columns: Mapping[str, int | None]) -> Iterator[pl.DataFrame]:
        """The rows under a header: ``row``, the chosen columns, and how many cells are filled.

        ``columns`` gives each name's position, or None for a column of nulls.
        """
        for batch in self.filled():
            rows = batch.filter(pl.col("row") > header.number)
            if self.delimiter:
                self._refuse_overflow(rows, header.width)
            chosen = {
                name: pl.lit(None, pl.String) if at is None else normalize_text(rows[str(at)])
                for name, at in columns.items()
            }
            cells = pl.exclude("row") if self.delimiter else without_errors(pl.exclude("row"))
            filled = pl.sum_horizontal(cells.is_not_null())
            yield rows.select("row", **chosen, filled=filled)

    def filled(self) -> Iterator[pl.DataFrame]:
        """The rows that are not blank, trimmed, with null for a blank cell."""
        rows, cells = 0, pl.exclude("row")
        for batch in self.batches():
            rows += batch.height
            limits.check(rows, limits.ROWS, "rows", self.place)
            limits.check(batch.width - 1, limits.COLUMNS, "columns", self.place)
            if batch.width > 1:
                trimmed = batch.with_columns(cells.str.strip_chars().replace("", None))
                yield trimmed.filter(pl.any_horizontal(cells.is_not_null()))

    def _refuse_overflow(self, rows: pl.DataFrame, width: int) -> None:
        """An unquoted ``1,234`` spills into the next cell, and would be read as 1."""
        if beyond := rows.columns[width + 1 :]:
            too_wide = rows.filter(pl.any_horizontal(pl.col(beyond).is_not_null()))
            if too_wide.height:
                raise InputError(
                    f"{self.at(too_wide['row'][0])}: the row has more cells than the {width} "
                    f"columns above it. Put quotes around a value that holds {self.delimiter!r}, "
                    "or give the last column a header."
                )


def normalize_text(cells: pl.Series) -> pl.Series:
    """Make text that looks the same equal, so that a holder who is listed twice is noticed."""
    if (cells.str.len_bytes() == cells.str.len_chars()).all():
        return cells
    invisible = {"\N{NO-BREAK SPACE}": " ", "\N{ZERO WIDTH SPACE}": ""}
    return cells.str.normalize("NFC").str.replace_many(invisible)


def without_errors(cells: pl.Expr) -> pl.Expr:
    """Null for each cell that holds a spreadsheet's error."""
    return pl.when(~cells.str.contains(ERROR_CELL)).then(cells)


def header_name(cell: str) -> str:
    """A header without its case, spacing and punctuation: ``votingPower`` is ``voting power``."""
    text = unicodedata.normalize("NFKC", cell[:200]).replace("\N{AUSTRAL SIGN}", " ada ")
    text = text.replace("$", " usd ").replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def numbered(cells: pl.DataFrame, start: int) -> pl.DataFrame:
    """Text columns as a batch whose first row has the number ``start``."""
    named = cells.rename({name: str(at) for at, name in enumerate(cells.columns)})
    return named.with_row_index("row", start).cast({"row": pl.Int64})


def names_row(names: Iterable[str]) -> pl.DataFrame:
    """Field names as row 0."""
    return numbered(pl.DataFrame({str(at): [name] for at, name in enumerate(names)}), 0)
