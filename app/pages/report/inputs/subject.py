"""What a report is about: the holders, how they vote, and what really happened."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from markupsafe import Markup

from whalepower.analysis.approval_fit import ApprovalFit
from whalepower.analysis.concentration import nakamoto
from whalepower.analysis.decisive import Decisiveness
from whalepower.analysis.habits.fit import VoterFit, fit_voters
from whalepower.analysis.habits.models import model_of_fit
from whalepower.catalyst_etl import FEWEST_TO_FIT, Replay
from whalepower.core.model import Model
from whalepower.core.periods import Label, Periods
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.pages import wording
from whalepower.pages.report.games import ROUNDING


@dataclass(frozen=True)
class Holders:
    """The voters who hold any stake, the largest first. One coin is ``10 ** decimals`` of `stake`.

    `places` are their positions among all the voters. A partial list's crowd is none of them: it
    has the positions `crowd`, and `unlisted` is its stake in coins.
    """

    places: np.ndarray
    stake: np.ndarray
    names: list[str]
    decimals: int
    crowd: np.ndarray
    unlisted: float
    coin: str
    # Whether the names mean anything to a reader. Voting keys and row numbers do not.
    are_named: bool = True
    noun: str = "holder"

    @classmethod
    def of(cls, vote: Vote, **about: Any) -> Self:
        stakes, names = np.where(vote.shares[0] > 0, vote.voter_stakes, 0), vote.voters.names or []
        if not stakes.any():
            raise InputError("The rule gives no holder of the table a vote. Check its bodies.")
        crowd, decimals = np.flatnonzero(vote.voters.marks("are_unlisted")), vote.rows.decimals or 0
        unlisted, stakes[crowd] = stakes[crowd].astype(float).sum() / 10.0**decimals, 0
        places = np.argsort(-stakes, kind="stable")[: np.count_nonzero(stakes)]
        own = [str(names[at]) for at in places]
        about |= {"noun": "listed holder"} if unlisted else {}
        return cls(places, stakes[places], own, decimals, crowd, unlisted, **about)

    def __len__(self) -> int:
        return len(self.stake)

    @cached_property
    def coins(self) -> np.ndarray:
        return self.stake.astype(np.float64) / 10.0**self.decimals

    @cached_property
    def total(self) -> float:
        """All stake in coins, listed or not."""
        return self.coins.sum() + self.unlisted

    @cached_property
    def share(self) -> np.ndarray:
        return self.coins / self.total

    def fewest_holding(self, share: float) -> int:
        """The Nakamoto count. It is one more than all the listed, if they do not reach it."""
        if self.unlisted:
            return int((self.share.cumsum() < share - ROUNDING).sum()) + 1
        return nakamoto(self.stake, share)

    def number(self, holders: float) -> str:
        """How many are needed beyond the listed cannot be known."""
        return f"over {len(self):,}" if holders > len(self) else f"{holders:,}"

    @property
    def median(self) -> int:
        """The position of the middle holder. If two are in the middle, it is the smaller one's."""
        return len(self) // 2

    @property
    def largest(self) -> str:
        return f"largest {self.noun}"

    @property
    def largest_by_name(self) -> Markup:
        name = wording.sentence(" ({})", wording.quoted_name(self.names[0]))
        return wording.sentence("{}{}", self.largest, name if self.are_named else "")

    def label(self, at: int) -> str:
        return wording.short_name(self.names[at]) if self.are_named else f"No. {at + 1:,}"

    def amount(self, coins: float) -> str:
        return wording.amount(coins, self.coin)

    def units(self, stake: float) -> str:
        """An amount that is given in the unit of `stake`."""
        return f"{stake / 10**self.decimals:,.12g} {self.coin}".rstrip()

    def short_amount(self, coins: float) -> str:
        return wording.short_amount(coins, self.coin)


@dataclass(frozen=True)
class RealVotes:
    """Real ballots, counted.

    `voters` has ``voter``, ``ballots`` and ``decisive``, the most decisive first, and `decisive`
    has that number for each of the report's holders. `of_stake` names the tests that weigh stake.
    """

    result: Decisiveness
    rule: str
    voters: pl.DataFrame
    decisive: np.ndarray
    of_stake: list[str]


@dataclass
class Subject:
    """All that a report is made from. Only a fund that has results may lack holders and a vote.

    Attributes
    ----------
    tallied
        A fund's holders with the weight that its tallies count, which any cap has lowered.
    vote
        Today's rule over the voters, before any reform.
    quotas, origin
        The real or the assumed range of quotas, the typical one first, and where it comes from.
        A quota of None is that of a rule which has its own.
    fitted, proposals_fitted
        The model of like voters that fits the real votes, and their number.
    habits
        The model of each voter's own habits, if its forecast could be tested.
    periods, small_periods
        The electorates of a table, of which `vote` has the last; and those that may be cut short.
    lacks_voters
        Whether a fund's holders are only some of those who voted, and the others' stake is unknown.
    published_largest
        The largest stake in lovelace, where the holders are not public and that figure is.
    cautions
        What stands above the findings.
    assumptions, sources, notes
        What the figures rest on; how each file was read; and its reader's remarks.
    """

    name: str
    holders: Holders | None = None
    vote: Vote | None = None
    quotas: tuple[float | None, ...] = (None,)
    origin: Literal["results", "chosen", "assumed"] = "chosen"
    tallied: Holders | None = None
    fitted: Model | None = None
    proposals_fitted: int = 0
    habits: VoterFit | None = None
    results: Replay | None = None
    count: RealVotes | None = None
    is_synthetic: bool = False
    periods: Periods | None = None
    small_periods: list[Label] = field(default_factory=list)
    lacks_voters: bool = False
    published_largest: int | None = None
    cautions: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)

    def fit(self, find: Callable[[], ApprovalFit], body: str | None = None) -> None:
        """Fit the model of like voters to the votes of any one `body`, or else say why not."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                fit = find()
            except InputError as error:
                self.assumptions.append(f"No model could be fitted to the real votes: {error}.")
                return
        self.fitted = model_of_fit(fit, self.vote.rule.tree if self.vote else None, body)
        self.proposals_fitted = fit.proposals
        self.assumptions += [f"On the fit: {each.message}." for each in caught]

    def fit_habits(self, counted: Decisiveness) -> None:
        """The voters' own habits are kept if the ballots are enough to test them."""
        if counted.proposals.height > FEWEST_TO_FIT:
            try:
                habits = fit_voters(counted)
            except InputError as error:
                self.assumptions.append(f"The voters' own habits were not fitted, since {error}.")
                return
            self.habits = habits if habits.forecast["decisive_ballots"][0] else None
