"""What goes into a reader and what comes out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files import json_stream
from whalepower.catalyst_etl.files.amounts import total
from whalepower.catalyst_etl.files.grids import Grid, Row, grids_of
from whalepower.catalyst_etl.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.files.source import Source
from whalepower.catalyst_etl.rules.rulebook import Rulebook, Rules
from whalepower.errors import InputError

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
class Request:
    """A file, with all that is known about how to read it."""

    source: Source
    fund: int | None
    rulebook: Rulebook
    options: ReadOptions
    # Options given for a whole folder are for the files that need them.
    options_are_defaults: bool = False

    @property
    def notes(self) -> list[str]:
        """What the user should know about how this file was read."""
        return self.source.notes

    @cached_property
    def rules(self) -> Rules:
        return self.rulebook.of(self.fund)

    @cached_property
    def grids(self) -> list[Grid]:
        return grids_of(self.source)

    @cached_property
    def fields(self) -> set[str]:
        """The field names of the first record of a JSON file."""
        if not json_stream.is_json(self.source):
            return set()
        record = next(json_stream.elements(self.source), None)
        return set(record) if isinstance(record, dict) else set()

    def unit(self, evident: str, *, certain: bool) -> str:
        """The unit of a file that points to ``evident``. The option overrides only a default."""
        given = self.options.unit
        if given is None or self.options_are_defaults:
            return evident
        if certain and decimals_of(given) != decimals_of(evident):
            raise InputError(
                f"{self.source.place} is in {evident}, but the unit was given as {given}. "
                f"Leave out {option('unit')}."
            )
        return given


@dataclass
class Extract:
    """One file's content. Every row that was read is kept in ``tables`` or is in ``set_aside``.

    A newer file of the same ``slot`` replaces this one in a fund.
    """

    format: str
    slot: str
    tables: dict[str, pl.DataFrame]
    rows: int
    kept: int
    set_aside: pl.DataFrame = field(default_factory=SET_ASIDE.to_frame)
    lovelace: int | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Sieve:
    """Takes rows out of a table, and remembers each with its reason."""

    def __init__(self, item: str) -> None:
        self._item = item
        self._removed = [SET_ASIDE.to_frame()]

    @property
    def removed(self) -> pl.DataFrame:
        return pl.concat(self._removed)

    def remove(self, rows: pl.DataFrame, where: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        """The rows that remain."""
        mask = rows.select(where).to_series().fill_null(False)
        if not mask.any():
            return rows
        self.add(rows.filter(mask), reason)
        return rows.filter(~mask)

    def add(self, rows: pl.DataFrame, reason: str) -> None:
        """List rows that are already out."""
        values = {
            "row": pl.col("row"),
            "item": pl.col(self._item),
            "lovelace": pl.col("lovelace") if "lovelace" in rows.columns else pl.lit(None),
            "reason": pl.lit(reason),
            "partial": pl.col("partial") if "partial" in rows.columns else pl.lit(False),
        }
        self._removed.append(rows.select(**values).cast(SET_ASIDE))

    def add_titles(self, titles: list[Row]) -> int:
        """List the rows above a header, and count them."""
        for title in titles:
            text = " ".join(filter(None, title.cells))
            self.add(pl.DataFrame({"row": [title.number], self._item: [text]}), "above the header")
        return len(titles)


def by_reason(set_aside: pl.DataFrame) -> list[tuple[str, int, int | None]]:
    """Each reason, with its whole rows and its lovelace."""
    return [
        (
            str(reason),
            rows.height - int(rows["partial"].sum()),
            total(rows["lovelace"]) if rows["lovelace"].count() else None,
        )
        for (reason,), rows in set_aside.group_by("reason", maintain_order=True)
    ]
