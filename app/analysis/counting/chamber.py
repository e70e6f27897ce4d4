"""The voters whom a threshold counts, with their weights on each proposal."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from whalepower.analysis.counting.history import History
from whalepower.analysis.counting.roll import Roll
from whalepower.catalyst_etl import exact_amounts
from whalepower.core.poll import Number, Tally
from whalepower.core.tree import ABSENT, ABSTAIN, CHOICES, COUNT, NO, STAKE, YES, Part
from whalepower.core.weighing import by_voter
from whalepower.errors import InputError
from whalepower.kernels.games.cap import cap_level, capped_weights
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.games.ties import quota_fraction, times
from whalepower.kernels.jit import Integers

_ONE_HEAD = Reform(exponent=0)
_ROUNDING = 1e-9  # by which a bound that was found in floats is widened


class Turnout(NamedTuple):
    """One proposal's `rows` of the ballots, and the `place` of each among the `voters`.

    If it lists voters who cast no ballot too, the weight that they left unused is tallied.
    """

    proposal: int
    rows: slice
    voters: Integers
    place: Integers
    lists_absent: bool = False


class Chamber:
    """The wallets `inside` one threshold, or inside one of its bodies, which a reform takes apart.

    `owner` numbers each wallet's voter, where some have several. A wallet that has a default is a
    fixed vote, except where it casts a ballot.
    """

    def __init__(
        self, roll: Roll, part: Part, inside: np.ndarray, reform: Reform, owner: Integers | None
    ) -> None:
        ballots, wallets = roll.ballots, roll.wallets
        self._roll, self._owner = roll, owner
        self._by_stake = weighs_stake(part, roll)
        self._by_head = part.weight == COUNT or part.body in wallets.seats
        if self._by_stake:
            held, self._unit = wallets.stakes, Fraction(1, 10**roll.decimals)
        else:
            held, decimals = exact_amounts(
                np.ones(wallets.size, int) if self._by_head else wallets.columns[part.weight]
            )
            held = times(held * inside, 1, room=2 * ballots.whole)
            self._of_a_part = held
            held, self._unit = held * ballots.whole, Fraction(1, 10**decimals * ballots.whole)
        self._inside, self._held = None if inside.all() else inside, held
        held = (held * inside).astype(np.result_type(held, self._units(slice(0))))
        counted_as = roll.weighing.counted_as(part)
        self._held = np.where(counted_as == "", held, 0)
        self._fixed = {
            each: np.where(counted_as == CHOICES[each], held, 0)
            for each in (YES, NO, ABSTAIN)
            if CHOICES[each] in counted_as
        }
        self._fixed_sums = {each: int(own.sum()) for each, own in self._fixed.items()}
        self._further = [Fraction(str(each)) / self._unit for each in part.fixed if any(part.fixed)]
        self._total = int(held.sum())
        # A reform leaves other weights alone. An owner has one head, whatever their wallets.
        self._reform = reform if self._by_stake else Reform()
        if self._by_head and owner is not None:
            self._reform = _ONE_HEAD
        self._is_reformed = self._reform != Reform()
        self._is_listed = ~by_voter(wallets.marks("are_unlisted"), owner)
        self._are_whole = owner is None and ballots.parts is None

    def _units(self, rows: slice | Integers) -> np.ndarray:
        """What these rows of the ballots weigh here."""
        roll, parts = self._roll, self._roll.ballots.parts
        if not self._by_stake:
            units = self._of_a_part[roll.wallet[rows]] * (1 if parts is None else parts[rows])
        elif self._inside is None:
            units = roll.units[rows]
        else:
            units = roll.units[rows] * self._inside[roll.wallet[rows]]
        return units.astype(np.result_type(units, self._held), copy=False)

    @cached_property
    def stakes(self) -> History:
        """Those of the voters. One who casts a ballot has its weight, and else the table's."""
        roll, ballots = self._roll, self._roll.ballots
        proposal, wallet = ballots.proposal[roll.rows], roll.wallet[roll.rows]
        units = by_row = self._units(roll.rows)
        if ballots.parts is not None:
            keys = proposal.astype(np.int64) * len(self._held) + wallet
            pairs, rows, of = np.unique(keys, return_index=True, return_inverse=True)
            units = np.zeros(len(pairs), units.dtype)
            np.add.at(units, of, by_row)
            proposal, wallet = proposal[rows], wallet[rows]
        if self._by_stake and not roll.has_table:
            history = History.of_nearest(len(self._held), proposal, wallet, units)
        else:
            rows = np.flatnonzero(units != self._held[wallet])
            start, wallet = proposal[rows].astype(np.int64), wallet[rows]
            change = units[rows] - self._held[wallet]
            # Each change is undone on the next proposal.
            both = map(np.append, (start, wallet, change), (start + 1, wallet, -change))
            history = History.of_changes(self._held, *both)
        return (
            history if self._owner is None else history.merged(self._owner, self._owner.max() + 1)
        )

    @cached_property
    def _weights(self) -> History:
        return self.stakes.reformed(self._reform)

    @cached_property
    def largest_first(self) -> Integers:
        """The listed voters who ever have any stake here, by the most that they have."""
        most = self.stakes.ranges[1] * self._is_listed
        return np.argsort(-most, kind="stable")[: np.count_nonzero(most)]

    def tally(self, turnout: Turnout, *, needs_everyone: bool) -> Tally:
        """Without a table of holders, the absent are added up only if that is needed."""
        proposal, rows, voters, place, lists_absent = turnout
        choice, amounts = self._roll.ballots.choice[rows], self._units(rows)
        if lists_absent:
            unused = self.stakes.at(proposal)[0][voters]
            np.subtract.at(unused, place, amounts)
            absent = np.flatnonzero(unused)
            place, amounts = np.append(place, absent), np.append(amounts, unused[absent])
            choice = np.append(choice, np.full(len(absent), ABSENT))
        step: Number = 1
        if self._is_reformed:
            amounts, step = self._reformed(proposal, voters[place], amounts)
        weights = np.zeros((len(CHOICES), len(voters)), amounts.dtype)
        if self._are_whole:
            weights[choice, place] = amounts
        else:
            np.add.at(weights, (choice, place), amounts)
        ends = np.searchsorted(choice, range(ABSENT + 1)).tolist()
        cast = [int(amounts[slice(*each)].sum()) for each in pairwise(ends)]
        sums = self._with_the_rest(cast, turnout, step, needs_everyone=needs_everyone)
        return Tally(weights, sums, self._unit if step == 1 else self._unit * step, cast)

    def _with_the_rest(
        self, cast: list[int], turnout: Turnout, step: Number, *, needs_everyone: bool
    ) -> list[Number]:
        """Each choice's sum with any fixed votes, and then that of the absent."""
        sums: list[Number] = [*cast]
        total: Number = self._total
        if self._by_stake and not self._roll.has_table:
            total = self.stakes.at(turnout.proposal)[1] if needs_everyone else 0
        for each, held in self._fixed.items():
            voted = np.unique(self._roll.wallet[turnout.rows])
            fixed = self._fixed_sums[each] - int(held[voted].sum())
            if each == ABSTAIN:
                total -= fixed
            else:
                sums[each] += Fraction(fixed, step)
        for each, further in zip((YES, NO), self._further, strict=False):
            sums[each], total = sums[each] + further / step, total + further
        return [*sums, max(0, (total if step == 1 else Fraction(total, step)) - sum(sums))]

    def _reformed(
        self, proposal: int, voters: Integers, amounts: np.ndarray
    ) -> tuple[np.ndarray, Fraction]:
        """The weight of each amount, which is some or all of a voter's stake; and its step."""
        (stakes, stake), (weights, total) = self.stakes.at(proposal), self._weights.at(proposal)
        own, scale, whole = weights[voters], 1, Fraction(total or 1)
        if stake and (level := self._level(weights, total, proposal)):
            scale, whole = level.denominator, level / quota_fraction(self._reform.cap)
            own = times(own, scale)
            own = np.minimum(own, np.array(min(level.numerator, own.max()), own.dtype))
        if not self._are_whole and (are_parts := amounts != (held := stakes[voters])).any():
            shares = list(map(Fraction, amounts[are_parts].tolist(), held[are_parts].tolist()))
            common = math.lcm(*(each.denominator for each in shares))
            own, scale = own.astype(object) * common, scale * common
            own[are_parts] = [
                int(each * share) for each, share in zip(own[are_parts], shares, strict=True)
            ]
        if self._by_head:
            return own, Fraction(self._roll.ballots.whole, scale)
        # The body keeps its total, so that a quorum and a fixed vote keep their share.
        return own, (stake or 1) / (whole * scale)

    def _level(self, weights: np.ndarray, total: int, proposal: int) -> Fraction | None:
        """To which the cap lowers the largest weights, if it lowers any."""
        cap = quota_fraction(self._reform.cap)
        heaviest = np.sort(weights[self._heavy])[::-1].tolist() if cap < 1 else []
        level = cap_level(((each, 1) for each in heaviest), total, cap)
        if not level:
            voters, name = np.count_nonzero(weights), self._roll.ballots.proposals[proposal]
            raise InputError(
                f"a cap of {float(cap):g} needs at least {self._reform.fewest_voters:,} voters "
                f"with weight, and {name!r} has {voters:,}: give a cap of at least 1/{voters}"
                if voters
                else f"on {name!r} every stake is under the minimum, so nobody can vote: lower it"
            )
        return level if heaviest and heaviest[0] > level else None

    @cached_property
    def _heavy(self) -> Integers:
        """The voters whom the cap may lower. Its level is lowest where all have their least."""
        least, most = self._weights.ranges
        lowest = 0.0
        if np.count_nonzero(least) >= self._reform.fewest_voters:
            lowest = capped_weights(least[None], quota_fraction(self._reform.cap)).max()
        return np.flatnonzero(most > lowest * (1 - _ROUNDING))


def weighs_stake(part: Part, roll: Roll) -> bool:
    return part.weight == STAKE and part.body not in roll.wallets.seats


def together(tallies: list[Tally]) -> Tally:
    """Of several bodies, in steps that each of theirs is a multiple of."""
    if len(tallies) == 1:
        return tallies[0]
    unit = Fraction(1, math.lcm(*(each.unit.denominator for each in tallies)))
    scaled = [(each, int(each.unit / unit)) for each in tallies]
    weights = np.sum([each.weights.astype(object) * factor for each, factor in scaled], axis=0)
    sums = np.sum([np.array(each.sums, object) * factor for each, factor in scaled], axis=0)
    return Tally(weights, list(sums), unit, weights[:ABSENT].sum(axis=1).tolist())
