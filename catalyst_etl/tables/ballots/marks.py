"""Ballots that have a column for each choice, of which the voter marks one."""

import re

import polars as pl

from whalepower.catalyst_etl.tables.ballots.choices import usual_meaning
from whalepower.catalyst_etl.tables.common.cells import BLANK
from whalepower.catalyst_etl.tables.files import Row
from whalepower.catalyst_etl.tables.files.grids.records import VALUES

_NUMBERED = re.compile(r"choice ?(\d+)")
_OF_AN_AMOUNT = re.compile(r"\b(votes?|weight|stake|power|vp)\b")
ONE = r"^1([.,]0*)?(e0)?$"
_UNMARKED = rf"{BLANK}|(?i)^(0+([.,]0*)?(e0)?|false|no|n|\u2610)$"


def choice_headed(name: str) -> str | None:
    """The choice that a header stands for: a number for "choice 2", and yes for "votes for"."""
    if numbered := _NUMBERED.fullmatch(name):
        return numbered[1]
    return name if "veto" in name else usual_meaning(_OF_AN_AMOUNT.sub("", name))


def find_marks(header: Row) -> dict[int, str]:
    """The choice of each such column, if the table has them. A first "No" numbers the rows."""
    found = {at: choice for at, name in enumerate(header.names) if (choice := choice_headed(name))}
    numbered = {at: choice for at, choice in found.items() if choice.isdecimal()}
    if header.names[0] == "no":
        del found[0]
    is_each_once = len(set(found.values())) == len(found)
    return numbered or (found if {"yes", "no"} <= set(found.values()) and is_each_once else {})


def with_marked_choice(batch: pl.DataFrame, marks: dict[int, str]) -> pl.DataFrame:
    """Add the ``choice`` of each row, which has its marks by position, and the ``mark`` itself."""
    cells = {
        choice: pl.when(~pl.col(str(at)).str.contains(_UNMARKED)).then(pl.col(str(at)))
        for at, choice in marks.items()
    }
    count = pl.sum_horizontal(cell.is_not_null() for cell in cells.values())
    first = pl.coalesce(
        pl.when(cell.is_not_null()).then(pl.lit(name)) for name, cell in cells.items()
    )
    choice = pl.when(count > 1).then(pl.lit(VALUES)).otherwise(first)
    return batch.with_columns(choice=choice, mark=pl.coalesce(cells.values()))


def may_list_choices(rows: pl.DataFrame) -> bool:
    """Snapshot's report of an approval vote has the same columns, but lists choices in them.

    So where no ballot leaves ``choice.1`` empty, a 2 there may be the second choice, and no mark.
    """
    marked = rows.drop_nulls("mark")
    is_first = (marked["choice"].cast(pl.String) == "1") | (marked["choice"] == VALUES)
    return is_first.all() and not marked["mark"].str.contains(ONE).all()
