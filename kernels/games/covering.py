"""The fewest voters whose gains together meet a formula of needs.

For one need, those with the largest gains are the fewest. Under several, the voters who are best
for one need often meet the others too, and nobody does better. Where they do not, it is an integer
program, which SciPy solves in floats. Its answer is then checked in exact integers.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.formula import Formula, Join, fold, passes
from whalepower.kernels.jit import Integers

# Floats may take a need for met when it is missed by less than this part of it.
_SOLVER_ERROR = 1e-5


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

    def is_met_by(voters: Integers) -> bool:
        return bool(passes(formula, {key: each.is_met_by(voters) for key, each in needs.items()}))

    best = {key: each.best_voters() for key, each in needs.items()}
    sizes = {key: math.inf if each is None else len(each) for key, each in best.items()}
    if (bound := fold(formula, sizes, max, min)) == math.inf:
        return None
    groups = [each for each in best.values() if each is not None]
    if any(len(each) == bound and is_met_by(each) for each in groups):
        return bound
    groups.append(np.unique(np.concatenate(groups)))
    unsure: set[int] = set()
    while True:
        groups.append(found := _by_integer_program(formula, needs, unsure))
        missed = {key for key, each in needs.items() if not each.is_met_by(found)}
        if is_met_by(found) or missed <= unsure:
            break
        unsure |= missed
    return min((len(each) for each in groups if is_met_by(each)), default=None)


def _by_integer_program(formula: Formula, needs: Mapping[int, Need], unsure: set[int]) -> Integers:
    """A variable of 0 or 1 says of each voter that they are chosen, or of a part that it is met.

    The `unsure` needs are raised a little, since floats have taken them for met when they were not.
    """
    from scipy import optimize, sparse

    voters = np.flatnonzero(np.any([each.gains > 0 for each in needs.values()], axis=0))
    nodes = list(dict.fromkeys(_nodes(formula)))
    place = {node: at for at, node in enumerate(nodes)}
    of_voters = sparse.lil_array((len(nodes), len(voters)))
    of_nodes, lowest = sparse.lil_array((len(nodes), len(nodes))), np.zeros(len(nodes))
    for at, node in enumerate(nodes):
        if isinstance(node, Join):
            of_nodes[at, [place[part] for part in node.parts]] = 1
            of_nodes[at, at] = -len(node.parts) if node.needs_all else -1
            continue
        gains = needs[node].gains[voters].astype(object)
        unit = math.gcd(*gains) or 1
        gains, least = gains // unit, -(-needs[node].least // unit)
        # Even the worst choice of voters reaches `floor`, so a part that is not met asks only that.
        floor = min(gains[gains < 0].sum(), least)
        size = max(least - floor, -floor, 1)
        of_voters[[at]] = (np.minimum(gains, size) / size).astype(float)
        of_nodes[at, at] = (floor - least) / size - _SOLVER_ERROR * (node in unsure)
        lowest[at] = floor / size
    is_voter = np.arange(len(voters) + len(nodes)) < len(voters)
    found = optimize.milp(
        is_voter.astype(float),
        integrality=1,
        bounds=optimize.Bounds(np.arange(len(is_voter)) == len(voters), 1),
        constraints=optimize.LinearConstraint(sparse.hstack([of_voters, of_nodes]), lowest),
        options={"mip_rel_gap": 0},
    )
    return voters[:0] if found.x is None else voters[found.x[is_voter].round() == 1]


def _nodes(formula: Formula) -> list[Formula]:
    """The formula itself, and then all of its parts."""
    parts = formula.parts if isinstance(formula, Join) else ()
    return [formula, *(node for part in parts for node in _nodes(part))]
