"""Stake straight from a file, with no data folder."""

import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import polars as pl

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.options import ReadOptions, decimals_of, option
from whalepower.catalyst_etl.files.source import PathLike, Source
from whalepower.catalyst_etl.folder.account import describe_reasons
from whalepower.catalyst_etl.readers import electorate, holders, raw_snapshot
from whalepower.catalyst_etl.readers.base import InputFile, by_reason
from whalepower.catalyst_etl.readers.holders.table import HolderTable, read_table
from whalepower.catalyst_etl.rules.rulebook import Rulebook, check_fund
from whalepower.errors import InputError, WhalepowerWarning, printable

_EXAMPLES = 3  # of the rows that were set aside, in a warning


@dataclass(frozen=True)
class Reading:
    """A file's ``voter`` and ``stake``, and how they were read.

    ``rule`` holds any ``minimum``, ``cap`` and ``exponent`` that are still to be applied. ``unit``
    is that of the stakes, if the file or the user gave it. ``excluded`` are the holders whom the
    user left out.
    """

    voters: pl.DataFrame
    description: str
    set_aside: pl.DataFrame
    notes: list[str]
    rule: dict[str, Any]
    unit: str | None
    excluded: Sequence[str] = ()


def read_stake(
    path: PathLike,
    *,
    fund: int | None = None,
    unit: str | None = None,
    rules: PathLike | None = None,
    quiet: bool = False,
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
    quiet
        Leave out the line on standard error that says which columns were taken.
    **options
        ``voter_column``, ``stake_column``, ``decimal``, ``duplicates``, ``encoding``, ``sheet``,
        ``records``, ``where``, ``drop``, ``keep``, ``skip_blank``, ``complete``, ``minimum`` and
        ``cap``, as :class:`ReadOptions` describes them.

    Returns
    -------
    polars.DataFrame
        ``voter`` (String) and ``lovelace`` (Int64, above zero), in the file's order. Warnings
        tell of each guess, and of the rows that were set aside.
    """
    file = _open(path, fund, rules, {"unit": unit, **options})
    voters, description = _stake(file)
    _tell(file, voters, description, quiet=quiet)
    return voters


def read_weights(
    path: PathLike,
    *,
    fund: int | None = None,
    unit: str | None = None,
    rules: PathLike | None = None,
    quiet: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Read as :func:`read_stake` does, where only the voters' relative stakes matter.

    A plain table needs no unit, keeps its own numbers, and keeps holders of nothing.

    Returns
    -------
    polars.DataFrame
        ``voter`` and ``stake``: Int64 if all are whole and their total fits, else Float64.
    """
    options = {"unit": unit, **options}
    return read_weights_and_decimals(path, fund, options, rules=rules, quiet=quiet)[0]


def read_weights_and_decimals(
    path: PathLike,
    fund: int | None,
    options: dict[str, Any],
    *,
    rules: PathLike | None = None,
    quiet: bool = False,
) -> tuple[pl.DataFrame, int]:
    """As :func:`read_weights`, with the power of ten by which its unit is below a whole coin."""
    file = _open(path, fund, rules, options)
    voters, description, unit = _weights(file)
    _tell(file, voters, description, quiet=quiet, stacklevel=4)
    return voters, decimals_of(unit or "token")


def read_real_stake(
    path: PathLike, *, fund: int | None, rules: PathLike | None, **options: Any
) -> Reading:
    """As :func:`read_weights`, but a minimum and a cap come back as a rule and change no stake."""
    file = _open(path, fund, rules, options)
    given, is_raw = file.options, readers.reader_for(file) is raw_snapshot
    file.options = replace(given, cap=1, minimum=None if given.minimum is None else 0)
    voters, description, unit = _weights(file)
    _tell(file, voters, description, quiet=True)
    cap = given.cap or (file.rules.cap if is_raw else 1)
    rule = {"cap": cap} if cap < 1 else {}
    if given.minimum:
        rule["minimum"] = in_file_units(given.minimum, unit)
    if fund is not None:
        rule["exponent"] = float(Fraction(file.rules.exponent))
    notes = list(dict.fromkeys(file.notes))
    return Reading(voters, description, file.rows_set_aside, notes, rule, unit, file.excluded)


def read_exact_stake(
    path: PathLike, options: dict[str, Any]
) -> tuple[pl.DataFrame, list[str], list[str]]:
    """``voter`` and ``amount`` with every digit; what to warn of; and whom the user left out."""
    file = _open(path, None, None, options)
    if file.options.minimum is not None or file.options.cap is not None:
        raise InputError("A minimum or a cap does not apply to the weights of ballots.")
    if readers.reader_for(file) is not holders:
        voters = _stake(file)[0].select("voter", amount=pl.col("lovelace").cast(pl.String))
    else:
        rows = _holdings(read_table(file), file)
        units, decimals = amounts.as_units(rows["amount"])
        totals: Counter[str] = Counter()
        for voter, amount in zip(rows["voter"], units, strict=True):
            totals[voter] += int(amount)
        amount = amounts.from_units(totals.values(), decimals)
        voters = pl.DataFrame({"voter": list(totals), "amount": amount})
    return voters, warnings_of(file), file.excluded


def _open(
    path: PathLike, fund: int | None, rules: PathLike | None, options: dict[str, Any]
) -> InputFile:
    settings = ReadOptions.of(options)
    fund = None if fund is None else check_fund(fund)
    return InputFile(Source(path, encoding=settings.encoding), fund, Rulebook.load(rules), settings)


def _stake(file: InputFile) -> tuple[pl.DataFrame, str]:
    if file.options.where and readers.reader_for(file) is not holders:
        raise InputError(
            f"{file.source.place} is no plain table, so {option('where')} has no column to test. "
            f"Leave it out, or name holders with {option('drop')}."
        )
    extract = readers.read(file)
    voters = extract.tables.get("stake", extract.tables.get("active"))
    if voters is None or "lovelace" not in voters.columns:
        raise _no_stake(file, extract.format)
    if file.fund is not None:
        file.notes.extend(file.rulebook.caveat(file.fund))
    return voters.select("voter", "lovelace"), extract.format


def _weights(file: InputFile) -> tuple[pl.DataFrame, str, str | None]:
    """The voters, what was read, and their unit if it is known."""
    if readers.reader_for(file) is not holders:
        voters, description = _stake(file)
        return voters.rename({"lovelace": "stake"}), description, "lovelace"
    table = read_table(file)
    return _table_weights(table, _holdings(table, file), file)


def _table_weights(
    table: HolderTable, rows: pl.DataFrame, file: InputFile
) -> tuple[pl.DataFrame, str, str | None]:
    options, place, stake = file.options, table.columns.grid.place, pl.col("stake")
    stakes = rows["amount"].str.replace(r"\.0*$", "").cast(pl.Int64, strict=False)
    if stakes.has_nulls() or amounts.exact_sum(stakes) > amounts.INT64_MAX:
        stakes = rows["amount"].cast(pl.Float64)
    if not (stakes > 0).any():
        raise electorate.all_zero(place)
    rows = rows.with_columns(stake=stakes)
    unit = table.unit or options.unit
    if table.unit and options.minimum is not None:
        unit = file.unit(table.unit, certain=True)
    if options.minimum:
        least = float(in_file_units(options.minimum, unit))
        rows = file.set_aside(rows, stake.sum().over("voter") < least, "below the minimum")
        if rows.is_empty():
            raise electorate.nobody_left(file)
    voters = electorate.sum_by_voter(rows["voter", "stake", "row"]).drop("row")
    if options.cap and options.cap < 1:
        # Small whole weights would be far from the cap if the level were rounded down.
        lowered = electorate.capped(voters["stake"].cast(pl.Float64), options.cap, place)
        if (lowered < voters["stake"]).any():
            file.notes.append(electorate.CAPPED)
        voters = voters.with_columns(lowered)
    return voters, "table of holders" + table.description, unit


def _holdings(table: HolderTable, file: InputFile) -> pl.DataFrame:
    if "amount" not in table.rows.columns:
        raise _no_stake(file, "list of active voters")
    return table.holdings(table.rows, file)


def in_file_units(coins: float, unit: str | None) -> int | float:
    amount = Fraction(str(coins)) * 10 ** decimals_of(unit or "token")
    return int(amount) if amount.denominator == 1 else float(amount)


def _no_stake(file: InputFile, content: str) -> InputError:
    return InputError(
        f"{file.source.place} holds no stake ({content}). Give a genesis block, a snapshot or "
        "a table of holders; `whalepower ingest` takes this file."
    )


def _tell(
    file: InputFile, voters: pl.DataFrame, description: str, *, quiet: bool, stacklevel: int = 3
) -> None:
    if not quiet:
        line = f"{file.source.place}: {description}; voters: {voters.height:,}"
        print(printable(line), file=sys.stderr)
    for message in warnings_of(file):
        warnings.warn(message, WhalepowerWarning, stacklevel=stacklevel)


def warnings_of(file: InputFile) -> list[str]:
    """A message for each of a file's notes, and one for the rows that were set aside."""
    place, rows = file.source.place, file.rows_set_aside
    notes = list(dict.fromkeys(file.notes))
    if rows.height:
        first = rows.sort("row").head(_EXAMPLES)["row", "item"].rows()
        examples = ", ".join(f"{amounts.quoted(item)} in row {row:,}" for row, item in first)
        reasons = describe_reasons(by_reason(rows), file.coin)
        notes.append(f"set aside {reasons}. They include {examples}")
    return [f"{place}: {note}." for note in notes]
