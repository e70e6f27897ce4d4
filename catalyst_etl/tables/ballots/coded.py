"""Checks on a frame of ballots, which turn it into arrays with exact weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from whalepower.catalyst_etl.tables.ballots.choices import CHOICE, usual_meaning
from whalepower.catalyst_etl.tables.ballots.order import in_time
from whalepower.catalyst_etl.tables.ballots.rows import COLUMNS
from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.files import amounts, header_name, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true, refuse_first
from whalepower.catalyst_etl.tables.files.frames import column_of, encode, repeated_pairs, text_of
from whalepower.errors import InputError

_FURTHER = "part", "body", "rule", "quorum", "period"


@dataclass(frozen=True)
class CodedBallots:
    """Checked ballots, sorted by proposal, then by choice, and then with the heaviest first.

    Attributes
    ----------
    proposals, voters
        Their names, in the order in which they first appear.
    row, proposal, voter, choice
        Each ballot's position in the frame, among those names, and among the rules' `CHOICES`.
        A split ballot has a row for each of its choices.
    units
        Each weight times ``10 ** decimals``: int64 if their total fits, else Python's integers.
    parts, whole
        Each row's part of its ballot, out of `whole`. None if no ballot is split.
    stated
        Each proposal's ``rule`` and ``quorum``, as far as the frame has those columns.
    periods
        Each ``proposal`` with each ``period`` that its ballots have, if the frame says.
    """

    proposals: pl.Series
    voters: pl.Series
    row: np.ndarray
    proposal: np.ndarray
    voter: np.ndarray
    choice: np.ndarray
    units: np.ndarray
    decimals: int
    parts: np.ndarray | None
    whole: int
    _bodies: pl.Series | None
    stated: dict[str, pl.DataFrame]
    periods: pl.DataFrame | None
    _clocks: list[Any]

    @classmethod
    def of(cls, frame: Any, by: str | None = None) -> Self:
        """From a Polars or pandas frame with the columns that `read_ballots` gives.

        Its column of periods may also be called `by`.
        """
        given = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        frame = _columns(given, by)
        cells = frame["choice"]
        (proposals, proposal), (voters, voter) = encode(frame["proposal"]), encode(frame["voter"])
        choice = _codes(cells)
        if choice.has_nulls():
            message = "the choice {} is not known. Write 'yes', 'no', 'abstain' or 'veto'."
            refuse_first(choice.is_null(), cells.cast(pl.String), _place, message)
        if "part" in frame.columns:
            parts, places = amounts.as_whole(frame["part"].fill_null(1), _place)
            parts = parts.cast(pl.Int128)
            repeated = pl.select(pl.lit(parts).sum().over(proposal, voter) > 10**places).to_series()
        else:
            parts, places, repeated = None, 0, repeated_pairs(proposal, voter)
        if repeated.any():
            at = first_true(repeated)
            raise InputError(
                f"{_place(at)}: {quoted(voters[voter[at]])} votes more than once on "
                f"{quoted(proposals[proposal[at]])}. Keep one ballot, as `read_ballots` does."
            )
        units, decimals = amounts.as_whole(frame["weight"], _place)
        row = _order(proposal * len(CHOICE.categories) + choice, units)
        return cls(
            proposals=proposals,
            voters=voters,
            row=row,
            proposal=proposal.to_numpy()[row],
            voter=voter.to_numpy()[row],
            choice=choice.to_numpy()[row],
            units=_exact(units.gather(row)),
            decimals=decimals,
            parts=None if parts is None else _exact(parts.gather(row)),
            whole=10**places,
            _bodies=frame["body"] if "body" in frame.columns else None,
            stated={
                name: _by_proposal(frame[name], proposals, proposal)
                for name in ("rule", "quorum")
                if name in frame.columns
            },
            periods=_by_proposal(frame["period"], proposals, proposal)
            if "period" in frame.columns
            else None,
            _clocks=[_times(given, by), frame.get_column("period", default=None)],
        )

    @cached_property
    def in_time(self) -> np.ndarray:
        """The positions of the proposals, the earliest first. It is refused if nothing says."""
        clocks = (
            each if each is None else column_of(each).gather(self.row) for each in self._clocks
        )
        return in_time(self.proposals, self.proposal, *clocks)

    @cached_property
    def bodies(self) -> np.ndarray | None:
        """Each voter's body, if the frame says. Only a rule that has bodies asks for it."""
        if self._bodies is None:
            return None
        names = self._bodies.gather(self.row).cast(pl.String).str.to_lowercase().fill_null("")
        pairs = pl.DataFrame({"at": self.voter, "body": names}).unique().sort("at")
        if len(twice := pairs.filter(pl.col("at").is_duplicated())):
            raise InputError(
                f"{quoted(self.voters[twice['at'][0]])} votes in two bodies. Name them apart, and "
                "join the two as one owner."
            )
        return pairs["body"].to_numpy()


