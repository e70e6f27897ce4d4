"""Who could vote on real proposals: a table's holders, or else all who cast a ballot."""

import warnings
from collections import defaultdict
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.counting.stakes import (
    Listing,
    as_listed,
    in_whole_units,
    out_of_the_crowd,
    periods_of_proposals,
)
from whalepower.catalyst_etl import spelt_as
from whalepower.catalyst_etl.electorates import with_owners
from whalepower.core.bodies import doubts, seated
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.core.rule_words import in_words
from whalepower.core.tree import STAKE, Part, Tree
from whalepower.core.weighing import Weighing
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.ties import times

GIVE_HOLDERS = "Give a table of all holders, with --holders FILE (stakes= in Python)"


class Roll:
    """Everyone who could vote, and which of them cast each ballot.

    Attributes
    ----------
    wallets
        The holders, the rule's seats, and any voters whom the table lacks, who hold nothing. Their
        stakes and the ballots' `units` are whole numbers, of which ``10 ** decimals`` make one.
    wallet
        That of each row of the ballots. Those of a body of seats take its seats in turn, and so
        their `wallet_of_voter` is -1.
    has_table, knows_the_absent
        Whether the holders were given; and whether it is known which of them cast no ballot.
    is_matched_by_size
        Whether the holders have no names, and each voter was found among them by their weight.
    agreeing
        The rule's bodies that have no ballots at all.
    period_of
        The number of each proposal's period, if the holders are a history. The `wallets` are then
        those of all periods, with their stakes in the last, and `at` gives the roll of any one.
    rows, is_present
        The ballots that were cast under this roll, and the wallets that it lists.
    """

    def __init__(self, ballots: Ballots, history: Periods | None, tree: Tree) -> None:
        self.ballots, self.notes = ballots, list[str]()
        if history is None and tree.voters:
            history = Periods.one(tree.voters)
        self.has_table, self.knows_the_absent = history is not None, True
        self.is_matched_by_size = False
        bodies = ballots.bodies if tree.bodies else None
        self.period_of, self.decimals = np.zeros(len(ballots.proposals), int), ballots.decimals
        self._listings: list[Listing] = []
        if history is None:
            stakes = np.zeros(len(ballots.voters), ballots.units.dtype)
            stakes[ballots.voter] = ballots.units
            holders = Electorate(times(stakes, 1, room=2), ballots.voters.to_list(), bodies)
            places = np.arange(len(stakes))
        else:
            tables, self.period_of = periods_of_proposals(ballots, history)
            holders, self._listings, self.decimals = in_whole_units(tables, ballots.decimals)
            if len(history.each) > 1:
                self.notes.append(f"each proposal has the stakes of its own {history.by}")
        self.units = times(ballots.units, 10 ** (self.decimals - ballots.decimals), room=2)
        self._listed_ever, self._by_period = holders.size, dict[int, Roll]()
        if self.has_table:
            holders, places = self._matched(holders)
        self.wallets, self.wallet_of_voter, self.wallet = self._seated(
            holders, places, bodies, tree
        )
        self.rows: slice | np.ndarray = slice(None)
        self.is_present = np.full(self.wallets.size, True)
        voting = set(self.wallets.marks("bodies")[np.bincount(self.wallet).nonzero()])
        self.agreeing = tuple(body for body in tree.bodies if body not in voting)
        self.notes += [
            f"{body}: the file has no ballots of theirs, so they are taken to agree"
            for body in self.agreeing
        ]

    def at(self, period: int) -> "Roll":
        """With the stakes of one period. A voter whom a partial list lacks is one of its crowd."""
        if len(self._listings) < 2 and not self.wallets.is_partial:
            return self
        if period not in self._by_period:
            own, listing = copy(self), self._listings[period]
            for name in ("weighing", "stakes"):
                vars(own).pop(name, None)
            own.rows = np.flatnonzero(self.period_of[self.ballots.proposal] == period)
            own.wallets = as_listed(self.wallets, listing, self._listed_ever)
            voted = own.rows[self.units[own.rows] > 0]
            lacking = voted[own.wallets.stakes[self.wallet[voted]] == 0]
            own.wallets = out_of_the_crowd(own.wallets, self.wallet[lacking], self.units[lacking])
            own.is_present = np.arange(self.wallets.size) >= self._listed_ever
            own.is_present[listing.places] = own.is_present[self.wallet[voted]] = True
            self._by_period[period] = own
        return self._by_period[period]

    @property
    def latest(self) -> "Roll":
        return self.at(self.period_of.max())

    def _matched(self, holders: Electorate) -> tuple[Electorate, np.ndarray]:
        """Each voter's place among the holders, or -1. Unnamed stakes are told by their size."""
        voters = self.ballots.voters
        names: list[Any] = [str(name) for name in holders.names or ()]
        place_of = {names[at]: at for at in np.argsort(holders.stakes[: len(names)], kind="stable")}
        spelt = spelt_as(voters, pl.Series(names, dtype=pl.String))
        places = np.array([place_of.get(name, -1) for name in spelt])
        if (places >= 0).any():
            return replace(holders, names=names), places
        alike, weights = defaultdict(list), np.zeros(len(voters), self.units.dtype)
        weights[self.ballots.voter] = self.units
        for at, stake in enumerate(holders.stakes.tolist()):
            alike[stake].append(at)
        places = np.array([alike[each].pop() if alike[each] else -1 for each in weights.tolist()])
        self.knows_the_absent = bool(
            (places >= 0).all() and (weights[self.ballots.voter] == self.units).all()
        )
        self.is_matched_by_size = self.knows_the_absent and not holders.names
        by_place = dict(zip(places.tolist(), voters, strict=True))
        return replace(holders, names=[by_place.get(at, at) for at in range(holders.size)]), places

    def _seated(
        self, holders: Electorate, places: np.ndarray, given: np.ndarray | None, tree: Tree
    ) -> tuple[Electorate, np.ndarray, np.ndarray]:
        """The wallets, that of each voter, and that of each row. Any bodies are `given`."""
        ballots, listed = self.ballots, set(holders.marks("bodies"))
        bodies = np.full(len(places), "", object) if given is None else given
        with_seats = [body for body in tree.seats if body in bodies and body not in listed]
        turns = {body: self._turns(bodies == body) for body in with_seats}
        seats = tree.seats | {
            body: max(tree.seats[body], int(turn.max()) + 1) for body, (_, turn) in turns.items()
        }
        self.notes += [f"{body}: a body of {seats[body]:,}, with one vote each" for body in turns]
        has_seat = np.isin(bodies, list(turns))
        with_stake = set(bodies[~has_seat]) - {""}
        if tree.bodies and listed == {""} and len(with_stake) == 1:
            holders = holders.in_body(*with_stake)
        if (listed := set(holders.marks("bodies"))) != {""}:
            holders = replace(holders, absent=tuple(sorted(set(tree.listed_bodies) - listed)))
        tree = replace(tree, seats=seats)
        for doubt in doubts(holders, tree, of_absent=False) if self.has_table else ():
            self.notes.append(doubt)
            warnings.warn(doubt, WhalepowerWarning, stacklevel=5)
        wallets = seated(holders, tree)
        strangers = np.flatnonzero((places < 0) & ~has_seat)
        if strangers.size:
            places[strangers] = wallets.size + np.arange(strangers.size)
            wallets = Electorate.together([wallets, self._strangers(strangers, wallets, tree)])
        differ = (bodies != "") & ~has_seat & (wallets.marks("bodies")[places] != bodies)
        if tree.bodies and differ.any():
            at = int(differ.argmax())
            raise InputError(
                f"{ballots.voters[at]!r} votes among the {bodies[at]}, but the table of holders "
                "does not have them in that body. Give a table for each, or a column headed body."
            )
        wallet = places[ballots.voter]
        for body, (rows, turn) in turns.items():
            wallet[rows] = np.flatnonzero(wallets.marks("bodies") == body)[turn]
        return wallets, np.where(has_seat, -1, places), wallet

    def _turns(self, are_members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of these voters' ballots, and which of them on its proposal each is, from 0."""
        ballots = self.ballots
        rows = np.flatnonzero(are_members[ballots.voter])
        cast = pl.DataFrame({"proposal": ballots.proposal[rows], "voter": ballots.voter[rows]})
        ranks = cast.select(pl.col("voter").rank("dense").over("proposal")).to_series()
        return rows, ranks.to_numpy() - 1

    def _strangers(self, voters: np.ndarray, wallets: Electorate, tree: Tree) -> Electorate:
        """Those whom the table lacks count with their ballots' weight, where that is enough."""
        names = self.ballots.voters.gather(voters).to_list()
        bodies = set(wallets.marks("bodies")) - set(tree.seats)
        parts = (each for each in tree.root.thresholds() if each.body not in tree.seats)
        if (tree.bodies and len(bodies) > 1) or any(each.weight != STAKE for each in parts):
            raise InputError(
                f"The holders lack the voter {names[0]!r}, and this rule needs more of them than "
                "the weight of their ballots. Add them to the holders, under that name."
            )
        return Electorate(np.zeros(len(names), int), names).in_body(min(bodies))

    @cached_property
    def weighing(self) -> Weighing:
        """It says whom each threshold counts."""
        each = np.arange(self.wallets.size)
        return Weighing(self.wallets, Rule(0), each, each)

    @cached_property
    def stakes(self) -> np.ndarray:
        """Each wallet's, as floats in the ballots' unit. A predefined option is no holder."""
        if not self.has_table or not self.wallets.stakes.any():
            has_wallet = self.wallet_of_voter >= 0
            return np.bincount(
                self.wallet_of_voter[has_wallet], self.ballots.stake[has_wallet], self.wallets.size
            )
        units = np.where(self.wallets.marks("are_options"), 0, self.wallets.stakes)
        return units.astype(float) / 10.0**self.decimals

    @property
    def total(self) -> float:
        return float(self.stakes.sum())

    def owned(self, owners: Any) -> tuple[Electorate, np.ndarray | None]:
        """The wallets with their owners, and the number of each one's voter if there are any."""
        wallets = with_owners(self.wallets, owners)
        return wallets, wallets.merged(by_body=False)[1] if wallets.owners else None

    def refuse_if_unknown(self, root: Part, *, is_quorum_given: bool) -> None:
        """Without a table, only a quorum that is given is taken to be of those in the file."""
        allowed = root.quorums if is_quorum_given else []
        for part in () if self.has_table else root.thresholds():
            if part.needs_everyone and part not in allowed and part.body not in self.wallets.seats:
                raise InputError(
                    f"This rule asks that {in_words(part)}, so it needs the stake of those who "
                    f"cast no ballot too. {GIVE_HOLDERS}."
                )
