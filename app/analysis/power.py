"""Banzhaf power with labels, and exact swing counts."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import psutil
import xarray as xr

from whalepower.analysis.derived import derived
from whalepower.analysis.electorate import Electorate
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels import METHODS, Options, compute_ratios, swing_counts
from whalepower.kernels.games.inputs import as_quotas, as_stakes
from whalepower.kernels.games.options import (
    OPTIONAL_AXES,
    count_misses,
    describe_rough_jobs,
    is_finite,
    is_whole,
)
from whalepower.kernels.games.results import Tables, banzhaf_index, log10_index, normalized_index
from whalepower.kernels.games.ties import quota_fraction
from whalepower.kernels.solver.small_games import interpreted_if_small
from whalepower.kernels.theory.concentration import herfindahl_index

# Below this size, asking how much memory is free would only cost time.
_SURELY_FITS_BYTES = 2**28
# The most that one voter's results at one quota take: four tables of float64, and one of float32.
_BYTES_A_VALUE = 36
_BY_VOTER = "quota", "voter"
# Each variable's dimensions after `profile`, and its attributes.
_VARIABLES = {
    "banzhaf": (_BY_VOTER, {"long_name": "Banzhaf index"}),
    "log10_banzhaf": (_BY_VOTER, {"long_name": "log10 of the Banzhaf index"}),
    "normalized": (_BY_VOTER, {"long_name": "normalized Banzhaf power"}),
    "ratio": (_BY_VOTER, {"long_name": "power over share of stake"}),
    "ratio_error": (_BY_VOTER, {"long_name": "estimated error of this voter's ratio"}),
    "share": (("voter",), {"long_name": "share of stake"}),
    "error": (("quota",), {"long_name": "estimated error of the ratio"}),
    "method": (("quota",), {}),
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
    owners: Mapping[Any, Any] | None = None,
    strict: bool = False,
    tolerance: float | None = None,
    samples: int = 15_000,
    seed: int | None = None,
) -> xr.Dataset:
    """Each voter's Banzhaf power, and its ratio to their share of stake, at every quota.

    Parameters
    ----------
    stakes : array_like, shape (voter,) or (profile, voter)
        Finite and 0 or more, in any unit and any order. Integers keep all their digits.
        A dict, a pandas Series or the table that `read_weights` returns also gives names.
    quotas : float or array_like
        Fractions of the total weight, read as the decimals that were typed.
    method : {"auto", "exact", "lattice", "fourier", "montecarlo"}
        ``auto`` is exact where that is cheap, and always up to 32 voters, or 20 with abstention.
        It never samples.
    exponent : float
        Weight is stake to this power: 0.5 is Penrose's rule, and 0 one voter one vote.
    approval : float
        The chance that each other voter says yes.
    correlation : float
        Between any two votes, from 0 up to but not 1. Above 0, each proposal has an approval of
        its own, drawn from a Beta distribution with mean ``approval``. `fit_approval` finds both.
    abstention : float
        The chance that each other voter abstains, from 0 up to but not 1. ``approval`` is then of
        those who do not, and a quota is a share of Yes and No together. Power is the chance that a
        voter's Yes and their No give different results.
    cap : float, optional
        The largest share of all counted weight that one voter may have. The largest weights are
        lowered to one level, after the minimum and the exponent have been applied.
    minimum : float, optional
        A stake under this has no weight. Under every rule, shares and ratios are of real stake.
    owners : dict, optional
        The owner of each wallet that has one, by the wallet's name, or its position if there are
        no names. An owner's wallets vote as one voter, who has their stake and the owner's name.
        A blank owner, such as None or "n/a", is none.
    strict : bool
        Whether a coalition must pass the quota, and not only reach it.
    tolerance : float, optional
        Refine until ``error`` is safely below it; 0.01 suits figures that are to be published.
        Jobs that still miss it are counted in the attribute ``tolerance_missed``, and in a
        warning. Without a tolerance, a warning counts the jobs whose error is above 0.01.
    samples, seed : int
        For ``montecarlo``. Without a seed, each call draws afresh.

    Returns
    -------
    xarray.Dataset
        ``banzhaf``, ``log10_banzhaf``, ``normalized``, ``ratio`` and ``ratio_error`` (each voter's
        own) over ([profile,] quota, voter); ``error`` (the root mean square of ``ratio_error``)
        and ``method`` over ([profile,] quota); ``share`` over ([profile,] voter). An error of 0
        means exact. ``ratio`` is NaN where nobody can swing, and for a zero stake. Named voters
        get a coordinate ``name``. With ``owners``, ``wallets`` counts each voter's wallets, and
        ``normalized_before``, ``ratio_before`` and ``ratio_error_before`` tell of the power that
        those have together when each votes by itself; they are NaN if a ``minimum`` then leaves
        too few voters. With a ``cap`` or a ``minimum``, ``weight_concentration`` is the sum of
        the squared shares of weight.

    Examples
    --------
    >>> banzhaf([0.7, 0.1, 0.2], 0.8).banzhaf.values
    array([[0.75, 0.25, 0.25]])
    >>> banzhaf({"ash": 60, "birch": 30, "cedar": 10}, 0.5, cap=0.4).ratio.sel(name="ash").item()
    0.5555555555555556
    """
    options = Options(
        method,
        exponent=exponent,
        approval=approval,
        correlation=correlation,
        abstention=abstention,
        cap=cap,
        minimum=minimum,
        strict=strict,
        tolerance=tolerance,
        samples=samples,
    )
    dataset, errors = solve_for_owners(stakes, quotas, options, owners, seed=seed)
    dataset.attrs.update(warn_of_misses(errors, tolerance, method))
    return dataset


def solve_for_owners(
    stakes: Any, quotas: Any, options: Options, owners: Any, *, seed: int | None
) -> tuple[xr.Dataset, np.ndarray]:
    """As `solve`, with power before and after any merging; and each job's larger error."""
    if owners is None:
        game = solve(stakes, quotas, options, seed=seed)
        return game, game.variables["error"].values
    wallets = Electorate.of(stakes)
    voters, voter_of = wallets.merged(owners)
    after = solve(voters, quotas, options, seed=seed)
    before = _apart(wallets, quotas, options, seed)
    counts = np.bincount(voter_of)

    def by_owner(values: xr.DataArray) -> xr.Variable:
        in_order = values.values[..., np.argsort(voter_of)]
        return xr.Variable(
            values.dims, np.add.reduceat(in_order, counts.cumsum() - counts, axis=-1)
        )

    share = after["share"].where(after["share"] > 0).variable
    power = by_owner(before["normalized"])
    error = by_owner((before["ratio_error"] * before["share"]).where(before["share"] != 0, 0.0))
    summed = {"normalized": power, "ratio": power / share, "ratio_error": error / share}
    for name, values in summed.items():
        text = f"{after[name].long_name}, with wallets voting apart"
        after[f"{name}_before"] = values.dims, values.values, {"long_name": text}
    after["wallets"] = "voter", counts
    return after, np.fmax(after["error"].values, before["error"].values)


