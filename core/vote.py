"""A rule applied to an electorate: who the voters are, and their weights in each threshold."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from whalepower.core.bodies import seated
from whalepower.core.electorate import Electorate, exact_total
from whalepower.core.model import Model
from whalepower.core.parameters import OF_MODEL, OF_REFORM
from whalepower.core.rule import Rule
from whalepower.core.tree import COUNT, STAKE, Part
from whalepower.errors import InputError
from whalepower.kernels.games.reform import Reform, in_one_unit
from whalepower.kernels.solver.compound.formula import Formula, join
from whalepower.kernels.solver.compound.game import Condition
from whalepower.kernels.theory.concentration import herfindahl_index

_COUNTED_AS = {"yes": "is a fixed Yes", "no": "is a fixed No", "abstain": "is left out"}


class Vote:
    """`wallets` are as they were given, with any seats after them.

    In `rows`, each owner's wallets are merged. A row is one voter, unless an owner has wallets in
    several bodies, or a holder has split their stake.
    """

    def __init__(self, electorate: Electorate, rule: Rule) -> None:
        self.rule = rule.over(electorate)
        self.wallets = self.rows = seated(electorate, rule.tree)
        self.voter_of_wallet = self.wallets.voter_of
        if electorate.owners is not None:
            self.rows, self.voter_of_wallet = self.wallets.merged(by_body=self._has_bodies)
        self.stakes = np.atleast_2d(self.rows.stakes)
        self.is_one_quota = self.rule.is_one_quota and self.rows.defaults is None
        self._check_quorum()

    @cached_property
    def quotas(self) -> np.ndarray:
        """Those that label the results. For a threshold that is an amount, its share."""
        if self.rule.quotas is not None:
            return np.atleast_1d(self.rule.quotas)
        main = self.rule.root().main
        return np.array([float(main.quota if main.quota is not None else self._quota(main, 0))])

    @cached_property
    def voter_of(self) -> np.ndarray:
        """The voter who casts each row."""
        return np.arange(self.rows.size) if self.rows.voter_of is None else self.rows.voter_of

    @cached_property
    def body_of(self) -> np.ndarray:
        """A number for each row's body. Under a rule that names no body, all are in one."""
        if not self._has_bodies:
            return np.zeros(self.rows.size, np.int64)
        return np.unique(self.rows.marks("bodies"), return_inverse=True)[1]

    @cached_property
    def row_shares(self) -> np.ndarray:
        """Each row's share of its body's stake, over (profile, row). A fixed vote is no voter."""
        stakes = np.where(self.rows.marks("defaults") == "", self.stakes, 0)
        shares = np.zeros(stakes.shape)
        for body in np.unique(self.body_of):
            inside = self.body_of == body
            if stakes[:, inside].any(axis=1).all():
                shares[:, inside] = Reform().shares_and_weights(stakes[:, inside])[0]
        return shares

    @cached_property
    def main_rows(self) -> np.ndarray:
        """Each voter's row with the largest share, which gives them their body."""
        if self.rows.voter_of is None:
            return self.voter_of
        return _largest_of_each(self.voter_of, self.row_shares[0])

    @cached_property
    def shares(self) -> np.ndarray:
        """Each voter's share of their body's stake, over (profile, voter)."""
        in_own_body = self.body_of == self.body_of[self.main_rows][self.voter_of]
        return self._by_voter(self.row_shares * in_own_body)

    @cached_property
    def voter_stakes(self) -> np.ndarray:
        """Each voter's real stake in the first profile."""
        return self._by_voter(self.stakes[0])

    @cached_property
    def voters(self) -> Electorate:
        """One row for each voter, for their names and bodies."""
        return self.rows if self.rows.voter_of is None else self.rows.take(self.main_rows)

    def chances(self, model: Model, name: str) -> Any:
        """A parameter of the model: one number if all voters share it, and else one for each."""
        values = model.by_wallet(name, self.wallets)
        if np.ndim(values) and self.voter_of_wallet is not None:
            stakes = np.atleast_2d(self.wallets.stakes)[0].astype(float)
            values = values[_largest_of_each(self.voter_of_wallet, stakes)]
        return float(values[0]) if np.ndim(values) and (values == values[0]).all() else values

    def model_of_rows(self, model: Model) -> Model:
        """The same model for a vote of the `rows`, in which no owner has to be merged again."""
        chances = {name: self.chances(model, name) for name in OF_MODEL}
        return Model(
            **{
                name: each[self.voter_of] if np.ndim(each) else each
                for name, each in chances.items()
            }
        )

    @cached_property
    def fits(self) -> np.ndarray:
        """For each profile, whether the rule leaves a game. `check` says why it does not."""
        reform, profiles = self.rule.reform, len(self.stakes)
        if self.is_one_quota:
            voters = (
                reform.voters_with_weight(self.stakes) if self.has_limits else np.ones(profiles)
            )
            return voters >= reform.fewest_voters
        fits = np.ones(profiles, bool)
        for profile in range(profiles):
            try:
                self.check(profile)
            except InputError:
                fits[profile] = False
        return fits

    def check(self, profile: int = 0) -> None:
        """Refuse a reform that leaves too few voters, or a threshold that nobody can reach."""
        if self.is_one_quota:
            self.rule.reform.shares_and_weights(self.stakes[[profile]])
        else:
            self.conditions(profile=profile)

    @property
    def has_limits(self) -> bool:
        """Whether the reform is more than an exponent, so that shares do not give the weights."""
        return any(self.rule.given.get(name) for name in OF_REFORM if name != "exponent")

    def weight_concentration(self) -> np.ndarray:
        """For each profile, the sum of the squared shares of weight in the main threshold."""
        if self.is_one_quota and self.rows.voter_of is None:
            return herfindahl_index(self.rule.reform.shares_and_weights(self.stakes)[1])
        present = (
            each for each in self.rule.root().thresholds() if each.body not in self.rows.absent
        )
        main = Part(tuple(present)).main
        weights = (self.weights(main, profile)[0] for profile in range(len(self.stakes)))
        return np.array([herfindahl_index((each / each.max()).astype(float)) for each in weights])

    def weights(self, part: Part, profile: int = 0) -> tuple[np.ndarray, tuple[Any, Any]]:
        """Each voter's weight in a threshold, and in the same unit its fixed Yes and fixed No."""
        amounts, counted_as = self._amounts(part, profile), self._counted_as(part)
        if not amounts[counted_as == ""].any():
            raise InputError(
                f"nobody is left to vote in the threshold of {part}: none of its rows has any "
                "weight, or all have a default. Check the table"
            )
        fixed, bodies = part.fixed, list(self._reformed_bodies(part))
        if bodies or counted_as.any() or self.rows.voter_of is not None:
            whole = in_one_unit([*amounts.tolist(), *fixed])
            whole = self._reformed(whole, amounts, bodies)
            amounts, (yes, no) = whole[:-2], whole[-2:]
            fixed = yes + amounts[counted_as == "yes"].sum(), no + amounts[counted_as == "no"].sum()
        return self._by_voter(np.where(counted_as == "", amounts, 0)), fixed

    def conditions(
        self, quota: float | None = None, profile: int = 0, *, further_voters: int = 0
    ) -> tuple[Formula, dict[Part, Condition]]:
        """The rule as the kernels take it. The formula numbers the conditions in their order."""
        found: dict[Part, Condition] = {}
        numbers: dict[Part, int] = {}

        def formula(part: Part) -> Formula | None:
            """None stands for a part that is taken to be met."""
            if part.parts:
                parts = list(map(formula, part.parts))
                known = [each for each in parts if each is not None]
                is_met = not known or (len(known) < len(parts) and not part.needs_all)
                return None if is_met else join(part.needs_all, known)
            if part.body in self.rows.absent:
                return None
            if part not in found:
                weights, fixed = self.weights(part, profile)
                found[part] = Condition.of(
                    np.append(weights, np.zeros(further_voters, int)),
                    self._quota(part, profile),
                    fixed,
                    strict=part.strict,
                    of_total=part.of == "total" or part.quota is None,
                    needs_a_vote=part.needs_a_vote,
                )
            return numbers.setdefault(part, len(numbers))

        if (whole := formula(self.rule.root(quota))) is None:
            raise InputError(
                f"the {self.rows.absent[0]} can pass a motion alone: give a table of them"
            )
        return whole, found

    def assumptions(self) -> list[str]:
        """What became of the seats, the absent bodies and the defaults, in sentences."""
        rows = self.rows
        said = [
            f"{body}: a body of {size:,}, with one vote each" for body, size in rows.seats.items()
        ]
        said += [f"{body}: no table lists them, so they are taken to agree" for body in rows.absent]
        for part in self.rule.root().thresholds():
            amounts = self._amounts(part, 0).astype(float)
            for default, vote in part.defaults if amounts.any() else ():
                share = amounts[rows.marks("defaults") == default].sum() / amounts.sum()
                said.append(
                    f"{part.body or 'all voters'}: {default}, with {share:.1%} of the weight, "
                    + _COUNTED_AS[vote]
                )
        return list(dict.fromkeys(said))

    @property
    def _has_bodies(self) -> bool:
        """Whether the rule tells bodies apart: by name, or by its thresholds' own weights."""
        are_own = (not isinstance(each.weight, str) for each in self.rule.root().thresholds())
        return bool(self.rule.tree.bodies) or all(are_own)

    def _amounts(self, part: Part, profile: int) -> np.ndarray:
        """What each row has in a threshold before any reform, and 0 for a row outside it."""
        rows, bodies = self.rows, self.rows.marks("bodies")
        is_own_column = not isinstance(part.weight, str)
        if part.body in rows.seats:
            return (bodies == part.body).astype(int)
        inside = np.full(rows.size, True) if part.body is None else bodies == part.body
        if rows.seats and not is_own_column:
            inside &= ~np.isin(bodies, list(rows.seats))
        if rows.are_options is not None and not is_own_column:
            inside &= ~rows.are_options | ((self._counted_as(part) != "") & (part.weight != COUNT))
        if part.weight != COUNT:
            amounts = self.stakes[profile] if part.weight == STAKE else rows.columns[part.weight]
            return np.where(inside, amounts, 0)
        # A voter with several rows has one head.
        heads, places = np.zeros(rows.size, int), np.flatnonzero(inside)
        heads[places[np.unique(self.voter_of[places], return_index=True)[1]]] = 1
        return heads

    def _counted_as(self, part: Part) -> np.ndarray:
        """How a threshold counts each row whose vote is fixed, and "" for the others."""
        counted_as = np.full(self.rows.size, "", object)
        for default, vote in part.defaults:
            counted_as[self.rows.marks("defaults") == default] = vote
        return counted_as

    def _quota(self, part: Part, profile: int) -> float | Fraction:
        """An amount of weight is a quota of the total, which a reform leaves as it was."""
        if part.quota is not None:
            return part.quota
        amounts = self._amounts(part, profile)[self._counted_as(part) != "abstain"]
        total = exact_total(amounts.tolist()) or 1
        if part.at_least is None:
            return max(Fraction(0), 1 - Fraction(str(part.all_but)) / total)
        if (quota := Fraction(str(part.at_least)) / total) > 1:
            raise InputError(
                f"no vote can reach {part}, since all of it is {float(total):,.15g}: correct the "
                "quorum or `at_least`, which is in the unit of the table"
            )
        return quota

    def _reformed_bodies(self, part: Part) -> Iterator[np.ndarray]:
        """The rows of each body that a threshold weighs by their stake, if there is a reform."""
        if self.rule.reform == Reform() or part.weight == COUNT or part.body in self.rows.seats:
            return
        amounts = self._amounts(part, 0)
        is_voter = self._counted_as(part) == ""
        if part.weight == STAKE:
            is_voter &= ~self.rows.marks("are_options")
            is_voter &= self.rows.marks("bodies") == part.body if part.body else True
        else:
            is_voter &= amounts > 0
            # A column that repeats the stakes is the stake, and any other stays as it is.
            if not np.array_equal(amounts[is_voter], self.stakes[0, is_voter]):
                return
        for body in np.unique(self.body_of[is_voter & (amounts > 0)]):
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

    def _by_voter(self, by_row: np.ndarray) -> np.ndarray:
        if self.rows.voter_of is None:
            return by_row
        totals = np.zeros((*by_row.shape[:-1], len(self.main_rows)), by_row.dtype)
        np.add.at(totals.T, self.voter_of, by_row.T)
        return totals

    def _check_quorum(self) -> None:
        quorum = self.rule.given.get("quorum", 0)
        is_below_one = quorum and not isinstance(quorum, str) and quorum < 1
        if is_below_one and self.stakes[self.stakes > 0].min() >= 1:
            raise InputError(
                f"a quorum of {float(quorum):g} is an amount, and less than any stake. For a share "
                f"of all stake, write {float(100 * quorum):g}%"
            )


def _largest_of_each(groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The position of each group's largest member, and of equal ones the first."""
    order = np.lexsort((-sizes, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
