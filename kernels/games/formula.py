"""Formulas of "and" and "or" over a rule's conditions, which they name by number.

A formula has no "not", so a further Yes can never make a motion fail. Equal formulas compare equal,
and putting in an outcome simplifies a formula at once.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np


class Join(NamedTuple):
    """Passes if all of its parts do, or else if any does."""

    needs_all: bool
    parts: frozenset["Formula"]


Formula = Join | int
ALWAYS = Join(needs_all=True, parts=frozenset())
NEVER = Join(needs_all=False, parts=frozenset())
# Whether each of some conditions is met, as pairs of its number and that answer.
Outcome = tuple[tuple[int, bool], ...]
_Joiner = Callable[[list[Any]], Any]


def join(needs_all: bool, parts: Iterable[Formula]) -> Formula:
    """The simplest formula that needs all of these parts, or any of them."""
    flat: set[Formula] = set()
    for part in parts:
        if isinstance(part, Join) and part.needs_all == needs_all:
            flat |= part.parts
        elif part in (ALWAYS, NEVER):
            return part
        else:
            flat.add(part)
    return flat.pop() if len(flat) == 1 else Join(needs_all, frozenset(flat))


def given(formula: Formula, are_met: Mapping[int, bool]) -> Formula:
    """What is left of a formula once the outcomes of some conditions are known."""
    if isinstance(formula, Join):
        return join(formula.needs_all, (given(part, are_met) for part in formula.parts))
    if formula not in are_met:
        return formula
    return ALWAYS if are_met[formula] else NEVER


def fold(formula: Formula, leaves: Mapping[int, Any], of_all: _Joiner, of_any: _Joiner) -> Any:
    """The conditions' values, joined by one function for "and" and by another for "or"."""
    if not isinstance(formula, Join):
        return leaves[formula]
    values = [fold(part, leaves, of_all, of_any) for part in formula.parts]
    return of_all(values) if formula.needs_all else of_any(values)


def passes(formula: Formula, are_met: Mapping[int, Any]) -> Any:
    """Whether it passes, for arrays of outcomes of all its conditions."""
    return fold(formula, are_met, partial(reduce, np.logical_and), partial(reduce, np.logical_or))


def numbers_in(formula: Formula) -> list[int]:
    """The number of each condition, as often as the formula names it."""
    if not isinstance(formula, Join):
        return [formula]
    return [number for part in formula.parts for number in numbers_in(part)]
