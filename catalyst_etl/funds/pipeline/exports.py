"""The stake of one export, with no data folder."""

from fractions import Fraction
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds import readers
from whalepower.catalyst_etl.funds.formats import reader_of
from whalepower.catalyst_etl.funds.readers.base import ExportFile
from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook, check_fund
from whalepower.catalyst_etl.tables.files import InputFile, option
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.catalyst_etl.tables.holders.stakes import no_stake
from whalepower.errors import InputError


def as_export(file: InputFile, fund: int | None, rules: PathLike | None) -> ExportFile:
    """A file that has not been read yet, as one of a fund."""
    fund = None if fund is None else check_fund(fund)
    return ExportFile(file.source, file.options, fund=fund, rulebook=Rulebook.load(rules))


def read_voters(file: ExportFile) -> tuple[pl.DataFrame, str]:
    """``voter``, ``lovelace`` and any ``weight``, in the file's order; and what was read."""
    if file.options.where and reader_of(file):
        raise InputError(
            f"{file.source.place} is no plain table, so {option('where')} has no column to test. "
            f"Leave it out, or name holders with {option('drop')}.",
            option="where",
        )
    extract = readers.read(file)
    voters = extract.tables.get("stake", extract.tables.get("active"))
    if voters is None or "lovelace" not in voters.columns:
        raise no_stake(file, extract.format)
    if file.fund is not None:
        file.notes.extend(file.rulebook.caveat(file.fund))
    return voters, extract.format


def own_reform(file: ExportFile) -> dict[str, Any]:
    """The fund's cap, which only a raw snapshot has not been through, and its exponent."""
    cap = file.rules.cap if reader_of(file) == "raw_snapshot" else 1
    exponent = 1 if file.fund is None else float(Fraction(file.rules.exponent))
    return {name: value for name, value in (("cap", cap), ("exponent", exponent)) if value != 1}
