"""The rows of a table of ballots. Each becomes a ballot, or is set aside with its reason."""

from typing import Any, NamedTuple

import polars as pl

from whalepower.catalyst_etl.tables.ballots import choices, ids, marks, periods, systems, weights
from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout, find_layout
from whalepower.catalyst_etl.tables.ballots.order import time_if_needed
from whalepower.catalyst_etl.tables.ballots.repeats import without_repeats
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.pages import refuse_one_page
from whalepower.catalyst_etl.tables.common.words import TOTAL
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, quoted
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.catalyst_etl.tables.files.grids.records import VALUES
from whalepower.catalyst_etl.tables.holders import filters
from whalepower.catalyst_etl.tables.holders.table import refuse_cut_row
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.tree import Tree

COLUMNS = ["proposal", "voter", "choice", "weight"]
# These have few distinct values, so each batch is held as codes. Voters are quicker all at once.
_CODED = ("proposal", "choice", "labels", "body", "rule", "quorum")
_GOVERNORS = "governor", "compound"
_OF_A_GOVERNOR = {"0": "no", "1": "yes", "2": "abstain"}


class BallotTable(NamedTuple):
    """The ballots that count, with codes for their texts, and what was read to get them."""

    ballots: pl.DataFrame
    rows_read: int
    description: str


def read_ballot_table(
    grid: CellGrid,
    file: InputFile,
    meanings: dict[str, str],
    history: Periods | None,
    tree: Tree | None,
    proposals_periods: Any = None,
    *,
    own_weights: bool = False,
) -> BallotTable:
    """Read with the user's ``meanings`` of choices, and with any holders' `history` of weights.

    Several bodies may vote on one proposal if the rule's `tree` counts them apart, as Cardano's do.
    """
    holders = history.latest if history else None
    one_vote_each = getattr(file.options, "one_vote_each", None)
    takes_stakes = holders is not None and not own_weights
    layout = find_layout(grid, file, needs_weight=not (takes_stakes or one_vote_each))
    has_periods = history is not None and len(history.each) > 1
    if history and has_periods:
        layout.period = periods.column_of_periods(layout, history)
    tests = filters.tests_by_column(layout.columns, file)
    rows, rows_read = _cells(layout, tests, file)
    held = None if history is None else weights.as_table(history)
    names = None if held is None else held["voter"].unique(maintain_order=True)
    rows = ids.with_ids(rows, layout, names, file)
    system = systems.system_of(rows, layout, holders)
    if tree and tree.name in _GOVERNORS and system in _GOVERNORS:
        meanings = _OF_A_GOVERNOR | meanings
    rows = _with_choices(rows, meanings, layout, file)
    _refuse_if_none(rows, file)
    if history and has_periods:
        rows = periods.with_periods(rows, layout, history, proposals_periods, file)
        _refuse_if_none(rows, file)
        if system == systems.CARDANO:
            # The ledger counts all ballots by the stakes of the epoch in which it decides.
            rows = rows.with_columns(pl.col("period").max().over("proposal"))
    seats, has_bodies = _bodies_apart(rows, layout, system, holders, tree)
    if held is not None and takes_stakes:
        rows = rows.with_columns(weight=weights.joined_weights(rows, held, seats, layout, file))
    elif one_vote_each:
        rows = rows.with_columns(weight=pl.lit(1, pl.Int64))
    else:
        rows = rows.with_columns(weight=weights.own_weights(rows, layout, file))
        rows = weights.without_totals(rows, file)
    rows = without_repeats(rows, layout, file)
    _refuse_if_none(rows, file)
    tested = [*tests, *([layout.roles["body"]] if has_bodies else [])]
    ids.refuse_merged_votes(rows, layout, tested)
    advice = ids.advice_on_bodies(rows, layout, rows)
    if advice and layout.roles["body"] not in tested:
        file.notes.append(f"all proposals were counted together. {advice}")
    further = systems.stated(rows, system, layout, file)
    if has_bodies:
        further.append(systems.bodies_of(rows, system))
    if history and has_periods:
        further.append(pl.Series("period", list(history.each)).gather(rows["period"]))
    further += time_if_needed(rows, layout)
    sources = {role: quoted(layout.title(role)) for role in COLUMNS if role in layout.roles}
    if layout.marks:
        sources["choice"] = layout.columns.listed(layout.marks)
    if takes_stakes or one_vote_each:
        sources["weight"] = "the rule of one vote each" if one_vote_each else "the table of holders"
    if layout.period is not None:
        sources["period"] = layout.columns.listed([layout.period])
    taken = ", ".join(f"{role}s from {source}" for role, source in sources.items())
    return BallotTable(rows.select(*COLUMNS, *further), rows_read, f"table of ballots, {taken}")


