"""The paper's formulas that have a slip in print, evaluated as printed and as meant."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import integrate, special

from whalepower.analysis.theory import expected_banzhaf, ratio_moments

N = 10
_SIZES = np.arange(1, N - 1)
_HALVES = 2.0 ** (1 - N)
_BINOMIAL = special.comb(N - 1, _SIZES) * _HALVES


def slips() -> pl.DataFrame:
    """Each formula at N voters and alpha = 1, beside the product's own value."""
    mean = ratio_moments(N, 1, 0.5)["mean"].item()
    meant = _majority_mean(N - 1, _BINOMIAL)
    rows = [
        (
            "Proposition, quota 0.3, share 0.4: the middle case lacks the binomial weight",
            _windows(0.3, 0.4).sum() + _HALVES,
            _BINOMIAL @ _windows(0.3, 0.4) + _HALVES,
            expected_banzhaf(N, 1, 0.3, 0.4).banzhaf.item(),
        ),
        (
            "Proposition, quota 0.7, share 0.4: the first case runs past 1 - quota",
            _BINOMIAL @ _windows(0.7, 0.4),
            _BINOMIAL @ _windows(0.7, 0.4) + _HALVES,
            expected_banzhaf(N, 1, 0.7, 0.4).banzhaf.item(),
        ),
        (
            "Jelnov-Tauman mean ratio: (1 - n) for (n - 1)",
            _majority_mean(1 - N, _BINOMIAL),
            meant,
            mean,
        ),
        (
            "Corollary's last line: C(n - 2, k) for C(n - 1, k)",
            _majority_mean(N - 1, special.comb(N - 2, _SIZES) * _HALVES),
            meant,
            mean,
        ),
    ]
    return pl.DataFrame(rows, ["formula", "as_printed", "corrected", "whalepower"], orient="row")


def _windows(quota: float, share: float) -> np.ndarray:
    """The paper's difference of two Beta CDFs, for each size of coalition."""
    low, high = np.clip([(quota - share) / (1 - share), quota / (1 - share)], 0, 1)
    shape = _SIZES, N - 1 - _SIZES
    return special.betainc(*shape, high) - special.betainc(*shape, low)


def _majority_mean(factor: int, weights: np.ndarray) -> float:
    def integral(index: Callable[[float], float], start: float, stop: float) -> float:
        return integrate.quad(lambda c: factor * (1 - c) ** (N - 2) * index(c) / c, start, stop)[0]

    return integral(lambda c: weights @ _windows(0.5, c), 0, 0.5) + integral(lambda _: 1, 0.5, 1)
