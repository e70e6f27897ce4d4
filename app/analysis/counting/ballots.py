"""Real ballots as arrays, and the stake of the electorate that cast them."""

from functools import cached_property
from typing import Any

import numpy as np

from whalepower.catalyst_etl import CodedBallots
from whalepower.core.electorate import Electorate
from whalepower.errors import InputError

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
        return np.bincount(self.voter, self.weight) / np.bincount(self.voter, self.fractions)

    @cached_property
    def fractions(self) -> np.ndarray | None:
        """Each row's part of its ballot as a float, if any ballot is split."""
        return None if self.parts is None else self.parts.astype(float) / self.whole

    @cached_property
    def bounds(self) -> list[int]:
        """Where each proposal's rows start, and where the last one's end."""
        return [0, *np.bincount(self.proposal).cumsum().tolist()]

    def rows_of(self, proposal: int) -> slice:
        return slice(*self.bounds[proposal : proposal + 2])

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
