"""Opens a store as a lazy xarray Dataset."""

import copy
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from whalepower.sweeps.store.accessor import offer_hvplot
from whalepower.sweeps.store.lazy import lazy_variable
from whalepower.sweeps.store.ledger import Ledger, warn_of_shortfalls
from whalepower.sweeps.store.metadata import attributes, read_plan
from whalepower.sweeps.store.plan import Block, Plan
from whalepower.sweeps.store.reader import Reader
from whalepower.sweeps.store.storage import Storage, StoreLike, as_storage
from whalepower.sweeps.store.variables import Variable

DASK_CHUNK_BYTES = 64 * 2**20


def open(store: StoreLike, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open a store lazily, as it stands at this moment.

    Parameters
    ----------
    store
        A path or an fsspec URL.
    storage_options
        Passed to fsspec, for a URL.

    Returns
    -------
    xarray.Dataset
        Over the source's axes, then exponent, approval, profile, quota and voter. Unfinished
        jobs are NaN, with `method` 0, and a warning says how many there are. Another counts
        the jobs that miss the spec's tolerance.

    Examples
    --------
    >>> wp.open("paper.zarr").ratio_variance.sel(quota=0.07).median("profile")  # doctest: +SKIP
    """
    return open_storage(as_storage(store, storage_options))


def open_storage(storage: Storage) -> xr.Dataset:
    offer_hvplot()
    plan = read_plan(storage)
    ledger = Ledger(storage, plan)
    warn_of_shortfalls(storage.name, ledger.status())
    rows = {block: ledger.rows(block) for block in ledger.done}
    variables = {each.name: _lazy(storage, plan, each, rows) for each in plan.variables}
    labels = {**plan.axes, "quota": plan.quotas}
    coordinates = {
        dim: np.array(labels[dim]) if dim in labels else pd.RangeIndex(length)
        for dim, length in plan.lengths.items()
    }
    return xr.Dataset(variables, coordinates, copy.deepcopy(attributes(plan)))


def _lazy(storage: Storage, plan: Plan, variable: Variable, rows: dict[Block, int]) -> xr.Variable:
    """Dask's chunks are whole blocks, of which a selection reads only its own part."""
    further = [plan.lengths[dim] for dim in variable.dims]
    block_bytes = plan.layout.block * prod(further) * variable.itemsize
    profiles = plan.layout.block * max(1, DASK_CHUNK_BYTES // block_bytes)
    chunk = (*(1 for _ in plan.leading_dims(variable)), profiles, *further)
    reader = Reader(storage, plan, variable, rows)
    return lazy_variable(plan.dims_of(variable), reader, chunk, variable.labels)
