"""One profile as a weighted voting game in exact integers, and what is known of its power."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from operator import neg
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.options import EXACT
from whalepower.kernels.games.proxies import Crowd
from whalepower.kernels.games.ties import whole_weights

Floats = NDArray[np.float64]


class Game:
    """Groups of voters with equal weight, the heaviest first.

    `whole` holds the groups' weights as Python integers, and `weights` the same over the largest,
    as floats. `rest[g]` is the total weight of the groups from g on.
    """

    def __init__(self, whole: list[int], counts: NDArray[np.int64], rest: list[int]) -> None:
        self.whole, self.counts, self.rest = whole, counts, rest
        self.total = rest[0]
        self.voters = int(counts.sum())
        self._tail: tuple[int, Game] | None = None

    @classmethod
    def of(cls, weights: NDArray[Any]) -> tuple["Game", NDArray[np.int64]]:
        """The game, and each voter's group. Voters without weight go one past the last group."""
        distinct, inverse, counts = np.unique(weights, return_inverse=True, return_counts=True)
        group_of = len(distinct) - 1 - inverse
        first = int(distinct[0] == 0)
        distinct, counts = distinct[first:][::-1].copy(), counts[first:][::-1].copy()
        whole = whole_weights(distinct)
        if distinct.dtype.kind == "f" and len(set(whole)) < len(whole):
            # Floats that differed by rounding alone have become one weight.
            return cls.of(np.array([*whole, 0])[group_of])
        sums = (
            weight * count for weight, count in zip(whole[::-1], counts[::-1].tolist(), strict=True)
        )
        return cls(whole, counts, list(accumulate(sums, initial=0))[::-1]), group_of

    def __len__(self) -> int:
        return len(self.whole)

    def tail(self, start: int) -> "Game":
        """The game without its heaviest `start` groups."""
        if start == 0:
            return self
        if self._tail is None or self._tail[0] != start:
            self._tail = start, Game(self.whole[start:], self.counts[start:], self.rest[start:])
        return self._tail[1]

    def reaching(self, threshold: int) -> int:
        """How many groups have a weight of at least `threshold`."""
        return bisect_right(self.whole, -threshold, key=neg)

    def mirror(self, threshold: int) -> int:
        """The least weight of no votes that blocks."""
        return self.total + 1 - threshold

    def midpoint(self, threshold: int) -> float:
        """Halfway between the heaviest loss and the lightest win, on the scale of `weights`."""
        return (2 * threshold - 1) / (2 * self.whole[0])

    @cached_property
    def weights(self) -> Floats:
        if self.whole[0] < 2**63:
            return np.array(self.whole, np.float64) / self.whole[0]
        return np.array([weight / self.whole[0] for weight in self.whole])

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @cached_property
    def lighter_deviations(self) -> Floats:
        """For each group but the last, the standard deviation of the lighter voters' yes weight."""
        return np.sqrt(np.cumsum((self.counts * self.weights**2)[:0:-1])[::-1]) / 2

    @cached_property
    def firsts(self) -> NDArray[np.int64]:
        """Where each group starts in the list of voters."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def crowd(self) -> Crowd:
        return Crowd(self.weights, self.counts)


@dataclass(frozen=True)
class Rule:
    """A coalition wins from `threshold` on. Each voter says yes or no with these chances.

    Both chances are kept because 1 - (1 - p) loses a small p.
    """

    threshold: int
    yes: float
    no: float

    def mirrored(self, game: Game) -> "Rule":
        """The same game seen by those who vote no: every voter's power is the same."""
        return Rule(game.mirror(self.threshold), self.no, self.yes)


@dataclass(frozen=True)
class Estimate:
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
    ) -> "Estimate":
        """For a rule that wins often enough to find the chance of it by subtraction."""
        log_lose = min(log_lose, 0.0)
        log_win = math.log(-math.expm1(log_lose)) if log_lose < 0 else -math.inf
        variance = np.zeros(len(log_power)) if variance is None else variance
        return cls(log_power, variance, method, log_lose, log_win)

    def mirrored(self) -> "Estimate":
        return replace(self, log_lose=self.log_win, log_win=self.log_lose)
