"""Near-equal stakes and round lots: the same game in far smaller weights.

Write each weight as a whole number of lots and a remainder of either sign. The coalitions with
equally many lots form a layer. If all remainders together are less than a lot, no two layers
overlap, and the empty stretches between them decide nothing. So the lot can shrink until the layers
touch. Every coalition keeps its outcome, and the remainders become large enough for an estimate.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.jit import Floats, Integers, compiled

# The lots that are tried are the weights at these ranks, each divided by up to this many.
_RANKS, _MOST_PARTS = np.array([0.5, 0.25, 0.75]), 4096
# Shrinking is worth while if the remainders take up less than this part of a lot.
_MOST_FILLED = 0.5


class _Layers(NamedTuple):
    """A coalition's remainders add up to between `lowest` and `highest`."""

    lot: int
    lowest: int
    highest: int
    condensed: Game

    def threshold(self, old: int) -> int:
        lots = -((self.highest - old) // self.lot)
        return lots * (self.highest - self.lowest + 1) + max(old - lots * self.lot, self.lowest)


_FOUND: "WeakKeyDictionary[Game, _Layers | None]" = WeakKeyDictionary()


def condensed(problem: Problem) -> Problem:
    """An equivalent problem with the same groups: the problem itself, if it has no such layers."""
    game = problem.game
    if game not in _FOUND:
        _FOUND[game] = _find_layers(game) if game.voters > ALWAYS_EXACT_VOTERS else None
    if (layers := _FOUND[game]) is None:
        return problem
    thresholds = tuple(map(layers.threshold, problem.thresholds))
    return problem._replace(game=layers.condensed, thresholds=thresholds)


def _find_layers(game: Game) -> _Layers | None:
    for group in dict.fromkeys(game.groups_at(_RANKS).tolist()):
        parts = _fewest_parts(game.weights / game.weights[group], game.counts)
        if parts and (lot := game.whole_weights[group] // parts) > 1:
            lots = [(weight + lot // 2) // lot for weight in game.whole_weights]
            rests = [weight - lot * k for weight, k in zip(game.whole_weights, lots, strict=True)]
            totals = np.array(rests, object) * game.counts
            lowest, highest = sum(totals[totals < 0]), sum(totals[totals > 0])
            if (new_lot := highest - lowest + 1) < lot:
                weights = [new_lot * k + rest for k, rest in zip(lots, rests, strict=True)]
                smaller = Game.of_groups(weights, game.counts)
                _FOUND[smaller] = None
                return _Layers(lot, lowest, highest, smaller)
    return None


@compiled
def _fewest_parts(weights: Floats, counts: Integers) -> int:
    """The least k for which 1 / k is a lot with small enough remainders, or 0."""
    for parts in range(1, _MOST_PARTS + 1):
        filled, group = 0.0, 0
        while group < len(weights) and filled < _MOST_FILLED:
            lots = weights[group] * parts
            filled += counts[group] * abs(lots - np.rint(lots))
            group += 1
        if filled < _MOST_FILLED:
            return parts
    return 0
