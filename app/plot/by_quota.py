"""Balance against quota, with quantile bands over profiles."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis import slices
from whalepower.analysis.labels import label
from whalepower.analysis.slices import WITHIN_SETTING, Results, Summary
from whalepower.errors import InputError
from whalepower.plot import layers, notes, uncertainty, unlisted
from whalepower.plot.style import PALETTE
from whalepower.plot.widgets import series, with_widgets

VARIABLES = ("ratio_variance", "ratio_mean", "error")
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
# Quota 0 or 1 is left off the scale if its value is this many times above all the others.
OUTLIER_FACTOR = 100


def balance(dataset: Results, *, variable: str = "ratio_variance", by: str | None = None) -> Any:
    """Plot balance against quota: the median over profiles, in bands of the middle 50% and 90%.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it.
    variable
        ``"ratio_variance"`` (0 is perfect balance), ``"ratio_mean"`` or ``"error"``.
    by
        A dimension to draw in colours, each with only its 50% band. The others become widgets.

    Examples
    --------
    >>> plot = wp.plot.balance(wp.banzhaf([5, 3, 2, 1], [0.3, 0.5, 0.7]))
    """
    dataset = slices.as_jobs(dataset)
    if variable not in VARIABLES:
        raise InputError(f"variable is {variable!r}. Choose from {', '.join(VARIABLES)}.")
    slices.require_summary(dataset, variable)
    draw = partial(_draw, variable=variable, by=by)
    return with_widgets(dataset, draw, shown=WITHIN_SETTING, by=by)


def _draw(part: xr.Dataset, *, variable: str, by: str | None) -> hv.Overlay:
    parts = dict(series(unlisted.left_out(part), by))
    summaries = {name: slices.read_summary(one, variable) for name, one in parts.items()}
    levels = [slices.quantiles(summary.values.T, LEVELS) for summary in summaries.values()]
    alone, profiles = len(summaries) == 1, part.sizes.get("profile", 1)
    shown = np.concatenate([found if alone else found[1:-1] for found in levels])
    shown, off_scale = _without_outliers(shown, slices.values_over(part["quota"], "quota"))
    axis = layers.LogAxis([shown], including=[1.0] if variable == "ratio_mean" else [])
    bands, lines, errors, of_bands = [], [], [], []
    for (name, summary), found, colour in zip(summaries.items(), levels, PALETTE, strict=False):
        order = np.argsort(summary.quotas)
        drawn = order[np.isfinite(found[2, order])]
        quotas = summary.quotas[drawn]
        p05, p25, median, p75, p95 = axis.place_zeros(found[:, drawn])
        if profiles > 1 and alone:
            outer = {"quota": quotas, variable: p05, "upper": p95}
            bands.append(layers.band(outer, "Middle 90%", colour, alpha=0.15))
        if profiles > 1:
            inner = {"quota": quotas, variable: p25, "upper": p75}
            legend, alpha = ("Middle 50%", 0.3) if alone else ("", 0.15)
            bands.append(layers.band(inner, legend, colour, alpha=alpha))
        columns = {
            "quota": quotas,
            variable: median,
            f"true_{variable}": found[2, drawn],
            "profiles": np.isfinite(summary.values).sum(axis=0)[drawn],
        }
        # A line through one or two quotas would hide how little it rests on.
        draw = layers.line if len(order) > 2 else layers.dots
        lines.append(draw(columns, name or ("Median" if profiles > 1 else ""), colour))
        ends = ends_by_quota(parts[name], variable, summary)[..., drawn]
        errors.append(uncertainty.Bars(quotas, ends[:, 2], colour))
        of_bands.append(note_on_bands(ends if alone else ends[:, 1:-1], axis.limits))
    return layers.power_figure(
        hv.Overlay([*bands, *lines]),
        part,
        [
            *summary_notes(list(summaries.values()), profiles),
            unlisted.note(part),
            off_scale,
            axis.note,
            *of_bands,
        ],
        errors,
        by_voter=False,
        xlabel=label("quota"),
        ylabel=label(variable),
        xlim=quota_span(part["quota"].values),
        ylim=axis.limits,
        logy=True,
    )


def ends_by_quota(part: xr.Dataset, variable: str, summary: Summary) -> np.ndarray:
    """How far numerical error may move each of the `LEVELS`, over (end, level, quota)."""
    errors = uncertainty.error_of_summary(part, variable, summary.values)
    return uncertainty.ends_of_quantiles(summary.values.T, errors.T, LEVELS)


def note_on_bands(ends: np.ndarray, limits: layers.Limits) -> str:
    """Only the median has bars, and a few rough profiles can move a band but leave the median."""
    is_seen = uncertainty.is_visible(ends, limits, log=True)
    is_unmarked = (is_seen.any(axis=0) & ~is_seen[len(is_seen) // 2]).any()
    return "numerical error may move a band where the median has no bar" * bool(is_unmarked)


def _without_outliers(levels: np.ndarray, quotas: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the levels that should set the range of the axis, and a note on any others.

    Under unanimity the smallest holder has as much power as the largest. The value at that one
    quota can be ten decades above the others, whose curve would then look flat.
    """
    ends = (quotas == 0) | (quotas == 1)
    top = np.nanmax(levels[:, ~ends], initial=0)
    outliers = ends & (levels > OUTLIER_FACTOR * top).any(axis=0)
    if top == 0 or not outliers.any():
        return levels, ""
    return levels[:, ~outliers], f"quota {quotas[outliers][0]:g} runs off the scale"


def quota_span(quotas: np.ndarray) -> tuple[float, float]:
    margin = 0.02 * (np.ptp(quotas) or 1)
    return float(quotas.min() - margin), float(quotas.max() + margin)


def summary_notes(summaries: list[Summary], profiles: int) -> list[str]:
    left_out = 0
    for summary in summaries:
        counted = np.isfinite(summary.values)
        # A quota where nobody ever swings is simply not drawn, and biases no median.
        left_out += int((summary.done & ~counted)[:, counted.any(axis=0)].sum())
    what = "median and middle 50% of " if len(summaries) > 1 else ""
    counts = [f"{what}{profiles:,} profiles"] if profiles > 1 else []
    return [*counts, *notes.on_jobs([summary.done for summary in summaries], left_out)]
