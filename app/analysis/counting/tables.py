"""A count's tables."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from whalepower.analysis.counting.count import Count
from whalepower.analysis.counting.rules import distinct
from whalepower.catalyst_etl import as_weights, encode
from whalepower.core.poll import Poll
from whalepower.core.rule_words import name_of
from whalepower.core.tree import ABSTAIN, CHOICES, VETO, YES, Part


class Counted(NamedTuple):
    """`decides` marks one row of each decisive ballot, in the order of the coded ballots."""

    proposals: pl.DataFrame
    voters: pl.DataFrame
    is_decisive: pl.Series
    decides: np.ndarray


def counted(count: Count) -> Counted:
    ballots, rows = count.roll.ballots, []
    is_first, turns = np.zeros((2, len(ballots.row)), bool)
    for turnout, poll in count.polls():
        turns[turnout.rows] = poll.is_decisive[turnout.place]
        firsts: Any = slice(None)
        if len(turnout.voters) < len(turnout.place):
            firsts = np.unique(turnout.place, return_index=True)[1]
        is_first[turnout.rows][firsts] = True
        rows.append(_row(count.roots[turnout.proposal], poll))
    own = dict(zip(rows[0], zip(*(row.values() for row in rows), strict=True), strict=True))
    decides, decimals = turns & is_first, count.roll.decimals
    weights = as_weights([each for name in CHOICES for each in own[name]], decimals)
    sums = {name: weights.slice(at * len(rows), len(rows)) for at, name in enumerate(CHOICES)}
    table = {
        "proposal": ballots.proposals,
        "passed": own["passed"],
        **{name: sums[name] for name in CHOICES[:VETO]},
        "margin": own["margin"],
        "fewest_voters": pl.Series(own["fewest_voters"], dtype=pl.Int64),
        "ballots": np.add.reduceat(is_first, ballots.bounds[:-1], dtype=np.int64),
        "decisive_ballots": np.bincount(ballots.proposal[decides], minlength=len(rows)),
        "quota": pl.Series(own["quota"], dtype=pl.Float64),
        "quorum": own["quorum"],
        "binds": own["binds"],
    }
    if any(own["veto"]):
        table["veto"] = sums["veto"]
    if any(part.needs_everyone for root in distinct(count.roots) for part in root.thresholds()):
        table["absent"] = sums["absent"]
    if len(count.rules.distinct) > 1:
        table["rule"] = [tree.name for tree in count.rules.trees]
    # Of a split ballot or an owner's wallets, only the rows on the winning side were decisive.
    at = np.flatnonzero(turns)
    has_won = (ballots.choice[at] == YES) == np.array(own["passed"])[ballots.proposal[at]]
    is_decisive = np.zeros(len(turns), bool)
    is_decisive[ballots.row[at]] = has_won & (ballots.choice[at] != ABSTAIN)
    voters = _voters(count, is_first, decides)
    return Counted(pl.DataFrame(table), voters, pl.Series("is_decisive", is_decisive), decides)


def _row(root: Part, poll: Poll) -> dict[str, Any]:
    """The weights are those of the main threshold. A fixed vote is among the absent."""
    tally = next(each.tally for each in poll.tests.values() if each.part is root.main)
    total, cast = sum(tally.sums), tally.cast
    weights = [each and each * tally.unit for each in (*cast, total - sum(cast))]
    return dict(zip(CHOICES, weights, strict=True)) | {
        "passed": poll.passed,
        "margin": float(poll.binding.margin),
        "fewest_voters": poll.fewest_changing_sides(),
        "quota": None if root.main.quota is None else float(root.main.quota),
        "quorum": float(root.quorum_of(total * tally.unit)),
        "binds": name_of(poll.binding.part),
    }


def _names(count: Count) -> tuple[pl.Series, np.ndarray]:
    """The voters' names, in which an owner stands for their wallets; and that of each ballot's."""
    roll, names = count.roll, count.roll.ballots.voters
    if count.owner is None:
        return names, np.arange(len(names))
    owners, wallets = count.wallets.owners or {}, count.wallets.names or []
    pairs = zip(names, roll.wallet_of_voter.tolist(), strict=True)
    own = [name if at < 0 else str(owners.get(wallets[at], name)) for name, at in pairs]
    names, positions = encode(pl.Series(own))
    return names, positions.to_numpy()


def _voters(count: Count, is_first: np.ndarray, decides: np.ndarray) -> pl.DataFrame:
    roll, ballots, (names, of_voter) = count.roll, count.roll.ballots, _names(count)
    bodies = np.zeros(roll.wallets.size, int)
    if count.rules.together.bodies:
        bodies = np.unique(roll.wallets.marks("bodies"), return_inverse=True)[1]
    periods = range(roll.period_of.max() + 1)
    by_period = np.array([np.bincount(bodies, roll.at(each).stakes) for each in periods])
    body, stake = bodies[roll.wallet_of_voter], ballots.stake
    totals = by_period[0, body]
    if len(periods) > 1:
        # Their share is then the mean of those in their ballots' periods.
        of_ballot = by_period[roll.period_of[ballots.proposal], body[ballots.voter]]
        parts = ballots.weight / np.where(of_ballot > 0, of_ballot, np.inf)
        stake = np.bincount(ballots.voter, parts) / np.bincount(ballots.voter, ballots.fractions)
        totals = (by_period.max(axis=0) > 0)[body]
    shares = stake / np.where((totals > 0) & (roll.wallet_of_voter >= 0), totals, np.nan)
    counts = {
        name: np.bincount(ballots.voter[rows], minlength=len(shares))
        for name, rows in (("cast", is_first), ("decided", decides))
    }
    own = pl.DataFrame({"voter": names.gather(of_voter), "share": shares, **counts})
    if count.owner is not None:
        own = own.group_by("voter", maintain_order=True).sum()
    share, cast, decided = pl.col("share"), pl.col("cast"), pl.col("decided")
    table = own.select(
        "voter",
        share,
        ballots=cast,
        turnout=cast / len(ballots.proposals),
        decisive_ballots=decided,
        decisive_rate=decided / cast,
        decisive_share=decided / decided.sum(),
        ratio=decided / decided.sum() / share,
    )
    return table.fill_nan(None).sort("share", descending=True, nulls_last=True, maintain_order=True)


def turning(count: Count) -> pl.DataFrame:
    step = Fraction(1, 10**count.roll.decimals)
    rows = [(poll.new_stake(step), count.fewest_of_all(each)) for each, poll in count.polls()]
    stakes, fewest = zip(*rows, strict=True)
    weights = as_weights([each or 0 for each in stakes], count.roll.decimals)
    new_stake = weights.scatter([at for at, each in enumerate(stakes) if each is None], None)
    return pl.DataFrame(
        {"new_stake": new_stake, "fewest_of_all": pl.Series(fewest, dtype=pl.Int64)}
    )


def newly_decisive(count: Count, now: Counted, before: Counted) -> pl.DataFrame:
    """An owner's ballot was decisive before if that of any of their wallets was."""
    ballots, (names, of_voter) = count.roll.ballots, _names(count)

    def pairs(rows: np.ndarray) -> pl.DataFrame:
        voters = names.gather(of_voter[ballots.voter[rows]])
        return pl.DataFrame({"proposal": ballots.proposal[rows], "voter": voters})

    new = pairs(now.decides).join(pairs(before.decides), ["proposal", "voter"], "anti")
    return new.group_by("voter").len("ballots").sort("ballots", "voter", descending=[True, False])
