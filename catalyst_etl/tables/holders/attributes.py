"""What a compound rule asks of each holder besides stake: a body, a default and further weights."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from whalepower.catalyst_etl.tables.common.cells import is_placeholder
from whalepower.catalyst_etl.tables.common.ids import folded
from whalepower.catalyst_etl.tables.files import InputFile, Row, amounts, header_name, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes

_BODY = re.compile(r"(voter )?(body|chamber|house)( name)?")
_DEFAULT = re.compile(r"(.* )?(default|delegated drep)( .*)?")
_OPTION = re.compile(r"(drep|default)?(always|auto)?(abstain|noconfidence)")
_OPTIONS = {"abstain": "always_abstain", "noconfidence": "always_no_confidence"}
_NAMES_AN_OPTION = r"(?i)(always|auto|default)[\W_]*(abstain|no[\W_]*confidence)$"
# What a cell may say of a pool with no default: nothing, No, or the id of an ordinary DRep.
_NO_DEFAULT = re.compile(
    r"|(default)?no|drep(script)?\d.*|(drep)?((key|script)hash)?[0-9a-f]{56,58}"
)


def read_attributes(
    columns: HolderColumns,
    rows: pl.DataFrame,
    file: InputFile,
    weights: Sequence[str],
    bodies: Sequence[str] | None,
    *,
    with_defaults: bool,
) -> list[dict[str, Any]]:
    """Those fields of each period's `Electorate`. Voters have the order of their first `rows`."""
    if bodies is None and not weights and not with_defaults:
        return [{} for _ in range(rows["period"].n_unique())]
    header = Row(columns.header.row.number, ["cell"] * len(columns.names))
    cells = pl.concat(columns.grid.below(header, {str(at): at for at in range(header.width)}))
    rows = rows.select("row", "voter", "is_option", "period")
    rows = rows.join(cells, "row", maintain_order="left")
    body = "" if bodies is None else _column_of_bodies(bodies, rows, columns)
    default = _column(_DEFAULT, _NAMES_AN_OPTION, rows, columns) if with_defaults else None

    def of_period(own: pl.DataFrame) -> dict[str, Any]:
        found: dict[str, Any] = {
            "columns": {name: _weights(name, own, columns, file) for name in weights}
        }
        if body:
            names = [(name or "").casefold() for name in folded(own[body])]
            found["bodies"] = _by_voter(names, own, columns)
        if default is not None:
            found["defaults"] = _by_voter(_defaults(own, default, columns), own, columns)
            are_options = own["is_option"].filter(own["voter"].is_first_distinct())
            found["are_options"] = are_options.to_numpy() if are_options.any() else None
        return found

    return list(map(of_period, rows.partition_by("period")))


def _by_voter(texts: list[str], rows: pl.DataFrame, columns: HolderColumns) -> np.ndarray | None:
    """One text for each voter, whose rows must agree. None if all are empty."""
    rows = rows.with_columns(text=pl.Series(texts))
    differs = rows.select(pl.col("text") != pl.col("text").first().over("voter")).to_series()
    if differs.any():
        row, voter = rows["row", "voter"].row(first_true(differs))
        raise InputError(
            f"{columns.grid.at(row)}: {quoted(voter)} has another body or default in an earlier "
            "row, so the two cannot be added up. Name them apart."
        )
    return rows["text"].filter(rows["voter"].is_first_distinct()).to_numpy() if any(texts) else None


def _column_of_bodies(bodies: Sequence[str], rows: pl.DataFrame, columns: HolderColumns) -> str:
    # A body's name may have a word beside it, as in "Upper House". A longer text is a remark.
    names_a_body = "|".join(rf"(?i)^(\w+ )?{pl.escape_regex(each)}( \w+)?$" for each in bodies)
    body = _column(_BODY, names_a_body, rows, columns)
    flags = [
        at
        for at, name in enumerate(columns.names)
        if name.removeprefix("is ") in bodies and at not in (columns.voter, columns.stake)
    ]
    if flags and not body:
        raise InputError(
            f"{columns.grid.place}: {columns.listed(flags)} may say who is in the rule's body. "
            "Name each voter's body in a column that is headed body."
        )
    return body


def _column(pattern: re.Pattern[str], sign: str, rows: pl.DataFrame, columns: HolderColumns) -> str:
    """The position, as text, of the one column with such a header or else with such a cell."""
    voters = rows.filter(~pl.col("is_option"))
    found = columns.matching(pattern) if columns.header.is_real else []
    others = (at for at in range(len(columns.names)) if at not in (columns.voter, columns.stake))
    found = found or [
        at for at in others if sign and folded(voters[str(at)]).str.contains(sign).any()
    ]
    if len(found) > 1:
        raise InputError(
            f"{columns.grid.place}: {columns.listed(found)} seem to say the same of each voter. "
            "Remove or rename all but one."
        )
    return "".join(map(str, found))


def _weights(name: str, rows: pl.DataFrame, columns: HolderColumns, file: InputFile) -> np.ndarray:
    grid = columns.grid
    if columns.names.count(header_name(name)) != 1:
        raise InputError(
            f"{grid.place}: the rule's weight {quoted(name)} does not name one column. Its columns "
            f"are {columns.listed(range(columns.header.row.width))}."
        )
    plain = amounts.parse(
        rows[str(columns.names.index(header_name(name)))],
        lambda at: f"{grid.at(rows['row'][at])}, column {quoted(name)}",
        file.notes,
        decimal=file.options.decimal,
        comma_groups=grid.delimiter == ",",
        remedy=lambda _: Remedy("Give each voter a weight, and 0 to one who has none."),
    )
    totals = list(map(Decimal, amounts.exact_sums(rows["voter"], plain)))
    return as_stakes(totals) if any(totals) else np.zeros(len(totals), np.int64)


def _defaults(rows: pl.DataFrame, column: str, columns: HolderColumns) -> list[str]:
    """The predefined option that each row is, or that votes for it by its cell in a `column`."""
    defaults, cells = [""] * rows.height, rows[column] if column else None
    has_any = rows["is_option"] if cells is None else rows["is_option"] | cells.is_not_null()
    for at, row in zip(has_any.arg_true(), rows.filter(has_any).iter_rows(named=True), strict=True):
        own = list(row.values()) if row["is_option"] else [row[column]]
        named = next(filter(None, (_OPTION.fullmatch(_letters(cell)) for cell in own)), None)
        if not (named or _NO_DEFAULT.fullmatch(_letters(own[0])) or is_placeholder(own[0])):
            raise InputError(
                f"{columns.grid.at(row['row'])}: {quoted(own[0])} is no default. Write "
                f"{' or '.join(_OPTIONS.values())}, or leave the cell empty."
            )
        defaults[at] = _OPTIONS[named[3]] if named else ""
    return defaults


def _letters(cell: Any) -> str:
    return re.sub(r"[\W_]", "", str(cell or "")).lower()
