"""Which columns of a plain table hold the voters and the stakes. Every guess leaves a note."""

import re
from dataclasses import dataclass, field

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import Kind, are_unix_times, is_key
from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.files import CellGrid, header_name, option
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT
from whalepower.catalyst_etl.tables.files.grids.records import RECORDS
from whalepower.catalyst_etl.tables.files.input_file import UnknownFormat
from whalepower.catalyst_etl.tables.files.options import ReadOptions
from whalepower.catalyst_etl.tables.holders.header import find_header
from whalepower.typed_numbers import PERCENT_SIGN

_MAX_IDENTIFIERS = 3
_SPLITTING = words.PERIOD, words.TOKEN, words.COMPANY
# A Cardano pool votes with its voting power and a Cosmos validator with its tokens, not with these.
_BESIDE = {"voting power": {"active stake", "live stake"}, "tokens": {"delegator shares"}}


@dataclass
class HolderColumns(Columns):
    """The columns of a table of holders, with the roles that they were found to have."""

    voter: int | None = None
    stake: int | None = None
    votes_cast: int | None = None
    by: int | None = None
    total: int | None = None
    stake_is_named: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def stake_header(self) -> str:
        is_real = self.header.is_real and self.stake is not None
        return self.header.row.cells[self.stake or 0] if is_real else ""

    @property
    def voter_name(self) -> str:
        return "" if self.voter is None else self.names[self.voter]

    @property
    def lists_wallets(self) -> bool:
        """Whether the voters' header is a word such as "address", and more than a name or an id."""
        return words.voter_word(self.voter_name) not in (None, "name", "member", "id")

    @property
    def lists_delegates(self) -> bool:
        """Whether the rows vote with the coins of others."""
        return bool(words.DELEGATES.search(f"{self.voter_name} {header_name(self.stake_header)}"))

    @property
    def identifiers(self) -> list[int]:
        """The other columns that may tell one holder from another, text first."""
        numbers = [at for at in self.of_kind(Kind.NUMBERS) if words.is_label(self.names[at])]
        found = [at for at in self.of_kind(Kind.TEXT) + numbers if at != self.voter]
        return [at for at in found if words.names_identifier(self.names[at])][:_MAX_IDENTIFIERS]

    @property
    def stand_ins(self) -> list[int]:
        """The columns that may replace the voters'. For an id, that is any first one of text."""
        text = [at for at in self.of_kind(Kind.TEXT) if at != self.voter]
        return self.identifiers + text[: words.voter_word(self.voter_name) == "id"]

    @property
    def splitting(self) -> list[int]:
        """The columns that may tell several electorates apart. `by` does, and comes first."""
        found = [] if self.by is None else [self.by]
        found += [at for at in range(len(self.names)) if self.title(at) == self.grid.by]
        if self.header.is_real:
            found += [at for each in _SPLITTING for at in self.matching(each)]
            found += [at for at, name in enumerate(self.names) if words.names_time(name)]
        found += self.of_kind(Kind.DATES)
        return [at for at in dict.fromkeys(found) if at not in (self.stake, self.voter)]

    @property
    def of_totals(self) -> list[int]:
        """The columns that may show the stake of all: by stating it, or each holder's part."""
        if self.total is not None:
            return [self.total]
        shares = [at for at in self.of_kind(Kind.NUMBERS) if self.has_shares(at)]
        if "seats" in header_name(self.stake_header):
            # Seats follow a party's share of the votes, of which some went to parties with none.
            shares = [at for at in shares if "seat" in self.names[at]]
        found = self.matching(words.ALL_STAKE) + shares if self.header.is_real else shares
        return [at for at in found if at != self.voter and not words.is_of_another(self.names[at])]

    def has_shares(self, at: int) -> bool:
        name = self.names[at]
        is_named = words.names_percent(name) or words.SHARE.fullmatch(name)
        return bool(is_named) or any(re.search(PERCENT_SIGN, cell) for cell in self.cells(at))

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        found = [at for at, name in enumerate(self.names) if pattern.fullmatch(name)]
        return [at for at in found if at not in (self.stake, self.voter, self.votes_cast)]

    def of_kind(self, *kinds: Kind) -> list[int]:
        taken, columns = (self.stake, self.votes_cast, self.by), range(self.header.row.width)
        return [
            at for kind in kinds for at in columns if self.kinds[at] == kind and at not in taken
        ]


