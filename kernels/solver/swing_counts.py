"""Swing counts of an integer game as Python integers."""

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game
from whalepower.kernels.methods import generating_function as counting
from whalepower.kernels.methods.meet_in_the_middle import method as halves_games

MAX_STEPS = 1e11


def pivot_counts(weights: np.ndarray, threshold: int) -> list[int]:
    """For whole weights, 0 or more. Each voter without weight doubles every count."""
    game, groups = Game.of(weights)
    unit = int(weights.max()) // game.whole[0]
    threshold = -(-threshold // unit)
    threshold = min(threshold, game.mirror(threshold))
    swings = _swings(game, threshold) if threshold > 0 else [0] * len(game)
    idle = len(weights) - game.voters
    by_group = [*(count << idle for count in swings), 0]
    return [by_group[group] for group in groups.tolist()]


def _swings(game: Game, threshold: int) -> list[int]:
    steps = counting.steps(game, threshold)
    listing = halves_games.seconds(game, threshold, 0.5, 0.5)
    if listing < steps * counting.SECONDS_A_STEP:
        return halves_games.swing_counts(game, threshold)
    if steps > MAX_STEPS:
        raise InputError(
            f"exact counts for these {game.voters:,} voters are past the work limit "
            f"({MAX_STEPS:.0e} steps, about voters^2 x threshold / 100, and a threshold of "
            f"{counting.MAX_THRESHOLD:,}): round the weights to a larger unit, "
            'or use banzhaf with method "auto"'
        )
    return counting.count_swings(game, [threshold])[0][0]
