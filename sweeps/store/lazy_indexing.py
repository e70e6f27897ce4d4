"""An xarray variable, backed by Dask, that reads only the values that are selected from it.

Dask alone reads a whole chunk and then drops most of it, and with small chunks a large store has
too many tasks. So the variable keeps track of its selection, and makes a new Dask array each time
that it is indexed. That needs a subclass of `xarray.Variable`, since xarray refuses to compute a
subclass of the Dask array beside an ordinary one. docs/benchmarks.md has the measured gain.
"""

import uuid
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import prod
from typing import Any
from weakref import WeakValueDictionary

import dask.array
import numpy as np
import xarray as xr

from whalepower.sweeps.store.reader import Reader

# Each run of neighbouring positions is a read of its own. Past this many, whole chunks are cheaper.
MAX_RUNS = 64

Positions = int | range | np.ndarray

# Each selection, by the name of its Dask array. Any operation on that array gives another name.
_SELECTIONS: "WeakValueDictionary[str, _Selection]" = WeakValueDictionary()


def lazy_variable(
    dims: list[str], reader: Reader, chunk: tuple[int, ...], attributes: dict[str, Any]
) -> xr.Variable:
    """All that a reader holds, in Dask chunks of this shape."""
    selection = _Selection(reader, chunk, tuple(map(range, reader.shape)))
    return _SelectiveVariable(dims, selection.as_dask(), attributes)


@dataclass(frozen=True, eq=False)
class _Selection:
    """Some positions along each of a reader's axes. An axis with an integer is dropped."""

    reader: Reader
    chunk: tuple[int, ...]
    axes: tuple[Positions, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes if not isinstance(axis, int))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.reader.dtype

    def as_dask(self) -> Any:
        sizes = zip(self.chunk, self.axes, strict=True)
        array = dask.array.from_array(
            self,
            chunks=tuple(size for size, axis in sizes if not isinstance(axis, int)),
            name=f"store-{uuid.uuid4().hex}",
            fancy=False,
            meta=np.empty((0,) * self.ndim, self.dtype),
        )
        _SELECTIONS[array.name] = self
        return array

    def select(self, key: tuple[Any, ...]) -> "_Selection":
        """Take an integer, a slice or a row of positions for each axis."""
        parts = iter(key)
        axes = (
            axis if isinstance(axis, int) else _select_on_axis(axis, next(parts))
            for axis in self.axes
        )
        return replace(self, axes=tuple(axes))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        selection = self.select(key)
        runs = [_runs(axis) for axis in selection.axes]
        if prod(map(len, runs)) == 1:
            return self.reader[tuple(source for ((source, _),) in runs)].reshape(selection.shape)
        values = np.empty([np.size(axis) for axis in selection.axes], self.dtype)
        for region in product(*runs):
            source, target = zip(*region, strict=True)
            values[target] = self.reader[source]
        return values.reshape(selection.shape)


class _SelectiveVariable(xr.Variable):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        ordinary = super().__getitem__(key)
        if not self.chunks or not (selection := _SELECTIONS.get(self.data.name)):
            return ordinary
        if not (isinstance(key, tuple) and len(key) == self.ndim and all(map(_is_simple, key))):
            return ordinary
        selection = selection.select(key)
        if prod(len(_runs(axis)) for axis in selection.axes) > MAX_RUNS:
            return ordinary
        return ordinary.copy(deep=False, data=selection.as_dask())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled result must not depend on this class."""
        return xr.Variable, (self.dims, self.data, self.attrs, self.encoding)


def _is_simple(part: Any) -> bool:
    if isinstance(part, int | np.integer | list | np.ndarray):
        return np.ndim(part) <= 1 and np.asarray(part).dtype.kind in "iu"
    return isinstance(part, slice)


def _select_on_axis(held: range | np.ndarray, part: Any) -> Positions:
    if isinstance(part, slice):
        return held[part]
    if np.ndim(part) == 0:
        return int(held[int(part)])
    positions = np.asarray(part, np.int64) % max(len(held), 1)
    return held.start + held.step * positions if isinstance(held, range) else held[positions]


def _runs(axis: Positions) -> list[tuple[slice, slice]]:
    """Slices of the reader that make up these positions, each with its place in the result."""
    if isinstance(axis, int):
        axis = range(axis, axis + 1)
    if len(axis) == 0:
        return []
    if isinstance(axis, range):
        return [(slice(axis.start, axis.stop if axis.stop >= 0 else None, axis.step), slice(None))]
    cuts = [0, *(np.flatnonzero(np.diff(axis) != 1) + 1), len(axis)]
    return [
        (slice(axis[start], axis[stop - 1] + 1), slice(start, stop))
        for start, stop in pairwise(cuts)
    ]
