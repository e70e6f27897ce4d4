"""A variable that follows from the kernels' tables, and is worked out only where it is read.

Filling a large table costs as much as computing the powers does, and most callers read one or two.
This is the lazy indexing that xarray offers to the readers of its file formats.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

# A table of up to this many values is worked out at once, which is quicker than putting it off.
_SMALL_VALUES = 2**14


def derived(formula: Callable[..., np.ndarray], table: np.ndarray, *others: Any) -> Any:
    """The data of a variable: `formula` of a table, and of arrays that broadcast to its shape."""
    if table.size <= _SMALL_VALUES:
        return formula(table, *others)
    lazy: Any = indexing.LazilyIndexedArray(_Derived(formula, table, others))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


class _Derived(BackendArray):
    def __init__(self, formula: Callable[..., np.ndarray], table: np.ndarray, others: Any) -> None:
        self.formula, self.shape, self.dtype = formula, table.shape, np.dtype(np.float64)
        self.arrays = [table, *(np.array(each, ndmin=table.ndim) for each in others)]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.asarray(self.formula(*(_part(each, key, self.shape) for each in self.arrays)))


def _part(array: np.ndarray, key: tuple[Any, ...], shape: tuple[int, ...]) -> np.ndarray:
    """An axis that is only broadcast stays of length 1, so that no value is worked out twice."""
    steps = zip(key, array.shape, shape, strict=True)
    return array[
        tuple(
            step if size == full else slice(None) if isinstance(step, slice) else 0
            for step, size, full in steps
        )
    ]
