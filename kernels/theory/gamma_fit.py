"""The maximum-likelihood Gamma distribution of a vector of stakes, and how well it fits.

At the maximum, scale = mean / alpha and log(alpha) - digamma(alpha) = log(mean) - mean(log).
That leaves one monotone equation in alpha, so the cost is the sort that the goodness of fit needs.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from whalepower.errors import InputError

_BOOTSTRAP_DRAWS = 199
# sqrt(voters) times the distance has all but reached its limiting law at this size.
_BOOTSTRAP_VOTERS = 1_000
_QUANTILE_POINTS = 150
# From here on, differences of digamma cancel and their series are exact to rounding.
_SERIES_ALPHA = 1e3
# Below this logarithm of stake / scale, the CDF is a pure power and the quotient may underflow.
_LOG_TINY = -500.0


@dataclass(frozen=True, eq=False)
class GammaEstimate:
    """A Gamma distribution fitted to the positive stakes.

    Attributes
    ----------
    alpha, scale
        Shape and scale. The scale is in the unit of the stakes.
    voters, zeros
        How many stakes were fitted, and how many were zero and set aside.
    ks_distance
        The largest gap between the fitted and the observed distribution function, from 0 to 1.
    """

    alpha: float
    scale: float
    voters: int
    zeros: int
    ks_distance: float
    _ascending: np.ndarray = field(repr=False)

    @property
    def alpha_error(self) -> float:
        """The standard error of alpha, if the stakes really are Gamma draws."""
        a = self.alpha
        if a < _SERIES_ALPHA:
            information = special.polygamma(1, a) - 1 / a
        else:
            information = (1 / 2 + 1 / (6 * a)) / a**2
        return float(self.voters * information) ** -0.5

    @cached_property
    def p_value(self) -> float:
        """How often true Gamma draws fit as badly as this. It cannot fall below 0.005.

        The tabulated Kolmogorov-Smirnov law is too kind to fitted parameters, so this is a
        seeded parametric bootstrap that fits each draw anew.
        """
        size = min(self.voters, _BOOTSTRAP_VOTERS)
        generator = np.random.default_rng(0)
        shape = (_BOOTSTRAP_DRAWS, size)
        # Gamma(a) is Gamma(a + 1) U^(1/a), which can be drawn in logarithms without underflow.
        logs = np.log(generator.gamma(self.alpha + 1, size=shape) / (self.alpha + 1))
        logs -= generator.exponential(size=shape) / self.alpha
        distances = np.array([_fit_logs(row)[2] for row in np.sort(logs)])
        worse = distances * np.sqrt(size) >= self.ks_distance * np.sqrt(self.voters)
        return (1 + int(worse.sum())) / (1 + _BOOTSTRAP_DRAWS)

    @property
    def top_share(self) -> float:
        """The share of stake held by the largest 1% of voters, rounded up to a whole voter."""
        relative = self._ascending / self._ascending[-1]
        return float(relative[-self._top_voters :].sum() / relative.sum())

    @property
    def fitted_top_share(self) -> float:
        """The share that the same fraction of voters holds under the fitted distribution."""
        cut = special.gammainccinv(self.alpha, self._top_voters / self.voters)
        return float(special.gammaincc(self.alpha + 1, cut))

    @property
    def _top_voters(self) -> int:
        return -(-self.voters // 100)

    def quantiles(self) -> tuple[np.ndarray, np.ndarray]:
        """The fitted and the observed stake at up to 300 ranks, densest among the largest."""
        even = np.linspace(1, self.voters, _QUANTILE_POINTS)
        top = np.geomspace(1, self.voters, _QUANTILE_POINTS)
        ranks = np.unique(np.rint([*even, *top]).astype(int))[::-1]
        fitted = self.scale * special.gammainccinv(self.alpha, (ranks - 0.5) / self.voters)
        return fitted, self._ascending[self.voters - ranks]


def fit_gamma(stakes: ArrayLike) -> GammaEstimate:
    """Fit one vector of finite, non-negative stakes."""
    values = np.asarray(stakes, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(
            f"a Gamma fit takes one vector of stakes, not an array of shape {values.shape}. "
            "Fit one profile at a time, or flatten the array to pool them."
        )
    ascending = np.sort(values[values > 0])
    if ascending.size < 2 or ascending[0] == ascending[-1]:
        raise InputError(
            "a Gamma fit needs at least two different positive stakes: when they are all equal, "
            "the likelihood grows without limit in alpha. Give the stakes of more voters."
        )
    alpha, log_scale, distance = _fit_logs(_log_relative(ascending))
    scale = float(ascending[-1] * np.exp(log_scale))
    zeros = values.size - ascending.size
    return GammaEstimate(alpha, scale, ascending.size, zeros, distance, ascending)


def _log_relative(ascending: np.ndarray) -> np.ndarray:
    """log(stake / largest), keeping the digits of stakes that are nearly equal."""
    largest = ascending[-1]
    if ascending[0] > largest / 2:
        return np.log1p((ascending - largest) / largest)
    return np.log(ascending) - np.log(largest)


def _fit_logs(logs: np.ndarray) -> tuple[float, float, float]:
    """Alpha, log(scale) and the Kolmogorov-Smirnov distance, from ascending log stakes."""
    log_mean = logs[-1] + np.log1p(np.expm1(logs - logs[-1]).mean())
    centred = logs - log_mean
    # expm1(centred) averages to zero; adding it makes every term positive, so nothing cancels.
    terms = np.where(
        np.abs(centred) < 1e-5, centred**2 * (1 / 2 + centred / 6), np.expm1(centred) - centred
    )
    alpha = _solve_alpha(float(terms.mean()))
    standard = centred + np.log(alpha)
    power_law = np.exp(alpha * np.minimum(standard, _LOG_TINY) - special.gammaln(alpha + 1))
    cdf = np.where(standard < _LOG_TINY, power_law, special.gammainc(alpha, np.exp(standard)))
    steps = np.arange(logs.size + 1) / logs.size
    distance = max((steps[1:] - cdf).max(), (cdf - steps[:-1]).max())
    return alpha, float(log_mean - np.log(alpha)), float(distance)


def _solve_alpha(spread: float) -> float:
    def excess(a: float) -> float:
        if a < _SERIES_ALPHA:
            return np.log(a) - special.digamma(a) - spread
        return (1 / 2 + (1 / 12 - 1 / (120 * a * a)) / a) / a - spread

    # log(a) - digamma(a) lies between 1 / (2a) and 1 / a.
    return float(optimize.brentq(excess, 0.49 / spread, 1.01 / spread, xtol=1e-300, rtol=1e-14))
