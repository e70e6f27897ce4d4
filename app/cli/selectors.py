"""Selections as they are typed on the command line: alpha=1, n=30,40 or quota=0.4:0.6."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from whalepower.analysis.slices import locate
from whalepower.errors import InputError
from whalepower.typed_numbers import as_number


def select(dataset: xr.Dataset, conditions: Iterable[str]) -> xr.Dataset:
    """Keep what meets every condition, in the dataset's order."""
    named = set()
    for condition in conditions:
        name, _, values = (part.strip() for part in condition.partition("="))
        if name not in dataset.dims or not values:
            raise InputError(
                f"--where {condition}: write NAME=VALUES, where NAME is one of "
                f"{', '.join(map(str, dataset.dims))}. The dimension voter needs --voters."
            )
        if name in named:
            raise InputError(f"--where names {name} twice. List its values once: {name}=A,B.")
        named.add(name)
        try:
            found = [_positions(dataset, name, value.strip()) for value in values.split(",")]
        except InputError as error:
            raise InputError(f"--where {condition}: {error}") from None
        dataset = dataset.isel({name: np.unique(np.concatenate(found))})
    return dataset


def _positions(dataset: xr.Dataset, name: str, text: str) -> np.ndarray:
    labels = dataset[name].values
    if labels.dtype.kind not in "iuf":
        return _text_positions(dataset, name, text)
    if ":" not in text:
        value = as_number(name, text) if text.endswith("%") else text
        return np.array([locate(dataset, name, value)])
    low, _, high = text.partition(":")
    try:
        least, most = _end(name, low or "-inf"), _end(name, high or "inf")
        inside = (labels >= least) & (labels <= most)
    except ValueError:
        raise InputError("A range is two numbers, as in 0.4:0.6.") from None
    if not inside.any():
        raise InputError(f"Nothing lies there: {name} runs from {labels.min()} to {labels.max()}.")
    return np.flatnonzero(inside)


def _text_positions(dataset: xr.Dataset, name: str, text: str) -> np.ndarray:
    """A range of periods goes by their order, so each of its ends is one of them."""
    labels = dataset[name].values.tolist()
    low, colon, high = text.partition(":")
    if text in labels or not colon:
        return np.array([locate(dataset, name, text)])
    first, last = locate(dataset, name, low or labels[0]), locate(dataset, name, high or labels[-1])
    if first > last:
        raise InputError(f"{low} comes after {high}: write the earlier one first.")
    return np.arange(first, last + 1)


def _end(name: str, text: str) -> float:
    """An end of a range, which may be infinite."""
    return float(text) if "inf" in text.lower() else as_number(name, text)
