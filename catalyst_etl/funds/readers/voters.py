"""From the rows of an export of stake to a fund's voters, under its rules."""

import math
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.weights import capped
from whalepower.catalyst_etl.tables.common.ids import are_among
from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.files import InputFile, amounts, option
from whalepower.catalyst_etl.tables.files.amounts import LOVELACE
from whalepower.catalyst_etl.tables.files.options import in_units
from whalepower.catalyst_etl.tables.files.set_aside import Mask
from whalepower.catalyst_etl.tables.holders.voters import sum_by_voter
from whalepower.errors import InputError

ROUNDED = "rounded down to whole ADA"


def build_voters(
    holdings: pl.DataFrame,
    file: ExportFile,
    *,
    name: str,
    rows: int,
    lovelace: int,
    raw: bool = False,
    is_table: bool = False,
) -> Extract:
    """Add up ``row, voter, lovelace`` by voter, and weigh the voters by any minimum and cap.

    The fund's own minimum, cap and rounding apply only to a ``raw`` snapshot. Other formats have
    been through them already, or are not Catalyst's. ``rows`` and ``lovelace`` are what the file
    held. A plain table has been filtered by its own reader, which sees all its columns.
    """
    options, rules = file.options, file.rules
    facts: dict[str, Any] = {"is_table": is_table, "whole_ada": raw and rules.whole_ada}
    if not is_table:
        dropped = are_among([holdings["voter"]], options.drop, "drop", file.source.place)
        file.excluded = holdings["voter"].filter(dropped).to_list()
        holdings = _drop(holdings, dropped, file, "dropped by name")
        if options.where:
            file.notes.append(f"it is no plain table, so {option('where')} was not applied")
    holdings = file.set_aside(holdings, pl.col("lovelace") == 0, "no stake")
    if rules.operator_keys:
        operators = canonical_keys(pl.Series(rules.operator_keys)).implode()
        is_operator = canonical_keys(holdings["voter"]).is_in(operators)
        holdings = _drop(holdings, is_operator, file, "operator account")
    if raw and file.minimum is None and (least := _in_lovelace(rules.minimum)):
        facts["unregistered"] = f"below the minimum of {amounts.in_coins(least, file.coin)}"
        too_small = pl.col("lovelace").sum().over("voter") < least
        holdings = _drop(holdings, too_small, file, facts["unregistered"])
    if holdings.is_empty():
        raise file.none_left("voter")

    voters = sum_by_voter(holdings)
    cap = file.cap or (rules.cap if raw else 1)
    facts["reform"] = {"cap": cap} if cap < 1 else {}
    if file.minimum:
        facts["reform"]["minimum"] = in_units(file.minimum, "lovelace")
    if facts["reform"]:
        voters = voters.with_columns(weight=_weights(voters["lovelace"], cap, file))
    if facts["whole_ada"]:
        voters = _in_whole_ada(voters, file)
    kept, tables = holdings["row"].n_unique(), {"stake": voters}
    return Extract(name, "stake", tables, rows=rows, kept=kept, lovelace=lovelace, facts=facts)


def _in_lovelace(coins: float) -> int:
    return min(math.ceil(in_units(coins, "lovelace")), amounts.INT64_MAX)


def _weights(stakes: pl.Series, cap: float, file: ExportFile) -> pl.Series:
    weights = stakes * (stakes >= _in_lovelace(file.minimum or 0))
    if not weights.max():
        raise InputError(
            f"{file.source.place}: no voter is left, since every stake is under the minimum. "
            f"Check the unit and {option('minimum')}.",
            option="minimum",
        )
    return capped(weights, cap, file.source.place) if cap < 1 else weights


def _drop(holdings: pl.DataFrame, where: Mask, file: InputFile, reason: str) -> pl.DataFrame:
    """Remove holdings. A row that was split over several voters goes only with its last part."""
    last_part = pl.col("out").all().over("row") & pl.col("row").is_last_distinct()
    marked = holdings.with_columns(out=where).with_columns(partial=~last_part)
    return file.set_aside(marked, pl.col("out"), reason).drop("out", "partial")


def _in_whole_ada(voters: pl.DataFrame, file: ExportFile) -> pl.DataFrame:
    """Round stakes and weights down, and set the odd lovelace aside."""
    odd = voters.with_columns(
        pl.col("row").list.first(), pl.col("lovelace") % LOVELACE, partial=True
    )
    file.set_aside(odd, pl.col("lovelace") > 0, ROUNDED)
    whole = pl.col("^(lovelace|weight)$") // LOVELACE * LOVELACE
    return voters.with_columns(whole).filter(pl.col("lovelace") > 0)
