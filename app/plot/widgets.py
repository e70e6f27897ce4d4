"""Choose the part of a dataset that one frame shows, and turn the rest into widgets."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.labels import show_as
from whalepower.analysis.slices import LABEL_ORDER, Results, as_jobs, locate, read
from whalepower.core.model import index_name
from whalepower.core.parameters import ALWAYS_LABELLED, OF_MODEL
from whalepower.errors import InputError
from whalepower.plot import notes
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
    dataset, free = _if_joined(dataset, free), [name for name in free if name != by]
    dataset = dataset.squeeze([name for name in free if dataset.sizes[name] == 1])
    values = {name: dataset[name].values.tolist() for name in free if name in dataset.dims}

    def frame(*key: Any) -> Any:
        chosen = zip(values, key, strict=True)
        part = dataset.isel({name: locate(dataset, name, at) for name, at in chosen})
        # Both the marks and the notes need the errors, which a store should give only once.
        return draw(part.assign(read(part, ["error"])))

    if not values:
        return frame()
    dataset = dataset.assign_coords({name: dataset[name] for name in values})
    widgets = [
        _widget(name, labels, first_choice(dataset, name)) for name, labels in values.items()
    ]
    return hv.DynamicMap(frame, kdims=widgets)


def _if_joined(dataset: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """`xr.concat` gives all of its results a label that only some had, such as a correlation."""
    joined = set(dims) - {*LABEL_ORDER, "body", dataset.attrs.get("by")}
    optional = OF_MODEL.keys() - set(ALWAYS_LABELLED)
    is_shared = any(dataset[name].ndim == 0 for name in optional & set(dataset.coords))
    if joined and (is_shared or "model" in dataset.attrs):
        return dataset.assign_attrs(
            model=f"Joined results, of which one has this model. {notes.on_model(dataset)}"
        )
    return dataset


def series(part: xr.Dataset, by: str | None) -> Iterator[tuple[str, xr.Dataset]]:
    """The label and the data of each value of ``by``."""
    if by is None or by not in part.dims:
        yield "", part
        return
    for position in range(part.sizes[by]):
        one = part.isel({by: position})
        yield f"{by} = {value_of(by, one, part)}", one


def value_of(by: str, one: xr.Dataset, part: xr.Dataset) -> str:
    """The value of ``by`` in one series, with the name of an index that the title cannot give."""
    text, model = show_as(by, one[by].item()), notes.model_values(one)
    index = model and notes.on_model(one) != notes.on_model(part) and index_name(model)
    return f"{text} ({index})" if index else text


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
    show = partial(show_as, name)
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
