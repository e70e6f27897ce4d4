"""A fund while it is put together from its inputs."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.folder.account import FileAccount
from whalepower.catalyst_etl.funds.readers.base import Extract
from whalepower.catalyst_etl.funds.rules.rulebook import FundRules
from whalepower.catalyst_etl.funds.weights import with_weights
from whalepower.catalyst_etl.tables.common.keys import with_keys
from whalepower.catalyst_etl.tables.files.amounts import exact_sum
from whalepower.catalyst_etl.tables.files.set_aside import Mask, as_set_aside, by_reason, split


@dataclass
class FundBuilder:
    """``inputs`` are by file name. Each step adds tables, and sets aside what it cannot use."""

    number: int
    rules: FundRules
    inputs: dict[str, Extract]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The notes that bear on an input's content, by the input's name. They are among `notes` too.
    notes_on: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _removed: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    _kept: Counter[str] = field(default_factory=Counter)

    def note(self, name: str, text: str) -> None:
        """Add a note on one input."""
        self.notes.append(f"{name}: {text}")
        self.notes_on[name].append(self.notes[-1])

    def counted_voters(self) -> pl.DataFrame | None:
        """Those of the fund's stake who have ``weight``, each with their ``key``."""
        if "stake" not in self.tables:
            return None
        return with_keys(with_weights(self.tables["stake"]).filter(pl.col("weight") > 0))

    def parts(self, table: str) -> dict[str, pl.DataFrame]:
        """That table of each input that has one, with the input's name as the column ``file``."""
        return {
            name: extract.tables[table].with_columns(file=pl.lit(name, pl.Categorical))
            for name, extract in self.inputs.items()
            if table in extract.tables
        }

    def concatenated(self, table: str) -> pl.DataFrame | None:
        """Those parts as one table."""
        parts = self.parts(table)
        # An input that an earlier release read may lack a column.
        return pl.concat(parts.values(), how="diagonal") if parts else None

    def set_aside(self, rows: pl.DataFrame, where: Mask, reason: str, *, item: str) -> pl.DataFrame:
        """Record the rows that meet ``where`` under their own file, and return the others."""
        removed, kept = split(rows, where)
        for (name,), of_file in removed.group_by("file"):
            self._removed[str(name)].append(as_set_aside(of_file, reason, item))
        return kept

    def keep(self, rows: pl.DataFrame) -> None:
        """Count rows as kept. The account checks this count against what was read."""
        self._kept.update(dict(rows["file"].value_counts().iter_rows()))

    def keep_file(self, name: str) -> None:
        self._kept[name] += self.inputs[name].kept

    def rows_set_aside(self, name: str) -> pl.DataFrame:
        """The rows of an input that were set aside, first by its reader and then in assembly."""
        return pl.concat([self.inputs[name].set_aside, *self._removed[name]])

    def account(self, name: str) -> FileAccount:
        extract, kept_lovelace = self.inputs[name], None
        if extract.lovelace is not None:
            (voters,) = extract.tables.values()
            removed = sum(exact_sum(rows["lovelace"]) for rows in self._removed[name])
            kept_lovelace = exact_sum(voters["lovelace"]) - removed
        return FileAccount(
            name=name,
            format=extract.format,
            rows=extract.rows,
            kept=self._kept[name],
            lovelace=extract.lovelace,
            kept_lovelace=kept_lovelace,
            set_aside=by_reason(self.rows_set_aside(name)),
            coin=extract.facts.get("coin", "ADA"),
        )
