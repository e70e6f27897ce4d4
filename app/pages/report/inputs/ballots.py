"""Real ballots for a report: who cast them, and whose were decisive."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.words import rule_and_assumptions
from whalepower.analysis.decisive import Decisiveness
from whalepower.catalyst_etl import (
    BallotReading,
    NoWeights,
    decimals_of,
    read_with_account,
    spelt_as,
)
from whalepower.core.electorate import Electorate, Reading
from whalepower.core.tree import CHOICES, Tree
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes
from whalepower.pages.report.inputs.subject import RealVotes, Subject
from whalepower.pages.report.inputs.table import add_source
from whalepower.pages.wording import percent, with_lead

# Stakes move between a ballot and the table, but by no larger a factor than this in the median.
_MOST_DRIFT = 100
# Voters whom the table lacks may weigh this share of it, without moving its figures by much.
_MOST_STRANGERS = 0.05


def read_ballots(
    path: Path, table: Electorate | None, tree: Tree | None, choices: Any, options: dict[str, Any]
) -> BallotReading:
    """Ballots that have no weight take the `table`'s. Whom the user left out of it has none."""
    excluded = table.readings[0].excluded if table else ()
    how = {"choices": choices, "holder_options": None, "fund": None} | options
    try:
        with suppress(NoWeights):
            return read_with_account(path, excluded, tree, holders=None, **how)
        if table:
            return read_with_account(path, excluded, tree, holders=table, **how)
    except InputError as error:
        names_an_option = error.option not in (None, "choice", "choices")
        hint = " For the ballots of a report, write --NAME VALUE as --ballot-option NAME=VALUE."
        raise InputError(f"{error}{hint * names_an_option}") from None
    raise InputError(
        f"The ballots in {path} have no weight. Give a table of holders as FILE, or name the "
        "column with --ballot-option weight-column=NAME. If all weigh the same, give "
        "--ballot-option one-vote-each."
    )


def as_voters(table: Electorate | None, ballots: Ballots, unit: str | None) -> Electorate:
    """The electorate of the models. Where there is no table, those who voted stand in for it."""
    if table:
        return replace(table, stakes=as_stakes(table.stakes))
    if not ballots.stake.any():
        raise InputError("Every ballot has a weight of 0. Check the column of weights.")
    return Electorate(
        ballots.stake,
        ballots.voters.to_list(),
        ballots.bodies,
        unit=unit,
        decimals=decimals_of(unit or "token"),
        readings=(Reading("its voters are the holders", [], None),),
    )


def under_rule(voters: Electorate, count: Count, tree: Tree) -> Electorate:
    """In the bodies that the count has found, and with predefined options only if they count."""
    wallets = count.roll.wallets
    if tree.bodies and count.roll.has_table:
        absent = tuple(
            body for body in wallets.absent if body in count.rules.distinct[tree.name].bodies
        )
        voters = replace(voters, bodies=wallets.marks("bodies")[: voters.size], absent=absent)
    if tree.counts_defaults:
        return voters
    holders = voters.take(np.flatnonzero(~voters.marks("are_options")))
    return replace(holders, defaults=None, are_options=None)


def compare_with_table(
    ballots: Ballots, table: Electorate, path: Path, *, is_complete: bool
) -> list[str]:
    """The two must be of one electorate, in one unit. Returns what a reader must be told.

    Some voters will have left since they voted. If they weigh much, the table lacks holders.
    """
    wallets = pl.DataFrame({"voter": table.names, "stake": table.stakes.astype(float)})
    spelt = spelt_as(ballots.voters, wallets["voter"])
    voted = pl.DataFrame({"name": ballots.voters, "voter": spelt, "weight": ballots.stake})
    known = voted.join(wallets, "voter")
    if known.is_empty():
        raise InputError(
            f"No voter in {path}, such as {ballots.voters[0]!r}, is in the table of holders, whose "
            f"names are like {wallets['voter'][0]!r}. Use the same names, or leave out the table."
        )
    both = known.filter(pl.col("weight") > 0, pl.col("stake") > 0)
    factor = both.select((pl.col("weight") / pl.col("stake")).median()).item()
    if factor is not None and not 1 / _MOST_DRIFT < factor < _MOST_DRIFT:
        raise InputError(
            f"The weights in {path} are about {factor:.2g} times the same voters' stakes in the "
            "table of holders. Give both in one unit, or leave out the table."
        )
    strangers = voted.filter(spelt.is_null(), pl.col("weight") > 0).sort("weight", descending=True)
    if strangers.is_empty():
        return []
    share = float(strangers["weight"].sum()) / float(wallets["stake"].sum())
    lead = f"The table of holders lacks {len(strangers):,} of those who voted"
    weight = f"who weigh {percent(share)} of its total"
    if share > _MOST_STRANGERS and not is_complete:
        raise InputError(
            f"{path}: {lead}, such as {strangers['name'][0]!r}, {weight}. Add them to the table, "
            "or leave out the table to take the holders from the ballots. If they hold no stake "
            "any longer, give --complete."
        )
    detail = "Their ballots count in what really happened, and they have no part in the models."
    return [with_lead(f"{lead}, {weight}.", detail)]


def add_ballots(subject: Subject, path: Path, reading: BallotReading, count: Count) -> None:
    """Count them by owner, and fit the model of the voters to them."""
    assert subject.holders is not None and subject.vote is not None
    add_source(subject, path, reading.description, reading.notes)
    if reading.holders is not None:
        lead = "The ballots have no weights of their own."
        detail = "They are counted with the table's stakes, so real results may differ."
        subject.cautions.append(with_lead(lead, detail))
    if owners := subject.vote.wallets.owners:
        count = count.under(replace(count.terms, owners=owners))
    result = Decisiveness(count)
    rule, said = rule_and_assumptions(count, subject.holders.units)
    subject.assumptions += [f"In the count of the ballots, {each}." for each in said]
    if len(set(count.roots)) > 1:
        subject.assumptions.append(
            "The rule differs by proposal. The models take the commonest, at its middle quorum."
        )
    voters = result.voters.select("voter", "ballots", decisive="decisive_ballots")
    names = spelt_as(voters["voter"], pl.Series(subject.holders.names)).fill_null(voters["voter"])
    voters = voters.with_columns(voter=names).sort("decisive", descending=True, maintain_order=True)
    counts = dict(voters.select("voter", "decisive").rows())
    # A name that the table repeats is counted for the largest who bears it.
    of_holders = np.array([counts.pop(name, 0) for name in subject.holders.names])
    subject.count = RealVotes(result, rule, voters, of_holders)
    _fit(subject, count)


def _fit(subject: Subject, count: Count) -> None:
    """To the ballots of the main threshold's body. An owner has one ballot on each side."""
    assert subject.vote is not None
    roll, ballots, body = count.roll, count.roll.ballots, subject.vote.rule.root().main.body
    inside = (roll.wallets.marks("bodies") == body) if body else np.full(roll.wallets.size, True)
    voter = roll.wallet if count.owner is None else count.owner[roll.wallet]
    columns = {"proposal": ballots.proposal, "voter": voter, "choice": ballots.choice}
    rows = pl.DataFrame(columns | {"weight": ballots.weight}).filter(inside[roll.wallet])
    rows = rows.group_by(*columns, maintain_order=True).sum()
    is_again = ~pl.struct("proposal", "voter").is_first_distinct()
    rows = rows.with_columns(
        voter=pl.format("{} {}", "voter", is_again * pl.col("choice")),
        choice=pl.Series(CHOICES).gather(rows["choice"]),
    )
    subject.fit(body, ballots=rows, stakes=roll.stakes[inside] if roll.has_table else None)
