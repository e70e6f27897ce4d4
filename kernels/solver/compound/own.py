"""One threshold whose members have chances of their own, at any size, by Fourier inversion."""

import numpy as np

from whalepower.kernels.games.formula import Formula, Outcome
from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Solution
from whalepower.kernels.jit import Floats
from whalepower.kernels.methods.fourier.own_chances import OwnVoters, solve_own
from whalepower.kernels.solver.compound.game import (
    LARGEST_FLOAT_WEIGHT,
    NO,
    YES,
    CompoundGame,
    TooLarge,
    Votes,
)


class OwnBlock:
    """A `RuleBlock` in which each member is a kind of their own.

    Raises `TooLarge` unless it has one condition, whose weights floats can hold.
    """

    method = FOURIER

    def __init__(self, game: CompoundGame, effort: float) -> None:
        (self._number, only), *others = game.conditions.items()
        self._game, self._effort = only.game, effort
        if others or only.game.largest > LARGEST_FLOAT_WEIGHT * only.game.whole_weights[-1]:
            raise TooLarge
        members = np.flatnonzero(only.is_member)
        self._order = np.argsort(only.groups[members], kind="stable")
        self.voters, self.size = members[self._order, None], len(members)
        margin = game.margins()[self._number]
        self._votes = Votes.of([margin])
        self._points = tuple(each - margin.points[NO] for each in self._votes.points(margin))
        self._least = margin.least - margin.points[NO] * only.game.total
        if not self._points[YES]:
            raise TooLarge
        self._last: tuple[Floats, list[Solution]] | None = None

    def of_members(self, log_power: Floats, errors: Floats) -> tuple[Floats, Floats]:
        places = np.argsort(self._order)
        return log_power[places], errors[places]

    def swings(self, formula: Formula, chances: Floats) -> Floats:
        solutions = self._solve(chances)
        log_power = np.array([each.log_power for each in solutions])
        errors = np.sqrt([each.variance for each in solutions])
        return np.array([log_power, log_power + np.log1p(errors)]).clip(max=0.0)

    def outcomes(self, chances: Floats) -> dict[Outcome, Floats]:
        """The rarer is taken to have the relative error of the heaviest voter's power."""
        solutions = self._solve(chances)
        both = np.array([(each.log_lose, each.log_win) for each in solutions]).T
        error = both.min(axis=0) + np.log([each.variance[0] for each in solutions]) / 2
        return {
            ((self._number, is_met),): np.array([each, np.logaddexp(each, error)])
            for is_met, each in zip((False, True), both, strict=True)
        }

    def _solve(self, chances: Floats) -> list[Solution]:
        """`outcomes` and `swings` are asked about the same chances."""
        if self._last is None or self._last[0] is not chances:
            solutions = []
            for each in np.moveaxis(self._votes.chances(chances), -1, 0):
                voters = OwnVoters(self._game, self._points, each.copy())
                if not (found := solve_own(voters, [self._least], self._effort)[0]):
                    raise TooLarge
                solutions.append(found)
            self._last = chances, solutions
        return self._last[1]
