"""Measures of concentration: the Gini coefficient and the Nakamoto count."""

from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate

import numpy as np


def gini(shares: np.ndarray) -> float:
    """One minus twice the area under the Lorenz curve."""
    cumulative = np.cumsum(np.sort(shares)) / shares.sum()
    return max(float(1 - (2 * cumulative.sum() - 1) / len(shares)), 0.0)


def nakamoto(stake: np.ndarray, threshold: float) -> int:
    """The fewest voters who together hold at least `threshold` of the stake.

    It counts in whole numbers: floats would misjudge a total that just meets the threshold.
    """
    totals = list(accumulate(sorted(stake.tolist(), reverse=True)))
    return bisect_left(totals, Fraction(str(threshold)) * totals[-1]) + 1
