"""The rule of a vote: which weight wins, and how stake becomes weight."""

import os
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate
from whalepower.core.parameters import OF_REFORM, OF_RULE
from whalepower.core.rule_words import in_words
from whalepower.core.tree import STAKE, Part, Tree
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_quotas
from whalepower.kernels.games.options import is_finite
from whalepower.kernels.games.reform import Reform
from whalepower.typed_numbers import as_number, number_in


class _Default(int):
    """A default that can be told from the same number given, since a fund may have its own."""


ZERO = _Default(0)
_ONE = _Default(1)


class Rule:
    """What it takes to win a vote, and how stake becomes weight. It has no voters.

    Stake becomes weight by the `minimum`, the `saturation`, the `exponent` and the `cap`, in that
    order and within each body. Shares and ratios are always of real stake. A fund's own cap or
    exponent holds unless the rule gives another.

    Parameters
    ----------
    base
        A quota, a list of quotas, a rule's name such as ``"eu-council"``, the path of a rule file,
        or another rule, which the other arguments then change. A quota is the share of Yes and No
        together that Yes must reach, read as the decimal that was typed.
    quota : float or list, optional
        Takes the place of the main quota, which is that of the first threshold of stake.
    strict : bool
        Whether Yes must pass the main quota, and not only reach it.
    quorum : float or str, optional
        An amount in the unit of the stakes, or a share of all stake such as ``"4%"``. It takes the
        place of the rule's own quorum and counts the same choices; otherwise it counts Yes.
    minimum : float, optional
        A stake under this has no weight.
    saturation, taper : float, optional
        Of the stake above the saturation, only the part ``taper`` counts.
    exponent : float
        Weight is stake to this power: 0.5 is Penrose's rule, and 0 one voter one vote.
    cap : float, optional
        The largest share of their body's weight that one voter may have. The largest weights are
        lowered to one level.

    Examples
    --------
    >>> Rule("compound", quorum="4%", cap=0.1)
    Rule(there is more Yes than No, and Yes is at least 4% of all stake, with a cap of 10%)
    """

    def __init__(
        self,
        base: Any,
        *,
        quota: Any = None,
        strict: bool = False,
        quorum: float | str | None = None,
        minimum: float | None = None,
        saturation: float | None = None,
        taper: float = ZERO,
        exponent: float = _ONE,
        cap: float | None = None,
    ) -> None:
        arguments = locals()
        if not isinstance(strict, bool | np.bool_):
            raise InputError(f"strict must be true or false, not {strict!r}")
        self.given: dict[str, Any] = {}
        self.quotas: np.ndarray | None = None
        self.strict = bool(strict)
        if isinstance(base, Rule):
            self.tree: Tree = base.tree
            self.given, self.quotas = dict(base.given), base.quotas
            self.strict = self.strict or base.strict
        elif isinstance(base, Tree):
            self.tree = base
        elif isinstance(base, os.PathLike) or (isinstance(base, str) and number_in(base) is None):
            # Imported here so that a plain quota does not wait for pydantic.
            from whalepower.core.rule_files import load_tree

            self.tree = load_tree(base)
        elif base is None:
            raise InputError("give a rule: a quota such as 0.5, a rule's name or a rule file")
        else:
            self.quotas = _quotas(base)
            self.tree = Tree(Part(quota=self.quotas.item(0)))
        if quota is not None:
            self.quotas = _quotas(quota)
        for name, parameter in OF_RULE.items():
            if arguments[name] is not None and not isinstance(arguments[name], _Default):
                self.given[name] = parameter.checked(arguments[name])
            setattr(self, name, self.given.get(name, parameter.default))
        self.reform = Reform(**{name: self.given[name] for name in OF_REFORM if name in self.given})

    def root(self, quota: float | None = None) -> Part:
        """The thresholds as they are applied: at this quota, or else at the rule's first."""
        return self._first_root if quota is None else self._root_at(quota)

    @cached_property
    def _first_root(self) -> Part:
        return self._root_at(None if self.quotas is None else self.quotas.item(0))

    def _root_at(self, quota: float | None) -> Part:
        root = self.tree.root if quota is None else self.tree.root.with_quota(quota)
        if self.strict:
            root = root.with_main(strict=True)
        if "quorum" in self.given or self.lacks_quorum:
            root = root.with_quorum(self.given.get("quorum", 0))
        return root

    @property
    def lacks_quorum(self) -> bool:
        """Whether the rule leaves the size of its quorum to be given, and none was."""
        return self.tree.root.lacks_quorum and "quorum" not in self.given

    @property
    def has_several_quotas(self) -> bool:
        """Whether they were given as a list, which gives a result the dimension ``quota``."""
        return self.quotas is not None and self.quotas.ndim == 1

    @property
    def is_one_quota(self) -> bool:
        """Whether all there is to meet is a quota of everyone's stake."""
        root = self.root()
        is_plain = root == Part(quota=root.quota, strict=root.strict)
        return is_plain and not self.tree.seats and self.tree.voters is None

    def with_tree(self, tree: Tree) -> "Rule":
        if tree is self.tree:
            return self
        return Rule(tree, quota=self.quotas, strict=self.strict, **self.given)

    def over(self, voters: Electorate) -> "Rule":
        """With the reform that came with these voters, wherever this rule gives no other."""
        return Rule(self, **{**voters.reform, **self.given}) if voters.reform else self

    def scaled(self, factor: int) -> "Rule":
        """The same rule, for stakes that have all been multiplied by this factor."""

        def scaled(part: Part) -> Part:
            if part.weight != STAKE or part.body in self.tree.seats:
                return part
            amounts = {
                name: _times(getattr(part, name), factor) for name in ("at_least", "all_but")
            }
            return replace(part, **amounts)

        tree = replace(self.tree, root=self.tree.root.changed(scaled))
        return Rule(self.with_tree(tree), **self._amounts(factor, "STAKE", "AMOUNT"))

    def from_coins(self, coin: int | None) -> "Rule":
        """For a rule whose levels of stake were typed in whole coins, of `Electorate.coin` each."""
        levels = self._amounts(coin or 1, "STAKE")
        if levels and coin is None:
            raise InputError(
                f"the tables are in different units, so one {next(iter(levels))} cannot serve "
                "them all: give them in one unit, and name it with --unit"
            )
        return Rule(self, **levels)

    @property
    def has_amounts(self) -> bool:
        """Whether it matters in which unit the stakes are."""
        parts = (each for each in self.root().thresholds() if each.weight == STAKE)
        return any(self._amounts(1, "STAKE").values()) or any(each.quota is None for each in parts)

    def _amounts(self, factor: int, *kinds: str) -> dict[str, Any]:
        given = self.given.items()
        return {name: _times(value, factor) for name, value in given if OF_RULE[name].kind in kinds}

    @property
    def reformed(self) -> list[str]:
        """The parameters by which weight differs from stake, in the order in which they apply."""
        return [name for name, value in vars(self.reform).items() if value != getattr(Reform, name)]

    @property
    def limits_weights(self) -> bool:
        """Whether it has a reform beside the exponent, which may level or remove weights."""
        return any(name != "exponent" for name in self.reformed)

    def reform_in_words(self, amount: Callable[[float], str] = "{:,.12g}".format) -> list[str]:
        """`amount` writes a level of stake."""
        return [OF_REFORM[name].in_words(self.given[name], amount) for name in self.reformed]

    def __and__(self, other: "Rule") -> "Rule":
        return self._joined(other, needs_all=True) if isinstance(other, Rule) else NotImplemented

    def __or__(self, other: "Rule") -> "Rule":
        return self._joined(other, needs_all=False) if isinstance(other, Rule) else NotImplemented

    def __bool__(self) -> bool:
        raise InputError(
            "a rule is neither true nor false: join thresholds with & and |, "
            "and not with `and` and `or`"
        )

    def __repr__(self) -> str:
        reform = " and ".join(self.reform_in_words())
        return f"Rule({in_words(self.root())}{', with ' * bool(reform)}{reform})"

    def _joined(self, other: "Rule", *, needs_all: bool) -> "Rule":
        if any(each.reform != Reform() or each.has_several_quotas for each in (self, other)):
            raise InputError(
                "a reform or a list of quotas is for a whole rule: join the thresholds first, as "
                "in Rule(first & second, cap=0.1)"
            )
        first, second, others = self.tree.voters, other.tree.voters, other.root()
        if first and second and first.stakes.any() and second.stakes.any():
            # Each of the two goes on weighing the stakes that it was read with.
            column = object()
            second = replace(second, columns={**second.columns, column: second.stakes})
            others = others.changed(
                lambda each: replace(each, weight=column) if each.weight == STAKE else each
            )
        root = Part.joining(self.root(), others, needs_all=needs_all)
        voters = first.with_columns_of(second) if first and second else first or second
        return Rule(Tree(root, seats=self.tree.seats | other.tree.seats, voters=voters))


