"""A Dask array that narrows what it reads as it is sliced.

Dask alone reads a whole chunk and then drops most of it: its optimizer merges one slice into the
read at best, and `ds.sel(...).isel(...)` makes two.
"""

import uuid
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import prod
from typing import Any

import dask.array
import numpy as np
from dask.array.slicing import normalize_index

from whalepower.sweeps.reader import Reader

# Each run of neighbouring positions is a read of its own. Past this many, whole chunks are cheaper.
MOST_RUNS = 64

Pick = int | range | np.ndarray


def lazy_array(reader: Reader, chunk: tuple[int, ...]) -> dask.array.Array:
    """All that a reader holds, in Dask chunks of this shape."""
    return _Narrowing.over(_Window(reader, chunk, tuple(map(range, reader.shape))))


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

    def narrowed(self, key: Any) -> "_Window":
        parts = iter(normalize_index(key, self.shape))
        picks = (pick if isinstance(pick, int) else _pick(pick, next(parts)) for pick in self.picks)
        return replace(self, picks=tuple(picks))

    def __getitem__(self, key: Any) -> np.ndarray:
        window = self.narrowed(key)
        runs = [_runs(pick) for pick in window.picks]
        if prod(map(len, runs)) == 1:
            return self.reader[tuple(source for ((source, _),) in runs)].reshape(window.shape)
        values = np.empty([np.size(pick) for pick in window.picks], self.dtype)
        for region in product(*runs):
            source, target = zip(*region, strict=True)
            values[target] = self.reader[source]
        return values.reshape(window.shape)


class _Narrowing(dask.array.Array):
    window: _Window
    read_as: str

    @classmethod
    def over(cls, window: _Window) -> "_Narrowing":
        sizes = zip(window.chunk, window.picks, strict=True)
        plain = dask.array.from_array(
            window,
            chunks=tuple(size for size, pick in sizes if not isinstance(pick, int)),
            name=f"store-{uuid.uuid4().hex}",
            fancy=False,
            meta=np.empty((0,) * window.ndim, window.dtype),
        )
        array = cls(plain.dask, plain.name, plain.chunks, meta=plain._meta)
        array.window, array.read_as = window, plain.name
        return array

    def __getitem__(self, key: Any) -> dask.array.Array:
        parts = key if isinstance(key, tuple) else (key,)
        lists = [part for part in parts if not isinstance(part, int | np.integer | slice)]
        lists = [part for part in lists if part is not Ellipsis]
        simple = len(lists) <= 1 and all(_is_positions(part) for part in lists)
        # Assigning to a Dask array gives it a new name, and values that the store does not hold.
        if simple and self.name == self.read_as:
            window = self.window.narrowed(key)
            if prod(len(_runs(pick)) for pick in window.picks) <= MOST_RUNS:
                return self.over(window)
        return super().__getitem__(key)


def _is_positions(part: Any) -> bool:
    return isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype.kind in "iu"


def _pick(held: range | np.ndarray, part: Any) -> Pick:
    if isinstance(part, slice):
        return held[part]
    if np.ndim(part) == 0:
        return int(held[part])
    return held.start + held.step * part.astype(np.int64) if isinstance(held, range) else held[part]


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
