"""Checks on stakes and quotas, which turn whatever a caller holds into plain arrays."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.errors import InputError


def as_stakes(stakes: Any, names: Sequence[Any] | None = None) -> NDArray[Any]:
    """Stakes as a (voter,) or (profile, voter) array. `names` are for messages.

    Whole numbers stay whole, since totals in lovelace pass 2**53: they come back as int64, or
    as Python integers when they are too large for that. Anything else is float64.
    """
    is_mapping = isinstance(stakes, Mapping)
    array = as_numbers(list(stakes.values()) if is_mapping else stakes, "stakes")
    if is_mapping and array.ndim != 1:
        raise InputError("a dict of stakes must give one number for each name")
    if array.ndim not in (1, 2):
        raise InputError(
            "stakes must be a list of voters or a 2-D array (profile, voter), "
            f"but they have {array.ndim} dimensions"
        )
    if array.size == 0:
        raise InputError("stakes are empty: give at least one voter")
    if array.dtype.kind == "f":
        _refuse(np.isnan(array), array, "is NaN or missing", names)
        _refuse(np.isinf(array), array, "is infinite", names)
    _refuse(array < 0, array, "is negative", names)
    idle = np.flatnonzero(~np.atleast_2d(array > 0).any(axis=1))
    if idle.size:
        where = f" in profile {idle[0]}" if array.ndim == 2 else ""
        raise InputError(f"all stakes are zero{where}: at least one voter must hold stake")
    return array


def as_quotas(quotas: Any) -> NDArray[np.float64]:
    """One quota or many as a 1-D array of fractions in [0, 1]."""
    return as_fractions(quotas, "quota")


def as_fractions(values: Any, name: str) -> NDArray[np.float64]:
    """As `as_quotas`, for any other fractions. `name` is what messages call one of them."""
    array = np.atleast_1d(as_numbers(values, f"{name}s")).astype(np.float64)
    if array.ndim != 1:
        raise InputError(f"{name}s must be one fraction or a flat list of them")
    if array.size == 0:
        raise InputError(f"{name}s are empty: give at least one, such as 0.5")
    outside = array[~((array >= 0) & (array <= 1))]
    if outside.size:
        raise InputError(outside_unit_interval(name, float(outside[0])))
    return array


def outside_unit_interval(name: str, value: float) -> str:
    """The message for a fraction that is out of range."""
    if np.isnan(value):
        return f"{name} is NaN: give a fraction between 0 and 1"
    message = f"{name} {value:.15g} is outside [0, 1]"
    if 1 < value <= 100:
        return f"{message}; it looks like a percentage: for {value:g}% write {value / 100:g}"
    return f"{message}: give a fraction, such as 0.5"


def _refuse(
    bad: NDArray[np.bool_], stakes: NDArray[Any], fault: str, names: Sequence[Any] | None
) -> None:
    if bad.any():
        place = np.argwhere(bad)[0]
        voter = repr(names[place[-1]]) if names else place[-1]
        profile = f" in profile {place[0]}" if stakes.ndim == 2 else ""
        raise InputError(
            f"the stake of voter {voter}{profile} {fault} ({stakes[tuple(place)]}): "
            "stakes must be finite numbers, 0 or more"
        )


def as_numbers(values: Any, name: str) -> NDArray[Any]:
    """An array of int64, Python integers or float64, whose range is not checked."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} have masked (missing) values: fill or drop them")
    if hasattr(values, "columns"):
        raise InputError(f"{name} are a table: pass one column, or a 2-D array (profile, voter)")
    if str(getattr(values, "dtype", "")) in ("Int128", "UInt128"):
        values = values.to_list()
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} have rows of different lengths") from None
    if array.dtype.kind == "f" and isinstance(values, list | tuple) and (array > 2.0**53).any():
        # NumPy reads a list as floats, and so rounds it, once an integer reaches 2**63.
        array = np.array(values, dtype=object)
    if array.dtype.kind == "O" or array.dtype == np.uint64:
        return _from_objects(array, name)
    if array.dtype.kind in "iu":
        return array.astype(np.int64, copy=False)
    if array.dtype.kind != "f":
        found = "text" if array.dtype.kind in "UST" else str(array.dtype)
        raise InputError(f"{name} must be numbers, not {found}")
    if array.dtype.itemsize < 8:
        # The decimal that was typed: float32's 0.07 is 0.07, not 0.0700000003.
        return array.astype(str).astype(np.float64)
    return array.astype(np.float64, copy=False)


def _is_whole_decimal(item: Any) -> bool:
    """Parquet holds amounts in wei as decimals, whose digits a float would round."""
    return isinstance(item, Decimal) and math.isfinite(item) and item == int(item)


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    items = [int(item) if _is_whole_decimal(item) else item for item in array.ravel().tolist()]
    for item in items:
        if item is not None and not isinstance(item, Real | Decimal):
            raise InputError(f"{name} must be numbers, but one is {item!r:.60}")
    if any(isinstance(item, Integral) and abs(int(item)) > 10**300 for item in items):
        raise InputError(f"{name} must be below 1e300")
    if not all(isinstance(item, Integral) for item in items):
        floats = [np.nan if item is None else float(item) for item in items]
        return np.array(floats).reshape(array.shape)
    whole = [int(item) for item in items]
    fits = all(abs(item) < 2**63 for item in whole)
    return np.array(whole, dtype=np.int64 if fits else object).reshape(array.shape)
