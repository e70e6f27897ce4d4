"""Stake straight from a file."""

import sys
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from whalepower.catalyst_etl.funds.formats import reader_of
from whalepower.catalyst_etl.tables.files import InputFile, option
from whalepower.catalyst_etl.tables.files.amounts import INT64_MAX
from whalepower.catalyst_etl.tables.files.options import ReadOptions
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.catalyst_etl.tables.holders import stakes
from whalepower.catalyst_etl.tables.holders.periods import note_small
from whalepower.catalyst_etl.tables.holders.table import HolderTable, read_table
from whalepower.catalyst_etl.tables.holders.voters import sum_by_voter
from whalepower.core.electorate import exact_total
from whalepower.core.periods import Label, check_name
from whalepower.errors import InputError, printable


class Listed(NamedTuple):
    """One electorate's ``voter`` and ``stake``, and the stake that no row lists."""

    voters: pl.DataFrame
    unlisted: Fraction = Fraction(0)


class FileStake(NamedTuple):
    """A file's `periods`, and what was read. A plain table has its `holdings` too, by period."""

    file: InputFile
    periods: dict[Label, Listed]
    description: str
    unit: str | None = "lovelace"
    reform: dict[str, Any] | None = None
    table: HolderTable | None = None
    holdings: pl.DataFrame | None = None
    by: str | None = None

    @property
    def voters(self) -> pl.DataFrame:
        """Those of all periods, with the columns that `read_weights` describes."""
        is_partial, tables = any(each.unlisted for each in self.periods.values()), []
        for label, (voters, unlisted) in self.periods.items():
            if is_partial:
                total = exact_total(voters["stake"].to_list()) + unlisted
                is_whole = total.denominator == 1 and total <= INT64_MAX
                typed = pl.lit(int(total), pl.Int64) if is_whole else pl.lit(float(total))
                voters = voters.with_columns(total=typed)
            if self.by:
                typed = pl.lit(label, pl.Int64 if isinstance(label, int) else pl.String)
                voters = voters.select(typed.alias(self.by), pl.all())
            tables.append(voters)
        return pl.concat(tables, how="vertical_relaxed")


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
        ``records``, ``where``, ``drop``, ``keep``, ``skip_blank`` and ``complete``, as
        :class:`ReadOptions` describes them.

    Returns
    -------
    polars.DataFrame
        ``voter`` (String) and ``lovelace`` (Int64, above zero), in the file's order. Warnings
        tell of each guess, and of the rows that were set aside.
    """
    file = InputFile.open(path, ReadOptions.of({"unit": unit, **options}))
    if fund is None and rules is None and not reader_of(file):
        table = read_table(file)
        holdings, _ = stakes.in_millionths(table, file)
        if holdings.is_empty():
            raise file.none_left("voter")
        voters = sum_by_voter(holdings).select("voter", stake="lovelace")
        found = FileStake(file, {None: Listed(voters)}, table.title)
    else:
        found = _from_export(file, fund, rules)
    _tell(found, quiet=quiet)
    return found.voters.rename({"stake": "lovelace"})


def read_weights(
    path: PathLike,
    *,
    fund: int | None = None,
    unit: str | None = None,
    rules: PathLike | None = None,
    by: str | None = None,
    total: Any = None,
    quiet: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Read as :func:`read_stake` does, where only the voters' relative stakes matter.

    A plain table needs no unit, keeps its own numbers, and keeps holders of nothing.

    Parameters
    ----------
    by
        The column that tells several electorates apart, such as an epoch, a date or a token.
    total
        The stake of all holders, where the file lists only some: an amount, or a column.

    Returns
    -------
    polars.DataFrame
        ``voter`` and ``stake``: Int64 if all are whole and their total fits, else Float64. With
        ``by``, a column of that name comes first, and the earliest period. A partial list ends
        with the column ``total``. `power` and `concentration` go by both.
    """
    settings = ReadOptions.of({"unit": unit, "by": by, "total": total, **options})
    found = read_file(InputFile.open(path, settings), fund, rules)
    _tell(found, quiet=quiet)
    return found.voters


def read_file(
    file: InputFile,
    fund: int | None = None,
    rules: PathLike | None = None,
    *,
    lowest: float | None = None,
    keeps_options: bool = False,
) -> FileStake:
    """As `read_weights`, without a word to the user."""
    if reader_of(file):
        return _from_export(file, fund, rules, lowest=lowest)
    reform = None
    if fund is not None or rules is not None:
        from whalepower.catalyst_etl.funds.pipeline.exports import as_export, own_reform

        reform = own_reform(as_export(file, fund, rules))
    table = read_table(file, keeps_options=keeps_options)
    holdings = stakes.holdings_of(table, file).sort("period", maintain_order=True)
    columns, by, each = table.columns, file.options.by, {}
    if by and columns.by is not None:
        by = columns.title(columns.by) if by.isdecimal() else by
        check_name(by)
    for rows in holdings.partition_by("period"):
        label, unlisted = table.labels[at := rows["period"][0]], table.unlisted.get(at, Fraction(0))
        place = columns.grid.place + f", {by} {label}" * bool(by)
        each[label] = Listed(stakes.in_own_numbers(rows, place), unlisted)
    note_small({label: listed.voters for label, listed in each.items()}, by or "", file)
    unit = table.unit or file.options.unit
    if table.unit and lowest is not None:
        # The user's minimum is in whole coins, so a unit that contradicts the table's would matter.
        unit = file.unit(table.unit, certain=True)
    description = "table of holders" + table.description
    return FileStake(file, each, description, unit, reform, table, holdings, by)


def _from_export(
    file: InputFile, fund: int | None, rules: PathLike | None, *, lowest: float | None = None
) -> FileStake:
    from whalepower.catalyst_etl.funds.pipeline.exports import as_export, own_reform, read_voters

    for name in sorted(file.options.given().keys() & {"by", "total"}):
        raise InputError(
            f"{file.source.place} is read as one of Catalyst's exports, which has all of one "
            f"electorate. Leave out {option(name)}.",
            option=name,
        )
    export = as_export(file, fund, rules)
    # Only real stake is wanted, so a cap that these voters are too few for must not stop it.
    export.cap = 1
    export.minimum = 0 if lowest is not None and lowest < export.rules.minimum else None
    voters, description = read_voters(export)
    voters = voters.select("voter", stake="lovelace")
    return FileStake(export, {None: Listed(voters)}, description, reform=own_reform(export))


def _tell(found: FileStake, *, quiet: bool) -> None:
    if not quiet:
        voters = pl.concat(each.voters["voter"] for each in found.periods.values()).n_unique()
        line = f"{found.file.source.place}: {found.description}; voters: {voters:,}"
        line += f"; periods: {len(found.periods):,}" * bool(found.by)
        print(printable(line), file=sys.stderr)
    found.file.warn(stacklevel=3)
