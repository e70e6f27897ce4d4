"""Whether a table of profiles has a column or a row for each voter, and which columns are none.

A voter may have any name, such as Block or NO. So a header alone seldom takes a column out.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from whalepower.catalyst_etl.files.grids import header_name
from whalepower.catalyst_etl.readers.any_table import words
from whalepower.errors import InputError

LAYOUTS = (
    "give one column of lists, or the columns `profile` and `stake`, or a column for each voter"
)
NO_LAYOUT = f'{LAYOUTS}. For a table of holders, use source = "file"'

_PROFILE = re.compile(
    r"(profile|sample|run|trial|draw|seed|scenario|simulation|iteration|round|period|snapshot"
    r"|epoch|year|quarter|month|week|day)( (id|no|number|index))?"
)
_LABEL = re.compile(r"id|index|ts|date|time|timestamp|slot|\w+ (id|number|height|time|date|at)")
_VOTER = re.compile(r"(voter|holder|address|wallet|account|name)( (id|name))?")
_STAKE = re.compile(r"stake|amount|balance|lovelace|weight|votes|voting power")
_MIN_COUNTED_ROWS = 3  # fewer stakes rise by one too often by chance


class Layout(NamedTuple):
    """With a row for each voter, `stake` is their column and the one label is the profile's."""

    labels: list[str]
    stake: str | None = None


def find_layout(table: Any) -> Layout:
    """Of an Arrow table."""
    names = {column: header_name(column) for column in table.column_names}
    by_name = {name: column for column, name in names.items()}
    if "profile" in by_name and "stake" in by_name:
        return Layout([by_name["profile"]], by_name["stake"])
    if all(re.fullmatch("[A-Z]{2}", column) for column in names):  # countries or states
        return Layout([])
    profiles, labels, voters = (
        [column for column, name in names.items() if pattern.fullmatch(name)]
        for pattern in (_PROFILE, _LABEL, _VOTER)
    )
    labels = profiles + [column for column in labels if column not in profiles + voters]
    values = [column for column in names if column not in labels + voters]
    stakes = [column for column in values if _STAKE.fullmatch(names[column])]
    repeats = labels and table.group_by(labels).aggregate([]).num_rows < table.num_rows
    if len(values) == 1 or stakes or repeats:
        profiles, stakes = profiles or labels, stakes or values
        if len(profiles) != 1 or len(stakes) != 1 or names[profiles[0]] == "id":
            raise InputError(NO_LAYOUT)
        return Layout(profiles, stakes[0])
    return Layout(labels + _totals(table, values, names, is_labelled=bool(labels)))


def _totals(
    table: Any, values: list[str], names: dict[str, str], *, is_labelled: bool
) -> list[str]:
    """The columns that add up the others. One that may number the rows is asked about."""
    arrays = {column: table[column].to_numpy() for column in values}
    numbers = {column: each for column, each in arrays.items() if each.dtype.kind in "iuf"}
    for column, each in numbers.items():
        steps = np.diff(each.astype(float))
        is_first = column == values[0] and not is_labelled and len(each) >= _MIN_COUNTED_ROWS
        counts_up = is_first and set(steps.tolist()) in ({1}, {0, 1})
        may_label = words.is_label(names[column]) and (steps > 0).all()
        if (counts_up or may_label) and not column[-1:].isdecimal():
            raise InputError(
                f"its column {column!r} counts up, so it may number the profiles. If it does, call "
                "it `profile`. If it is a voter, end its name in a digit"
            )
    half = sum(each.astype(float) for each in numbers.values()) / 2
    called = [column for column in numbers if re.match(words.TOTAL, names[column])]
    return [column for column in called if np.allclose(numbers[column], half, rtol=1e-9, atol=0)]
