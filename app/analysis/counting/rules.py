"""Each proposal's rule: from what the caller gives, and else from what the ballots state."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.counting.levels import quorums_of, quotas_of, refuse_other_unit
from whalepower.analysis.counting.roll import Roll
from whalepower.catalyst_etl import CARDANO, cells_by_proposal, has_column, is_a_table, rule_named
from whalepower.core.bodies import DREPS
from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule, as_rule
from whalepower.core.rule_files import NAMED_RULES, load_tree
from whalepower.core.rule_words import in_words
from whalepower.core.tree import Part, Tree
from whalepower.errors import InputError

_MAJORITY = Tree(Part(quota=Fraction(1, 2), strict=True))
_PARAMETERS = "cardano-parameters"
# Its thresholds for DReps and for pools count as those of nearly all of Cardano's actions do.
_USUAL_ACTION = "cardano-new-committee"


@dataclass(frozen=True)
class Terms:
    """What is given beside the rule, as `decisive` takes it. `reform` has parameters of `Rule`."""

    quota: Any = None
    strict: bool | None = None
    quorum: Any = None
    owners: Any = None
    reform: Mapping[str, Any] = field(default_factory=dict)


def one_rule(rule: Any) -> Rule | None:
    """The rule, if one is named for all proposals."""
    return None if rule is None or is_a_table(rule) or _is_cardano(rule) else as_rule(rule)


def _is_cardano(rule: Any) -> bool:
    return isinstance(rule, str) and rule == CARDANO


class ProposalRules:
    """`trees` has each proposal's. `stated` has the data's own tables of quotas and quorums."""

    def __init__(
        self, ballots: Ballots, rule: Any, terms: Terms, holders: Electorate | None
    ) -> None:
        self._ballots, self.stated, self.notes = ballots, dict(ballots.stated), list[str]()
        table, named = self.stated.pop("rule", None), one_rule(rule)
        if is_a_table(rule):
            table = rule
            self.stated |= {name: rule for name in ("quota", "quorum") if has_column(rule, name)}
        elif is_a_table(terms.quorum) and has_column(terms.quorum, "quorum type"):
            table = terms.quorum
        # Snapshot has two rules, and an export says which of them each proposal has.
        is_open = named is None or named.tree.name == "snapshot"
        names = self._names(table) if is_open and table is not None else []
        if names and all(each.startswith("snapshot") for each in names):
            named = None
        self._is_assumed = rule is None
        self.have_own_quota = bool(names if named is None else named.tree.name)
        if named is not None:
            self.trees = [named.tree] * len(ballots.proposals)
            if not named.tree.root.lacks_quorum:
                self.stated.pop("quorum", None)
        elif CARDANO in names or (_is_cardano(rule) and not names):
            tree = self._without_types(names, terms, holders)
            self.trees, self.have_own_quota = [tree] * len(ballots.proposals), False
        else:
            self.trees = _trees(names) or [_MAJORITY] * len(ballots.proposals)
        self.distinct = {tree.name: tree for tree in self.trees}

    def _names(self, table: Any) -> list[str]:
        ballots = self._ballots
        cells, place = cells_by_proposal(table, "rule", ballots.proposals)
        known = {each: each if each.endswith(".toml") else rule_named(each) for each in set(cells)}
        if unknown := [at for at, each in enumerate(cells) if not known[each]]:
            raise InputError(
                f"{place(unknown[0])}: {cells[unknown[0]]!r} is no known type of proposal. Write "
                "one of Cardano's, such as TreasuryWithdrawals; a rule file; or one of "
                f"{', '.join(NAMED_RULES)}."
            )
        names = [known[each] or "" for each in cells]
        changes = [at for at, each in enumerate(cells) if names[at] == _PARAMETERS != each]
        if changes:
            self.notes.append(
                "a change of parameters is taken to bear on security if a pool voted on it, and "
                "to leave the governance parameters alone. Where that is not so, name its rule"
            )
        for at in changes:
            voters = ballots.voter[ballots.rows_of(at)]
            if ballots.bodies is not None and "pools" in ballots.bodies[voters]:
                names[at] += "-security"
        return names

    def _without_types(self, names: list[str], terms: Terms, holders: Electorate | None) -> Tree:
        """One of Cardano's bodies can be counted at a given quota, whatever the actions are."""
        bodies = set(self._ballots.bodies if self._ballots.bodies is not None else ())
        if not bodies:
            bodies = {each.looks_like or DREPS for each in holders.readings} if holders else set()
        own = [
            each
            for each in load_tree(_USUAL_ACTION).root.parts
            if {each.body} == (bodies or {DREPS})
        ]
        if terms.quota is None or not own or set(names) - {CARDANO}:
            first = self._ballots.proposals[names.index(CARDANO) if names else 0]
            raise InputError(
                f"These ballots are Cardano's, and the action {first!r} has no type, on which its "
                "rule depends. Give --rule (rule= in Python) a table of each action and its type, "
                "or one rule for all, such as cardano-treasury-withdrawal."
            )
        if holders is None:
            self.notes.append(
                "this is not the count of Cardano's ledger, which takes the absent for a No and so "
                "needs the table of holders"
            )
            return _MAJORITY
        return Tree(own[0])

    @cached_property
    def proposals(self) -> dict[str, list[int]]:
        """Those of each rule, by its name. The commonest rule comes first."""
        by_name = defaultdict(list)
        for at, tree in enumerate(self.trees):
            by_name[tree.name].append(at)
        return dict(sorted(by_name.items(), key=lambda each: -len(each[1])))

    @cached_property
    def together(self) -> Tree:
        """A tree that has the thresholds and the seats of all."""
        first, *others = trees = self.distinct.values()
        if not others:
            return first
        seats = {body: size for tree in trees for body, size in tree.seats.items()}
        return Tree(Part(tuple(tree.root for tree in trees)), first.name, seats=seats)

    def todays(self, terms: Terms) -> Terms:
        """Without any reform. A quota or a quorum is one where the rule or the data has its own."""
        if self.have_own_quota or "quota" in self.stated:
            terms = replace(terms, quota=None, strict=None)
        return Terms(terms.quota, terms.strict, None if "quorum" in self.stated else terms.quorum)

    def roots(self, terms: Terms, roll: Roll, agreeing: tuple[str, ...]) -> list[Part]:
        """Each proposal's thresholds, with these terms, and without the bodies that agree."""
        ballots, strict = self._ballots, terms.strict
        if not isinstance(strict, bool | np.bool_ | None):
            raise InputError(f"strict must be True or False, not {strict!r}.")
        quota = self.stated.get("quota") if terms.quota is None else terms.quota
        if strict is None and quota is not None and self._is_assumed:
            strict = False
        quotas = quotas_of(quota, ballots)
        quorums = quorums_of(terms.quorum, self.stated.get("quorum"), ballots, roll.total)

        @cache
        def root(name: str, quota: Fraction | None, quorum: Any) -> Part:
            tree = self.distinct[name]
            own = _left_to_meet(tree, agreeing)
            if not (own.never_passes and name) and not (own.main.blocks and not own.parts):
                own = own if quota is None else own.with_quota(quota)
                own = own if strict is None else own.with_main(strict=bool(strict))
            if not name and tree.voters is None:
                own = own.with_main(needs_a_vote=True)
            if quorum is not None or own.lacks_quorum:
                own = own.with_quorum(quorum or 0)
            if quorum is None and (of_file := own.quorum_of(0)):
                refuse_other_unit(of_file, ballots, roll.total)
            roll.refuse_if_unknown(own, is_quorum_given=quorum is not None)
            return own

        return [
            root(tree.name, *each) for tree, *each in zip(self.trees, quotas, quorums, strict=True)
        ]

    def in_words(self, roots: list[Part], amount: Callable[[float], str]) -> dict[str, str]:
        """For each rule by its name, the commonest first, what a proposal needs under it."""
        words = {}
        for name, proposals in self.proposals.items():
            own = distinct([roots[at] for at in proposals])
            example, levels = max(own, key=lambda each: each.size), {}
            if len({each.main.quota for each in own}) > 1:
                levels[example.main] = "its own quota"
            if len({tuple(each.quorums) for each in own}) > 1:
                levels |= dict.fromkeys(example.quorums, "its own quorum")
            words[name] = (
                "never passes"
                if example.never_passes
                else f"passes when {in_words(example, amount, levels)}"
            )
        return words


def _trees(names: list[str]) -> list[Tree]:
    """A rule file is called by its own name, without its folder, unless two have one name."""
    short = {name: Path(name).name for name in names}
    are_apart = len(set(short.values())) == len(short)
    trees = {
        name: replace(load_tree(name), name=short[name] if are_apart else name) for name in short
    }
    return [trees[name] for name in names]


def distinct(roots: list[Part]) -> list[Part]:
    """Proposals with the same rule share one object, which is quicker to tell than its value."""
    return list({id(each): each for each in roots}.values())


def _left_to_meet(tree: Tree, agreeing: tuple[str, ...]) -> Part:
    if root := tree.root if tree.root.never_passes else tree.root.without(agreeing):
        return root
    deciding = " and the ".join(body for body in tree.bodies if body in agreeing)
    raise InputError(
        f"Under the rule {tree.name} the {deciding} decide, and the file has no ballots of theirs. "
        "Add those, or choose another rule."
    )
