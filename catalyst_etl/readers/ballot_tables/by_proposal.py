"""A table that gives each proposal a quota or a quorum of its own."""

import polars as pl

from whalepower.catalyst_etl.files.amounts import STORED_FRACTION, first_true, quoted
from whalepower.catalyst_etl.files.grids import Grid, header_name
from whalepower.catalyst_etl.readers.any_table import words
from whalepower.catalyst_etl.readers.any_table.cells import are_blank
from whalepower.catalyst_etl.readers.any_table.header import Role
from whalepower.catalyst_etl.readers.any_table.ids import spelt_as
from whalepower.catalyst_etl.readers.any_table.lookup import read_lookup
from whalepower.catalyst_etl.readers.ballot_tables import roles
from whalepower.errors import InputError
from whalepower.typed_numbers import PERCENT_SIGN, fraction_in

_PROPOSAL = Role(*roles.PROPOSAL.tests, "id|no|nr|number")


def read_by_proposal(
    grids: list[Grid], name: str, place: str, proposals: pl.Series
) -> tuple[Grid, pl.DataFrame]:
    """The table, and its ``row``, ``proposal`` and ``cell`` of the quota or quorum, as text.

    Proposals are spelt as among those that are given, and a percentage has its sign.
    """
    otherwise = (
        f"{place} is not one table of each proposal's {name}. Give it one column that is headed "
        f"proposal, and one that is headed {name}."
    )
    values = Role(f"(proposal )?{name}( votes)?", "threshold")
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
