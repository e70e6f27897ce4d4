"""From stakes to shares and to voting weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game

Floats = NDArray[np.float64]

_LEAST_PROPORTION = 1e-302
_WHOLE_EXPONENTS = (1, 2, 3, 4)


def shares_and_weights(stakes: NDArray[Any], exponent: float) -> tuple[Floats, Floats]:
    """Both as (profile, voter) floats. Weights are in proportion; a zero stake never has any."""
    floats = stakes.astype(np.float64, order="C")
    # A power of 64 changes no digit of a stake, of its square root or of its cube root.
    _, powers = np.frexp(floats.max(axis=1, keepdims=True))
    scaled = np.ldexp(floats, -6 * (powers // 6))
    if exponent == 0:
        weights = (floats > 0).astype(np.float64)
    elif exponent == 1:
        weights = scaled
    elif exponent in (1 / 2, 1 / 3):
        weights = np.sqrt(scaled) if exponent == 1 / 2 else np.cbrt(scaled)
    else:
        weights = (scaled / scaled.max(axis=1, keepdims=True)) ** exponent
    for name, values in (("stakes", scaled), (f"weights at exponent {exponent:g}", weights)):
        least = _LEAST_PROPORTION * values.max(axis=1, keepdims=True)
        if ((values < least) & (floats > 0)).any():
            raise InputError(
                f"the {name} span more than 300 orders of magnitude, which floats cannot hold: "
                "set the smallest stakes to 0"
            )
    return scaled / scaled.sum(axis=1, keepdims=True), weights


def exact_weights(stakes: NDArray[Any], weights: Floats, exponent: float) -> NDArray[Any]:
    """One profile's weights with all their digits: a typed stake is not rescaled or rounded."""
    if exponent == 1:
        return stakes
    if exponent in _WHOLE_EXPONENTS:
        game, groups = Game.of(stakes)
        return np.array([*(stake ** int(exponent) for stake in game.whole), 0], object)[groups]
    return weights
