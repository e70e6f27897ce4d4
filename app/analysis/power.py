"""Each voter's power, for any electorate, rule and model."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.result import find_answer, find_result, labelled
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.core.any_rule import Answer
from whalepower.core.fewest import fewest
from whalepower.core.model import Model
from whalepower.core.parameters import OF_MODEL
from whalepower.core.rule import Rule, as_rule
from whalepower.core.variables import VARIABLES
from whalepower.core.vote import Vote
from whalepower.core.weighing import by_voter
from whalepower.errors import InputError, RoughWarning, WhalepowerWarning
from whalepower.kernels import Options
from whalepower.kernels.games.options import ROUGH_ERROR, count_misses, describe_rough_jobs


def power(
    voters: Any,
    rule: Any,
    model: Any = "shapley-shubik",
    *,
    owners: Any = None,
    method: str = "auto",
    tolerance: float | None = ROUGH_ERROR,
    samples: int | None = None,
    seed: int | None = 0,
    **options: Any,
) -> xr.Dataset:
    """Each voter's power, and its ratio to their share of stake.

    Power is the chance that a voter's Yes and their No give different results.

    Parameters
    ----------
    voters
        Stakes over (voter,) or (profile, voter), in any unit and any order; a dict, a pandas Series
        or what `read_weights` returns, which also give names; the path of a table of holders or of
        a data folder; or a dict of any of those by body. Integers keep all their digits.
    rule
        A `Rule`, or whatever one is made from: a quota, a list of quotas, a name or a file.
    model
        A `Model`, what `fit_approval` returns, ``"banzhaf"`` or ``"shapley-shubik"``.
    owners : dict or path, optional
        The owner of each wallet that has one, by the wallet's name, or its position if there are
        no names. An owner's wallets vote as one voter, who has their stake and the owner's name.
    method : {"auto", "exact", "lattice", "fourier", "montecarlo"}
        ``auto`` is exact where that is cheap. It samples only a compound rule, or voters with
        chances of their own, that no other method reaches.
    tolerance : float or None
        Refine until ``error`` is safely below it. Jobs that still miss it are counted in the
        attribute ``tolerance_missed``, and in a warning. With None nothing is refined, and a
        warning counts the jobs whose error is above 0.01.
    samples, seed : int or None
        For sampling. With a seed of None, each call draws afresh.
    **options
        How to read a file, as for `read_weights`. ``fund`` also picks a fund of a data folder.

    Returns
    -------
    xarray.Dataset
        ``power``, ``log10_power``, ``normalized``, ``ratio``, ``exercised``, ``normalized_error``
        and ``ratio_error`` over (profile, quota, voter); ``share`` over (profile, voter); and
        each job's ``error`` and ``method``. One list of stakes makes no dimension ``profile``, and
        one quota no dimension ``quota``.

        ``normalized`` is a share of the power of all bodies,
        and ``share`` and ``ratio`` are within the voter's own. An error of 0 means exact. ``ratio``
        is NaN where nobody can swing, and for a voter without stake. Voters keep their order, and
        get the coordinates ``name`` and ``body`` where they have any. With ``owners``, ``wallets``
        counts each voter's wallets, and ``normalized_before``, ``ratio_before`` and
        ``ratio_error_before`` tell of their power when each wallet votes by itself.

    Examples
    --------
    >>> power([9, 5, 3, 3], 0.55).power.values.round(3)
    array([0.5  , 0.167, 0.167, 0.167])
    >>> capped = wp.Rule(0.5, cap=0.4)
    >>> power({"ash": 60, "birch": 30, "cedar": 10}, capped, "banzhaf").ratio.sel(name="ash").item()
    0.5555555555555556
    """
    rule, how = as_rule(rule), Options(method, tolerance=tolerance, samples=samples)
    model = Model.of(model, rule.tree)
    vote = Vote(electorate_for(voters, rule, owners, **options), rule)
    return power_of(vote, model, how, seed)[0]


def fewest_voters(
    voters: Any, rule: Any, model: Any = "banzhaf", *, owners: Any = None, **options: Any
) -> dict[str, int | None]:
    """The fewest voters who can pass a motion against all others, and the fewest who can block one.

    They all turn out. Each of the others opposes them with the part of their weight that the
    model's turnout and abstention leave.

    Parameters
    ----------
    voters, rule, model, owners, **options
        As for `power`, with one list of stakes and one quota.

    Returns
    -------
    dict
        ``to_pass`` and ``to_block``. None means that not even all voters together can.

    Examples
    --------
    >>> fewest_voters([30, 25, 20, 15, 10], "compound")
    {'to_pass': 2, 'to_block': 2}
    >>> fewest_voters([30, 25, 20, 15, 10], "compound", wp.Model(turnout=0.4))
    {'to_pass': 1, 'to_block': 1}
    """
    rule = as_rule(rule)
    vote, model = (
        Vote(electorate_for(voters, rule, owners, **options), rule),
        Model.of(model, rule.tree),
    )
    if len(vote.stakes) * len(vote.quotas) > 1:
        raise InputError(
            "the fewest voters are found for one list of stakes at one quota: ask for each"
        )
    return fewest(vote, vote.chances(model, "turnout"), vote.chances(model, "abstention"))


def power_of(
    vote: Vote,
    model: Model,
    options: Options,
    seed: int | None,
    aliases: tuple[tuple[str, str], ...] = (),
) -> tuple[xr.Dataset, Answer]:
    """As `power`, from checked values. It also gives the tables behind the result."""
    answer = find_answer(vote, model, options, seed)
    result, errors = labelled(answer, vote, model, aliases), answer.tables.error
    if vote.wallets.owners is not None:
        errors = np.fmax(errors, _add_before(result, vote, model, options, seed))
    result.attrs.update(warn_of_misses(errors, options))
    return result, answer


def read_rule(rule: Any, voters: Any = None, **options: Any) -> Rule:
    """A named rule, or that of a TOML file, together with its voters. Pass it to `rule_power`.

    Parameters
    ----------
    rule, voters, **options
        As for `power`. A rule whose bodies all have ``seats`` needs no voters.

    Examples
    --------
    >>> council = read_rule("eu-council", {"ash": 60, "birch": 20, "cedar": 9, "dock": 6, "elm": 5})
    >>> wp.rule_power(council).banzhaf.sel(name="ash").item()
    0.375
    """
    rule = as_rule(rule)
    vote = Vote(electorate_for(voters, rule, **options), rule)
    vote.check()
    return rule.with_tree(replace(rule.tree, voters=vote.wallets))


def _add_before(
    result: xr.Dataset, vote: Vote, model: Model, options: Options, seed: int | None
) -> np.ndarray:
    """Add the power that each owner's wallets have when they vote apart. Returns its errors.

    It is NaN where too few wallets have weight by themselves for the rule to apply.
    """
    wallets, voter_of = replace(vote.wallets, owners=None), vote.voter_of_wallet
    assert voter_of is not None
    own = {name: model.by_wallet(name, vote.wallets) for name in OF_MODEL}
    fits = Vote(wallets, vote.rule).fits
    shape = len(fits), len(vote.quotas), result.sizes["voter"]
    sums, errors = np.full((4, *shape), np.nan), np.full(shape[:2], np.nan)
    if fits.any():
        apart = Vote(replace(wallets, stakes=np.atleast_2d(wallets.stakes)[fits]), vote.rule)
        found = find_result(apart, Model.of(model, **own), options, seed)
        by_wallet = (
            found["normalized"],
            (found["ratio"] * found["share"]).where(found["share"] > 0, 0.0),
            (found["ratio_error"] * found["share"]).where(found["share"] > 0, 0.0),
            found["share"].broadcast_like(found["ratio"]).transpose(*found["ratio"].dims),
        )
        for total, values in zip(sums, by_wallet, strict=True):
            total[fits] = by_voter(values.values.reshape(fits.sum(), shape[1], -1), voter_of)
        errors[fits] = found["error"].values.reshape(fits.sum(), -1)
    normalized, in_body, error, share = sums
    share[share == 0] = np.nan
    before = {"normalized": normalized, "ratio": in_body / share, "ratio_error": error / share}
    for name, values in before.items():
        text = {"long_name": f"{VARIABLES[name].long_name}, with wallets voting apart"}
        result[f"{name}_before"] = result[name].dims, values.reshape(result[name].shape), text
    result["wallets"] = (
        "voter",
        np.bincount(voter_of),
        {"long_name": VARIABLES["wallets"].long_name},
    )
    return errors


def warn_of_misses(errors: np.ndarray, options: Options, stacklevel: int = 4) -> dict[str, Any]:
    """Warn of the jobs that `count_misses` counts. Returns the attributes that record them."""
    tolerance = options.tolerance
    if missed := count_misses(errors, tolerance):
        message = describe_rough_jobs(missed, errors.size, options.method)
        if tolerance:
            message = (
                f"{missed:,} of {errors.size:,} jobs miss the tolerance {tolerance:g} "
                f"within the work limit; the largest error is {errors.max():.2g}, and `error` "
                "shows each"
            )
        if np.isinf(errors).any():
            message += (
                ". Where it is infinite, no swing was drawn and nothing is known of the ratios"
            )
        warnings.warn(
            message, WhalepowerWarning if tolerance else RoughWarning, stacklevel=stacklevel
        )
    return {} if tolerance is None else {"tolerance": tolerance, "tolerance_missed": missed}
