"""Whether rough jobs bias a summary of the variances.

An error of e in a job's ratios moves their variance by about e squared. Sampling adds that much
noise. An estimate hides it, since it gives a tiny voter the smooth average of a few swings.
"""

import numpy as np

from whalepower.kernels.games.options import ROUGH_ERROR

# A summary is biased if rough jobs may have moved it by more than this part of itself.
_LARGEST_UNBIASED = 0.01
REMEDY = f'compute them by method "auto" with tolerance={ROUGH_ERROR:g} or less'
EXTENT = f"by {_LARGEST_UNBIASED:.0%} or more"


def possible_bias(error: np.ndarray) -> np.ndarray:
    """How far each job's variance may be off. It is 0 where the job is not rough."""
    return np.where(error > ROUGH_ERROR, error**2, 0.0)


def is_biased(summary: np.ndarray, with_bias: np.ndarray) -> np.ndarray:
    """Compares a summary of the variances with that of the variances plus `possible_bias`."""
    return with_bias > summary * (1 + _LARGEST_UNBIASED)
