"""Swing counts of an integer game as Python integers, by the two methods that count in integers."""

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import COIN_TOSS
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.methods import generating_function, meet_in_the_middle

# About a minute of the generating function's additions.
MAX_STEPS = 1e11


def swing_counts(weights: np.ndarray, threshold: int) -> list[int]:
    """For whole weights, 0 or more. Each voter without weight doubles every count."""
    game, groups = Game.of(weights)
    unit = int(weights.max()) // game.largest
    threshold = -(-threshold // unit)
    threshold = min(threshold, game.blocking_threshold(threshold))
    problem = Problem(game, (threshold,), COIN_TOSS)
    swings = _swings(problem) if threshold > 0 else [0] * len(game)
    weightless = len(weights) - game.voters
    by_group = [*(count << weightless for count in swings), 0]
    return [by_group[group] for group in groups.tolist()]


def _swings(problem: Problem) -> list[int]:
    steps, listing = generating_function.steps(problem), meet_in_the_middle.MeetInTheMiddle()
    if (
        listing.applies(problem)
        and listing.seconds(problem) < steps * generating_function.STEP_SECONDS
    ):
        return meet_in_the_middle.count_swings(problem)
    if steps > MAX_STEPS:
        raise InputError(
            f"exact counts for these {problem.game.voters:,} voters are past the work limit "
            f"({MAX_STEPS:.0e} steps, about voters^2 x threshold / 100, and a threshold of "
            f"{generating_function.MAX_THRESHOLD:,}): round the weights to a larger unit, "
            'or use banzhaf with method "auto"'
        )
    return generating_function.count_swings(problem)[0][0]
