"""Roots of whole stakes as integers that keep their ties.

The square roots of 2 and 8 add up to that of 18, but rounded one by one they may not. So each root
is written as a whole number times a radical, here that of 2, and each radical is rounded once.
Distinct radicals are linearly independent (Besicovitch), so there are no other ties.
"""

import math
from fractions import Fraction

# Near-equal stakes make coalitions that differ far below a float's last digit.
_RADICAL_BITS = 192


def whole_powers(stakes: list[int], counts: list[int], exponent: Fraction) -> list[int]:
    """Integers in the proportions of the stakes' powers. `counts` says how many hold each stake."""
    power, degree = exponent.as_integer_ratio()
    weights: dict[int, int] = {}
    may_tie = True
    for stake, count in zip(stakes, counts, strict=True):
        if stake in weights:
            continue
        others = [each for each in stakes if each not in weights] if may_tie else [stake]
        alike = [each for each in others if each == stake or _share_a_radical(stake, each, degree)]
        # A tie splits the holders of every radical at the quota, so one lone holder rules it out.
        may_tie = may_tie and count * len(alike) > 1
        common = math.gcd(*alike)
        radical = _root(common**power << degree * _RADICAL_BITS, degree)
        weights |= {each: _root(each // common, degree) ** power * radical for each in alike}
    return [weights[stake] for stake in stakes]


def _share_a_radical(first: int, second: int, degree: int) -> bool:
    common = math.gcd(first, second)
    return all(
        _root(each, degree) ** degree == each for each in (first // common, second // common)
    )


def _root(number: int, degree: int) -> int:
    """Rounded down, by Newton's method from above."""
    if degree == 2:
        return math.isqrt(number)
    root = 1 << -(-number.bit_length() // degree)
    while (lower := ((degree - 1) * root + number // root ** (degree - 1)) // degree) < root:
        root = lower
    return root
