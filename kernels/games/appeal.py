"""Correlated votes among voters who differ: a probit model with hidden factors.

Each proposal draws factors z from the standard normal distribution. Given those, voters are
independent, and each says Yes with the chance Phi(intercept + slopes . z). The first factor is the
appeal that all voters share. With intercepts of 0 and slopes of 1 that chance is uniform, as it is
for the Shapley-Shubik index.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers

# A step of this many deviations leaves the trapezoid rule an error of exp(-2 pi^2 / step^2).
_STEP = 0.8
# The slope that gives a correlation is found by halving this range, to rounding.
_SLOPE_RANGE = 1e-8, 1e8
_HALVINGS = 56
# It is found for up to so many approvals, and interpolated between them for more.
_MOST_APPROVALS = 2000


class Appeal(NamedTuple):
    """`slopes` are over (voter, factor)."""

    intercepts: Floats
    slopes: Floats

    @classmethod
    def of(cls, approval: Floats, correlation: float, further: Floats) -> "Appeal":
        """Each voter keeps their mean `approval`. The `further` slopes add to the shared ones."""
        from scipy.special import ndtri

        slopes = np.pad(further, [(0, 0), (0, not further.shape[1])])
        slopes[:, 0] += shared_slopes(approval, correlation)
        slopes = slopes[:, slopes.any(axis=0)]
        return cls(ndtri(approval) * np.sqrt(1 + (slopes**2).sum(axis=1)), slopes)

    def sides(self, voters: Integers, factors: Floats) -> tuple[Floats, Floats]:
        """The chances of Yes and of No, for a column of voters and (point, factor) factors."""
        from scipy.special import ndtr

        scores = self.intercepts[voters] + self.slopes[voters.ravel()] @ factors.T
        return ndtr(scores), ndtr(-scores)

    def nodes(self, radius: float, most: float) -> tuple[Floats, Floats] | None:
        """Factors and log weights that integrate to rounding within a radius, if `most` will do."""
        from scipy.special import ndtri, roots_sh_legendre

        axes = []
        for slopes in self.slopes.T:
            follows = slopes != 0
            is_uniform = (slopes[follows] == 1).all() and (self.slopes[follows] != 0).sum(
                1
            ).max() == 1
            if is_uniform and not self.intercepts[follows].any():
                # Every chance is then a polynomial in one uniform approval.
                approvals, weights = roots_sh_legendre(follows.sum() // 2 + 1)
                axes.append((ndtri(approvals), weights))
            else:
                # No product of these voters' chances has a narrower peak than this.
                step = _STEP / math.sqrt(1 + slopes @ slopes)
                points = step * np.arange(-int(radius / step), radius / step)
                axes.append((points, step * np.exp(-(points**2) / 2) / math.sqrt(2 * math.pi)))
        if math.prod(len(points) for points, _ in axes) > most:
            return None
        points, weights = (
            np.stack(np.meshgrid(*each), axis=-1).reshape(-1, len(axes))
            for each in zip(*axes, strict=True)
        )
        is_near = (points**2).sum(axis=1) <= radius**2
        return points[is_near], np.log(weights[is_near]).sum(axis=1)


def scattered(
    direction: Floats, middle: float, width: float, points: int, copies: int
) -> tuple[Floats, Floats]:
    """Factors over (copy, point, factor), and log weights that give each copy the right mean.

    Each copy is Korobov's lattice with a random shift, from a fixed seed. Along the `direction`
    its points crowd within a few times the `width` of the `middle`, as logistic quantiles do.
    """
    from scipy.special import logit, ndtri

    size = len(direction)
    quantiles = (_lattice(points, size) + np.random.default_rng(0).random((copies, 1, size))) % 1
    # Folding the other quantiles back on themselves makes what is averaged periodic.
    factors, first = ndtri(1 - abs(2 * quantiles - 1)), quantiles[..., 0]
    factors[..., 0] = along = middle + width * logit(first)
    weights = width / (first * (1 - first)) / math.sqrt(2 * math.pi) / points
    axes = np.linalg.qr(np.column_stack([direction, np.eye(size)]))[0]
    return factors @ axes.T * np.copysign(1, axes[:, 0] @ direction), np.log(weights) - along**2 / 2


def _lattice(points: int, size: int) -> Floats:
    """Of Korobov's lattices in the unit cube, the one with the least error for smooth functions."""
    steps = [[pow(base, power, points) for power in range(size)] for base in range(1, points)]
    lattices = np.arange(points)[:, None] * np.array(steps)[:, None] % points / points
    return lattices[(1 + lattices**2 - lattices + 1 / 6).prod(axis=2).sum(axis=1).argmin()]


def correlations(approval: Floats | float, slopes: Floats | float) -> Floats:
    """Between the votes of two voters who both have this approval and this slope."""
    from scipy.special import ndtri, owens_t

    disagree = 2 * owens_t(ndtri(approval), 1 / np.sqrt(1 + 2 * np.square(slopes)))
    return 1 - disagree / (approval * (1 - approval))


def shared_slopes(approval: Floats, correlation: float) -> Floats:
    """The slopes at which any two voters of one approval have this correlation."""
    from scipy.special import ndtr, ndtri

    rarer = np.minimum(approval, 1 - approval)
    slopes, is_open = np.zeros(len(approval)), rarer > 0
    if correlation and is_open.any():
        scores = ndtri(rarer[is_open])
        grid = np.unique(scores)
        if len(grid) > _MOST_APPROVALS:
            grid = np.linspace(grid[0], grid[-1], _MOST_APPROVALS)
        low, high = np.full((2, len(grid)), np.log(_SLOPE_RANGE)[:, None])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = correlations(ndtr(grid), np.exp(middle)) < correlation
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        slopes[is_open] = np.exp(np.interp(scores, grid, low))
    return slopes
