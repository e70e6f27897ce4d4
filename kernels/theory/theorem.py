"""The expected Banzhaf index, and the moments of the ratio, when stakes are Gamma(alpha) draws.

Give one voter the share c. The other m = n - 1 voters split 1 - c as a Dirichlet vector, so when
k of them say yes, they hold a Beta(k alpha, (m - k) alpha) part Y of it. Hence

    E[B | c] = sum over k = 0..m of C(m, k) / 2^m * P((q - c) / (1 - c) <= Y < q / (1 - c)),

where Y is 0 at k = 0 and 1 at k = m. This one sum covers the paper's six cases. The theorem then
takes the mean and variance of E[B | c] / c over c ~ Beta(alpha, m alpha), here by quadrature in
logit(c), where the density has no singularity. A quota costs a few hundred sums, each over the
O(sqrt(n)) values of k that matter. Results are natural logarithms.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import special

from whalepower.kernels.jit import compiled
from whalepower.kernels.log_beta import log_between, log_density
from whalepower.kernels.theory.log_quadrature import log_moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LOG_2 = math.log(2)
# A term this far below the largest, in logarithms, cannot change a float.
_NEGLIGIBLE = 37.0


def log_expected_banzhaf(n: int, alpha: float, quota: float, shares: np.ndarray) -> np.ndarray:
    """log E[B | c] for each share c."""
    rests = np.array([_complement(share) for share in shares])
    return _log_banzhaf(n - 1, alpha, quota, _complement(quota), shares, rests)


def log_ratio_moments(n: int, alpha: float, quotas: np.ndarray) -> np.ndarray:
    """The logarithms of the mean and the variance of E[B | c] / c, with shape (2, quota)."""
    # Ties have probability 0, so a quota and its mirror agree, except for 0 and 1.
    folded = [quota if quota <= 0.5 or quota == 1 else _complement(quota) for quota in quotas]
    moments = {quota: _moments(n - 1, alpha, quota) for quota in set(folded)}
    return np.array([moments[quota] for quota in folded]).T


def _complement(fraction: float) -> float:
    """1 minus the decimal that was typed: 0.93 gives 0.07, though 1 - 0.93 does not."""
    return float(1 - Fraction(str(fraction)))


def _moments(m: int, alpha: float, quota: float) -> tuple[float, float]:
    if quota == 0:
        return -math.inf, -math.inf
    if quota == 1:
        return _unanimity_moments(m, alpha)

    def integrand(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares, rests = special.expit(logits), special.expit(-logits)
        banzhaf = _log_banzhaf(m, alpha, quota, 1 - quota, shares, rests)
        return _log_share_density(m, alpha, shares, rests), banzhaf - np.log(shares)

    edges = _edges(m, alpha, quota)
    # Past the outer edges the ratio is constant and the density is a pure exponential.
    density, value = integrand(edges[[0, -1]])
    return log_moments(integrand, edges, (density - np.log([alpha, m * alpha]), value))


def _unanimity_moments(m: int, alpha: float) -> tuple[float, float]:
    """B is 2^-m for everyone, which leaves the moments of 1 / c. Small shares make them diverge."""
    if alpha <= 1:
        return math.inf, math.inf
    mean = math.log((m * alpha + alpha - 1) / (alpha - 1)) - m * _LOG_2
    if alpha <= 2:
        return mean, math.inf
    return mean, mean + math.log(m * alpha / ((alpha - 1) * (alpha - 2))) - m * _LOG_2


def _edges(m: int, alpha: float, quota: float) -> np.ndarray:
    """Panels that widen away from the density's peak, and end at the two jumps of E[B | c]."""
    jump = -special.logit(quota)
    reach = jump + _NEGLIGIBLE + math.log1p(m * (1 + alpha))
    steps = min(2.0, 2 / math.sqrt(alpha)) * 2.0 ** np.arange(32)
    edges = np.r_[np.r_[-steps, 0, steps] - math.log(m), -jump, jump]
    return np.unique(edges.clip(-reach, reach))


