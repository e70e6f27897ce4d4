"""Who decided real votes, what it would have taken to turn them, and what a reform would change."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.counting import tables, words
from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.roll import Roll
from whalepower.analysis.counting.rules import ProposalRules, Terms, one_rule
from whalepower.catalyst_etl import read_holders
from whalepower.core.electorate import Electorate
from whalepower.core.fewest import fewest
from whalepower.core.parameters import OF_REFORM
from whalepower.core.periods import Periods
from whalepower.core.rule import ZERO, Rule
from whalepower.errors import InputError

_TERMS = "quota", "strict", "quorum", "owners"


class Decisiveness:
    """What `decisive` finds. With a reform, it is the count under that reform.

    Attributes
    ----------
    proposals
        A row for each, in the order of the ballots: ``proposal``, ``passed``, the weights ``yes``,
        ``no`` and ``abstain``, ``margin``, ``fewest_voters``, ``ballots``, ``decisive_ballots``,
        ``quota``, ``quorum``, and the test that ``binds``, whose margin it is. ``fewest_voters`` is
        null where no change of sides would turn it. ``veto``, ``absent`` and each proposal's
        ``rule`` follow where there are any.
    voters
        A row for each, the largest first: ``voter``, ``share`` of stake, ``ballots``, ``turnout``
        (over all proposals), ``decisive_ballots``, ``decisive_rate`` (over their own ballots),
        ``decisive_share`` (of all decisive ballots), and the ``ratio`` of that to their share.
    is_decisive
        For each row of the ballots, whether it was decisive.
    rule, assumptions
        The rule that was applied, in a sentence; and all else that the count rests on.
    """

    def __init__(self, count: Count, before: "Decisiveness | None" = None) -> None:
        self.count, self._before = count, before
        self._found = tables.counted(count)
        self.proposals, self.voters = self._found.proposals, self._found.voters
        self.is_decisive, self.decides = self._found.is_decisive, self._found.decides
        self.rule, self.assumptions = words.rule_and_assumptions(count)
        self.assumptions += [words.FIXED_BALLOTS] * self.is_replay

    def __repr__(self) -> str:
        counts = f"{self.passed:,} of {self.proposals.height:,} proposals passed"
        return f"Decisiveness({counts}, {self.decisive_ballots:,} decisive ballots. {self.rule})"

    @property
    def passed(self) -> int:
        """How many proposals passed."""
        return int(self.proposals["passed"].sum())

    @property
    def decisive_ballots(self) -> int:
        """How many ballots were decisive."""
        return int(self.proposals["decisive_ballots"].sum())

    @cached_property
    def turning(self) -> pl.DataFrame:
        """What would have turned each ``proposal``, beside the test that ``binds``.

        ``new_stake`` is the least that would have done so by joining the electorate, and
        ``fewest_of_all`` the fewest voters, whether they voted or stayed away. Null means that
        nothing would.
        """
        return self.proposals.select("proposal", "binds").hstack(tables.turning(self.count))

    @cached_property
    def fewest(self) -> pl.DataFrame:
        """The fewest voters ``to_pass`` and ``to_block``, at the "full" ``turnout`` and the "real".

        They all turn out, and the others oppose them, each as often as they really cast a ballot.
        Where rules differ by proposal, the ``rule`` is the commonest, at its middle quorum.
        """
        rows = []
        # Among voters who are known only by their mean weights, a reform may leave no vote.
        with suppress(InputError):
            vote, turnout, abstention = self.count.typical_vote()
            found = {
                "full": fewest(vote),
                "real": fewest(vote, turnout, abstention, absent_says_no=False),
            }
            rows = [(name, *each.values(), vote.rule.tree.name) for name, each in found.items()]
        schema = {"turnout": str, "to_pass": int, "to_block": int, "rule": str}
        return pl.DataFrame(rows, schema, orient="row")

    @cached_property
    def _todays(self) -> Count:
        count = self.count
        return self._before.count if self._before else count.under(count.rules.todays(count.terms))

    @cached_property
    def is_replay(self) -> bool:
        """Whether anything differs from today's rule."""
        count = self.count
        return (
            bool(count.reformed.reformed)
            or count.owner is not None
            or count.roots != self._todays.roots
        )

    @property
    def before(self) -> "Decisiveness":
        """The count of the same ballots under today's rule."""
        if self._before is None and self.is_replay:
            self._before = Decisiveness(self._todays)
        return self._before or self

    @cached_property
    def changes(self) -> pl.DataFrame:
        """Each ``proposal`` that the reform turns: whether it has now ``passed``, and ``why``."""
        why = [words.why(self._todays, self.count, at) for at in self._turned]
        rows = self.proposals.select("proposal", "passed")[self._turned]
        return rows.with_columns(pl.Series("why", why, pl.String))

    @property
    def flipped(self) -> list[str]:
        """The proposals that the reform turns."""
        return self.proposals["proposal"][self._turned].to_list()

    @cached_property
    def _turned(self) -> pl.Series:
        """Today's results alone are quicker to find than `before`, if that is not there yet."""
        if self._before is None and self.is_replay:
            passed = pl.Series([poll.passed for _, poll in self._todays.polls()])
        else:
            passed = self.before.proposals["passed"]
        return (self.proposals["passed"] != passed).arg_true()

    @cached_property
    def newly_decisive(self) -> pl.DataFrame:
        """Each ``voter`` with ``ballots`` that the reform makes decisive, those with most first."""
        return tables.newly_decisive(self.count, self._found, self.before._found)

    def replay(self, **changes: Any) -> "Decisiveness":
        """The same ballots with some arguments of `decisive` changed, set against today's rule.

        Those may be the ``quota``, ``strict``, the ``quorum``, the ``owners`` or any of a reform.
        """
        count = self.count
        return Decisiveness(count.under(_changed(count.terms, changes)), self.before)

    def compare(self, **values: Any) -> pl.DataFrame:
        """Replay the ballots under several values of one parameter, as in ``quorum=["2%", "4%"]``.

        A dict gives each value a name. The first row is today's rule. The columns are the parameter
        as text, ``passed``, ``now_pass``, ``now_fail``, ``decisive_ballots``, ``decisive_voters``
        and the list ``flipped``. `wp.plot.replays` draws the table.
        """
        listed = next(iter(values.values()), None)
        if len(values) != 1 or isinstance(listed, str) or not np.iterable(listed):
            raise InputError("compare takes a list for one parameter, as in cap=[0.01, 0.05].")
        (name,) = values
        named = listed.items() if isinstance(listed, Mapping) else zip(listed, listed, strict=True)
        rows = [{name: "today"} | self.before._summary()]
        rows += [{name: str(text)} | self.replay(**{name: each})._summary() for text, each in named]
        return pl.DataFrame(rows, schema_overrides={"flipped": pl.List(pl.String)})

    def _summary(self) -> dict[str, Any]:
        now_pass = int(self.proposals["passed"][self._turned].sum())
        return {
            "passed": self.passed,
            "now_pass": now_pass,
            "now_fail": len(self._turned) - now_pass,
            "decisive_ballots": self.decisive_ballots,
            "decisive_voters": (self.voters["decisive_ballots"] > 0).sum(),
            "flipped": self.flipped,
        }


