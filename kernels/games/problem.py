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

    A motion passes when `yes_factor` * Yes - `no_factor` * No reaches the threshold. Those factors
    differ from 1 and 0 only where voters may abstain, and so leave the denominator. At the quota
    q they are then in the proportion of 1 - q to q, and the sum is called the margin.
    """

    game: Game
    thresholds: tuple[int, ...]
    model: VoterModel
    effort: float = 1
    yes_factor: int = 1
    no_factor: int = 0

    @property
    def threshold(self) -> int:
        """The only threshold, or the highest."""
        return self.thresholds[-1]

    @property
    def span(self) -> int:
        """By how much the margin differs between a yes and a no of weight 1."""
        return self.yes_factor + self.no_factor

    @property
    def is_above_mean(self) -> bool:
        """Whether the threshold lies above the mean margin, so that winning is the rarer result."""
        (yes, no, _, abstention), span = self.model, self.span
        drift = yes * (self.yes_factor / span) - no * (self.no_factor / span)
        return (2 * self.threshold - 1) / (2 * span * self.game.total) > drift * (1 - abstention)

    def mirrored(self) -> "Problem":
        """The dual game, as those who vote no see it. Every voter's power is the same in it."""
        game, thresholds, model, effort, yes_factor, no_factor = self
        if model.abstention:
            dual = (1 - self.threshold,)
            return Problem(game, dual, model.mirrored(), effort, no_factor, yes_factor)
        dual_thresholds = tuple(map(game.blocking_threshold, thresholds[::-1]))
        return Problem(game, dual_thresholds, model.mirrored(), effort)

    def oriented(self) -> "Problem":
        """Itself or its mirror image, whichever is lost more rarely than it is won.

        Methods find the chance to lose, and that to win by subtraction. Only so do both keep
        their digits.
        """
        return self.mirrored() if self.is_above_mean else self

    def closed_form(self) -> "Solution | None":
        """The solution, if no vote can change the result, or if all who vote must agree."""
        game, model = self.game, self.model
        always_wins = self.threshold <= -self.no_factor * game.total
        if always_wins or self.threshold > self.yes_factor * game.total:
            return Solution.of(np.full(len(game), -np.inf), -np.inf if always_wins else 0.0)
        if model.abstention and self.no_factor == 0:
            blocked = self.mirrored().closed_form()
            return blocked and blocked.mirrored()
        if self.yes_factor == 0:
            log_power = np.full(len(game), model.log_without_noes(game.voters - 1))
            return Solution.of(log_power, model.log_without_noes(game.voters)).mirrored()
        return None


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

    def mirrored_if(self, is_mirrored: bool) -> "Solution":
        return self.mirrored() if is_mirrored else self

    def with_lone_winners(
        self, groups: int, log_power: float, variance: float, log_all_no: float
    ) -> "Solution":
        """For the game with `groups` more groups, whose voters win alone and have this power.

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

    def regrouped(self, groups: Integers | None) -> "Solution":
        """With only these groups, or with all for None. One past the last has no power."""
        if groups is None:
            return self
        log_power, variance = np.append(self.log_power, -np.inf), np.append(self.variance, 0.0)
        return self._replace(log_power=log_power[groups], variance=variance[groups])

    def relative_error(self, game: Game) -> float:
        """The root mean square over voters."""
        return math.sqrt(float(np.einsum("g,g", self.variance, game.counts)) / game.voters)
