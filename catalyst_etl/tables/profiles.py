"""A table of many profiles, with a list, a column or a row for each voter.

A voter may have any name, such as Block or NO. So a header alone seldom takes a column out.
"""

import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.files import header_name
from whalepower.errors import InputError, WhalepowerWarning

_LAYOUTS = (
    "give one column of lists, or the columns `profile` and `stake`, or a column for each voter"
)
_NO_LAYOUT = f'{_LAYOUTS}. For a table of holders, use source = "file"'

_MIN_COUNTED_ROWS = 3  # in fewer rows, a voter's stake may rise by one at a time by chance


def profiles_in(table: pa.Table, place: str) -> Any:
    """The stakes by profile and voter, as an array or as lists."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    list_types = pa.ListType, pa.LargeListType, pa.FixedSizeListType
    lists = [each.name for each in table.schema if isinstance(each.type, list_types)]
    if len(lists) == 1:
        return [row or [] for row in table[lists[0]].to_pylist()]
    labels, stake = _layout(table.drop_columns([name for name in index if isinstance(name, str)]))
    if stake:
        return _by_profile(*(table[name].to_pylist() for name in (labels[0], stake)))
    voters = [at for at, name in enumerate(table.column_names) if name not in (*labels, *index)]
    for field in map(table.schema.field, voters):
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        if not any(is_number(field.type) for is_number in tests):
            raise InputError(f"its column {field.name!r} does not hold numbers; {_LAYOUTS}")
    if len(voters) < 2:
        raise InputError(_NO_LAYOUT)
    for label in labels:
        message = f"{place}: the column {label!r} is taken to describe the rows, and is no voter"
        warnings.warn(message, WhalepowerWarning, stacklevel=2)
    arrays = [table[at].to_numpy() for at in voters]
    is_mixed = len({each.dtype for each in arrays}) > 1
    return np.column_stack([each.astype(object) for each in arrays] if is_mixed else arrays)


def _by_profile(labels: list[Any], stakes: list[Any]) -> list[list[Any]]:
    """Whole numbers give the order of the profiles. Other labels are taken as they first come."""
    if None in labels:
        raise InputError(f"row {labels.index(None) + 1:,} has no profile; give every row one")
    profiles: dict[Any, list[Any]] = {}
    for label, stake in zip(labels, stakes, strict=True):
        profiles.setdefault(label, []).append(stake)
    is_numbered = all(isinstance(label, int) for label in profiles)
    return [profiles[label] for label in (sorted(profiles) if is_numbered else profiles)]


def _layout(table: pa.Table) -> tuple[list[str], str | None]:
    """The columns that label the rows; and the column of stake, if each row is one voter's."""
    names = {column: header_name(column) for column in table.column_names}
    by_name = {name: column for column, name in names.items()}
    if "profile" in by_name and "stake" in by_name:
        return [by_name["profile"]], by_name["stake"]
    if all(re.fullmatch("[A-Z]{2}", column) for column in names):  # countries or states
        return [], None
    profiles, labels, voters = (
        [column for column, name in names.items() if pattern.fullmatch(name)]
        for pattern in (words.PROFILE, words.ROW_LABEL, words.PLAIN_VOTER)
    )
    labels = profiles + [column for column in labels if column not in profiles + voters]
    values = [column for column in names if column not in labels + voters]
    stakes = [column for column in values if words.PLAIN_STAKE.fullmatch(names[column])]
    repeats = labels and table.group_by(labels).aggregate([]).num_rows < table.num_rows
    if len(values) == 1 or stakes or repeats:
        profiles, stakes = profiles or labels, stakes or values
        if len(profiles) != 1 or len(stakes) != 1 or names[profiles[0]] == "id":
            raise InputError(_NO_LAYOUT)
        return profiles, stakes[0]
    return labels + _totals(table, values, names, is_labelled=bool(labels)), None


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
