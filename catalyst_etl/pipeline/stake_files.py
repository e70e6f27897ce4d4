"""Stake straight from a file, with no data folder."""

import warnings
from typing import Any

import polars as pl

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.files.source import PathLike, Source
from whalepower.catalyst_etl.folder.account import describe_reasons
from whalepower.catalyst_etl.readers import electorate, holder_rows, holders
from whalepower.catalyst_etl.readers.base import InputFile
from whalepower.catalyst_etl.rules.rulebook import Rulebook, check_fund
from whalepower.errors import InputError, WhalepowerWarning


def read_stake(
    path: PathLike,
    *,
    fund: int | None = None,
    unit: str | None = None,
    rules: PathLike | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Read the voters of any file of stake, recognised by its content.

    Parameters
    ----------
    path
        A genesis block or YAML, a raw or processed snapshot, or a plain table of holders.
    fund
        Whose rules apply. A published genesis is known without it.
    unit
        ``"ada"`` or ``"lovelace"``, for a table that does not say.
    rules
        A TOML file that extends the built-in fund rules.
    **options
        ``voter_column``, ``stake_column``, ``decimal``, ``duplicates``, ``encoding``, ``sheet``,
        ``minimum`` and ``cap``, as :class:`ReadOptions` describes them.

    Returns
    -------
    polars.DataFrame
        ``voter`` (String) and ``lovelace`` (Int64, above zero), in the file's order. A warning
        counts the rows that were set aside.
    """
    file = _open(path, fund, rules, {"unit": unit, **options})
    voters = _stake(file)
    _warn(file)
    return voters


def read_weights(
    path: PathLike,
    *,
    fund: int | None = None,
    unit: str | None = None,
    rules: PathLike | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Read as :func:`read_stake` does, where only the voters' relative stakes matter.

    A plain table needs no unit, keeps its own numbers, and keeps holders of nothing.

    Returns
    -------
    polars.DataFrame
        ``voter`` and ``stake``: Int64 if all are whole and their total fits, else Float64.
    """
    file = _open(path, fund, rules, {"unit": unit, **options})
    is_table = readers.reader_for(file) is holders
    voters = _table_weights(file) if is_table else _stake(file)
    _warn(file)
    return voters.select("voter", stake=pl.nth(1))


def _open(
    path: PathLike, fund: int | None, rules: PathLike | None, options: dict[str, Any]
) -> InputFile:
    settings = ReadOptions.of(options)
    fund = None if fund is None else check_fund(fund)
    return InputFile(Source(path, encoding=settings.encoding), fund, Rulebook.load(rules), settings)


def _stake(file: InputFile) -> pl.DataFrame:
    extract = readers.read(file)
    voters = extract.tables.get("stake", extract.tables.get("active"))
    if voters is None or "lovelace" not in voters.columns:
        raise _no_stake(file, extract.format)
    if file.fund is not None:
        file.notes.extend(file.rulebook.caveat(file.fund))
    return voters.select("voter", "lovelace")


def _table_weights(file: InputFile) -> pl.DataFrame:
    table = holder_rows.read_table(file)
    options, place = file.options, table.grid.place
    if "amount" not in table.rows.columns:
        raise _no_stake(file, "list of active voters")
    stakes = table.rows["amount"].str.replace(r"\.0*$", "").cast(pl.Int64, strict=False)
    if stakes.has_nulls() or amounts.exact_sum(stakes) > amounts.INT64_MAX:
        stakes = table.rows["amount"].cast(pl.Float64)
    if not (stakes > 0).any():
        raise electorate.all_zero(place)
    stake = pl.col("stake")
    rows = electorate.resolve_duplicates(table.rows.with_columns(stake=stakes), file)
    if options.minimum:
        unit = file.unit(table.unit, certain=True) if table.unit else options.unit
        least = float(f"{options.minimum:f}e{decimals_of(unit)}" if unit else options.minimum)
        rows = file.set_aside(rows, stake.sum().over("voter") < least, "below the minimum")
        if rows.is_empty():
            raise InputError(
                f"{place}: every holder is below the minimum. Lower {option('minimum')}."
            )
    voters = electorate.sum_by_voter(rows["voter", "stake", "row"]).drop("row")
    if options.cap:
        # Small whole weights would be far from the cap if the level were rounded down.
        lowered = electorate.capped(voters["stake"].cast(pl.Float64), options.cap, place)
        voters = voters.with_columns(lowered)
    return voters


def _no_stake(file: InputFile, content: str) -> InputError:
    return InputError(
        f"{file.source.place} holds no stake ({content}). Give a genesis block, a snapshot or "
        "a table of holders; `whalepower ingest` takes this file."
    )


def _warn(file: InputFile) -> None:
    if reasons := describe_reasons(file.rows_set_aside):
        file.notes.append(f"set aside {reasons}")
    for note in dict.fromkeys(file.notes):
        warnings.warn(f"{file.source.place}: {note}.", WhalepowerWarning, stacklevel=3)
