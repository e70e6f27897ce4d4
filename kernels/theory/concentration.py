"""How concentrated a vector of weights is."""

import numpy as np

from whalepower.kernels.jit import Floats


def herfindahl_index(weights: Floats) -> Floats:
    """The sum of the squared shares of weight, over the last axis."""
    return np.square(weights).sum(axis=-1) / np.square(weights.sum(axis=-1))
