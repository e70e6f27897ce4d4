"""Exact power under conditions that share members, from one decision diagram of them all.

One pass from the root gives the chance to reach each node, and one from the ends the chance to win
from it. A voter's power is the sum, over the nodes of their level, of the first chance times what
their Yes adds to the second. Each pass costs one step an edge for each approval, in logarithms.
"""

from collections.abc import Iterator

import numpy as np

from whalepower.kernels.games.formula import ALWAYS, Formula, Outcome, given
from whalepower.kernels.games.options import EXACT
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound import diagram
from whalepower.kernels.solver.compound.diagram import MET, Budget, Diagram
from whalepower.kernels.solver.compound.game import NO, YES, CompoundGame, Margin, TooLarge, Votes

# Many sums are decided early or lead to the same node. So a diagram is tried even if the bound on
# its edges exceeds the budget, by up to this factor.
_BOUND_SLACK = 10
# With more distinct weights than this, the bound is too large whatever they are.
_MOST_WEIGHTS = 3000
# A difference that is less than this part of its terms has lost too many digits.
_LEAST_DIFFERENCE = 1e-4
# A limit on memory: the (node, approval) chances that are held at once.
_VALUES_AT_ONCE = 2**23
# Following an edge at one more approval costs about this part of making it.
_APPROVAL_COST = 0.1