@compiled
def _log_share_density(m: int, alpha: float, shares: np.ndarray, rests: np.ndarray) -> np.ndarray:
    return np.array([log_density(alpha, m * alpha, shares[i], rests[i]) for i in range(len(rests))])


@compiled
def _log_banzhaf(
    m: int, alpha: float, quota: float, mirror: float, shares: np.ndarray, rests: np.ndarray
) -> np.ndarray:
    """log E[B | c] at each share; `mirror` is 1 - quota and `rests` is 1 - shares."""
    result = np.full(len(shares), -math.inf)
    if quota == 0:
        return result
    for i in range(len(shares)):
        c, rest = shares[i], rests[i]
        # Compare the small ones of each complementary pair, which carry the digits.
        short_of_passing = quota - c if quota <= 0.5 else rest - mirror
        short_of_veto = rest - quota if c >= 0.5 else mirror - c
        if short_of_passing <= 0 and short_of_veto < 0:
            result[i] = 0.0
        elif c > 0:
            if m > 1 and mirror > 0:
                window = _window(m * alpha, quota, mirror, c, rest, short_of_passing, short_of_veto)
                result[i] = _log_sum_over_sizes(m, alpha, window)
            if short_of_passing <= 0 or short_of_veto < 0:
                result[i] = np.logaddexp(result[i], -m * _LOG_2)
    return result


@compiled
def _window(
    total: float, quota: float, mirror: float, c: float, rest: float, passing: float, veto: float
) -> tuple:
    """The range of Y in which the voter swings: its ends, and a Gauss rule in logit(Y).

    The rule's offsets count from logit(quota), and its log weights carry the part of the Beta
    density that is the same for every k. It is empty where the window is too wide for it.
    """
    low, high = (passing / rest, mirror / rest), (quota / rest, veto / rest)
    start, width, pieces = 0.0, math.inf, 0
    if passing > 0 and veto > 0:
        start = -math.log1p(c / passing)
        width = math.log1p(c / veto) - start
        pieces = math.ceil(width) if total <= 1 or width <= 1 else 0
    offsets, log_weights = np.empty((2, pieces * len(_NODES)))
    for j in range(len(offsets)):
        piece, node = divmod(j, len(_NODES))
        offsets[j] = start + width / pieces * (piece + (1 + _NODES[node]) / 2)
        log_norm = math.log1p(quota * math.expm1(offsets[j]))
        log_weights[j] = math.log(_WEIGHTS[node] / (2 * pieces)) - total * log_norm
    return low, high, quota, mirror, width, offsets, log_weights


@compiled
def _log_term(m: int, alpha: float, k: int, window: tuple) -> float:
    """log of the chance that k others say yes and that their part falls in the window."""
    low, high, quota, mirror, width, offsets, log_weights = window
    a, b = k * alpha, (m - k) * alpha
    binomial = log_density(float(k), float(m - k), 0.5, 0.5) + math.log(m / k / (m - k))
    change = width * (abs(a * mirror - b * quota) + width * (a + b) * quota * mirror)
    if len(offsets) == 0 or (change > 3 and a + b > 1):
        return binomial + log_between(a, b, low, high)
    # The density is nearly flat here, so a difference of two CDFs would cancel.
    average = 0.0
    for j in range(len(offsets)):
        average += math.exp(a * offsets[j] + log_weights[j])
    return binomial + log_density(a, b, quota, mirror) + math.log(width * average)


@compiled
def _log_sum_over_sizes(m: int, alpha: float, window: tuple) -> float:
    """The terms for k = 1..m - 1 rise and then fall: find the largest and sum outwards from it."""
    peak, last = 1, m - 1
    while peak < last:
        k = (peak + last) // 2
        if _log_term(m, alpha, k + 1, window) > _log_term(m, alpha, k, window):
            peak = k + 1
        else:
            last = k
    top = _log_term(m, alpha, peak, window)
    total = 1.0
    for step, end in ((-1, 0), (1, m)):
        for k in range(peak + step, end, step):
            drop = _log_term(m, alpha, k, window) - top
            if drop < -_NEGLIGIBLE:
                break
            total += math.exp(drop)
    return top + math.log(total)
