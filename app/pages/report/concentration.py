"""How few voters hold how much."""

from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate

import numpy as np


def nakamoto(stake: np.ndarray, threshold: float) -> int:
    """The fewest voters who together hold at least `threshold` of the stake.

    It counts in whole numbers: floats would misjudge a total that just meets the threshold.
    """
    totals = list(accumulate(sorted(stake.tolist(), reverse=True)))
    return bisect_left(totals, Fraction(str(threshold)) * totals[-1]) + 1
