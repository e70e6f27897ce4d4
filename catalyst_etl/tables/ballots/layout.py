"""What each column of a table of ballots is."""

import re
from dataclasses import dataclass, field
from itertools import chain

from whalepower.catalyst_etl.tables.ballots import roles
from whalepower.catalyst_etl.tables.ballots.choices import usual_meaning
from whalepower.catalyst_etl.tables.ballots.marks import find_marks
from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind
from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.common.header import Header, Role, header_rows
from whalepower.catalyst_etl.tables.common.times import time_columns
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, Row, header_name, option
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.errors import InputError

_CHOSEN_BY_OPTION = ("proposal", "voter", "choice", "weight", "time")
_OPTIONAL_ROLES = {
    "labels": roles.LABELS,
    "body": roles.BODY,
    "rule": roles.RULE,
    "quorum": roles.QUORUM,
}
_CARDANOS_BODIES = {
    "dreps": "dreps?",
    "pools": "spos?|(stake ?)?pools?",
    "committee": "(constitutional ?)?committee|cc",
}


class NoWeights(InputError):
    """The ballots have no column of weights, and no table of holders was given."""


@dataclass
class BallotLayout:
    """A table's columns by their positions.

    Attributes
    ----------
    roles
        The column of the proposal, voter, choice, weight, labels, body, rule and quorum, as far
        as it has them.
    marks
        The choice of each column, if there is one for each choice.
    times
        The columns that may tell which ballot is the later.
    groupings, sittings
        Those that may tell proposals apart: in place of a column of proposals, and beside it.
    distinctions
        Those that may show that a voter's second ballot is no repeat.
    period
        The column that says which of the holders' periods each ballot is of.
    """

    columns: Columns
    roles: dict[str, int]
    marks: dict[int, str] = field(default_factory=dict)
    times: list[int] = field(default_factory=list)
    groupings: list[int] = field(default_factory=list)
    sittings: list[int] = field(default_factory=list)
    distinctions: list[int] = field(default_factory=list)
    period: int | None = None

    @property
    def further(self) -> set[int]:
        """The columns that are read although they have no role."""
        found = {*self.marks, *self.times, *self.groupings, *self.sittings, *self.distinctions}
        return found if self.period is None else {*found, self.period}

    @property
    def grid(self) -> CellGrid:
        return self.columns.grid

    @property
    def taken(self) -> set[int]:
        return {*self.roles.values(), *self.marks}

    @property
    def others(self) -> list[int]:
        return sorted(set(range(self.columns.header.row.width)) - self.taken)

    def title(self, role: str) -> str:
        return self.columns.title(self.roles[role] if role in self.roles else min(self.marks))

    def fitting(self, role: Role) -> list[int]:
        return list(chain(*self.ranked(role)))

    def ranked(self, role: Role) -> list[list[int]]:
        """As `Role.ranked`, among the columns that have no role yet."""
        return role.ranked(self.columns.header.row, self.taken)

    @property
    def names_proposals(self) -> bool:
        """Whether each ballot says by itself which proposal it is on."""
        at = self.roles.get("proposal")
        return at is not None and self.columns.names[at] != roles.PARENT_ID

    @property
    def is_from_koios(self) -> bool:
        return {"voter role", "block time"} <= set(self.columns.names)


def find_header(grid: CellGrid, file: InputFile) -> Row | None:
    """The first row that names the voters and the choices."""

    def role(name: str, usual: Role) -> Role:
        wanted = _wanted(name, file) or ""
        return Role(re.escape(header_name(wanted))) if wanted and not wanted.isdecimal() else usual

    voter = role("voter", roles.VOTER)
    marked = (row for row in grid.head if find_marks(row) and voter.fitting(row))
    return next(chain(header_rows(grid, voter, role("choice", roles.CHOICE)), marked), None)


def find_layout(grid: CellGrid, file: InputFile, *, needs_weight: bool) -> BallotLayout:
    """The columns that the user chose, and the others by their headers."""
    if len(grid.head) < 2:
        raise InputError(f"{grid.place} lists no ballots. Export it again, with its rows.")
    named = find_header(grid, file)
    header = named or max(grid.head, key=lambda row: row.width)
    columns = Columns(grid, Header(header, True))
    chosen = {
        role: columns.position(wanted, f"{role}_column")
        for role in _CHOSEN_BY_OPTION
        if (wanted := _wanted(role, file))
    }
    if not named:
        _refuse_ballot_as_header(columns, chosen)
    time, layout = chosen.pop("time", None), BallotLayout(columns, chosen)
    marks = find_marks(header)
    if "choice" not in chosen and not roles.CHOICE.fitting(header, marks):
        layout.marks = marks
    _add_roles(layout)
    if needs_weight and "weight" not in chosen:
        _add_weight(layout, file)
    layout.times = time_columns(columns, layout.others, time)
    if not _wanted("proposal", file):
        layout.groupings = _groupings(layout)
    _refuse_gaps(layout, file)
    sittings = [at for at in layout.fitting(roles.SITTING) if at < layout.roles["voter"]]
    layout.sittings = sittings + layout.fitting(roles.INDEX)
    layout.distinctions = layout.fitting(roles.DISTINCTION)
    return layout


