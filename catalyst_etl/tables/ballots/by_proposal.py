"""Each proposal's rule, quota or quorum, from one value or from a table."""

import os
import re
import warnings
from fractions import Fraction
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from whalepower.catalyst_etl.tables.ballots import roles
from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.header import Role
from whalepower.catalyst_etl.tables.common.ids import spelt_as
from whalepower.catalyst_etl.tables.common.lookup import read_lookup
from whalepower.catalyst_etl.tables.files import CellGrid, amounts, frames, header_name, quoted
from whalepower.catalyst_etl.tables.files.amounts import STORED_FRACTION, Place, first_true
from whalepower.catalyst_etl.tables.files.grids import grids_of
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.typed_numbers import PERCENT_SIGN, fraction_in

_PROPOSAL = Role(*roles.PROPOSAL.tests, "id|no|nr|number")
_VALUES = {
    "quota": Role("(proposal )?quota", "threshold"),
    "quorum": Role(*roles.QUORUM.tests, "threshold"),
    "rule": Role(*roles.RULE.tests, "type|kind"),
    "quorum type": roles.QUORUM_TYPE,
}
_NOUNS = {"rule": "type or rule"}
_TABLES = ".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".gz"
_REMEDIES = {
    "quota": "A quota is a share of Yes and No together, such as 50%, 0.5 or 2/3.",
    "quorum": "A quorum is a weight in the ballots' unit, or a share of all stake such as 4%.",
}
# The option that gives the decimal mark of the ballots does not reach a table of quorums.
_UNAMBIGUOUS = "Write 1234 with no separator, and a fraction such as 1.234 as 1.2340."


class ProposalValues(NamedTuple):
    """Each proposal's exact value, the text that it was read from, and where that stands."""

    values: list[Fraction]
    cells: pl.Series
    place: Place


def is_a_table(given: Any) -> bool:
    """Whether something is given for each proposal. A name or a TOML file is one rule for all."""
    if isinstance(given, str | os.PathLike):
        return Path(given).suffix.lower() in _TABLES
    return hasattr(given, "columns") or hasattr(given, "items")


def read_by_proposal(rule: Any, name: str, proposals: pl.Series) -> ProposalValues:
    """`name` is "quota" or "quorum"."""
    is_table = not (isinstance(rule, Number) or (isinstance(rule, str) and not _is_path(rule)))
    if is_table:
        cells, place = cells_by_proposal(rule, name, proposals)
    else:
        cells, place = pl.Series([str(rule).strip()] * len(proposals)), lambda _: name
    is_file = is_table and isinstance(rule, str | os.PathLike)
    if name == "quota":
        # A share has no thousands, so a comma in it is a decimal comma.
        cells = cells.str.replace(",", ".", literal=True)
    decimal = None if is_file and name == "quorum" else "."
    values = _fractions(cells, name, place, decimal)
    return ProposalValues(values, cells.str.replace(STORED_FRACTION, "${1}"), place)


def has_column(table: Any, name: str) -> bool:
    """Whether a table has a header that plainly says "quota", "quorum", or any other name."""
    role = Role(_VALUES[name].tests[0]) if name in _VALUES else role_named(name)
    return any(role.fitting(row) for grid in _grids(table, "rule")[0] for row in grid.head)


def role_named(name: str) -> Role:
    """That of a period's column: its header, or else one that has its words, as "end epoch" has."""
    header = re.escape(header_name(name))
    return Role(header, f"(.* )?{header}( .*)?", "period")


def _grids(table: Any, name: str) -> tuple[list[CellGrid], str]:
    if isinstance(table, str | os.PathLike):
        source = SourceFile(table)
        return grids_of(source), source.place
    if hasattr(table, "columns") or hasattr(table, "items"):
        return [frames.grid_of(frames.table_of(table, "proposal", name), name)], name
    raise InputError(
        f"{name} must be one number, or one for each proposal: a dict, a pandas Series, a "
        f"frame or a file. It is a {type(table).__name__}."
    )