def _bodies_apart(
    rows: pl.DataFrame,
    layout: BallotLayout,
    system: str | None,
    holders: Electorate | None,
    tree: Tree | None,
) -> tuple[pl.Series | None, bool]:
    """Which ballots are of a body that needs no stake; and whether bodies are counted apart."""
    is_cardanos = system == systems.CARDANO
    if "body" not in layout.roles or not (is_cardanos or (tree and tree.bodies)):
        return None, False
    bodies = systems.bodies_of(rows, system)
    are_seats = bodies.is_in([*(tree.seats if tree else ()), *["committee"] * is_cardanos])
    with_stake = set(bodies.filter(~are_seats).unique())
    listed = set(holders.marks("bodies")) if holders else set(tree.bodies if tree else ())
    return are_seats, len(with_stake) < 2 or with_stake <= listed


def _cells(layout: BallotLayout, tests: filters.Tests, file: InputFile) -> tuple[pl.DataFrame, int]:
    """The rows that pass the user's tests, as text by role; and the number of rows read."""
    grid, header = layout.grid, layout.columns.header.row
    chosen = {**layout.roles, "first": 0} | {str(at): at for at in {*tests, *layout.further}}
    coded = {name: pl.Categorical() for name in _CODED if name in {*layout.roles, "choice"}}
    rows_read, last_row, batches = file.set_aside_titles(grid.above(header.number)), None, []
    for batch in grid.below(header, chosen):
        rows_read, last_row = rows_read + batch.height, batch["row"].max() or last_row
        if layout.marks:
            batch = marks.with_marked_choice(batch, layout.marks)
        batches.append(_without_notes(batch, layout, file).drop("first").cast(pl.Schema(coded)))
    rows = pl.concat(batches)
    _refuse_if_none(rows, file)
    refuse_cut_row(rows, last_row, layout.columns, file)
    refuse_one_page(layout.columns, rows.height, file)
    for at, of_column in tests.items():
        rows = file.set_aside(rows, *filters.failing(rows[str(at)], of_column, grid.place))
    return rows.drop("filled"), rows_read


def _without_notes(batch: pl.DataFrame, layout: BallotLayout, file: InputFile) -> pl.DataFrame:
    """Set aside what is no ballot. The tests are narrow, since a damaged ballot must be refused."""
    choice = str(min(layout.marks)) if layout.marks else "choice"
    titles = {"voter": layout.title("voter"), choice: layout.title("choice")}
    is_header = pl.all_horizontal(pl.col(name) == title for name, title in titles.items())
    batch = file.set_aside(batch, is_header, "repeated header")
    if not (batch["voter"].has_nulls() or batch["choice"].has_nulls() or layout.marks):
        return batch
    has_no_choice = pl.col("choice").is_null() | (pl.col("choice") == VALUES)
    is_total = has_no_choice & pl.coalesce("voter", "first").str.contains(TOTAL)
    batch = file.set_aside(batch, is_total, "totals row", item="first")
    is_note = (pl.col("filled") == 1) & pl.col("first").str.contains(r"^(#|//)|\s")
    return file.set_aside(batch, is_note, "note", item="first")


def _with_choices(
    rows: pl.DataFrame, meanings: dict[str, str], layout: BallotLayout, file: InputFile
) -> pl.DataFrame:
    """Give each choice its meaning. A row with none is no ballot, and replaces none."""
    if layout.marks and marks.may_list_choices(rows):
        rows = rows.with_columns(choice=pl.lit(VALUES, pl.Categorical))
    rows = rows.rename({"choice": "cell"})
    if "labels" in layout.roles:
        rows = rows.with_columns(cell=choices.labelled(rows))
        if any(map(str.isdecimal, meanings)):
            file.notes.append(
                f"where {quoted(layout.title('labels'))} lists a proposal's choices, a number was "
                "read from that list, whatever meaning it was given"
            )
    rows = rows.with_columns(choice=choices.meanings_of(rows["cell"], meanings))
    cells, positions = encode(rows["cell"])
    rows = rows.with_columns(is_filled=(~are_blank(cells)).gather(positions).fill_null(False))
    is_unknown = pl.col("choice").is_null() & pl.col("is_filled")
    if getattr(file.options, "skip_polls", None):
        # A Snapshot ballot that is split among several choices has no single one.
        is_poll = (is_unknown.any() | pl.col("choice").is_null().all()).over("proposal")
        rows = file.set_aside(rows, is_poll, "the proposal has other choices", item="proposal")
    if (unknown := rows.filter(is_unknown)).height:
        place = layout.grid.at(unknown["row"][0])
        raise choices.unknown_choice(unknown["cell"], layout.title("choice"), place)
    ids.refuse_blanks(rows, rows["choice"], layout.grid, file)
    return file.set_aside(rows.drop("cell", "is_filled"), pl.col("choice").is_null(), "no choice")


def _refuse_if_none(rows: pl.DataFrame, file: InputFile) -> None:
    if rows.is_empty():
        raise file.none_left("ballot")
