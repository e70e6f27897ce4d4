"""Reduced, ordered decision diagrams of several conditions over the same voters (Bolus, 2011).

The voters vote in turn. A node stands for all the ways in which the earlier voters can have voted
that leave the later ones the same game. Each condition gets a diagram of its own, whose nodes are
the margins that are still needed. Late in the order, a need is rounded up to the next sum that the
remaining voters can make. So, as in meeting in the middle, no level of n voters has more than about
2^(n / 2) nodes, and whole or equal weights give far fewer. Pairs of nodes then make the diagram
of two conditions. The cost is one sort of each level's edges.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.compound.game import TooLarge

# For each voter, the child (node, vote) that each vote leads to. The last children are the ends.
Diagram = list[NDArray[Any]]
# The ends of one condition's diagram.
MET, MISSED = range(2)
# Sorting Python's integers takes about this many times as long as sorting those of 64 bits.
_BIG_INTEGER_COST = 6
# What a level costs however few nodes it has, in edges.
LEVEL_COST = 200
_ROOTS = np.zeros(1, np.int64), np.zeros(1, np.int64)


@dataclass
class Budget:
    """How many more edges may be made."""

    edges: float

    def spend(self, edges: float) -> None:
        self.edges -= edges + LEVEL_COST
        if self.edges < 0:
            raise TooLarge


def of_margin(weights: list[int], points: list[int], least: int, budget: Budget) -> Diagram:
    """The diagram of one condition, whose votes have these points. It is not yet reduced."""
    low, high, votes = min(points), max(points), len(points)
    is_big = (high - low) * sum(weights) + abs(least) >= 2**62
    kind, cost = (object, _BIG_INTEGER_COST) if is_big else (np.int64, 1)
    steps = np.outer(np.array(weights, kind), np.array(points, kind))
    before, after = most_sums(weights, high - low, votes)
    meeting = int(np.argmax(after <= before))
    sums, needs, levels = {len(weights): np.zeros(1, kind)}, np.array([least], kind), []
    for level in range(len(weights) - 1, meeting - 1, -1):
        budget.spend(cost * votes * len(sums[level + 1]))
        sums[level] = _distinct(steps[level][:, None] + sums[level + 1])
    remaining = sum(weights)
    for level, weight in enumerate(weights, 1):
        budget.spend(cost * votes * len(needs))
        remaining -= weight
        wanted = np.clip(needs[:, None] - steps[level - 1], low * remaining, high * remaining + 1)
        if level in sums:
            reachable = np.append(sums.pop(level), np.array([high * remaining + 1], kind))
            wanted = reachable[np.searchsorted(reachable, wanted)]
        needs, children = np.unique(wanted, return_inverse=True)
        levels.append(children.astype(np.int32))
    levels[-1] = np.where(needs <= 0, MET, MISSED)[levels[-1]]
    return levels


def most_sums(weights: list[int], span: int | None, votes: int) -> tuple[Floats, Floats]:
    """For each level, logarithms of bounds on the distinct sums of the earlier and later voters.

    Two votes of weight 1 differ by at most `span`. Without one, only equal weights give equal sums.
    """

    def bounds(in_order: list[int]) -> Floats:
        seen: Counter[int] = Counter()
        ways, total, unit, found = 0.0, 0, 0, [0.0]
        for weight in in_order:
            if weight:
                seen[weight] += 1
                total, unit = total + weight, math.gcd(unit, weight)
                ways += math.log((seen[weight] + votes - 1) / seen[weight])
                ways = min(ways, math.log(span * total // unit + 1)) if span else ways
            found.append(ways)
        return np.array(found)

    return bounds(weights), bounds(weights[::-1])[::-1]


def product(
    first: Diagram, second: Diagram, budget: Budget, roots: tuple[Integers, Integers] = _ROOTS
) -> tuple[Diagram, Integers, Integers]:
    """The diagram that follows both at once from these pairs of nodes, and its ends in each."""
    (left, right), levels = roots, []
    for one, other in zip(first, second, strict=True):
        budget.spend(len(left) * one.shape[1])
        width = np.int64(other.max() + 1)
        pairs, children = np.unique(one[left] * width + other[right], return_inverse=True)
        left, right = np.divmod(pairs, width)
        levels.append(children.astype(np.int32))
    return levels, left, right


def reduced(diagram: Diagram, ends: Integers) -> Diagram:
    """With its ends numbered anew, and the nodes that then have the same children merged."""
    levels, numbers = [], ends
    for children in reversed(diagram):
        rows, width = numbers[children], np.int64(numbers.max() + 1)
        numbers = rows[:, 0]
        for column in rows.T[1:]:
            distinct, numbers = np.unique(numbers * width + column, return_inverse=True)
        merged = np.empty((len(distinct), rows.shape[1]), np.int32)
        merged[numbers] = rows
        levels.append(merged)
    return levels[::-1]


def _distinct(sorted_rows: Integers) -> Integers:
    """A stable sort merges sorted runs in linear time."""
    values = np.sort(sorted_rows, axis=None, kind="stable")
    return values[np.append(True, values[1:] != values[:-1])]
