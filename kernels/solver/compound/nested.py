"""One body with one or more quotas on the same weights, at any size.

The solver of single thresholds does the work. A vote that meets one quota meets all lower ones, so
the body's outcome is how many it meets, and any formula of them comes down to one. The cost is
that of one threshold for each quota and approval.
"""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.formula import ALWAYS, Formula, Outcome, given
from whalepower.kernels.games.model import COIN_TOSS, VoterModel
from whalepower.kernels.games.options import EXACT, Options
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.compound.game import (
    ABSTAIN,
    LARGEST_FLOAT_WEIGHT,
    NO,
    ONLY_YES,
    YES,
    CompoundGame,
    TooLarge,
    Votes,
)
from whalepower.kernels.solver.quadrature.representatives import Representatives
from whalepower.kernels.solver.solver import Solver

# What work that only lowers an error may cost, for one quota at a run of approvals, at effort 1.
_OPTIONAL_SECONDS = 2.0


def are_nested(game: CompoundGame) -> bool:
    """Whether all conditions have the same weights, and a vote that meets one meets lower ones."""
    margins = game.margins()

    def what_counts(number: int) -> object:
        own = game.conditions[number]
        choices = (own.of, own.fixed_yes, own.fixed_no) if own.is_quota else number
        is_sum_of_yes = margins[number].points == ONLY_YES
        return own.game.whole_weights, own.groups.tobytes(), is_sum_of_yes or (choices,)

    first, *others = map(what_counts, game.conditions)
    return all(each == first for each in others)


def is_one_body(game: CompoundGame) -> bool:
    """Whether the solver of one threshold can take all these conditions.

    They must be nested, with weights whose proportions floats can hold, and with at most one
    further vote, which lies between a No and a Yes. All members must have the same chances, which
    leave both a Yes and a No possible.
    """
    first, margins = next(iter(game.conditions.values())), list(game.margins().values())
    members, votes, points = np.flatnonzero(first.is_member), Votes.of(margins), margins[0].points
    chances = votes.chances(game.vote_chances(members, *game.sides(members, *COIN_TOSS[:2])))
    return (
        are_nested(game)
        and (first.is_quota or points == ONLY_YES or points[NO] < 0 < points[YES])
        and len(votes.choices) <= ABSTAIN + 1
        and first.game.largest <= LARGEST_FLOAT_WEIGHT * first.game.whole_weights[-1]
        and not np.ptp(game.own_chances[:, members], axis=1).any()
        and bool(chances[[NO, YES]].all())
        and not game.appeal
    )


def in_ascending_order(game: CompoundGame) -> list[int]:
    """The numbers of nested conditions, from the lowest up."""
    margins = game.margins()

    def height(number: int) -> tuple[Fraction | int, bool]:
        own, (points, least) = game.conditions[number], margins[number]
        return (least, False) if points == ONLY_YES else (own.quota, own.strict)

    return sorted(game.conditions, key=height)


def deciding(formula: Formula, ascending: list[int]) -> int:
    """The number of the one condition to which a formula of nested conditions comes down."""
    outcomes = enumerate(_nested_outcomes(ascending))
    return next(ascending[at - 1] for at, each in outcomes if given(formula, dict(each)) == ALWAYS)


def _nested_outcomes(ascending: list[int]) -> list[Outcome]:
    """From meeting none to meeting all."""
    return [
        tuple((number, place < met) for place, number in enumerate(ascending))
        for met in range(len(ascending) + 1)
    ]


