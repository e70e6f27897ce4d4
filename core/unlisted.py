"""The stake that a partial list leaves out, as a crowd of small and equal holders.

The crowd stands in for holders of whom only the total is known. So whatever depends on their
number is refused, and is never computed from the size of the crowd.
"""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from whalepower.core.electorate import Electorate, exact_total
from whalepower.core.tree import STAKE, Part
from whalepower.errors import InputError
from whalepower.kernels.games.reform import Reform
from whalepower.typed_numbers import fraction_in

# A crowd has the first size, unless its members would then outweigh a listed holder.
_CROWD_SIZES = 1_000, 10_000
# Whole stakes stay whole if each member gets this many units, so that one more is no matter.
_MANY_UNITS = 10**6
_FLOAT_ERROR = 1e-12  # the part by which a sum of floats may miss their total


def with_total(listed: Electorate, total: Any) -> Electorate:
    """With a crowd that holds the rest of this total."""
    if (whole := fraction_in(str(total))) is None:
        raise InputError(f"total must be an amount, not {total!r:.60}", option="total")
    if listed.stakes.ndim > 1:
        raise InputError("a total is that of one list of stakes: give each profile by itself")
    held = exact_total(listed.stakes.tolist())
    if listed.stakes.dtype.kind == "f" and abs(whole - held) <= _FLOAT_ERROR * held:
        return listed
    if whole < held:
        raise InputError(
            f"the total, {float(whole):,.15g}, is less than the listed stakes, which add up to "
            f"{float(held):,.15g}: give the stake of all holders, in the unit of the list",
            option="total",
        )
    return with_crowd(listed, whole - held)


def with_crowd(listed: Electorate, unlisted: Fraction) -> Electorate:
    """The crowd follows the listed holders, and is in their body."""
    if not unlisted:
        return listed
    body, *others = set(listed.marks("bodies"))
    if others:
        raise InputError(
            "the list is partial and has several bodies, so nothing says whose the unlisted stake "
            "is: give a table for each body"
        )
    smallest = float(listed.stakes[listed.stakes > 0].min())
    size = next((each for each in _CROWD_SIZES if unlisted / each <= smallest), _CROWD_SIZES[-1])
    first, stakes = listed.stakes.item(0), np.full(size, float(unlisted / size))
    if isinstance(first, Decimal):
        stakes = np.full(size, Decimal(unlisted.numerator) / unlisted.denominator / size)
    elif isinstance(first, int) and unlisted.denominator == 1 and unlisted >= size * _MANY_UNITS:
        each, left = divmod(unlisted.numerator, size)
        stakes = np.array([each + 1] * left + [each] * (size - left), object)
    crowd = Electorate(
        stakes,
        [f"(unlisted {number + 1})" for number in range(size)],
        are_unlisted=np.ones(size, bool),
        decimals=listed.decimals,
    )
    joined = Electorate.together([listed, crowd.in_body(body)])
    if isinstance(first, Decimal):
        joined = replace(joined, stakes=np.append(listed.stakes, stakes))
    lacking: dict[str, Any] = {
        name: None
        for name in ("bodies", "defaults", "are_options")
        if getattr(listed, name) is None
    }
    return replace(joined, **lacking)


def as_few_as_possible(voters: Electorate) -> Electorate:
    """The other extreme of a list of the largest: the unlisted are nearly as large as its last.

    The rest of the crowd keep their places, with no stake.
    """
    stakes = voters.stakes.astype(float)
    bodies, are_unlisted = voters.marks("bodies"), voters.marks("are_unlisted")
    for body in set(bodies[are_unlisted]):
        crowd = np.flatnonzero(are_unlisted & (bodies == body))
        smallest = stakes[~are_unlisted & (bodies == body) & (stakes > 0)].min()
        rest = stakes[crowd].sum()
        few = crowd[: math.ceil(rest / smallest * (1 - _FLOAT_ERROR))]
        stakes[crowd] = 0
        stakes[few] = rest / len(few)
    return replace(voters, stakes=stakes)


def refuse_unknowable(voters: Electorate, root: Part, reform: Reform) -> None:
    """Refuse a rule under which the weight of the unlisted depends on how many they are."""
    if not voters.is_partial:
        return
    stakes, are_unlisted = voters.stakes.astype(float), voters.marks("are_unlisted")
    bodies = {None, *voters.marks("bodies")[are_unlisted]}
    smallest = stakes[~are_unlisted & (stakes > 0)].min()
    causes = {
        "an exponent": reform.exponent != 1,
        "a minimum below the smallest listed stake": 0 < reform.minimum < smallest,
        "a count of heads, or any weight other than stake": any(
            part.weight != STAKE and part.body in bodies for part in root.thresholds()
        ),
    }
    if cause := next((text for text, holds in causes.items() if holds), None):
        raise InputError(
            f"the list of holders is partial. Under {cause}, the weight of the unlisted depends on "
            "how many they are, which cannot be known from it: list every holder. If only those "
            "who are listed can vote, give --complete (complete= in Python) and no total"
        )
