"""Typed columns from JSON records, with errors that name the record and the field."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from whalepower.catalyst_etl.tables.files import amounts, json_stream, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.grids.grid import normalize_text
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError


@dataclass(frozen=True)
class Records:
    """Objects of a JSON file, each with the number of the top-level record that holds it."""

    source: SourceFile
    rows: list[int]
    objects: list[Any]

    @classmethod
    def batches(cls, source: SourceFile) -> Iterator["Records"]:
        for start, batch in json_stream.batches(json_stream.elements(source)):
            yield cls(source, list(range(start, start + len(batch))), batch)

    def __post_init__(self) -> None:
        for at, record in enumerate(self.objects):
            if type(record) is not dict:
                twice = isinstance(record, dict)
                raise self.fault(at, "a field is given twice" if twice else "it is not an object")

    def frame(self, **columns: pl.Series) -> pl.DataFrame:
        """A table of these columns, after the records' numbers as ``row``."""
        return pl.DataFrame({"row": pl.Series(self.rows, dtype=pl.Int64), **columns})

    def values(self, name: str) -> list[Any]:
        return [record.get(name) for record in self.objects]

    def inside(self, name: str) -> "Records":
        """The object that each record holds under ``name``."""
        return Records(self.source, self.rows, self.values(name))

    def text(self, name: str, *, required: bool = True) -> pl.Series:
        values = [None if value is None else str(value) for value in self.values(name)]
        cells = normalize_text(pl.Series(values, dtype=pl.String).str.strip_chars())
        if required and cells.has_nulls():
            raise self.fault(first_true(cells.is_null()), f"{name} is missing")
        return cells

    def integers(self, name: str, *, default: int | None = None) -> pl.Series:
        cells = self.text(name, required=default is None).fill_null(str(default))
        return amounts.whole_numbers(cells, self._places(name))

    def millionths(self, name: str) -> pl.Series:
        place = self._places(name)
        return amounts.to_millionths(amounts.parse(self.text(name), place, [], decimal="."), place)

    def hex(self, name: str) -> pl.Series:
        cells = self.text(name)
        digits = cells.str.to_lowercase().str.strip_prefix("0x")
        invalid = ~digits.str.contains("^[0-9a-f]+$")
        if invalid.any():
            at = first_true(invalid)
            raise self.fault(at, f"{name} {quoted(cells[at])} is not hex")
        return digits

    def at(self, index: int) -> str:
        return f"{self.source.place}, record {self.rows[index]:,}"

    def fault(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.at(index)}: {cause}. Correct it, or export the file again.")

    def _places(self, name: str) -> amounts.Place:
        return lambda index: f"{self.at(index)}, {name}"
