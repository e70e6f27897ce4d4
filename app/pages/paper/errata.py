"""The paper's formulas that are misprinted, evaluated as printed and as meant."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import integrate, special

from whalepower.analysis.theory import expected_banzhaf, ratio_moments

N = 10
_SIZES = np.arange(1, N - 1)
_COALITION_CHANCE = 2.0 ** (1 - N)
_BINOMIAL = special.comb(N - 1, _SIZES) * _COALITION_CHANCE


def misprints() -> pl.DataFrame:
    """Each formula at N voters and alpha = 1, beside whalepower's own value."""
    mean = ratio_moments(N, 1, 0.5)["mean"].item()
    meant = _majority_mean(N - 1, _BINOMIAL)
    wrong_sign = _majority_mean(1 - N, _BINOMIAL)
    wrong_binomial = _majority_mean(N - 1, special.comb(N - 2, _SIZES) * _COALITION_CHANCE)
    low, high = _swing_chances(0.3, 0.4), _swing_chances(0.7, 0.4)
    rows = {
        "Proposition, quota 0.3, share 0.4: the middle case lacks the binomial weight": (
            low.sum() + _COALITION_CHANCE,
            _BINOMIAL @ low + _COALITION_CHANCE,
            expected_banzhaf(N, 1, 0.3, 0.4).banzhaf.item(),
        ),
        "Proposition, quota 0.7, share 0.4: the first case runs past 1 - quota": (
            _BINOMIAL @ high,
            _BINOMIAL @ high + _COALITION_CHANCE,
            expected_banzhaf(N, 1, 0.7, 0.4).banzhaf.item(),
        ),
        "Jelnov-Tauman mean ratio: (1 - n) for (n - 1)": (wrong_sign, meant, mean),
        "Corollary's last line: C(n - 2, k) for C(n - 1, k)": (wrong_binomial, meant, mean),
    }
    columns = ["formula", "as_printed", "corrected", "whalepower"]
    return pl.DataFrame([(name, *row) for name, row in rows.items()], columns, orient="row")


def _swing_chances(quota: float, share: float) -> np.ndarray:
    """The paper's difference of two Beta CDFs, for each size of coalition."""
    low, high = np.clip([(quota - share) / (1 - share), quota / (1 - share)], 0, 1)
    shape = _SIZES, N - 1 - _SIZES
    return special.betainc(*shape, high) - special.betainc(*shape, low)


def _majority_mean(factor: int, weights: np.ndarray) -> float:
    def integral(index: Callable[[float], float], start: float, stop: float) -> float:
        return integrate.quad(lambda c: factor * (1 - c) ** (N - 2) * index(c) / c, start, stop)[0]

    minority = integral(lambda c: weights @ _swing_chances(0.5, c), 0, 0.5)
    return minority + integral(lambda _: 1, 0.5, 1)  # above one half, the voter is a dictator
