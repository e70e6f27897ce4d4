"""Reads floats as the numbers that were meant, so that ties fall as they do on paper.

0.07 of 100 is 7, and 0.7 + 0.1 reaches 0.8. Binary floats get both wrong, so weights become
integers and quotas fractions before any coalition is compared with a quota exactly.
"""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from operator import lshift
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, compiled

EPSILON = 2.0**-52
# A float with no more digits than this was typed as a decimal; one with more was computed.
TYPED_QUOTA_DIGITS = 12
TYPED_WEIGHT_DIGITS = 15
# The largest denominators of the fractions that a computed quota or weight is taken to be.
MAX_QUOTA_DENOMINATOR = 10**6
MAX_WEIGHT_DENOMINATOR = 2**24
# A sum of integers below this, and a difference of two such sums, fits in 64 bits.
_SAFE_SUM = 2**62
# So many integers mostly show already that a sum is too large.
_FIRST_LOOK = 100


@lru_cache(maxsize=2**16)
def quota_fraction(quota: float) -> Fraction:
    """The decimal that was typed, else a simple fraction such as 2/3, else the binary value."""
    typed = Decimal(repr(quota))
    if len(typed.as_tuple().digits) <= TYPED_QUOTA_DIGITS:
        return Fraction(typed)
    binary = Fraction(quota)
    simple = binary.limit_denominator(MAX_QUOTA_DENOMINATOR)
    is_near = abs(simple - binary) <= min(
        EPSILON, 10.0**-TYPED_QUOTA_DIGITS * min(quota, 1 - quota)
    )
    return simple if is_near else binary


def threshold(quota: float, total: int, *, strict: bool) -> int:
    """The least whole weight that wins."""
    fraction = quota_fraction(quota)
    floor, rest = divmod(fraction.numerator * total, fraction.denominator)
    nearest = floor + (2 * rest > fraction.denominator)
    # A quota written as `threshold / total` means that threshold, wherever floats can tell.
    is_computed = fraction.denominator > 10**TYPED_QUOTA_DIGITS
    if rest and is_computed and total < 2**52 and nearest / total == quota:
        floor, rest = nearest, 0
    return floor + (strict or rest > 0)


class Quotas(NamedTuple):
    """Shares of all weight that a coalition must reach, or pass if `strict`."""

    values: Floats
    strict: bool

    def threshold(self, position: int, total: int) -> int:
        """The least whole weight that wins at the quota in this position."""
        return threshold(float(self.values[position]), total, strict=self.strict)


def whole_weights(weights: NDArray[Any]) -> list[int]:
    """Integers with no common factor, in the proportions of positive weights (largest first)."""
    whole = weights.tolist() if weights.dtype.kind != "f" else _from_floats(weights)
    factor = math.gcd(*whole)
    return whole if factor == 1 else [each // factor for each in whole]


def narrowed(whole: NDArray[Any]) -> NDArray[Any]:
    """Python's integers as int64, if their sums are safe in that."""
    sums = (part.sum() for part in (whole[:_FIRST_LOOK], whole))
    is_narrow = whole.dtype == object and all(each < _SAFE_SUM for each in sums)
    return whole.astype(np.int64) if is_narrow else whole


def times(whole: NDArray[Any], factor: int, *, room: int = 1) -> NDArray[Any]:
    """Integers times a factor. They become Python's own if `room` times their sum needs that."""
    if whole.dtype != object and max(whole.sum(dtype=float), 1) >= _SAFE_SUM // (
        factor * room or 1
    ):
        whole = whole.astype(object)
    return whole if factor == 1 else whole * factor


def are_typed(weights: Floats) -> bool:
    """Whether these floats have so few digits that they were typed, and not computed."""
    return all(float(f"{each:.{TYPED_WEIGHT_DIGITS}g}") == each for each in weights.tolist())


def _from_floats(weights: Floats) -> list[int]:
    if weights[0] <= 2**53 and (weights == np.rint(weights)).all():
        return weights.astype(np.int64).tolist()
    if units := common_denominator(weights):
        return np.rint(weights / weights[0] * units).astype(np.int64).tolist()
    if are_typed(weights):
        ratios = [Decimal(repr(each)).as_integer_ratio() for each in weights.tolist()]
        common = math.lcm(*{denominator for _, denominator in ratios})
        return [numerator * (common // denominator) for numerator, denominator in ratios]
    fractions, powers = np.frexp(weights)
    digits = (fractions * 2**53).astype(np.int64)
    return list(map(lshift, digits.tolist(), (powers - powers[-1]).tolist()))


@compiled
def common_denominator(weights: Floats) -> int:
    """The largest weight in the unit that makes all of them whole but for rounding; 0 if none.

    Shares, rescaled stakes and roots of perfect powers have such a unit. `weights[0]` is largest.
    """
    units = 1
    for weight in weights:
        units *= _denominator(weight / weights[0] * units, MAX_WEIGHT_DENOMINATOR // units)
        if units == 0:
            break
    return units


@compiled
def _denominator(value: float, limit: int) -> int:
    """That of the first convergent of the continued fraction that matches to rounding."""
    previous, denominator, rest = 0.0, 1.0, value - math.floor(value)
    while denominator <= limit:
        scaled = value * denominator
        if abs(scaled - np.rint(scaled)) <= 3 * EPSILON * scaled:
            return int(denominator)
        term = np.floor(1 / rest)
        previous, denominator, rest = denominator, term * denominator + previous, 1 / rest - term
    return 0