def cells_by_proposal(table: Any, name: str, proposals: pl.Series) -> tuple[pl.Series, Place]:
    """Each proposal's rule, quota, quorum or period as the table has it, and where that stands."""
    grids, place = _grids(table, name)
    grid, rows = _rows(grids, name, place, proposals)
    wanted = proposals.to_frame("proposal")
    used = wanted.join(rows, on="proposal", how="left", maintain_order="left")
    if len(missing := proposals.filter(used["cell"].is_null())):
        raise InputError(
            f"{place} gives no {_NOUNS.get(name, name)} for the proposal {quoted(missing[0])} "
            f"({len(missing):,} of the {len(proposals):,} have none). Add it, with its id as the "
            "ballots spell it."
        )
    if len(unused := rows.join(wanted, on="proposal", how="anti", maintain_order="left")):
        message = (
            f"{place}: a proposal with no ballot is left out of every count, as "
            f"{quoted(unused['proposal'][0])} is ({len(unused):,} in all)."
        )
        warnings.warn(message, WhalepowerWarning, stacklevel=2)
    return used["cell"], grid.places(used)


def _is_path(text: str) -> bool:
    """Whether text is no number, and names a file or has the ending of one."""
    is_number = amounts.looks_like_number(text.strip()) or fraction_in(text) is not None
    return not is_number and (Path(text).suffix[1:2].isalpha() or Path(text).is_file())


def _fractions(cells: pl.Series, name: str, place: Place, decimal: str | None) -> list[Fraction]:
    """A percentage or a ratio is read as a flag is, and any other number as an amount is."""
    typed = cells.filter(cells.str.contains(f"/|{PERCENT_SIGN}")).unique()
    values = {text: each for text in typed if (each := fraction_in(text)) is not None and each >= 0}
    is_typed, remedy = cells.is_in(list(values)), Remedy(_REMEDIES[name])
    numbers = cells.set(is_typed, "0")
    plain = amounts.parse(
        numbers, place, [], decimal=decimal, remedy=lambda _: remedy, if_ambiguous=_UNAMBIGUOUS
    )
    values |= {text: Fraction(text) for text in plain.unique()}
    return [values[text] for text in cells.zip_with(is_typed, plain)]


def _rows(
    grids: list[CellGrid], name: str, place: str, proposals: pl.Series
) -> tuple[CellGrid, pl.DataFrame]:
    """The table, and its ``row``, ``proposal`` and ``cell`` of the value, as text.

    Proposals are spelt as among those that are given, and a percentage has its sign.
    """
    otherwise = (
        f"{place} is not one table of each proposal's {name}. Give it one column that is headed "
        f"proposal, and one that is headed {name}."
    )
    values = _VALUES.get(name) or role_named(name)
    grid, header, rows = read_lookup(grids, _PROPOSAL, values, proposals, otherwise)
    if header and not (grid.is_map or values.fits(header)):
        raise InputError(otherwise)
    rows = rows.filter(~are_blank(rows["value"])).drop_nulls("id")
    cells = rows["value"]
    if words.names_percent(header_name(header)):
        cells = _as_percentages(cells, header, place)
    proposal = spelt_as(rows["id"], proposals).fill_null(rows["id"])
    rows = rows.select("row", proposal=proposal, cell=cells)
    rows = rows.unique(["proposal", "cell"], keep="first", maintain_order=True)
    if (again := ~rows["proposal"].is_first_distinct()).any():
        at = first_true(again)
        raise InputError(
            f"{grid.at(rows['row'][at])}: the proposal {quoted(rows['proposal'][at])} has another "
            f"{name} in an earlier row. Keep one."
        )
    return grid, rows


def _as_percentages(cells: pl.Series, header: str, place: str) -> pl.Series:
    """A spreadsheet shows 0.04 as 4%, so small numbers under such a header may mean either."""
    marked = cells.str.replace(STORED_FRACTION, "${1}").str.replace(PERCENT_SIGN, "") + "%"
    bare = marked.filter(~cells.str.contains(PERCENT_SIGN))
    if 0 < max((fraction_in(cell) or 0 for cell in bare), default=0) * 100 <= 1:
        raise InputError(
            f"{place}: the numbers under {quoted(header)} are at most 1, so they may be shares "
            "or percentages. Write each with its sign, as in 4%."
        )
    return marked
