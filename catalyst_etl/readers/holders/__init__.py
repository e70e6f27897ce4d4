"""Any plain table of holders, and tables of those who voted.

``choice`` picks a sheet or a list, in which ``header`` and ``columns`` find the layout. ``table``
then reads the rows, through ``summaries``, ``names``, ``filters`` and ``chains``.
"""

import re

import polars as pl

from whalepower.catalyst_etl.files.options import coin_of
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.base import Extract, InputFile
from whalepower.catalyst_etl.readers.holders import units
from whalepower.catalyst_etl.readers.holders.table import read_table


def recognises(file: InputFile) -> bool:
    """This reader takes every file that no other does, and its errors say what the file lacks."""
    return True


def read(file: InputFile) -> Extract:
    table = read_table(file)
    rows, grid = table.rows.drop("is_option"), table.columns.grid
    if "amount" not in rows.columns:
        listed = table.holdings(rows, file)
        name, tables = "list of active voters", {"active": electorate.sum_by_voter(listed)}
        return Extract(name, "active", tables, rows=table.rows_read, kept=listed.height)
    plain = rows["amount"].fill_null("0")
    if not plain.str.contains("[1-9]").any():
        raise electorate.all_zero(grid.place)
    unit = units.unit_to_store(table.unit, plain, file, grid.place)
    file.coin = coin_of(unit)
    holdings = rows.with_columns(lovelace=units.to_millionths(plain, unit, grid.places(rows), file))
    lovelace = electorate.checked_total(holdings, grid.place)
    rounded_to_zero = (pl.col("lovelace") == 0) & pl.col("amount").str.contains("[1-9]")
    smallest = "one lovelace" if file.coin == "ADA" else "a millionth of a token"
    holdings = file.set_aside(holdings, rounded_to_zero, f"less than {smallest}")
    holdings = table.holdings(holdings.drop("amount"), file)
    name = "table of holders" + table.description
    extract = electorate.build(
        holdings, file, name=name, rows=table.rows_read, lovelace=lovelace, is_filtered=True
    )
    if "votes_cast" in holdings.columns or re.search(r"(?i)(?<![a-z])active", grid.name):
        extract.format, extract.slot = "table of active voters" + table.description, "active"
        extract.tables = {"active": extract.tables["stake"]}
    return extract
