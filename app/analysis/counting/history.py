"""Each voter's stake from one proposal to the next, as its changes.

Ten million ballots change few stakes at a time, so no proposal needs a pass over the electorate.
"""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from whalepower.kernels.games.reform import Reform
from whalepower.kernels.jit import Floats, Integers


class History:
    """Whole amounts: each voter's `first`, and then the changes of some `voters` from `start` on.

    The changes are in the order of `start`, which numbers the proposals. Each has its new amount
    in one of the `rows` of `amounts`. Those are left in place, since Python's integers are slow to
    reorder.
    """

    def __init__(
        self,
        first: np.ndarray,
        start: Integers,
        voters: Integers,
        amounts: np.ndarray,
        rows: Integers,
    ) -> None:
        self._first, self._start, self._voters = first, start, voters
        self._amounts, self._rows, self._proposal = amounts, rows, -1

    @classmethod
    def of_nearest(
        cls, size: int, proposal: Integers, voter: Integers, stake: np.ndarray
    ) -> "History":
        """Each voter has the stake of their nearest ballot. Of two as near, the earlier counts."""
        first = np.zeros(size, stake.dtype)
        first[voter] = stake
        if all((first[voter[:end]] == stake[:end]).all() for end in (size, len(stake))):
            return cls(first, proposal[:0], voter[:0], stake[:0], voter[:0])
        rows = _in_order(voter)
        voter, proposal = voter[rows], proposal[rows].astype(np.int64)
        is_first = np.diff(voter, prepend=-1) != 0
        first[voter[is_first]] = stake[rows[is_first]]
        # A ballot takes over from the voter's one before it, past the middle between the two.
        start, later = (np.roll(proposal, 1) + proposal) // 2 + 1, np.flatnonzero(~is_first)
        later = later[_in_order(start[later])]
        return cls(first, start[later], voter[later], stake, rows[later])

    @classmethod
    def of_changes(
        cls, first: np.ndarray, start: Integers, voter: Integers, change: np.ndarray
    ) -> "History":
        """From the amounts by which voters' stakes rise or fall, in any order."""
        rows = np.lexsort((start, voter))
        start, voter, change = start[rows], voter[rows], change[rows]
        is_first = np.diff(voter, prepend=-1) != 0
        sums = change.cumsum()
        new = sums + (first[voter] - sums + change)[is_first][is_first.cumsum() - 1]
        last = np.flatnonzero(np.roll(is_first | (np.diff(start, prepend=-1) != 0), -1))
        last = last[_in_order(start[last])]
        return cls(first, start[last], voter[last], new[last], np.arange(len(last)))

    def merged(self, owner: Integers, size: int) -> "History":
        """That of the voters' owners."""
        first, now = np.zeros(size, self._first.dtype), self._first.copy()
        np.add.at(first, owner, self._first)
        new = self._amounts[self._rows]
        change = new.copy()
        for rows in self._steps.values():
            change[rows] -= now[self._voters[rows]]
            now[self._voters[rows]] = new[rows]
        return History.of_changes(first, self._start, owner[self._voters], change)

    def reformed(self, reform: Reform) -> "History":
        """That of their weights, before any cap."""
        if replace(reform, cap=1) == Reform():
            return self
        size = len(self._first)
        first, new = np.split(
            reform.before_the_cap(np.concatenate([self._first, self._amounts]), size), [size]
        )
        return History(first, self._start, self._voters, new, self._rows)

    @cached_property
    def _steps(self) -> dict[int, slice]:
        """The changes that start on each proposal."""
        ends = np.bincount(self._start).cumsum().tolist()
        return {
            at: slice(*rows) for at, rows in enumerate(pairwise([0, *ends])) if rows[0] < rows[1]
        }

    def at(self, proposal: int) -> tuple[np.ndarray, int]:
        """Each voter's amount, and their total. It is quickest to ask for proposals in order."""
        if not 0 <= self._proposal <= proposal:
            self._now, self._proposal = self._first.copy(), -1
            self._total = int(self._now.sum())
        for rows in filter(None, map(self._steps.get, range(self._proposal + 1, proposal + 1))):
            voters, new = self._voters[rows], self._amounts[self._rows[rows]]
            self._total += int(new.sum()) - int(self._now[voters].sum())
            self._now[voters] = new
        self._proposal = proposal
        return self._now, self._total

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the most that each voter ever has."""
        least, most, new = (
            self._first.astype(float),
            self._first.astype(float),
            self._amounts.astype(float)[self._rows],
        )
        np.minimum.at(least, self._voters, new)
        np.maximum.at(most, self._voters, new)
        return least, most


def _in_order(keys: Integers) -> Integers:
    """A stable argsort of 32-bit keys. Sorting each with its position is several times quicker."""
    return np.sort(keys.astype(np.int64) << 32 | np.arange(len(keys))) & 2**32 - 1