def _apart(wallets: Electorate, quotas: Any, options: Options, seed: int | None) -> xr.Dataset:
    """The wallets' own game. It is all NaN where too few of them reach the minimum for the rule."""
    rule, profiles = options.reform, np.atleast_2d(wallets.stakes)
    has_game = rule.voters_with_weight(profiles) >= rule.fewest_voters
    if has_game.all():
        return solve(wallets, quotas, options, seed=seed)
    if has_game.any():
        game = solve(profiles[has_game], quotas, options, seed=seed)
        game = game.drop_vars("method").assign_coords(profile=np.flatnonzero(has_game))
        return game.reindex(profile=range(len(profiles)))
    return _blank(wallets.stakes.shape, tuple(as_quotas(quotas).tolist()), options)


def solve(
    stakes: Any, quotas: Any, options: Options, *, seed: int | None, with_chances: bool = False
) -> xr.Dataset:
    """As `banzhaf`, without its warning. `with_chances` adds ``log10_lose`` and ``log10_win``."""
    voters, quotas = Electorate.of(stakes), as_quotas(quotas)
    profiles = np.atleast_2d(voters.stakes)
    seeds = profile_seeds(seed, len(profiles))
    _check_memory(len(profiles), len(quotas), profiles.shape[1])
    chances = np.empty((len(profiles), len(quotas), 2)) if with_chances else None
    with interpreted_if_small(profiles.shape[1], len(profiles) * len(quotas), options):
        tables = compute_ratios(
            profiles,
            quotas,
            options,
            seeds=seeds,
            keep_power=True,
            progress=True,
            log_chances=chances,
        )
    dataset = _labelled(tables, quotas, options, is_batch=voters.stakes.ndim == 2)
    if chances is not None:
        jobs, log10 = dataset["error"], chances / np.log(10)
        for side, name in enumerate(("log10_lose", "log10_win")):
            dataset[name] = jobs.dims, log10[..., side].reshape(jobs.shape)
    if options.cap or options.minimum:
        # Under other rules, it follows from the shares.
        weights = options.reform.shares_and_weights(profiles)[1]
        share, values = dataset["share"], herfindahl_index(weights)
        text = {"long_name": "sum of squared shares of weight"}
        dataset["weight_concentration"] = share.dims[:-1], values.reshape(share.shape[:-1]), text
    if not voters.stakes.all():
        # A variable of power then knows by itself who is no holder, as `concentration` must.
        dataset.coords["has_stake"] = dataset["share"].dims, voters.stakes > 0
    return voters.label(dataset)


