"""The quota that keeps power closest to stake, and how sure that choice is."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from whalepower.analysis import bias, slices
from whalepower.analysis.bootstrap import Bootstrap, can_win, lowest
from whalepower.analysis.labels import describe
from whalepower.analysis.quota_scores import SettingJobs
from whalepower.analysis.slices import WITHIN_SETTING, Results, values_over
from whalepower.core.parameters import OF_REFORM, PARAMETERS
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.theory.concentration import herfindahl_index

FIGURES = {
    "best_quota": "quota with the lowest within-vector variance",
    "interval_low": "lower end of the bootstrap interval of best_quota",
    "interval_high": "upper end of the bootstrap interval of best_quota",
    "mirror_quota": "1 - best_quota, which does as well when approval is 0.5",
    "sz_quota": "Slomczynski-Zyczkowski quota, (1 + sqrt(sum of squared weight shares)) / 2",
    "ratio_variance": "within-vector variance at best_quota",
    "mirror_variance": "within-vector variance at mirror_quota",
    "ratio_mean": "mean ratio of power to stake share at best_quota",
    "error": "estimated error of the ratios at best_quota",
}
COUNTS = {
    "tied_quotas": "other quotas that do as well, mirrors aside",
    "profiles": "finished profiles",
    "no_swing": "profiles where nobody swings at best_quota",
    "biased_quotas": "quotas that may be best, and whose variance rough jobs may bias",
}
# Two quotas that agree to this many decimals are the same, although 1 - 0.7 is not 0.3 in floats.
QUOTA_DECIMALS = 12
QUOTA_ROUNDING = 10.0**-QUOTA_DECIMALS
# A smaller error in a ratio is only rounding.
NEGLIGIBLE_ERROR = 1e-6
# Outside this range of the mean ratio, a low variance does not mean that power follows stake.
LOWEST_FAIR_MEAN = 0.5
HIGHEST_FAIR_MEAN = 2


def best_quota(
    dataset: Results,
    *,
    statistic: str = "median",
    between: Sequence[float] = (0.0, 1.0),
    confidence: float = 0.95,
    resamples: int = 1000,
    seed: int = 0,
) -> xr.Dataset:
    """Find each setting's quota with the lowest within-vector variance.

    A profile where nobody swings counts as infinitely unbalanced at that quota. Unfinished
    profiles are left out. Of quotas that tie, the one nearest 0.5 wins, and then the lower.
    Each period is a setting. The variance of a partial list is that of its listed holders.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it.
    statistic
        ``"median"`` or ``"mean"``, over profiles.
    between
        The lowest and the highest quota to consider.
    confidence, resamples, seed
        The options of the percentile bootstrap over profiles, which gives the interval.

    Returns
    -------
    xarray.Dataset
        Over the settings: ``best_quota`` within ``interval_low`` and ``interval_high``,
        ``mirror_quota``, ``sz_quota``, and the figures at the best quota. Each variable's
        ``long_name`` says what it is, and `to_frame` makes a table of them.

    Examples
    --------
    >>> result = wp.banzhaf([40, 30, 20, 10], [0.2, 0.5, 0.6, 1.0])
    >>> wp.best_quota(result).best_quota.item()
    0.5
    """
    dataset = slices.as_jobs(dataset)
    slices.require_summary(dataset, "ratio_variance")
    bootstrap = Bootstrap(statistic, confidence=confidence, resamples=resamples, seed=seed)
    slices.warn_if_partial(dataset)
    settings = dataset.drop_dims(WITHIN_SETTING, errors="ignore")
    dims = [name for name in dataset.dims if name not in WITHIN_SETTING]
    shape = [dataset.sizes[name] for name in dims]
    columns = {name: np.full(shape, np.nan) for name in FIGURES}
    columns |= {name: np.zeros(shape, dtype=np.int64) for name in COUNTS}
    caveats: dict[str, list[str]] = {}
    for index in np.ndindex(*shape):
        part = dataset.isel(dict(zip(dims, index, strict=True)))
        allowed = _quotas_between(values_over(part["quota"], "quota"), between)
        found = _find_best(part, allowed, bootstrap)
        for name, value in found.items():
            columns[name][index] = value
        for caveat in _caveats(found, part.sizes.get("profile", 1)):
            caveats.setdefault(caveat, []).append(describe(slices.setting_of(part)))
    for caveat, affected in caveats.items():
        where = f" ({affected[0]})" if affected[0] else ""
        if len(affected) > 1:
            where = f" in {len(affected):,} settings, such as {affected[0]}"
        warnings.warn(f"best_quota{where}: {caveat}", WhalepowerWarning, stacklevel=2)
    return xr.Dataset(
        {
            name: (dims, columns[name], {"long_name": text})
            for name, text in (FIGURES | COUNTS).items()
        },
        coords=settings.drop_vars("quota", errors="ignore").coords,
        attrs={"statistic": statistic, "between": list(between), "confidence": confidence},
    )


def _quotas_between(quotas: np.ndarray, between: Sequence[float]) -> np.ndarray:
    try:
        low, high = map(float, between)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 <= low <= high <= 1:
        raise InputError(
            f"between is {between!r}. Give two fractions, the lower first: (0.5, 1) is 50% and up."
        )
    allowed = (quotas >= low - QUOTA_ROUNDING) & (quotas <= high + QUOTA_ROUNDING)
    if not allowed.any():
        raise InputError(
            f"No quota lies between {low:g} and {high:g}. "
            f"The dataset's run from {quotas.min():g} to {quotas.max():g}."
        )
    return allowed


def _find_best(part: xr.Dataset, allowed: np.ndarray, bootstrap: Bootstrap) -> dict[str, float]:
    """The figures of one setting. Where no quota is best, there is only the count of profiles."""
    setting, quotas = SettingJobs(part), values_over(part["quota"], "quota")
    if not (done := setting.done).any():
        return {"profiles": 0}
    found = setting.scores(bootstrap)
    scores = found.score
    tied = lowest(np.where(allowed, scores, np.inf))
    if not tied.any():
        return {"profiles": done.sum()}
    ties = np.flatnonzero(tied).tolist()
    best = min(ties, key=lambda i: (round(abs(quotas[i] - 0.5), QUOTA_DECIMALS), quotas[i]))
    candidates = allowed.copy()
    if _is_symmetric(part):
        candidates &= ~_mirrored(quotas, allowed, quotas[best])
    contenders = np.flatnonzero(candidates)
    contenders = contenders[can_win(found.lowest[contenders], found.highest[contenders])]
    low, high = bootstrap.interval(quotas[contenders], setting.variances(contenders))
    mirror = round(1 - quotas[best], QUOTA_DECIMALS)
    at_mirror = scores[np.abs(quotas - mirror) < QUOTA_ROUNDING]
    # These quotas have a biased score, and without the bias they could be the best.
    biased = bias.is_biased(scores, found.high) & (found.low <= found.high[best])
    return {
        "best_quota": quotas[best],
        "interval_low": min(low, quotas[tied & candidates].min()),
        "interval_high": max(high, quotas[tied & candidates].max()),
        "mirror_quota": mirror,
        "sz_quota": (1 + _median(np.sqrt(_concentration(part)[done]))) / 2,
        "ratio_variance": scores[best],
        "mirror_variance": at_mirror[0] if at_mirror.size else np.nan,
        "ratio_mean": _median_at(part, setting, "ratio_mean", best),
        "error": _median_at(part, setting, "error", best),
        "tied_quotas": len(np.unique(quotas[tied & candidates])) - 1,
        "profiles": done.sum(),
        "no_swing": np.isinf(setting.variances(np.array([best]))).sum(),
        "biased_quotas": (biased & allowed).sum(),
    }


def _mirrored(quotas: np.ndarray, allowed: np.ndarray, best: float) -> np.ndarray:
    """Mark the quotas on the other side of 0.5 from the best whose mirror is allowed too.

    In a symmetric vote each ties with its mirror. In the bootstrap they would win half of the
    resamples by rounding alone, and the interval would span the worse quotas in between.
    """
    across = quotas > 0.5 if best <= 0.5 else quotas < 0.5
    mirrors = (1 - quotas).round(QUOTA_DECIMALS)
    return across & np.isin(mirrors, quotas[allowed].round(QUOTA_DECIMALS))


def _is_symmetric(part: xr.Dataset) -> bool:
    """Whether Yes and No are alike, so that a quota and its mirror give the same power."""
    spec, one_sided = part.attrs.get("spec", {}), {"approval", "turnout", "quorum"}
    if (
        "rule" in part.attrs
        or spec.get("rule")
        or "fit" in spec
        or one_sided & spec.get("by_body", {}).keys()
    ):
        return False
    return _are_default(part, *one_sided)


def _are_default(part: xr.Dataset, *names: str) -> bool:
    return all(np.all(_parameter(part, name) == (PARAMETERS[name].default or 0)) for name in names)


def _parameter(part: xr.Dataset, name: str) -> np.ndarray:
    """A chance by voter is NaN for those whom the period does not list, and they are left out."""
    values = np.asarray(part.coords.get(name, part.attrs.get(name, PARAMETERS[name].default or 0)))
    return values[~np.isnan(values)] if values.ndim and values.dtype.kind == "f" else values


def _concentration(part: xr.Dataset) -> np.ndarray:
    """Each profile's sum of squared weight shares (the Herfindahl index)."""
    if "weight_concentration" in part:
        return values_over(part["weight_concentration"], "profile")
    if "share" not in part or not _are_default(part, *(OF_REFORM.keys() - {"exponent"})):
        return np.full(part.sizes.get("profile", 1), np.nan)
    share = values_over(part["share"], "profile", "voter")
    weight = np.where(share > 0, share ** float(_parameter(part, "exponent")), 0)
    with np.errstate(invalid="ignore"):
        return herfindahl_index(weight)


