"""Read small parts of a result, whether it is a store, a slice of one or what `banzhaf` returns."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from whalepower import sweeps
from whalepower.analysis.labels import show
from whalepower.core.parameters import PARAMETERS
from whalepower.errors import InputError, WhalepowerWarning

Results = xr.Dataset | xr.DataArray | str | Path
# A setting is one value of each dimension other than these, such as alpha = 1 and n = 30.
WITHIN_SETTING = ("profile", "quota", "voter")
ERRORS = ("error", "ratio_error")
LABEL_ORDER = ("fund", "alpha", "sigma", "shape", "n", *PARAMETERS, *WITHIN_SETTING)
_MORE_THAN_ALL = 1 + 1e-9


def as_dataset(results: Results) -> xr.Dataset:
    """A dataset from a dataset, one of its variables or a store's path."""
    if isinstance(results, str | Path):
        return sweeps.open(results)
    if isinstance(results, xr.DataArray):
        return results.to_dataset(name=results.name or "value")
    if not isinstance(results, xr.Dataset):
        raise InputError(
            f"Expected what wp.open or wp.banzhaf returns, not a {type(results).__name__}."
        )
    return results


def as_jobs(results: Results) -> xr.Dataset:
    """Like `as_dataset`, but refuse a dataset that has no quota coordinate or no job."""
    dataset = as_dataset(results)
    if "quota" not in dataset.coords:
        raise InputError(
            "The dataset has no quota. Pass what wp.open or wp.banzhaf returns, or a .sel() of it."
        )
    if empty := [name for name, size in dataset.sizes.items() if size == 0]:
        raise InputError(f"The selection holds no {empty[0]}. Widen it.")
    return by_body(dataset)


def by_body(dataset: xr.Dataset) -> xr.Dataset:
    """Shares and ratios are within a body, so several bodies of holders become a dimension.

    Voters of another body, and those who hold no stake in a vote of bodies, are then NaN.
    """
    if (
        "body" not in dataset.coords
        or "voter" not in dataset["body"].dims
        or "share" not in dataset
    ):
        return dataset
    names, share = dataset["body"].reset_coords(drop=True), dataset["share"].fillna(0)
    totals = share.sum([dim for dim in share.dims if dim not in names.dims])
    bodies = list(dict.fromkeys(names.values[totals.transpose(*names.dims).values > 0]))
    is_member = names.isin(bodies)
    # Under a rule that names no body, the shares of all bodies together add up to 1.
    if len(bodies) > 1 and (share.sum("voter") > _MORE_THAN_ALL).any():
        is_member = names == xr.DataArray(bodies, {"body": bodies})
    own = [name for name, values in dataset.items() if "voter" in values.dims]
    dataset = dataset.drop_vars("body")
    return dataset.assign({name: dataset[name].where(is_member) for name in own})


def of_listed(values: xr.DataArray) -> xr.DataArray:
    """NaN for the crowd that completes a partial list, since its size is made up."""
    return values.where(~values["is_unlisted"]) if "is_unlisted" in values.coords else values


def warn_if_partial(dataset: xr.Dataset) -> None:
    """For a summary over voters. A store that keeps no voters tells by its inputs."""
    inputs = dataset.attrs.get("inputs", {}).values()
    if np.any(dataset.coords.get("is_unlisted", any("unlisted" in each for each in inputs))):
        warnings.warn(
            "the list of holders is partial, so the ratios' means and variances cover only the "
            "listed holders",
            WhalepowerWarning,
            stacklevel=3,
        )


def require_voters(dataset: xr.Dataset) -> None:
    if not {"ratio", "share"} <= set(dataset.data_vars):
        raise InputError(
            "This needs each voter's ratio and share, which the dataset lacks. A store swept with "
            'keep = "summary" has neither: sweep into a new store with keep = "ratio", or use '
            "wp.plot.balance or wp.plot.spread."
        )


def has_summary(dataset: xr.Dataset, name: str) -> bool:
    """Whether `read_summary` can give this variable."""
    return name in dataset or (name in ("ratio_mean", "ratio_variance") and "ratio" in dataset)


def require_summary(dataset: xr.Dataset, name: str) -> None:
    if not has_summary(dataset, name):
        raise InputError(f"The dataset has no {name}. Pass it with all its variables.")


def locate(dataset: xr.Dataset, name: str, value: Any) -> int:
    """The position of a value along a dimension. A number may come as text, such as "1/3"."""
    labels = np.atleast_1d(dataset[name].values)
    if labels.dtype.kind not in "iuf":
        if value not in (texts := labels.tolist()):
            raise InputError(
                f"There is no {name} = {value} here. They run from {texts[0]} to {texts[-1]}."
            )
        return texts.index(value)
    try:
        number = float(Fraction(value) if isinstance(value, str) else value)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    nearest = int(np.argmin(np.abs(labels - number)))
    label = labels[nearest]
    # A value can be named by the six digits that titles and menus print.
    if np.isclose(label, number, rtol=1e-12, atol=0) or show(label) == str(number):
        return nearest
    advice = f"The nearest is {label}."
    if name == "quota" and 1 < number <= 100:
        advice = f"A quota is a fraction: write {number / 100:g} for {number:g}%."
    raise InputError(f"There is no {name} = {value} here. {advice}")