def decisive(
    ballots: Any,
    quota: Any = None,
    *,
    strict: bool | None = None,
    quorum: Any = ZERO,
    stakes: Any = None,
    rule: Any = None,
    owners: Any = None,
    by: str | None = None,
    total: Any = None,
    **reform: Any,
) -> Decisiveness:
    """Find each proposal's result, and the ballots whose opposite vote would have changed it.

    Sums and comparisons are exact, and a float counts as the decimal that was typed. An abstention
    has no opposite, so it is never decisive. A reform is replayed on the same ballots.

    Parameters
    ----------
    ballots
        What `read_ballots` returns, or a Polars or pandas frame with the same columns.
    quota
        The share of Yes and No together that Yes must reach, such as ``0.5``, ``"2/3"`` or
        ``"67%"``. Beside a rule, it takes the place of the main quota.
    strict
        Pass only above the quota, so that a tie fails. It has no bearing on the quorum.
    quorum
        As for `Rule`. Like the quota, it may differ by proposal: give a dict, a pandas Series, or a
        frame or file with a column ``quorum`` (``quota``) or ``threshold``.
    stakes
        The whole electorate's, in the unit of the weights: as the ``holders`` of `read_ballots`, or
        as plain numbers. Without them, it is everyone here, at the weight of their nearest ballot.
    rule
        A `Rule` or whatever one is made from; or a table with each proposal's ``rule`` or ``type``.
        By default it is the rule that the ballots state, and else more Yes than No.
    owners
        As for `power`. An owner's wallets are one voter, and each keeps the choice that it made.
    by, total
        As for `power`, of the ``stakes``. Each proposal is then counted among the holders of its
        own period, which the ballots give in a column ``period`` or in one that ``by`` names.
    **reform
        ``minimum``, ``saturation``, ``taper``, ``exponent`` and ``cap``, as for `Rule`.

    Examples
    --------
    >>> votes = {"voter": ["ash", "birch", "cedar"], "choice": ["yes", "no", "no"]}
    >>> ballots = pl.DataFrame({"proposal": "1", **votes, "weight": [7, 1, 3]})
    >>> result = wp.decisive(ballots)
    >>> result.proposals.select("passed", "margin", "fewest_voters").row(0)
    (True, 1.5, 1)
    >>> result.voters.filter(decisive_ballots=1)["voter"].to_list()
    ['ash']
    >>> wp.decisive(ballots, rule=wp.Rule("snapshot", exponent=0.5)).flipped
    ['1']
    """
    named = one_rule(rule)
    checked, holders = checked_input(ballots, stakes, named, by=by, total=total)
    given = {"quota": quota, "strict": strict, "quorum": None if quorum is ZERO else quorum}
    rule = rule if named is None else named
    return Decisiveness(count_of(checked, rule, holders, owners=owners, **given, **reform))


