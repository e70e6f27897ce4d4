"""A report's subject from any table of holders."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl import as_unicode, by_reason, coin_of, decimals_of, describe_reasons
from whalepower.catalyst_etl.electorates import with_owners
from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule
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


def from_table(path: Path, voters: Electorate, asked: Asked) -> Subject:
    """A subject that still lacks its quotas."""
    subject, (reading,) = Subject(as_unicode(path.name)), voters.readings
    add_source(subject, path, reading.description, reading.notes)
    if reading.set_aside is not None and reading.set_aside.height:
        reasons = describe_reasons(by_reason(reading.set_aside), "ADA")
        example = short_name(reading.set_aside["item"][0] or "")
        such_as = f", such as {example}" * bool(example)
        subject.assumptions.append(f"Some of the table is left out: {reasons}{such_as}.")
    if empty := int((voters.stakes == 0).sum()):
        subject.assumptions.append(f"Those with no stake are left out: {count(empty, 'row')}.")
    are_named = any(name != str(at) for at, name in enumerate(voters.names or [], 1))
    coin = asked.coin or (coin_of(voters.unit) if voters.unit else "")
    add_voters(subject, voters, asked, coin=coin, are_named=are_named)
    return subject


def add_voters(
    subject: Subject, voters: Electorate, asked: Asked, *, are_named: bool, **about: Any
) -> None:
    """Give the subject its vote and its holders. An owner's wallets become one voter."""
    voters = with_owners(voters, asked.owners)
    if asked.owners and voters.owners:
        owners = count(len(set(voters.owners.values())), "owner")
        merged = f"{count(len(voters.owners), 'wallet')} of {owners}"
        add_source(subject, asked.owners, merged, [])
        subject.assumptions.append(f"An owner's wallets vote as one holder. That joins {merged}.")
    else:
        subject.assumptions.append("Each wallet counts as one holder, whoever owns it.")
    subject.vote = Vote(voters, asked.rule)
    subject.holders = Holders.of(subject.vote, are_named=are_named or bool(asked.owners), **about)
    subject.assumptions += [
        f"In the rule, {each}." for each in subject.vote.weighing().assumptions()
    ]


def add_source(subject: Subject, path: Path, description: str, notes: list[str]) -> None:
    name = as_unicode(path.name)
    subject.sources.append(f"{name}: {description}.")
    subject.notes += notes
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
