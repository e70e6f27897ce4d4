"""Who decided real votes: each proposal's margin, and the ballots that could have turned it.

A voter who changes sides leaves Yes + No as it was, and so the Yes weight that wins stays the same.
A result therefore turns when a fixed weight leaves the side that won. A ballot of that side is
decisive if it weighs so much alone, and the fewest voters who do so together are its heaviest.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from whalepower.analysis.ballots import CHOICES, NO, YES, Ballots
from whalepower.analysis.proposal_rules import ProposalRules


@dataclass(frozen=True, eq=False)
class Decisiveness:
    """What `decisive` finds.

    Attributes
    ----------
    proposals
        A row for each, in the order of the ballots: ``proposal``, ``passed``, the exact weights
        ``yes``, ``no`` and ``abstain``, ``margin``, ``fewest_voters``, ``ballots``,
        ``decisive_ballots``, ``quota`` and ``quorum``. The margin is Yes less the Yes weight that
        the rule asks for. ``fewest_voters`` is null where no change of sides would turn it.
    voters
        A row for each, the largest first: ``voter``, ``share`` of stake, ``ballots``, ``turnout``
        (over all proposals), ``decisive_ballots``, ``decisive_rate`` (over their own ballots),
        ``decisive_share`` (of all decisive ballots), and the ``ratio`` of that to their share.
    is_decisive
        For each row of the ballots, whether it was decisive.
    rule
        The rule that was applied, in a sentence.
    """

    proposals: pl.DataFrame
    voters: pl.DataFrame
    is_decisive: pl.Series
    rule: str

    @property
    def passed(self) -> int:
        """How many proposals passed."""
        return int(self.proposals["passed"].sum())

    @property
    def decisive_ballots(self) -> int:
        """How many ballots were decisive."""
        return int(self.is_decisive.sum())


def decisive(
    ballots: Any,
    quota: Any = None,
    *,
    strict: bool | None = None,
    quorum: Any = 0,
    stakes: Any = None,
) -> Decisiveness:
    """Find each proposal's result, and the ballots whose opposite vote would have changed it.

    Sums and comparisons are exact, and a float counts as the decimal that was typed. An abstention
    has no opposite, so it is never decisive. A proposal with no weight for or against it fails.

    Parameters
    ----------
    ballots
        What `read_ballots` returns, or a Polars or pandas frame with the same four columns.
    quota
        The share of Yes and No together that Yes must reach, such as ``0.5``, ``"2/3"`` or
        ``"67%"``. Without one, a proposal needs more Yes than No.
    strict
        Pass only above the quota, so that a tie fails. By default, only if no quota is given. It
        has no bearing on the quorum.
    quorum
        The least Yes weight that can win, or a share of all stake such as ``"4%"``. Like the quota,
        it may differ by proposal: give a dict, a pandas Series, or a frame or file with a column
        ``quorum`` (``quota``) or ``threshold``.
    stakes
        The whole electorate's, in the unit of the weights. A voter's share is their mean weight
        over the total of these, or without them, over the total of those who cast a ballot.

    Examples
    --------
    >>> votes = {"voter": ["ash", "birch", "cedar"], "choice": ["yes", "yes", "no"]}
    >>> result = wp.decisive(pl.DataFrame({"proposal": "1", **votes, "weight": [5, 1, 3]}))
    >>> result.proposals.select("passed", "margin", "fewest_voters").row(0)
    (True, 1.5, 1)
    >>> result.voters.filter(decisive_ballots=1)["voter"].to_list()
    ['ash']
    """
    checked = Ballots.of(ballots)
    total_stake = checked.total_stake(stakes)
    rules = ProposalRules.of(checked, quota, strict=strict, quorum=quorum, stakes=stakes)
    return count_ballots(checked, rules, total_stake)


def count_ballots(ballots: Ballots, rules: ProposalRules, total_stake: float) -> Decisiveness:
    proposals, turns = _proposals(ballots, rules.quotas, rules.quorums, rules.strict)
    is_decisive = np.zeros(len(turns), bool)
    is_decisive[ballots.row] = turns
    voters = _voters(ballots, turns, total_stake)
    return Decisiveness(proposals, voters, pl.Series("is_decisive", is_decisive), rules.in_words)


def _proposals(
    ballots: Ballots, quotas: list[Fraction], quorums: list[Fraction], strict: bool
) -> tuple[pl.DataFrame, np.ndarray]:
    """The table of proposals, and which ballots were decisive."""
    count, unit = len(ballots.proposals), 10**ballots.decimals
    sizes = np.bincount(
        ballots.proposal * len(CHOICES) + ballots.choice, None, count * len(CHOICES)
    )
    # The ballots of one choice on one proposal are a run, whose weight is a difference of two sums.
    ends = sizes.cumsum().reshape(count, -1)
    starts = ends - sizes.reshape(count, -1)
    running = np.concatenate([[0], ballots.units]).cumsum()
    totals = (running[ends] - running[starts]).astype(object)
    yes, cast = totals[:, YES], totals[:, YES] + totals[:, NO]
    to_win, margin = _against_rule(yes, cast, quotas, quorums, unit, strict)
    passed = yes >= to_win

    winners = np.arange(count), np.where(passed, YES, NO)
    to_turn = np.where(passed, yes - to_win + 1, to_win - yes)
    can_turn = to_turn <= totals[winners]
    to_turn = np.where(can_turn, to_turn, 0).astype(running.dtype)
    fewest = np.searchsorted(running, running[starts[winners]] + to_turn) - starts[winners]
    of = ballots.proposal
    turns = can_turn[of] & (ballots.choice == winners[1][of]) & (ballots.units >= to_turn[of])

    weights = ballots.as_weights(totals.T.ravel())
    table = {
        "proposal": ballots.proposals,
        "passed": passed,
        **{
            name: weights.slice(at * count, count)
            for at, name in enumerate(["yes", "no", "abstain"])
        },
        "margin": margin,
        "fewest_voters": pl.Series(fewest).set(pl.Series(~can_turn), None),
        "ballots": np.bincount(of),
        "decisive_ballots": np.bincount(of[turns], minlength=count),
        "quota": np.array(quotas, float),
        "quorum": np.array(quorums, float),
    }
    return pl.DataFrame(table), turns


def _against_rule(
    yes: np.ndarray,
    cast: np.ndarray,
    quotas: list[Fraction],
    quorums: list[Fraction],
    unit: int,
    strict: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The fewest whole units of Yes that win, and the margin as a weight, in Python's integers."""
    to_win, margins = [np.where(cast == 0, 1, 0).astype(object)], []
    for fractions, whole, is_strict in (quotas, cast, strict), (quorums, unit, False):
        above, below = np.array([each.as_integer_ratio() for each in fractions], object).T
        to_win.append(above * whole // below + 1 if is_strict else -(-above * whole // below))
        margins.append((yes * below - above * whole) / (below * unit))
    return np.max(to_win, axis=0), np.min(margins, axis=0).astype(float)


def _voters(ballots: Ballots, turns: np.ndarray, total_stake: float) -> pl.DataFrame:
    counts = {
        "voter": ballots.voters,
        "stake": ballots.stake,
        "ballots": np.bincount(ballots.voter),
        "decisive_ballots": np.bincount(ballots.voter[turns], minlength=len(ballots.voters)),
    }
    share, decided = pl.col("stake") / total_stake, pl.col("decisive_ballots")
    table = pl.DataFrame(counts).select(
        "voter",
        share.alias("share"),
        "ballots",
        (pl.col("ballots") / len(ballots.proposals)).alias("turnout"),
        decided,
        decisive_rate=decided / pl.col("ballots"),
        decisive_share=decided / decided.sum(),
        ratio=decided / decided.sum() / share,
    )
    return table.fill_nan(None).sort("share", descending=True, maintain_order=True)
