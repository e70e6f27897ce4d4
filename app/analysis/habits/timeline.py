"""Real ballots in order of time, as the fits take them."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from whalepower.analysis.counting.roll import Roll
from whalepower.catalyst_etl import FEWEST_TO_FIT
from whalepower.core.tree import ABSTAIN, YES
from whalepower.kernels.theory.leaning_fit import Sides


@dataclass(frozen=True)
class Timeline:
    """The arrays from `proposal` on have a row for each ballot, or each part of a split one.

    Attributes
    ----------
    proposals
        Their names, the earliest first.
    names, bodies, stakes
        Each voter's name as the holders spell it, a number for their body, and their stake there.
    total
        The stake of all holders, or 0 if there is no table of them.
    """

    proposals: np.ndarray
    names: np.ndarray
    bodies: np.ndarray
    stakes: np.ndarray
    total: float
    proposal: np.ndarray
    voter: np.ndarray
    choice: np.ndarray
    weight: np.ndarray
    part: np.ndarray

    @classmethod
    def of(cls, roll: Roll, *, needs_order: bool = True) -> Self:
        """Where their order is not needed, or they are too few to fit, proposals stand by name."""
        ballots, wallets = roll.ballots, roll.wallet_of_voter
        needs_order &= len(ballots.proposals) >= FEWEST_TO_FIT
        order = ballots.in_time if needs_order else np.argsort(ballots.proposals.to_numpy())
        listed = roll.wallets.names or []
        pairs = zip(ballots.voters, wallets.tolist(), strict=True)
        names = np.array([str(listed[at]) if at >= 0 else name for name, at in pairs], object)
        bodies = roll.wallets.marks("bodies")[wallets] if ballots.bodies is None else ballots.bodies
        proposal = np.argsort(order)[ballots.proposal]
        # In one order whatever that of the file, so that the same ballots give the same fit.
        by_name = np.argsort(names, kind="stable")
        voter = np.argsort(by_name)[ballots.voter]
        rows = np.lexsort((ballots.choice, voter, proposal))
        parts = np.ones(len(rows)) if ballots.fractions is None else ballots.fractions
        return cls(
            ballots.proposals.to_numpy()[order],
            names[by_name],
            np.unique(bodies, return_inverse=True)[1][by_name],
            np.where(wallets >= 0, roll.latest.stakes[wallets], 0)[by_name],
            roll.latest.total * roll.has_table,
            *(each[rows] for each in (proposal, voter, ballots.choice, ballots.weight, parts)),
        )

    def before(self, end: int) -> Self:
        """The first so many proposals, and those who voted on them."""
        rows = self.proposal < end
        voters, voter = np.unique(self.voter[rows], return_inverse=True)
        return replace(
            self,
            proposals=self.proposals[:end],
            voter=voter,
            **{name: getattr(self, name)[voters] for name in ("names", "bodies", "stakes")},
            **{
                name: getattr(self, name)[rows] for name in ("proposal", "choice", "weight", "part")
            },
        )

    @cached_property
    def is_ballot(self) -> np.ndarray:
        """True for one row of each ballot."""
        return np.diff(self.proposal * len(self.names) + self.voter, prepend=-1) != 0

    @cached_property
    def mean_weights(self) -> np.ndarray:
        return np.bincount(self.voter, self.weight) / np.bincount(self.voter, self.part)

    @cached_property
    def latest_weights(self) -> np.ndarray:
        last = np.zeros(len(self.names), int)
        np.maximum.at(last, self.voter, self.proposal)
        return np.bincount(self.voter, self.weight * (self.proposal == last[self.voter]))

    @cached_property
    def sides(self) -> Sides:
        """A veto is a No."""
        sides = np.where(self.choice == YES, 1.0, -1.0)
        every = Sides(
            self.voter, self.proposal, sides, self.part, len(self.names), len(self.proposals)
        )
        return every.take(self.choice != ABSTAIN)

    def record(self, factors: int) -> dict[str, int | str]:
        """A model's `fitted_to`. The checksum is of who chose what on each proposal."""
        rows = np.array([self.proposal, self.voter, self.choice, self.part], "<f8")
        content = json.dumps([*self.proposals, *self.names]).encode() + rows.tobytes()
        return {
            "proposals": len(self.proposals),
            "ballots": int(self.is_ballot.sum()),
            "voters": len(self.names),
            "first": self.proposals[0],
            "last": self.proposals[-1],
            "sha256": hashlib.sha256(content).hexdigest(),
            "factors": factors,
        }
