"""A report's subject from what a data folder holds about one fund."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from whalepower.analysis.approval_fit import fit_approval
from whalepower.catalyst_etl import (
    LOVELACE,
    REGISTERED_TOLERANCE,
    FundInfo,
    Replay,
    Rulebook,
    fund_info,
    load_weights,
    replay,
    require_linear_tallies,
)
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.errors import InputError
from whalepower.pages.report.inputs.subject import Holders, Subject
from whalepower.pages.report.inputs.table import Asked, add_quotas, add_voters
from whalepower.pages.synthetic import FUND13_ADA
from whalepower.pages.wording import count, percent, short_amount, with_lead

# For a fund with no results: the quota that the paper studies, and lower ones, as real funds have.
ASSUMED_QUOTAS = (0.07, 0.01, 0.03)
# The largest stakes that Zhang et al. give, for funds whose list of stake is not public.
PUBLISHED_LARGEST_ADA = {13: FUND13_ADA["max"]}


def from_fund(data: Path, number: int, asked: Asked) -> Subject:
    """Any quotas or rule that were asked for take the place of the quotas that its results give."""
    info = fund_info(data, number)
    is_catalyst = number in Rulebook.load(None).funds and info.coin == "ADA"
    kind = "a synthetic " if info.synthetic else "Catalyst " * is_catalyst
    subject = Subject(f"{kind}Fund {number}", notes=list(info.notes), checksums=info.inputs)
    subject.sources = [file.in_words for file in info.files]
    if info.synthetic:
        subject.is_synthetic = True
        lead = "This page is made from synthetic data."
        subject.cautions.append(with_lead(lead, f"It does not describe the real Fund {number}."))
    has_stake = "stake" in info.tables or "active" in info.tables
    _add_results(subject, data, info, required=not has_stake)
    if has_stake:
        _add_holders(subject, data, info, asked, is_catalyst)
        _add_quotas(subject, asked)
    else:
        lead = "No list of this fund's holders is at hand."
        subject.cautions.append(with_lead(lead, "So the page shows results, and not power."))
        if number in PUBLISHED_LARGEST_ADA and not info.synthetic:
            subject.published_largest = PUBLISHED_LARGEST_ADA[number] * LOVELACE
    return subject


def _add_results(subject: Subject, data: Path, info: FundInfo, *, required: bool) -> None:
    try:
        if required or "proposals" in info.tables:
            require_linear_tallies(info.fund, data)
            subject.results = replay(data, info.fund)
    except InputError as error:
        # While a fund is open, its proposals are known and its tallies are not.
        if required:
            raise
        subject.assumptions.append(str(error))
    if subject.results and (mismatches := subject.results.summary()["mismatches"]):
        lead = f"The rules and the official results differ on {count(mismatches, 'proposal')}."
        subject.cautions.append(with_lead(lead, "Margins and quotas follow the rules."))


def _add_holders(
    subject: Subject, data: Path, info: FundInfo, asked: Asked, has_keys: bool
) -> None:
    is_whole = "stake" in info.tables
    add_voters(
        subject,
        electorate_for(data, asked.rule, asked.owners, fund=info.fund),
        asked,
        coin=asked.coin or info.coin,
        are_named=not has_keys,
        noun="holder" if is_whole else "listed voter",
    )
    subject.lacks_voters = not is_whole and info.active_is_partial and subject.results is not None
    subject.tallied = _as_tallied(subject, data, info)
    stake = subject.tallied.stake
    subject.cautions += _doubts(subject, info, int(stake.sum()), is_whole=is_whole)
    if subject.results and not subject.lacks_voters:
        yes = subject.results.proposals["yes"].to_numpy()
        subject.fit(partial(fit_approval, yes / stake.sum(), stake))


def _as_tallied(subject: Subject, data: Path, info: FundInfo) -> Holders:
    assert subject.holders is not None and subject.vote is not None
    if not info.reform.keys() - {"exponent"}:
        return subject.holders
    # The wallets come largest first too, and those with no weight last.
    weights, vote = load_weights(data, info.fund), subject.vote
    totals = np.zeros(len(vote.voter_stakes), np.int64)
    np.add.at(totals, vote.voter_of_each_wallet[: len(weights)], weights)
    return replace(subject.holders, stake=np.sort(totals[totals > 0])[::-1])


def _doubts(subject: Subject, info: FundInfo, total: int, *, is_whole: bool) -> list[str]:
    registered = info.registered_lovelace
    if not is_whole:
        part = (
            f"It covers {percent(total / registered, 2)} of registered stake." if registered else ""
        )
        if subject.lacks_voters:
            lead = "The list of voters is partial, and larger ones may be missing."
            return [with_lead(lead, part, "So the findings rest on the results.")]
        return [with_lead("The list has only people who voted, and may be incomplete.", part)]
    if registered and abs(total / registered - 1) > REGISTERED_TOLERANCE:
        listed, stated = (short_amount(each / LOVELACE, info.coin) for each in (total, registered))
        detail = f"The list adds up to {listed}, and the results give {stated} as registered."
        return [with_lead("The list of stake and the results disagree.", detail)]
    return []


def _add_quotas(subject: Subject, asked: Asked) -> None:
    assert subject.tallied is not None
    real = _category_quotas(subject.results, int(subject.tallied.stake.sum()))
    if asked.quotas or asked.rule.tree.name or not real:
        add_quotas(subject, asked, ASSUMED_QUOTAS)
        return
    typical = real[(len(real) - 1) // 2]
    subject.quotas, subject.origin = tuple(dict.fromkeys([typical, *real])), "results"
    subject.assumptions.append(
        "Catalyst has no fixed quota: proposals compete for a budget. A category's quota is taken "
        "to be the Yes stake of its last winner, and the typical quota is the middle one of those."
    )


def _category_quotas(results: Replay | None, total: int) -> list[float]:
    """Each category's effective quota, the lowest first.

    It is rounded as it is printed, so that typing the printed quota gives the printed result.
    """
    if results is None:
        return []
    # A partial list of voters may hold less stake than a proposal won, which gives no quota.
    usable = results.categories.filter(pl.col("last_funded_yes").is_between(0, total, "none"))
    quotas = (float(f"{yes / total:.3g}") for yes in usable["last_funded_yes"].sort())
    return [quota for quota in quotas if quota < 1]
