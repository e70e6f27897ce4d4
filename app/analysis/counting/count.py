"""One count of all proposals, under one set of terms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from statistics import median_low

import numpy as np

from whalepower.analysis.counting.chamber import Chamber, Turnout, together, weighs_stake
from whalepower.analysis.counting.levels import refuse_if_in_coins
from whalepower.analysis.counting.roll import GIVE_HOLDERS, Roll
from whalepower.analysis.counting.rules import ProposalRules, Terms
from whalepower.core.parameters import OF_REFORM
from whalepower.core.poll import Poll, Tally
from whalepower.core.rule import Rule
from whalepower.core.tree import ABSTAIN, Part, Tree
from whalepower.core.unlisted import refuse_unknowable
from whalepower.core.vote import Vote
from whalepower.core.weighing import by_voter
from whalepower.errors import InputError
from whalepower.kernels.games.reform import Reform

# The search among the absent starts with this many of the largest holders, and grows by a factor.
_FIRST_HOLDERS = 256
_GROWTH = 8


class Count:
    """`roots` has each proposal's thresholds, and `reformed` the reform as a rule.

    `owner` numbers each wallet's voter, if any owner has several.
    """

    def __init__(
        self, roll: Roll, rules: ProposalRules, terms: Terms, roots: list[Part] | None = None
    ) -> None:
        self.roll, self.rules, self.terms = roll, rules, terms
        self.roots = roots or rules.roots(terms, roll, roll.agreeing)
        self.reformed = Rule(0, **terms.reform)
        self.wallets, self.owner = roll.owned(terms.owners)
        for name, level in self.reformed.given.items():
            if OF_REFORM[name].kind == "STAKE":
                refuse_if_in_coins(name, level, roll.ballots)
        if self.reformed.reformed and not roll.knows_the_absent:
            raise InputError(
                "A reform needs to know who holds which stake, and these stakes do not have the "
                f"voters' names. {GIVE_HOLDERS}."
            )
        self._reform = self.reformed.scaled(10**roll.decimals).reform
        self._chambers: dict[tuple[Part, int], list[Chamber]] = {}

    def under(self, terms: Terms) -> "Count":
        """The same ballots under other terms."""
        names = "quota", "strict", "quorum"
        is_same = all(getattr(terms, name) is getattr(self.terms, name) for name in names)
        return Count(self.roll, self.rules, terms, self.roots if is_same else None)

    def chambers(self, part: Part, proposal: int) -> list[Chamber]:
        """Those that a threshold adds up. Thresholds on the same weights get the same list."""
        key = part.on_weights, (period := self.roll.period_of.item(proposal))
        if key not in self._chambers:
            roll = self.roll.at(period)
            refuse_unknowable(roll.wallets, part, self._reform)
            inside = roll.weighing.members(part) & roll.is_present
            bodies = roll.wallets.marks("bodies")
            groups = [inside]
            if self._reform != Reform() and weighs_stake(part, roll) and self.rules.together.bodies:
                groups = [inside & (bodies == each) for each in set(bodies[inside])] or groups
            self._chambers[key] = [
                Chamber(roll, part, each, self._reform, self.owner) for each in groups
            ]
        return self._chambers[key]

    @cached_property
    def voter(self) -> np.ndarray:
        """Who cast each ballot: its wallet, or that wallet's owner."""
        return self.roll.wallet if self.owner is None else self.owner[self.roll.wallet]

    def turnout(self, proposal: int) -> Turnout:
        roll = self.roll
        rows = roll.ballots.rows_of(proposal)
        voters = self.voter[rows]
        if self.owner is None and roll.ballots.parts is None:
            return Turnout(proposal, rows, voters, np.arange(len(voters)))
        return Turnout(proposal, rows, *np.unique(voters, return_inverse=True))

    def poll(self, turnout: Turnout) -> Poll:
        root, tallies = self.roots[turnout.proposal], dict[int, Tally]()
        needs_everyone = any(each.needs_everyone for each in root.thresholds())

        def tally_of(part: Part) -> Tally:
            if id(own := self.chambers(part, turnout.proposal)) not in tallies:
                parts = [each.tally(turnout, needs_everyone=needs_everyone) for each in own]
                tallies[id(own)] = together(parts)
            return tallies[id(own)]

        return Poll(root, tally_of)

    def polls(self) -> Iterator[tuple[Turnout, Poll]]:
        for turnout in map(self.turnout, range(len(self.roots))):
            yield turnout, self.poll(turnout)

    def fewest_of_all(self, cast: Turnout) -> int | None:
        """Among those who voted and the largest of the absent, until no smaller one can matter."""
        root = self.roots[cast.proposal]
        if not self.roll.knows_the_absent or root.never_passes:
            return None
        chambers = dict.fromkeys(
            each for part in root.thresholds() for each in self.chambers(part, cast.proposal)
        )
        size = _FIRST_HOLDERS
        if self.roll.wallets.columns or (self.owner is not None and len(chambers) > 1):
            # No one order then has the voters who matter most first.
            size = self.roll.wallets.size
        while True:
            absent = [np.setdiff1d(each.largest_first[:size], cast.voters) for each in chambers]
            voters = np.append(cast.voters, np.unique(np.concatenate(absent)))
            fewest = self.poll(cast._replace(voters=voters, lists_absent=True)).fewest_of_all()
            if all(
                _are_enough(each, cast.proposal, listed, size, fewest)
                for each, listed in zip(chambers, absent, strict=True)
            ):
                return fewest
            size *= _GROWTH

    @cached_property
    def typical(self) -> list[int]:
        """The proposals of the commonest rule that can pass. The first has its middle quorum."""
        roots, total, own = self.roots, self.roll.total, self.rules.proposals
        proposals = max(own.values(), key=lambda each: (not roots[each[0]].never_passes, len(each)))
        levels = [(roots[at].quorum_of(total), roots[at].main.quota or 0, at) for at in proposals]
        middle = median_low([each for each in levels if each[0] <= total] or levels)[-1]
        return [middle, *(at for at in proposals if at != middle)]

    def typical_tree(self, agreeing: tuple[str, ...]) -> Tree:
        """The rule that stands for all in a model, without the bodies that agree there."""
        roots = (
            self.roots
            if agreeing == self.roll.agreeing
            else self.rules.roots(self.terms, self.roll, agreeing)
        )
        tree, root = self.rules.trees[self.typical[0]], roots[self.typical[0]]
        if not (tree.name or tree.bodies):
            root = root.with_main(needs_a_vote=tree.root.main.needs_a_vote)
        return replace(tree, root=root, description=tree.description * (root == tree.root))

    def vote_of(self, roll: Roll, weights: np.ndarray) -> Vote:
        """One period's roll under the typical rule. With no table, the `weights` are its stakes."""
        wallets = replace(roll.wallets, owners=self.wallets.owners, absent=(), reform={})
        wallets = (
            wallets if roll.is_present.all() else wallets.take(np.flatnonzero(roll.is_present))
        )
        tree = replace(self.typical_tree(roll.agreeing), seats=dict(wallets.seats), voters=None)
        rule = Rule(tree, **self.terms.reform)
        if roll.has_table:
            return Vote(wallets, rule.scaled(10**roll.decimals))
        return Vote(replace(wallets, stakes=weights), rule)

    def typical_vote(self) -> tuple[Vote, np.ndarray, np.ndarray]:
        """The last electorate under the typical rule, and its real turnout and abstention."""
        roll, ballots, proposals = self.roll.latest, self.roll.ballots, self.typical
        vote, present = self.vote_of(roll, roll.stakes), roll.is_present
        rows = np.isin(ballots.proposal, proposals)
        parts = rows * (1 if ballots.fractions is None else ballots.fractions)
        # An owner's wallets count by their stake.
        stakes = np.where(roll.stakes > 0, roll.stakes, np.finfo(float).tiny)
        cast, abstained, possible = (
            by_voter((each * stakes)[present], vote.voter_of_wallet)
            for each in (
                np.bincount(roll.wallet, parts, len(stakes)),
                np.bincount(roll.wallet, parts * (ballots.choice == ABSTAIN), len(stakes)),
                len(proposals),
            )
        )
        return vote, (cast / possible).clip(max=1), abstained / np.where(cast > 0, cast, 1)


def _are_enough(
    chamber: Chamber, proposal: int, listed: np.ndarray, size: int, fewest: int | None
) -> bool:
    """Whether so many of the absent who are listed have at least the stake of all who are not."""
    if size >= len(chamber.largest_first):
        return True
    stakes = chamber.stakes.at(proposal)[0]
    most = chamber.stakes.ranges[1][chamber.largest_first[size]]
    return fewest is not None and (stakes[listed].astype(float) >= most).sum() >= fewest
