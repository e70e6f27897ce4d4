"""The order in time of proposals: by their ballots' times, or else by the numbers in their names.

The order of the rows tells nothing, since some services list the newest first.
"""

from contextlib import suppress

import numpy as np
import polars as pl

from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout
from whalepower.catalyst_etl.tables.common import times
from whalepower.catalyst_etl.tables.files import quoted
from whalepower.errors import InputError

# Fewer proposals than this tell too little of any one voter, so their order is never needed.
FEWEST_TO_FIT = 10
# Numbers that lie further apart than this on average are hashes, and not a count.
_WIDEST_GAP = 1000
_NUMBER = r"[0-9]+"
_MOST_DIGITS = 18


def in_time(proposals: pl.Series, proposal: np.ndarray, *clocks: pl.Series | None) -> np.ndarray:
    """The positions of the `proposals`, the earliest first.

    Each of the `clocks` has a time for each ballot, or is None. The numbers in the proposals' names
    count after the first of them, and before the others.
    """
    first, *others = (
        None if each is None else _first_times(pl.Series(proposal), each) for each in clocks
    )
    keys = [None if first is None else first["time"], _numbers(proposals)]
    keys += [each["time"] for each in others if each is not None]
    if not (known := [each.rank("dense") for each in keys if each is not None]):
        raise InputError(
            "the ballots have no order in time: no column gives a date, a time or a block for "
            f"every proposal, and names such as {quoted(proposals[0])} are not numbered. Add a "
            "column headed time, in which any rising numbers will do. If there is one, write its "
            "dates as 2024-01-31"
        )
    return np.lexsort([proposals.rank(), *known[::-1]])


def time_if_needed(rows: pl.DataFrame, layout: BallotLayout) -> list[pl.Series]:
    """Each ballot's ``time``, which is its proposal's, unless their names give the same order."""
    if not layout.times or rows["proposal"].n_unique() < FEWEST_TO_FIT:
        return []
    found = _first_times(rows["proposal"], rows[str(layout.times[0])])
    if found is None:
        return []
    numbers = _numbers(found["proposal"].cast(pl.String))
    if numbers is not None and found["time"].gather(numbers.arg_sort()).is_sorted():
        return []
    return [rows.select("proposal").join(found, "proposal", "left", maintain_order="left")["time"]]


def _first_times(proposal: pl.Series, cells: pl.Series) -> pl.DataFrame | None:
    """Each ``proposal`` in ascending order, with the ``time`` of one of its first ballots.

    It is None unless each has a time, and every way to read them gives one order.
    """
    firsts = (
        pl.DataFrame({"proposal": proposal, "time": cells})
        .group_by("proposal")
        .min()
        .sort("proposal")
    )
    readings = [firsts["time"]]
    if not (cells.dtype.is_numeric() or cells.dtype.is_temporal()):
        with suppress(InputError):
            readings = times.orders(firsts["time"].cast(pl.String))
    if any(each.has_nulls() or not each.rank().equals(readings[0].rank()) for each in readings):
        return None
    return firsts.with_columns(time=readings[0]) if readings[0].n_unique() > 1 else None


def _numbers(names: pl.Series) -> pl.Series | None:
    """A key to sort by, for names that count up, such as P001, AIP-12: Title or 2.10."""
    numbers = names.str.extract_all(_NUMBER)
    is_one_pattern = names.str.replace_all(_NUMBER, "0").n_unique() == 1
    numbers = numbers if is_one_pattern else numbers.list.head(1)
    digits = numbers.list.eval(pl.element().str.len_chars()).list.max()
    if digits.has_nulls() or (digits > _MOST_DIGITS).any():
        return None
    columns = pl.DataFrame(numbers.cast(pl.List(pl.Int64)).to_list(), orient="row")
    is_a_count = np.ptp(columns.to_numpy(), axis=0).max() <= _WIDEST_GAP * len(names)
    has_one_start = names.str.extract(r"^([^0-9]*)").n_unique() == 1
    if not (is_a_count and has_one_start and columns.is_unique().all()):
        return None
    return columns.to_struct().rank()
