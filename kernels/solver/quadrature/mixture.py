"""Averages any chances of independent votes over the Beta distribution of their approval.

With few voters, Gauss-Jacobi nodes do so exactly. With many, the trapezoid rule starts with a wide
stride on the grid, and halves its stride around the terms that matter. Unlike `Integral`, it
assumes nothing of their shape: where voters abstain, power does not vanish at approvals 0 and 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import ROUGH_ERROR
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.solver.quadrature.grid import ApprovalGrid

# Logarithms of chances, and their relative errors.
LogChances = tuple[Floats, Floats]
Solve = Callable[[list[VoterModel]], list[LogChances]]
Refine = Callable[[VoterModel, float], LogChances | None]

# Up to this many voters, the exact rule has no more nodes than the trapezoid rule would take.
GAUSS_VOTERS = 80
# The first stride leaves at least this many nodes on either side of approval one half.
_FIRST_NODES = 4
# No peak is narrower than the grid's step, so the rule has converged one halving before this.
_FINEST_STRIDE = 0.5
# A term matters if its logarithm is within this of the largest.
_LOG_NEGLIGIBLE = 18.0
# A sum has settled when halving the stride changes it by less than this part.
_SETTLED = 1e-5
# No node may then bring more than this part of it, or two strides could agree by chance.
_LARGEST_PART = 0.4
# This part of the nodes' own errors may show as change, however fine the stride.
_NOISE_PART = 0.1
# A smaller error of the exact rule is only rounding.
_ROUNDING = 1e-9
# The relative error from the terms that the trapezoid rule leaves out.
_LEFT_OUT = 1e-7
# An approval is offered for refinement again once its part of the error has grown by this factor.
_GROWTH = 4


def over_approvals(
    solve: Solve,
    model: VoterModel,
    voters: int,
    *,
    refine: Refine | None = None,
    must_be_exact: bool = False,
) -> LogChances:
    """The mean of each chance that `solve` finds, for a list of independent models.

    `refine` is offered the models with the relative error that each brings into the means, the
    largest first. It may return better chances.
    """
    nodes = _Nodes(solve, refine, model.abstention)
    if not (must_be_exact or voters <= GAUSS_VOTERS):
        return _trapezoid(nodes, ApprovalGrid(voters, model))
    yes, no, log_weights, error = mixture(model, voters)
    chances, errors = nodes.at(yes, no, log_weights, 0.0)
    means, parts = _total(chances + log_weights[:, None])
    return means, (parts * errors).sum(axis=0) + error * (error > _ROUNDING)


def over_grid(solve: Solve, model: VoterModel, voters: int) -> LogChances:
    """As `over_approvals`, for chances that need not be polynomials in the approval."""
    return _trapezoid(_Nodes(solve, None, model.abstention), ApprovalGrid(voters, model))


@dataclass
class _Nodes:
    """Keeps the chances at every approval that was asked for."""

    solve: Solve
    refine: Refine | None
    abstention: float
    known: dict[VoterModel, LogChances] = field(default_factory=dict)
    offered: dict[VoterModel, float] = field(default_factory=dict)
    least_weight: float = math.inf

    def at(self, yes: Floats, no: Floats, log_weights: Floats, allowed: float) -> LogChances:
        """As (node, chance). A node that brings more error than is `allowed` is refined."""
        pairs = zip(yes.tolist(), no.tolist(), strict=True)
        models = [VoterModel(*pair, 0.0, self.abstention) for pair in pairs]
        if new := [each for each in dict.fromkeys(models) if each not in self.known]:
            self.known.update(zip(new, self.solve(new), strict=True))
        while True:
            chances, errors = map(np.array, zip(*map(self.known.__getitem__, models), strict=True))
            brought = (_total(chances + log_weights[:, None])[1] * errors).max(axis=1)
            places = np.argsort(-brought)[: np.count_nonzero(brought > allowed)].tolist()
            if not sum(self._refined(models[place], float(brought[place])) for place in places):
                return chances, errors

    def where_likely(
        self, yes: Floats, no: Floats, log_weights: Floats, allowed: float
    ) -> LogChances:
        """As `at`. No chance is above 1, so a node whose weight is negligible is not solved."""
        self.least_weight = min(self.least_weight, log_weights.max() - _LOG_NEGLIGIBLE)
        while True:
            kept = log_weights >= self.least_weight
            found = self.at(yes[kept], no[kept], log_weights[kept], allowed)
            needed = _total(found[0] + log_weights[kept, None])[0].min() - _LOG_NEGLIGIBLE
            if not (unsolved := log_weights[~kept & (log_weights >= needed)]).size:
                break
            # One more node at a time, since it may raise the means so far that no other is needed.
            self.least_weight = unsolved.max()
        shape = len(kept), found[0].shape[1]
        chances, errors = np.full(shape, -np.inf), np.zeros(shape)
        chances[kept], errors[kept] = found
        return chances, errors

    def _refined(self, model: VoterModel, error: float) -> bool:
        if not self.refine or error <= _GROWTH * self.offered.get(model, 0.0):
            return False
        self.offered[model] = error
        if better := self.refine(model, error):
            self.known[model] = better
        return bool(better)


def _total(terms: Floats) -> tuple[Floats, Floats]:
    """The logarithm of each column's sum, and each term's part of it."""
    largest = np.nan_to_num(terms.max(axis=0), neginf=0.0)
    parts = np.exp(terms - largest)
    sums = parts.sum(axis=0)
    with np.errstate(divide="ignore"):
        return largest + np.log(sums), parts / np.maximum(sums, 1.0)


def _trapezoid(nodes: _Nodes, grid: ApprovalGrid) -> LogChances:
    """Rough nodes are refined at once, as they would mislead the search. The others wait."""
    stride = 2.0 ** int(math.log2(grid.last_node / _FIRST_NODES))
    end = math.ceil(grid.last_node / (2 * stride)) * 2 * stride
    places, allowed = np.arange(-end, end + stride, stride), ROUGH_ERROR
    while True:
        yes, no, _ = grid.approvals(places.clip(-grid.last_node, grid.last_node))
        log_weights = grid.log_weights_with_tails(places, stride)
        chances, errors = nodes.where_likely(yes, no, log_weights, allowed)
        terms, is_even = chances + log_weights[:, None], places % (2 * stride) == 0
        means, parts = _total(terms)
        coarser = grid.log_weights_with_tails(places[is_even], 2 * stride)[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            change = np.expm1(_total(chances[is_even] + coarser)[0] - means)
        change, error = np.nan_to_num(np.abs(change)).clip(max=1.0), (parts * errors).sum(axis=0)
        is_steady = (change <= _SETTLED + _NOISE_PART * error).all()
        if not (is_steady and parts[1:-1].max() <= _LARGEST_PART) and stride > _FINEST_STRIDE:
            stride, wanted = stride / 2, places[_matter(terms, means)]
            places = np.union1d(places, np.append(wanted - stride, wanted + stride).clip(-end, end))
        elif allowed and nodes.refine:
            allowed = 0.0
        else:
            # The weights of a coarse stride may add up to a little more than 1, which no chance is.
            return means.clip(max=0.0), error + change + grid.rounding + _LEFT_OUT


def _matter(terms: Floats, means: Floats) -> Integers:
    """The nodes with a large term, and those at a peak, beside which a narrow one may hide."""
    matters = terms > means - _LOG_NEGLIGIBLE
    matters[1:-1] |= terms[1:-1] > np.maximum(terms[:-2], terms[2:])
    return np.flatnonzero(matters.any(axis=1))
