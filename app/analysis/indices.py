"""The classical indices by their own names. Each is `power` under a certain model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.over_periods import over_periods
from whalepower.analysis.power import power_of, result_of
from whalepower.analysis.result import find_answer, labelled, with_misses
from whalepower.catalyst_etl.electorates import periods_for
from whalepower.core.any_rule import Answer
from whalepower.core.model import Model
from whalepower.core.parameters import OF_MODEL, OF_RULE
from whalepower.core.periods import Periods
from whalepower.core.rule import Rule
from whalepower.core.vote import Vote
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.games.inputs import as_quotas
from whalepower.kernels.games.model import VoterModel

BANZHAF_NAMES = ("banzhaf", "power"), ("log10_banzhaf", "log10_power")
_OF_A_TABLE = "by", "total"
_COLEMAN = {
    "act": "Coleman's power of the body to act",
    "prevent": "Coleman's power to prevent action",
    "initiate": "Coleman's power to initiate action",
}


def banzhaf(
    stakes: Any,
    quotas: Any,
    *,
    method: str = "auto",
    exponent: float = 1.0,
    approval: float = 0.5,
    correlation: float = 0.0,
    abstention: float = 0.0,
    cap: float | None = None,
    minimum: float | None = None,
    owners: Any = None,
    strict: bool = False,
    tolerance: float | None = None,
    samples: int = 15_000,
    seed: int | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """`power` at every quota, by default among voters who toss coins.

    Parameters
    ----------
    stakes, method, owners, tolerance, samples, seed
        As for `power`, whose ``voters`` are the ``stakes``.
    quotas, exponent, cap, minimum, strict, approval, correlation, abstention, **parameters
        As for `Rule` and `Model`. Among the further ones may be `power`'s ``by`` and ``total``.

    Returns
    -------
    xarray.Dataset
        That of `power`, always with the dimension ``quota``. ``banzhaf`` and ``log10_banzhaf`` are
        further names for ``power`` and ``log10_power``.

    Examples
    --------
    >>> banzhaf([0.7, 0.1, 0.2], 0.8).banzhaf.values
    array([[0.75, 0.25, 0.25]])
    """
    return _each(locals(), partial(result_of, seed=seed, aliases=BANZHAF_NAMES))


def shapley_shubik(
    stakes: Any,
    quotas: Any,
    *,
    method: str = "auto",
    exponent: float = 1.0,
    cap: float | None = None,
    minimum: float | None = None,
    owners: Any = None,
    strict: bool = False,
    tolerance: float | None = None,
    samples: int = 15_000,
    seed: int | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Each voter's Shapley-Shubik index, and its ratio to their share of stake, at every quota.

    The index is the share of all orders of the voters in which this one casts the vote that
    reaches the quota. It is their power where every approval from 0 to 1 is equally likely
    (Straffin, 1977).

    Parameters
    ----------
    stakes, quotas, method, exponent, cap, minimum, owners, strict, tolerance, samples, seed
        As for `banzhaf`, and so are any further parameters.

    Returns
    -------
    xarray.Dataset
        That of `power`, with ``shapley_shubik``, which adds up to 1 unless nobody can swing. With
        ``owners`` it also has ``shapley_shubik_before``.

    Examples
    --------
    >>> shapley_shubik([9, 5, 3, 3], 0.55).shapley_shubik.values.round(3)
    array([[0.5  , 0.167, 0.167, 0.167]])
    """
    return _each(
        locals(), lambda *own: with_shapley_shubik(result_of(*own, seed=seed)), "shapley-shubik"
    )


