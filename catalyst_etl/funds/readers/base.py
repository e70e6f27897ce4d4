"""What goes into a reader and what comes out."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.rules.rulebook import FundRules, Rulebook
from whalepower.catalyst_etl.tables.files import InputFile
from whalepower.catalyst_etl.tables.files.set_aside import SET_ASIDE


@dataclass(kw_only=True)
class ExportFile(InputFile):
    """A file of a fund. A `minimum`, in coins, or a `cap` takes the place of the fund's own."""

    fund: int | None
    rulebook: Rulebook
    minimum: float | None = None
    cap: float | None = None

    @cached_property
    def rules(self) -> FundRules:
        return self.rulebook.of(self.fund)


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