def setting_of(part: xr.Dataset) -> dict[str, Any]:
    """The coordinates that have one value throughout a part."""
    coordinates = {str(name): values for name, values in part.coords.items() if values.size == 1}
    source = part.attrs.get("spec", {}).get("profiles", {})
    if source.get("source") in ("file", "fund") and not source.get("count"):
        coordinates.pop("profile", None)  # a whole electorate is its only profile
    names = [name for name in coordinates if name not in LABEL_ORDER]
    names += [name for name in LABEL_ORDER if name in coordinates]
    return {name: coordinates[name].item() for name in names}


def values_over(array: xr.DataArray, *dims: str) -> np.ndarray:
    """An array's values over ``dims``, with an axis of length 1 for each that it lacks."""
    return array.variable.compute().set_dims(dims).values


def read(part: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Load those of ``names`` that the part holds, in one pass."""
    return part[[name for name in names if name in part.data_vars]].compute()


def errors_of(part: xr.Dataset) -> xr.DataArray:
    """The error of each ratio. A store keeps only each job's, which stands for all its voters."""
    of_job = part.get("error", xr.DataArray(0.0))
    if "ratio_error" not in part or "ratio" not in part:
        return of_job
    return part["ratio_error"].fillna(np.inf).where(part["ratio"].notnull(), of_job)


def finished(loaded: xr.Dataset, shape: tuple[int, ...]) -> np.ndarray:
    """Which (profile, quota) jobs are computed. A store marks the others with method 0."""
    if "method" not in loaded or loaded["method"].dtype.kind not in "iuf":
        return np.ones(shape, dtype=bool)
    return np.broadcast_to(values_over(loaded["method"], "profile", "quota") > 0, shape)


@dataclass(frozen=True)
class Summary:
    """One figure for each job of one setting. ``values`` and ``done`` are (profile, quota)."""

    quotas: np.ndarray
    values: np.ndarray
    done: np.ndarray


def read_summary(part: xr.Dataset, name: str) -> Summary:
    """Read a variable with one value a job. If it is missing, compute it from the ratios."""
    if name in part:
        loaded = read(part, (name, "method"))
        values = values_over(loaded[name], "profile", "quota")
    else:
        loaded = read(part, ("ratio", "method"))
        listed = values_over(of_listed(loaded["ratio"]), *WITHIN_SETTING)
        ratio = np.ma.masked_invalid(listed.astype(float))
        values = (ratio.mean(-1) if name == "ratio_mean" else ratio.var(-1)).filled(np.nan)
    return Summary(values_over(part["quota"], "quota"), values, finished(loaded, values.shape))


@dataclass(frozen=True)
class Profile:
    """One profile's voters, largest first. Rank 1 is the largest.

    ``ratio`` and its ``error`` are (quota, voter).
    """

    quotas: np.ndarray
    rank: np.ndarray
    share: np.ndarray
    ratio: np.ndarray
    error: np.ndarray
    done: bool
    names: np.ndarray | None


def read_profile(part: xr.Dataset) -> Profile:
    """Read one profile's voters, without a store's padding."""
    loaded = read(part, ("ratio", "share", "method", *ERRORS))
    quotas, share = values_over(part["quota"], "quota"), values_over(loaded["share"], "voter")
    ratio, rank = values_over(loaded["ratio"], "quota", "voter"), ranks(loaded)[0]
    order = np.argsort(rank)
    order = order[~np.isnan(share[order])]
    done = bool(finished(loaded, (1, len(ratio))).all())
    names = None
    if "name" in part.coords:
        names = np.array(list(map(str, values_over(part["name"], "voter")[order])), object)
    error = np.broadcast_to(values_over(errors_of(loaded), "quota", "voter"), ratio.shape)
    return Profile(quotas, rank[order], share[order], ratio[:, order], error[:, order], done, names)


def ranks(part: xr.Dataset) -> np.ndarray:
    """Each voter's rank by stake, over (profile, voter) or (1, voter)."""
    if (
        "format_version" in part.attrs
        and "rule" not in part.attrs["spec"]
        and "voter" in part.coords
    ):
        # A store is in order already, so its shares need not be read.
        return values_over(part["voter"], "profile", "voter") + 1
    share = values_over(part["share"], "profile", "voter")
    return np.argsort(np.argsort(-share, kind="stable")) + 1


def quantiles(values: np.ndarray, levels: Iterable[float]) -> np.ndarray:
    """Quantiles of each row's finite values, over (level, row). An empty row gives NaN."""
    finite = np.isfinite(values)
    # One vectorised sort is several times quicker than np.nanquantile's loop over rows.
    ordered = np.ascontiguousarray(np.where(finite, values, np.nan))
    ordered.sort(axis=1)
    places = np.outer(list(levels), np.maximum(finite.sum(axis=1) - 1, 0))
    rows = np.arange(len(values))
    below, above = (ordered[rows, snap(places).astype(int)] for snap in (np.floor, np.ceil))
    return below + (above - below) * (places % 1)
