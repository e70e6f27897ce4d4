"""One vote under a rule: whether it passed, by how much, and what it would take to turn it.

Every threshold gives each choice some points for each unit of weight, and is met when the points
reach a bound. So a voter who votes otherwise adds a fixed gain to each, in exact integers.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from operator import mul, or_
from typing import Any, NamedTuple

import numpy as np

from whalepower.core.tree import ABSENT, ABSTAIN, CHOICES, NO, STAKE, VETO, YES, Part, points_of
from whalepower.kernels.games.covering import Need, fewest_voters
from whalepower.kernels.games.formula import Formula, Join, fold, join, passes
from whalepower.kernels.games.ties import times

Number = int | Fraction


class Tally(NamedTuple):
    """The weights that a threshold counts.

    `weights` are whole, over (choice, voter). `sums` has each choice's total, with any fixed votes
    and any absent voters who are not listed. `cast` has those of the ballots alone. All count in
    steps of `unit`.
    """

    weights: np.ndarray
    sums: Sequence[Number]
    unit: Number = 1
    cast: Sequence[int] = ()


class Test(NamedTuple):
    """A threshold is met if its `slack` is 0 or more; or more than 0, if it is `strict`.

    The slack is in the steps of the tally. One that `is_formal` binds only where no other could.
    """

    part: Part
    tally: Tally
    points: tuple[int, ...]
    slack: Number
    strict: bool
    is_formal: bool

    @property
    def is_met(self) -> bool:
        return self.slack > 0 if self.strict else self.slack >= 0

    @property
    def margin(self) -> Fraction:
        """The weight that it has to spare, if that went from the best choice to the worst."""
        return Fraction(self.slack * self.tally.unit, max(self.points) - min(self.points) or 1)

    @property
    def reached(self) -> Fraction:
        """What the threshold counts: a share if it has a quota, and else an amount."""
        counted, whole = (
            sum(map(mul, each, self.tally.sums)) for each in self.part.factors(absent_says_no=False)
        )
        return Fraction(
            counted * self.tally.unit if self.part.quota is None else Fraction(counted, whole or 1)
        )

    def least_gain(self, *, to_pass: bool, step: Number = 1) -> int:
        """The fewest steps by which the slack must rise to be met, or else fall to be missed."""
        gap = -self.slack if to_pass else self.slack
        return int(gap // step + 1 if self.strict == to_pass else -(-gap // step))

    def need(self, new: int, old: Iterable[int], *, to_pass: bool) -> Need:
        """For voters who move their weight from the `old` choices to the `new` one."""
        weights, sign = self.tally.weights, 1 if to_pass else -1
        steps = [(each, sign * (self.points[new] - self.points[each])) for each in old]
        most = max(abs(step) for _, step in steps)
        scaled = times(weights, 1, room=most)
        gains = [step * scaled[each] for each, step in steps if step] or [0 * weights[0]]
        return Need(sum(gains[1:], gains[0]), self.least_gain(to_pass=to_pass))


class Poll:
    """`tally_of` gives each threshold's tally, and all of them list the same voters."""

    def __init__(
        self, root: Part, tally_of: Callable[[Part], Tally], *, absent_says_no: bool = False
    ) -> None:
        self.tests: dict[int, Test] = {}

        def formula(part: Part) -> Formula:
            if part.parts:
                return join(part.needs_all, map(formula, part.parts))
            own = dict(enumerate(_tests(part, tally_of(part), absent_says_no), len(self.tests)))
            self.tests |= own
            return join(True, own)

        self._formula = formula(root)
        self.passed = bool(passes(self._formula, {k: t.is_met for k, t in self.tests.items()}))

    @cached_property
    def binding(self) -> Test:
        """The test that settles the result: the nearest to failing, or the furthest from passing.

        Margins are compared as shares of all the weight that their tests count.
        """

        def closeness(test: Test) -> tuple[bool, bool, Fraction]:
            total = sum(test.tally.sums) * test.tally.unit
            return test.is_met, test.is_formal, test.margin / (total or 1)

        if not isinstance(self._formula, Join):
            return self.tests[self._formula]
        keys = {number: (*closeness(test), number) for number, test in self.tests.items()}
        return self.tests[fold(self._formula, keys, min, max)[-1]]

    @cached_property
    def is_decisive(self) -> np.ndarray:
        """For each voter, whether their opposite vote alone would have turned it."""
        needs = self._on_changing_sides.items()
        return passes(self._turning, {key: each.gains >= each.least for key, each in needs})

    def fewest_changing_sides(self) -> int | None:
        """The fewest whose opposite votes together would have turned it, if any would."""
        return fewest_voters(self._turning, self._on_changing_sides)

    def fewest_of_all(self) -> int | None:
        """The fewest who could have turned it by all making one choice, whatever they did."""
        everyone = range(len(CHOICES))
        found = (fewest_voters(self._turning, self._needs(new, everyone)) for new in self._ways)
        return min((each for each in found if each is not None), default=None)

    def new_stake(self, step: Number) -> Number | None:
        """The least stake, in whole steps, that would have turned it by joining the electorate."""
        ways = (way for way in self._ways if way != ABSENT)
        found = [each for way in ways if (each := self._new_steps(way, step)) < math.inf]
        return min(found) * step if found else None

    @cached_property
    def _turning(self) -> Formula:
        """The formula of the tests that must be met, or else of those that must be missed."""

        def opposite(formula: Formula) -> Formula:
            if not isinstance(formula, Join):
                return formula
            return join(not formula.needs_all, map(opposite, formula.parts))

        return opposite(self._formula) if self.passed else self._formula

    @cached_property
    def _ways(self) -> list[int]:
        """The choices that may turn it, without any that an earlier one matches in every test."""
        if not self.passed:
            return [YES]
        ways, points = list[int](), [test.points for test in self.tests.values()]
        for way in NO, VETO, ABSTAIN, ABSENT:
            if not any(all(own[other] <= own[way] for own in points) for other in ways):
                ways.append(way)
        return ways

    @cached_property
    def _on_changing_sides(self) -> dict[int, Need]:
        return self._needs(NO, [YES]) if self.passed else self._needs(YES, [NO, VETO])

    def _needs(self, new: int, old: Sequence[int]) -> dict[int, Need]:
        tests = self.tests.items()
        return {key: test.need(new, old, to_pass=not self.passed) for key, test in tests}

    def _new_steps(self, way: int, step: Number) -> Any:
        """Stake is added to each body until it turns. Turning one test may undo another."""
        added: Counter[str | None] = Counter()

        def lacking(test: Test) -> Counter[Any]:
            body, sign = test.part.body, -1 if self.passed else 1
            rate = test.points[way] * Fraction(step, test.tally.unit) * (test.part.weight == STAKE)
            test = test._replace(slack=test.slack + rate * (added[body] if body else added.total()))
            if test.is_met != self.passed:
                return Counter()
            if sign * rate <= 0:
                return Counter({body: math.inf})
            return Counter({body: test.least_gain(to_pass=not self.passed, step=sign * rate)})

        def cheapest(options: Iterable[Counter[Any]]) -> Counter[Any]:
            return min(options, key=Counter.total)

        while added.total() < math.inf:
            leaves = {key: lacking(test) for key, test in self.tests.items()}
            if not (more := fold(self._turning, leaves, lambda each: reduce(or_, each), cheapest)):
                break
            # What a body gains counts in a threshold of all bodies too.
            added += Counter({body: more[body] for body in more if body}) or more
        return added.total()


def _tests(part: Part, tally: Tally, absent_says_no: bool) -> list[Test]:
    """A threshold's test, and a further one if its need for a vote can matter."""
    points, bound, of = points_of(part, absent_says_no)
    slack = sum(map(mul, points, tally.sums)) - (bound and Fraction(bound, tally.unit))
    tests = [Test(part, tally, points, slack, part.strict != part.blocks, part.is_size)]
    if part.needs_a_vote and not ((votes := sum(map(mul, of, tally.sums))) and part.quota):
        tests.append(Test(part, tally, of, votes, strict=True, is_formal=True))
    return tests
