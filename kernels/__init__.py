"""Arrays in, arrays out: pivot counts, the theorem and the Gamma fit.

The solvers load on first use, so that reading a spec or a store does not import numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from whalepower.kernels.options import METHODS, Options

if TYPE_CHECKING:
    from whalepower.kernels.costs import check_size, estimate_seconds
    from whalepower.kernels.solving import compute_ratios

# Raise this whenever a change alters a result: one store never mixes two versions' results.
KERNEL_VERSION = 1

_HOMES = {"check_size": "costs", "estimate_seconds": "costs", "compute_ratios": "solving"}

__all__ = [
    "KERNEL_VERSION",
    "METHODS",
    "Options",
    "check_size",
    "compute_ratios",
    "estimate_seconds",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
