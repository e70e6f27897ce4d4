"""A report's subject from the user's own files: holders, and any rule, owners and ballots."""

import shlex
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.decisive import count_of
from whalepower.catalyst_etl import has_only_ballots, read_periods, what_to_read
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.errors import InputError
from whalepower.pages.report.inputs import ballots, table
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.wording import with_lead


@dataclass(frozen=True)
class BallotFile:
    """`rule` and `quorum` are as `decisive` takes them, and the others as `read_ballots` does."""

    path: Path
    rule: Any = None
    quorum: Any = None
    choices: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


def from_files(
    path: Path | None, asked: table.Asked, votes: BallotFile | None = None, **read_options: Any
) -> Subject:
    """With no `path` of a table, the holders are those who cast the ballots."""
    if path is not None:
        _refuse_ballots(path, read_options)
    if votes is not None:
        return _with_ballots(path, asked, votes, read_options)
    assert path is not None
    voters = electorate_for(path, asked.rule, **read_options)
    table.check_unit(voters, read_options.get("unit"))
    subject = table.from_table(path, voters, asked)
    table.add_quotas(subject, asked, table.ASSUMED_QUOTAS)
    return subject


def _with_ballots(
    path: Path | None, asked: table.Asked, votes: BallotFile, read_options: dict[str, Any]
) -> Subject:
    """The models take the rule that the ballots are counted under."""
    unit, tree = read_options.get("unit"), asked.rule.tree if asked.rule.tree.name else None
    how = what_to_read(tree, read_options)
    holders = read_periods(path, for_ballots=True, **how).only if path else None
    cast = ballots.read_ballots(votes.path, holders, tree, votes.choices, votes.options)
    checked = Ballots.of(cast.ballots)
    voters = ballots.as_voters(holders, checked, unit)
    table.check_unit(voters, unit)
    cautions = ballots.compare_with_table(
        checked, voters, votes.path, is_complete=bool(read_options.get("complete"))
    )
    quota = asked.quotas[0] if asked.quotas else None
    count = count_of(
        checked,
        votes.rule,
        Periods.one(holders) if holders else None,
        quota=quota,
        strict=asked.rule.strict or None,
        quorum=votes.quorum,
    )
    rule = Rule(count.typical_tree(count.roll.wallets.absent))
    voters = ballots.under_rule(voters, count, rule.tree)
    is_plain = not (rule.tree.name or rule.tree.bodies)
    quotas = asked.quotas or ([float(rule.root().main.quota or 0)] if is_plain else [])
    subject = table.from_table(path or votes.path, voters, replace(asked, rule=rule))
    subject.quotas = tuple(dict.fromkeys(quotas)) or (None,)
    if path is None:
        subject.assumptions.append("The holders are those who voted, each with their mean weight.")
    if is_plain and quota is None and "quota" not in count.rules.stated:
        detail = "The page assumes that a proposal needs more Yes than No."
        subject.cautions.append(with_lead("No quota was given.", detail))
        subject.origin = "assumed"
    ballots.add_ballots(subject, votes.path, cast, count)
    subject.cautions += cautions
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
