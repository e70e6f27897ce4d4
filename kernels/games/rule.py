"""The voting rule: how stakes become weights, and how much weight wins."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.errors import InputError
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import Options
from whalepower.kernels.games.roots import whole_powers
from whalepower.kernels.games.ties import common_denominator, threshold
from whalepower.kernels.jit import Floats, Integers

# The smallest stake or weight, over the largest, that floats still hold with all its digits.
_LEAST_PROPORTION = 1e-302
# Powers are taken in integers if the exponent is a fraction within these limits. Roots are only
# taken of so many distinct stakes: with more, no count is exact unless the weights are small.
_MAX_EXACT_EXPONENT, _MAX_DEGREE, _MAX_EXACT_ROOTS = 8, 20, 256


@dataclass(frozen=True)
class Rule:
    """Weight is stake to the `exponent`. A coalition must reach a quota, or pass it if `strict`."""

    quotas: Floats
    strict: bool
    exponent: float

    @classmethod
    def of(cls, quotas: Floats, options: Options) -> "Rule":
        return cls(quotas, options.strict, options.exponent)

    def threshold(self, position: int, total: int) -> int:
        """The least whole weight that wins at the quota in this position."""
        return threshold(float(self.quotas[position]), total, strict=self.strict)

    def shares_and_weights(self, stakes: NDArray[Any]) -> tuple[Floats, Floats]:
        """Both as (profile, voter) floats. Weights are in proportion; a zero stake has none."""
        floats, exponent = stakes.astype(np.float64, order="C"), self.exponent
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

    def game(self, stakes: NDArray[Any], weights: Floats) -> tuple[Game, Integers]:
        """As `Game.of`, for one profile. Under a simple exponent, stakes keep all their digits."""
        exponent = Fraction(self.exponent).limit_denominator(_MAX_DEGREE)
        if not 0 < float(exponent) == self.exponent <= _MAX_EXACT_EXPONENT:
            return Game.of(weights)
        if exponent.denominator > 1 and not _takes_exact_roots(stakes, weights):
            return Game.of(weights)
        game, groups = Game.of(stakes)
        if exponent == 1:
            return game, groups
        if exponent.denominator == 1:
            powers = [stake**exponent.numerator for stake in game.whole_weights]
        else:
            powers = whole_powers(game.whole_weights, game.counts.tolist(), exponent)
        return Game.of(np.array([*powers, 0], object)[groups])


def _takes_exact_roots(stakes: NDArray[Any], weights: Floats) -> bool:
    """Floats serve a crowd, and rounded stakes whose roots are in simple proportions."""
    distinct = np.unique(weights[weights > 0])[::-1].copy()
    is_rounded = stakes.dtype.kind == "f" and (stakes % 1).any()
    return len(distinct) <= _MAX_EXACT_ROOTS and not (is_rounded and common_denominator(distinct))
