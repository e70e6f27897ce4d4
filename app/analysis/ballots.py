"""Real ballots as arrays, and the stake of the electorate that cast them."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from whalepower.catalyst_etl import CodedBallots
from whalepower.core.electorate import Electorate, exact_total
from whalepower.errors import InputError

CHOICES = range(3)
YES, NO, ABSTAIN = CHOICES
_FLOAT_ERROR = 1e-9  # by which a sum of floats may pass the total that it is part of


class Ballots(CodedBallots):
    """Checked ballots, with the weights of their voters."""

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
            held = Electorate.of(stakes).stakes.ravel().tolist()
            return [exact_total(held)] * count
        order = np.lexsort((self.proposal, self.voter))
        proposal, units = self.proposal[order].astype(np.int64), self.units[order]
        is_first = np.diff(self.voter[order].astype(np.int64), prepend=-1) != 0
        # A ballot takes over from the voter's one before it, past the middle between the two.
        start = np.where(is_first, 0, (np.roll(proposal, 1) + proposal) // 2 + 1)
        changes = np.zeros(count, units.dtype)
        np.add.at(changes, start, units - np.where(is_first, 0, np.roll(units, 1)))
        return [Fraction(int(total), 10**self.decimals) for total in changes.cumsum()]
