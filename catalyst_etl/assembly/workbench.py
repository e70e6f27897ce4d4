"""A fund while it is put together from its inputs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from whalepower.catalyst_etl.files.amounts import total
from whalepower.catalyst_etl.folder.account import FileAccount
from whalepower.catalyst_etl.readers.extract import SET_ASIDE, Extract, Sieve, by_reason
from whalepower.catalyst_etl.rules.rulebook import Rules


@dataclass
class Workbench:
    """``inputs`` are by file name. Each step adds tables, and sets aside what it cannot use."""

    fund: int
    rules: Rules
    inputs: dict[str, Extract]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _sieves: dict[str, Sieve] = field(default_factory=dict)
    _used: Counter[str] = field(default_factory=Counter)

    def parts(self, table: str) -> dict[str, pl.DataFrame]:
        """That table of each input that has one, with the input's name as the column ``file``."""
        return {
            name: extract.tables[table].with_columns(file=pl.lit(name, pl.Categorical))
            for name, extract in self.inputs.items()
            if table in extract.tables
        }

    def gathered(self, table: str) -> pl.DataFrame | None:
        """Those parts as one table."""
        parts = self.parts(table)
        return pl.concat(parts.values()) if parts else None

    def remove(self, rows: pl.DataFrame, where: pl.Expr, item: str, reason: str) -> pl.DataFrame:
        """Set rows aside under their own ``file`` and ``row``, and give those that remain."""
        mask = rows.select(where).to_series().fill_null(False)
        for (name,), removed in rows.filter(mask).group_by("file"):
            sieve = self._sieves.setdefault(str(name), Sieve("item"))
            sieve.add(removed.with_columns(item=pl.col(item).cast(pl.String)), reason)
        return rows.filter(~mask)

    def use(self, rows: pl.DataFrame) -> None:
        """Count rows as kept. The account checks this count against what was read."""
        self._used.update(dict(rows["file"].value_counts().iter_rows()))

    def use_whole(self, name: str) -> None:
        self._used[name] += self.inputs[name].kept

    def set_aside(self, name: str) -> pl.DataFrame:
        later = self._sieves[name].removed if name in self._sieves else SET_ASIDE.to_frame()
        return pl.concat([self.inputs[name].set_aside, later])

    def account(self, name: str) -> FileAccount:
        extract = self.inputs[name]
        kept_lovelace = None
        if extract.lovelace is not None:
            (voters,) = extract.tables.values()
            later = total(self._sieves[name].removed["lovelace"]) if name in self._sieves else 0
            kept_lovelace = total(voters["lovelace"]) - later
        reasons = by_reason(self.set_aside(name))
        kept = self._used[name]
        return FileAccount(
            name, extract.format, extract.rows, kept, extract.lovelace, kept_lovelace, reasons
        )
