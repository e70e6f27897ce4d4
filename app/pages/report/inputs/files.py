"""A report's subject from the user's own files: holders, and any rule, owners and ballots."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from whalepower.analysis.rule_files.schema import load_rule
from whalepower.analysis.rule_files.voters import find_voters
from whalepower.catalyst_etl import has_only_ballots, read_real_stake
from whalepower.errors import InputError
from whalepower.pages.report.inputs import ballots, table
from whalepower.pages.report.inputs.rule import add_rule, as_quota_and_quorum
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.report.votes import QuotaVote
from whalepower.pages.wording import with_lead


@dataclass(frozen=True)
class BallotFile:
    """`quorum` is as `decisive` takes it, and the others are as `read_ballots` takes them."""

    path: Path
    quorum: Any = 0
    choices: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


def from_files(
    path: Path | None,
    *,
    quotas: Sequence[float] = (),
    strict: bool = False,
    rule: str | None = None,
    owners: Path | None = None,
    coin: str | None = None,
    votes: BallotFile | None = None,
    **read_options: Any,
) -> Subject:
    """With no `path` of a table, the holders are those who cast the ballots."""
    file = None if rule is None else load_rule(rule)
    voters = cast = None
    if path is not None:
        _refuse_ballots(path, read_options)
    if path is None:
        assert votes is not None
        cast = ballots.read_ballots(votes.path, None, votes.choices, votes.options)
        path, reading = votes.path, ballots.voters_as_holders(cast, read_options.get("unit"))
        voters = file and find_voters(file, reading.voters)
    elif file:
        voters = find_voters(file, path, **read_options)
        (reading,) = voters.readings
    else:
        reading = read_real_stake(path, **{"fund": None, "rules": None} | read_options)
    table.check_unit(reading, read_options.get("unit"))
    subject = table.from_table(path, reading, owners=owners, coin=coin)
    if cast:
        subject.assumptions.append("The holders are those who voted, each with their mean weight.")
    if file and voters:
        add_rule(subject, file, voters)
    else:
        subject.vote = vote = (
            _majority(subject)
            if votes and not quotas
            else table.chosen_vote(subject, quotas, strict, table.ASSUMED_QUOTAS)
        )
    if votes is None:
        return subject
    if file:
        count_as = as_quota_and_quorum(file, reading.voters["stake"])
    else:
        count_as = {"quota": vote.quotas[0], "strict": vote.strict, "quorum": votes.quorum}
    all_stakes = None if cast else reading.voters["stake"].to_numpy()
    count_as["stakes"] = all_stakes
    cast = cast or ballots.read_ballots(votes.path, reading, votes.choices, votes.options)
    is_complete = bool(read_options.get("complete"))
    counted = ballots.add_ballots(
        subject, votes.path, cast, reading.voters, count_as, is_complete=is_complete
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


def _majority(subject: Subject) -> QuotaVote:
    detail = "The page assumes that a proposal needs more Yes than No."
    subject.cautions.append(with_lead("No quota was given.", detail))
    return QuotaVote((0.5,), "assumed", strict=True)
