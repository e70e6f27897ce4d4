"""SplitMix64 (Steele, Lea and Flood), the generator behind random profiles and coalitions.

Its state advances by `INCREMENT`, and `mix` turns a state into 64 random bits. Stored profiles
depend on every one of those bits.
"""

from typing import Any

import numpy as np

from whalepower.kernels.jit import compiled

INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@compiled
def mix(state: Any) -> Any:
    """For one unsigned 64-bit state, or an array of them."""
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