def as_weights(sums: list[Any], decimals: int) -> pl.Series:
    """Exact numbers in the first type that keeps every digit; or as floats, if they have more."""
    units = [each * 10**decimals for each in sums]
    if any(each.denominator > 1 for each in units):
        return pl.Series(map(float, sums))
    return amounts.without_loss(amounts.from_units(map(int, units), decimals))


def exact_amounts(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Any stakes as whole numbers, and the power of ten that made them whole."""
    numbers = pl.Series(values) if values.dtype != object else text_of(values)
    units, decimals = amounts.as_whole(numbers)
    return _exact(units), decimals


def _place(at: int) -> str:
    return f"ballots, row {at:,} (counted from 0)"


def _columns(frame: Any, by: str | None) -> pl.DataFrame:
    names = list(getattr(frame, "columns", []))
    if missing := [name for name in COLUMNS if names.count(name) != 1]:
        raise InputError(
            f"ballots must be a frame with the columns {', '.join(COLUMNS)}, as wp.read_ballots "
            f"gives. This {type(frame).__name__} has no single column {missing[0]!r}."
        )
    if not len(frame):
        raise InputError("ballots are empty: give at least one.")
    columns = [column_of(frame[name]).alias(name) for name in COLUMNS]
    for column in columns:
        if column.has_nulls():
            raise InputError(
                f"{_place(first_true(column.is_null()))}: the {column.name} is missing. Fill it "
                "in, or remove the ballot."
            )
    headers = {name: name for name in _FURTHER} | ({"period": by} if by and by in names else {})
    further = (
        column_of(frame[header]).alias(name)
        for name, header in headers.items()
        if names.count(header) == 1
    )
    return pl.DataFrame([*columns, *further])


def _times(frame: Any, by: str | None) -> Any:
    """The column that tells when ballots were cast, as it is: only a fit has to read it."""
    names = sorted(frame.columns, key=lambda name: name != "time")
    clocks = (name for name in names if name != by and words.names_time(header_name(str(name))))
    return next((frame[name] for name in clocks), None)


def _codes(cells: pl.Series) -> pl.Series:
    distinct, positions = encode(cells)
    return (
        pl.Series(list(map(usual_meaning, distinct)), dtype=CHOICE).to_physical().gather(positions)
    )


def _by_proposal(cells: pl.Series, proposals: pl.Series, proposal: pl.Series) -> pl.DataFrame:
    pairs = pl.DataFrame({"at": proposal, "cell": cells}).unique(maintain_order=True)
    return pl.DataFrame({"proposal": proposals.gather(pairs["at"]), cells.name: pairs["cell"]})


def _order(sides: pl.Series, units: pl.Series) -> np.ndarray:
    """The rows by side, the heaviest first. Sorting each side apart is several times quicker."""
    rows = pl.DataFrame({"side": sides, "units": units}).with_row_index("row")
    runs = rows.group_by("side").agg(pl.col("row").sort_by("units", descending=True))
    return runs.sort("side")["row"].explode().to_numpy()


def _exact(units: pl.Series) -> np.ndarray:
    """Whole numbers as int64 if their total fits, and else as Python's integers."""
    narrow = units.cast(pl.Int64, strict=False)
    if not narrow.has_nulls() and amounts.exact_sum(narrow) < amounts.INT64_MAX:
        return narrow.to_numpy()
    return np.fromiter(map(int, units), object, len(units))
