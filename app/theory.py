"""The paper's model of stakes as Gamma draws: its theorem, and its fit to real stakes."""

from collections.abc import Callable
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from whalepower.errors import InputError
from whalepower.kernels import gamma_fit, theorem
from whalepower.kernels.inputs import as_quotas, as_stakes

_MOST_VOTERS = 10**7
_LARGEST_ALPHA = 1e12
# The quadrature reaches well below the smallest quota, share or alpha, and must stay in range.
_TINY = 1e-100


def ratio_moments(n: ArrayLike, alpha: ArrayLike, quotas: ArrayLike) -> xr.Dataset:
    """The mean and the theorem's variance of a voter's ratio, for Gamma(alpha) stakes.

    As in the theorem, the ratio here is the raw Banzhaf index over the share, not normalized.

    Parameters
    ----------
    n, alpha
        The number of voters (2 or more) and the Gamma shape. A list becomes a dimension.
    quotas
        One fraction or many.

    Returns
    -------
    xarray.Dataset
        `mean` and `conditional_variance` over ([alpha,] [n,] quota), and their logarithms
        `log10_mean` and `log10_conditional_variance`, which hold where the values underflow.
        `conditional_variance` is the variance of E[B | share] / share, a lower bound on the
        single-agent variance. Both are 0 at quota 0, where nobody swings. At quota 1 the mean is
        infinite for alpha <= 1, and the variance for alpha <= 2.

    Examples
    --------
    >>> round(ratio_moments(30, 5, 0.5)["conditional_variance"].item(), 5)
    0.00169
    """
    quotas = _theorem_quotas(quotas)
    logs = _over_settings(
        n, alpha, ("moment", "quota"), lambda n, alpha: theorem.log_ratio_moments(n, alpha, quotas)
    ).assign_coords(quota=quotas)
    return xr.Dataset(
        _with_log10("mean", logs.isel(moment=0))
        | _with_log10("conditional_variance", logs.isel(moment=1))
    )


def expected_banzhaf(
    n: ArrayLike, alpha: ArrayLike, quotas: ArrayLike, shares: ArrayLike
) -> xr.Dataset:
    """The Banzhaf index that a voter with a given share expects among Gamma(alpha) stakes.

    Parameters
    ----------
    n, alpha, quotas
        As for `ratio_moments`. `n` counts this voter too.
    shares
        The voter's share of all stake: one fraction or many.

    Returns
    -------
    xarray.Dataset
        The raw index `banzhaf`, `log10_banzhaf`, and `ratio` (that index over the share, NaN for
        a share of 0) over ([alpha,] [n,] quota, share).

    Examples
    --------
    >>> expected_banzhaf(2, 1, 0.25, [0.1, 0.5, 0.9])["banzhaf"].values
    array([[0. , 0.5, 1. ]])
    """
    quotas = _theorem_quotas(quotas)
    shares = _numbers(
        shares,
        "a share",
        lambda share: share == 0 or _TINY <= share <= 1,
        f"a fraction of all stake (0.05 for 5%): 0, or from {_TINY:g} to 1",
    ).ravel()

    def at_quotas(n: int, alpha: float) -> ArrayLike:
        return [theorem.log_expected_banzhaf(n, alpha, quota, shares) for quota in quotas]

    logs = _over_settings(n, alpha, ("quota", "share"), at_quotas)
    logs = logs.assign_coords(quota=quotas, share=shares)
    ratio = np.exp(logs - np.log(np.where(shares > 0, shares, np.nan)))
    return xr.Dataset(_with_log10("banzhaf", logs) | {"ratio": ratio})


class GammaFit(gamma_fit.GammaFit):
    __doc__ = gamma_fit.GammaFit.__doc__

    def qq_plot(self, *, unit: str | None = None) -> Any:
        """Observed against fitted stakes, as a HoloViews overlay on logarithmic axes.

        Points above the diagonal at the right are a heavier tail than the Gamma's.
        """
        import holoviews as hv
        import hvplot.xarray  # noqa: F401 (loads the Bokeh backend)

        from whalepower.plot.style import BLUE, GREY

        fitted, observed = self.quantiles()
        suffix = f" ({unit})" if unit else ""
        axes = ("fitted", f"Fitted Gamma quantile{suffix}"), ("observed", f"Observed stake{suffix}")
        left, right = qq_limits(fitted, observed)
        diagonal = hv.Curve(([left, right], [left, right]), *axes, label="Perfect fit")
        points = hv.Scatter((fitted, observed), *axes, label="Voters")
        overlay = diagonal.opts(color=GREY, line_dash="dashed") * points.opts(color=BLUE, size=5)
        return overlay.opts(
            title=f"Stakes against a Gamma with alpha = {self.alpha:.4g}",
            logx=True,
            logy=True,
            xlim=(left, right),
            ylim=(observed[0] / 2, right),
            legend_position="top_left",
            show_grid=True,
            width=700,
            height=400,
        )


def qq_limits(fitted: np.ndarray, observed: np.ndarray) -> tuple[float, float]:
    """The fitted stakes worth showing: a small alpha puts its lowest far below any real stake."""
    left = max(min(fitted[0], observed[0]), observed[0] / 1e6)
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


def _theorem_quotas(quotas: ArrayLike) -> np.ndarray:
    rule = f"0 or at least {_TINY:g} for the theorem"
    return _numbers(as_quotas(quotas), "a quota", lambda quota: quota == 0 or quota >= _TINY, rule)


def _numbers(values: ArrayLike, name: str, valid: Callable[[Any], bool], rule: str) -> np.ndarray:
    """One number or a list of them, each following the rule."""
    array = np.asarray(values, dtype=object)
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{name} must be one number or a list of numbers, each {rule}.")
    for value in array.flat:
        if isinstance(value, bool) or not isinstance(value, Real) or not valid(value):
            raise InputError(f"{name} must be {rule}, not {value!r}.")
    return array.astype(np.float64)


def _over_settings(
    n: ArrayLike, alpha: ArrayLike, dims: tuple[str, str], compute: Callable[[int, float], Any]
) -> xr.DataArray:
    """Stack `compute(n, alpha)`, with a dimension for each of the two that is a list."""
    sizes = _numbers(
        n,
        "n",
        lambda n: 2 <= n <= _MOST_VOTERS and n == int(n),
        f"a whole number of voters from 2 to {_MOST_VOTERS:,}",
    ).astype(np.int64)
    alphas = _numbers(
        alpha,
        "alpha",
        lambda alpha: _TINY <= alpha <= _LARGEST_ALPHA,
        f"positive, from {_TINY:g} (a dictator) to {_LARGEST_ALPHA:g} (equal stakes)",
    )
    values = np.array([compute(int(n), float(a)) for a, n in product(alphas.flat, sizes.flat)])
    settings = {"alpha": alphas, "n": sizes}
    return xr.DataArray(
        values.reshape(*alphas.shape, *sizes.shape, *values.shape[1:]),
        dims=[*(name for name, axis in settings.items() if axis.ndim), *dims],
        coords=settings,
    )


def _with_log10(name: str, logs: xr.DataArray) -> dict[str, Any]:
    return {name: np.exp(logs), f"log10_{name}": logs / np.log(10)}