def checked_input(
    ballots: Any, stakes: Any, rule: Rule | None = None, *, by: str | None = None, total: Any = None
) -> tuple[Ballots, Periods | None]:
    """The ballots and the holders, from what `decisive` takes."""
    holders = None if stakes is None else _as_holders(stakes, rule, by=by, total=total)
    checked = Ballots.of(ballots, holders.by if holders else None)
    if holders is not None:
        checked.total_stake(
            max(holders.each.values(), key=lambda each: each.stakes.sum(dtype=float))
        )
    elif by is not None or total is not None:
        raise InputError("by and total tell of the stakes: give those too.")
    return checked, holders


def count_of(ballots: Ballots, rule: Any, holders: Periods | None, **changes: Any) -> Count:
    """`changes` are the other arguments of `decisive`. Those that are None are not given."""
    terms = Terms()
    if (named := one_rule(rule)) is not None:
        if named.quotas is not None and named.quotas.size > 1:
            raise InputError(
                "ballots are counted at one quota at a time: use result.compare(quota=[...])."
            )
        quota = None if named.quotas is None else named.quotas.item(0)
        terms, rule = _changed(Terms(quota, named.strict or None), named.given), named
    terms = _changed(terms, {name: each for name, each in changes.items() if each is not None})
    rules = ProposalRules(ballots, rule, terms, holders.latest if holders else None)
    return Count(Roll(ballots, holders, rules.together), rules, terms)


def _changed(terms: Terms, changes: dict[str, Any]) -> Terms:
    if unknown := [name for name in changes if name not in (*_TERMS, *OF_REFORM)]:
        raise TypeError(f"{unknown[0]!r} is none of {', '.join([*_TERMS, *OF_REFORM])}")
    reform = {name: each for name, each in changes.items() if name in OF_REFORM}
    others = {name: each for name, each in changes.items() if name in _TERMS}
    return replace(terms, **others, reform={**terms.reform, **reform})


def _as_holders(stakes: Any, rule: Rule | None, **options: Any) -> Periods:
    """Plain numbers have no names, and nor has a pandas Series that only numbers its rows."""
    first = stakes[0] if isinstance(stakes, list | tuple) and stakes else stakes
    has_names = isinstance(first, str | os.PathLike | Mapping) or hasattr(first, "columns")
    has_names = has_names or (hasattr(first, "iloc") and Electorate.of(first).names is not None)
    if has_names:
        return read_holders(stakes, options, None if rule is None else rule.tree)
    return Periods.of(stakes, **options)
