"""The stake of a plain table's voters: in the table's own numbers, or in millionths of a coin."""

import polars as pl

from whalepower.catalyst_etl.tables.files import InputFile, amounts, option
from whalepower.catalyst_etl.tables.files.options import coin_of, decimals_of
from whalepower.catalyst_etl.tables.holders import units, voters
from whalepower.catalyst_etl.tables.holders.table import HolderTable
from whalepower.errors import InputError


def holdings_of(table: HolderTable, file: InputFile) -> pl.DataFrame:
    """The rows that count, each with its ``amount``."""
    if table.columns.stake is None:
        raise no_stake(file, "list of active voters")
    return table.holdings(table.rows, file)


def no_stake(file: InputFile, content: str) -> InputError:
    return InputError(
        f"{file.source.place} holds no stake ({content}). Give a genesis block, a snapshot or "
        "a table of holders; `whalepower ingest` takes this file."
    )


def in_own_numbers(holdings: pl.DataFrame, place: str) -> pl.DataFrame:
    """``voter`` and ``stake``, which is Int64 if all are whole and their total fits."""
    stakes = holdings["amount"].str.replace(r"\.0*$", "").cast(pl.Int64, strict=False)
    if stakes.has_nulls() or amounts.exact_sum(stakes) > amounts.INT64_MAX:
        stakes = holdings["amount"].cast(pl.Float64)
    if not (stakes > 0).any():
        raise voters.all_zero(place)
    return voters.sum_by_voter(holdings.select("voter", "row", stake=stakes)).drop("row")


def in_millionths(
    table: HolderTable, file: InputFile, whole_coin: str = "token"
) -> tuple[pl.DataFrame, int]:
    """The rows that count, with their ``lovelace``; and the total of all that were read."""
    if table.columns.stake is None:
        raise no_stake(file, "list of active voters")
    rows, grid = table.rows.drop("is_option"), table.columns.grid
    if table.unlisted or file.options.by:
        raise InputError(
            f"{grid.place} {'is a partial list' if table.unlisted else 'has periods'}, and this "
            "needs every holder of one electorate. `whalepower power` and wp.read_weights take "
            f"it. If no holder is missing, give {option('complete')}.",
            option="complete",
        )
    plain = rows["amount"].fill_null("0")
    if not plain.str.contains("[1-9]").any():
        raise voters.all_zero(grid.place)
    unit = units.unit_to_store(table.unit, plain, file, grid.place, whole_coin)
    file.coin, power = coin_of(unit), amounts.ADA_DECIMALS - decimals_of(unit)
    millionths, rounded = amounts.scale(plain, power, grid.places(rows))
    if rounded.any():
        file.notes.append(f"{rounded.sum():,} amounts were rounded to six decimals of a coin")
    rows = rows.with_columns(lovelace=millionths)
    total = voters.checked_total(rows, grid.place)
    smallest = "one lovelace" if file.coin == "ADA" else "a millionth of a token"
    rows = file.set_aside(rows, rounded & (millionths == 0), f"less than {smallest}")
    rows = table.holdings(rows.drop("amount"), file).drop("period")
    return file.set_aside(rows, pl.col("lovelace") == 0, "no stake"), total