def pivot_counts(weights: Any, threshold: int) -> list[int]:
    """The number of coalitions of the other voters that each voter turns from losing to winning.

    Parameters
    ----------
    weights : array_like of whole numbers, shape (voter,)
    threshold : int
        The least total weight that wins.

    Returns
    -------
    list of int
        Exact, in the order of ``weights``. Over ``2 ** (n - 1)`` they are the Banzhaf indices.

    Examples
    --------
    >>> pivot_counts([4, 4, 4, 2, 2, 1], 12)
    [10, 10, 10, 6, 6, 0]
    """
    weights = as_stakes(weights)
    if weights.ndim != 1:
        raise InputError("weights must be one flat list of voters")
    if weights.dtype.kind == "f":
        if (weights != np.rint(weights)).any():
            raise InputError(
                f"weights must be whole numbers, but one is {weights[weights % 1 > 0][0]}: "
                "for real weights use banzhaf"
            )
        weights = as_stakes([int(weight) for weight in weights])
    if not (is_whole(threshold) or (is_finite(threshold) and threshold == int(threshold))):
        raise InputError(
            f"threshold must be a whole weight, not {threshold!r}: for a quota use banzhaf"
        )
    if threshold < 0:
        raise InputError(f"threshold is negative ({threshold}): give the least weight that wins")
    with interpreted_if_small(len(weights), 1, Options()):
        return swing_counts(weights, int(threshold))


def profile_seeds(seed: int | None, profiles: int) -> np.ndarray:
    if seed is not None and not (is_whole(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return np.random.SeedSequence(seed).generate_state(profiles, np.uint64)


def _check_memory(profiles: int, quotas: int, voters: int) -> None:
    needed = profiles * quotas * voters * _BYTES_A_VALUE
    if needed > _SURELY_FITS_BYTES and needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"the result for {profiles:,} profiles, {quotas:,} quotas and {voters:,} voters needs "
            f"{needed / 1e9:,.0f} GB of memory, and {free / 1e9:,.0f} GB is free: "
            "ask for fewer at once, or use a sweep, which writes to a store"
        )


def warn_of_misses(errors: np.ndarray, tolerance: float | None, method: str) -> dict[str, Any]:
    """Warn of the jobs that `count_misses` counts. Returns the attributes that record them."""
    missed = count_misses(errors, tolerance)
    if missed:
        message = describe_rough_jobs(missed, errors.size, method)
        if tolerance:
            message = (
                f"{missed:,} of {errors.size:,} jobs miss the tolerance {tolerance:g} "
                f"within the work limit; the largest error is {errors.max():.2g}, and `error` "
                "shows each"
            )
        warnings.warn(message, WhalepowerWarning, stacklevel=3)
    return {} if tolerance is None else {"tolerance": tolerance, "tolerance_missed": missed}


def _labelled(
    tables: Tables, quotas: np.ndarray, options: Options, *, is_batch: bool
) -> xr.Dataset:
    tables = tables if is_batch else Tables._make(table[0] for table in tables)
    power, log_scale = tables.power, tables.log_scale
    values = {
        "banzhaf": derived(banzhaf_index, power, log_scale),
        "log10_banzhaf": derived(log10_index, power, log_scale),
        "normalized": derived(normalized_index, power, tables.total_power),
        "ratio": tables.ratio,
        "ratio_error": tables.ratio_error,
        "share": tables.share,
        "error": tables.error,
        "method": np.array(("", *METHODS))[tables.method],
    }
    return _blank(tables.share.shape, tuple(quotas.tolist()), options).copy(deep=True, data=values)


@lru_cache(maxsize=4)
def _blank(shape: tuple[int, ...], quotas: tuple[float, ...], options: Options) -> xr.Dataset:
    """A result with labels and no values. Copying it is quicker than labelling afresh."""
    labels = {
        **({"profile": np.arange(shape[0])} if len(shape) > 1 else {}),
        # The quota as it was read, so that sel(quota=0.07) also hits one made by np.linspace.
        "quota": np.array([float(quota_fraction(quota)) for quota in quotas]),
        "voter": np.arange(shape[-1]),
    }
    variables = {}
    for name, (own_dims, attributes) in _VARIABLES.items():
        dims = [dim for dim in labels if dim == "profile" or dim in own_dims]
        blank = np.broadcast_to(np.nan, [len(labels[dim]) for dim in dims])
        variables[name] = dims, blank, attributes
    rule = {"exponent": options.exponent, "approval": options.approval}
    given = {name: getattr(options, name) for name in OPTIONAL_AXES}
    rule |= {name: float(value) for name, value in given.items() if value}
    return xr.Dataset(variables, labels | rule, {"strict": int(options.strict)})
