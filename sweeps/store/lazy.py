"""An xarray variable, backed by Dask, that narrows what it reads as it is indexed.

Dask alone reads a whole chunk and then drops most of it: its optimizer merges one slice into the
read at best, and `ds.sel(...).isel(...)` makes two. The Dask array itself cannot be the one to
narrow, since xarray refuses to compute a subclass of it beside an ordinary one.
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
MOST_RUNS = 64

Pick = int | range | np.ndarray


# By the name of the Dask array that reads it. Any operation on that array gives another name.
_WINDOWS: "WeakValueDictionary[str, _Window]" = WeakValueDictionary()


def lazy_variable(
    dims: list[str], reader: Reader, chunk: tuple[int, ...], attributes: dict[str, Any]
) -> xr.Variable:
    """All that a reader holds, in Dask chunks of this shape."""
    window = _Window(reader, chunk, tuple(map(range, reader.shape)))
    return _Narrowing(dims, window.as_dask(), attributes)


@dataclass(frozen=True, eq=False)
class _Window:
    """Some positions along each of a reader's axes. An axis with an integer is dropped."""

    reader: Reader
    chunk: tuple[int, ...]
    picks: tuple[Pick, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(pick) for pick in self.picks if not isinstance(pick, int))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.reader.dtype

    def as_dask(self) -> Any:
        sizes = zip(self.chunk, self.picks, strict=True)
        array = dask.array.from_array(
            self,
            chunks=tuple(size for size, pick in sizes if not isinstance(pick, int)),
            name=f"store-{uuid.uuid4().hex}",
            fancy=False,
            meta=np.empty((0,) * self.ndim, self.dtype),
        )
        _WINDOWS[array.name] = self
        return array

    def narrowed(self, key: tuple[Any, ...]) -> "_Window":
        """Take an integer, a slice or a row of positions for each axis."""
        parts = iter(key)
        picks = (pick if isinstance(pick, int) else _pick(pick, next(parts)) for pick in self.picks)
        return replace(self, picks=tuple(picks))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        window = self.narrowed(key)
        runs = [_runs(pick) for pick in window.picks]
        if prod(map(len, runs)) == 1:
            return self.reader[tuple(source for ((source, _),) in runs)].reshape(window.shape)
        values = np.empty([np.size(pick) for pick in window.picks], self.dtype)
        for region in product(*runs):
            source, target = zip(*region, strict=True)
            values[target] = self.reader[source]
        return values.reshape(window.shape)


class _Narrowing(xr.Variable):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        ordinary = super().__getitem__(key)
        if not self.chunks or not (window := _WINDOWS.get(self.data.name)):
            return ordinary
        if not (isinstance(key, tuple) and len(key) == self.ndim and all(map(_is_simple, key))):
            return ordinary
        window = window.narrowed(key)
        if prod(len(_runs(pick)) for pick in window.picks) > MOST_RUNS:
            return ordinary
        return ordinary.copy(deep=False, data=window.as_dask())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled result must not depend on this class."""
        return xr.Variable, (self.dims, self.data, self.attrs, self.encoding)


def _is_simple(part: Any) -> bool:
    if isinstance(part, int | np.integer | list | np.ndarray):
        return np.ndim(part) <= 1 and np.asarray(part).dtype.kind in "iu"
    return isinstance(part, slice)


def _pick(held: range | np.ndarray, part: Any) -> Pick:
    if isinstance(part, slice):
        return held[part]
    if np.ndim(part) == 0:
        return int(held[int(part)])
    positions = np.asarray(part, np.int64) % max(len(held), 1)
    return held.start + held.step * positions if isinstance(held, range) else held[positions]


def _runs(pick: Pick) -> list[tuple[slice, slice]]:
    """Slices of the reader that make up a pick, each with its place in the result."""
    if isinstance(pick, int):
        pick = range(pick, pick + 1)
    if len(pick) == 0:
        return []
    if isinstance(pick, range):
        return [(slice(pick.start, pick.stop if pick.stop >= 0 else None, pick.step), slice(None))]
    cuts = [0, *(np.flatnonzero(np.diff(pick) != 1) + 1), len(pick)]
    return [
        (slice(pick[start], pick[stop - 1] + 1), slice(start, stop))
        for start, stop in pairwise(cuts)
    ]
