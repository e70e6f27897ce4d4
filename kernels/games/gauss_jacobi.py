"""Correlated votes as a finite mixture of independent ones, by Gauss-Jacobi quadrature.

Given the approval x, a coalition's chance is x^k (1 - x)^(n - k). That is a polynomial, so about
n / 2 nodes integrate it exactly over the Beta distribution. Every power is a sum of such chances.
So with fewer nodes, the largest relative error among the sizes k bounds that of any power.
"""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats


class ApprovalMixture(NamedTuple):
    """Each node's chances of yes and no, and its log weight. `error` bounds relative errors."""

    yes: Floats
    no: Floats
    log_weights: Floats
    error: float


def exact_nodes(voters: int) -> int:
    """The fewest nodes that make no error, in the voters' power or in the chance to lose."""
    return voters // 2 + 1


@lru_cache(maxsize=256)
def mixture(model: VoterModel, voters: int, error: float = 0.0) -> ApprovalMixture:
    """The fewest nodes that keep within the error. Independent votes need one."""
    if not model.correlation:
        return ApprovalMixture(np.array([model.yes]), np.array([model.no]), np.zeros(1), 0.0)
    nodes = exact_nodes(voters)
    if error:
        fewer = range(1, nodes)
        nodes = 1 + bisect_left(
            fewer, True, key=lambda each: _rule(model, voters, each).error < error
        )
    return _rule(model, voters, nodes)


def _rule(model: VoterModel, voters: int, nodes: int) -> ApprovalMixture:
    """Nodes near 1 are found as those near 0 of the mirrored model, to keep their digits."""
    (yes, from_below), (no, from_above) = (_nodes(m, nodes) for m in (model, model.mirrored()))
    no, is_low = no[::-1], yes <= no[::-1]
    log_weights = np.where(is_low, from_below, from_above[::-1])
    log_weights -= np.logaddexp.reduce(log_weights)
    yes, no = np.where(is_low, yes, 1 - no), np.where(is_low, 1 - yes, no)

    sizes = np.arange(voters)[:, None]
    terms = log_weights + sizes * np.log(yes) + sizes[::-1] * np.log(no)
    misses = np.logaddexp.reduce(terms, axis=1) - model.log_chances(voters - 1)
    return ApprovalMixture(yes, no, log_weights, float(np.expm1(np.abs(misses).max())))


def _nodes(model: VoterModel, count: int) -> tuple[Floats, Floats]:
    """The ascending nodes, and the logarithms of their weights.

    The Jacobi matrix is a bidiagonal matrix times its transpose, and that one's singular values
    are accurate however small they are. SciPy's `roots_jacobi` overflows for a narrow Beta.
    """
    (yes, no), pull, k = model[:2], model.pull, np.arange(1, count)
    before, at, after = (1 + (2 * k + shift) * pull for shift in (-2, -1, 0))
    diagonal = np.append(yes, (yes + k * pull) / after * (1 + (k - 1) * pull) / at)
    above = k * pull / before * (no + (k - 1) * pull) / at
    factor = np.diag(np.sqrt(diagonal)) + np.diag(np.sqrt(above), 1)
    nodes = np.linalg.svd(factor, compute_uv=False)[::-1] ** 2

    # A weight is one over the sum of the squared orthonormal polynomials at its node.
    centres, links = diagonal + np.append(0.0, above), np.sqrt(diagonal[:-1]) * np.sqrt(above)
    previous, value, log_weights = np.zeros(count), np.ones(count), np.zeros(count)
    for degree, link in enumerate(links):
        previous, value = value, ((nodes - centres[degree]) * value - previous) / link
        norm = np.hypot(1.0, value)
        previous, value = previous * link / norm, value / norm
        log_weights -= 2 * np.log(norm)
    return nodes, log_weights
