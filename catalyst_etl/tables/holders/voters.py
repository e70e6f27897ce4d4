"""From rows of stake to voters: the steps that every format of stake shares."""

import polars as pl

from whalepower.catalyst_etl.tables.common.keys import canonical_keys
from whalepower.catalyst_etl.tables.files import InputFile, amounts, option, quoted
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.errors import InputError


def checked_total(holdings: pl.DataFrame, place: str) -> int:
    """The total lovelace of a file, which must be above zero and fit 64 bits."""
    if holdings.is_empty():
        raise InputError(f"{place} lists no stake. Export it again, with its rows.")
    lovelace = amounts.exact_sum(holdings["lovelace"])
    if lovelace == 0:
        raise all_zero(place)
    if lovelace > amounts.INT64_MAX:
        raise InputError(f"{place}: the total {amounts.TOO_LARGE}")
    return lovelace


def all_zero(place: str) -> InputError:
    """The error for a file in which nobody holds anything."""
    return InputError(f"{place}: every stake is zero, so nobody can vote. Check the export.")


def resolve_duplicates(
    holdings: pl.DataFrame, file: InputFile, advice: Remedy | None = None
) -> pl.DataFrame:
    """Apply the choice for holders listed twice. Rows to be added up get one ``voter``."""
    holder = pl.col("holder")
    rows = holdings.with_columns(holder=canonical_keys(holdings["voter"]))
    duplicates = rows.filter(holder.is_duplicated())
    match file.options.duplicates:
        case _ if duplicates.is_empty():
            pass
        case "sum":
            rows = rows.with_columns(pl.col("voter").first().over(holder))
        case "first":
            rows = file.set_aside(rows, ~holder.is_first_distinct(), "listed earlier too")
        case "last":
            rows = file.set_aside(rows, ~holder.is_last_distinct(), "listed later too")
        case "separate":
            numbered = pl.format("{} (row {})", "voter", "row")
            rows = rows.with_columns(
                voter=pl.when(holder.is_first_distinct()).then("voter").otherwise(numbered)
            )
        case _:
            one, other, *_ = duplicates.filter(holder == holder.first())["row"]
            usual = (
                f"If the rows are parts of one holding, give {option('duplicates', 'sum')}; if "
                "they repeat it, give first or last in place of sum; and if they are different "
                "voters, separate."
            )
            raise (advice or Remedy(usual, "duplicates")).error(
                f"{file.source.place}: {quoted(duplicates['voter'][0])} is listed twice, in rows "
                f"{one:,} and {other:,} (duplicate holders: {duplicates['holder'].n_unique():,})"
            )
    return rows.drop("holder")


def sum_by_voter(holdings: pl.DataFrame) -> pl.DataFrame:
    """One row a voter, with the list of the rows that it comes from."""
    return holdings.group_by("voter", maintain_order=True).agg(
        "row", pl.exclude("voter", "row").sum()
    )
