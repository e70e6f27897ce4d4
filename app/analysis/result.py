"""The one result: the kernels' tables with their labels, under any rule and any model."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import psutil
import xarray as xr

from whalepower.analysis.derived import derived
from whalepower.core.any_rule import Answer
from whalepower.core.model import Model, name_model
from whalepower.core.parameters import ALWAYS_LABELLED, OF_MODEL, OF_RULE, PARAMETERS
from whalepower.core.rule_words import in_words
from whalepower.core.solve import solve
from whalepower.core.variables import VARIABLES
from whalepower.core.vote import Vote
from whalepower.errors import InputError, RoughWarning, WhalepowerWarning
from whalepower.kernels import METHODS, Options
from whalepower.kernels.games.options import count_misses, describe_rough_jobs, is_whole
from whalepower.kernels.games.results import banzhaf_index, log10_index, normalized_index
from whalepower.kernels.games.ties import quota_fraction

# Below this size, asking how much memory is free would only cost time.
_SURELY_FITS_BYTES = 2**28
# The most that one voter's results at one quota take: six tables of float64, and one of float32.
_BYTES_A_VALUE = 52
NOTABLE_GAP = 0.02  # in a share of all power
_ERRORS = "error", "error_before"


def find_result(vote: Vote, model: Model, options: Options, seed: int | None) -> xr.Dataset:
    """What `power` returns, with no warning and nothing on the wallets before they were merged."""
    return labelled(find_answer(vote, model, options, seed), vote, model)


def find_answer(vote: Vote, model: Model, options: Options, seed: int | None, **how: Any) -> Answer:
    """As `solve`, once the seed and the memory are checked."""
    seeds = seeds_for(vote, seed, keeps_voters=how.get("keep") != "summary")
    return solve(vote, model, options, seeds, **how)


def seeds_for(vote: Vote, seed: int | None, *, keeps_voters: bool = True) -> np.ndarray:
    """One for each profile. It also refuses a result that would not fit in memory."""
    if seed is not None and not (is_whole(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    profiles, voters = vote.stakes.shape
    check_memory(profiles, len(vote.quotas), voters * keeps_voters)
    return np.random.SeedSequence(seed).generate_state(profiles, np.uint64)


def check_memory(profiles: int, quotas: int, voters: int) -> None:
    needed = profiles * quotas * voters * _BYTES_A_VALUE
    if needed > _SURELY_FITS_BYTES and needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"the result for {profiles:,} profiles, {quotas:,} quotas and {voters:,} voters needs "
            f"{needed / 1e9:,.0f} GB of memory, and {free / 1e9:,.0f} GB is free: "
            "ask for fewer at once, or use a sweep, which writes to a store"
        )


def labelled(
    answer: Answer, vote: Vote, model: Model, aliases: tuple[tuple[str, str], ...] = ()
) -> xr.Dataset:
    """Each of the `aliases` is a further name for a variable, and that variable's own."""
    has_dim = {"profile": vote.rows.stakes.ndim == 2, "quota": vote.rule.has_several_quotas}
    profile, quota = (slice(None) if has else 0 for has in has_dim.values())
    jobs, tables = (profile, quota), answer.tables
    power, log_scale = tables.power[jobs], tables.log_scale[jobs][..., None]
    chances = {name: vote.chances(model, name) for name in OF_MODEL}
    casts = chances["turnout"] * (1 - chances["abstention"])
    share = tables.share[profile]
    chance = derived(banzhaf_index, power, log_scale)
    values = {
        "power": chance,
        "log10_power": derived(log10_index, power, log_scale),
        "normalized": derived(normalized_index, power, tables.total_power[jobs][..., None]),
        "normalized_error": derived(
            _share_error, tables.ratio_error[jobs], tables.share[:, None][jobs]
        )
        if answer.normalized_error is None
        else answer.normalized_error[jobs],
        "ratio": tables.ratio[jobs],
        "ratio_error": tables.ratio_error[jobs],
        "exercised": chance if np.all(casts == 1) else derived(_exercised, power, log_scale, casts),
        "share": share,
        "error": tables.error[jobs],
        "method": np.array(("", *METHODS))[tables.method[jobs]],
    }
    if vote.has_limits:
        values["weight_concentration"] = vote.weight_concentration()[profile]
    names = tuple(aliases) + tuple((name, name) for name in values)
    parameters = {name: getattr(vote.rule, name) for name in OF_RULE} | chances
    setting = tuple(
        (name, value if isinstance(value, str) else float(value))
        for name, value in ((name, parameters[name]) for name in PARAMETERS)
        if not np.ndim(value)
        and (name in ALWAYS_LABELLED or (value and value != PARAMETERS[name].default))
    )
    quotas = tuple(vote.quotas.tolist()) if has_dim["quota"] else vote.quotas.item()
    result = _blank(share.shape, quotas, setting, names).copy(
        deep=True, data={name: values[own] for name, own in names}
    )
    result.attrs["strict"] = int(vote.rule.root().main.strict)
    if not vote.is_one_quota:
        result.attrs["rule"] = in_words(vote.rule.root())
    by_voter = {name: ("voter", value) for name, value in chances.items() if np.ndim(value)}
    if by_voter or model.slopes or model.fitted_to:
        # The labels do not tell such a model, so a figure takes its name from here.
        result.attrs["model"] = name_model(model.arguments)
    return _with_voters(result, vote, share, by_voter)


