"""Checks on a frame of ballots, which turn it into arrays with exact weights."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from whalepower.catalyst_etl.tables.ballots.choices import CHOICE, meanings_of
from whalepower.catalyst_etl.tables.ballots.rows import COLUMNS
from whalepower.catalyst_etl.tables.files import amounts, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true, refuse_first
from whalepower.catalyst_etl.tables.files.frames import column_of, encode, repeated_pairs
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.errors import InputError


@dataclass(frozen=True)
class CodedBallots:
    """Checked ballots, sorted by proposal, then by choice, and then with the heaviest first.

    Attributes
    ----------
    proposals, voters
        Their names, in the order in which they first appear.
    row, proposal, voter, choice
        Each ballot's position in the frame, among those names, and among Yes, No and Abstain.
    units
        Each weight times ``10 ** decimals``: int64 if their total fits, else Python's integers.
    """

    proposals: pl.Series
    voters: pl.Series
    row: np.ndarray
    proposal: np.ndarray
    voter: np.ndarray
    choice: np.ndarray
    units: np.ndarray
    decimals: int

    @classmethod
    def of(cls, frame: Any) -> Self:
        """From a Polars or pandas frame with the columns that `read_ballots` gives."""
        proposal, voter, cells, weight = _columns(frame)
        (proposals, proposal), (voters, voter) = encode(proposal), encode(voter)
        if (repeated := repeated_pairs(proposal, voter)).any():
            at = first_true(repeated)
            raise InputError(
                f"{_place(at)}: {quoted(voters[voter[at]])} votes more than once on "
                f"{quoted(proposals[proposal[at]])}. Keep one ballot, as `read_ballots` does."
            )
        choice = meanings_of(cells, {}).to_physical()
        if choice.has_nulls():
            message = "the choice {} is not known. Write 'yes', 'no' or 'abstain'."
            refuse_first(choice.is_null(), cells.cast(pl.String), _place, message)
        units, decimals = _units(weight)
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
        )

    def as_weights(self, units: np.ndarray) -> pl.Series:
        """Sums of `units` as weights, in the first type that keeps every digit."""
        return amounts.without_loss(amounts.from_units(units, self.decimals))


def _place(at: int) -> str:
    return f"ballots, row {at:,} (counted from 0)"


def _columns(frame: Any) -> list[pl.Series]:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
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
    return columns


def _units(weight: pl.Series) -> tuple[pl.Series, int]:
    """Weights as whole numbers, and their decimals."""
    if weight.dtype.is_signed_integer() and (weight >= 0).all():
        return weight, 0
    plain = amounts.parse(
        weight.cast(pl.String),
        _place,
        [],
        decimal=".",
        remedy=lambda _: Remedy("A weight must be a number, 0 or more."),
    )
    return amounts.as_units(plain)


def _order(sides: pl.Series, units: pl.Series) -> np.ndarray:
    """The rows by side, the heaviest first. Sorting each side apart is several times quicker."""
    rows = pl.DataFrame({"side": sides, "units": units}).with_row_index("row")
    runs = rows.group_by("side").agg(pl.col("row").sort_by("units", descending=True))
    return runs.sort("side")["row"].explode().to_numpy()


def _exact(units: pl.Series) -> np.ndarray:
    narrow = units.cast(pl.Int64, strict=False)
    if not narrow.has_nulls() and amounts.exact_sum(narrow) < amounts.INT64_MAX:
        return narrow.to_numpy()
    return np.fromiter(map(int, units), object, len(units))
