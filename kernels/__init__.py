"""Arrays in, arrays out: Banzhaf power, swing counts, the theorem and the Gamma fit.

Each name loads on first use, so that reading a spec or a store does not import numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Raise this when a change moves a result beyond rounding. A store records it for every block.
KERNEL_VERSION = 4
