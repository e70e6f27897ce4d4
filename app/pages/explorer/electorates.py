"""Read the electorates to explore from a file or a data folder, with what is known of each."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from whalepower.analysis.approval_fit import ApprovalFit, fit_approval
from whalepower.analysis.electorate import Electorate
from whalepower.catalyst_etl import (
    fund_info,
    funds_with_stake,
    read_file_or_fund,
    read_owners,
    read_real_stake,
)
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.pages.wording import count

_PARTIAL = (
    "Fund {} has only a partial list of voters, made from some who voted. Power is worked out as "
    "if they were the only ones, and the fund's largest holder may be missing."
)
_PARTIAL_FIT = (
    "the tallies also count voters who are not listed, so the fitted approval may be too high"
)


@dataclass(eq=False)
class Holders:
    """One electorate. `rule` holds any minimum, cap and exponent that came with it."""

    name: str
    voters: Electorate
    summary: list[str]  # for the top of the page, as `cautions` are
    account: list[str]  # of what was read and set aside
    cautions: list[str] = field(default_factory=list)
    is_partial: bool = False
    rule: dict[str, Any] = field(default_factory=dict)
    fit: ApprovalFit | None = None
    fit_notes: list[str] = field(default_factory=list)  # its warnings, or why there is no fit

    @property
    def shares(self) -> np.ndarray:
        stakes = (self.voters.stakes / self.voters.stakes.max()).astype(float)
        return stakes / stakes.sum()


def read_file(path: Path, owners: Path | None, options: dict[str, Any]) -> Holders:
    with _recording() as notes:
        reading = read_real_stake(path, **{"fund": None, "rules": None} | options)
    voters = Electorate.of(reading.voters)
    summary, account = _count(voters), [f"Read {path}: {reading.description}.", *notes]
    if owners is not None:
        owner_of = read_owners(owners, reading.voters["voter"])
        voters = voters.merged(owner_of)[0]
        summary = _count(voters)
        summary.append(f"Each owner's wallets vote as one: {reading.voters.height:,} were read.")
        account.append(f"Read {owners}: it gives an owner to {len(owner_of):,} of the wallets.")
    if rows := reading.set_aside.height:
        were = "1 row was" if rows == 1 else f"{rows:,} rows were"
        summary.append(f"{were} set aside, as the end of this page explains.")
    if minimum := options.get("minimum"):
        summary.append(f"A stake under the minimum of {minimum:,.15g} has no weight.")
    return Holders("", voters, summary, account, rule=reading.rule)


def read_funds(data: Path) -> dict[str, Holders]:
    """The funds that have stake, by their number."""
    numbers = funds_with_stake(data)
    if not numbers:
        raise InputError(f"No fund in {data} has stake. Ingest a snapshot or a table of holders.")
    return {str(number): _read_fund(data, number) for number in numbers}


def _read_fund(data: Path, number: int) -> Holders:
    info = fund_info(data, number)
    # The cautions say more plainly what these warnings would.
    with _recording():
        reading = read_file_or_fund(data, fund=number, rules=None)
    voters, account = Electorate.of(reading.voters), [file.in_words for file in info.files]
    summary = [f"Fund {number}:", *_count(voters)]
    fund = Holders(f"Fund {number}", voters, summary, account + info.notes, rule=reading.rule)
    fund.is_partial = "stake" not in info.tables
    if fund.is_partial:
        fund.cautions.append(_PARTIAL.format(number))
    for name, value in reading.rule.items():
        if value != 1:
            fund.cautions.append(f"Fund {number} was tallied with the {name} {value:.4g}.")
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


def _count(voters: Electorate) -> list[str]:
    empty = int((voters.stakes == 0).sum())
    without = f". Those with no stake ({empty:,}) are not drawn" if empty else ""
    return [f"{count(len(voters.stakes), 'holder')}{without}."]


@contextmanager
def _recording() -> Iterator[list[str]]:
    """A list that holds whalepower's warnings once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages += [str(each.message) for each in caught if each.category is WhalepowerWarning]
