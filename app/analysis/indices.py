"""The other classical indices, which are chances of a swing too: Shapley-Shubik's and Coleman's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.electorate import Electorate
from whalepower.analysis.power import solve, solve_for_owners, warn_of_misses
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.games.model import SHAPLEY_SHUBIK, VoterModel

_BANZHAF_ONLY = "banzhaf", "log10_banzhaf", "normalized"
_COLEMAN = {
    "act": "Coleman's power of the body to act",
    "prevent": "Coleman's power to prevent action",
    "initiate": "Coleman's power to initiate action",
}


def shapley_shubik(
    stakes: Any,
    quotas: Any,
    *,
    method: str = "auto",
    exponent: float = 1.0,
    cap: float | None = None,
    minimum: float | None = None,
    owners: Mapping[Any, Any] | None = None,
    strict: bool = False,
    tolerance: float | None = None,
    samples: int = 15_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Each voter's Shapley-Shubik index, and its ratio to their share of stake, at every quota.

    The index is the share of all orders of the voters in which this one casts the vote that
    reaches the quota. It equals `banzhaf` with ``approval=0.5`` and ``correlation=1/3``, where
    every approval from 0 to 1 is equally likely (Straffin, 1977).

    Parameters
    ----------
    stakes, quotas, method, exponent, cap, minimum, owners, strict, tolerance, samples, seed
        As for `banzhaf`.

    Returns
    -------
    xarray.Dataset
        ``shapley_shubik`` over ([profile,] quota, voter), which adds up to 1 unless nobody can
        swing; and ``ratio``, ``ratio_error``, ``share``, ``error`` and ``method`` as in `banzhaf`.
        With ``owners``, also ``shapley_shubik_before`` and the rest that `banzhaf` adds.

    Examples
    --------
    >>> shapley_shubik([9, 5, 3, 3], 0.55).shapley_shubik.values.round(3)
    array([[0.5  , 0.167, 0.167, 0.167]])
    """
    options = Options(
        method,
        exponent=exponent,
        approval=SHAPLEY_SHUBIK.yes,
        correlation=SHAPLEY_SHUBIK.correlation,
        cap=cap,
        minimum=minimum,
        strict=strict,
        tolerance=tolerance,
        samples=samples,
    )
    game, errors = solve_for_owners(stakes, quotas, options, owners, seed=seed)
    nobody_swings = (game["error"] == 0) & game["ratio"].isnull().all("voter")
    indices = {}
    for name in ["normalized", *["normalized_before"] * (owners is not None)]:
        index = game.variables[name]
        if nobody_swings.any():
            index = index.where(~nobody_swings.variable, 0.0)
        text = game[name].long_name.replace("normalized Banzhaf power", "Shapley-Shubik index")
        index.attrs = {"long_name": text}
        indices[name.replace("normalized", "shapley_shubik")] = index
    shared = [name for name in game if not str(name).startswith(_BANZHAF_ONLY)]
    result = game.assign(indices)[[*indices, *shared]]
    return result.assign_attrs(warn_of_misses(errors, tolerance, method))


