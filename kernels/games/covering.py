"""The fewest voters whose gains together meet a formula of needs.

For one need, those with the largest gains are the fewest. Under several, the voters who are best
for one need often meet the others too, and nobody does better. Where they do not, a linear program
gives each need a price, and so each voter a worth. A branch and bound then tries the groups that
are worth enough, the worthiest first. Floats only guide it: each group is checked in integers.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import chain, compress, islice, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.formula import Formula, Join, fold, passes
from whalepower.kernels.jit import Floats, Integers

# The search stops after this many branches, or ways to meet a formula, with its best group so far.
_MOST_BRANCHES = 2_000
_MOST_WAYS = 200
# A branch is cut only if its worth falls short by more than this part of all that is needed.
_ROUNDING = 1e-9


class Need(NamedTuple):
    """It is met when the `gains` of the chosen voters add up to `least`. Both are whole."""

    gains: NDArray[Any]
    least: int

    def is_met_by(self, voters: Integers) -> bool:
        return int(self.gains[voters].sum()) >= self.least

    def best_voters(self) -> Integers | None:
        """The fewest who meet it, if any do."""
        if self.least <= 0:
            return np.empty(0, np.int64)
        helping = np.flatnonzero(self.gains > 0)
        if not self.is_met_by(helping):
            return None
        order = helping[np.argsort(-self.gains[helping], kind="stable")]
        return order[: np.searchsorted(self.gains[order].cumsum(), self.least) + 1]


def fewest_voters(formula: Formula, needs: Mapping[int, Need]) -> int | None:
    """None if no voters meet the formula."""
    best = {key: each.best_voters() for key, each in needs.items()}
    sizes = {key: math.inf if each is None else len(each) for key, each in best.items()}
    if (bound := fold(formula, sizes, max, min)) == math.inf:
        return None
    for group in (each for each in best.values() if each is not None and len(each) == bound):
        if passes(formula, {key: each.is_met_by(group) for key, each in needs.items()}):
            return bound
    ways = (way for way in _ways(formula) if all(best[key] is not None for key in way))
    fewest = min(
        sum(map(_fewest_for_all, _linked([needs[key] for key in way])))
        for way in islice(ways, _MOST_WAYS)
    )
    return None if fewest == math.inf else int(fewest)


def _ways(formula: Formula) -> Iterator[set[int]]:
    """The sets of needs that each meet it."""
    if not isinstance(formula, Join):
        yield {formula}
    elif formula.needs_all:
        choices = (islice(_ways(part), _MOST_WAYS) for part in formula.parts)
        yield from (set[int]().union(*each) for each in product(*choices))
    else:
        yield from chain.from_iterable(map(_ways, formula.parts))


def _linked(needs: list[Need]) -> list[list[Need]]:
    """In groups that no voter has a gain in two of, such as the needs of separate bodies."""
    groups: list[list[Need]] = []
    for need in needs:
        meets = [any(each.gains[need.gains != 0].any() for each in own) for own in groups]
        joined = [need, *chain.from_iterable(compress(groups, meets))]
        groups = [own for own, met in zip(groups, meets, strict=True) if not met] + [joined]
    return groups


def _fewest_for_all(needs: list[Need]) -> float:
    """Each of them can be met by itself. Infinite if they cannot be met together."""
    from scipy.optimize import linprog

    union = np.unique(
        np.concatenate([own for each in needs if (own := each.best_voters()) is not None])
    )
    fewest = len(union) if all(each.is_met_by(union) for each in needs) else math.inf
    if len(needs) == 1 or not fewest:
        return fewest
    gains, least = (
        np.array([each.gains for each in needs]),
        np.array([each.least for each in needs], object),
    )
    gains = gains[:, (gains > 0).any(axis=0)]
    sizes = np.maximum(abs(gains).max(axis=1).astype(object), 1)
    shares, wanted = (gains / sizes[:, None]).astype(float), (least / sizes).astype(float)
    relaxed = linprog(
        np.ones(gains.shape[1]), -shares, -wanted, bounds=(0, 1), options={"presolve": False}
    )
    prices, taken = np.ones(len(needs)), np.zeros(gains.shape[1])
    if relaxed.success:
        prices, taken = abs(relaxed.ineqlin.marginals), relaxed.x
        if (gains[:, taken > 0].sum(axis=1) >= least).all():
            fewest = min(fewest, int(np.count_nonzero(taken > 0)))
    worth = prices @ shares
    # Of voters who are worth the same, those whom the program took come first.
    order = np.lexsort((-taken, -worth.round(12)))
    search = _Search(
        gains[:, order],
        worth[order],
        prices / sizes.astype(float),
        _ROUNDING * (1 + prices @ abs(wanted)),
    )
    while (smaller := search.find(least, int(min(fewest - 1, len(order))))) is not None:
        fewest = smaller
    return fewest


class _Search(NamedTuple):
    """The (need, voter) `gains`, in the order of the voters' `worth` at these `prices`."""

    gains: NDArray[Any]
    worth: Floats
    prices: Floats
    rounding: float

    def find(self, least: NDArray[Any], most: int) -> int | None:
        """The size of some group of at most so many that meets all needs, if one is found."""
        stack = [iter([(np.arange(len(self.worth)), least, 0)])]
        for _ in range(_MOST_BRANCHES):
            while stack and (branch := next(stack[-1], None)) is None:
                stack.pop()
            if not stack or branch is None:
                break
            voters, lacking, chosen = branch
            first = voters[: most - chosen]
            after = lacking[:, None] - np.insert(self.gains[:, first], 0, 0, axis=1).cumsum(axis=1)
            if (are_met := (after <= 0).all(axis=0)).any():
                return chosen + int(are_met.argmax())
            stack.append(self._without_one(voters, after, chosen))
        return None

    def _without_one(
        self, voters: Integers, after: NDArray[Any], chosen: int
    ) -> Iterator[tuple[Integers, NDArray[Any], int]]:
        """The branches that take the first voters up to one who is left out.

        `after` has what still lacks after each number of them. A later voter who gains no more
        in any need than the one who is left out could not do better, and is left out too.
        """
        size = after.shape[1] - 1
        worth = self.worth[voters[: size + 1]].clip(0)
        spare = worth.sum() - self.prices @ after[:, 0].astype(float) + self.rounding
        for at in reversed(range(size)):
            if worth[at] > spare:
                return
            later = voters[at + 1 :]
            are_better = (self.gains[:, later] > self.gains[:, [voters[at]]]).any(axis=0)
            yield later[are_better], after[:, at], chosen + at
