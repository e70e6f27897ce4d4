"""A table's voters, with the body, the default and the further weights that a rule asks for."""

import re
import warnings
from collections.abc import Hashable
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import quoted
from whalepower.catalyst_etl.files.grids import Row, header_name
from whalepower.catalyst_etl.files.options import ReadOptions
from whalepower.catalyst_etl.files.source import PathLike, Source
from whalepower.catalyst_etl.pipeline.fund_stake import is_folder, read_file_or_fund
from whalepower.catalyst_etl.pipeline.stake_files import Reading
from whalepower.catalyst_etl.readers import holders
from whalepower.catalyst_etl.readers.any_table.cells import is_placeholder
from whalepower.catalyst_etl.readers.any_table.ids import folded
from whalepower.catalyst_etl.readers.base import InputFile
from whalepower.catalyst_etl.readers.holders.chains import PREDEFINED_OPTION, cardano_body
from whalepower.catalyst_etl.readers.holders.columns import HolderColumns
from whalepower.catalyst_etl.readers.holders.table import read_table
from whalepower.catalyst_etl.rules.rulebook import Rulebook
from whalepower.errors import InputError, WhalepowerWarning

_BODY = re.compile(r"(voter )?(body|chamber|house)( name)?")
_DEFAULT = re.compile(r"(.* )?(default|delegated drep)( .*)?")
_OPTION = re.compile(r"(drep|default)?(always|auto)?(abstain|noconfidence)")
_OPTIONS = {"abstain": "always_abstain", "noconfidence": "always_no_confidence"}
_NAMES_AN_OPTION = r"(?i)(always|auto|default)[\W_]*(abstain|no[\W_]*confidence)$"
# What a cell may say of a pool with no default: nothing, No, or the id of an ordinary DRep.
_NO_DEFAULT = re.compile(
    r"|(default)?no|drep(script)?\d.*|(drep)?((key|script)hash)?[0-9a-f]{56,58}"
)


class Member(NamedTuple):
    """`weights` holds the stake and each further column. `default` names a predefined option."""

    name: Hashable
    weights: dict[str, Any]
    body: str | None = None
    default: str | None = None
    # Whether the row is a predefined option itself, and so is never a voter.
    is_option: bool = False


class Members(NamedTuple):
    """`looks_like` is one of Cardano's bodies, if the voters' header or their ids say so."""

    members: list[Member]
    reading: Reading | None
    looks_like: str | None = None


def read_members(
    path: PathLike, weights: list[str], bodies: list[str], *, with_defaults: bool, **options: Any
) -> Members:
    """As `read_file_or_fund`, for a rule that has these columns of weights and these bodies.

    With defaults, the rows of the predefined options are kept.
    """
    fund, rules = options.pop("fund", None), options.pop("rules", None)
    settings = ReadOptions.of(options)
    found: dict[Hashable, Member] = {}
    looks_like, notes = None, []
    if not is_folder(path):
        file = InputFile(
            Source(path, encoding=settings.encoding), fund, Rulebook.load(rules), settings
        )
        if readers.reader_for(file) is holders:
            found, looks_like = _from_table(file, weights, bodies, with_defaults=with_defaults)
            notes = file.notes
    elif with_defaults:
        raise InputError(
            f"{path} is a data folder, which keeps neither Cardano's predefined options nor the "
            "pools' defaults, and this rule counts them. Name the table itself."
        )
    if weights and not found:
        raise InputError(f"{path} is no plain table, so it lacks the rule's column {weights[0]!r}.")
    kept = [*(settings.keep or []), *(name for name, each in found.items() if each.is_option)]
    reading = read_file_or_fund(path, fund=fund, rules=rules, **options | {"keep": kept})
    if reading.rule not in ({}, {"exponent": 1}):
        raise InputError(
            f"{path}: a compound rule counts stake as it is, so it takes no minimum, cap or "
            "exponent, nor a fund that has one. Leave those out, or give it such weights."
        )
    members = []
    for name, stake in reading.voters.rows():
        member = found.get(name) or Member(name, {})
        members.append(member._replace(weights=member.weights | {"stake": stake}))
    for note in dict.fromkeys(notes):
        if note not in reading.notes:
            warnings.warn(f"{path}: {note}.", WhalepowerWarning, stacklevel=2)
    return Members(members, reading, looks_like)


