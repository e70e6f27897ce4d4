"""Sweeps: a spec becomes a plan of blocks, which Dask workers write to a Zarr store.

Each name loads on first use, so that reading a store imports neither numba nor distributed.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
