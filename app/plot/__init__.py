"""Five plots of a store, or of what `banzhaf` returns. Each gives a HoloViews object.

Dimensions that a plot does not show become widgets, and only the slice on show is read.
The names in ``__all__`` are the public interface. Each loads on first use, as hvplot is slow to.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "balance": "by_quota",
    "heatmap": "by_rank",
    "lorenz": "concentration",
    "ratio": "by_share",
    "spread": "boxes",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'whalepower.plot' has no attribute {name!r}")
    return getattr(import_module(f"whalepower.plot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
