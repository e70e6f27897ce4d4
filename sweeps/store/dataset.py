"""Opens a store as a lazy xarray Dataset."""

import copy
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from whalepower.sweeps.store.hvplot_accessor import offer_hvplot
from whalepower.sweeps.store.lazy_indexing import lazy_variable
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import attributes
from whalepower.sweeps.store.plan import FILE_INPUT
from whalepower.sweeps.store.reader import KernelVersionReader, Reader
from whalepower.sweeps.store.status import count_jobs, read_ledger, warn_if_incomplete
from whalepower.sweeps.store.storage import Storage, StoreLike, as_storage
from whalepower.sweeps.store.variables import KERNEL_VERSION_VARIABLE, StoredVariable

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
        Over the source's axes, then exponent and approval, then the other parameters that the spec
        names, then profile, quota and voter. Unfinished jobs are NaN,
        with `method` 0, and a warning says how many there are. Another counts the jobs that miss
        the spec's tolerance, or without one those with an error above 0.01. If several versions of
        the kernels have worked on the store, the variable `kernel_version` says which did what.

    Examples
    --------
    >>> wp.open("paper.zarr").ratio_variance.sel(quota=0.07).median("profile")  # doctest: +SKIP
    """
    return open_storage(as_storage(store, storage_options))


def open_storage(storage: Storage) -> xr.Dataset:
    offer_hvplot()
    ledger = read_ledger(storage)
    state = count_jobs(ledger)
    warn_if_incomplete(storage.name, state, ledger.plan.spec["method"])
    # A sweep with other kernels may have begun between the reading of the plan and the listing.
    plan = ledger.plan.with_kernels(state.jobs_by_kernel_version)
    variables = {each.name: _lazy(ledger, each, Reader) for each in plan.variables}
    if len(plan.kernel_versions) > 1:
        by_quota = any(each.steps[0].quotas < each.quotas for each in ledger.done.values())
        version = replace(KERNEL_VERSION_VARIABLE, dims=("quota",) if by_quota else ())
        variables["kernel_version"] = _lazy(ledger, version, KernelVersionReader)
    labels = {**plan.axes, "quota": plan.spec["quotas"]}
    coordinates = {
        dim: np.array(labels[dim]) if dim in labels else pd.RangeIndex(length)
        for dim, length in plan.lengths.items()
    }
    further: dict[str, Any] = {name: ("fund", values) for name, values in plan.by_fund.items()}
    bodies = plan.inputs.get(FILE_INPUT, {}).get("bodies")
    if bodies and "voter" in coordinates:
        names, sizes = zip(*bodies, strict=True)
        further["body"] = "voter", np.repeat(np.array(names, object), sizes)
    return xr.Dataset(variables, coordinates | further, copy.deepcopy(attributes(plan)))


def _lazy(ledger: Ledger, variable: StoredVariable, reader_type: type[Reader]) -> xr.Variable:
    """A variable whose Dask chunks are whole blocks. A selection reads only its part of them."""
    plan = ledger.plan
    further = [plan.lengths[dim] for dim in variable.dims]
    block_bytes = plan.layout.block * prod(further) * variable.itemsize
    profiles = plan.layout.block * max(1, DASK_CHUNK_BYTES // block_bytes)
    chunk = (*(1 for _ in plan.leading_dims(variable)), profiles, *further)
    reader = reader_type(ledger.storage, plan, variable, ledger.done)
    return lazy_variable(plan.dims_of(variable), reader, chunk, variable.attributes)
