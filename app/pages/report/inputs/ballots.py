"""Real ballots for a report: who cast them, and whose were decisive."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.counting.ballots import Ballots
from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.words import rule_and_assumptions
from whalepower.analysis.decisive import Decisiveness
from whalepower.analysis.habits.models import fit_to_main_body
from whalepower.catalyst_etl import (
    BallotReading,
    NoWeights,
    decimals_of,
    is_download,
    open_download,
    read_with_account,
    spelt_as,
)
from whalepower.core.electorate import Electorate, Reading
from whalepower.core.periods import Periods
from whalepower.core.rule_words import name_of
from whalepower.core.tree import STAKE, Tree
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
    path: Path, table: Periods | None, tree: Tree | None, choices: Any, options: dict[str, Any]
) -> tuple[BallotReading, bool]:
    """Ballots with no weight take the `table`'s. It also returns whether they have their own.

    Whom the user left out of the table has no ballot.
    """
    readings = table.latest.readings if table else ()
    excluded = [name for each in readings for name in each.excluded]
    how: dict[str, Any] = {"choices": choices, "holder_options": None, "fund": None} | options
    read = partial(read_with_account, path, excluded, tree, **how)
    try:
        if table and is_download(path) and open_download(path).holders:
            return read(holders=table), False
        if table and len(table.each) > 1:
            # Ballots that have weights can be counted even if their periods are not known.
            with suppress(InputError, NoWeights):
                return read(holders=table, own_weights=True), True
        with suppress(NoWeights):
            return read(holders=None), True
        if table:
            return read(holders=table), False
    except InputError as error:
        names_an_option = error.option not in (None, "choice", "choices")
        hint = " For the ballots of a report, write --NAME VALUE as --ballot-option NAME=VALUE."
        raise InputError(f"{error}{hint * names_an_option}") from None
    raise InputError(
        f"The ballots in {path} have no weight. Give a table of holders as FILE, or name the "
        "column with --ballot-option weight-column=NAME. If all weigh the same, give "
        "--ballot-option one-vote-each."
    )


def as_voters(ballots: Ballots, unit: str | None) -> Electorate:
    """Where there is no table, those who voted stand in for it."""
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


def in_bodies(voters: Electorate, count: Count, tree: Tree) -> Electorate:
    """A table that names no body is of the one that the count has found."""
    wallets = count.roll.wallets
    if not (tree.bodies and count.roll.has_table):
        return voters
    if not voters.marks("bodies").any():
        voters = voters.in_body(wallets.marks("bodies")[0])
    own = count.rules.distinct.get(tree.name, tree).bodies
    return replace(voters, absent=tuple(body for body in wallets.absent if body in own))


def under_rule(voters: Electorate, tree: Tree) -> Electorate:
    """The electorate of the models, without the bodies and predefined options that have no say."""
    bodies = voters.marks("bodies")
    if all(each.body for each in tree.root.thresholds()) and bodies.all():
        seats = {body: size for body, size in voters.seats.items() if body in tree.bodies}
        if (members := np.flatnonzero(np.isin(bodies, tree.bodies))).size:
            voters = replace(voters.take(members), seats=seats)
    voters = replace(voters, stakes=as_stakes(voters.stakes))
    if tree.counts_defaults:
        return voters
    holders = voters.take(np.flatnonzero(~voters.marks("are_options")))
    return replace(holders, defaults=None, are_options=None)


def compare_with_table(
    ballots: Ballots, history: Periods, path: Path, *, is_complete: bool
) -> list[str]:
    """The two must be of one electorate, in one unit. Returns what a reader must be told.

    Some voters will have left since they voted. If they weigh much, the table lacks holders.
    """
    wallets = pl.concat(
        pl.DataFrame({"voter": each.names, "stake": each.stakes.astype(float)})
        for each in history.each.values()
    ).unique("voter", keep="last", maintain_order=True)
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
    if strangers.is_empty() or history.latest.is_partial:
        return []
    share = float(strangers["weight"].sum()) / history.latest.stakes.astype(float).sum()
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


def add_ballots(
    subject: Subject, path: Path, reading: BallotReading, count: Count, owners: dict[Any, Any]
) -> None:
    """Count them by owner, and fit the model of the voters to them."""
    assert subject.holders is not None
    file = open_download(path).ballots if is_download(path) else path
    add_source(subject, file, reading.description, reading.notes)
    if owners:
        count = count.under(replace(count.terms, owners=owners))
    result = Decisiveness(count)
    rule, said = rule_and_assumptions(count, subject.holders.units)
    subject.assumptions += [f"In the count of the ballots, {each}." for each in said]
    if len(set(count.roots)) > 1:
        which = "the commonest" + " that can pass" * any(each.never_passes for each in count.roots)
        subject.assumptions.append(
            f"The rule differs by proposal. The models take {which}, at its middle quorum."
        )
    voters = result.voters.select("voter", "ballots", decisive="decisive_ballots")
    names = spelt_as(voters["voter"], pl.Series(subject.holders.names)).fill_null(voters["voter"])
    voters = voters.with_columns(voter=names).sort("decisive", descending=True, maintain_order=True)
    counts = dict(voters.select("voter", "decisive").rows())
    # A name that the table repeats is counted for the largest who bears it.
    of_holders = np.array([counts.pop(name, 0) for name in subject.holders.names])
    parts = (part for root in set(count.roots) for part in root.thresholds())
    of_stake = [name_of(part) for part in parts if part.weight == STAKE]
    subject.count = RealVotes(result, rule, voters, of_holders, of_stake)
    assert subject.vote is not None
    body = subject.vote.rule.root().main.body
    subject.fit(partial(fit_to_main_body, count, body), body)
    subject.fit_habits(result)