def find_columns(grid: CellGrid, options: ReadOptions) -> HolderColumns:
    """The columns of a table of holders."""
    if not grid.head:
        raise UnknownFormat.of(grid.place, "is empty: it lists no stake", "Export it again.")
    columns = HolderColumns(grid, find_header(grid, options.stake_column))
    if not columns.rows:
        cause = "is empty below its first line: it lists no stake"
        raise UnknownFormat.of(grid.place, cause, "Export it again.")
    if options.voter_column:
        columns.voter = columns.position(options.voter_column, "voter_column")
    if options.stake_column:
        columns.stake = columns.position(options.stake_column, "stake_column")
        columns.stake_is_named = True
    if options.by:
        columns.by = columns.position(options.by, "by")
    # Any other total is an amount, or a field beside the table.
    if (total := header_name(options.total or "")) in columns.names and total[:1].isalpha():
        columns.total = columns.position(options.total or "", "total")
    counts = (at for at, name in enumerate(columns.names) if name in words.VOTES_CAST)
    columns.votes_cast = next((at for at in counts if at != columns.stake), None)
    if columns.stake is None:
        columns.stake = _stake(columns)
    if columns.voter is None:
        columns.voter = _voter(columns)
    if columns.stake is None and columns.votes_cast is None and not _are_all_keys(columns):
        raise _no_stake(columns)
    # Records that name nobody, and hold further records, are groups of holders.
    is_own = columns.stake_is_named and not words.ALL_STAKE.fullmatch(
        header_name(columns.stake_header)
    )
    if columns.voter is None and not (is_own or options.stake_column) and _nested(columns):
        raise _no_stake(columns)
    return columns


def _nested(columns: HolderColumns) -> list[int]:
    return [at for at in range(columns.header.row.width) if RECORDS in columns.cells(at)]


def _stake(columns: HolderColumns) -> int | None:
    """A column that is named for stake; or else, with a note, the likeliest column of numbers."""
    names, kinds = columns.names, columns.kinds
    taken = columns.voter, columns.votes_cast, columns.by, columns.total
    free = [at for at in range(len(names)) if at not in taken]
    # A total that its rows share is that of all holders, and no holder's stake.
    of_all = [at for at in columns.matching(words.ALL_STAKE) if _repeats(columns.cells(at))]
    if any(
        kinds[at] == Kind.NUMBERS and not words.is_label(names[at]) for at in {*free} - {*of_all}
    ):
        free = [at for at in free if at not in of_all]
    numbers = [at for at in free if kinds[at] == Kind.NUMBERS]
    if not columns.header.is_real:
        return _only(numbers, columns)
    possible = [at for at in numbers if not _is_other_number(columns, at)]
    plausible = [at for at in possible if not words.is_derived(names[at])]
    votes = [at for at in plausible if words.names_votes(names[at])]
    if named := [at for at in free if words.names_stake(names[at])]:
        columns.stake_is_named = True
        rivals = [at for at in plausible if at not in named and not words.is_count(names[at])]
        return _named_stake(columns, named, rivals)
    stake = _only(votes or plausible or possible, columns)
    if stake is not None:
        columns.notes.append(f"no header says stake, so {columns.guess('stake', stake, possible)}")
    return stake


def _repeats(cells: list[str]) -> bool:
    return 2 * len(set(cells)) <= len(cells)


