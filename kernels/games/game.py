"""One profile's weights as exact integers, with voters of equal weight grouped."""

import sys
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from operator import mul, neg
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.ties import whole_weights
from whalepower.kernels.jit import Floats, Integers


def weights_by_voter(by_group: list[int], groups: Integers) -> NDArray[np.object_]:
    """Each voter's weight as a Python integer, for `groups` as `Game.of` gives them."""
    return np.array([*by_group, 0], object)[groups]


class Game:
    """Groups of voters with equal weight, the heaviest first.

    `whole_weights` holds each group's weight as a Python integer, and `weights` the same divided
    by the largest, as floats. `counts` says how many voters each group has, and
    `tail_totals[g]` is the total weight of the groups from g on.
    """

    def __init__(
        self, whole_weights: list[int], counts: Integers, tail_totals: list[int] | None = None
    ) -> None:
        if tail_totals is None:
            lightest_first = map(mul, whole_weights[::-1], counts[::-1].tolist())
            tail_totals = list(accumulate(lightest_first, initial=0))[::-1]
        self.whole_weights, self.counts, self.tail_totals = whole_weights, counts, tail_totals
        self.total, self.voters = tail_totals[0], int(counts.sum())
        self._last_tail: tuple[int, Game] | None = None

    @classmethod
    def of(cls, weights: NDArray[Any]) -> tuple["Game", Integers]:
        """The game, and each voter's group. Voters without weight go one past the last group."""
        distinct, inverse, counts = np.unique(weights, return_inverse=True, return_counts=True)
        group_of = len(distinct) - 1 - inverse
        first = int(distinct[0] == 0)
        distinct, counts = distinct[first:][::-1].copy(), counts[first:][::-1].copy()
        whole = whole_weights(distinct)
        if distinct.dtype.kind == "f" and len(set(whole)) < len(whole):
            # Floats that differed by rounding alone have become one weight.
            return cls.of(np.array([*whole, 0])[group_of])
        return cls(whole, counts), group_of

    def __len__(self) -> int:
        return len(self.whole_weights)

    @property
    def largest(self) -> int:
        return self.whole_weights[0]

    def tail(self, start: int) -> "Game":
        """The game without its heaviest `start` groups."""
        if start == 0:
            return self
        if self._last_tail is None or self._last_tail[0] != start:
            tail = Game(self.whole_weights[start:], self.counts[start:], self.tail_totals[start:])
            self._last_tail = start, tail
        return self._last_tail[1]

    def lone_winners(self, threshold: int) -> int:
        """How many groups are of voters who are heavy enough to pass a motion alone."""
        return bisect_right(self.whole_weights, -threshold, key=neg)

    def groups_at(self, ranks: Floats) -> Integers:
        """The groups of the voters at these fractions of the way from heaviest to lightest."""
        voters = (ranks * self.voters).astype(np.int64)
        return np.searchsorted(self.first_voters, voters, side="right") - 1

    def blocking_threshold(self, threshold: int) -> int:
        """The least weight of no votes that blocks a motion."""
        return self.total + 1 - threshold

    def midpoint(self, threshold: int) -> float:
        """Halfway between the heaviest loss and the lightest win, on the scale of `weights`."""
        return (2 * threshold - 1) / (2 * self.largest)

    def convolution_steps(self, threshold: int) -> float:
        """How many sums below a threshold there are to update, as voters join from the lightest."""
        if not len(self):
            return 0.0
        sizes = self.weights[::-1] * self.counts[::-1]
        ends = np.minimum((np.cumsum(sizes) - sizes / 2) * self.largest, threshold)
        return float(ends @ self.counts[::-1])

    @cached_property
    def weights(self) -> Floats:
        if self.largest.bit_length() < sys.float_info.max_exp:
            return np.array(self.whole_weights, np.float64) / self.largest
        return np.array([weight / self.largest for weight in self.whole_weights])

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @cached_property
    def herfindahl(self) -> float:
        """The sum of the squared shares of weight."""
        sizes = self.counts * self.weights
        return float((sizes * self.weights).sum() / sizes.sum() ** 2)

    @cached_property
    def lighter_deviations(self) -> Floats:
        """For each group but the last, the standard deviation of the lighter voters' yes weight."""
        return np.sqrt(np.cumsum((self.counts * self.weights**2)[:0:-1])[::-1]) / 2

    @cached_property
    def first_voters(self) -> Integers:
        """Where each group starts in the list of voters."""
        return np.cumsum(self.counts) - self.counts
