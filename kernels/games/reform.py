"""How stake becomes weight: in floats for many profiles, and in exact integers for one game."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.errors import InputError
from whalepower.kernels.games.cap import capped_weights, capped_whole_weights, voters_needed
from whalepower.kernels.games.game import Game, weights_by_voter
from whalepower.kernels.games.inputs import as_numbers
from whalepower.kernels.games.roots import whole_powers
from whalepower.kernels.games.ties import common_denominator, quota_fraction
from whalepower.kernels.jit import Floats, Integers

# The smallest stake or weight, over the largest, that floats still hold with all its digits.
_LEAST_PROPORTION = 1e-302
# Powers are taken in integers if the exponent is at most this, and a fraction of this denominator.
_MAX_EXACT_EXPONENT = 8
_MAX_DEGREE = 20
# With more distinct stakes than this, no count is exact unless the weights are small.
_MAX_EXACT_ROOTS = 256


@dataclass(frozen=True)
class Reform:
    """The steps from stake to weight, in the order in which they are taken.

    A stake under `minimum` has no weight. Of the stake above `saturation`, only the part `taper`
    counts. Weight is what is left to the `exponent`, and no voter has more than `cap` of all of it.
    """

    minimum: float | Fraction = 0
    saturation: float | Fraction = math.inf
    taper: float = 0.0
    exponent: float = 1.0
    cap: float = 1.0

    def __post_init__(self) -> None:
        if self.taper and self.saturation == math.inf:
            raise InputError("a taper is of the stake above a saturation: give that level too")

    def voters_with_weight(self, stakes: NDArray[Any]) -> Integers:
        """Of each profile. The rule can be applied to those that have `fewest_voters`."""
        return np.count_nonzero((stakes > 0) & (stakes >= self._least(stakes)), axis=-1)

    @property
    def fewest_voters(self) -> int:
        return voters_needed(quota_fraction(self.cap))

    def shares_and_weights(self, stakes: NDArray[Any]) -> tuple[Floats, Floats]:
        """Both as (profile, voter) floats. Shares are of real stake, and weights in proportion."""
        scaled = counted = _scaled(stakes)
        if self.minimum or self.saturation < math.inf:
            counted = _scaled(self._saturated(self._counted(stakes)))
        weights = self._powers(counted)
        if self.cap < 1:
            weights = capped_weights(weights, quota_fraction(self.cap))
        return scaled / scaled.sum(axis=1, keepdims=True), weights

    def game(self, stakes: NDArray[Any], weights: Floats) -> tuple[Game, Integers]:
        """As `Game.of`, for one profile and what `shares_and_weights` gave for it."""
        if self.minimum:
            stakes = self._counted(stakes)
        if self.cap < 1:
            weights = self._powers(_scaled(self._saturated(stakes[None])))[0]
        game, groups = self._uncapped_game(self._exactly_saturated(stakes), weights)
        if self.cap == 1:
            return game, groups
        capped = capped_whole_weights(game, quota_fraction(self.cap))
        return Game.of(weights_by_voter(capped, groups))

    def whole_weights(self, stakes: NDArray[Any]) -> NDArray[np.object_]:
        """Python's integers in proportion to one profile's weights, so that a tie stays one."""
        game, groups = self.game(stakes, self.shares_and_weights(stakes[None])[1][0])
        return weights_by_voter(game.whole_weights, groups)

    def _least(self, stakes: NDArray[Any]) -> float:
        is_float = stakes.dtype.kind == "f"
        return float(self.minimum) if is_float else math.ceil(Fraction(str(self.minimum)))

    def _counted(self, stakes: NDArray[Any]) -> NDArray[Any]:
        """The stakes, with 0 for each that is under the minimum."""
        least = self._least(stakes)
        if (largest := stakes.max(axis=-1, keepdims=True).min()) < least:
            raise InputError(
                f"every stake is under the minimum of {float(self.minimum):,.15g}, so nobody can "
                f"vote: the largest is {largest:,.15g}"
            )
        return np.where(stakes < least, 0, stakes)

    def _saturated(self, stakes: NDArray[Any]) -> Floats:
        floats = stakes.astype(np.float64)
        below = np.minimum(floats, float(self.saturation))
        return below + self.taper * (floats - below)

    def _exactly_saturated(self, stakes: NDArray[Any]) -> NDArray[Any]:
        """One profile's stakes, in integers that are in proportion to what `_saturated` gives."""
        if self.saturation == math.inf:
            return stakes
        if stakes.dtype.kind == "f":
            *whole, level = in_one_unit([*stakes.tolist(), float(self.saturation)])
        else:
            level, unit = Fraction(str(self.saturation)).as_integer_ratio()
            whole = [unit * stake for stake in stakes.tolist()]
        part, parts = quota_fraction(self.taper).as_integer_ratio()
        counted = [parts * min(each, level) + part * max(each - level, 0) for each in whole]
        return np.array(counted, np.int64 if max(counted) < 2**63 else object)

    def _powers(self, scaled: Floats) -> Floats:
        exponent = self.exponent
        if exponent == 1:
            return scaled
        if exponent == 0:
            return (scaled > 0).astype(np.float64)
        if exponent in (1 / 2, 1 / 3):
            return np.sqrt(scaled) if exponent == 1 / 2 else np.cbrt(scaled)
        weights = (scaled / scaled.max(axis=1, keepdims=True)) ** exponent
        _check_range(f"weights at exponent {exponent:g}", weights, scaled)
        return weights

    def _uncapped_game(self, stakes: NDArray[Any], weights: Floats) -> tuple[Game, Integers]:
        """Under a simple exponent, stakes keep all their digits."""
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
        return Game.of(weights_by_voter(powers, groups))


def in_one_unit(amounts: list[Any]) -> NDArray[np.object_]:
    """Python's integers in the proportions of these amounts, read as `ties` reads them."""
    game, groups = Game.of(as_numbers(amounts, "stakes"))
    return weights_by_voter(game.whole_weights, groups)


def _scaled(stakes: NDArray[Any]) -> Floats:
    """A power of 64 changes no digit of a stake, of its square root or of its cube root."""
    floats = stakes.astype(np.float64, order="C")
    _, powers = np.frexp(floats.max(axis=1, keepdims=True))
    scaled = np.ldexp(floats, -6 * (powers // 6))
    _check_range("stakes", scaled, floats)
    return scaled


def _check_range(name: str, values: Floats, stakes: Floats) -> None:
    least = _LEAST_PROPORTION * values.max(axis=1, keepdims=True)
    if ((values < least) & (stakes > 0)).any():
        raise InputError(
            f"the {name} span more than 300 orders of magnitude, which floats cannot hold: "
            "set the smallest stakes to 0"
        )


def _takes_exact_roots(stakes: NDArray[Any], weights: Floats) -> bool:
    """Floats serve a crowd, and rounded stakes whose roots are in simple proportions."""
    distinct = np.unique(weights[weights > 0])[::-1].copy()
    is_rounded = stakes.dtype.kind == "f" and (stakes % 1).any()
    return len(distinct) <= _MAX_EXACT_ROOTS and not (is_rounded and common_denominator(distinct))
