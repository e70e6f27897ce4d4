"""The Beta distribution in logarithms, for probabilities far below the smallest float.

SciPy's incomplete Beta function underflows where it is needed here: a few thousand voters at a
low quota have powers like 1e-900. A point of (0, 1) is passed as both x and y = 1 - x, so that
either may be tiny.
"""

import math

import numpy as np

from whalepower.kernels.jit import Floats, compiled

_HALF_LOG_TAU = 0.5 * math.log(math.tau)


@compiled
def _stirling_rest(a: float) -> float:
    """What log Gamma(a) has beyond Stirling's formula."""
    if a < 20:
        return math.lgamma(a) - (a - 0.5) * math.log(a) + a - _HALF_LOG_TAU
    r = 1 / (a * a)
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / a


@compiled
def _deviance(a: float, total: float, x: float, gap: float) -> float:
    """a log(a / (total x)) - gap, where gap = a - total x. Never negative."""
    v = gap / (a + total * x)
    if abs(v) > 0.1:
        return a * (math.log(a / total) - math.log(x)) - gap
    series = 0.0
    for odd in range(19, 1, -2):
        series = (series + 1 / odd) * v * v
    return v * (gap + 2 * a * series)


@compiled
def log_density(a: float, b: float, x: float, y: float) -> float:
    """log(x^a y^b / Beta(a, b)): the density of logit(X) for X ~ Beta(a, b).

    This is Loader's saddle-point form, in which large a and b do not cancel.
    """
    total = a + b
    gap = a * y - b * x
    peak = 0.5 * (math.log(a) + math.log(b / total)) - _HALF_LOG_TAU
    peak += _stirling_rest(total) - _stirling_rest(a) - _stirling_rest(b)
    return peak - _deviance(a, total, x, gap) - _deviance(b, total, y, -gap)


@compiled
def log_densities(a: float, b: float, xs: Floats, ys: Floats) -> Floats:
    return np.array([log_density(a, b, xs[i], ys[i]) for i in range(len(xs))])


@compiled
def _log_lower_tail(a: float, b: float, x: float, y: float) -> float:
    """log P(X < x) for x in the lower part, by DiDonato and Morris's continued fraction."""
    if x <= 0:
        return -math.inf
    shift = a * y - b * x + 1
    fraction = a * shift / (a + 1)
    upper, lower, m = fraction, 0.0, 0
    while True:
        m += 1
        base = a + (2 * m - 1)
        pull = m * (b - m) * x / base
        numerator = (a + (m - 1)) * (a + b + (m - 1)) * pull * x / base
        denominator = m + pull + (a + m) * (shift + m * (1 + y)) / (base + 2)
        lower = 1 / (denominator + numerator * lower)
        upper = denominator + numerator / upper
        fraction *= upper * lower
        if not abs(upper * lower - 1) > 1e-15:
            return log_density(a, b, x, y) - math.log(fraction)


@compiled
def log_between(a: float, b: float, low: tuple[float, float], high: tuple[float, float]) -> float:
    """log P(low < X < high). The ends may lie outside (0, 1), but must not be close together."""
    middle = (a + 1) / (a + b + 2)
    if high[0] <= middle:
        outer = _log_lower_tail(a, b, high[0], high[1])
        inner = _log_lower_tail(a, b, low[0], low[1])
    elif low[0] >= middle:
        outer = _log_lower_tail(b, a, low[1], low[0])
        inner = _log_lower_tail(b, a, high[1], high[0])
    else:
        below = math.exp(_log_lower_tail(a, b, low[0], low[1]))
        above = math.exp(_log_lower_tail(b, a, high[1], high[0]))
        return math.log1p(-below - above)
    return outer + math.log1p(-math.exp(inner - outer))