def cardanos_body(cell: str) -> str | None:
    """The name that Cardano's rules have for the body in this cell, if it is one of theirs."""
    found = (
        name for name, usual in _CARDANOS_BODIES.items() if re.fullmatch(usual, header_name(cell))
    )
    return next(found, None)


def no_weights(layout: BallotLayout) -> NoWeights:
    return NoWeights(
        f"{layout.grid.place}: the ballots have no weight.{_other_columns(layout)} Give a table of "
        f"holders with {option('holders', 'FILE')}, or choose a column with "
        f"{option('weight_column')}. If all weigh the same, give {option('one_vote_each')}.",
        option="holders",
    )


def _wanted(role: str, file: InputFile) -> str | None:
    return getattr(file.options, f"{role}_column", None)


def _refuse_ballot_as_header(columns: Columns, chosen: dict[str, int]) -> None:
    """A first ballot must not be lost as a header. Nor is a table of tallies one of ballots."""
    header = columns.header.row
    cells = [header.cells[chosen["choice"]]] if "choice" in chosen else header.cells
    is_ballot = any(usual_meaning(cell) or looks_like_number(cell) for cell in cells)
    # A header such as "Approve" is a choice too. It is a header if it has words above the numbers.
    numbers = [at for at, kind in enumerate(columns.kinds) if kind == Kind.NUMBERS]
    heads_numbers = numbers and not any(looks_like_number(header.cells[at]) for at in numbers)
    if header.number and is_ballot and not ("choice" in chosen and heads_numbers):
        raise InputError(
            f"{columns.grid.place} has no header for the choices. A table of ballots has one row "
            "for each ballot, under a header such as proposal,voter,choice,weight. Add one."
        )


def _add_roles(layout: BallotLayout) -> None:
    columns, found = layout.columns, layout.roles
    sought = {"proposal": roles.PROPOSAL, "voter": roles.VOTER, "choice": roles.CHOICE}
    for name, role in sought.items():
        groups = [group for group in layout.ranked(role) if not _is_verb(columns, group[0])]
        if groups and name not in found and not (name == "choice" and layout.marks):
            columns.only(groups[0], name)
            found[name] = groups[0][0]
    for name, role in _OPTIONAL_ROLES.items():
        if groups := layout.ranked(role):
            found[name] = groups[0][0]
    for at in roles.MAYBE_BODY.fitting(columns.header.row, found.values()):
        if any(map(cardanos_body, columns.cells(at))):
            found["body"] = at


def _groupings(layout: BallotLayout) -> list[int]:
    """The columns that may tell proposals apart, the likeliest first."""
    names, voter = layout.columns.names, layout.roles.get("voter", 0)
    before = [] if layout.names_proposals else [at for at in layout.others if at < voter]
    unexplained = [at for at in before if at not in layout.times and names[at]]
    named = layout.fitting(roles.GROUPING)
    return named + [at for at in unexplained if not roles.NO_GROUPING.search(names[at])]


def _is_verb(columns: Columns, at: int) -> bool:
    """Cardano's actions are proposals. In a log, the action is what was done, such as "vote"."""
    return columns.names[at] == "action" and not re.search(r"\d", "".join(columns.cells(at)))


def _add_weight(layout: BallotLayout, file: InputFile) -> None:
    """A column of weight or voting power; or else the only one of stake or votes."""
    columns = layout.columns
    named, stakes = (
        [at for at in layout.fitting(role) if not words.names_percent(columns.names[at])]
        for role in (roles.WEIGHT, roles.STAKE)
    )
    rivals = [at for at in stakes if at not in named and columns.kinds[at] == Kind.NUMBERS]
    # A subgraph gives the voter's stake of today beside the ballot's.
    own = [at for at in rivals if not columns.names[at].startswith("voter ")]
    at = columns.only(named or own or rivals, "weight")
    if at is not None and not named and "conviction" in columns.names:
        raise InputError(
            f"{columns.grid.place}: a conviction multiplies a ballot's {columns.listed([at])}. Add "
            "a column that is headed weight, with what each ballot counted for."
        )
    # A total may be that of the proposal.
    if at is not None and "total" not in columns.names[at].split():
        layout.roles["weight"] = at
        if named and rivals:
            file.notes.append(columns.guess("weight", at, rivals))


def _other_columns(layout: BallotLayout) -> str:
    others = layout.others
    return f" Its other columns are {layout.columns.listed(others)}." if others else ""


def _refuse_gaps(layout: BallotLayout, file: InputFile) -> None:
    columns = layout.columns
    missing = [role for role in ("voter", "choice") if role not in layout.roles]
    if layout.marks:
        missing.remove("choice")
    # With no word of proposals in any header, the table is of one proposal.
    has_proposals = any(roles.ABOUT_PROPOSAL.search(columns.names[at]) for at in layout.others)
    if has_proposals and not (layout.names_proposals or _wanted("proposal", file)):
        missing.append("proposal")
    if missing:
        groupings = layout.groupings if missing[0] == "proposal" else []
        likely = (at for at in groupings if len(set(columns.cells(at))) < len(columns.rows))
        remedy = option(f"{missing[0]}_column", next(map(columns.title, likely), "NAME"))
        raise InputError(
            f"{columns.grid.place}: no header says which column has each ballot's {missing[0]}."
            f"{_other_columns(layout)} Choose with {remedy}.",
            option=f"{missing[0]}_column",
        )
