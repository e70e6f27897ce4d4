"""Gives xarray objects `.hvplot` without the seconds that importing hvplot takes."""

from importlib import import_module
from typing import Any

import xarray as xr


class _OnFirstUse:
    """Stands in until `hvplot.xarray` registers the real accessor over it."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            # Hidden on the class, or xarray would warn that hvplot overrides an attribute.
            raise AttributeError("hvplot")
        import_module("hvplot.xarray")
        return owner.hvplot(instance)  # type: ignore[attr-defined]


def offer_hvplot() -> None:
    for kind in (xr.DataArray, xr.Dataset):
        if "hvplot" not in vars(kind):
            kind.hvplot = _OnFirstUse()  # type: ignore[union-attr]
