"""The greedy approval rule of participatory budgeting, weighted by stake, and its margins.

Go down the ranking. Fund a proposal that passes the threshold and fits what is left of the budget,
and skip any other. The leftovers round then does the same for its entrants, with its own pot.
Everything is in integers. A tie in the ranking goes to the earlier row.
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from whalepower.catalyst_etl.funds.rules.rulebook import FundRules

_MAX_YES = 2**62  # the upper end of the bisection for the Yes stake that passes


@dataclass(frozen=True, eq=False)
class Proposal:
    """``against`` is No for the threshold. ``deducted`` is subtracted from Yes for the ranking."""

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


def fund_greedily(ranking: list[Proposal], budget: int) -> list[Proposal]:
    """Go down a ranking of proposals that pass, and fund each that still fits the budget."""
    funded = []
    for proposal in ranking:
        if proposal.requested <= budget:
            budget -= proposal.requested
            funded.append(proposal)
    return funded


class Election:
    """One fund's vote under its rules."""

    def __init__(
        self,
        categories: dict[str, Category],
        leftovers: Leftovers,
        rules: FundRules,
        registered: int,
        active: int = 0,
    ) -> None:
        self.categories, self.leftovers = categories, leftovers
        self._conditions = rules.conditions
        self._unopposed_pass, self._totals = rules.unopposed_pass, (registered, active)
        self._passing = {
            name: ranked(filter(self.passes, category.proposals))
            for name, category in categories.items()
        }
        self.winners = {
            name: fund_greedily(self._passing[name], category.budget)
            for name, category in categories.items()
        }
        self.funded = {proposal for winners in self.winners.values() for proposal in winners}
        self._entered = {
            proposal: row
            for proposal, row in leftovers.entrants.items()
            if row and proposal not in self.funded and self._meets_threshold(row.yes, row.against)
        }
        self._second_ranking = ranked(self._entered.values())
        self._leftovers_categories = {proposal.category for proposal in leftovers.entrants}
        paid = set(fund_greedily(self._second_ranking, leftovers.pot))
        self.funded_by_leftovers = {
            proposal for proposal, row in self._entered.items() if row in paid
        }

    def passes(self, proposal: Proposal) -> bool:
        meets_threshold = self._meets_threshold(proposal.yes, proposal.against)
        return meets_threshold and proposal.yes >= self._yes_to_lead(proposal)

    def margin(self, proposal: Proposal) -> int | None:
        """The least change of its Yes stake that would change whether it is funded."""
        needed = self._yes_to_be_funded(proposal)
        if proposal in self.funded or proposal in self.funded_by_leftovers:
            return max(proposal.yes - needed + 1, 1) if needed else None
        return None if needed is None else max(needed - proposal.yes, 1)

    def _meets_threshold(self, yes: int, against: int) -> bool:
        if self._unopposed_pass and against == 0:
            return True
        return all(each.holds(yes, against, *self._totals) for each in self._conditions)

    def _yes_to_lead(self, proposal: Proposal) -> int:
        """The least Yes stake that leads a category with a single winner. It is 0 in any other."""
        category = self.categories[str(proposal.category)]
        if not category.single_winner:
            return 0
        rivals = (other for other in category.proposals if other is not proposal)
        return max(map(proposal.yes_to_outrank, rivals), default=0)

    def _yes_to_be_funded(self, proposal: Proposal) -> int | None:
        """The least Yes stake that gets a proposal funded in either round, or None if none does.

        A proposal that is not funded spends nothing, so each round is run once without it.
        """
        name = str(proposal.category)
        budget = self.categories[name].budget
        others = [other for other in self._passing[name] if other is not proposal]
        winners = fund_greedily(others, budget)
        ways = [_yes_to_fit(proposal, winners, budget)]
        if row := self._row_if_unfunded(proposal):
            ways.append(self._yes_by_leftovers(proposal, row, winners))
        to_fit = min((way for way in ways if way is not None), default=None)
        to_pass = bisect_left(
            range(_MAX_YES), True, key=lambda yes: self._meets_threshold(yes, proposal.against)
        )
        if to_fit is None or to_pass == _MAX_YES:
            return None
        return max(to_fit, to_pass, self._yes_to_lead(proposal))

    def _yes_by_leftovers(
        self, proposal: Proposal, row: Proposal, winners: list[Proposal]
    ) -> int | None:
        """The least Yes stake that wins the leftovers round, if ``winners`` won its category."""
        before, after = set(self.winners[str(proposal.category)]), set(winners)
        saved = sum(other.requested for other in before) - sum(other.requested for other in after)
        pot = self.leftovers.pot + saved
        gone = {self._entered.get(other) for other in after | {proposal}}
        ranking = [other for other in self._second_ranking if other not in gone]
        if displaced := before - after - {proposal}:
            ranking = ranked([*ranking, *filter(None, map(self._row_if_unfunded, displaced))])
        needed = _yes_to_fit(row, fund_greedily(ranking, pot), pot)
        return None if needed is None else needed + proposal.yes - row.yes

    def _row_if_unfunded(self, proposal: Proposal) -> Proposal | None:
        """The row with which a proposal would enter the leftovers round, or None if it would not.

        One that passed, was not funded and is still not on the leftovers sheet is not eligible.
        """
        if proposal in self.leftovers.entrants:
            return self.leftovers.entrants[proposal]
        eligible = proposal in self.funded or not self.passes(proposal)
        return proposal if eligible and proposal.category in self._leftovers_categories else None


def _yes_to_fit(proposal: Proposal, winners: list[Proposal], budget: int) -> int | None:
    """The least Yes stake that outranks the winner after which the request no longer fits."""
    if proposal.requested > budget:
        return None
    for winner in winners:
        budget -= winner.requested
        if proposal.requested > budget:
            return proposal.yes_to_outrank(winner)
    return 0
