"""The Gamma fit as users get it: the kernel's figures, and a Q-Q plot of how well they fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from whalepower.kernels.games.inputs import as_stakes
from whalepower.kernels.theory import gamma_fit

# A Q-Q plot shows fitted stakes down to this factor below the smallest real one.
_MAX_FACTOR_BELOW = 1e6


class GammaFit(gamma_fit.GammaEstimate):
    __doc__ = gamma_fit.GammaEstimate.__doc__

    def qq_plot(self, *, unit: str | None = None) -> Any:
        """Observed against fitted stakes, as a HoloViews overlay on logarithmic axes.

        Points above the diagonal at the right are a heavier tail than the Gamma's.
        """
        from whalepower.plot.fits import stake_quantiles

        return stake_quantiles(self, unit)


def qq_limits(fitted: np.ndarray, observed: np.ndarray) -> tuple[float, float]:
    """The range of fitted stakes to show. A small alpha puts some far below any real stake."""
    left = max(min(fitted[0], observed[0]), observed[0] / _MAX_FACTOR_BELOW)
    return left / 2, 2 * max(fitted[-1], observed[-1])


def fit_gamma(stakes: ArrayLike) -> GammaFit:
    """Fit a Gamma distribution to a vector of stakes by maximum likelihood, as the paper does.

    Zero stakes are set aside and counted in `zeros`. Real stakes have a heavier tail than a Gamma,
    so look at `ks_distance`, `p_value`, `top_share` beside `fitted_top_share`, and `qq_plot()`.

    Examples
    --------
    >>> fit = fit_gamma([0, 10, 90, 100, 200, 600])
    >>> round(fit.alpha, 3), fit.zeros
    (0.867, 1)
    """
    return GammaFit(**vars(gamma_fit.fit_gamma(as_stakes(stakes))))
