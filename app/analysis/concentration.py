"""Measures of concentration: Gini, Herfindahl-Hirschman, Theil and Nakamoto. Each costs a sort."""

from bisect import bisect_left
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.slices import by_body, require_voters
from whalepower.core.electorate import Electorate
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_fractions, as_stakes
from whalepower.kernels.games.ties import are_typed, quota_fraction, threshold, whole_weights
from whalepower.kernels.theory.concentration import herfindahl_index

THRESHOLDS = (1 / 3, 1 / 2, 2 / 3)
# Computed values, such as power, meet a threshold if they miss it by no more than this part.
_ROUNDING = 1e-12
_LONG_NAMES = {
    "gini": "Gini coefficient",
    "hhi": "Herfindahl-Hirschman index",
    "theil": "Theil index",
    "nakamoto": "fewest voters who hold at least the threshold",
}


def concentration(values: Any, thresholds: Any = THRESHOLDS) -> xr.Dataset:
    """How concentrated stake or power is.

    Parameters
    ----------
    values : array_like, shape (voter,) or (profile, voter)
        Stakes in any unit; or a variable of a result, such as ``result.normalized``, which keeps
        its other dimensions; or a whole result, which gives both stake and power along a dimension
        ``of``, and several bodies along ``body``. An empty account is no holder and never counts.
        A holder with no power does.
    thresholds : float or array_like
        The shares of the total for which the Nakamoto count is wanted.

    Returns
    -------
    xarray.Dataset
        ``gini``, from 0 for equal values up to 1 - 1/n; ``hhi``, the sum of the squared shares,
        from 1/n to 1; ``theil``, from 0 to ln n; and over ``threshold``, ``nakamoto``, the fewest
        voters who together have at least that share. All are NaN for a job with no power.

    Examples
    --------
    >>> measures = concentration([60, 30, 10])
    >>> round(measures.hhi.item(), 3), measures.nakamoto.values
    (0.46, array([1, 1, 2]))
    """
    levels = [
        float(quota_fraction(each)) for each in as_fractions(thresholds, "threshold").tolist()
    ]
    if isinstance(values, xr.Dataset):
        require_voters(values := by_body(values))
        share = values["share"].where(values["share"] > 0)
        both = xr.broadcast(share, values["ratio"] * share)
        values = xr.concat(both, "of").assign_coords(of=["stake", "power"]).rename("both")
    is_labelled = isinstance(values, xr.DataArray) and "voter" in values.dims
    if not is_labelled:
        stakes = Electorate.of(values).stakes
        values = xr.DataArray(stakes, dims=("profile", "voter")[-stakes.ndim :])
        values = values.assign_coords({name: values[name] for name in values.dims})
    are_stakes = not is_labelled or values.name in ("share", "stake")
    if "has_stake" in values.coords:
        values = values.where(values["has_stake"])
    if values.size == 0:
        raise InputError("the selection is empty: widen it")
    *measures, counts = xr.apply_ufunc(
        _measure,
        values.chunk(voter=-1) if values.chunks else values,
        kwargs={"thresholds": levels, "are_stakes": are_stakes},
        input_core_dims=[["voter"]],
        output_core_dims=[[], [], [], ["threshold"]],
        dask="parallelized",
        output_dtypes=[float] * len(_LONG_NAMES),
        dask_gufunc_kwargs={"output_sizes": {"threshold": len(levels)}},
        keep_attrs=False,
    )
    if not counts.chunks and counts.notnull().all():
        counts = counts.astype(np.int64)
    pairs = zip(_LONG_NAMES.items(), [*measures, counts], strict=True)
    variables = {name: measure.assign_attrs(long_name=text) for (name, text), measure in pairs}
    return xr.Dataset(variables).assign_coords(threshold=levels)


def gini(values: np.ndarray) -> float:
    """One minus twice the area under the Lorenz curve."""
    return _measure(values, [])[0].item()


def nakamoto(values: np.ndarray, share: float) -> int:
    """The fewest voters who together hold at least this share."""
    return int(_measure(values, [share])[-1].item())


def _measure(
    values: np.ndarray, thresholds: list[float], are_stakes: bool = False
) -> tuple[np.ndarray, ...]:
    """The four measures over the last axis. NaN, which pads a store's profiles, is no voter."""
    rows = values.reshape(-1, values.shape[-1])
    is_voter = ~np.isnan(rows) if rows.dtype.kind == "f" else np.ones(rows.shape, bool)
    if are_stakes:
        is_voter &= rows != 0
    rows = np.sort(np.where(is_voter, rows, 0))
    has_any = (rows != 0).any(axis=1)
    measures = np.full((len(rows), 3 + len(thresholds)), np.nan)
    if has_any.any():
        rows, voters = as_stakes(rows[has_any]), is_voter[has_any].sum(axis=1, keepdims=True)
        scaled = (rows / rows[:, -1:]).astype(np.float64)
        shares = scaled / scaled.sum(axis=1, keepdims=True)
        # A voter's part in the Gini is the number of poorer voters minus that of richer ones.
        richer = np.arange(rows.shape[1])[::-1]
        ginis = (scaled * (voters - 1 - 2 * richer)).sum(axis=1) / scaled.sum(axis=1) / voters[:, 0]
        theils = (shares * np.log(np.where(shares > 0, shares * voters, 1))).sum(axis=1)
        counts = [_nakamoto(rows, shares, share) for share in thresholds]
        indices = ginis.clip(0), herfindahl_index(scaled), theils.clip(0)
        measures[has_any] = np.column_stack([*indices, *counts])
    measures = measures.reshape(*values.shape[:-1], -1)
    return measures[..., 0], measures[..., 1], measures[..., 2], measures[..., 3:]


def _nakamoto(ascending: np.ndarray, shares: np.ndarray, share: float) -> np.ndarray:
    """The smallest voters are left out for as long as they hold at most 1 - `share` together."""
    held, spare = np.cumsum(shares, axis=1), float(1 - quota_fraction(share))
    rounding = max(_ROUNDING, shares.shape[1] * np.finfo(float).eps)
    counts, at_most = ((held > spare * (1 + side * rounding)).sum(axis=1) for side in (1, -1))
    # Where floats cannot tell, whole numbers and typed decimals are counted exactly.
    for row in np.flatnonzero(counts != at_most):
        largest_first = ascending[row][ascending[row] > 0][::-1].copy()
        if largest_first.dtype.kind != "f" or are_typed(largest_first):
            totals = list(accumulate(whole_weights(largest_first), initial=0))
            counts[row] = bisect_left(totals, threshold(share, totals[-1], strict=False))
    return counts
