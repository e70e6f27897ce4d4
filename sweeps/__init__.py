"""Sweeps: a spec becomes a plan of blocks, which Dask workers write to a Zarr store.

Each name loads on first use, so that reading a store imports neither numba nor distributed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from whalepower.sweeps.damage import verify
    from whalepower.sweeps.dataset import open
    from whalepower.sweeps.failures import SweepError
    from whalepower.sweeps.handle import submit, sweep
    from whalepower.sweeps.ledger import status
    from whalepower.sweeps.spec import Spec

_HOMES = {
    "Spec": "spec",
    "SweepError": "failures",
    "open": "dataset",
    "status": "ledger",
    "submit": "handle",
    "sweep": "handle",
    "verify": "damage",
}

__all__ = ["Spec", "SweepError", "open", "status", "submit", "sweep", "verify"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
