"""The kinds of array that the kernels pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# The codes of the methods that answered some jobs.
Codes = NDArray[np.uint8]
