"""Weighted greedy approval, and how far each proposal was from another fate.

Go down the ranking. Fund a proposal that passes the threshold and fits what is left; skip any
other. Then pool the remainders and walk once more over the entrants of the leftovers round.
Everything is in integers. A tie in the ranking goes to the earlier row.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from whalepower.catalyst_etl.rules.rulebook import Condition, Rules

_MOST_STAKE = 2**62


@dataclass(frozen=True, eq=False)
class Proposal:
    """``against`` enters the threshold, and ``deducted`` is taken from Yes for the ranking."""

    position: int
    category: str | None
    yes: int
    against: int
    deducted: int
    requested: int

    @property
    def rank_key(self) -> tuple[int, int]:
        return self.deducted - self.yes, self.position

    def yes_to_outrank(self, other: "Proposal") -> int:
        return other.yes - other.deducted + self.deducted + (other.position <= self.position)


@dataclass(frozen=True)
class Category:
    budget: int
    single_winner: bool
    proposals: list[Proposal]


@dataclass(frozen=True)
class Leftovers:
    """``entrants`` maps a proposal to its row on the leftovers sheet, or to None if barred."""

    pot: int
    entrants: dict[Proposal, Proposal | None]


def ranked(proposals: Iterable[Proposal]) -> list[Proposal]:
    return sorted(proposals, key=lambda proposal: proposal.rank_key)


def walk(ranking: list[Proposal], budget: int) -> list[Proposal]:
    """The proposals that are funded, of those that pass."""
    funded = []
    for proposal in ranking:
        if proposal.requested <= budget:
            budget -= proposal.requested
            funded.append(proposal)
    return funded


class Election:
    """One fund's vote under its rules."""

    def __init__(
        self, categories: dict[str, Category], leftovers: Leftovers, rules: Rules, registered: int
    ) -> None:
        self.categories, self.leftovers = categories, leftovers
        self._tests = [Condition.parse(text) for text in rules.threshold]
        self._unopposed_pass, self._registered = rules.unopposed_pass, registered
        self._passing = {
            name: ranked(filter(self.passes, category.proposals))
            for name, category in categories.items()
        }
        self.winners = {
            name: walk(self._passing[name], category.budget)
            for name, category in categories.items()
        }
        self.funded = {proposal for winners in self.winners.values() for proposal in winners}
        self._entered = {
            proposal: row
            for proposal, row in leftovers.entrants.items()
            if row and proposal not in self.funded and self._meets_threshold(row.yes, row.against)
        }
        paid = set(walk(self._second_ranking, leftovers.pot))
        self.funded_by_leftovers = {
            proposal for proposal, row in self._entered.items() if row in paid
        }

    def passes(self, proposal: Proposal) -> bool:
        return self._meets_threshold(
            proposal.yes, proposal.against
        ) and proposal.yes >= self._yes_to_lead(proposal)

    def margin(self, proposal: Proposal) -> int | None:
        """The least change of its Yes stake that would change whether it is funded."""
        needed = self._yes_to_be_funded(proposal)
        if proposal in self.funded or proposal in self.funded_by_leftovers:
            return max(proposal.yes - needed + 1, 1) if needed else None
        return None if needed is None else max(needed - proposal.yes, 1)

    @cached_property
    def _second_ranking(self) -> list[Proposal]:
        return ranked(self._entered.values())

    @cached_property
    def _pooled(self) -> set[str | None]:
        """The categories that take part in the leftovers round."""
        return {proposal.category for proposal in self.leftovers.entrants}

    def _meets_threshold(self, yes: int, against: int) -> bool:
        if self._unopposed_pass and against == 0:
            return True
        return all(test.holds(yes, against, self._registered) for test in self._tests)

    def _yes_to_lead(self, proposal: Proposal) -> int:
        """In a category with a single winner, only the leader passes."""
        category = self.categories[str(proposal.category)]
        rivals = category.proposals if category.single_winner else []
        return max(
            (proposal.yes_to_outrank(rival) for rival in rivals if rival is not proposal), default=0
        )

    def _yes_to_be_funded(self, proposal: Proposal) -> int | None:
        """Unless it is funded a proposal spends nothing, so the walks without it decide."""
        name = str(proposal.category)
        budget = self.categories[name].budget
        winners = walk([other for other in self._passing[name] if other is not proposal], budget)
        ways = [_yes_to_fit(proposal, winners, budget)]
        if row := self._row_if_unfunded(proposal):
            ways.append(self._yes_by_leftovers(proposal, row, winners))
        to_fit = min((way for way in ways if way is not None), default=None)
        to_pass = bisect_left(
            range(_MOST_STAKE), True, key=lambda yes: self._meets_threshold(yes, proposal.against)
        )
        if to_fit is None or to_pass == _MOST_STAKE:
            return None
        return max(to_fit, to_pass, self._yes_to_lead(proposal))

    def _yes_by_leftovers(
        self, proposal: Proposal, row: Proposal, winners: list[Proposal]
    ) -> int | None:
        """The second round as it would be had ``winners`` won in the proposal's category."""
        before, after = set(self.winners[str(proposal.category)]), set(winners)
        pot = (
            self.leftovers.pot + sum(p.requested for p in before) - sum(p.requested for p in after)
        )
        gone = {self._entered.get(other) for other in after | {proposal}}
        ranking = [other for other in self._second_ranking if other not in gone]
        if displaced := before - after - {proposal}:
            ranking = ranked([*ranking, *filter(None, map(self._row_if_unfunded, displaced))])
        needed = _yes_to_fit(row, walk(ranking, pot), pot)
        return None if needed is None else needed + proposal.yes - row.yes

    def _row_if_unfunded(self, proposal: Proposal) -> Proposal | None:
        """How it would enter the leftovers round. One that could have, and is unlisted, may not."""
        if proposal in self.leftovers.entrants:
            return self.leftovers.entrants[proposal]
        had_no_cause = proposal in self.funded or not self.passes(proposal)
        return proposal if had_no_cause and proposal.category in self._pooled else None


def _yes_to_fit(proposal: Proposal, winners: list[Proposal], budget: int) -> int | None:
    """It must outrank the winner after whom its request no longer fits."""
    if proposal.requested > budget:
        return None
    for winner in winners:
        budget -= winner.requested
        if proposal.requested > budget:
            return proposal.yes_to_outrank(winner)
    return 0
