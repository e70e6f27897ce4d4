"""Measures of concentration: Gini, Herfindahl-Hirschman, Theil and Nakamoto. Each costs a sort."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.slices import by_body, require_voters
from whalepower.catalyst_etl.electorates import periods_for
from whalepower.core.electorate import Electorate
from whalepower.core.rule import Rule
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_fractions, as_stakes
from whalepower.kernels.games.ties import are_typed, quota_fraction, threshold, whole_weights
from whalepower.kernels.theory.concentration import herfindahl_index

THRESHOLDS = (1 / 3, 1 / 2, 2 / 3)
# Computed values, such as power, meet a threshold if they miss it by no more than this part.
_ROUNDING = 1e-12
# A store keeps its ratios as float32, so power from it misses an exact tie by far more.
_STORED_ROUNDING = float(np.finfo(np.float32).eps)
_LONG_NAMES = {
    "gini": "Gini coefficient",
    "hhi": "Herfindahl-Hirschman index",
    "theil": "Theil index",
    "nakamoto": "fewest voters who hold at least the threshold",
    "unlisted": "share of those whom the list leaves out",
}


def concentration(values: Any, thresholds: Any = THRESHOLDS, **options: Any) -> xr.Dataset:
    """How concentrated stake or power is.

    Parameters
    ----------
    values : array_like, shape (voter,) or (profile, voter)
        Stakes in any unit, or a file of them; or a variable of a result, such as
        ``result.normalized``, which keeps its other dimensions; or a whole result, which gives both
        stake and power along a dimension ``of``, and several bodies along ``body``. An empty
        account is no holder and never counts. A holder with no power does.
    thresholds : float or array_like
        The shares of the total for which the Nakamoto count is wanted.
    **options
        ``by``, ``total`` and how to read a file, as for `power`.

    Returns
    -------
    xarray.Dataset
        ``gini``, from 0 for equal values up to 1 - 1/n; ``hhi``, the sum of the squared shares,
        from 1/n to 1; ``theil``, from 0 to ln n; and over ``threshold``, ``nakamoto``, the fewest
        voters who together have at least that share. All are NaN for a job with no power.

        Of a partial list, ``gini`` and ``theil`` cannot be known and are NaN. So is a count that
        the listed holders do not reach. ``hhi`` is then that of the listed, which is the least
        that it can be. ``unlisted`` gives the share that the others have.

    Examples
    --------
    >>> measures = concentration([60, 30, 10])
    >>> round(measures.hhi.item(), 3), measures.nakamoto.values
    (0.46, array([1, 1, 2]))
    """
    levels = [
        float(quota_fraction(each)) for each in as_fractions(thresholds, "threshold").tolist()
    ]
    if isinstance(values, xr.Dataset | xr.DataArray) and "voter" in values.dims and not options:
        return _of_result(values, levels)
    # A dict of lists would be taken for several bodies, whose stakes do not compare.
    stakes = Electorate.of(values) if isinstance(values, Mapping) and not options else values
    periods = periods_for(stakes, Rule(0), **options)
    if periods.by is None:
        return of_stake(periods.only, levels)
    each = periods.each.values()

    def padded(rows: list[np.ndarray]) -> xr.Variable:
        """With empty accounts, which never count."""
        width = max(map(len, rows))
        values = np.stack([np.append(row, np.zeros(width - len(row), row.dtype)) for row in rows])
        return xr.Variable((periods.by, "voter"), values)

    labels: dict[str, Any] = {periods.by: list(periods.each)}
    if any(own.is_partial for own in each):
        labels["is_unlisted"] = padded([own.marks("are_unlisted") for own in each])
    table = xr.DataArray(padded([own.stakes for own in each]), labels, name="stake")
    return _of_result(table, levels).assign_attrs(by=periods.by)


def of_stake(voters: Electorate, levels: Any = THRESHOLDS) -> xr.Dataset:
    """As `concentration`, for one electorate."""
    values = xr.DataArray(voters.stakes, dims=("profile", "voter")[-voters.stakes.ndim :])
    values = values.assign_coords({name: values[name] for name in values.dims})
    if voters.is_partial:
        values.coords["is_unlisted"] = "voter", voters.are_unlisted
    return _of_result(values.rename("stake"), list(levels))


def _of_result(values: xr.Dataset | xr.DataArray, levels: list[float]) -> xr.Dataset:
    rounding: Any = _ROUNDING
    of_model = {key: values.attrs[key] for key in ("model", "spec") if key in values.attrs}
    if isinstance(values, xr.Dataset):
        require_voters(values := by_body(values))
        if values["ratio"].dtype == np.float32:
            rounding = xr.DataArray([_ROUNDING, _STORED_ROUNDING], dims="of")
        share = values["share"].where(values["share"] > 0)
        both = xr.broadcast(share, values["ratio"] * share)
        values = xr.concat(both, "of").assign_coords(of=["stake", "power"]).rename("both")
    if "has_stake" in values.coords:
        values = values.where(values["has_stake"])
    if values.size == 0:
        raise InputError("the selection is empty: widen it")
    *measures, counts = xr.apply_ufunc(
        _measure,
        values.chunk(voter=-1) if values.chunks else values,
        rounding,
        kwargs={"thresholds": levels, "are_stakes": values.name in ("share", "stake")},
        input_core_dims=[["voter"], []],
        output_core_dims=[[], [], [], ["threshold"]],
        dask="parallelized",
        output_dtypes=[float] * 4,
        dask_gufunc_kwargs={"output_sizes": {"threshold": len(levels)}},
        keep_attrs=False,
    )
    found = xr.Dataset(dict(zip(_LONG_NAMES, [*measures, counts], strict=False)))
    found = found.assign_coords(threshold=levels)
    if "is_unlisted" in values.coords:
        found = _as_far_as_known(found, values.astype(float), rounding)
    if not counts.chunks and found["nakamoto"].notnull().all():
        found["nakamoto"] = found["nakamoto"].astype(np.int64)
    for name, measure in found.items():
        measure.attrs = {"long_name": _LONG_NAMES[str(name)]}
    return found.assign_attrs(of_model)


def _as_far_as_known(found: xr.Dataset, values: xr.DataArray, rounding: Any) -> xr.Dataset:
    """Without whatever depends on how the unlisted divide their stake."""
    shares, are_listed = values / values.sum("voter"), ~values["is_unlisted"].astype(bool)
    listed = shares.where(are_listed)
    unlisted = shares.where(~are_listed).sum("voter").where(found["hhi"].notnull())
    is_whole = (shares.notnull() & ~are_listed).sum("voter") == 0
    is_reached = listed.sum("voter") >= found["threshold"] * (1 - rounding)
    return found.assign(
        gini=found["gini"].where(is_whole),
        theil=found["theil"].where(is_whole),
        hhi=found["hhi"].where(is_whole, (listed**2).sum("voter", min_count=1)),
        nakamoto=found["nakamoto"].where(is_whole | is_reached),
        unlisted=unlisted,
    )


def gini(values: np.ndarray) -> float:
    """One minus twice the area under the Lorenz curve."""
    return _measure(values, _ROUNDING, [])[0].item()


def nakamoto(values: np.ndarray, share: float) -> int:
    """The fewest voters who together hold at least this share."""
    return int(_measure(values, _ROUNDING, [share])[-1].item())


def _measure(
    values: np.ndarray, rounding: Any, thresholds: list[float], are_stakes: bool = False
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
        rounding = np.broadcast_to(rounding, values.shape[:-1]).reshape(-1, 1)[has_any]
        counts = [_nakamoto(rows, shares, share, rounding) for share in thresholds]
        indices = ginis.clip(0), herfindahl_index(scaled), theils.clip(0)
        measures[has_any] = np.column_stack([*indices, *counts])
    measures = measures.reshape(*values.shape[:-1], -1)
    return measures[..., 0], measures[..., 1], measures[..., 2], measures[..., 3:]


def _nakamoto(ascending: np.ndarray, shares: np.ndarray, share: float, rounding: Any) -> np.ndarray:
    """The smallest voters are left out for as long as they hold at most 1 - `share` together."""
    held, spare = np.cumsum(shares, axis=1), float(1 - quota_fraction(share))
    rounding = np.maximum(rounding, shares.shape[1] * np.finfo(float).eps)
    counts, at_most = ((held > spare * (1 + side * rounding)).sum(axis=1) for side in (1, -1))
    # Where floats cannot tell, whole numbers and typed decimals are counted exactly.
    for row in np.flatnonzero(counts != at_most):
        largest_first = ascending[row][ascending[row] > 0][::-1].copy()
        if largest_first.dtype.kind != "f" or are_typed(largest_first):
            totals = list(accumulate(whole_weights(largest_first), initial=0))
            counts[row] = bisect_left(totals, threshold(share, totals[-1], strict=False))
    return counts
