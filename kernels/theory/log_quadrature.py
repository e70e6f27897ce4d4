"""The mean and variance of a positive function under a density, all in logarithms.

Gauss-Legendre panels are halved until both integrands are resolved. The variance is a central
moment on the same nodes: it is often 1e-10 of the squared mean, and E[g^2] - E[g]^2 would lose it.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

_ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# Maps a panel's terms to its last two Legendre coefficients, which bound what the rule misses.
_LAST_COEFFICIENTS = legendre.legvander(_NODES, _ORDER - 1)[:, -2:]
_TOLERANCE = 1e-7
_ROUNDS = 60
_MOST_PANELS = 1_000

Integrand = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def log_moments(
    integrand: Integrand, edges: np.ndarray, atoms: tuple[np.ndarray, np.ndarray]
) -> tuple[float, float]:
    """The logarithms of the mean and of the variance.

    `integrand` maps points to (log density, log value). `edges` are ascending, and include every
    jump and narrow peak. `atoms` is the (log mass, log value) of what lies beyond them.
    """
    panels = np.column_stack([edges[:-1], edges[1:]])
    mass, value = _sample(integrand, panels)
    for _ in range(_ROUNDS):
        first = mass + value
        mean = _log_sum(first, atoms[0] + atoms[1])
        second = mass + _log_squared_gap(value, mean)
        variance = _log_sum(second, atoms[0] + _log_squared_gap(atoms[1], mean))
        rough = _unresolved(first, mean) | _unresolved(second, variance)
        if not rough.any() or len(panels) > _MOST_PANELS:
            break
        halves = _halve(panels[rough])
        new_mass, new_value = _sample(integrand, halves)
        panels = np.vstack([panels[~rough], halves])
        mass, value = np.vstack([mass[~rough], new_mass]), np.vstack([value[~rough], new_value])
    return mean, variance


def _sample(integrand: Integrand, panels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    radius = np.diff(panels) / 2
    points = panels[:, :1] + radius * (1 + _NODES)
    density, value = (part.reshape(points.shape) for part in integrand(points.ravel()))
    return density + np.log(radius * _WEIGHTS), value


def _halve(panels: np.ndarray) -> np.ndarray:
    low, high = panels.T
    middle = (low + high) / 2
    return np.column_stack([np.r_[low, middle], np.r_[middle, high]])


def _log_sum(terms: np.ndarray, more: np.ndarray) -> float:
    terms = np.append(terms, more)
    top = terms.max()
    return float(top + np.log(np.exp(terms - top).sum()))


def _log_squared_gap(value: np.ndarray, mean: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 2 * (np.maximum(value, mean) + np.log(-np.expm1(-np.abs(value - mean))))


def _unresolved(terms: np.ndarray, total: float) -> np.ndarray:
    return np.abs(np.exp(terms - total) @ _LAST_COEFFICIENTS).sum(axis=1) > _TOLERANCE
