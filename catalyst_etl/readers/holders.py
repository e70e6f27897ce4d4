"""Any plain table of holders, and tables of those who voted."""

import re

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import ADA_DECIMALS, quoted, refuse_first
from whalepower.catalyst_etl.files.options import decimals_of, option
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.base import Extract, InputFile
from whalepower.catalyst_etl.readers.holder_rows import HolderTable, read_table
from whalepower.errors import InputError


def recognises(file: InputFile) -> bool:
    """This reader takes every file that no other does, and its errors say what the file lacks."""
    return True


def read(file: InputFile) -> Extract:
    table = read_table(file)
    if "amount" not in table.rows.columns:
        listed = electorate.resolve_duplicates(table.rows, file)
        name, tables = "list of active voters", {"active": electorate.sum_by_voter(listed)}
        return Extract(name, "active", tables, rows=table.rows_read, kept=listed.height)
    holdings = table.rows.with_columns(lovelace=_lovelace(table, file))
    lovelace = electorate.checked_total(holdings, table.grid.place)
    rounded_to_zero = (pl.col("lovelace") == 0) & pl.col("amount").str.contains("[1-9]")
    holdings = file.set_aside(holdings, rounded_to_zero, "less than one lovelace").drop("amount")
    holdings = electorate.resolve_duplicates(holdings, file)
    name = "table of holders" + table.description
    extract = electorate.build(holdings, file, name=name, rows=table.rows_read, lovelace=lovelace)
    if "votes_cast" in holdings.columns or re.search(r"(?i)(?<![a-z])active", table.grid.name):
        extract.format, extract.slot = "table of active voters" + table.description, "active"
        extract.tables = {"active": extract.tables["stake"]}
    return extract


def _lovelace(table: HolderTable, file: InputFile) -> pl.Series:
    plain, place = table.rows["amount"], table.grid.places(table.rows)
    fractions = plain.str.contains(r"\.\d*[1-9]")
    if not plain.str.contains("[1-9]").any():
        raise electorate.all_zero(table.grid.place)
    if table.unit:
        unit = file.unit(table.unit, certain=True)
    elif file.options.unit:
        unit = file.options.unit
    elif fractions.any():
        unit = "ada"
        file.notes.append("the amounts have fractions, which lovelace cannot, so they are ADA")
    else:
        raise InputError(
            f"{table.grid.place}: nothing says whether amounts such as {quoted(plain[0])} are ADA "
            f"or lovelace. Give {option('unit', 'ada', 'lovelace')}, or put the unit in the header."
        )
    if decimals_of(unit):
        remedy = f"If the amounts are ADA, give {option('unit', 'ada')}."
        refuse_first(fractions, plain, place, f"{{}} is not a whole number of {unit}. {remedy}")
    lovelace, rounded = amounts.scale(plain, ADA_DECIMALS - decimals_of(unit), place)
    if rounded.any():
        file.notes.append(
            f"{rounded.sum():,} amounts were rounded to six decimals (whole lovelace)"
        )
    return lovelace
