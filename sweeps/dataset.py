"""Opens a store as a lazy xarray Dataset."""

import copy
import warnings
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from whalepower.errors import WhalepowerWarning
from whalepower.sweeps.accessor import offer_hvplot
from whalepower.sweeps.lazy import lazy_array
from whalepower.sweeps.ledger import Ledger
from whalepower.sweeps.metadata import attributes, read_plan
from whalepower.sweeps.plan import Block, Plan
from whalepower.sweeps.reader import Reader
from whalepower.sweeps.storage import Storage, StoreLike, as_storage
from whalepower.sweeps.variables import Variable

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
        jobs are NaN, with `method` 0, and a warning says how many there are.

    Examples
    --------
    >>> wp.open("paper.zarr").ratio_variance.sel(quota=0.07).median("profile")  # doctest: +SKIP
    """
    return open_storage(as_storage(store, storage_options))


def open_storage(storage: Storage) -> xr.Dataset:
    offer_hvplot()
    plan = read_plan(storage)
    ledger = Ledger(storage, plan)
    state = ledger.status()
    if unfinished := state.jobs_total - state.jobs_done:
        warnings.warn(
            f"{storage.name}: {unfinished:,} of {state.jobs_total:,} jobs are unfinished "
            f"({state.jobs_pending:,} pending, {state.jobs_failed:,} failed) and read as NaN",
            WhalepowerWarning,
            stacklevel=3,
        )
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
    values = lazy_array(Reader(storage, plan, variable, rows), chunk)
    return xr.Variable(plan.dims_of(variable), values, variable.labels)
