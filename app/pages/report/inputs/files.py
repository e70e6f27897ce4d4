"""A report's subject from the user's own files: holders, and any rule, owners and ballots."""

import shlex
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl import has_only_ballots
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.core.electorate import exact_total
from whalepower.core.rule import Rule
from whalepower.core.tree import STAKE, Part
from whalepower.errors import InputError
from whalepower.pages.report.inputs import ballots, table
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.wording import with_lead


@dataclass(frozen=True)
class BallotFile:
    """`quorum` is as `decisive` takes it, and the others are as `read_ballots` takes them."""

    path: Path
    quorum: Any = None
    choices: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


def from_files(
    path: Path | None, asked: table.Asked, votes: BallotFile | None = None, **read_options: Any
) -> Subject:
    """With no `path` of a table, the holders are those who cast the ballots."""
    cast, unit = None, read_options.get("unit")
    assumes_majority = votes and not (asked.quotas or asked.rule.tree.name)
    if assumes_majority:
        asked = replace(asked, rule=Rule(asked.rule, strict=True), quotas=[0.5])
    if path is None:
        assert votes is not None
        cast = ballots.read_ballots(votes.path, None, votes.choices, votes.options)
        path, voters = votes.path, ballots.voters_as_holders(cast, unit)
    else:
        _refuse_ballots(path, read_options)
        voters = electorate_for(path, asked.rule, **read_options)
    table.check_unit(voters, unit)
    subject = table.from_table(path, voters, asked)
    table.add_quotas(subject, asked, table.ASSUMED_QUOTAS)
    if cast:
        subject.assumptions.append("The holders are those who voted, each with their mean weight.")
    if assumes_majority:
        detail = "The page assumes that a proposal needs more Yes than No."
        subject.cautions.append(with_lead("No quota was given.", detail))
        subject.origin = "assumed"
    if votes is None:
        return subject
    all_stakes = None if cast else voters.stakes
    count_as = _as_quota_and_quorum(asked.rule.root(subject.quotas[0]), voters.stakes.tolist())
    count_as |= {"stakes": all_stakes, "quorum": votes.quorum or count_as["quorum"]}
    cast = cast or ballots.read_ballots(votes.path, voters, votes.choices, votes.options)
    is_complete = bool(read_options.get("complete"))
    counted = ballots.add_ballots(
        subject, votes.path, cast, voters, count_as, is_complete=is_complete
    )
    subject.fit(ballots=counted, stakes=all_stakes)
    return subject


def _refuse_ballots(path: Path, options: dict[str, Any]) -> None:
    """Ballots are taken for a table of holders only if the user says how."""
    says_how = options.get("stake_column") or options.get("duplicates")
    if not says_how and has_only_ballots(path, options):
        raise InputError(
            f"{path} has a voter and a choice in each row, so it holds ballots. Give it with "
            f"--ballots {shlex.quote(str(path))}, alone or beside a table of holders. If it is "
            "that table too, name its column of stake with --stake-column."
        )


def _as_quota_and_quorum(root: Part, stakes: list[Any]) -> dict[str, Any]:
    """The options of `decisive` that count ballots as this rule does, among these stakes."""
    parts = Part.joining(root, needs_all=True).parts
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
            f"and this rule needs {root}. Leave out --ballots, or else --rule."
        )
    quorums = [
        Fraction(str(part.at_least))
        if part.quota is None
        else Fraction(str(part.quota)) * exact_total(stakes)
        for part in floors
    ]
    quota, strict = majorities[0].quota, majorities[0].strict
    return {"quota": quota, "strict": strict, "quorum": max(quorums, default=0)}
