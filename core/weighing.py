"""Each voter's weight in each threshold of a rule, in the exact integers that the kernels take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate, exact_total
from whalepower.core.rule import Rule
from whalepower.core.rule_words import in_words
from whalepower.core.tree import ABSENT, ABSTAIN, COUNT, NO, STAKE, YES, Part
from whalepower.errors import InputError
from whalepower.kernels.games.formula import Formula, join
from whalepower.kernels.games.reform import Reform, in_one_unit
from whalepower.kernels.solver.compound.game import Condition

_COUNTED_AS = {"yes": "is a fixed Yes", "no": "is a fixed No", "abstain": "is left out"}
# The choices in the kernels' order. In a model nobody casts a veto.
_IN_A_MODEL = NO, YES, ABSTAIN, ABSENT


@dataclass(frozen=True)
class Weighing:
    """`rows` is one profile. `voter_of` and `body_of` number the voter and the body of each row."""

    rows: Electorate
    rule: Rule
    voter_of: np.ndarray
    body_of: np.ndarray

    def weights(self, part: Part) -> tuple[np.ndarray, tuple[Any, Any]]:
        """Each voter's weight in a threshold, and in the same unit its fixed Yes and fixed No."""
        amounts, counted_as = self._amounts(part), self.counted_as(part)
        if not amounts[counted_as == ""].any():
            raise InputError(
                f"nobody is left to vote on whether {in_words(part)}: none of its rows has any "
                "weight, or all have a default. Check the table"
            )
        fixed, bodies = part.fixed, list(self._reformed_bodies(part))
        if bodies or counted_as.any() or self.rows.voter_of is not None:
            whole = in_one_unit([*amounts.tolist(), *fixed])
            whole = self._reformed(whole, amounts, bodies)
            amounts, (yes, no) = whole[:-2], whole[-2:]
            fixed = yes + amounts[counted_as == "yes"].sum(), no + amounts[counted_as == "no"].sum()
        return by_voter(np.where(counted_as == "", amounts, 0), self.rows.voter_of), fixed

    def conditions(
        self, quota: float | None = None, *, further_voters: int = 0
    ) -> tuple[Formula, dict[Part, Condition]]:
        """The rule as the kernels take it. The formula numbers the conditions in their order."""
        found: dict[Part, Condition] = {}
        numbers: dict[Part, int] = {}

        def formula(part: Part) -> Formula:
            if part.parts:
                return join(part.needs_all, map(formula, part.parts))
            if part not in found:
                weights, fixed = self.weights(part)
                self._refuse_if_out_of_reach(part)
                counts, of = (
                    tuple(each[choice] for choice in _IN_A_MODEL)
                    for each in part.factors(absent_says_no=True)
                )
                found[part] = Condition.over(
                    np.append(weights, np.zeros(further_voters, int)),
                    self.quota(part),
                    fixed,
                    strict=part.strict,
                    counts=counts,
                    of=of,
                    blocks=part.blocks,
                    needs_a_vote=part.needs_a_vote,
                )
            return numbers.setdefault(part, len(numbers))

        return formula(self.rule.root(quota)), found

    def assumptions(self) -> list[str]:
        """What became of the seats, the absent bodies and the defaults, in sentences."""
        rows = self.rows
        said = [
            f"{body}: a body of {size:,}, with one vote each" for body, size in rows.seats.items()
        ]
        said += [f"{body}: no table lists them, so they are taken to agree" for body in rows.absent]
        said += ["the stake that no row lists is a crowd of small holders"] * rows.is_partial
        said += ["the quorum is 0 unless one is given"] * self.rule.lacks_quorum
        for part in self.rule.root().thresholds():
            amounts = self._amounts(part).astype(float)
            for default, vote in part.defaults if amounts.any() else ():
                share = amounts[rows.marks("defaults") == default].sum() / amounts.sum()
                said.append(
                    f"{part.body or 'all voters'}: {default}, with {share:.1%} of the weight, "
                    + _COUNTED_AS[vote]
                )
        return list(dict.fromkeys(said))

    def members(self, part: Part) -> np.ndarray:
        """Which rows a threshold counts."""
        rows, bodies = self.rows, self.rows.marks("bodies")
        inside = np.full(rows.size, True) if part.body is None else bodies == part.body
        if part.body in rows.seats or not isinstance(part.weight, str):
            return inside
        if rows.seats:
            inside &= ~np.isin(bodies, list(rows.seats))
        if rows.are_options is not None:
            inside &= ~rows.are_options | ((self.counted_as(part) != "") & (part.weight != COUNT))
        return inside

    def _amounts(self, part: Part) -> np.ndarray:
        """What each row has in a threshold before any reform, and 0 for a row outside it."""
        rows, inside = self.rows, self.members(part)
        if part.body in rows.seats:
            return inside.astype(int)
        if part.weight != COUNT:
            amounts = rows.stakes if part.weight == STAKE else rows.columns[part.weight]
            return np.where(inside, amounts, 0)
        # A voter with several rows has one head.
        heads, places = np.zeros(rows.size, int), np.flatnonzero(inside)
        heads[places[np.unique(self.voter_of[places], return_index=True)[1]]] = 1
        return heads

    def counted_as(self, part: Part) -> np.ndarray:
        """How a threshold counts each row whose vote is fixed, and "" for the others."""
        counted_as = np.full(self.rows.size, "", object)
        for default, vote in part.defaults:
            counted_as[self.rows.marks("defaults") == default] = vote
        return counted_as

    def quota(self, part: Part) -> float | Fraction:
        """An amount of weight is a quota of the total, which a reform leaves as it was."""
        if part.quota is not None:
            return part.quota
        amounts = self._amounts(part)[self.counted_as(part) != "abstain"]
        total = exact_total(amounts.tolist()) or 1
        if part.at_least is None:
            return max(Fraction(0), 1 - Fraction(str(part.all_but)) / total)
        return Fraction(str(part.at_least)) / total

    def _refuse_if_out_of_reach(self, part: Part) -> None:
        """But a rule may provide for a body that has too few members."""
        may_miss = part.weight == COUNT and (part.is_size or part not in self.rule.root().required)
        if part.at_least and not may_miss and (quota := self.quota(part)) > 1:
            raise InputError(
                f"no vote can reach {float(part.at_least):,.15g}, since all of it is "
                f"{float(part.at_least / quota):,.15g}: correct the quorum or `at_least`, which is "
                "in the unit of the table"
            )

    def _reformed_bodies(self, part: Part) -> Iterator[np.ndarray]:
        """The rows of each body that a threshold weighs by their stake, if there is a reform."""
        if self.rule.reform == Reform() or part.weight != STAKE or part.body in self.rows.seats:
            return
        is_voter = (self.counted_as(part) == "") & (self._amounts(part) > 0)
        for body in np.unique(self.body_of[is_voter]):
            yield is_voter & (self.body_of == body)

    def _reformed(
        self, whole: np.ndarray, amounts: np.ndarray, bodies: list[np.ndarray]
    ) -> np.ndarray:
        """Each body keeps its total, so that a quorum and a fixed vote keep their share."""
        for inside in map(np.flatnonzero, bodies):
            try:
                weights = self.rule.reform.whole_weights(amounts[inside])
            except InputError as error:
                if len(self.rule.tree.listed_bodies) < 2:
                    raise
                body = self.rows.marks("bodies")[inside[0]]
                raise InputError(f"among the {body}, {error}") from None
            scale = Fraction(whole[inside].sum(), weights.sum())
            whole = whole * scale.denominator
            whole[inside] = weights * scale.numerator
        return whole // math.gcd(*whole)


def by_voter(by_row: np.ndarray, voter_of: np.ndarray | None) -> np.ndarray:
    """The sums over each voter's rows, which are the last axis."""
    if voter_of is None:
        return by_row
    totals = np.zeros((*by_row.shape[:-1], voter_of.max() + 1), by_row.dtype)
    np.add.at(totals.T, voter_of, by_row.T)
    return totals
