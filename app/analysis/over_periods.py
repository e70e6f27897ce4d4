"""One result for all periods, in which each holder keeps one place along ``voter``."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.result import check_memory, with_misses
from whalepower.core.model import Model
from whalepower.core.periods import Found, Label, Periods, places_by_name
from whalepower.core.rule import Rule
from whalepower.core.vote import Vote
from whalepower.kernels import Options
from whalepower.kernels.solver.progress import progress_if_long

# What a voter has in a period that does not list them, by the kind of the values.
_AWAY = {"f": np.nan, "i": 0, "b": False}
# These say who a voter is, so they are the same in every period.
_OF_A_VOTER = "name", "body", "is_unlisted"


def over_periods(
    periods: Periods,
    rule: Rule,
    model: Model,
    options: Options,
    find: Callable[[Vote, Model, Options], xr.Dataset],
) -> xr.Dataset:
    """What `find` gives for each period's vote, along a dimension that is named for the periods."""
    if periods.by is None:
        return with_misses(find(Vote(periods.only, rule), model, options), options, stacklevel=5)
    check_memory(
        len(periods.each), 1 if rule.quotas is None else rule.quotas.size, len(periods.names)
    )
    results = for_each_period(periods, rule, model, lambda vote, own: find(vote, own, options))
    return with_misses(stacked(results, periods.by), options, stacklevel=5)


def for_each_period(
    periods: Periods, rule: Rule, model: Model, find: Callable[[Vote, Model], Found]
) -> dict[Label, Found]:
    """It shows its progress, if it takes long."""
    if periods.by is None:
        return {None: find(Vote(periods.only, rule), model)}
    found: list[Found] = []
    with progress_if_long(len(periods.each), found.__len__):
        periods.map(
            lambda each: found.append(find(Vote(each, rule), periods.model_for(model, each)))
        )
    return dict(zip(periods.each, found, strict=True))


def stacked(results: Mapping[Label, xr.Dataset], by: str) -> xr.Dataset:
    """Voters are matched by name and body, and the unlisted come last."""
    parts = list(results.values())
    labels, places = _matched(parts) if "voter" in parts[-1].dims else ({}, [])
    coords, variables = {by: (by, list(results))} | labels, dict[str, Any]()
    for name in dict.fromkeys(str(name) for part in parts for name in part.variables):
        if name in coords or name in _OF_A_VOTER:
            continue
        own = [_variable(part, name, parts) for part in parts]
        is_label = any(name in part.coords for part in parts)
        if is_label and "voter" not in own[0].dims and all(map(own[0].equals, own)):
            coords[name] = own[0]
        else:
            values = _joined(own, places, len(labels["voter"][1]) if labels else 0)
            (coords if is_label else variables)[name] = (by, *own[0].dims), values, own[0].attrs
    result = xr.Dataset(variables, coords, parts[-1].attrs | {"by": by})
    return result.set_xindex("name") if "name" in coords else result


def _matched(parts: list[xr.Dataset]) -> tuple[dict[str, Any], list[np.ndarray]]:
    """The coordinates of all voters, and where each part's voters stand among them."""

    def keys(part: xr.Dataset) -> list[Any]:
        blanks: list[Any] = [part["voter"].values, "", False]
        own = (
            np.broadcast_to(
                part[name].values if name in part.coords else blank, part.sizes["voter"]
            )
            for name, blank in zip(_OF_A_VOTER, blanks, strict=True)
        )
        return list(zip(*(each.tolist() for each in own), strict=True))

    everyone, places = places_by_name(list(map(keys, parts)))
    columns = [np.fromiter(each, object) for each in zip(*everyone, strict=True)]
    columns[-1] = columns[-1].astype(bool)
    order = np.argsort(columns[-1], kind="stable")
    labels = {"voter": ("voter", np.arange(len(order)))} | {
        name: ("voter", values[order])
        for name, values in zip(_OF_A_VOTER, columns, strict=True)
        if any(name in part.coords for part in parts)
    }
    new_place = np.argsort(order)
    return labels, [new_place[each] for each in places]


def _variable(part: xr.Dataset, name: str, parts: list[xr.Dataset]) -> xr.Variable:
    """A chance may differ by voter in one period, and be one number or left unsaid in another."""
    if name == "has_stake":
        return part.variables["share"].copy(data=part["share"].values > 0)
    own = part.variables.get(name, xr.Variable((), getattr(Model, name, np.nan)))
    if own.ndim:
        return own
    dims = max((each.variables[name].dims for each in parts if name in each), key=len)
    return own.set_dims({dim: part.sizes[dim] for dim in dims})


def _joined(variables: list[xr.Variable], places: list[np.ndarray], voters: int) -> np.ndarray:
    first = variables[0]
    if "voter" not in first.dims:
        return np.stack([each.values for each in variables])
    shape = [voters if dim == "voter" else size for dim, size in first.sizes.items()]
    values = np.full((len(variables), *shape), _AWAY[first.dtype.kind], first.dtype)
    before = (slice(None),) * first.get_axis_num("voter")
    for row, each, own in zip(values, variables, places, strict=True):
        row[(*before, own)] = each.values
    return values
