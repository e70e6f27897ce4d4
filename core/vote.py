"""A rule applied to an electorate: who the voters are, and their shares of stake."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from whalepower.core.bodies import fitted_tree, seated
from whalepower.core.electorate import Electorate
from whalepower.core.model import Model, as_one_if_alike, of_voters
from whalepower.core.parameters import OF_REFORM
from whalepower.core.rule import Rule
from whalepower.core.tree import Part
from whalepower.core.unlisted import refuse_unknowable
from whalepower.core.weighing import Weighing, by_voter
from whalepower.errors import InputError
from whalepower.kernels.games.reform import Reform, in_one_unit
from whalepower.kernels.games.ties import narrowed
from whalepower.kernels.theory.concentration import herfindahl_index

# A total that is this many times a quorum is in another unit.
_FAR_BELOW = 10**5
# The decimals that most coins have.
_USUAL_POWERS = 6, 9, 18


class Vote:
    """`wallets` are as they were given, with any seats after them.

    In `rows`, each owner's wallets are merged. A row is one voter, unless an owner has wallets in
    several bodies, or a holder has split their stake.
    """

    def __init__(self, electorate: Electorate, rule: Rule) -> None:
        self.wallets = self.rows = seated(electorate, rule.tree)
        self.rule = rule.over(electorate).with_tree(fitted_tree(rule.tree, self.wallets))
        refuse_unknowable(self.wallets, self.rule.tree.root, self.rule.reform)
        # Thresholds that have their own weights tell bodies apart without naming them.
        are_own = (not isinstance(each.weight, str) for each in rule.tree.root.thresholds())
        self._has_bodies = bool(rule.tree.bodies) or all(are_own)
        self.voter_of_wallet = self.wallets.voter_of
        if electorate.owners is not None:
            self.rows, self.voter_of_wallet = self.wallets.merged(by_body=self._has_bodies)
        self.stakes = np.atleast_2d(self.rows.stakes)
        self.is_one_quota = self.rule.is_one_quota and self.rows.defaults is None
        self._whole_weights: dict[Part, np.ndarray] = {}
        self._model: Model | None = None
        self._chances: dict[str, Any] = {}
        self._check_quorum()

    @cached_property
    def quotas(self) -> np.ndarray:
        """Those that label the results. For a threshold that is an amount, its share."""
        if self.rule.quotas is not None:
            return np.atleast_1d(self.rule.quotas)
        main = self.rule.root().main
        return np.array(
            [float(main.quota if main.quota is not None else self.weighing().quota(main))]
        )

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

    def weighing(self, profile: int = 0) -> Weighing:
        rows = replace(self.rows, stakes=self.stakes[profile])
        return Weighing(rows, self.rule, self.voter_of, self.body_of)

    def whole_weights(self, part: Part) -> np.ndarray:
        """Each voter's weight in the first profile, and then the threshold's fixed Yes and No."""
        if (key := part.on_weights) not in self._whole_weights:
            weights, fixed = self.weighing().weights(part)
            self._whole_weights[key] = narrowed(in_one_unit([*weights.tolist(), *fixed]))
        return self._whole_weights[key]

    @cached_property
    def row_shares(self) -> np.ndarray:
        """Each row's share of its body's stake, over (profile, row). A fixed vote is no voter."""
        stakes = np.where(self.rows.marks("defaults") == "", self.stakes, 0)
        shares = np.zeros(stakes.shape)
        for body in np.unique(self.body_of):
            inside = self.body_of == body
            if (has_stake := stakes[:, inside].any(axis=1)).any():
                own = np.ix_(has_stake, inside)
                shares[own] = Reform().shares_and_weights(stakes[own])[0]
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
        return by_voter(self.row_shares * in_own_body, self.rows.voter_of)

    @cached_property
    def voter_stakes(self) -> np.ndarray:
        """Each voter's real stake in the first profile."""
        return by_voter(self.stakes[0], self.rows.voter_of)

    @cached_property
    def voters(self) -> Electorate:
        """One row for each voter, for their names and bodies."""
        return self.rows if self.rows.voter_of is None else self.rows.take(self.main_rows)

    @property
    def voter_of_each_wallet(self) -> np.ndarray:
        """As `voter_of_wallet`, even where that is None since each wallet is a voter."""
        merged = self.voter_of_wallet
        return np.arange(self.wallets.size) if merged is None else merged

    @cached_property
    def leading_wallets(self) -> np.ndarray:
        """Each voter's largest wallet, as which they vote."""
        if self.voter_of_wallet is None:
            return np.arange(self.wallets.size)
        return _largest_of_each(
            self.voter_of_wallet, np.atleast_2d(self.wallets.stakes)[0].astype(float)
        )

    def chances(self, model: Model, name: str) -> Any:
        """One of the model's `VALUES`: one number if all voters share it, and else one for each."""
        if self._model is not model:
            self._model, self._chances = model, self._chances_of(model)
        return self._chances[name]

    def _chances_of(self, model: Model) -> dict[str, Any]:
        found = self._values_of(model)
        if model.fitted_to and self.rule.tree.leaves_absent_open:
            # The fit is to real ballots, and a count of those leaves the absent out.
            sides = found["turnout"] * (1 - found["abstention"])
            found |= {"turnout": 1.0, "abstention": 1 - sides}
        return {name: as_one_if_alike(name, values) for name, values in found.items()}

    def _values_of(self, model: Model) -> dict[str, Any]:
        found = of_voters(model.by_wallet(self.wallets), self.leading_wallets)
        return {name: as_one_if_alike(name, values) for name, values in found.items()}

    def model_of_rows(self, model: Model) -> Model:
        """The same model for a vote of the `rows`, in which no owner has to be merged again."""
        return Model(**of_voters(self._values_of(model), self.voter_of), fitted_to=model.fitted_to)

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
            self.weighing(profile).conditions()

    @property
    def has_limits(self) -> bool:
        """Whether the reform is more than an exponent, so that shares do not give the weights."""
        return any(self.rule.given.get(name) for name in OF_REFORM if name != "exponent")

    def weight_concentration(self) -> np.ndarray:
        """For each profile, the sum of the squared shares of weight in the main threshold."""
        if self.is_one_quota and self.rows.voter_of is None:
            return herfindahl_index(self.rule.reform.shares_and_weights(self.stakes)[1])
        main = self.rule.root().main
        weights = (self.weighing(each).weights(main)[0] for each in range(len(self.stakes)))
        return np.array([herfindahl_index((each / each.max()).astype(float)) for each in weights])

    def _check_quorum(self) -> None:
        quorum = self.rule.given.get("quorum", 0)
        if not quorum or isinstance(quorum, str):
            return
        stakes = self.stakes[self.stakes > 0].astype(float)
        if quorum < 1 <= stakes.min():
            raise InputError(
                f"a quorum of {float(quorum):g} is an amount, and less than any stake. For a share "
                f"of all stake, write {float(100 * quorum):g}%"
            )
        refuse_if_far_too_small(
            "quorum", quorum, np.median(stakes), stakes.sum() / len(self.stakes)
        )


def refuse_if_far_too_small(name: str, amount: Any, median: float, total: float) -> None:
    """An amount that is below the median stake and tiny beside the total is in another unit."""
    if 0 < amount < min(median, total / _FAR_BELOW):
        power = min(_USUAL_POWERS, key=lambda each: abs(math.log10(total / amount) - 1 - each))
        raise InputError(
            f"a {name} of {float(amount):,.15g} is far too small for stakes that add up to about "
            f"{total:.3g}, so it seems to be in whole coins. Give it in the unit of the stakes: if "
            f"a coin has {power} decimals, that is {float(amount):.15g}e{power}"
        )


def _largest_of_each(groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The position of each group's largest member, and of equal ones the first."""
    order = np.lexsort((-sizes, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
