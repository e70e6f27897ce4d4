"""A file while it is read, with its options and the account of what was noted and left out."""

import warnings
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Self

import polars as pl

from whalepower.catalyst_etl.tables.files import json_stream
from whalepower.catalyst_etl.tables.files import set_aside as aside
from whalepower.catalyst_etl.tables.files.amounts import quoted
from whalepower.catalyst_etl.tables.files.grids import CellGrid, Row, grids_of
from whalepower.catalyst_etl.tables.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError, WhalepowerWarning

_EXAMPLES = 3  # of the rows that were set aside, in a warning


class UnknownFormat(InputError):
    """The file holds nothing that whalepower reads. `cause` says why, without the path."""

    cause = ""

    @classmethod
    def of(cls, place: str, cause: str, remedy: str, option: str | None = None) -> Self:
        error = cls(f"{place} {cause}. {remedy}", option=option)
        error.cause = cause
        return error


@dataclass
class InputFile:
    """A file and how to read it. It collects the notes and the rows that its reader sets aside."""

    source: SourceFile
    options: ReadOptions
    _: KW_ONLY
    # A unit that is given for a whole folder applies only to the files that do not state theirs.
    unit_is_default: bool = False
    coin: str = "ADA"  # what the amounts are called, once a reader knows their unit
    excluded: list[str] = field(default_factory=list)  # the holders whom the user left out
    small_periods: list[int | str | None] = field(default_factory=list)  # see `note_small`
    _removed: list[pl.DataFrame] = field(default_factory=list)

    @classmethod
    def open(cls, path: PathLike, options: ReadOptions) -> "InputFile":
        return InputFile(SourceFile(path, encoding=options.encoding), options)

    @property
    def notes(self) -> list[str]:
        """What the user should know about how this file was read."""
        return self.source.notes

    @cached_property
    def grids(self) -> list[CellGrid]:
        return grids_of(self.source, self.options.records or ())

    @cached_property
    def fields(self) -> set[str]:
        """The field names of the first record of a JSON file."""
        if not json_stream.is_json(self.source):
            return set()
        record = next(iter(json_stream.first_elements(self.source)), None)
        return set(record) if isinstance(record, dict) else set()

    def unit(self, evident: str, *, certain: bool) -> str:
        """The unit to read in. The option overrides ``evident``, unless that is ``certain``."""
        given = self.options.unit
        if given is None or self.unit_is_default:
            return evident
        if certain and decimals_of(given) != decimals_of(evident):
            raise InputError(
                f"{self.source.place} is in {evident}, but the unit was given as {given}. "
                f"Leave out {option('unit')}.",
                option="unit",
            )
        return given

    @property
    def rows_set_aside(self) -> pl.DataFrame:
        return pl.concat([aside.SET_ASIDE.to_frame(), *self._removed])

    def set_aside(
        self, rows: pl.DataFrame, where: aside.Mask, reason: str, *, item: str = "voter"
    ) -> pl.DataFrame:
        """Record the rows that meet ``where`` by their column ``item``, and return the others."""
        removed, kept = aside.split(rows, where)
        if removed.height:
            self._removed.append(aside.as_set_aside(removed, reason, item))
        return kept

    def set_aside_titles(self, titles: list[Row]) -> int:
        """Record the rows above a header, and count them."""
        for title in titles:
            row = pl.DataFrame({"row": title.number, "text": " ".join(filter(None, title.cells))})
            self._removed.append(aside.as_set_aside(row, "above the header", "text"))
        return len(titles)

    def none_left(self, what: str) -> InputError:
        """The error for a file in which no voter, or no ballot, is left."""
        reasons = "; ".join(self.rows_set_aside["reason"].unique(maintain_order=True))
        return InputError(
            f"{self.source.place}: no {what} is left ({reasons or 'it lists none'}). Check the "
            "export, and the options that set rows aside."
        )

    def warn(self, stacklevel: int) -> list[str]:
        """Warn of each note, and of the rows that were set aside.

        Returns the same messages with only the file's name, since they may get published.
        """
        notes, rows = list(dict.fromkeys(self.notes)), self.rows_set_aside
        if rows.height:
            first = rows.sort("row").head(_EXAMPLES)["row", "item"].rows()
            examples = ", ".join(f"{quoted(item)} in row {row:,}" for row, item in first)
            reasons = aside.describe_reasons(aside.by_reason(rows), self.coin)
            notes.append(f"set aside {reasons}. They include {examples}")
        for note in notes:
            message = f"{self.source.place}: {note}."
            warnings.warn(message, WhalepowerWarning, stacklevel=stacklevel + 1)
        return [f"{self.source.name}: {note}." for note in notes]
