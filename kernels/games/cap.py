"""Catalyst's cap: lower the largest weights to one level, until none is above a share of the total.

If the k largest are lowered and the others add up to R, the level L has L = cap * (k L + R). The
right k is the least for which the next weight does not pass that level. It costs one sort.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game
from whalepower.kernels.jit import Floats


def voters_needed(cap: Fraction) -> int:
    """Among fewer voters with weight, even equal ones would each be above the cap."""
    return math.ceil(1 / cap)


def capped_weights(weights: Floats, cap: Fraction) -> Floats:
    """The (profile, voter) weights under the cap, to the precision of floats."""
    needed, voters = voters_needed(cap), int(np.count_nonzero(weights, axis=1).min())
    if voters < needed:
        raise InputError(
            f"a cap of {float(cap):g} needs at least {needed:,} voters with weight, and there are "
            f"{voters:,}: give a cap of at least 1/{voters}"
        )
    ascending = np.sort(weights, axis=1)
    # Extended precision keeps the rounding of long sums below that of one float.
    rests = np.cumsum(ascending, axis=1, dtype=np.longdouble)[:, ::-1][:, :needed]
    levels = rests / np.array([float(1 / cap - lowered) for lowered in range(needed)])
    # Lowering too few or too many voters gives a higher level than the right one.
    return np.minimum(weights, levels.min(axis=1, keepdims=True).astype(np.float64))


def cap_level(heaviest: Iterable[tuple[int, int]], total: int, cap: Fraction) -> Fraction:
    """The exact level, which is 0 if too few voters have weight.

    `heaviest` gives each weight and how many have it, from the largest down to the level at least.
    """
    # Each voter who is lowered takes one `share` of what is `left` of the whole.
    share, left = cap.as_integer_ratio()
    for weight, count in heaviest:
        if weight * left <= total * share:
            break
        total, left = total - weight * count, left - share * count
    return Fraction(total * share, left) if total else Fraction(0)


def capped_whole_weights(game: Game, cap: Fraction) -> list[int]:
    """Each group's weight under the cap, scaled so that the level is whole too."""
    level = cap_level(zip(game.whole_weights, game.counts.tolist(), strict=True), game.total, cap)
    return [min(weight * level.denominator, level.numerator) for weight in game.whole_weights]
