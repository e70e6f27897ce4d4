"""Where a plain table's header is, and which columns hold the voters, stakes and ballots."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise, product

from whalepower.catalyst_etl.files.amounts import looks_like_number, quoted
from whalepower.catalyst_etl.files.grids import Grid, Row, header_name
from whalepower.catalyst_etl.files.options import ReadOptions, option
from whalepower.catalyst_etl.readers.base import NotAnExport
from whalepower.errors import InputError

_STAKE = {"stake", "stakes", "staked", "balance", "amount", "lovelace", "lovelaces", "ada", "power"}
_STAKE |= {"weight", "weights", "holding", "holdings", "tokens", "quantity", "shares", "value"}
_STAKE |= {"vp"}
_NEVER_STAKE = {"address", "key", "id", "percent", "percentage", "pct", "rank", "index", "usd"}
_NEVER_STAKE |= {"no", "nr", "number", "row", "unnamed", "date", "time", "epoch", "slot", "year"}
_NEVER_STAKE |= {"share", "fraction"}
# In order of preference: a voting key is what ballots are joined on.
_VOTER = ["voting key", "voter", "holder", "address", "account", "wallet", "key", "delegator"]
_VOTER += ["owner", "member", "name", "id"]
_BALLOTS = {"votes cast", "votes casted", "ballots", "ballots cast", "vote count", "voted"}
_MISSING = {"n/a", "#n/a", "na", "null", "none", "-", "?", "#value!", "#ref!"}


@dataclass(frozen=True)
class Columns:
    """Positions in a grid. A table with no header has a made-up one just above its first row."""

    header: Row
    voter: int | None
    stake: int | None
    ballots: int | None
    _: KW_ONLY
    has_header: bool
    stake_is_named: bool

    @property
    def stake_header(self) -> str:
        return "" if self.stake is None else self.header.cells[self.stake]


def find(grid: Grid, options: ReadOptions) -> Columns:
    """The columns of a table of holders."""
    if not grid.head:
        raise NotAnExport(f"{grid.place} is empty: it lists no stake. Export it again.")
    header, has_header = _header(grid, options)
    rows = [row for row in grid.head if row.number > header.number]
    if not rows:
        raise NotAnExport(f"{grid.place} is empty below its first line: it lists no stake.")
    numeric = [at for at in range(len(header.cells)) if _mostly_numbers(rows, at)]
    voter = _chosen(grid, header, options.voter_column, "voter_column")
    stake = _chosen(grid, header, options.stake_column, "stake_column")
    ballots = next(
        (at for at, name in enumerate(header.names) if name in _BALLOTS and at != stake), None
    )
    named = [at for at, name in enumerate(header.names) if _is_stake(name) and at != voter]
    if stake is None:
        plausible = [at for at in numeric if at not in (voter, ballots)]
        # A column such as "id" or "rank" is taken for the stake only if there is no other.
        if has_header and len(numeric) + bool(ballots) > 1:
            plausible = [at for at in plausible if not _is_label(header.names[at])]
        candidates = [at for at in named if at in numeric] or named or plausible
        if len(candidates) > 1:
            one_number = grid.delimiter == "," and not has_header and len(numeric) == header.width
            hint = " If each line is one number with commas in it, add a header." * one_number
            raise InputError(
                f"{grid.place}: the stake may be in any of {_listed(header, candidates)}. "
                f"Choose with {option('stake_column', 'NAME')}.{hint}"
            )
        stake = next(iter(candidates), None)
    if voter is None:
        voter = _voter(header, rows, {stake, ballots}, numeric)
    if stake is None and ballots is None and not _all_keys(rows, voter):
        raise NotAnExport(
            f"{grid.place} is of no known format, and as a table it has no column of stake. "
            f"If one of {_listed(header)} is, name it with {option('stake_column', 'NAME')}."
        )
    is_named = bool(named or options.stake_column)
    return Columns(header, voter, stake, ballots, has_header=has_header, stake_is_named=is_named)


def _header(grid: Grid, options: ReadOptions) -> tuple[Row, bool]:
    """The row above the first row of data, and whether it is really there."""
    rows = grid.head
    if rows[0].number == 0:
        return rows[0], True
    widths = [row.width for row in rows]
    wanted = header_name(options.stake_column or "")

    def is_wanted(name: str) -> bool:
        return name == wanted if wanted else _is_stake(name)

    usual = max(set(widths), key=lambda width: (widths.count(width), width))
    # A title can hold a number too, as "Epoch,512" does, so an unmistakable header comes first.
    for row, below in pairwise(rows):
        if not _has_value(row) and _is_holders_header(row, below, is_wanted):
            return row, True
    # A title can say "stake" too, so a header must be as wide as the data and have numbers below.
    data = next(
        (at for at, row in enumerate(rows) if widths[at] >= usual and _has_value(row)), len(rows)
    )
    text_rows = [row for row in rows[:data] if not _has_value(row)]
    wide = [row for row in text_rows if row.width >= min(usual, 2)]
    for candidates in ([row for row in wide if any(map(is_wanted, row.names))], wide):
        if candidates:
            # With no numbers anywhere, the rows after the first are data that is not valid.
            return candidates[0 if data == len(rows) else -1], True
    first = next((row for row in rows if _has_value(row)), rows[0])
    # A single word right above the data is more likely a holder with no amount than a title.
    for row in reversed(text_rows):
        if row.number == first.number - 1 and len(" ".join(row.cells).split()) == 1:
            first = row
    cells = [str(at + 1) if at < usual else "" for at in range(len(first.cells))]
    return Row(first.number - 1, cells), False


def _is_holders_header(row: Row, below: Row, is_stake: Callable[[str], bool]) -> bool:
    """Whether one cell names the stake, over a number, and another names the holders."""
    stakes = {at for at, name in enumerate(row.names) if is_stake(name)}
    voters = {at for at, name in enumerate(row.names) if set(name.split()) & set(_VOTER)}
    return bool(voters - stakes) and any(looks_like_number(below.cells[at]) for at in stakes)


def _has_value(row: Row) -> bool:
    if any(looks_like_number(cell) or _is_key(cell) for cell in row.cells):
        return True
    missing = any(cell.lower() in _MISSING for cell in row.cells)
    return missing and not any(map(_is_stake, row.names))


def _is_key(cell: str) -> bool:
    """Whether a cell has the shape of a Bech32 address, or of a 32-byte key in 0x hex."""
    return (len(cell) == 62 and cell[1:3] == "a1") or (len(cell) == 66 and cell.startswith("0x"))


def _is_stake(name: str) -> bool:
    words = set(name.split())
    return bool(words & _STAKE) and not words & _NEVER_STAKE


def _is_label(name: str) -> bool:
    return not name or name in _VOTER or bool(set(name.split()) & _NEVER_STAKE)


def _mostly_numbers(rows: list[Row], at: int) -> bool:
    cells = [row.cells[at] for row in rows if row.cells[at]]
    return bool(cells) and 2 * sum(map(looks_like_number, cells)) >= len(cells)


def _all_keys(rows: list[Row], at: int | None) -> bool:
    """A bare list of addresses, which is a list of those who voted."""
    return at is not None and all(_is_key(row.cells[at]) and row.width == 1 for row in rows)


def _chosen(grid: Grid, header: Row, wanted: str | None, name: str) -> int | None:
    if wanted is None:
        return None
    for cells, cell in ((header.cells, wanted), (header.names, header_name(wanted))):
        if cells.count(cell) == 1:
            return cells.index(cell)
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= header.width:
        return int(wanted) - 1
    raise InputError(
        f"{grid.place}: {option(name, quoted(wanted))} does not name one column. "
        f"Give one of {_listed(header)}, or a position from 1."
    )


def _voter(header: Row, rows: list[Row], taken: set[int | None], numeric: list[int]) -> int | None:
    free = [at for at in range(header.width) if at not in taken]
    text = [at for at in free if at not in numeric and any(row.cells[at] for row in rows)]
    for columns in (text, free):
        for word, at in product(_VOTER, columns):
            if f" {word} " in f" {header.names[at]} ":
                return at
    return next(iter(text), None)


def _listed(header: Row, columns: list[int] | None = None) -> str:
    positions = columns or [at for at, cell in enumerate(header.cells) if cell]
    return ", ".join(quoted(header.cells[at] or str(at + 1)) for at in positions[:12])