def _median_at(part: xr.Dataset, setting: SettingJobs, name: str, quota: int) -> float:
    has_it = slices.has_summary(part, name)
    return _median(setting.read(name, np.array([quota]))[0]) if has_it else np.nan


def _median(values: np.ndarray) -> float:
    """The median of the finite values."""
    return float(slices.quantiles(values[None], [0.5]).item())


def _caveats(found: dict[str, float], profiles: int) -> Iterator[str]:
    """What a researcher should know before quoting a setting's result."""
    if found["profiles"] < profiles:
        yield "unfinished profiles were left out, and `profiles` counts the rest"
    if "best_quota" not in found:
        if found["profiles"]:
            yield "no quota is best, since at each one nobody swings in too many profiles"
        return
    if found["tied_quotas"]:
        yield "other quotas do as well as best_quota, and the interval covers them"
    # An error of e in the ratios can add as much as e squared to their variance.
    if found["error"] > max(np.sqrt(found["ratio_variance"]) / 2, NEGLIGIBLE_ERROR):
        yield (
            "numerical error may make up a quarter or more of the lowest variance, so the choice "
            'is unsure: use method "auto" or a lower tolerance'
        )
    elif found["biased_quotas"]:
        yield f"rough jobs may bias the lowest variances {bias.EXTENT}: {bias.REMEDY}"
    if found["ratio_mean"] < LOWEST_FAIR_MEAN or found["ratio_mean"] > HIGHEST_FAIR_MEAN:
        yield (
            "the variance is lowest where ratio_mean is far from 1, so voters are treated alike "
            "there, but not in proportion to stake"
        )