def _named_stake(columns: HolderColumns, named: list[int], rivals: list[int]) -> int | None:
    """A column of stake may be full of bad cells, and "stake pool" is no stake at all."""
    numeric, blank = (
        [at for at in named if columns.kinds[at] == kind] for kind in (Kind.NUMBERS, Kind.BLANK)
    )
    others = {name for at in numeric for name in _BESIDE.get(columns.names[at], ())}
    numeric = [at for at in numeric if columns.names[at] not in others]
    stake = _only(numeric or blank or named + rivals, columns)
    assert stake is not None
    own = set(columns.names[stake].split())
    if own & words.STAKE:
        # Only votes can rival a header such as "self stake", and nothing can rival "stake".
        is_plain = own <= words.STAKE | {"voting"}
        rivals = [at for at in rivals if words.names_votes(columns.names[at]) and not is_plain]
    if rivals:
        columns.notes.append(columns.guess("stake", stake, rivals))
    return stake


def _only(candidates: list[int], columns: HolderColumns) -> int | None:
    is_bare = not columns.header.is_real and len(candidates) == columns.header.row.width
    may_be_one = is_bare and columns.grid.delimiter == ","
    hint = " If each line is one number with commas in it, add a header." * may_be_one
    return columns.only(candidates, "stake", hint)


def _is_other_number(columns: HolderColumns, at: int) -> bool:
    """Whether a column of numbers must not be guessed to be the stake."""
    name = columns.names[at]
    is_time = are_unix_times(columns.cells(at))
    is_unlikely = is_time or words.is_never_stake(name) or words.is_seldom_stake(name)
    return words.is_label(name) or (is_unlikely and not words.names_votes(name))


def _voter(columns: HolderColumns) -> int | None:
    """A column that is named for holders, or else the first of text. Dates name nobody."""
    text = columns.of_kind(Kind.TEXT)
    of_all = [at for each in _SPLITTING for at in columns.matching(each)]
    repeating = [at for at in of_all if len(set(columns.cells(at))) < len(columns.rows)]
    text = [at for at in text if at not in repeating] or text
    for positions in (text, columns.of_kind(Kind.NUMBERS, Kind.BLANK)):
        named = {at: word for at in positions if (word := words.voter_word(columns.names[at]))}
        if named:
            return min(named, key=lambda at: words.VOTER.index(named[at]))
    if len(text) > 1:
        columns.notes.append(
            f"no header says holder, so {columns.listed(text[:1])} was taken for the names. "
            f"{option('voter_column')} chooses another column"
        )
    elif not text and (dates := columns.of_kind(Kind.DATES)):
        columns.notes.append(
            f"{columns.listed(dates[:1])} holds dates and no column holds names, so the rows were "
            "numbered. Check that each row is a holder, and not a point in time"
        )
    return next(iter(text), None)


def _are_all_keys(columns: HolderColumns) -> bool:
    """A bare list of addresses, which is a list of those who voted."""
    at = columns.voter
    return at is not None and all(is_key(row.cells[at]) and row.width == 1 for row in columns.rows)


def _no_stake(columns: HolderColumns) -> UnknownFormat:
    grid = columns.grid
    remedy = "Export it again, with each holder's amount in a column that is headed stake."
    name = None
    if nested := _nested(columns):
        inside = "" if grid.path == ROOT else f"{grid.path}."
        name, paths = "records", [inside + columns.title(at) for at in nested]
        remedy = f"If the holders are inside its records, give {option(name, *paths)}."
        remedy += f" If each record is an electorate, name its label with {option('by')}."
    elif numbers := columns.of_kind(Kind.NUMBERS):
        remedy = (
            f"The numbers in {columns.listed(numbers)} are ids, times, fees or the like. {remedy}"
        )
        never = (words.is_label, words.is_never_stake)
        if unsure := [at for at in numbers if not any(test(columns.names[at]) for test in never)]:
            name = "stake_column"
            remedy += f" If they are stakes, give {option(name, *map(columns.title, unsure))}."
    cause = "is of no known format, and as a table it has no column of stake"
    return UnknownFormat.of(grid.place, cause, remedy, name)
