"""Opens a store as a lazy xarray Dataset."""

import copy
import warnings
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from whalepower.errors import WhalepowerWarning
from whalepower.sweeps.store.hvplot_accessor import offer_hvplot
from whalepower.sweeps.store.lazy_indexing import lazy_variable
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import attributes
from whalepower.sweeps.store.plan import FILE_INPUT, Plan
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
        Quotas ascend. Reading values that have been refined since raises `SweepError`.

        Voter 0 is the largest holder of each period, and the coordinate `name` says who that is.
        The coordinate `is_unlisted` marks the crowd that completes a partial list.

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
    if ledger.plan.is_partial:
        warnings.warn(
            f"{storage.name}: its list of holders is partial. The unlisted stake counts as a crowd "
            "of small holders, so power is an estimate. `ratio_mean` and `ratio_variance` cover "
            "only the listed holders",
            WhalepowerWarning,
            stacklevel=3,
        )
    # A sweep with other kernels may have begun between the reading of the plan and the listing.
    plan = ledger.plan.with_kernels(state.jobs_by_kernel_version)
    variables = {each.name: _lazy(ledger, each, Reader) for each in plan.variables}
    if len(plan.kernel_versions) > 1:
        markers = ledger.done.values()
        by_quota = any(each.scattered or each.steps[0].quotas < each.quotas for each in markers)
        version = replace(KERNEL_VERSION_VARIABLE, dims=("quota",) if by_quota else ())
        variables["kernel_version"] = _lazy(ledger, version, KernelVersionReader)
    labels = {**plan.axes, "quota": plan.spec["quotas"]}
    coordinates = {
        dim: np.array(labels[dim]) if dim in labels else pd.RangeIndex(length)
        for dim, length in plan.lengths.items()
    }
    further: dict[str, Any] = {name: ("fund", values) for name, values in plan.by_fund.items()}
    if "voter" in coordinates:
        further |= _voter_coordinates(plan)
    return xr.Dataset(variables, coordinates | further, copy.deepcopy(attributes(plan)))


def _voter_coordinates(plan: Plan) -> dict[str, xr.Variable]:
    """Who the voters of a file are. Past a period's last voter, they are blank."""
    titles = [f"{plan.by} {label}" for label in plan.axes[plan.by]] if plan.by else [FILE_INPUT]
    inputs = [plan.inputs.get(title, {}) for title in titles]

    def padded(rows: list[Any], blank: str | bool) -> xr.Variable:
        values = np.full((len(rows), plan.lengths["voter"]), blank, object if blank == "" else bool)
        for target, row in zip(values, rows, strict=True):
            target[: len(row)] = row
        dims = plan.by, "voter"
        return xr.Variable(dims, values) if plan.by else xr.Variable("voter", values[0])

    def marks(key: str) -> list[list[Any]]:
        return [[mark for mark, size in each.get(key, ()) for _ in range(size)] for each in inputs]

    found = {}
    if plan.names and plan.name_numbers:
        names = np.array(plan.names, object)
        rows = [names[np.array(numbers.split(), int)] for numbers in plan.name_numbers]
        found["name"] = padded(rows, "")
    if len({body for each in inputs for body, _ in each.get("bodies", ())}) > 1:
        found["body"] = padded(marks("bodies"), "")
    if plan.is_partial:
        found["is_unlisted"] = padded(marks("unlisted"), False)
    return found


def _lazy(ledger: Ledger, variable: StoredVariable, reader_type: type[Reader]) -> xr.Variable:
    """A variable whose Dask chunks are whole blocks. A selection reads only its part of them."""
    plan = ledger.plan
    further = [plan.lengths[dim] for dim in variable.dims]
    block_bytes = plan.layout.block * prod(further) * variable.itemsize
    profiles = plan.layout.block * max(1, DASK_CHUNK_BYTES // block_bytes)
    chunk = (*(1 for _ in plan.leading_dims(variable)), profiles, *further)
    reader = reader_type(ledger.storage, plan, variable, ledger.done)
    return lazy_variable(plan.dims_of(variable), reader, chunk, variable.attributes)
