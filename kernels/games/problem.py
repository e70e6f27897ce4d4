"""What a method is asked, about a batch of profiles or about one game, and what it answers."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import EXACT, Options
from whalepower.kernels.games.results import Destination, Tables
from whalepower.kernels.games.ties import Quotas
from whalepower.kernels.jit import Floats, Integers


class Batch(NamedTuple):
    """The profiles of one call: their (profile, voter) stakes as given, and weights as floats.

    If there is room in `log_chances` (profile, quota, 2), those to lose and to win go there.
    """

    stakes: NDArray[Any]
    weights: Floats
    seeds: Any
    quotas: Quotas
    options: Options
    tables: Tables
    log_chances: Floats | None = None

    def game(self, row: int) -> tuple[Game, Destination]:
        """One profile in exact integers, and where the results of its groups go."""
        game, groups = self.options.reform.game(self.stakes[row], self.weights[row])
        return game, Destination(np.array([row]), groups[None])


class Problem(NamedTuple):
    """A game at one threshold, or at several in ascending order.

    A threshold is the least whole weight that wins. `effort` multiplies the work that a method
    may spend on an estimate.
    """

    game: Game
    thresholds: tuple[int, ...]
    model: VoterModel
    effort: float = 1

    @property
    def threshold(self) -> int:
        """The only threshold, or the highest."""
        return self.thresholds[-1]

    @property
    def is_above_mean(self) -> bool:
        """Whether the threshold lies above the mean yes weight."""
        return (2 * self.threshold - 1) / (2 * self.game.total) > self.model.yes

    def mirrored(self) -> "Problem":
        """The dual game, as those who vote no see it. Every voter's power is the same in it."""
        thresholds = tuple(map(self.game.blocking_threshold, self.thresholds[::-1]))
        return Problem(self.game, thresholds, self.model.mirrored(), self.effort)


class Solution(NamedTuple):
    """Natural logarithms of each group's Banzhaf index, and of the chances to lose and to win.

    `variance` is the square of each index's estimated relative error.
    """

    log_power: Floats
    variance: Floats
    method: int
    log_lose: float
    log_win: float

    @classmethod
    def of(
        cls, log_power: Floats, log_lose: float, method: int = EXACT, variance: Floats | None = None
    ) -> "Solution":
        """For a game that is won often enough to find the chance of it by subtraction."""
        log_lose = min(log_lose, 0.0)
        log_win = math.log(-math.expm1(log_lose)) if log_lose < 0 else -math.inf
        variance = np.zeros(len(log_power)) if variance is None else variance
        return cls(log_power, variance, method, log_lose, log_win)

    def mirrored(self) -> "Solution":
        return self._replace(log_lose=self.log_win, log_win=self.log_lose)

    def with_passers(
        self, groups: int, log_power: float, variance: float, log_all_no: float
    ) -> "Solution":
        """For the game with so many more groups, whose voters win alone and have this power.

        This is then the solution of the others, given that all of those say no.
        """
        log_any_yes = math.log(-math.expm1(log_all_no))
        return Solution(
            log_power=np.append(np.full(groups, log_power), self.log_power + log_all_no),
            variance=np.append(np.full(groups, variance), self.variance),
            method=self.method,
            log_lose=self.log_lose + log_all_no,
            log_win=float(np.logaddexp(log_any_yes, self.log_win + log_all_no)),
        )

    def regrouped(self, groups: Integers) -> "Solution":
        """For a game whose groups lie in these of this game. One past the last has no power."""
        log_power, variance = np.append(self.log_power, -np.inf), np.append(self.variance, 0.0)
        return self._replace(log_power=log_power[groups], variance=variance[groups])

    def relative_error(self, game: Game) -> float:
        """The root mean square over voters."""
        return math.sqrt(float(np.einsum("g,g", self.variance, game.counts)) / game.voters)
