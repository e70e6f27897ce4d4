"""The table of holders from which ballots take their weights."""

import os
from collections.abc import Mapping
from typing import Any

import polars as pl

from whalepower.catalyst_etl.reading.stake import read_file
from whalepower.catalyst_etl.tables.common.ids import as_ids
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.files import InputFile, amounts, frames, quoted
from whalepower.catalyst_etl.tables.files.options import FOR_HOLDERS, ReadOptions
from whalepower.errors import InputError


def read_holders(
    holders: Any, options: Mapping[str, Any]
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """``voter`` and ``amount`` with every digit; the warnings; and whom the user left out."""
    if not isinstance(holders, str | os.PathLike):
        return _in_memory(holders), [], []
    token = FOR_HOLDERS.set(True)
    try:
        found = read_file(InputFile.open(holders, ReadOptions.of(dict(options))))
    finally:
        FOR_HOLDERS.reset(token)
    amount = found.voters["stake"].cast(pl.String)
    if found.holdings is not None:
        amount = amounts.exact_sums(found.holdings["voter"], found.holdings["amount"])
    voters = found.voters.select("voter", amount=amount)
    return voters, found.file.warn(stacklevel=4), found.file.excluded


def _in_memory(holders: Any) -> pl.DataFrame:
    is_table = hasattr(holders, "columns") or hasattr(holders, "items")
    table = frames.table_of(holders, "voter", "stake") if is_table else pl.DataFrame()
    if table.width == 2 and "voter" in table.columns:
        table = table.select("voter", pl.exclude("voter"))
    if table.width != 2 or table.is_empty() or table.to_series().has_nulls():
        raise InputError(
            "holders must give each voter's name and stake: as a file, a dict, a pandas Series, or "
            "a frame of those two columns."
        )
    voters, cells = as_ids(table.to_series()), table.to_series(1)
    again = canonical_keys(voters).is_duplicated()
    amounts.refuse_first(again, voters, lambda _: "holders", "{} is listed twice. Keep one.")
    plain = amounts.parse(cells, lambda at: f"holders, {quoted(voters[at])}", [], decimal=".")
    return pl.DataFrame({"voter": voters, "amount": plain})