class CountedBlock:
    """A `RuleBlock`. Raises `TooLarge` if the diagram does not fit the budget."""

    method = EXACT

    def __init__(self, game: CompoundGame, budget: Budget) -> None:
        if max(len(each.game) for each in game.conditions.values()) > _MOST_WEIGHTS:
            raise TooLarge
        firsts, self._kind_of = game.kinds()
        self.size = len(firsts)
        counts = np.bincount(self._kind_of)[: self.size]
        self._first_levels, self._budget = np.cumsum(counts) - counts, budget
        self._deciding: dict[Formula, Diagram] = {}
        self._ends: list[Outcome] = [()]
        self._diagram: Diagram = []
        voters = np.repeat(firsts, counts)
        self.voters = voters[:, None]
        self._build(game, voters)

    def _build(self, game: CompoundGame, voters: Integers) -> None:
        budget = self._budget
        if len(voters) * len(game.conditions) * diagram.LEVEL_COST > budget.edges:
            raise TooLarge
        margins = game.margins()
        weights = {key: each.weights[voters].tolist() for key, each in game.conditions.items()}
        self._votes = Votes.of(margins.values())
        votes = len(self._votes.choices)
        log_nodes = _log_most_nodes(voters.tolist(), weights, margins, votes)
        if log_nodes > np.log(budget.edges * _BOUND_SLACK / votes):
            raise TooLarge
        for key, margin in margins.items():
            own = diagram.of_margin(weights[key], self._votes.points(margin), margin.least, budget)
            self._add(key, diagram.reduced(own, np.arange(2)), game.formula)

    def _add(self, number: int, own: Diagram, formula: Formula) -> None:
        """Take in one more condition. Outcomes that leave the same formula share an end."""
        earlier, later = np.zeros(2, np.int64), np.arange(2)
        if self._diagram:
            own, earlier, later = diagram.product(self._diagram, own, self._budget)
        self._budget.spend(len(earlier) * diagram.LEVEL_COST)
        outcomes = [
            (*self._ends[end], (number, side == MET))
            for end, side in zip(earlier.tolist(), later.tolist(), strict=True)
        ]
        left = [given(formula, dict(outcome)) for outcome in outcomes]
        examples = dict(zip(left, outcomes, strict=True))
        places = {each: place for place, each in enumerate(examples)}
        self._diagram = diagram.reduced(own, np.array([places[each] for each in left]))
        self._ends = list(examples.values())

    def outcomes(self, chances: Floats) -> dict[Outcome, Floats]:
        parts = [
            _reach(self._diagram, log_votes)[-1]
            for log_votes in self._in_parts(chances, self._diagram)
        ]
        found = zip(self._ends, np.hstack(parts), strict=False)
        return {outcome: np.array([value, value]) for outcome, value in found}

    def swings(self, formula: Formula, chances: Floats) -> Floats:
        if formula not in self._deciding:
            wins = [given(formula, dict(outcome)) == ALWAYS for outcome in self._ends]
            self._deciding[formula] = diagram.reduced(self._diagram, np.array(wins, np.int64))
        levels = self._deciding[formula]
        parts = [self._swings(levels, each) for each in self._in_parts(chances, levels)]
        return np.array([np.hstack(parts).T] * 2)

    def of_members(self, log_power: Floats, errors: Floats) -> tuple[Floats, Floats]:
        kinds = self._kind_of[self._kind_of < self.size]
        return log_power[kinds], errors[kinds]

    def _in_parts(self, chances: Floats, levels: Diagram) -> Iterator[Floats]:
        """Logarithms of the (level, vote, approval) chances, for as many approvals as fit."""
        chances = self._votes.chances(chances)
        nodes, approvals = sum(map(len, levels)), chances.shape[-1]
        self._budget.spend(_APPROVAL_COST * nodes * len(chances) * (approvals - 1))
        step = max(1, _VALUES_AT_ONCE // nodes)
        log_votes = np.log(chances).swapaxes(0, 1)
        return (log_votes[..., start : start + step] for start in range(0, approvals, step))

    def _swings(self, levels: Diagram, log_votes: Floats) -> Floats:
        """Log power (kind, approval), in a diagram whose end 0 loses and whose end 1 wins."""
        reach, firsts, powers = _reach(levels, log_votes), set(self._first_levels.tolist()), []
        lose, win = np.log(np.eye(2))[:, :, None] + np.zeros(log_votes.shape[-1])
        for level, children in reversed(list(enumerate(levels))):
            if level in firsts:
                matters = np.flatnonzero(children[:, YES] != children[:, NO])
                yes, no = children[matters, YES], children[matters, NO]
                # Winning gains the chance that losing gives up. The rarer keeps more digits.
                larger = np.minimum(win[yes], lose[no])
                smaller = np.where(win[yes] <= lose[no], win[no], lose[yes])
                terms = reach[level][matters] + larger
                # Where a voter is sure never to vote one way, both may be minus infinity.
                power = _log_sum(terms + np.log(-np.expm1(np.fmin(smaller - larger, 0.0))))
                if (power < _log_sum(terms) + np.log(_LEAST_DIFFERENCE)).any():
                    power = self._differ(levels[level:], reach[level], log_votes[level:])
                powers.append(power)
            lose, win = (_before(children, each, log_votes[level]) for each in (lose, win))
        return np.array(powers[::-1])

    def _differ(self, levels: Diagram, reach: Floats, log_votes: Floats) -> Floats:
        """The first voter's power with no subtraction: follow their Yes and their No at once."""
        if len(levels) == 1:
            return _log_sum(reach[levels[0][:, YES] != levels[0][:, NO]])
        roots = levels[0][:, YES], levels[0][:, NO]
        pairs, on_yes, on_no = diagram.product(levels[1:], levels[1:], self._budget, roots)
        differ = np.log(on_yes != on_no, dtype=float)[:, None] + np.zeros(log_votes.shape[-1])
        for children, own in zip(pairs[::-1], log_votes[:0:-1], strict=True):
            self._budget.spend(_APPROVAL_COST * children.size * log_votes.shape[-1])
            differ = _before(children, differ, own)
        return _log_sum(reach + differ)


def _log_most_nodes(
    kinds: list[int], weights: dict[int, list[int]], margins: dict[int, Margin], votes: int
) -> float:
    """A bound: no level has more nodes than the earlier voters have sums, or ways to vote."""
    sums, widths = {}, []
    for key, margin in margins.items():
        before, after = diagram.most_sums(weights[key], margin.span, votes)
        sums[(*weights[key], *margin.points)] = before
        widths.append(np.minimum(before, after))
    ways = diagram.most_sums([kind + 1 for kind in kinds], None, votes)[0]
    bounds = np.sum([*sums.values()], axis=0), np.sum(widths, axis=0), ways
    return np.logaddexp.reduce(np.min(bounds, axis=0))


def _reach(levels: Diagram, log_votes: Floats) -> list[Floats]:
    """For each level and for the ends, the log chance (node, approval) to come to each node."""
    found = [np.zeros((1, log_votes.shape[-1]))]
    for children, own in zip(levels, log_votes, strict=True):
        below = np.full((children.max() + 1, log_votes.shape[-1]), -np.inf)
        for column, log_chance in zip(children.T, own, strict=True):
            np.logaddexp.at(below, column, found[-1] + log_chance)
        found.append(below)
    return found


def _before(children: Integers, log_chances: Floats, log_votes: Floats) -> Floats:
    """The chance of an event at each node of a level, from its chance at their children."""
    return np.logaddexp.reduce(log_chances[children.T] + log_votes[:, None], axis=0)


def _log_sum(terms: Floats) -> Floats:
    largest = np.nan_to_num(terms.max(axis=0, initial=-np.inf), neginf=0.0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))
