"""A report's vote from a compound rule."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from whalepower.analysis.electorate import Electorate
from whalepower.analysis.rule_files.applied import AppliedRule, describe
from whalepower.analysis.rule_files.schema import STAKE, RuleFile
from whalepower.analysis.rule_files.voters import Voters
from whalepower.catalyst_etl import Member
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes
from whalepower.pages.report.inputs.subject import Holders, Subject
from whalepower.pages.report.votes import RuleVote


def add_rule(subject: Subject, file: RuleFile, voters: Voters) -> None:
    """Give the subject this vote. Its holders become those whom the rule lets vote."""
    assert subject.holders is not None
    members = _merged(voters.members, subject.owners, file) if subject.owners else voters.members
    applied = AppliedRule(file, voters._replace(members=members))
    may_vote = np.any([each.condition.is_member for _, each in applied.thresholds], axis=0)
    held = [each.weights[STAKE] if may_vote[at] else 0 for at, each in enumerate(members)]
    if not any(held):
        raise InputError("The rule gives no holder of the table a vote. Check its bodies.")
    stakes = as_stakes(held)
    order = Holders.order(stakes)
    others = voters._replace(
        members=[each for each, own in zip(members, held, strict=True) if not own]
    )
    subject.vote = RuleVote(file, [members[at] for at in order], others)
    names = [str(members[at].name) for at in order]
    subject.holders = replace(subject.holders, stake=stakes[order], names=names)
    subject.assumptions += [f"In the rule, {each}." for each in applied.assumptions]


def _merged(members: list[Member], owners: dict[str, str], file: RuleFile) -> list[Member]:
    """One member for each owner, with all the stake of their wallets."""
    wallets = Electorate(
        as_stakes([each.weights[STAKE] for each in members]), [each.name for each in members]
    )
    merged, owner_of = wallets.merged(owners)
    kinds = {
        (owner, each.body, each.default) for owner, each in zip(owner_of, members, strict=True)
    }
    if file.columns or max(Counter(owner for owner, *_ in kinds).values()) > 1:
        raise InputError(
            "--owners can join only wallets of one body and one default, under a rule that weighs "
            "no further column. Join them in the table itself."
        )
    first_wallets = np.unique(owner_of, return_index=True)[1]
    return [
        members[at]._replace(name=name, weights={STAKE: stake})
        for at, name, stake in zip(
            first_wallets, merged.names or [], merged.stakes.tolist(), strict=True
        )
    ]


def as_quota_and_quorum(file: RuleFile, stakes: Iterable[float]) -> dict[str, Any]:
    """The options of `decisive` that count ballots as this rule does, among these stakes."""
    parts = file.all or [file]
    is_plain = all(not (p.parts or p.body or p.defaults) and p.weight == STAKE for p in parts)
    majorities = [part for part in parts if part.quota is not None and part.of == "voting"]
    floors = [part for part in parts if part not in majorities]
    if (
        not is_plain
        or len(majorities) != 1
        or any(p.strict or p.all_but is not None for p in floors)
    ):
        raise InputError(
            "Ballots can be counted only under one share of Yes and No together, with any quorum, "
            f"and this rule needs {describe(file)}. Leave out --ballots, or else --rule."
        )
    total = sum(Fraction(str(stake)) for stake in stakes)
    quorums = [Fraction(str(part.quota)) * total for part in floors if part.quota is not None]
    quorums += [Fraction(str(part.at_least)) for part in floors if part.quota is None]
    return {
        "quota": majorities[0].quota,
        "strict": majorities[0].strict,
        "quorum": max(quorums, default=0),
    }