def as_rule(rule: Any) -> Rule:
    return rule if isinstance(rule, Rule) else Rule(rule)


def _times(amount: Any, factor: int) -> Any:
    """A percentage stays as it is."""
    return amount if amount is None or isinstance(amount, str) else Fraction(str(amount)) * factor


def _quotas(given: Any) -> np.ndarray:
    """One quota has no dimension, and a list has one."""
    if isinstance(given, list | tuple):
        given = [as_number("quota", each) if isinstance(each, str) else each for each in given]
    given = as_number("quota", given) if isinstance(given, str) else given
    quotas = as_quotas(given)
    return quotas if np.ndim(given) else quotas.reshape(())


class Threshold(Rule):
    """A rule of one threshold that has its own weights: the Yes weight must reach a quota.

    Join thresholds with ``&`` and ``|``, and pass the rule to `rule_power` or `power`.

    Parameters
    ----------
    weights : array_like, shape (voter,)
        One for every voter of the whole rule: 1 each for a head count, and 0 for a voter outside
        this body. A dict or a pandas Series also gives names, by which thresholds are matched.
    quota : float or Fraction
        A fraction of the weight, read as in `Rule`: ``2 / 3`` is two thirds.
    strict : bool
        Whether the Yes weight must pass the quota, and not only reach it.
    of : {"voting", "total"}
        The quota is of the Yes and No weight together, or of all weight. The two differ only when
        voters abstain. A quorum is of the total.
    fixed_yes, fixed_no : float
        Further weight that always says Yes, or always No, and belongs to no voter.
    needs_a_vote : bool
        Whether the threshold is missed if all its voters abstain, as it is when ``strict``.

    Examples
    --------
    >>> stakes = [50, 30, 15, 5]
    >>> Threshold(stakes, 0.5, strict=True) & Threshold(stakes, 0.2, of="total")
    Rule(there is more Yes than No, and Yes is at least 20% of the total)
    """

    def __init__(
        self,
        weights: Any,
        quota: float | Fraction,
        *,
        strict: bool = False,
        of: str = "voting",
        fixed_yes: float = 0,
        fixed_no: float = 0,
        needs_a_vote: bool = False,
    ) -> None:
        voters, column = _as_weights(weights), object()
        if np.asarray(quota, object).ndim:
            raise InputError("a threshold takes one quota, such as 0.5, and not a list")
        as_float = as_quotas(quota).item()
        if of not in ("voting", "total"):
            raise InputError(f'of must be "voting" or "total", not {of!r}')
        for name, weight in {"fixed_yes": fixed_yes, "fixed_no": fixed_no}.items():
            if not (is_finite(weight) and weight >= 0):
                raise InputError(f"{name} must be one weight, 0 or more, not {weight!r}")
        part = Part(
            quota=quota if isinstance(quota, Fraction) else as_float,
            weight=column,
            of=of,
            needs_a_vote=bool(needs_a_vote),
            fixed=(fixed_yes, fixed_no),
        )
        voters = Electorate(
            np.zeros(voters.size, int), voters.names, columns={column: voters.stakes.copy()}
        )
        super().__init__(Tree(part, voters=voters), strict=strict)


def _as_weights(weights: Any) -> Electorate:
    if getattr(weights, "dtype", None) == np.bool_:
        weights = weights.astype(int)
    try:
        voters = Electorate.of(weights)
    except InputError as error:
        raise InputError(f"a threshold's weights: {error}") from None
    if voters.stakes.ndim != 1:
        raise InputError("a threshold's weights must be one flat list of voters")
    return voters
