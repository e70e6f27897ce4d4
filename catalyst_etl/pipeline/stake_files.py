"""Stake straight from a file, with no data folder."""

import warnings
from collections.abc import Iterable
from typing import Any

import polars as pl

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.files.source import PathLike, Source
from whalepower.catalyst_etl.folder.account import describe_reasons
from whalepower.catalyst_etl.readers import electorate, holder_rows, holders
from whalepower.catalyst_etl.readers.extract import Request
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
    request = _request(path, fund, rules, {"unit": unit, **options})
    voters, notes = _stake(request)
    _warn(request, notes)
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
    request = _request(path, fund, rules, {"unit": unit, **options})
    is_table = readers.reader_for(request) is holders
    voters, notes = _own_numbers(request) if is_table else _stake(request)
    _warn(request, notes)
    return voters.select("voter", stake=pl.nth(1))


def _request(
    path: PathLike, fund: int | None, rules: PathLike | None, options: dict[str, Any]
) -> Request:
    settings = ReadOptions.of(options)
    fund = None if fund is None else check_fund(fund)
    return Request(Source(path, encoding=settings.encoding), fund, Rulebook.load(rules), settings)


def _stake(request: Request) -> tuple[pl.DataFrame, list[str]]:
    extract = readers.read(request)
    voters = extract.tables.get("stake", extract.tables.get("active"))
    if voters is None or "lovelace" not in voters.columns:
        raise _no_stake(request, extract.format)
    caveat = [] if request.fund is None else request.rulebook.caveat(request.fund)
    return voters.select("voter", "lovelace"), [*caveat, *_set_aside(extract.set_aside)]


def _own_numbers(request: Request) -> tuple[pl.DataFrame, list[str]]:
    table = holder_rows.listing(request)
    options, place = request.options, table.grid.place
    if "amount" not in table.rows.columns:
        raise _no_stake(request, "list of active voters")
    stakes = table.rows["amount"].str.replace(r"\.0*$", "").cast(pl.Int64, strict=False)
    if stakes.has_nulls() or amounts.total(stakes) > amounts.INT64_MAX:
        stakes = table.rows["amount"].cast(pl.Float64)
    if not (stakes > 0).any():
        raise electorate.all_zero(place)
    stake = pl.col("stake")
    rows = electorate.resolve_repeats(table.rows.with_columns(stake=stakes), request, table.sieve)
    if options.minimum:
        unit = request.unit(table.unit, certain=True) if table.unit else options.unit
        least = float(
            f"{options.minimum:f}e{decimals_of(unit or 'ada')}" if unit else options.minimum
        )
        rows = table.sieve.remove(rows, stake.sum().over("voter") < least, "below the minimum")
        if rows.is_empty():
            raise InputError(
                f"{place}: every holder is below the minimum. Lower {option('minimum')}."
            )
    voters = electorate.add_up(rows["voter", "stake", "row"]).drop("row")
    if options.cap:
        # Small whole weights would be far from the cap if the level were rounded down.
        lowered = electorate.capped(voters["stake"].cast(pl.Float64), options.cap, place)
        voters = voters.with_columns(lowered)
    return voters, _set_aside(table.sieve.removed)


def _set_aside(rows: pl.DataFrame) -> list[str]:
    return [f"set aside {'; '.join(describe_reasons(rows))}"] if rows.height else []


def _no_stake(request: Request, content: str) -> InputError:
    return InputError(
        f"{request.source.place} holds no stake ({content}). Give a genesis block, a snapshot or "
        "a table of holders; `whalepower ingest` takes this file."
    )


def _warn(request: Request, notes: Iterable[str]) -> None:
    for note in dict.fromkeys([*request.notes, *notes]):
        warnings.warn(f"{request.source.place}: {note}.", WhalepowerWarning, stacklevel=3)
