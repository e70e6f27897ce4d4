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
from whalepower.kernels.games.ties import common_denominator, narrowed, quota_fraction, times
from whalepower.kernels.jit import Floats, Integers

# The smallest stake or weight, over the largest, that floats still hold with all its digits.
_LEAST_PROPORTION = 1e-302
# Powers are taken in integers if the exponent is at most this, and a fraction of this denominator.
_MAX_EXACT_EXPONENT = 8
_MAX_DEGREE = 20
# With more distinct stakes than this, no count is exact unless the weights are small.
_MAX_EXACT_ROOTS = 256
# The bits that a rounded root keeps at least, and those that sums of roots may have in int64.
_LEAST_BITS = 34
_SUM_BITS = 62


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

    def before_the_cap(self, stakes: NDArray[Any], holders: int) -> NDArray[Any]:
        """Integers in proportion to the weights of whole stakes, of which any `holders` may meet.

        Unlike in one game, any of them may be absent. So all roots of few distinct stakes keep
        their ties, and those of more are rounded to `_LEAST_BITS` at least.
        """
        if self.minimum:
            stakes = np.where(stakes < self._least(stakes), 0, stakes)
        stakes = self._exactly_saturated(stakes)
        if self.exponent == 1 or not stakes.any():
            return stakes
        exponent = self._simple_exponent
        if exponent is not None and exponent.denominator == 1:
            return narrowed(np.where(stakes > 0, stakes.astype(object) ** exponent.numerator, 0))
        if exponent is not None and (distinct := _few_distinct(stakes)):
            roots = whole_powers(distinct, [2] * len(distinct), exponent)
            places = np.searchsorted(np.array([0, *distinct], stakes.dtype), stakes)
            return np.array([0, *roots], object)[places]
        weights = self._powers(_scaled(stakes[None]))[0]
        least, most = weights[weights > 0].min(), np.sort(weights)[-holders:].sum()
        whole = np.rint(np.ldexp(weights, _LEAST_BITS - np.frexp(least)[1]))
        fits = most / least < 2.0 ** (_SUM_BITS - _LEAST_BITS)
        return whole.astype(np.int64) if fits else np.frompyfunc(int, 1, 1)(whole)

    @property
    def _simple_exponent(self) -> Fraction | None:
        """The exponent, if powers to it can be taken in integers."""
        exponent = Fraction(self.exponent).limit_denominator(_MAX_DEGREE)
        return exponent if float(exponent) == self.exponent <= _MAX_EXACT_EXPONENT else None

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
            whole = in_one_unit([*stakes.tolist(), float(self.saturation)])
            stakes, level, unit = whole[:-1], whole[-1], 1
        else:
            level, unit = Fraction(str(self.saturation)).as_integer_ratio()
        part, parts = quota_fraction(self.taper).as_integer_ratio()
        stakes = times(stakes, unit, room=parts)
        counted, above = stakes * parts if parts > 1 else stakes.copy(), stakes > level
        if above.any():
            counted[above] = (parts - part) * level + part * stakes[above]
        return narrowed(counted)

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
        if not (exponent := self._simple_exponent):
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


def _few_distinct(stakes: NDArray[Any]) -> list[int]:
    """The distinct stakes above 0 in ascending order, unless they are too many for exact roots."""
    for part in stakes[: _MAX_EXACT_ROOTS**2], stakes:
        if len(distinct := set(part.tolist()) - {0}) > _MAX_EXACT_ROOTS:
            return []
    return sorted(distinct)


def _takes_exact_roots(stakes: NDArray[Any], weights: Floats) -> bool:
    """Floats serve a crowd, and rounded stakes whose roots are in simple proportions."""
    distinct = np.unique(weights[weights > 0])[::-1].copy()
    is_rounded = stakes.dtype.kind == "f" and (stakes % 1).any()
    return len(distinct) <= _MAX_EXACT_ROOTS and not (is_rounded and common_denominator(distinct))
