"""Near-equal stakes and round lots: the same game in far smaller weights.

Write each weight as a whole number of lots and a remainder of either sign. The coalitions with
equally many lots form a layer. If all remainders together are less than a lot, no two layers
overlap, and the empty stretches between them decide nothing. So the lot can shrink until the layers
touch. Every coalition keeps its outcome, and the remainders become large enough for an estimate.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import ALWAYS_EXACT_VOTERS
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.jit import Floats, Integers, vectorised

# The lots that are tried are the weights at these ranks, each divided by 1 to `_MOST_PARTS`.
_RANKS = np.array([0.5, 0.25, 0.75])
_MOST_PARTS = 4096
# Shrinking is worth while if the remainders take up less than this part of a lot.
_MOST_FILLED = 0.5
# All lots are first tried on this many groups, which rule out nearly all of them.
_SCREENING_GROUPS = 8


class LayeredGame(Game):
    """The weights are `lot` times `lots` plus `rests`, and its layers just touch.

    A coalition's remainders add up to between `lowest` and `highest`.
    """

    def __init__(self, lots: list[int], rests: list[int], counts: Integers) -> None:
        totals = np.array(rests, object) * counts
        self.lowest, self.highest = sum(totals[totals < 0]), sum(totals[totals > 0])
        self.lot, self.lots = self.highest - self.lowest + 1, lots
        weights = [self.lot * k + rest for k, rest in zip(lots, rests, strict=True)]
        super().__init__(weights, counts)

    def threshold_for(self, threshold: int, lot: int) -> int:
        """The equivalent of a threshold in the game that has a larger lot."""
        lots = -((self.highest - threshold) // lot)
        return lots * self.lot + max(threshold - lots * lot, self.lowest)

    @cached_property
    def in_lots(self) -> tuple[Game, Integers, int]:
        """The game without the remainders, each group's group in it, and its unit in lots."""
        in_lots, groups = Game.of(np.repeat(np.array(self.lots, object), self.counts))
        return in_lots, groups[self.first_voters], self.lots[0] // in_lots.largest


# For each game that was looked at: its lot and its smaller equivalent, if it has them.
_FOUND: "WeakKeyDictionary[Game, tuple[int, LayeredGame] | None]" = WeakKeyDictionary()


def condensed(problem: Problem) -> Problem:
    """An equivalent problem with the same groups: the problem itself, if it has no such layers."""
    game = problem.game
    if isinstance(game, LayeredGame) or game.voters <= ALWAYS_EXACT_VOTERS:
        return problem
    if (found := _layers_of(game)) is None:
        return problem
    lot, layered = found
    thresholds = tuple(layered.threshold_for(each, lot) for each in problem.thresholds)
    return problem._replace(game=layered, thresholds=thresholds)


def condensed_margin(problem: Problem) -> Problem:
    """As `condensed`, where voters may abstain. The remainders move a margin by a multiple."""
    if found := _layers_of(problem.game):
        lot, layered = found
        reach = max(problem.yes_factor, problem.no_factor) * (layered.highest - layered.lowest)
        if (shrink := lot - reach - abs(problem.threshold) - 1) > 0:
            pairs = zip(problem.game.whole_weights, layered.lots, strict=True)
            return problem._replace(game=Game([w - shrink * k for w, k in pairs], layered.counts))
    return problem


def in_whole_lots(problem: Problem) -> tuple[Problem, Integers] | None:
    """Where the threshold splits no layer, only the lots count. Also maps old groups to new."""
    game = problem.game
    if not isinstance(game, LayeredGame) or (problem.threshold - game.lowest) % game.lot:
        return None
    in_lots, groups, unit = game.in_lots
    threshold = -((game.lowest - problem.threshold) // (game.lot * unit))
    return problem._replace(game=in_lots, thresholds=(threshold,)), groups


def _layers_of(game: Game) -> tuple[int, LayeredGame] | None:
    if game not in _FOUND:
        _FOUND[game] = _find_layers(game)
    return _FOUND[game]


def _find_layers(game: Game) -> tuple[int, LayeredGame] | None:
    for group in dict.fromkeys(game.groups_at(_RANKS).tolist()):
        parts = _fewest_parts(game.weights / game.weights[group], game.counts)
        if parts and (lot := game.whole_weights[group] // parts) > 1:
            lots = [(weight + lot // 2) // lot for weight in game.whole_weights]
            rests = [weight - lot * k for weight, k in zip(game.whole_weights, lots, strict=True)]
            if (layered := LayeredGame(lots, rests, game.counts)).lot < lot:
                return lot, layered
    return None


@vectorised
def _fewest_parts(weights: Floats, counts: Integers) -> int:
    """The least k for which 1 / k is a lot with small enough remainders, or 0."""
    filled = np.zeros(_MOST_PARTS + 1)
    for group in range(min(len(weights), _SCREENING_GROUPS)):
        for parts in range(_MOST_PARTS + 1):
            lots = weights[group] * np.int32(parts)
            filled[parts] += counts[group] * abs(lots - np.rint(lots))
    for parts in range(1, _MOST_PARTS + 1):
        group = _SCREENING_GROUPS
        while group < len(weights) and filled[parts] < _MOST_FILLED:
            lots = weights[group] * parts
            filled[parts] += counts[group] * abs(lots - np.rint(lots))
            group += 1
        if filled[parts] < _MOST_FILLED:
            return parts
    return 0
