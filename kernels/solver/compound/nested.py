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
from whalepower.kernels.games.model import COIN_TOSS, VoterModel
from whalepower.kernels.games.options import EXACT, Options
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats
from whalepower.kernels.solver import policy
from whalepower.kernels.solver.compound.formula import ALWAYS, Formula, Outcome, given
from whalepower.kernels.solver.compound.game import (
    ABSTAIN,
    LARGEST_FLOAT_WEIGHT,
    NO,
    YES,
    CompoundGame,
    Condition,
    TooLarge,
    as_model,
)
from whalepower.kernels.solver.quadrature.representatives import Representatives
from whalepower.kernels.solver.solver import Solver

# What work that only lowers an error may cost, for one quota at a run of approvals, at effort 1.
_OPTIONAL_SECONDS = 2.0


def are_nested(conditions: list[Condition], *, abstains: bool) -> bool:
    """Whether they have the same weights, and count the same votes of them."""

    def what_counts(condition: Condition) -> object:
        is_margin = abstains and not condition.of_total
        fixed = is_margin and (condition.fixed_yes, condition.fixed_no)
        return condition.game.whole_weights, condition.groups.tobytes(), fixed

    return all(what_counts(each) == what_counts(conditions[0]) for each in conditions[1:])


def is_one_body(game: CompoundGame) -> bool:
    """Whether the solver of one threshold can take all these conditions.

    They must be nested, with weights whose proportions floats can hold. All members must have the
    same chances, which leave both a Yes and a No possible.
    """
    first, *others = game.conditions.values()
    members = np.flatnonzero(first.is_member)
    chances = game.vote_chances(members, *COIN_TOSS[:2])
    return (
        are_nested([first, *others], abstains=game.may_abstain(members))
        and first.game.largest <= LARGEST_FLOAT_WEIGHT * first.game.whole_weights[-1]
        and not np.ptp(game.own_chances[:, members], axis=1).any()
        and bool(chances[[NO, YES]].all())
    )


def deciding(formula: Formula, conditions: dict[int, Condition], *, abstains: bool) -> int:
    """The number of the one condition to which a formula of nested conditions comes down."""
    outcomes = _nested_outcomes(conditions, abstains=abstains)
    first = next(at for at, each in enumerate(outcomes) if given(formula, dict(each)) == ALWAYS)
    return outcomes[first][first - 1][0]


def _nested_outcomes(conditions: dict[int, Condition], *, abstains: bool) -> list[Outcome]:
    """From meeting none to meeting all. Each lists the conditions from the lowest up."""

    def height(number: int) -> tuple[Fraction | int, bool]:
        own = conditions[number]
        return (own.quota, own.strict) if abstains and not own.of_total else (own.threshold, False)

    ascending = sorted(conditions, key=height)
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
        self._abstains = game.may_abstain(self.voters) and not first.of_total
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
        number = deciding(formula, self._conditions, abstains=self._abstains)
        solutions = self._solve(number, chances)
        log_power = np.array([each.log_power for each in solutions])
        errors = np.sqrt([each.variance for each in solutions])
        return np.array([log_power, log_power + np.log1p(errors)])

    def outcomes(self, chances: Floats) -> dict[Outcome, Floats]:
        """A vote in which all abstain is an outcome apart, since it need not meet lower quotas."""
        nothing = np.full(chances.shape[1], -np.inf)
        members = self._first.game.voters
        all_abstain = members * np.log(chances[ABSTAIN]) if self._abstains else nothing
        nested = _nested_outcomes(self._conditions, abstains=self._abstains)
        ascending = [number for number, _ in nested[0]]
        tails = [self._tails(number, chances, all_abstain) for number in ascending]
        found = [tails[0][0]]
        for (lose, win), (lose_higher, win_higher) in pairwise(tails):
            by_losses, by_wins = _difference(lose_higher, lose), _difference(win, win_higher)
            found.append(np.where(lose_higher[0] < win[0], by_losses, by_wins))
        outcomes = dict(zip(nested, [*found, tails[-1][1]], strict=True))
        if self._abstains:
            margins = {key: self._conditions[key].margin(abstains=True) for key in ascending}
            if_all_abstain = tuple((key, margin.least <= 0) for key, margin in margins.items())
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
        models = [as_model(each, abstains=self._abstains) for each in chances.T]
        for model in models:
            if (number, model) not in self._solved:
                solution = self._solve_at(self._problem(number, model), len(models))
                self._solved[number, model] = solution.regrouped(self._groups)
                self.method = max(self.method, solution.method)
        return [self._solved[number, model] for model in models]

    def _problem(self, number: int, model: VoterModel = COIN_TOSS) -> Problem:
        """`needs_a_vote` is left out: it has no bearing on power, and `outcomes` allows for it."""
        own = replace(self._conditions[number], needs_a_vote=False)
        yes, no, least = own.margin(abstains=self._abstains)
        return Problem(own.game, (least,), model, self._effort, yes, no)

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


def log_minus(larger: Floats, smaller: Floats) -> Floats:
    """The logarithm of a difference, which is taken as 0 where rounding makes it negative."""
    gap = np.where(smaller < larger, smaller - larger, 0.0)
    return larger + np.log(-np.expm1(gap))


def _difference(larger: Floats, smaller: Floats) -> Floats:
    """Of two chances with their errors, which add up."""
    value = log_minus(larger[0], smaller[0])
    error = np.logaddexp(log_minus(larger[1], larger[0]), log_minus(smaller[1], smaller[0]))
    return np.array([value, np.logaddexp(value, error)])
