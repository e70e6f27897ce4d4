"""A report's subject from any table of holders."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from whalepower.analysis.electorate import Electorate
from whalepower.catalyst_etl import (
    Reading,
    as_unicode,
    by_reason,
    coin_of,
    decimals_of,
    describe_reasons,
    read_owners,
)
from whalepower.errors import InputError
from whalepower.pages.report.games import Weighting
from whalepower.pages.report.inputs.subject import Holders, Subject
from whalepower.pages.report.votes import QuotaVote
from whalepower.pages.wording import count, listed, percent, short_name, with_lead

# The quotas that most bodies use, from a majority to three quarters.
ASSUMED_QUOTAS = (0.5, 0.6, 2 / 3, 0.75)


def from_table(path: Path, reading: Reading, *, owners: Path | None, coin: str | None) -> Subject:
    """A subject that still lacks its vote."""
    subject = Subject(as_unicode(path.name), today=Weighting(**reading.rule))
    add_source(subject, path, reading.description, reading.notes)
    if reading.set_aside.height:
        reasons = describe_reasons(by_reason(reading.set_aside), "ADA")
        example = short_name(reading.set_aside["item"][0] or "")
        such_as = f", such as {example}" * bool(example)
        subject.assumptions.append(f"Some of the table is left out: {reasons}{such_as}.")
    if empty := int((reading.voters["stake"] == 0).sum()):
        subject.assumptions.append(f"Those with no stake are left out: {count(empty, 'row')}.")
    numbers = pl.int_range(1, pl.len() + 1).cast(pl.String)
    are_numbered = reading.voters.select((pl.col("voter") == numbers).all()).item()
    subject.holders = Holders.of(
        merged_by_owner(subject, reading.voters, owners),
        decimals=decimals_of(reading.unit or "token"),
        coin=coin or (coin_of(reading.unit) if reading.unit else ""),
        are_named=owners is not None or not are_numbered,
    )
    return subject


def add_source(subject: Subject, path: Path, description: str, notes: list[str]) -> None:
    name = as_unicode(path.name)
    subject.sources.append(f"{name}: {description}.")
    subject.notes += [note.replace(as_unicode(str(path)), name) for note in notes]  # pages travel
    # A pipe cannot be read a second time.
    if path.expanduser().is_file():
        with path.expanduser().open("rb") as file:
            subject.checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()


def merged_by_owner(subject: Subject, voters: pl.DataFrame, path: Path | None) -> Electorate:
    """The voters of a table. The wallets of each owner in the file at `path` become one voter."""
    wallets = Electorate.of(voters)
    if path is None:
        subject.assumptions.append("Each wallet counts as one holder, whoever owns it.")
        return wallets
    subject.owners = read_owners(path, voters["voter"])
    owners = count(len(set(subject.owners.values())), "owner")
    merged = f"{count(len(subject.owners), 'wallet')} of {owners}"
    add_source(subject, path, merged, [])
    subject.assumptions.append(f"An owner's wallets vote as one holder. That joins {merged}.")
    return wallets.merged(subject.owners)[0]


def chosen_vote(
    subject: Subject, quotas: Sequence[float], strict: bool, assumed: Sequence[float]
) -> QuotaVote:
    """The given quotas. Without any, the page says above its findings which it has assumed."""
    if quotas:
        return QuotaVote(tuple(dict.fromkeys(quotas)), "chosen", strict)
    shares = listed([percent(quota) for quota in sorted(assumed)], "or")
    detail = f"The page assumes that Yes needs {shares} of the stake to win."
    subject.cautions.append(with_lead("No quota was given.", detail))
    return QuotaVote(tuple(assumed), "assumed", strict)


def check_unit(reading: Reading, unit: str | None) -> None:
    """A table that states its unit keeps it, and "ada" or "token" then only names the coin."""
    if unit and reading.unit and 0 < decimals_of(unit) != decimals_of(reading.unit):
        raise InputError(f"The table is in {reading.unit}, and not in {unit}. Leave out --unit.")
