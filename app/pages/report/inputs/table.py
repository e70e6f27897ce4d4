"""A report's subject from any table of holders."""

import hashlib
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl import (
    are_in_time,
    as_unicode,
    by_reason,
    coin_of,
    decimals_of,
    describe_reasons,
    is_download,
    open_download,
)
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Label, Periods
from whalepower.core.rule import Rule
from whalepower.core.tree import Tree
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.pages.report.inputs.subject import Holders, Subject
from whalepower.pages.wording import count, listed, percent, short_name, with_lead

# The quotas that most bodies use, from a majority to three quarters.
ASSUMED_QUOTAS = (0.5, 0.6, 2 / 3, 0.75)


@dataclass(frozen=True)
class Asked:
    """What the user has said of the vote. A `rule` with no name has its `quotas` still to come."""

    rule: Rule
    quotas: Sequence[float] = ()
    owners: Path | None = None
    coin: str | None = None

    @property
    def tree(self) -> Tree | None:
        """That of the rule, if one was named."""
        return self.rule.tree if self.rule.tree.name else None


def from_table(path: Path, periods: Periods, asked: Asked) -> Subject:
    """A subject that still lacks its quotas. `path` is a table or a download folder."""
    subject, voters, files = Subject(as_unicode(path.name), periods=periods), periods.latest, [path]
    if is_download(path):
        download = open_download(path)
        subject.name, files = download.title, [*download.holders.values()] or [download.ballots]
        subject.notes += download.notes
        if download.notes:
            lead = f"The download has {count(len(download.notes), 'note')} on its limits."
            subject.cautions.append(with_lead(lead, "See the sources, at the end."))
    for file, each in zip(files, voters.readings, strict=False):
        add_source(subject, file, each.description, each.notes)
    reading = voters.readings[0]
    if reading.set_aside is not None and reading.set_aside.height:
        reasons = describe_reasons(by_reason(reading.set_aside), "ADA")
        example = short_name(reading.set_aside["item"][0] or "")
        such_as = f", such as {example}" * bool(example)
        subject.assumptions.append(f"Some of the table is left out: {reasons}{such_as}.")
    bodies = voters.marks("bodies")[voters.stakes == 0]
    if empty := sum(body not in voters.seats for body in bodies):
        subject.assumptions.append(f"Those with no stake are left out: {count(empty, 'row')}.")
    names = compress(voters.names or [], ~voters.marks("are_unlisted"))
    are_named = any(name != str(at) for at, name in enumerate(names, 1))
    coin = asked.coin or (coin_of(voters.unit) if voters.unit else "")
    add_voters(subject, voters, asked, coin=coin, are_named=are_named)
    subject.small_periods = [
        label
        for label in periods.each
        if any(label in each.small_periods for each in voters.readings)
    ]
    subject.cautions[:0] = [*_on_periods(periods, subject.small_periods), *_on_unlisted(subject)]
    return subject


def _on_periods(periods: Periods, small: list[Label]) -> Iterator[str]:
    *others, last = labels = list(periods.each)
    if periods.by is None:
        return
    lead = f"This page is about {periods.title(last)}"
    if not others:
        yield with_lead(f"{lead}.")
    elif are_in_time(labels):
        yield with_lead(f"{lead}, the latest of {len(labels):,}.")
    else:
        other = shlex.quote(f"{periods.by}={others[0]}")
        yield with_lead(f"{lead}, one of {len(labels):,}.", f"--where {other} chooses another.")
    if small:
        lead = f"The table may be cut short for {periods.by} {listed(list(map(str, small)))}."
        yield with_lead(lead, "It has far fewer holders or far less stake than the periods around.")


def _on_unlisted(subject: Subject) -> Iterator[str]:
    if not ((holders := subject.holders) and holders.unlisted):
        return
    yield with_lead(
        f"{percent(holders.unlisted / holders.total)} of the stake is unlisted.",
        "So the number of holders, the median and the Gini coefficient cannot be known.",
    )
    subject.assumptions.append(
        "The list is taken to have the largest holders. Ranges cover two extremes: the unlisted "
        "are a crowd of small holders, or each is nearly as large as the smallest listed. A crowd "
        "that tosses coins splits evenly every time, which can overstate one holder's power."
    )


def add_voters(
    subject: Subject, voters: Electorate, asked: Asked, *, are_named: bool, **about: Any
) -> None:
    """Give the subject its vote and its holders. An owner's wallets become one voter."""
    if asked.owners and voters.owners:
        owners = count(len(set(voters.owners.values())), "owner")
        merged = f"{count(len(voters.owners), 'wallet')} of {owners}"
        add_source(subject, asked.owners, merged, [])
        subject.assumptions.append(f"An owner's wallets vote as one holder. That joins {merged}.")
    else:
        subject.assumptions.append("Each wallet counts as one holder, whoever owns it.")
    subject.vote = Vote(voters, asked.rule)
    subject.holders = Holders.of(subject.vote, are_named=are_named or bool(asked.owners), **about)
    # The page says in its own words what it assumes of the unlisted.
    weighing = subject.vote.weighing()
    said = replace(weighing, rows=replace(weighing.rows, are_unlisted=None)).assumptions()
    subject.assumptions += [f"In the rule, {each}." for each in said]


def add_source(subject: Subject, path: Path, description: str, notes: list[str]) -> None:
    name = as_unicode(path.name)
    subject.sources.append(f"{name}: {description}.")
    subject.notes += [note for note in notes if note not in subject.notes]
    # A pipe cannot be read a second time.
    if path.expanduser().is_file():
        with path.expanduser().open("rb") as file:
            subject.checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()


def add_quotas(subject: Subject, asked: Asked, assumed: Sequence[float]) -> None:
    """The given quotas. Without any, the page says above its findings which it has assumed."""
    if asked.quotas or asked.rule.tree.name:
        subject.quotas = tuple(dict.fromkeys(asked.quotas)) or (None,)
        return
    shares = listed([percent(quota) for quota in sorted(assumed)], "or")
    detail = f"The page assumes that Yes needs {shares} of the stake to win."
    subject.cautions.append(with_lead("No quota was given.", detail))
    subject.quotas, subject.origin = tuple(assumed), "assumed"


def check_unit(voters: Electorate, unit: str | None) -> None:
    """A table that states its unit keeps it, and "ada" or "token" then only names the coin."""
    if unit and voters.unit and 0 < decimals_of(unit) != decimals_of(voters.unit):
        raise InputError(f"The table is in {voters.unit}, and not in {unit}. Leave out --unit.")
