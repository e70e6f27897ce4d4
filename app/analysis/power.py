"""Each voter's power, for any electorate, rule and model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.over_periods import over_periods
from whalepower.analysis.result import find_answer, find_result, labelled
from whalepower.catalyst_etl.electorates import electorate_for, periods_for
from whalepower.core.any_rule import Answer
from whalepower.core.fewest import fewest
from whalepower.core.model import Model
from whalepower.core.rule import Rule, as_rule
from whalepower.core.unlisted import as_few_as_possible
from whalepower.core.variables import VARIABLES
from whalepower.core.vote import Vote
from whalepower.core.weighing import by_voter
from whalepower.errors import InputError
from whalepower.kernels import Options
from whalepower.kernels.games.options import ROUGH_ERROR


def power(
    voters: Any,
    rule: Any,
    model: Any = "shapley-shubik",
    *,
    owners: Any = None,
    by: str | None = None,
    total: Any = None,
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
        A `Model` or its file, what `fit_voters` or `fit_approval` returns,
        ``"banzhaf"`` or ``"shapley-shubik"``.
    owners : dict or path, optional
        The owner of each wallet that has one, by the wallet's name, or its position if there are
        no names. An owner's wallets vote as one voter, who has their stake and the owner's name.
    by : str, optional
        The column that tells several electorates apart, such as an epoch, a date or a token. It
        becomes the first dimension. A voter's values are NaN in a period that does not list them.
    total : number or str, optional
        The stake of all holders, where only some are listed: an amount, or a column. The rest is
        a crowd of small holders, who follow the others and have the coordinate ``is_unlisted``.
        ``normalized_if_few`` gives the other extreme, in which each is nearly as large as the
        smallest listed holder. A warning tells if the two differ much.
    method : {"auto", "exact", "lattice", "fourier", "montecarlo"}
        ``auto`` is exact where that is cheap. It samples only where no other method reaches.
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
        counts each voter's wallets, and ``normalized_before``, ``ratio_before`` and their
        ``ratio_error_before`` and ``error_before`` tell of their power when each wallet votes by
        itself.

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
    periods = periods_for(voters, rule, owners, by=by, total=total, **options)
    return over_periods(periods, rule, model, how, partial(result_of, seed=seed))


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
    """As `power` for one electorate, with no warning. It also gives the tables behind it."""
    answer = find_answer(vote, model, options, seed)
    result = labelled(answer, vote, model, aliases)
    if vote.wallets.owners is not None:
        _add_before(result, vote, model, options, seed)
    if vote.wallets.is_partial:
        _add_if_few(result, vote, model, options, seed)
    return result, answer


def result_of(vote: Vote, model: Model, options: Options, **others: Any) -> xr.Dataset:
    return power_of(vote, model, options, **others)[0]


def _add_if_few(
    result: xr.Dataset, vote: Vote, model: Model, options: Options, seed: int | None
) -> None:
    """Add the listed voters' power under the other extreme of what a partial list allows."""
    few = Vote(as_few_as_possible(vote.wallets), vote.rule)
    values = np.full(result["normalized"].shape, np.nan)
    if few.fits.all():
        found = find_result(few, model, replace(options, method="auto", tolerance=None), seed)
        values = np.where(vote.voters.marks("are_unlisted"), np.nan, found["normalized"].values)
    text = {"long_name": VARIABLES["normalized_if_few"].long_name}
    result["normalized_if_few"] = result["normalized"].dims, values, text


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
) -> None:
    """Add the power that each owner's wallets have when they vote apart.

    It is NaN where too few wallets have weight by themselves for the rule to apply.
    """
    wallets, voter_of = replace(vote.wallets, owners=None), vote.voter_of_wallet
    assert voter_of is not None
    own = model.by_wallet(vote.wallets)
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
    before["error"] = errors
    for name, values in before.items():
        text = {"long_name": f"{VARIABLES[name].long_name}, with wallets voting apart"}
        result[f"{name}_before"] = result[name].dims, values.reshape(result[name].shape), text
    result["wallets"] = (
        "voter",
        np.bincount(voter_of),
        {"long_name": VARIABLES["wallets"].long_name},
    )
