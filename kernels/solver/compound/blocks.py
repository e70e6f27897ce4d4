"""Power under a rule whose conditions fall into blocks with no member in common.

At a fixed approval the blocks vote independently. So a voter's power is a sum of products: the
chance that the other blocks leave a certain formula to the voter's own block, times the chance
that the voter swings that formula. Nothing is subtracted, and all chances are logarithms. Halving
the list of blocks makes each block's outcomes enter the sums only log2(blocks) times.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from whalepower.kernels.games.formula import (
    ALWAYS,
    NEVER,
    Formula,
    Outcome,
    given,
    numbers_in,
)
from whalepower.kernels.games.options import FEW_VOTERS, Options
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound.counted import CountedBlock
from whalepower.kernels.solver.compound.diagram import Budget
from whalepower.kernels.solver.compound.game import CompoundGame, Condition
from whalepower.kernels.solver.compound.nested import NestedBlock, is_one_body, log_minus
from whalepower.kernels.solver.compound.own import OwnBlock

# What it costs to simplify a formula, in edges of a diagram for each of its conditions.
_CONDITION_COST = 5

_Left = dict[Formula, Floats]
# For some voters, their chances of Yes and of No in each of several cases.
Sides = Callable[[Integers], tuple[Floats, Floats]]


class RuleBlock(Protocol):
    """Conditions that are linked by common members.

    `chances` are the `vote_chances` of its `voters`, with the approval as their last axis. Each
    answer is a logarithm with two first axes: the value and the value plus its error; and the
    approval.
    """

    # How many kinds of member it has, and the least exact method that it has used.
    size: int
    method: int
    # One member who has the chances of all, or a column of all its members.
    voters: Integers

    def outcomes(self, chances: Floats) -> dict[Outcome, Floats]:
        """The chance of each way in which its conditions can come out."""

    def swings(self, formula: Formula, chances: Floats) -> Floats:
        """The power of each kind of member, under a formula of its own conditions."""

    def of_members(self, log_power: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Each member's log power and relative error, from those of the kinds."""


class RuleBlocks:
    """All the blocks of a rule. Raises `TooLarge` where one of them cannot be solved.

    A large block whose members differ is counted, unless it `is_estimate`.
    """

    def __init__(
        self, game: CompoundGame, options: Options, effort: float, budget: Budget, is_estimate: bool
    ) -> None:
        self._game, self._budget = game, budget
        self._blocks: list[RuleBlock] = []
        self._members: list[np.ndarray] = []
        self._left: dict[tuple[Formula, Outcome], Formula] = {}
        for conditions, is_member in _linked(game.conditions):
            own = game._replace(conditions=conditions)
            if is_member.sum() > FEW_VOTERS and is_one_body(own):
                self._blocks.append(NestedBlock(own, options, effort))
            elif is_member.sum() > FEW_VOTERS and is_estimate:
                self._blocks.append(OwnBlock(own, effort))
            else:
                self._blocks.append(CountedBlock(own, budget))
            self._members.append(is_member)
        self.voters = int(np.sum(self._members))

    @property
    def method(self) -> int:
        return max(block.method for block in self._blocks)

    def solve(self, sides: Sides, cases: int) -> tuple[Floats, Floats]:
        """The log power and relative error of all blocks' kinds, over (case, kind).

        In each of the cases, voters are independent.
        """
        chances = [
            self._game.vote_chances(each.voters, *sides(each.voters)) for each in self._blocks
        ]
        pairs = list(zip(self._blocks, chances, strict=True))
        outcomes = [block.outcomes(own) if len(pairs) > 1 else {} for block, own in pairs]
        left = self._left_to_each({self._game.formula: np.zeros((2, cases))}, outcomes)
        powers = [np.full((2, cases, block.size), -np.inf) for block in self._blocks]
        for (block, own), formulas, power in zip(pairs, left, powers, strict=True):
            for formula, chance in formulas.items():
                np.logaddexp(power, chance[..., None] + block.swings(formula, own), out=power)
        value, most = np.concatenate(powers, axis=-1)
        errors = np.where(value > -np.inf, np.exp(log_minus(most, value) - value), 0.0)
        return value, errors

    def of_voters(self, log_power: Floats, errors: Floats) -> Floats:
        """Each voter's two values, from those of all blocks' kinds."""
        found, start = np.zeros((2, len(self._members[0]))), 0
        found[0] = -np.inf
        for block, is_member in zip(self._blocks, self._members, strict=True):
            own = slice(start, start + block.size)
            found[:, is_member], start = block.of_members(log_power[own], errors[own]), own.stop
        return found

    def _left_to_each(self, left: _Left, outcomes: list[dict[Outcome, Floats]]) -> Iterator[_Left]:
        """For each of these blocks, the formulas that the others may leave to it."""
        if len(outcomes) == 1:
            yield left
            return
        first, second = outcomes[: len(outcomes) // 2], outcomes[len(outcomes) // 2 :]
        for own, others in (first, second), (second, first):
            remaining = left
            for other in others:
                remaining = self._after(remaining, other)
            yield from self._left_to_each(remaining, own)

    def _after(self, left: _Left, outcomes: dict[Outcome, Floats]) -> _Left:
        """The formulas that are still open after one more block has voted, with their chances."""
        after: _Left = {}
        for formula, before in left.items():
            for outcome, chance in outcomes.items():
                if (formula, outcome) not in self._left:
                    self._budget.spend(_CONDITION_COST * len(numbers_in(formula)))
                    self._left[formula, outcome] = given(formula, dict(outcome))
                if (rest := self._left[formula, outcome]) not in (ALWAYS, NEVER):
                    after[rest] = np.logaddexp(after.get(rest, -np.inf), before + chance)
        return after


def _linked(conditions: dict[int, Condition]) -> list[tuple[dict[int, Condition], np.ndarray]]:
    """The conditions of each block in their order, and who is a member of it."""
    blocks: list[tuple[dict[int, Condition], np.ndarray]] = []
    for number, condition in conditions.items():
        joined, is_member, apart = {number: condition}, condition.is_member, []
        for block in blocks:
            if (block[1] & condition.is_member).any():
                joined, is_member = block[0] | joined, is_member | block[1]
            else:
                apart.append(block)
        blocks = [*apart, (joined, is_member)]
    return blocks
