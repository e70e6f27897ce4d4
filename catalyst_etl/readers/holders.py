"""Any plain table of holders, and tables of those who voted."""

import re

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first, shown
from whalepower.catalyst_etl.files.options import decimals_of, option
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.extract import Extract, Request
from whalepower.catalyst_etl.readers.holder_rows import Listing, listing
from whalepower.errors import InputError


def recognises(request: Request) -> bool:
    """The last resort: its errors say why a file is no table of holders either."""
    return True


def read(request: Request) -> Extract:
    table = listing(request)
    if "amount" not in table.rows.columns:
        return _names_only(table, request)
    holdings = table.rows.with_columns(lovelace=_lovelace(table, request))
    lovelace = electorate.checked_total(holdings, table.grid.place)
    dust = (pl.col("lovelace") == 0) & pl.col("amount").str.contains("[1-9]")
    holdings = table.sieve.remove(holdings, dust, "less than one lovelace").drop("amount")
    extract = electorate.settle(
        electorate.resolve_repeats(holdings, request, table.sieve),
        request,
        table.sieve,
        name="table of holders" + table.description,
        rows=table.rows_read,
        lovelace=lovelace,
    )
    if "votes_cast" in holdings.columns or re.search(r"(?i)(?<![a-z])active", table.grid.name):
        extract.format, extract.slot = "table of active voters" + table.description, "active"
        extract.tables = {"active": extract.tables["stake"]}
    return extract


def _names_only(table: Listing, request: Request) -> Extract:
    rows = electorate.resolve_repeats(table.rows, request, table.sieve)
    voters = electorate.add_up(rows)
    name, removed = "list of active voters", table.sieve.removed
    return Extract(name, "active", {"active": voters}, table.rows_read, rows.height, removed)


def _lovelace(table: Listing, request: Request) -> pl.Series:
    plain = table.rows["amount"]
    fractions = plain.str.contains(r"\.\d*[1-9]")
    if not plain.str.contains("[1-9]").any():
        raise electorate.all_zero(table.grid.place)
    if table.unit:
        unit = request.unit(table.unit, certain=True)
    elif request.options.unit:
        unit = request.options.unit
    elif fractions.any():
        unit = "ada"
        request.notes.append("the amounts have fractions, which lovelace cannot, so they are ADA")
    else:
        raise InputError(
            f"{table.grid.place}: nothing says whether amounts such as {shown(plain[0])} are ADA "
            f"or lovelace. Give {option('unit', 'ada', 'lovelace')}, or put the unit in the header."
        )
    if decimals_of(unit) and fractions.any():
        at = first(fractions)
        raise InputError(
            f"{table.at(at)}: {shown(plain[at])} is not a whole number of {unit}. "
            f"If the amounts are ADA, give {option('unit', 'ada')}."
        )
    lovelace, rounded = amounts.scale(plain, 6 - decimals_of(unit), table.at)
    if rounded.any():
        request.notes.append(
            f"{rounded.sum():,} amounts were rounded to six decimals (whole lovelace)"
        )
    return lovelace
