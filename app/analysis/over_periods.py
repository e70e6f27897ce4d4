"""One result for all periods, in which each holder keeps one place along ``voter``."""

from collections.abc import Callable, Hashable, Mapping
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
    quotas = 1 if rule.quotas is None else rule.quotas.size
    check_memory(len(periods.each), quotas, max(each.size for each in periods.each.values()))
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
    voters = len(labels["voter"][1]) if labels else 0
    check_memory(len(parts), parts[-1].sizes.get("quota", 1), voters)
    coords, variables = {by: (by, list(results))} | labels, dict[str, Any]()
    for name in dict.fromkeys(str(name) for part in parts for name in part.variables):
        if name in coords or name in _OF_A_VOTER:
            continue
        dims = max((part.variables[name].dims for part in parts if name in part), key=len)
        own = [_variable(part, name, dims) for part in parts]
        is_label = any(name in part.coords for part in parts)
        if is_label and "voter" not in own[0].dims and all(map(own[0].equals, own)):
            coords[name] = own[0]
        else:
            values = _joined(own, places, voters)
            (coords if is_label else variables)[name] = (by, *own[0].dims), values, own[0].attrs
    result = xr.Dataset(variables, coords, parts[-1].attrs | {"by": by})
    return result.set_xindex("name") if "name" in coords else result


def _matched(parts: list[xr.Dataset]) -> tuple[dict[str, Any], list[np.ndarray]]:
    """The coordinates of all voters, and where each part's voters stand among them."""
    known = [name for name in _OF_A_VOTER[1:] if any(name in part.coords for part in parts)]

    def keys(part: xr.Dataset) -> list[Any]:
        names = part.variables.get("name", part.variables["voter"]).values.tolist()
        marks = (
            part.variables[name].values.tolist() if name in part.coords else [False] * len(names)
            for name in known
        )
        return list(zip(names, *marks, strict=True)) if known else names

    everyone, places = places_by_name(list(map(keys, parts)))
    columns = zip(*everyone, strict=True) if known else [everyone]
    labels = {
        name: np.fromiter(each, bool if name == "is_unlisted" else object)
        for name, each in zip(["name", *known], columns, strict=True)
    }
    order = np.argsort(labels.get("is_unlisted", np.zeros(len(everyone))), kind="stable")
    coords = {name: ("voter", values[order]) for name, values in labels.items()}
    new_place = np.argsort(order)
    return {"voter": ("voter", np.arange(len(order)))} | coords, [
        new_place[each] for each in places
    ]


def _variable(part: xr.Dataset, name: str, dims: tuple[Hashable, ...]) -> xr.Variable:
    """A chance may differ by voter in one period, and be one number or left unsaid in another."""
    if name == "has_stake":
        return part.variables["share"] > 0
    own = part.variables[name] if name in part else xr.Variable((), getattr(Model, name, np.nan))
    return own if own.dims == dims else own.set_dims({dim: part.sizes[dim] for dim in dims})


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
