"""A compound rule in exact integers: its conditions, and what the methods answer about it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.appeal import Appeal
from whalepower.kernels.games.formula import Formula
from whalepower.kernels.games.game import Game, weights_by_voter
from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.ties import quota_fraction, threshold
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.drawn_votes import ABSENT, ABSTAIN, NO, YES

# How often a sum takes each choice.
Factors = tuple[int, ...]
ONLY_YES, ALL_BUT_ABSTAIN, EVERYONE = (0, 1, 0, 0), (1, 1, 0, 1), (1, 1, 1, 1)
# Larger weights are never turned into floats.
LARGEST_FLOAT_WEIGHT = 10**300


class Margin(NamedTuple):
    """A condition is met when each choice's weight times its `points` adds up to `least`."""

    points: Factors
    least: int

    @property
    def span(self) -> int:
        return max(self.points) - min(self.points)


@dataclass(frozen=True, eq=False)
class Condition:
    """One threshold of a rule. Its members are the voters who have weight in it.

    The sum that it `counts` must reach the `quota` of the sum `of`; or it must not, if it `blocks`.
    No choice does better in it than Yes. Where the sum `of` is 0, it is met unless it is `strict`
    or it `needs_a_vote`.

    `groups` gives each voter's group in the `game`, as `Game.of` does. The fixed weights always
    vote one way, and are in the game's unit.
    """

    stakes: NDArray[Any]
    game: Game
    groups: Integers
    quota: Fraction
    strict: bool = False
    counts: Factors = ONLY_YES
    of: Factors = ALL_BUT_ABSTAIN
    blocks: bool = False
    fixed_yes: Fraction = Fraction(0)
    fixed_no: Fraction = Fraction(0)
    needs_a_vote: bool = False

    @classmethod
    def over(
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

    def merged(self, voter_of: Integers) -> "Condition":
        """For voters who each have the weights of several of these."""
        weights = np.zeros(voter_of.max() + 1, object)
        np.add.at(weights, voter_of, self.weights)
        game, groups = Game.of(weights)
        unit = weights.max() // game.largest
        fixed = {"fixed_yes": self.fixed_yes / unit, "fixed_no": self.fixed_no / unit}
        return replace(self, stakes=weights // unit, game=game, groups=groups, **fixed)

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

    @property
    def is_quota(self) -> bool:
        """Whether Yes must simply reach a share of Yes, No and any other choices."""
        is_share = self.counts == ONLY_YES and self.of[NO] == self.of[YES] == 1
        return is_share and not self.blocks and bool(self.quota or not self.needs_a_vote)

    def margin(self, choices: tuple[int, ...] = (NO, YES)) -> Margin:
        """Where only these choices occur; the others get the points of a No.

        A choice that counts otherwise than a No has 0 points. If there is none, a No has.
        """
        above, below = self.quota.as_integer_ratio()
        sign, strict = (-1, not self.strict) if self.blocks else (1, self.strict)
        of = [self.of[each if each in choices else NO] for each in range(len(self.of))]
        counts = [self.counts[each if each in choices else NO] for each in range(len(self.of))]
        points = [sign * (below * one - above * all_) for one, all_ in zip(counts, of, strict=True)]
        bound = -points[YES] * self.fixed_yes - points[NO] * self.fixed_no
        if self.needs_a_vote and not (strict or all(of) or self.fixed_yes or self.fixed_no):
            # One more point for each unit of `of` decides only a margin of 0, which then needs one.
            scale, strict = self.game.total + 1, True
            points = [scale * each + more for each, more in zip(points, of, strict=True)]
        zero = next((each for each in points[ABSTAIN:] if each != points[NO]), points[NO])
        unit = math.gcd(*(each - zero for each in points)) or 1
        bound = (bound - zero * self.game.total) / unit
        least = math.floor(bound) + 1 if strict else math.ceil(bound)
        return Margin(tuple((each - zero) // unit for each in points), least)


def _in_one_array(weights: list[Any]) -> NDArray[Any]:
    """As `as_stakes` gives them. Beside a weight that is too large for it, all become integers."""
    if max(weights) <= LARGEST_FLOAT_WEIGHT:
        return as_stakes(weights)
    exact = [Fraction(each if isinstance(each, int | Fraction) else str(each)) for each in weights]
    denominator = math.lcm(*(each.denominator for each in exact))
    return np.array([int(each * denominator) for each in exact], object)


class CompoundGame(NamedTuple):
    """A formula, its conditions by number, and each voter's own chances.

    Where `abstention` or `approval` is None, all voters have that of the model. Votes with
    approvals of their own are correlated by an `appeal`, and never by the model.
    """

    formula: Formula
    conditions: dict[int, Condition]
    turnout: Floats
    abstention: Floats | None = None
    approval: Floats | None = None
    appeal: Appeal | None = None

    def with_chances_of(self, model: VoterModel) -> "CompoundGame":
        """With an `abstention` for every voter. The methods below need that."""
        if self.abstention is not None:
            return self
        return self._replace(abstention=np.full(len(self.turnout), model.abstention))

    @property
    def own_chances(self) -> Floats:
        """A row for each kind of chance in which voters may differ, and a column for each voter."""
        slopes = self.appeal.slopes.T if self.appeal else ()
        rows = self.turnout, self.abstention, self.approval, *slopes
        return np.array([row for row in rows if row is not None])

    def sizes(self) -> Floats:
        """Each voter's largest share of any condition's weight."""
        return np.max([each.shares for each in self.conditions.values()], axis=0)

    def direction(self) -> Floats:
        """That in which the appeal's factors raise the mean margins most."""
        assert self.appeal is not None and self.abstention is not None
        return (self.sizes() * self.turnout * (1 - self.abstention)) @ self.appeal.slopes

    def choices(self, voters: NDArray[Any]) -> tuple[int, ...]:
        """The choices that any of these voters may make."""
        abstains = self.abstention is not None and bool(self.abstention[voters].any())
        return NO, YES, *[ABSTAIN] * abstains, *[ABSENT] * bool((self.turnout[voters] < 1).any())

    def margins(self) -> dict[int, Margin]:
        conditions = self.conditions.items()
        return {key: each.margin(self.choices(each.is_member)) for key, each in conditions}

    def sides(self, voters: Integers, yes: Any, no: Any) -> tuple[Any, Any]:
        """These voters' chances of Yes and No, where those with none of their own have these."""
        if self.approval is None:
            return yes, no
        return self.approval[voters], 1 - self.approval[voters]

    def vote_chances(self, voters: Integers, yes: Any, no: Any) -> Floats:
        """These voters' chances of each choice, on a new first axis, given those of each side."""
        assert self.abstention is not None
        turnout, abstention = self.turnout[voters], self.abstention[voters]
        voting = turnout * (1 - abstention)
        chances = voting * no, voting * yes, turnout * abstention, 1 - turnout
        return np.array(np.broadcast_arrays(*chances))

    def kinds(self) -> tuple[Integers, Integers]:
        """One voter of each kind, those with most weight first; and each voter's kind.

        Voters of one kind are alike in every condition. Those who have no weight in any go one
        past the last kind.
        """
        conditions, largest = self.conditions.values(), self.sizes()
        is_member = np.any([each.is_member for each in conditions], axis=0)
        keys = np.array([*self.own_chances, *(each.groups for each in conditions), -largest])
        order = np.flatnonzero(is_member)[np.lexsort(keys[:, is_member])]
        is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
        kind_of = np.full(len(largest), is_first.sum())
        kind_of[order] = np.cumsum(is_first) - 1
        return order[is_first], kind_of


class Votes(NamedTuple):
    """The choices that some conditions tell apart: No, Yes, and up to two more.

    `choices` has one choice for each vote, and `vote_of` the vote that each choice counts as.
    """

    choices: list[int]
    vote_of: list[int]

    @classmethod
    def of(cls, margins: Iterable[Margin]) -> "Votes":
        points: list[Factors | None] = list(zip(*(each.points for each in margins), strict=True))
        # Only a Yes is a Yes, even where abstaining does as well: the methods rely on that.
        points[YES] = None
        firsts = [NO, YES, *(points.index(each) for each in points[ABSTAIN:])]
        choices = sorted(set(firsts))
        return cls(choices, [choices.index(each) for each in firsts])

    def points(self, margin: Margin) -> list[int]:
        return [margin.points[each] for each in self.choices]

    def chances(self, of_choices: Floats) -> Floats:
        """From what `vote_chances` gives."""
        chances = np.zeros((len(self.choices), *of_choices.shape[1:]))
        for vote, chance in zip(self.vote_of, of_choices, strict=True):
            chances[vote] += chance
        return chances


class Power(NamedTuple):
    """Natural logarithms of each voter's Banzhaf index, and of its error.

    `total_error` is what the sum over all voters adds to the relative error of a share of it. It
    may differ by voter.
    """

    log_power: Floats
    log_error: Floats
    total_error: Floats | float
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
