"""Checks on a frame of ballots, which turn it into arrays with exact weights."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first_true, quoted, refuse_first
from whalepower.catalyst_etl.files.frames import column_of, encode, repeated_pairs
from whalepower.catalyst_etl.readers.ballot_tables.choices import meanings_of
from whalepower.catalyst_etl.readers.ballot_tables.rows import COLUMNS
from whalepower.errors import InputError

YES, NO, ABSTAIN = CHOICES = range(3)
_FLOAT_ERROR = 1e-9  # by which a sum of floats may pass the total that it is part of


@dataclass(frozen=True)
class Ballots:
    """Checked ballots, sorted by proposal, then by choice, and then with the heaviest first.

    Attributes
    ----------
    proposals, voters
        Their names, in the order in which they first appear.
    row, proposal, voter, choice
        Each ballot's position in the frame, among those names, and in `CHOICES`.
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
        row = _order(proposal * len(CHOICES) + choice, units)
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

    @cached_property
    def weight(self) -> np.ndarray:
        """Each weight as a float, for shares. No result is decided by it."""
        return self.units.astype(np.float64) / 10.0**self.decimals

    @cached_property
    def stake(self) -> np.ndarray:
        """Each voter's mean weight, since it may change from one proposal to the next."""
        return np.bincount(self.voter, self.weight) / np.bincount(self.voter)

    def total_stake(self, stakes: Any) -> float:
        """The total of a whole electorate's stakes. Without those, that of the voters here."""
        if stakes is None:
            return float(self.stake.sum())
        from whalepower.core.electorate import Electorate

        held = Electorate.of(stakes).stakes
        total, most = float(held.sum(dtype=float)), np.bincount(self.proposal, self.weight).max()
        if held.ndim != 1 or most > total * (1 + _FLOAT_ERROR):
            raise InputError(
                f"stakes must be one electorate's, in the unit of the weights. They add up to "
                f"{total:,.15g}, and the ballots on one proposal weigh {most:,.15g}."
            )
        return total

    def electorates(self, stakes: Any) -> list[Fraction]:
        """The exact weight of all who could vote on each proposal.

        Without `stakes`, those are all the voters here, each at the weight of their nearest ballot
        in the order of the proposals. Of two that are equally near, the earlier counts.
        """
        count = len(self.proposals)
        if stakes is not None:
            from whalepower.core.electorate import Electorate

            held = Electorate.of(stakes).stakes.ravel().tolist()
            return [sum(map(Fraction, map(str, held)), Fraction(0))] * count
        order = np.lexsort((self.proposal, self.voter))
        proposal, units = self.proposal[order].astype(np.int64), self.units[order]
        is_first = np.diff(self.voter[order].astype(np.int64), prepend=-1) != 0
        # A ballot takes over from the voter's one before it, past the middle between the two.
        start = np.where(is_first, 0, (np.roll(proposal, 1) + proposal) // 2 + 1)
        changes = np.zeros(count, units.dtype)
        np.add.at(changes, start, units - np.where(is_first, 0, np.roll(units, 1)))
        return [Fraction(int(total), 10**self.decimals) for total in changes.cumsum()]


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
        remedy=lambda _: "A weight must be a number, 0 or more.",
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
