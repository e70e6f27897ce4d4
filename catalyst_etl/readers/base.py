"""What goes into a reader and what comes out."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files import json_stream
from whalepower.catalyst_etl.files.amounts import exact_sum
from whalepower.catalyst_etl.files.grids import Grid, Row, grids_of
from whalepower.catalyst_etl.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.files.source import Source
from whalepower.catalyst_etl.rules.rulebook import Rulebook, Rules
from whalepower.errors import InputError

Mask = pl.Expr | pl.Series | bool
Reasons = list[tuple[str, int, int | None]]  # each reason, with its rows and its lovelace

# `partial` marks stake taken from a row that is itself kept, as by a cap.
SET_ASIDE = pl.Schema(
    {
        "row": pl.Int64,
        "item": pl.String,
        "lovelace": pl.Int64,
        "reason": pl.String,
        "partial": pl.Boolean,
    }
)


class NotAnExport(InputError):
    """The file holds nothing that whalepower reads."""


class SideFile(NotAnExport):
    """The file is a known companion of an export, and holds neither stake nor votes."""


@dataclass
class InputFile:
    """A file and how to read it. It collects the notes and the rows that its reader sets aside."""

    source: Source
    fund: int | None
    rulebook: Rulebook
    options: ReadOptions
    _: KW_ONLY
    # A unit that is given for a whole folder applies only to the files that do not state theirs.
    unit_is_default: bool = False
    coin: str = "ADA"  # what the amounts are called, once a reader knows their unit
    excluded: list[str] = field(default_factory=list)  # the holders whom the user left out
    _removed: list[pl.DataFrame] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """What the user should know about how this file was read."""
        return self.source.notes

    @cached_property
    def rules(self) -> Rules:
        return self.rulebook.of(self.fund)

    @cached_property
    def grids(self) -> list[Grid]:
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
                f"Leave out {option('unit')}."
            )
        return given

    @property
    def rows_set_aside(self) -> pl.DataFrame:
        return pl.concat([SET_ASIDE.to_frame(), *self._removed])

    def set_aside(
        self, rows: pl.DataFrame, where: Mask, reason: str, *, item: str = "voter"
    ) -> pl.DataFrame:
        """Record the rows that meet ``where`` by their column ``item``, and return the others."""
        removed, kept = split(rows, where)
        if removed.height:
            self._removed.append(as_set_aside(removed, reason, item))
        return kept

    def set_aside_titles(self, titles: list[Row]) -> int:
        """Record the rows above a header, and count them."""
        for title in titles:
            row = pl.DataFrame({"row": title.number, "text": " ".join(filter(None, title.cells))})
            self._removed.append(as_set_aside(row, "above the header", "text"))
        return len(titles)


@dataclass
class Extract:
    """One file's content. Every row that was read is kept in ``tables`` or is in ``set_aside``.

    ``slot`` names the file's role in a fund, such as its stake. A newer file with the same role
    replaces this one. ``rows`` and ``lovelace`` count all that the file held.
    """

    format: str
    slot: str
    tables: dict[str, pl.DataFrame]
    _: KW_ONLY
    rows: int
    kept: int
    set_aside: pl.DataFrame = field(default_factory=SET_ASIDE.to_frame)
    lovelace: int | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def split(rows: pl.DataFrame, where: Mask) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that meet a condition, and the others. A null does not meet it."""
    mask = rows.with_columns(mask=where)["mask"].fill_null(False)
    return (rows.filter(mask), rows.filter(~mask)) if mask.any() else (rows.clear(), rows)


def as_set_aside(rows: pl.DataFrame, reason: str, item: str) -> pl.DataFrame:
    """Rows in the schema ``SET_ASIDE``. ``item`` is the column that says what each row is."""
    return rows.select(
        "row",
        item=item,
        lovelace="lovelace" if "lovelace" in rows.columns else None,
        reason=pl.lit(reason),
        partial="partial" if "partial" in rows.columns else False,
    ).cast(SET_ASIDE)


def by_reason(set_aside: pl.DataFrame) -> Reasons:
    """Sum up the rows set aside by reason. A row that lost only part of its stake counts as 0."""
    return [
        (
            str(reason),
            rows.height - int(rows["partial"].sum()),
            exact_sum(rows["lovelace"]) if rows["lovelace"].count() else None,
        )
        for (reason,), rows in set_aside.group_by("reason", maintain_order=True)
    ]