def _from_table(
    file: InputFile, weights: list[str], bodies: list[str], *, with_defaults: bool
) -> tuple[dict[Hashable, Member], str | None]:
    """The members by name, without their stake, and what they look like.

    The file is left with the notes on these weights. `read_real_stake` gives the others again.
    """
    table = read_table(file)
    columns, grid = table.columns, table.columns.grid
    is_option = (pl.col("reason") == PREDEFINED_OPTION) & with_defaults
    rows = table.rows.with_columns(is_option=is_option.fill_null(False))
    rows = table.holdings(
        rows.with_columns(reason=pl.when(~pl.col("is_option")).then("reason")), file
    )
    header = Row(columns.header.row.number, ["cell"] * len(columns.names))
    cells = pl.concat(grid.below(header, {str(at): at for at in range(header.width)}))
    rows = rows.select("row", "voter", "is_option").join(cells, "row", maintain_order="left")
    file.notes.clear()
    numbers = {name: _numbers(name, rows, columns, file) for name in weights}
    voters = rows.filter(~pl.col("is_option"))
    # A body's name may have a word beside it, as in "Upper House". A longer text is a remark.
    names_a_body = "|".join(rf"(?i)^(\w+ )?{pl.escape_regex(each)}( \w+)?$" for each in bodies)
    body = _column(_BODY, names_a_body, voters, columns)
    flags = [
        at
        for at, name in enumerate(columns.names)
        if name.removeprefix("is ") in bodies and at not in (columns.voter, columns.stake)
    ]
    if flags and not body:
        raise InputError(
            f"{grid.place}: {columns.listed(flags)} may say who is in the rule's body. Name each "
            "voter's body in a column that is headed body."
        )
    if body:
        rows = rows.with_columns(folded(rows[body]))
    default = _column(_DEFAULT, _NAMES_AN_OPTION, voters, columns) if with_defaults else ""
    found: dict[Hashable, Member] = {}
    for at, row in enumerate(rows.iter_rows(named=True)):
        own = {name: values[at] for name, values in numbers.items()}
        member = Member(row["voter"], own, (row.get(body) or "").casefold() or None)
        if row["is_option"]:
            member = member._replace(default=_option_in(row), is_option=True)
        elif default:
            member = member._replace(default=_default(row[default], grid.at(row["row"])))
        if earlier := found.get(member.name):
            if (earlier.body, earlier.default) != (member.body, member.default):
                raise InputError(
                    f"{grid.at(row['row'])}: {quoted(row['voter'])} has another body or default in "
                    "an earlier row, so the two cannot be added up. Name them apart."
                )
            own.update({name: own[name] + earlier.weights[name] for name in own})
        found[member.name] = member
    return found, cardano_body(columns)


def _column(pattern: re.Pattern[str], sign: str, rows: pl.DataFrame, columns: HolderColumns) -> str:
    """The position, as text, of the one column with such a header or else with such a cell."""
    found = columns.matching(pattern) if columns.header.is_real else []
    others = (at for at in range(len(columns.names)) if at not in (columns.voter, columns.stake))
    found = found or [
        at for at in others if sign and folded(rows[str(at)]).str.contains(sign).any()
    ]
    if len(found) > 1:
        raise InputError(
            f"{columns.grid.place}: {columns.listed(found)} seem to say the same of each voter. "
            "Remove or rename all but one."
        )
    return "".join(map(str, found))


def _numbers(
    name: str, rows: pl.DataFrame, columns: HolderColumns, file: InputFile
) -> list[Decimal]:
    grid = columns.grid
    if columns.names.count(header_name(name)) != 1:
        raise InputError(
            f"{grid.place}: the rule's weight {quoted(name)} does not name one column. Its columns "
            f"are {columns.listed(list(range(columns.header.row.width)))}."
        )
    plain = amounts.parse(
        rows[str(columns.names.index(header_name(name)))],
        lambda at: f"{grid.at(rows['row'][at])}, column {quoted(name)}",
        file.notes,
        decimal=file.options.decimal,
        comma_groups=grid.delimiter == ",",
        remedy=lambda _: "Give each voter a weight, and 0 to one who has none.",
    )
    return list(map(Decimal, plain))


def _letters(cell: Any) -> str:
    return re.sub(r"[\W_]", "", str(cell or "")).lower()


def _option_in(row: dict[str, Any]) -> str:
    named = (_OPTION.fullmatch(_letters(cell)) for cell in row.values())
    return _OPTIONS[next(filter(None, named))[3]]


def _default(cell: str | None, place: str) -> str | None:
    if named := _OPTION.fullmatch(_letters(cell)):
        return _OPTIONS[named[3]]
    if _NO_DEFAULT.fullmatch(_letters(cell)) or is_placeholder(str(cell)):
        return None
    raise InputError(
        f"{place}: {quoted(cell)} is no default. Write {' or '.join(_OPTIONS.values())}, or leave "
        "the cell empty."
    )