class NestedBlock:
    """A `RuleBlock` whose kinds are the groups of equal weight, or their representatives."""

    def __init__(self, game: CompoundGame, options: Options, effort: float) -> None:
        self._first = first = next(iter(game.conditions.values()))
        self._conditions, self._asked, self._effort = game.conditions, options.method, effort
        self.voters = np.flatnonzero(first.is_member)[:1]
        self._choices, self._ascending = game.choices(self.voters), in_ascending_order(game)
        self._margins = game.margins()
        self._votes = Votes.of(self._margins.values())
        self._abstains = len(self._votes.choices) > ABSTAIN
        self._solved: dict[tuple[int, VoterModel], Solution] = {}
        is_integrated = options.model.correlation and options.method != "exact"
        self._chosen = Representatives(first.game, effort) if is_integrated else None
        if is_integrated and effort == 1 and len(first.game) > policy.DISCRETE_VOTERS:
            # Most approvals add little, so a further method at each of them would be wasted.
            self._asked = "fourier"
        self._groups = self._chosen.groups if self._chosen else np.arange(len(first.game))
        self.method, self.size = EXACT, len(self._groups)

    def of_members(self, log_power: Floats, errors: Floats) -> tuple[Floats, Floats]:
        if self._chosen:
            log_power, errors = self._chosen.interpolate(log_power, errors)
        groups = self._first.groups[self._first.is_member]
        return log_power[groups], errors[groups]

    def swings(self, formula: Formula, chances: Floats) -> Floats:
        solutions = self._solve(deciding(formula, self._ascending), self._votes.chances(chances))
        log_power = np.array([each.log_power for each in solutions])
        errors = np.sqrt([each.variance for each in solutions])
        return np.array([log_power, log_power + np.log1p(errors)])

    def outcomes(self, chances: Floats) -> dict[Outcome, Floats]:
        """A vote in which all abstain is an outcome apart, since it need not meet lower quotas."""
        chances, nothing = self._votes.chances(chances), np.full(chances.shape[1], -np.inf)
        members = self._first.game.voters
        all_abstain = members * np.log(chances[ABSTAIN]) if self._abstains else nothing
        ascending, nested = self._ascending, _nested_outcomes(self._ascending)
        tails = [self._tails(number, chances, all_abstain) for number in ascending]
        found = [tails[0][0]]
        for (lose, win), (lose_higher, win_higher) in pairwise(tails):
            by_losses, by_wins = _difference(lose_higher, lose), _difference(win, win_higher)
            found.append(np.where(lose_higher[0] < win[0], by_losses, by_wins))
        outcomes = dict(zip(nested, [*found, tails[-1][1]], strict=True))
        if self._abstains:
            if_all_abstain = tuple((key, self._margins[key].least <= 0) for key in ascending)
            outcomes[if_all_abstain] = np.logaddexp(
                outcomes.get(if_all_abstain, [nothing] * 2), all_abstain
            )
        return outcomes

    def _tails(self, number: int, chances: Floats, all_abstain: Floats) -> list[Floats]:
        """The chances, with their errors, to miss and to meet a condition when some member votes.

        The rarer is taken to have the relative error of the heaviest voter's power.
        """
        solutions = self._solve(number, chances)
        both = np.array([(each.log_lose, each.log_win) for each in solutions]).T
        error = both.min(axis=0) + np.log([each.variance[0] for each in solutions]) / 2
        tails = [np.array([each, np.logaddexp(each, error)]) for each in both]
        side = int(self._problem(number).threshold <= 0)
        tails[side] = log_minus(tails[side], all_abstain)
        return tails

    def _solve(self, number: int, chances: Floats) -> list[Solution]:
        models = [_as_model(*each) for each in chances.T.tolist()]
        for model in models:
            if (number, model) not in self._solved:
                solution = self._solve_at(self._problem(number, model), len(models))
                self._solved[number, model] = solution.regrouped(self._groups)
                self.method = max(self.method, solution.method)
        return [self._solved[number, model] for model in models]

    def _problem(self, number: int, model: VoterModel = COIN_TOSS) -> Problem:
        """`needs_a_vote` is left out: it has no bearing on power, and `outcomes` allows for it."""
        own = replace(self._conditions[number], needs_a_vote=False)
        points, least = own.margin(self._choices)
        return Problem(own.game, (least,), model, self._effort, points[YES], -points[NO])

    def _solve_at(self, problem: Problem, approvals: int) -> Solution:
        """At one of several approvals, which share the time for optional work.

        Raises `TooLarge` for an exact count that the solver refuses, or that would take hours.
        """
        seconds = min(_OPTIONAL_SECONDS * self._effort, policy.CROWD_REFINEMENT_SECONDS)
        solver = Solver(self._asked, seconds_left=seconds / approvals)
        try:
            solution = solver.solve(problem.oriented())
        except InputError:
            raise TooLarge from None
        if solver.seconds_spent * approvals > policy.MAX_REQUEST_SECONDS:
            raise TooLarge
        return solution.mirrored_if(problem.is_above_mean)


def _as_model(no: float, yes: float, abstain: float | None = None) -> VoterModel:
    if abstain is None:
        return VoterModel(yes, no)
    return VoterModel(yes / (yes + no), no / (yes + no), abstention=abstain)


def log_minus(larger: Floats, smaller: Floats) -> Floats:
    """The logarithm of a difference, which is taken as 0 where rounding makes it negative."""
    gap = np.where(smaller < larger, smaller - larger, 0.0)
    return larger + np.log(-np.expm1(gap))


def _difference(larger: Floats, smaller: Floats) -> Floats:
    """Of two chances with their errors, which add up."""
    value = log_minus(larger[0], smaller[0])
    error = np.logaddexp(log_minus(larger[1], larger[0]), log_minus(smaller[1], smaller[0]))
    return np.array([value, np.logaddexp(value, error)])