def with_shapley_shubik(result: xr.Dataset) -> xr.Dataset:
    """An estimate's powers add up to 1 only within their error, so the index is their shares."""
    nobody_swings = ((result["error"] == 0) & result["normalized"].isnull().all("voter")).variable
    for ending in ("", "_before")[: 1 + ("wallets" in result)]:
        index = result.variables[f"normalized{ending}"]
        index = index.where(~nobody_swings, 0.0) if nobody_swings.any() else index.copy(deep=False)
        index.attrs = {
            "long_name": "Shapley-Shubik index" + ", with wallets voting apart" * bool(ending)
        }
        result[f"shapley_shubik{ending}"] = index
    return result


def rule_power(
    rule: Rule,
    *,
    approval: Any = 0.5,
    correlation: float = 0.0,
    abstention: Any = 0.0,
    turnout: Any = 1.0,
    method: str = "auto",
    tolerance: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """`power` under a rule that has its own voters, by default among voters who toss coins.

    Parameters
    ----------
    rule
        A `Threshold`, several joined by ``&`` and ``|``, or what `read_rule` returns.
    approval, correlation, abstention, turnout
        As for `Model`.
    method, tolerance, samples, seed
        As for `power`.

    Returns
    -------
    xarray.Dataset
        That of `banzhaf`, and ``banzhaf_error``, which is the error of each voter's power. Under
        sampling the errors are standard errors.

    Examples
    --------
    >>> states, people = wp.Threshold([1, 1, 1, 1], 0.55), wp.Threshold([50, 30, 15, 5], 0.65)
    >>> rule_power(states & people).banzhaf.values
    array([0.5 , 0.25, 0.25, 0.25])
    """
    if not (isinstance(rule, Rule) and rule.tree.voters):
        raise InputError(
            f"rule must be a Threshold, or several joined by & and |, not {rule!r:.60}: "
            "wp.power takes voters and any other rule, and wp.read_rule joins the two"
        )
    model = Model(approval, correlation, abstention, turnout)
    options = Options(method, tolerance=tolerance, samples=samples)
    found = power_of(Vote(rule.tree.voters, rule), model, options, seed, BANZHAF_NAMES)
    return with_misses(with_banzhaf_error(*found), options)


def with_banzhaf_error(result: xr.Dataset, answer: Answer) -> xr.Dataset:
    """Under one quota, the error of a voter's share of power bounds that of their power."""
    errors = result["normalized_error"].fillna(0) * result["power"].sum("voter")
    if answer.power_error is not None:
        errors = errors.copy(data=answer.power_error.reshape(errors.shape))
    text = {"long_name": "estimated error of this voter's power"}
    return result.assign(banzhaf_error=(errors.dims, errors.values, text))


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
    owners: Any = None,
    strict: bool = False,
    tolerance: float | None = None,
    **parameters: Any,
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
        `power`.

    Examples
    --------
    >>> eec = coleman([4, 4, 4, 2, 2, 1], 12 / 17)
    >>> round(eec.act.item(), 5), eec.initiate.values.round(2)
    (0.21875, array([[0.2 , 0.2 , 0.2 , 0.12, 0.12, 0.  ]]))
    """
    return _each(locals(), coleman_of)


def coleman_of(vote: Vote, model: Model, options: Options) -> xr.Dataset:
    """As `coleman`, from checked values."""
    if options.method == "montecarlo":
        raise InputError('Coleman\'s indices are never sampled on request: use method "auto"')
    if (
        model.abstention
        or model.slopes
        or model.turnout != 1
        or not isinstance(model.approval, float)
    ):
        raise InputError(
            "Coleman's indices are for voters who all say Yes or No with one approval: leave out "
            "any abstention and turnout, or use another index"
        )
    # A voter's own vote tells something of the others', unless votes are independent.
    chances = VoterModel(model.approval, 1 - model.approval, model.correlation)
    on_yes = on_no = _with_chances(vote, chances.after_noes(1)[0], options)
    log_yes, log_no = np.log10(chances[:2])
    win, lose = on_no["log10_win"], on_no["log10_lose"]
    if model.correlation:
        on_yes = _with_chances(vote, chances.mirrored().after_noes(1)[0].mirrored(), options)
        win = _log10_sum(log_yes + on_yes["log10_win"], log_no + win)
        lose = _log10_sum(log_yes + on_yes["log10_lose"], log_no + lose)
    with np.errstate(invalid="ignore", under="ignore"):
        logs = {
            "act": win,
            "prevent": on_yes["log10_power"] + log_yes - win,
            "initiate": on_no["log10_power"] + log_no - lose,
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
    result.coords["approval"] = model.approval
    if model.correlation:
        result.coords["correlation"] = model.correlation
    return result


def chance_to_pass(stakes: Any, quotas: Any, approval: float, correlation: float) -> np.ndarray:
    """Coleman's ``act`` alone, which takes half the work. It is good to draw, with no warning."""
    vote, _, options = from_keywords({"stakes": stakes, "quotas": quotas})
    found = _with_chances(vote, VoterModel(approval, 1 - approval, correlation), options)
    with np.errstate(under="ignore"):
        return 10 ** found["log10_win"].values


def from_keywords(arguments: dict[str, Any]) -> tuple[Vote, Model, Options]:
    """The three values and the options, from the arguments of a function such as `banzhaf`."""
    periods, rule, model, options = _asked(arguments, "banzhaf")
    return Vote(periods.only, rule), model, options


def _each(
    arguments: dict[str, Any],
    find: Callable[[Vote, Model, Options], xr.Dataset],
    model: str = "banzhaf",
) -> xr.Dataset:
    periods, rule, chances, options = _asked(arguments, model)
    return over_periods(periods, rule, chances, options, find)


def _asked(arguments: dict[str, Any], model: str) -> tuple[Periods, Rule, Model, Options]:
    parameters = arguments.get("parameters", {})
    if unknown := [name for name in parameters if name not in (*OF_RULE, *OF_MODEL, *_OF_A_TABLE)]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = arguments | parameters
    of_rule, of_model, how, of_table = (
        {name: given[name] for name in names if name in given}
        for names in (
            [*OF_RULE, "strict"],
            OF_MODEL,
            ("method", "tolerance", "samples"),
            _OF_A_TABLE,
        )
    )
    options, chances = Options(**how), Model.of(model, **of_model)
    rule = Rule(as_quotas(given["quotas"]), **of_rule)
    return (
        periods_for(given["stakes"], rule, given.get("owners"), **of_table),
        rule,
        chances,
        options,
    )


def _with_chances(vote: Vote, chances: VoterModel, options: Options) -> xr.Dataset:
    """A result that also has ``log10_lose`` and ``log10_win``, and no labels of its model."""
    model = Model(min(chances.yes, math.nextafter(1, 0)), chances.correlation)
    answer = find_answer(vote, model, options, 0, with_chances=True, disapproval=chances.no)
    result = labelled(answer, vote, model).drop_vars(["approval", "correlation"], errors="ignore")
    assert answer.log_chances is not None
    for side, name in enumerate(("log10_lose", "log10_win")):
        log10 = answer.log_chances[..., side] / np.log(10)
        result[name] = result["error"].dims, log10.reshape(result["error"].shape)
    return result


def _log10_sum(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    return first.copy(data=np.logaddexp(first * np.log(10), second * np.log(10)) / np.log(10))


def _relative_error(game: xr.Dataset) -> xr.DataArray:
    """That of a voter's power, plus that of the chance to win, taken as the largest holder's."""
    # A share may underflow, and its error with it. Nothing is then known of an estimate's error.
    is_sure = (game["error"] == 0) | (game["log10_power"] == -np.inf)
    own = (game["normalized_error"] / game["normalized"]).where(
        game["normalized_error"] > 0, np.inf
    )
    own = own.where(~is_sure, 0.0)
    largest = own.isel(voter=game["share"].argmax("voter"), drop=True)
    return (own + largest).assign_attrs(
        long_name="estimated relative error of prevent and initiate"
    )
