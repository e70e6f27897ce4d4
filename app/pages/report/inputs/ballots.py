"""Real ballots for a report: who cast them, and whose were decisive."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.ballots import Ballots
from whalepower.analysis.decisive import count_ballots
from whalepower.analysis.proposal_rules import ProposalRules
from whalepower.catalyst_etl import (
    BallotReading,
    NoWeights,
    decimals_of,
    from_units,
    read_with_account,
    spelt_as,
)
from whalepower.core.electorate import Electorate, Reading
from whalepower.errors import InputError
from whalepower.pages.report.inputs.subject import Count, Subject
from whalepower.pages.report.inputs.table import add_source
from whalepower.pages.wording import percent, with_lead

# Stakes move between a ballot and the table, but by no larger a factor than this in the median.
_MOST_DRIFT = 100
# Voters whom the table lacks may weigh this share of it, without moving its figures by much.
_MOST_STRANGERS = 0.05


def read_ballots(
    path: Path, table: Electorate | None, choices: Any, options: dict[str, Any]
) -> BallotReading:
    """Ballots that have no weight take the `table`'s. Whom the user left out of it has none."""
    excluded = table.readings[0].excluded if table else ()
    how = {"choices": choices, "holder_options": None, "fund": None} | options
    try:
        with suppress(NoWeights):
            return read_with_account(path, excluded, holders=None, **how)
        if table:
            return read_with_account(path, excluded, holders=_as_frame(table), **how)
    except InputError as error:
        names_an_option = error.option not in (None, "choice", "choices")
        hint = " For the ballots of a report, write --NAME VALUE as --ballot-option NAME=VALUE."
        raise InputError(f"{error}{hint * names_an_option}") from None
    raise InputError(
        f"The ballots in {path} have no weight. Give a table of holders as FILE, or name the "
        "column with --ballot-option weight-column=NAME. If all weigh the same, give "
        "--ballot-option one-vote-each."
    )


def voters_as_holders(reading: BallotReading, unit: str | None) -> Electorate:
    """Where there is no table of holders, those who voted stand in for it."""
    ballots = Ballots.of(reading.ballots)
    if not ballots.stake.any():
        raise InputError("Every ballot has a weight of 0. Check the column of weights.")
    return Electorate(
        ballots.stake,
        ballots.voters.to_list(),
        unit=unit,
        decimals=decimals_of(unit or "token"),
        readings=(Reading("its voters are the holders", [], None),),
    )


def _as_frame(table: Electorate) -> pl.DataFrame:
    return pl.DataFrame({"voter": table.names, "stake": table.stakes})


def add_ballots(
    subject: Subject,
    path: Path,
    reading: BallotReading,
    table: Electorate,
    rule: dict[str, Any],
    *,
    is_complete: bool,
) -> pl.DataFrame:
    """Count the ballots under `rule`, which holds options of `decisive`. Returns them by owner."""
    assert subject.holders is not None and subject.vote is not None
    wallets, owners = _as_frame(table), subject.vote.wallets.owners
    add_source(subject, path, reading.description, reading.notes)
    if reading.stakes is not None:
        lead = "The ballots have no weights of their own."
        detail = "They are counted with the table's stakes, so real results may differ."
        subject.cautions.append(with_lead(lead, detail))
    ballots, strangers = _as_the_table_spells_them(reading.ballots, wallets, path)
    total = float(wallets["stake"].cast(pl.Float64).sum())
    if strangers.height:
        share = float(strangers["weight"].sum()) / total
        _tell_of_strangers(subject, strangers["name"], share, path, is_complete=is_complete)
    checked = Ballots.of(ballots)
    rules = ProposalRules.of(checked, **rule)
    owner_of: dict[str, str] = {}
    if owners:
        ballots, owner_of = _by_owner(ballots, checked, owners)
        checked = Ballots.of(ballots)
    result = count_ballots(checked, rules, total)
    voters = (
        ballots.select(pl.col("voter").replace(owner_of), "proposal", decisive=result.is_decisive)
        .group_by("voter", maintain_order=True)
        .agg(ballots=pl.col("proposal").n_unique(), decisive=pl.col("decisive").sum())
        .sort("decisive", descending=True, maintain_order=True)
    )
    counts = dict(voters.select("voter", "decisive").rows())
    # A name that the table repeats is counted for the largest who bears it.
    of_holders = np.array([counts.pop(name, 0) for name in subject.holders.names])
    subject.count = Count(result.proposals, voters, of_holders, result.rule)
    return ballots


def _as_the_table_spells_them(
    ballots: pl.DataFrame, wallets: pl.DataFrame, path: Path
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The ballots with the table's names, and the voters whom it lacks, the heaviest first.

    The two must be of one electorate, in one unit.
    """
    checked = Ballots.of(ballots)
    spelt = spelt_as(checked.voters, wallets["voter"])
    voted = pl.DataFrame({"name": checked.voters, "voter": spelt, "weight": checked.stake})
    known = voted.join(wallets, "voter")
    if known.is_empty():
        raise InputError(
            f"No voter in {path}, such as {checked.voters[0]!r}, is in the table of holders, whose "
            f"names are like {wallets['voter'][0]!r}. Use the same names, or leave out the table."
        )
    both = known.filter(pl.col("weight") > 0, pl.col("stake") > 0)
    factor = both.select((pl.col("weight") / pl.col("stake")).median()).item()
    if factor is not None and not 1 / _MOST_DRIFT < factor < _MOST_DRIFT:
        raise InputError(
            f"The weights in {path} are about {factor:.2g} times the same voters' stakes in the "
            "table of holders. Give both in one unit, or leave out the table."
        )
    text = ballots.with_columns(pl.col("proposal", "voter", "choice").cast(pl.String))
    text = text.with_columns(pl.col("voter").replace(dict(known.select("name", "voter").rows())))
    return text, voted.filter(spelt.is_null()).sort("weight", descending=True, maintain_order=True)


def _tell_of_strangers(
    subject: Subject, names: pl.Series, share: float, path: Path, *, is_complete: bool
) -> None:
    """Some voters will have left since they voted. If they weigh much, the table lacks holders."""
    lead = f"The table of holders lacks {len(names):,} of those who voted"
    weight = f"who weigh {percent(share)} of its total"
    if share > _MOST_STRANGERS and not is_complete:
        raise InputError(
            f"{path}: {lead}, such as {names[0]!r}, {weight}. Add them to the table, or leave out "
            "the table to take the holders from the ballots. If they hold no stake any longer, "
            "give --complete."
        )
    detail = "Their ballots count in what really happened, and they have no part in the models."
    subject.cautions.append(with_lead(f"{lead}, {weight}.", detail))


def _by_owner(
    ballots: pl.DataFrame, checked: Ballots, owners: Mapping[Any, Any]
) -> tuple[pl.DataFrame, dict[str, str]]:
    """Join the ballots that an owner cast for one side, and say whose each new voter is.

    An owner whose wallets disagree has a ballot on each side, so a side gets a voter of its own.
    """
    joined, owner_of = set(owners.values()), {}
    totals: Counter[tuple[str, str, str]] = Counter()
    rows = ballots.select("proposal", "voter", "choice")[checked.row].iter_rows()
    for (proposal, voter, choice), units in zip(rows, checked.units.tolist(), strict=True):
        if (owner := owners.get(voter, voter)) in joined:
            voter = f"{owner}\0{choice}"
            owner_of[voter] = owner
        totals[proposal, voter, choice] += units
    merged = pl.DataFrame(list(totals), ["proposal", "voter", "choice"], orient="row")
    return merged.with_columns(weight=from_units(totals.values(), checked.decimals)), owner_of
