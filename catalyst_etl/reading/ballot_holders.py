"""The table of holders from which ballots take their weights."""

import os
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from operator import methodcaller
from typing import Any

import numpy as np
import polars as pl

from whalepower.catalyst_etl.reading.downloads import read_download
from whalepower.catalyst_etl.reading.electorate import read_periods, what_to_read
from whalepower.catalyst_etl.tables.common.ids import as_ids
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.download_folder import is_download
from whalepower.catalyst_etl.tables.files import amounts, frames, quoted
from whalepower.catalyst_etl.tables.files.options import FOR_HOLDERS
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.tree import Tree
from whalepower.errors import InputError


def read_holders(holders: Any, options: Mapping[str, Any], tree: Tree | None) -> Periods:
    """One table, a list of tables, or a dict of them by body. The stakes keep every digit."""
    if isinstance(holders, Electorate | Periods):
        return Periods.of(holders)
    if isinstance(holders, list | tuple) and holders and all(map(_is_a_table, holders)):
        tables = [read_holders(each, options, tree) for each in holders]
        if len(tables) == 1:
            return tables[0]
        return Periods.together([each.changed(_in_its_body) for each in tables], _together)
    if isinstance(holders, Mapping) and holders and all(map(_is_a_table, holders.values())):
        tables = [
            read_holders(each, options, tree).changed(methodcaller("in_body", str(body).casefold()))
            for body, each in holders.items()
        ]
        return Periods.together(tables, _together)
    if not isinstance(holders, str | os.PathLike):
        is_read = {"voter", "stake"} < set(getattr(holders, "columns", ()))
        return Periods.of(holders if is_read else _in_memory(holders), **options)
    token = FOR_HOLDERS.set(True)
    try:
        if is_download(holders):
            return read_download(holders, tree, options, for_ballots=True)
        return read_periods(holders, for_ballots=True, **what_to_read(tree, options))
    finally:
        FOR_HOLDERS.reset(token)


def _is_a_table(value: Any) -> bool:
    if isinstance(value, str):
        return is_download(value) or (not amounts.looks_like_number(value) and "." in value)
    return isinstance(value, os.PathLike) or hasattr(value, "columns") or hasattr(value, "items")


def _in_its_body(table: Electorate) -> Electorate:
    if table.bodies is not None:
        return table
    if body := next((each.looks_like for each in table.readings), None):
        return table.in_body(body)
    raise InputError(
        "Several tables of holders must each be of one of Cardano's bodies, or have a column that "
        f"is headed body. That of {table.names and table.names[0]!r} has neither: add the column."
    )


def _together(tables: list[Electorate]) -> Electorate:
    joined = Electorate.together(tables)
    names = frames.text_of(joined.names or [])
    amounts.refuse_first(
        names.is_duplicated()
        & ~pl.Series(joined.marks("are_options") | joined.marks("are_unlisted")),
        names,
        lambda _: "holders",
        "{} is in two tables. Name them apart, and join the two as one owner.",
    )
    return replace(joined, stakes=np.concatenate([each.stakes.astype(object) for each in tables]))


def _in_memory(holders: Any) -> Electorate:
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
    return Electorate(np.array(list(map(Decimal, plain)), object), voters.to_list())
