"""A report's subject from the user's own files: holders, and any rule, owners and ballots."""

import shlex
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.decisive import count_of
from whalepower.catalyst_etl import (
    has_only_ballots,
    is_a_table,
    is_download,
    open_download,
    read_download,
    read_periods,
    what_to_read,
)
from whalepower.catalyst_etl.electorates import periods_for
from whalepower.core.bodies import DREPS
from whalepower.core.electorate import Electorate
from whalepower.core.parameters import PARAMETERS
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.errors import InputError
from whalepower.pages.report.inputs import ballots, table
from whalepower.pages.report.inputs.subject import Subject
from whalepower.pages.wording import with_lead

_USUAL_RULE = "cardano-treasury-withdrawal"
_RULE_ASSUMED = "The models assume the rule of a treasury withdrawal."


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
    """`path` is a table or a download folder. Without it, the holders are those who voted."""
    if path is not None and is_download(path):
        assert votes is not None
        return _from_download(path, asked, votes, read_options)
    if path is not None:
        _refuse_ballots(path, read_options)
    if votes is not None:
        how = what_to_read(asked.tree, read_options)
        holders = read_periods(path, for_ballots=True, **how) if path else None
        return _with_ballots(path or votes.path, holders, holders, asked, votes, read_options)
    assert path is not None
    periods = periods_for(path, asked.rule, asked.owners, **read_options)
    table.check_unit(periods.latest, read_options.get("unit"))
    subject = table.from_table(path, periods, asked)
    table.add_quotas(subject, asked, table.ASSUMED_QUOTAS)
    return subject


def _from_download(
    path: Path, asked: table.Asked, votes: BallotFile, options: dict[str, Any]
) -> Subject:
    download, is_own = open_download(path), votes.path == path
    holders = read_download(path, asked.tree, options, for_ballots=True)
    if is_own and not download.has_ballots:
        detail = _RULE_ASSUMED * (not asked.tree)
        asked = replace(asked, rule=_rule_of_models(asked, votes))
        holders = holders.changed(partial(ballots.under_rule, tree=asked.rule.tree))
        subject = table.from_table(path, periods_for(holders, asked.rule, asked.owners), asked)
        table.add_quotas(subject, asked, ())
        subject.cautions.append(with_lead("No vote has finished yet.", detail))
        return subject
    # Only Cardano's tables have those who did not vote.
    counted = holders if download.holders else None
    tests = options.get("where") or []
    of_holders = [each for each in tests if not each.lstrip().casefold().startswith("epoch")]
    if counted and of_holders != tests:
        # The epochs that are chosen for the page do not change the stakes of a real vote.
        counted = read_download(path, asked.tree, options | {"where": of_holders}, for_ballots=True)
    changes = [votes.rule is not None, votes.quorum, votes.options, asked.quotas, asked.rule.strict]
    changes += [of_holders, options.get("drop"), options.get("total")]
    if is_own and counted and asked.tree and not asked.tree.bodies:
        votes = replace(votes, options={"where": f"body={DREPS}"} | votes.options)
    subject = _with_ballots(path, holders, counted, asked, votes, options)
    if not download.holders:
        subject.assumptions.append("The holders are those who voted, each at their latest weight.")
    if is_own and any(changes):
        lead = "The ballots are counted under the options that were given."
        subject.cautions.append(with_lead(lead, "So the real results may differ."))
    return subject


def _rule_of_models(asked: table.Asked, votes: BallotFile) -> Rule:
    """For Cardano, where no real vote has a rule that can pass."""
    quorum = PARAMETERS["quorum"].read(votes.quorum) if votes.quorum else None
    return Rule(asked.tree or _USUAL_RULE, strict=asked.rule.strict, quorum=quorum)


def _with_ballots(
    path: Path,
    holders: Periods | None,
    counted: Periods | None,
    asked: table.Asked,
    votes: BallotFile,
    read_options: dict[str, Any],
) -> Subject:
    """The models take the `holders`, and the rule under which the ballots are `counted`."""
    unit, cautions = read_options.get("unit"), []
    options = {"periods": votes.rule if is_a_table(votes.rule) else None} | votes.options
    cast, has_weights = ballots.read_ballots(
        votes.path, counted or holders, asked.tree, votes.choices, options
    )
    checked = Ballots.of(cast.ballots)
    voters = holders or Periods.one(ballots.as_voters(checked, unit))
    table.check_unit(voters.latest, unit)
    owned = periods_for(counted or voters, asked.rule, asked.owners).each.values()
    owners = {wallet: owner for each in owned for wallet, owner in (each.owners or {}).items()}
    if counted and has_weights:
        is_complete = bool(read_options.get("complete"))
        cautions += ballots.compare_with_table(
            checked, counted, votes.path, is_complete=is_complete
        )
    elif counted and not is_download(votes.path):
        lead = "The ballots have no weights of their own."
        detail = "They are counted with the table's stakes, so real results may differ."
        is_partial = any(each.is_partial for each in counted.each.values())
        cautions.append(with_lead(lead, detail, "Only listed holders' ballots count." * is_partial))
    if counted and len(counted.each) > 1 and checked.periods is None:
        lead = f"The table's {counted.by} is not known for every ballot."
        detail = f"Those who did not vote have the stakes of {counted.title([*counted.each][-1])}."
        cautions.append(with_lead(lead, detail))
        counted = Periods.one(counted.latest)
    quota = asked.quotas[0] if asked.quotas else None
    terms = {"quota": quota, "strict": asked.rule.strict or None, "quorum": votes.quorum}
    count = count_of(checked, votes.rule, counted, **terms)
    rule = Rule(count.typical_tree(count.roll.wallets.absent))
    if rule.tree.root.never_passes and counted and is_download(path) and not asked.tree:
        rule = _rule_of_models(asked, votes)
        cautions.append(with_lead("No finished vote had a rule that can pass.", _RULE_ASSUMED))
    is_plain = not (rule.tree.name or rule.tree.bodies)
    quotas = asked.quotas or ([float(rule.root().main.quota or 0)] if is_plain else [])

    def for_models(own: Electorate) -> Electorate:
        own = ballots.under_rule(ballots.in_bodies(own, count, rule.tree), rule.tree)
        known = {name: owners[name] for name in own.names or () if name in owners}
        return replace(own, owners=known or None)

    subject = table.from_table(path, voters.changed(for_models), replace(asked, rule=rule))
    subject.quotas = tuple(dict.fromkeys(quotas)) or (None,)
    if counted and len(counted.each) > 1:
        subject.cautions[0] += f" Each real vote is counted in its own {counted.by}."
    if holders is None:
        subject.assumptions.append("The holders are those who voted, each with their mean weight.")
    if is_plain and quota is None and "quota" not in count.rules.stated:
        detail = "The page assumes that a proposal needs more Yes than No."
        subject.cautions.append(with_lead("No quota was given.", detail))
        subject.origin = "assumed"
    ballots.add_ballots(subject, votes.path, cast, count, owners)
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
