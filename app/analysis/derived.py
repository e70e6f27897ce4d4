"""A variable that follows from stored powers, and is worked out only where it is read.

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

Formula = Callable[[np.ndarray, np.ndarray], np.ndarray]


def derived(formula: Formula, power: np.ndarray, by_job: np.ndarray) -> Any:
    """The data of a variable: `formula` of each voter's power, and of one number for the job."""
    if power.size <= _SMALL_VALUES:
        return formula(power, by_job[..., None])
    lazy: Any = indexing.LazilyIndexedArray(_Derived(formula, power, by_job))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


class _Derived(BackendArray):
    def __init__(self, formula: Formula, power: np.ndarray, by_job: np.ndarray) -> None:
        self.formula, self.power, self.by_job = formula, power, by_job
        self.shape, self.dtype = power.shape, power.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        by_job = self.by_job[key[:-1]]
        has_voters = isinstance(key[-1], slice)
        return np.asarray(
            self.formula(self.power[key], by_job[..., None] if has_voters else by_job)
        )