def coleman(
    stakes: Any,
    quotas: Any,
    *,
    method: str = "auto",
    exponent: float = 1.0,
    approval: float = 0.5,
    correlation: float = 0.0,
    cap: float | None = None,
    minimum: float | None = None,
    owners: Mapping[Any, Any] | None = None,
    strict: bool = False,
    tolerance: float | None = None,
) -> xr.Dataset:
    """Coleman's three indices (1971), at every quota.

    ``act`` is the chance that a motion passes. ``prevent`` is the chance that a motion which
    passed would have failed without this voter's yes. ``initiate`` is the chance that a motion
    which failed would have passed with it. Coleman's own model is the default, a coin toss.

    Parameters
    ----------
    stakes, quotas, method, exponent, approval, correlation, cap, minimum, owners, strict, tolerance
        As for `banzhaf`, but ``montecarlo`` is not among the methods. These indices do not add
        up over wallets, so with ``owners`` they are given after the merging only.

    Returns
    -------
    xarray.Dataset
        ``act`` over ([profile,] quota); ``prevent`` and ``initiate`` over ([profile,] quota,
        voter); and ``log10_`` of each, which keeps the digits of chances below 1e-308. An index is
        NaN where no motion passes, or none fails. ``relative_error`` estimates the error of a
        voter's two indices, as a part of them. ``share``, ``error`` and ``method`` are as in
        `banzhaf`.

    Examples
    --------
    >>> eec = coleman([4, 4, 4, 2, 2, 1], 12 / 17)
    >>> round(eec.act.item(), 5), eec.initiate.values.round(2)
    (0.21875, array([[0.2 , 0.2 , 0.2 , 0.12, 0.12, 0.  ]]))
    """
    options = Options(
        method,
        exponent=exponent,
        approval=approval,
        correlation=correlation,
        cap=cap,
        minimum=minimum,
        strict=strict,
        tolerance=tolerance,
    )
    if method == "montecarlo":
        raise InputError('Coleman\'s indices are never sampled: use method "auto"')
    voters = Electorate.of(stakes)
    if owners is not None:
        voters, _ = voters.merged(owners)

    def given(model: VoterModel) -> xr.Dataset:
        yes = min(model.yes, math.nextafter(1, 0))
        others = replace(options, approval=yes, disapproval=model.no, correlation=model.correlation)
        game = solve(voters, quotas, others, seed=None, with_chances=True)
        return game.drop_vars(["approval", "correlation"], errors="ignore")

    # A voter's own vote tells something of the others', unless votes are independent.
    model = options.model
    on_yes = on_no = given(model.after_noes(1)[0])
    log_yes, log_no = np.log10(model[:2])
    win, lose = on_no["log10_win"], on_no["log10_lose"]
    if options.correlation:
        on_yes = given(model.mirrored().after_noes(1)[0].mirrored())
        win = _log10_sum(log_yes + on_yes["log10_win"], log_no + win)
        lose = _log10_sum(log_yes + on_yes["log10_lose"], log_no + lose)
    with np.errstate(invalid="ignore", under="ignore"):
        logs = {
            "act": win,
            "prevent": on_yes["log10_banzhaf"] + log_yes - win,
            "initiate": on_no["log10_banzhaf"] + log_no - lose,
        }
        logs = {name: values.clip(max=0.0) for name, values in logs.items()}
        result = xr.Dataset({name: 10**values for name, values in logs.items()}, attrs=on_no.attrs)
    for name, text in _COLEMAN.items():
        result[name].attrs = {"long_name": text}
        result[f"log10_{name}"] = logs[name].drop_attrs().assign_attrs(long_name=f"log10 of {text}")
    rougher = {
        name: on_yes[name].where(on_yes["error"] > on_no["error"], on_no[name])
        for name in ("error", "method")
    }
    relative = np.maximum(_relative_error(on_yes), _relative_error(on_no))
    result = result.assign({"relative_error": relative, "share": on_no["share"], **rougher})
    result.coords["approval"] = options.approval
    if options.correlation:
        result.coords["correlation"] = options.correlation
    return result.assign_attrs(warn_of_misses(result["error"].values, tolerance, method))


def chance_to_pass(stakes: Any, quotas: Any, approval: float, correlation: float) -> np.ndarray:
    """Coleman's ``act`` alone, which takes half the work. It is good to draw, with no warning."""
    options = Options(approval=approval, correlation=correlation)
    with np.errstate(under="ignore"):
        return (
            10 ** solve(stakes, quotas, options, seed=None, with_chances=True)["log10_win"].values
        )


def _log10_sum(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    return first.copy(data=np.logaddexp(first * np.log(10), second * np.log(10)) / np.log(10))


def _relative_error(game: xr.Dataset) -> xr.DataArray:
    """That of a voter's power, plus that of the chance to win, taken as the largest holder's."""
    # A ratio may underflow, and its error with it. Nothing is then known of an estimate's error.
    is_sure = (game["error"] == 0) | (game["log10_banzhaf"] == -np.inf)
    own = (game["ratio_error"] / game["ratio"]).where(game["ratio_error"] > 0, np.inf)
    own = own.where(~is_sure, 0.0)
    largest = own.isel(voter=game["share"].argmax("voter"), drop=True)
    return (own + largest).assign_attrs(
        long_name="estimated relative error of prevent and initiate"
    )