def _share_error(ratio_error: np.ndarray, share: np.ndarray) -> np.ndarray:
    errors = ratio_error * share
    return errors if share.all() else np.where(share > 0, errors, 0.0)


def _exercised(power: np.ndarray, log_scale: np.ndarray, casts: Any) -> np.ndarray:
    return banzhaf_index(power, log_scale) * casts


def _with_voters(
    result: xr.Dataset, vote: Vote, share: np.ndarray, labels: dict[str, Any]
) -> xr.Dataset:
    voters = vote.voters
    if not share.all():
        # A variable of power then knows by itself who is no holder, as `concentration` must.
        labels["has_stake"] = result["share"].dims, share > 0
    if voters.bodies is not None:
        labels["body"] = "voter", voters.bodies
    if voters.is_partial:
        labels["is_unlisted"] = "voter", voters.are_unlisted
    if voters.names is not None:
        labels["name"] = "voter", np.fromiter(voters.names, object, len(voters.names))
    result = result.assign_coords(labels) if labels else result
    return result.set_xindex("name") if "name" in labels else result


@lru_cache(maxsize=4)
def _blank(
    shape: tuple[int, ...],
    quotas: tuple[float, ...] | float,
    setting: tuple[tuple[str, Any], ...],
    names: tuple[tuple[str, str], ...],
) -> xr.Dataset:
    """A result with labels and no values. Copying it is quicker than labelling afresh."""
    # The quota as it was read, so that sel(quota=0.07) also hits one made by np.linspace.
    as_read = np.vectorize(lambda quota: float(quota_fraction(float(quota))))(quotas)
    labels = {
        **({"profile": np.arange(shape[0])} if len(shape) > 1 else {}),
        "quota": as_read,
        "voter": np.arange(shape[-1]),
    }
    variables = {}
    for name, own in names:
        dims = [
            dim for dim in labels if labels[dim].ndim and dim in ("profile", *VARIABLES[own].dims)
        ]
        blank = np.broadcast_to(np.nan, [len(labels[dim]) for dim in dims])
        variables[name] = dims, blank, {"long_name": VARIABLES[own].long_name}
    return xr.Dataset(variables, labels | dict(setting))


def with_misses(result: xr.Dataset, options: Options, stacklevel: int = 4) -> xr.Dataset:
    note_misses([result], options, stacklevel + 1)
    return result


def note_misses(results: list[xr.Dataset], options: Options, stacklevel: int = 4) -> None:
    """Warn once of the jobs that are too rough, and of power that a partial list leaves open.

    Each result records how many of its jobs miss the tolerance.
    """
    errors = [
        np.fmax(*(each.variables.get(name, each.variables["error"]).values for name in _ERRORS))
        for each in results
    ]
    warn_of_misses(np.concatenate(errors, axis=None), options, stacklevel)
    partial = (each for each in results if "normalized_if_few" in each)
    gaps = (abs(each["normalized"] - each["normalized_if_few"]).fillna(0).max() for each in partial)
    if (gap := float(max(gaps, default=0))) > NOTABLE_GAP:
        warnings.warn(
            "power depends on how the unlisted stake is divided, which is not known. If it is held "
            "by as few as it can be, and not by a crowd, a holder's share of all power differs by "
            f"up to {100 * gap:.0f} points. `normalized_if_few` gives that other extreme",
            WhalepowerWarning,
            stacklevel=stacklevel - 1,
        )
    for result, own in zip(results, errors, strict=True):
        if tolerance := options.tolerance:
            result.attrs |= {
                "tolerance": tolerance,
                "tolerance_missed": count_misses(own, tolerance),
            }


def warn_of_misses(errors: np.ndarray, options: Options, stacklevel: int = 4) -> None:
    """Warn of the jobs that `count_misses` counts."""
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
