"""Read the electorates to explore from a file or a data folder, with what is known of each."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from whalepower.analysis.approval_fit import ApprovalFit, fit_approval
from whalepower.catalyst_etl import (
    fund_info,
    funds_with_stake,
)
from whalepower.catalyst_etl.electorates import electorate_for, periods_for, with_owners
from whalepower.core.electorate import Electorate
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.core.vote import Vote
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.pages.wording import count

_PARTIAL = (
    "Fund {} has only a partial list of voters, made from some who voted. Power is worked out as "
    "if they were the only ones, and the fund's largest holder may be missing."
)
_UNLISTED = (
    "This is a partial list. So power is an estimate, and the number of holders and the Gini "
    "coefficient are unknown."
)
_PARTIAL_FIT = (
    "the tallies also count voters who are not listed, so the fitted approval may be too high"
)


@dataclass(eq=False)
class Explored:
    """One electorate, and what the page says of it."""

    name: str
    voters: Electorate
    summary: list[str]  # for the top of the page, as `cautions` are
    account: list[str]  # of what was read and set aside
    cautions: list[str] = field(default_factory=list)
    is_partial: bool = False
    fit: ApprovalFit | None = None
    fit_notes: list[str] = field(default_factory=list)  # its warnings, or why there is no fit


def read_file(
    path: Path, rule: Rule, owners: Path | None, options: dict[str, Any]
) -> tuple[dict[str, Explored], Periods]:
    """Each period of a file or a download by its label, or else its one electorate under ""."""
    with _recording() as notes:
        periods = periods_for(path, rule, owners, in_coins=True, **options)
    readings = periods.latest.readings
    account = [*(f"Read {path}: {each.description}." for each in readings), *notes]
    if owned := {wallet for each in periods.each.values() for wallet in each.owners or ()}:
        account.append(f"Read {owners}: it gives an owner to {len(owned):,} of the wallets.")
    rows = sum(each.set_aside.height for each in readings)
    were = "1 row was" if rows == 1 else f"{rows:,} rows were"
    set_aside = [f"{were} set aside, as the end of this page explains."] * bool(rows)
    found = {}
    for label, counts in periods.map(lambda each: _count(each, rule)).items():
        voters, name = periods.each[label], periods.title(label) if periods.by else ""
        summary = [*[f"{name[:1].upper()}{name[1:]}:"] * bool(name), *counts, *set_aside]
        key = str(label) if periods.by else ""
        found[key] = Explored(name, voters, summary, account, [_UNLISTED] * voters.is_partial)
    return found, periods


def read_funds(
    data: Path, rule: Rule, owners: Path | None, first: int | None
) -> dict[str, Explored]:
    """The funds that have stake, by their number. Owners are of one fund, if `first` names one."""
    numbers = funds_with_stake(data)
    if not numbers:
        raise InputError(f"No fund in {data} has stake. Ingest a snapshot or a table of holders.")
    if first is not None and first not in numbers:
        choices = ", ".join(map(str, numbers))
        raise InputError(f"{data} has no stake for Fund {first}. Choose from {choices}.")
    numbers = [first] if owners and first else numbers
    return {str(number): _read_fund(data, number, rule, owners) for number in numbers}


def _read_fund(data: Path, number: int, rule: Rule, owners: Path | None) -> Explored:
    info = fund_info(data, number)
    # The cautions say more plainly what these warnings would.
    with _recording():
        voters = electorate_for(data, rule, in_coins=True, fund=number)
    voters, account = with_owners(voters, owners), [file.in_words for file in info.files]
    summary = [f"Fund {number}:", *_count(voters, rule)]
    fund = Explored(f"Fund {number}", voters, summary, account + info.notes)
    fund.is_partial = "stake" not in info.tables
    if fund.is_partial:
        fund.cautions.append(_PARTIAL.format(number))
    for name, value in voters.reform.items():
        fund.cautions.append(f"Fund {number} was tallied with the {name} {float(value):.4g}.")
    if info.synthetic:
        fund.cautions.append(f"This is synthetic data, and not the real Fund {number}.")
    try:
        with _recording() as notes:
            fund.fit = fit_approval(data=data, fund=number)
    except InputError as error:
        fund.fit_notes = [str(error)]
    else:
        fund.fit_notes = [note for note in notes if not note.startswith(f"Fund {number} has")]
        fund.fit_notes += [_PARTIAL_FIT] * fund.is_partial
    return fund


def _count(voters: Electorate, rule: Rule) -> list[str]:
    vote = Vote(voters, rule.from_coins(voters.coin))
    crowd, empty = int(voters.marks("are_unlisted").sum()), int((vote.shares[0] == 0).sum())
    noun = "listed " * bool(crowd) + ("voter" if rule.tree.name else "holder")
    without = f". Those with no stake to vote with ({empty:,}) are not drawn" if empty else ""
    said = [f"{count(vote.shares.size - crowd, noun)}{without}."]
    if voters.owners:
        said.append(f"Each owner's wallets vote as one: {voters.size - crowd:,} were read.")
    return said + [f"In the rule, {each}." for each in vote.weighing().assumptions()]


@contextmanager
def _recording() -> Iterator[list[str]]:
    """A list that holds whalepower's warnings once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages += [str(each.message) for each in caught if each.category is WhalepowerWarning]
