"""A compound rule in exact integers: its conditions, and what the methods answer about it."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.game import Game, weights_by_voter
from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.ties import quota_fraction, threshold
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound.formula import Formula

# The order of a voter's choices in every array. Where abstaining is saying No, the last is absent.
NO, YES, ABSTAIN = range(3)
# Larger weights are never turned into floats.
LARGEST_FLOAT_WEIGHT = 10**300


class Margin(NamedTuple):
    """A condition is met when `yes` * Yes weight - `no` * No weight is at least `least`."""

    yes: int
    no: int
    least: int


@dataclass(frozen=True, eq=False)
class Condition:
    """One threshold of a rule. Its members are the voters who have weight in it.

    `groups` gives each voter's group in the `game`, as `Game.of` does. The fixed weights always
    vote one way, and are in the game's unit. If all abstain, the condition is met unless it is
    `strict` or it `needs_a_vote`.
    """

    stakes: NDArray[Any]
    game: Game
    groups: Integers
    quota: Fraction
    strict: bool = False
    of_total: bool = False
    fixed_yes: Fraction = Fraction(0)
    fixed_no: Fraction = Fraction(0)
    needs_a_vote: bool = False

    @classmethod
    def of(
        cls, stakes: NDArray[Any], quota: float | Fraction, fixed: tuple[Any, Any], **flags: Any
    ) -> "Condition":
        """Floats are read as `ties` reads them. `fixed` holds the weights of Yes and of No."""
        game, groups = Game.of(stakes)
        fixed_yes = fixed_no = Fraction(0)
        total = game.total
        if any(fixed):
            together, places = Game.of(_in_one_array([*stakes.tolist(), *fixed]))
            *own, yes, no = weights_by_voter(together.whole_weights, places).tolist()
            game, groups = Game.of(np.array(own, object))
            unit, total = max(own) // game.largest, together.total
            fixed_yes, fixed_no = Fraction(yes, unit), Fraction(no, unit)
        if not isinstance(quota, Fraction):
            least, passing = (threshold(quota, total, strict=each) for each in (False, True))
            quota = Fraction(least, total) if least < passing else quota_fraction(quota)
        return cls(stakes, game, groups, quota, fixed_yes=fixed_yes, fixed_no=fixed_no, **flags)

    @cached_property
    def is_member(self) -> NDArray[np.bool_]:
        return self.groups < len(self.game)

    @cached_property
    def weights(self) -> NDArray[np.object_]:
        """Each voter's, as a Python integer."""
        return weights_by_voter(self.game.whole_weights, self.groups)

    @cached_property
    def shares(self) -> Floats:
        weights = np.append(self.game.weights, 0.0)[self.groups]
        return weights / weights.sum()

    @cached_property
    def threshold(self) -> int:
        """The least Yes weight of the members that meets it, when nobody abstains."""
        total = self.game.total + self.fixed_yes + self.fixed_no
        return self._least_whole(self.quota * total - self.fixed_yes)

    def margin(self, *, abstains: bool) -> Margin:
        """`abstains` says whether any voter may."""
        if self.of_total or not abstains:
            return Margin(1, 0, self.threshold)
        yes, no = self.quota.denominator - self.quota.numerator, self.quota.numerator
        if self.needs_a_vote and no and not (self.strict or self.fixed_yes or self.fixed_no):
            # One more point for each unit of Yes decides only a margin of 0, which then needs some.
            scale = self.game.total + 1
            return Margin(yes * scale + 1, no * scale, 1)
        return Margin(yes, no, self._least_whole(no * self.fixed_no - yes * self.fixed_yes))

    def fewest_to_block(self) -> int | None:
        """How many must say No while all others say Yes. None if not even all of them can."""
        lacking, voters = self.game.blocking_threshold(self.threshold), 0
        for weight, count in zip(self.game.whole_weights, self.game.counts.tolist(), strict=True):
            taken = min(count, max(0, -(-lacking // weight)))
            lacking, voters = lacking - taken * weight, voters + taken
        return voters if lacking <= 0 else None

    def _least_whole(self, bound: Fraction) -> int:
        return math.floor(bound) + 1 if self.strict else math.ceil(bound)


def _in_one_array(weights: list[Any]) -> NDArray[Any]:
    """As `as_stakes` gives them. Beside a weight that is too large for it, all become integers."""
    if max(weights) <= LARGEST_FLOAT_WEIGHT:
        return as_stakes(weights)
    exact = [Fraction(each if isinstance(each, int | Fraction) else str(each)) for each in weights]
    denominator = math.lcm(*(each.denominator for each in exact))
    return np.array([int(each * denominator) for each in exact], object)


class CompoundGame(NamedTuple):
    """A formula, its conditions by number, and each voter's own chances.

    Where `abstention` or `approval` is None, all voters have that of the model. Approvals of their
    own go only with a model that has no correlation.
    """

    formula: Formula
    conditions: dict[int, Condition]
    turnout: Floats
    abstention: Floats | None = None
    approval: Floats | None = None

    def with_chances_of(self, model: VoterModel) -> "CompoundGame":
        """With an `abstention` for every voter. The methods below need that."""
        if self.abstention is not None:
            return self
        return self._replace(abstention=np.full(len(self.turnout), model.abstention))

    @property
    def own_chances(self) -> Floats:
        """A row for each kind of chance in which voters may differ, and a column for each voter."""
        rows = self.turnout, self.abstention, self.approval
        return np.array([row for row in rows if row is not None])

    def may_abstain(self, voters: NDArray[Any]) -> bool:
        """Whether any of these voters may."""
        return self.abstention is not None and bool(self.abstention[voters].any())

    def vote_chances(self, voters: Integers, yes: Any, no: Any) -> Floats:
        """These voters' chances of No, Yes and Abstain, on a new first axis.

        `yes` and `no` are the model's, for voters with no approval of their own. Staying away is
        saying No.
        """
        if self.approval is not None:
            yes, no = self.approval[voters], 1 - self.approval[voters]
        turnout, abstention = self.own_chances[:2, voters]
        voting = turnout * (1 - abstention)
        chances = voting * no + (1 - turnout), voting * yes, turnout * abstention
        return np.array(np.broadcast_arrays(*chances))

    def kinds(self) -> tuple[Integers, Integers]:
        """One voter of each kind, those with most weight first; and each voter's kind.

        Voters of one kind are alike in every condition. Those who have no weight in any go one
        past the last kind.
        """
        conditions = self.conditions.values()
        largest = np.max([each.shares for each in conditions], axis=0)
        is_member = np.any([each.is_member for each in conditions], axis=0)
        keys = np.array([*self.own_chances, *(each.groups for each in conditions), -largest])
        order = np.flatnonzero(is_member)[np.lexsort(keys[:, is_member])]
        is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
        kind_of = np.full(len(largest), is_first.sum())
        kind_of[order] = np.cumsum(is_first) - 1
        return order[is_first], kind_of


def as_model(chances: Floats, *, abstains: bool) -> VoterModel:
    """From one voter's `vote_chances`. Unless `abstains`, abstaining is saying No."""
    no, yes, abstain = chances.tolist()
    if not abstains:
        return VoterModel(yes, no + abstain)
    return VoterModel(yes / (yes + no), no / (yes + no), abstention=abstain)


class Power(NamedTuple):
    """Natural logarithms of each voter's Banzhaf index, and of its error.

    `total_error` is the relative error of the sum over all voters.
    """

    log_power: Floats
    log_error: Floats
    total_error: float
    method: int

    @classmethod
    def estimated(cls, log_power: Floats, log_error: Floats, method: int) -> "Power":
        """Where the voters' errors may all lean one way."""
        return cls(log_power, log_error, _part(log_error, log_power), method)

    @property
    def error(self) -> float:
        """All the voters' errors, as a part of all their power."""
        return _part(self.log_error, self.log_power)


def _part(log_errors: Floats, log_power: Floats) -> float:
    error, power = np.logaddexp.reduce(log_errors), np.logaddexp.reduce(log_power)
    return 0.0 if error == -np.inf else float(np.exp(error - power))


class TooLarge(Exception):
    """A rule cannot be solved without sampling. The message says which part of it."""
