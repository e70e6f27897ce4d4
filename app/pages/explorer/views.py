"""The views. Each turns the results of one setting into layers, with the figures of `wp.plot`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from whalepower.analysis import slices
from whalepower.analysis.labels import label, show
from whalepower.pages.explorer.axes import as_numbers
from whalepower.plot import by_period, notes, uncertainty, unlisted
from whalepower.plot.boxes import box_levels, rank_groups, read_sample
from whalepower.plot.by_quota import LEVELS, ends_by_quota, summary_notes
from whalepower.plot.by_rank import MAX_COLOUR_RATIO, quota_edges, rank_rows, unsure_cells
from whalepower.plot.concentration import lorenz_curves, note_on_start
from whalepower.plot.layers import short
from whalepower.plot.style import PALETTE

Columns = dict[str, np.ndarray]
MARKS_OF_ERROR = "errors", "stipple"
# Where a box's error bars stand. The box of a second setting needs the room beyond.
_BESIDE_A_BOX = 0.18, 0.22


@dataclass(frozen=True)
class Layer:
    """Marks of one kind. Their places are `x`, `left` and `right`, and `y`, `low` and `high`."""

    kind: Literal[
        "dots", "line", "curve", "dashes", "band", "whiskers", "boxes", "cells", "errors", "stipple"
    ]
    places: Columns
    tips: Columns = field(default_factory=dict)  # what shows on hover
    name: str = ""  # in the legend
    colour: str = ""  # in place of the setting's


Drawing = tuple[list[Layer], list[str]]  # the layers, and notes on them


@dataclass(frozen=True)
class View:
    """`picks` says whether the user chooses one profile, one quota, both or neither.

    Only a view that `counts_unlisted` gets the crowd that completes a partial list.
    """

    title: str
    hint: str
    x: str
    y: str
    picks: tuple[str, ...]
    draw: Callable[[xr.Dataset], Drawing]
    counts_unlisted: bool = False
    marks: str = notes.BARS  # what its marks of error mean

    def drawing(self, part: xr.Dataset) -> Drawing:
        if self.counts_unlisted:
            return self.draw(part)
        layers, said = self.draw(unlisted.left_out(part))
        return layers, [*said, unlisted.note(part)]


def _errors(x: np.ndarray, ends: np.ndarray, colour: str = "") -> Layer:
    return Layer("errors", {"x": x, "low": ends[0], "high": ends[1]}, colour=colour)


def _ratios(part: xr.Dataset) -> Drawing:
    voters = slices.read_profile(part)
    ratio = voters.ratio[0].astype(float)
    tips = {} if voters.names is None else {"Name": voters.names}
    tips |= {"Rank": voters.rank, label("share"): voters.share, label("ratio"): ratio}
    if "ratio_error" in part:
        tips["Error"] = voters.error[0]
    errors = _errors(voters.share, uncertainty.ends_of(ratio, voters.error[0]))
    return [errors, Layer("dots", {"x": voters.share, "y": ratio}, tips)], []


def _lorenz(part: xr.Dataset) -> Drawing:
    curves, _ = lorenz_curves(part)
    layers = [_errors(curves["power"].points["voters"], curves["power"].ends)]
    for name, curve in curves.items():
        x, y = curve.points.values()
        tips = {"Share of voters": x, "Share that they hold": y}
        layers.append(Layer("curve" if name == "power" else "dashes", {"x": x, "y": y}, tips, name))
    ginis = (f"{curve.gini} for {name}" for name, curve in curves.items())
    return layers, [f"the Gini coefficient is {' and '.join(ginis)}", note_on_start(part)]


def _by_quota(part: xr.Dataset, variable: str) -> Drawing:
    summary = slices.read_summary(part, variable)
    order = np.argsort(summary.quotas)
    quotas, values = summary.quotas[order], summary.values[:, order]
    p05, p25, median, p75, p95 = slices.quantiles(values.T, LEVELS)
    tips = {"Quota": quotas, label(variable): median}
    errors = _errors(quotas, ends_by_quota(part, variable, summary)[:, 2, order])
    layers = [errors, Layer("line", {"x": quotas, "y": median}, tips)]
    empty = quotas[np.isnan(median) & summary.done[:, order].any(axis=0)]
    listed = ", ".join(map(show, empty))
    left_out = [f"no swing was found at quota {listed}, so that is not drawn"] * bool(listed)
    if len(values) == 1:
        return layers, [*notes.on_jobs([summary.done], 0), *left_out]
    tips["Profiles"] = np.isfinite(values).sum(axis=0)
    bands = [Layer("band", {"x": quotas, "low": a, "high": b}) for a, b in ((p05, p95), (p25, p75))]
    counts = ", ".join(summary_notes([summary], len(values)))
    return [*bands, *layers], [f"the line and the bands are {_SPREAD} of {counts}", *left_out]


def _spread(part: xr.Dataset, variable: str) -> Drawing:
    part = part.isel(quota=0, missing_dims="ignore")
    sample, _ = read_sample(part, variable)
    values, groups = sample[0], {"all": sample}
    if variable == "ratio":
        groups = dict(rank_groups(sample, slices.ranks(part)))
    (p05, p25, median, p75, p95), bars = box_levels(groups.values(), _BESIDE_A_BOX)
    x = np.arange(len(groups), dtype=float)
    tips = {"Ranks": np.array(list(groups), object), "Median": median}
    tips |= {"5%": p05, "25%": p25, "75%": p75, "95%": p95}
    layers = [
        _errors(*bars),
        Layer("whiskers", {"x": x, "low": p05, "high": p95}),
        Layer("boxes", {"x": x, "low": p25, "high": p75}),
        Layer("dots", {"x": x, "y": median}, tips),
    ]
    counted = np.isfinite(values).any(axis=1).sum()
    return layers, [f"{counted:,} of {len(values):,} profiles have a result"] * (len(values) > 1)


def _heatmap(part: xr.Dataset) -> Drawing:
    voters = slices.read_profile(part)
    quotas, order = np.unique(voters.quotas, return_index=True)
    (ranks, ratios, errors), edges = rank_rows(voters), quota_edges(quotas)
    row, column = np.indices(ratios[:, order].shape).reshape(2, -1)
    first, last = np.ceil(ranks[:-1]).astype(int), ranks[1:].astype(int)
    holders = [f"{a:,}" if a == b else f"{a:,} to {b:,}" for a, b in zip(first, last, strict=True)]
    if voters.names is not None:
        for alone in np.flatnonzero(first == last):
            holders[alone] += f": {voters.names[first[alone] - 1]}"
    places = {"x": quotas[column], "left": edges[column], "right": edges[column + 1]}
    places |= {"low": ranks[row], "high": ranks[row + 1]}
    tips = {"Rank": np.array(holders, object)[row], "Quota": quotas[column]}
    tips[label("ratio")] = ratios[:, order].ravel()
    grey = "grey cells have no result: nobody swings, no stake, or not computed yet"
    ends = uncertainty.ends_of(ratios, errors)[..., order]
    x, y = unsure_cells(edges, ranks, ends, MAX_COLOUR_RATIO)
    layers = [Layer("cells", places, tips), Layer("stipple", {"x": x, "y": y})]
    return layers, [grey] * bool(np.isnan(ratios).any())


def _by_period(part: xr.Dataset, find: Callable[..., by_period.Lines], by: str) -> Drawing:
    lines, labels = find(part, by), part[by].values
    times = by_period.places_in_time(labels)
    x = np.arange(len(labels), dtype=float) if times is None else as_numbers(times)
    layers, order = [], np.argsort(x)
    for at, ((name, values), colour) in enumerate(zip(lines.values, PALETTE, strict=False)):
        aside = by_period.dodge(at, len(lines.values)) if times is None else 0
        places = {"x": x[order] + aside, "y": values[order]}
        tips = {"Name": np.full(len(x), name, object), "Period": labels[order].astype(str)}
        tips[lines.label] = values[order]
        layers.append(_errors(places["x"], lines.ends[:, at, order], colour))
        layers.append(Layer("dots" if times is None else "line", places, tips, short(name), colour))
    return layers, lines.notes


def fitting(views: dict[str, View], by: str | None, *, is_partial: bool) -> dict[str, View]:
    """The views of a source that has voters, with those against time if it has periods."""
    if is_partial:
        hint = "The steeper a curve is at its right end, the more the largest holders have."
        views = views | {"lorenz": replace(views["lorenz"], x="listed", hint=hint)}
    return views | {
        f"{name}-over-time": View(
            f"{title} by {by}",
            f"{hint} A second setting has dotted lines and smaller dots.",
            *("period", y, ("profile", "quota"), partial(_by_period, find=find, by=by)),
            counts_unlisted=True,
        )
        for name, (title, hint, y, find) in _OVER_TIME.items()
        if by
    }


def _against_quota(title: str, hint: str, variable: str) -> View:
    draw = partial(_by_quota, variable=variable)
    return View(f"{title} against quota", hint, "quota", variable, (), draw)


_SPREAD = "the median and the middle 50% and 90%"
VIEWS = {
    "ratio": View(
        "Ratio against stake share",
        "Each dot is a holder. Those above the dashed line have more power than stake.",
        *("share", "ratio", ("profile", "quota"), _ratios),
    ),
    "lorenz": View(
        "Lorenz curves",
        "The further a curve sags below the diagonal, the more the largest holders have.",
        *("voters", "held", ("profile", "quota"), _lorenz),
        counts_unlisted=True,
    ),
    "spread": View(
        "Spread at one quota",
        f"Power over stake share in each group of holders: {_SPREAD}.",
        *("rank_group", "ratio", ("quota",), partial(_spread, variable="ratio")),
        marks=notes.BARS_OF_BOXES,
    ),
    "heatmap": View(
        "Quota by rank",
        "Red holders have a larger share of power than of stake, and blue ones a smaller.",
        *("quota", "rank", ("profile",), _heatmap),
        marks=notes.DOTS,
    ),
    "balance": _against_quota(
        "Balance",
        "The lower the line, the more alike is each holder's power per coin.",
        "ratio_variance",
    ),
    "mean": _against_quota(
        "Mean ratio", "Above 1, the average holder has more power than stake.", "ratio_mean"
    ),
    "error": _against_quota(
        "Error", "How far the computed ratios may be off. An exact result has error 0.", "error"
    ),
}
_OVER_TIME = {
    what: (what.capitalize(), hint, y, partial(by_period.of_holders, what=what))
    for what, y, hint in (
        ("power", "power_share", "Each colour is one of the largest holders."),
        ("ratio", "ratio", "Holders above the dashed line have more power than stake."),
    )
} | {
    measure: (title, hint, measure, partial(by_period.of_concentration, measure=measure))
    for measure, title, hint in (
        ("nakamoto", "Nakamoto count", "The lower it is, the fewer holders have half of all."),
        (
            "hhi",
            "Herfindahl-Hirschman index",
            "The sum of the squared shares. One holder alone has 1.",
        ),
        (
            "gini",
            "Gini coefficient",
            "It is 0 if all holders are equal, and near 1 if one has all.",
        ),
    )
}
# A store that keeps only summaries has no voters to draw.
SUMMARY_VIEWS = {name: VIEWS[name] for name in ("balance", "mean", "error")} | {
    "spread": View(
        "Spread at one quota",
        f"The variance of the holders' ratios, over all profiles: {_SPREAD}.",
        *("setting", "ratio_variance", ("quota",), partial(_spread, variable="ratio_variance")),
        marks=notes.BARS_OF_BOXES,
    )
}
