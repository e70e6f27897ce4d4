"""Power, ratio and concentration against time."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from whalepower.analysis import slices
from whalepower.analysis.concentration import concentration
from whalepower.analysis.labels import label
from whalepower.analysis.slices import Results, values_over
from whalepower.core.parameters import PARAMETERS
from whalepower.core.periods import places_by_name
from whalepower.errors import InputError
from whalepower.plot import layers, notes, unlisted
from whalepower.plot.concentration import require_all_voters
from whalepower.plot.style import PALETTE
from whalepower.plot.uncertainty import Bars, ends_of
from whalepower.plot.widgets import at_quota, with_widgets

Holders = int | str | Sequence[Hashable]
MEASURES = {
    "nakamoto": "Fewest holders who together have {:.3g}%",
    "hhi": "Herfindahl-Hirschman index",
    "gini": "Gini coefficient",
    "theil": "Theil index",
}
HALF = 0.5
MAX_LINES = len(PALETTE)
_NO_PERIODS = {*PARAMETERS, *slices.WITHIN_SETTING, "body", "of", "threshold"}
_NO_PERIODS |= {"fund", "alpha", "sigma", "shape", "n"}
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:.*)?)?")
_HEADROOM = 1.06
_MAX_TICKS = 12  # up to so many epochs get a tick each, so that none falls between two
_DODGE = 0.4  # the dots of one token are spread over this part of the way to the next


@dataclass(frozen=True)
class Lines:
    """Each line's name and its value in every period, with the words for the axis and the title.

    `ends` says how far numerical error may move the values, over (end, line, period).
    """

    values: list[tuple[str, np.ndarray]]
    ends: np.ndarray
    label: str
    notes: list[str]


def over_time(
    result: Results,
    what: str = "power",
    *,
    holders: Holders = MAX_LINES,
    measure: str = "nakamoto",
    threshold: float | None = None,
    quota: float | None = None,
) -> Any:
    """Plot power, ratio or concentration against the epoch, date or token that ``by`` named.

    A line has a gap where its holder is not listed, or where its measure cannot be known. Tokens
    have no order, so their dots are not joined. Other dimensions become widgets.

    Parameters
    ----------
    result
        What `power` returns with ``by``, or a store with periods. For ``"concentration"``, it may
        also be what `concentration` returns.
    what
        ``"power"``, each holder's share of all power; ``"ratio"``, their power over their share of
        stake; or ``"concentration"``, of stake and of power.
    holders
        The names of up to 8 holders, or how many to draw of those with the largest mean share.
    measure
        Of concentration: ``"nakamoto"``, ``"hhi"``, ``"gini"`` or ``"theil"``.
    threshold
        The share for the Nakamoto count. Left out, it is one half, or the nearest that is held.
    quota
        One quota. Left out, it becomes a widget.

    Examples
    --------
    >>> import polars as pl
    >>> table = pl.DataFrame({"epoch": [1, 1, 2, 2], "voter": [*"abab"], "stake": [5, 3, 4, 4]})
    >>> plot = wp.plot.over_time(wp.power(table, 0.6, by="epoch"), "ratio")
    """
    for name, value, choices in (
        ("what", what, ("power", "ratio", "concentration")),
        ("measure", measure, tuple(MEASURES)),
    ):
        if value not in choices:
            raise InputError(f"{name} is {value!r}. Choose from {', '.join(choices)}.")
    dataset = slices.as_dataset(result)
    period = period_of(dataset)
    if period not in dataset.dims:
        raise InputError(
            "This needs several periods. Give by to wp.power, as in by='epoch', and keep that "
            "dimension when you select."
        )
    is_measured = measure in dataset
    if is_measured and what != "concentration":
        raise InputError("These are measures of concentration: give what='concentration'.")
    if not is_measured or quota is not None:
        dataset, _ = at_quota(dataset, quota, None)
    if not is_measured:
        slices.require_voters(dataset)
    if what == "concentration":
        find = partial(of_concentration, measure=measure, threshold=threshold)
    else:
        find = partial(of_holders, what=what, holders=_checked(holders, dataset))
    draw = partial(_draw, find=find, period=str(period), is_ratio=what == "ratio")
    return with_widgets(dataset, draw, shown=(str(period), "voter", "of", "threshold"))


def period_of(dataset: xr.Dataset) -> str | None:
    """The name of the periods. A variable has lost the attribute, so its dimensions must tell."""
    others = [str(name) for name in dataset.dims if name not in _NO_PERIODS]
    return dataset.attrs.get("by") or (others[0] if len(others) == 1 else None)


def places_in_time(labels: np.ndarray) -> np.ndarray | None:
    """Numbers or times. Names, such as those of tokens, have no place in time."""
    if labels.dtype.kind in "iufM":
        return labels
    if all(_ISO_DATE.fullmatch(str(each)) for each in labels):
        times = pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
        return None if times.hasnans else times.tz_localize(None).to_numpy()
    return None


def of_holders(
    part: xr.Dataset, period: str, *, what: str, holders: int | list[str] = MAX_LINES
) -> Lines:
    """The power or the ratio of the holders who are named, or of the largest."""
    part = slices.read(
        part, ("share", "ratio", "normalized", "normalized_error", "method", *slices.ERRORS)
    )
    said = [*_unfinished(part), unlisted.note(part)]
    part = unlisted.left_out(part)
    power = part["normalized"] if "normalized" in part else part["ratio"] * part["share"]
    shown = part["ratio"], slices.errors_of(part)
    if what == "power":
        shown = power, part.get("normalized_error", shown[1] * part["share"])
    shape = part.sizes[period], part.sizes.get("voter", 1)
    share, found, error, names = (
        np.broadcast_to(values_over(each, period, "voter"), shape)
        for each in (part["share"], *shown, _names(part))
    )
    everyone, places = places_by_name(names.tolist())
    shares, values, errors = np.full((3, len(everyone), len(places)), np.nan)
    for at, own in enumerate(places):
        shares[own, at], values[own, at], errors[own, at] = share[at], found[at], error[at]
    listed = np.flatnonzero((shares > 0).any(axis=1))
    listed = listed[np.argsort(-np.nansum(shares[listed], axis=1), kind="stable")]
    if isinstance(holders, int):
        chosen = listed[:holders].tolist()
        said.insert(0, f"the {holders} with the largest mean stake share" * (holders < len(listed)))
    else:
        chosen = [at for at in listed if str(everyone[at]) in holders][:MAX_LINES]
        said.append("some of the named have no stake here" * (len(chosen) < len(holders)))
    if np.isnan(shares[chosen]).any() and not _unfinished(part):
        said.append("a holder has a gap where not listed")
    if silent := int(((share > 0).any(axis=1) & np.isnan(found).all(axis=1)).sum()):
        said.append(f"no result in {silent:,} of {len(places):,} periods")
    lines = [(str(everyone[at]), values[at]) for at in chosen]
    ends = ends_of(values[chosen], errors[chosen])
    return Lines(lines, ends, power_label(part) if what == "power" else label("ratio"), said)


def power_label(dataset: xr.Dataset) -> str:
    """A store keeps only ratios and shares, and under a rule those are within a body."""
    has_rule = "rule" in dataset.attrs or "rule" in dataset.attrs.get("spec", {})
    is_of_body = has_rule and "normalized" not in dataset
    return "Share of the power in the holder's body" if is_of_body else "Share of all power"


def _checked(holders: Holders, dataset: xr.Dataset) -> int | list[str]:
    """How many holders to draw, or their names."""
    wanted = [holders] if isinstance(holders, str) else np.array(holders, object).tolist()
    if not 0 < (wanted if isinstance(wanted, int) else len(wanted)) <= MAX_LINES:
        raise InputError(f"Give 1 to {MAX_LINES} holders. A reader cannot tell more apart.")
    if isinstance(wanted, int):
        return wanted
    known = set(map(str, _names(dataset).values.flat))
    if unknown := [name for name in wanted if str(name) not in known]:
        raise InputError(f"No holder is called {unknown[0]!r}. Choose from the result's `name`.")
    return list(dict.fromkeys(map(str, wanted)))


def _names(part: xr.Dataset) -> xr.DataArray:
    return part["name" if "name" in part.coords else "voter"]


def of_concentration(
    part: xr.Dataset, period: str, *, measure: str, threshold: float | None = None
) -> Lines:
    """One measure, for stake and for power. `part` is a result, or its measures already."""
    said = _unfinished(part)
    if measure not in part:
        part = slices.read(part, ("share", "ratio", *slices.ERRORS))
        require_all_voters(part, "A measure of concentration")
        part = concentration(_tilted(part), [HALF if threshold is None else threshold])
    if "threshold" in part.coords:
        levels = np.atleast_1d(part["threshold"].values)
        at = abs(levels - HALF).argmin()
        at = at if threshold is None else slices.locate(part, "threshold", threshold)
        part, threshold = part.isel(threshold=at, missing_dims="ignore"), levels[at]
    tilted = values_over(part[measure], "tilt", "of", period).astype(float)
    values, part = tilted[0], part.isel(tilt=0, missing_dims="ignore")
    names = np.atleast_1d(part["of"].values) if "of" in part.coords else [""]
    is_partial = np.zeros(values.shape, bool)
    if "unlisted" in part:
        left_out = values_over(part["unlisted"], "of", period)
        is_partial = left_out > 0
        # The first row is that of stake, unless only power was measured.
        said.append(unlisted.in_words(left_out[0], str(names[0]) or "total"))
    for marks, words in (
        (np.isnan(values) & is_partial, "this measure is unknown"),
        (is_partial & (measure == "hhi"), "only a lower bound is known"),
        (np.isnan(values) & ~is_partial, "no result"),
    ):
        if periods := int(marks.any(axis=0).sum()):
            said.append(f"{words} in {periods:,} of {values.shape[1]:,} periods")
    lines = [(str(name).capitalize(), row) for name, row in zip(names, values, strict=True)]
    ends = np.stack([np.fmin.reduce(tilted), np.fmax.reduce(tilted)])
    return Lines(lines, ends, MEASURES[measure].format(100 * (threshold or HALF)), said)


def _tilted(part: xr.Dataset) -> xr.Dataset:
    """Along `tilt`, the result itself, and with its errors for and against the most powerful."""
    error = slices.errors_of(part)
    if not (error > 0).any():
        return part
    # No share of power is off by more than 1, which also bounds an error that is not known.
    error = xr.ufuncs.fmin(error, 1 / part["share"].where(part["share"] > 0))
    power = part["ratio"] * part["share"]
    # More power for a voter who is above this mean makes power more concentrated.
    shift = error.where(power >= (power**2).sum("voter"), -error)
    ratio = part["ratio"] + xr.DataArray([0, 1, -1], dims="tilt") * shift
    return part.assign(ratio=ratio.clip(0).astype(part["ratio"].dtype))


def _unfinished(part: xr.Dataset) -> list[str]:
    if "method" not in part or part["method"].dtype.kind not in "iuf":
        return []
    return list(notes.on_jobs([part["method"].values > 0], 0))


def _draw(part: xr.Dataset, *, find: Any, period: str, is_ratio: bool) -> hv.Overlay:
    lines, labels = find(part, period), part[period].values
    times = places_in_time(labels)
    x = np.arange(len(labels)) if times is None else times
    order, xlim = np.argsort(x), (-0.5, len(x) - 0.5) if times is None else span(x)
    everything = np.concatenate([[], *(values for _, values in lines.values)])
    axis = layers.LogAxis([everything], including=[1.0])
    top = _HEADROOM * (np.nanmax(everything, initial=0) or 1)
    elements = [layers.guide({"period": xlim, "value": [1.0, 1.0]})] if is_ratio else []
    errors = []
    for at, ((name, values), colour) in enumerate(zip(lines.values, PALETTE, strict=False)):
        columns = {
            "period": x[order] + dodge(at, len(lines.values)) if times is None else x[order],
            "value": (axis.place_zeros(values) if is_ratio else values)[order],
            "true_period": labels[order].astype(str),
            "true_value": values[order],
            "holder": name,
        }
        name = layers.short(name)
        errors.append(Bars(columns["period"], lines.ends[:, at, order], colour))
        if times is not None:
            # Stake is dashed, so that power shows where the two coincide.
            elements.append(layers.line(columns, name, colour, dashed=name == "Stake"))
        # A period between two gaps has no line, so each has a dot too.
        elements.append(layers.dots(columns, name, colour, size=9 if times is None else 5))
    part = part.drop_vars([period, "threshold", "name", "voter", "is_unlisted"], errors="ignore")
    finish: Any = partial(layers.power_figure, part=part, errors=errors)
    if not ("ratio" in part or "approval" in part.coords or "of" in part.dims):
        finish = layers.figure  # Measures of stake alone rest on no model, and have no error.
    plot = finish(
        hv.Overlay(elements or [layers.guide({"period": xlim, "value": [np.nan] * 2}, "")]),
        said=[notes.on_setting(part), *lines.notes, axis.note * is_ratio],
        xlabel=layers.as_plain(period),
        ylabel=lines.label,
        xlim=xlim,
        ylim=axis.limits if is_ratio else (-0.02 * top, top),
        logy=is_ratio,
    )
    if times is None:
        return layers.with_text_ticks(plot, "xticks", list(enumerate(map(layers.short, labels))))
    if times.dtype.kind in "iu" and np.ptp(times) < _MAX_TICKS:
        return layers.with_text_ticks(plot, "xticks", [(at, str(at)) for at in times.tolist()])
    return plot


def span(places: np.ndarray) -> tuple[Any, Any]:
    """The limits of an axis of numbers or of times."""
    margin = np.ptp(places) / 50 or (np.timedelta64(1, "D") if places.dtype.kind == "M" else 1)
    return places.min() - margin, places.max() + margin


def dodge(line: int, lines: int) -> float:
    """How far to move a line's dots aside, so that equal values do not hide one another."""
    return _DODGE * ((line + 0.5) / lines - 0.5)
