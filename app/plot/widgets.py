"""Choose the part of a dataset that one frame shows, and turn the rest into widgets."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.labels import show
from whalepower.analysis.slices import Results, as_jobs, locate
from whalepower.errors import InputError
from whalepower.plot.style import PALETTE

Quotas = float | Sequence[float] | None
# A dimension of more consecutive integers than this gets a slider in place of a menu.
MAX_MENU_LENGTH = 1000


def at_quota(results: Results, quota: Quotas, by: str | None) -> tuple[xr.Dataset, str | None]:
    """Select the quotas. If there are several and ``by`` is not given, ``by`` becomes quota."""
    dataset = as_jobs(results)
    if quota is None:
        return dataset, by
    positions = [locate(dataset, "quota", value) for value in np.atleast_1d(quota).tolist()]
    if not positions:
        raise InputError("quota is an empty list. Give at least one, or leave it out.")
    positions = list(dict.fromkeys(positions))
    dataset = dataset.isel(quota=positions, missing_dims="ignore")
    return dataset, by or ("quota" if len(positions) > 1 else None)


def with_widgets(
    dataset: xr.Dataset,
    draw: Callable[[xr.Dataset], Any],
    *,
    shown: tuple[str, ...],
    by: str | None = None,
    max_series: int = len(PALETTE),
) -> Any:
    """Draw the dimensions ``shown`` and ``by``. Others with several values become widgets."""
    free = [str(name) for name in dataset.dims if name not in shown]
    if by is not None:
        _check_by(dataset, by, free, max_series)
    free = [name for name in free if name != by]
    dataset = dataset.squeeze([name for name in free if dataset.sizes[name] == 1])
    values = {name: dataset[name].values.tolist() for name in free if name in dataset.dims}
    if not values:
        return draw(dataset)

    def frame(*key: Any) -> Any:
        chosen = zip(values, key, strict=True)
        return draw(dataset.isel({name: locate(dataset, name, at) for name, at in chosen}))

    dataset = dataset.assign_coords({name: dataset[name] for name in values})
    widgets = [
        _widget(name, labels, first_choice(dataset, name)) for name, labels in values.items()
    ]
    return hv.DynamicMap(frame, kdims=widgets)


def series(part: xr.Dataset, by: str | None) -> Iterator[tuple[str, xr.Dataset]]:
    """The label and the data of each value of ``by``."""
    if by is None or by not in part.dims:
        yield "", part
        return
    for position, value in enumerate(part[by].values.tolist()):
        yield f"{by} = {show(value)}", part.isel({by: position})


def first_choice(dataset: xr.Dataset, name: str) -> Any:
    """Where a widget starts: at the latest period, and not at quota 0, which shows nothing."""
    values = dataset[name].values.tolist()
    if name == "quota":
        return min(values, key=lambda value: abs(value - 0.5))
    return values[-1 if name == dataset.attrs.get("by") else 0]


def _widget(name: str, values: list[Any], start: Any) -> hv.Dimension:
    first = values[0]
    is_long = len(values) > MAX_MENU_LENGTH and isinstance(first, int)
    if is_long and values == list(range(first, first + len(values))):
        return hv.Dimension(name, range=(first, values[-1]), step=1, type=int, default=start)
    return hv.Dimension(name, values=sorted(set(values)), default=start, value_format=show)


def _check_by(dataset: xr.Dataset, by: str, free: list[str], max_series: int) -> None:
    selected = isinstance(by, str) and by in dataset.coords and dataset[by].ndim == 0
    if by not in free and not selected:
        choices = f"Choose from {', '.join(free)}" if free else "Leave it out"
        raise InputError(f"This plot cannot be split by {by!r}. {choices}.")
    if dataset[by].size > max_series:
        raise InputError(
            f"by={by!r} has {dataset[by].size:,} values, and a reader can tell {max_series} apart. "
            f"Select fewer with .sel({by}=[...])."
        )
