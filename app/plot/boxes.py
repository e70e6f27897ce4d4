"""The spread of results at one quota, as boxes."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis import slices
from whalepower.analysis.labels import label
from whalepower.analysis.slices import Results
from whalepower.errors import InputError
from whalepower.plot import layers, notes, uncertainty, unlisted
from whalepower.plot.by_quota import LEVELS, VARIABLES
from whalepower.plot.style import BLUE
from whalepower.plot.widgets import Quotas, at_quota, series, value_of, with_widgets

MAX_BOXES = 30  # more would leave no room for their labels
# The last rank in each group of voters that shares a box.
GROUP_ENDS = (1, 3, 10, 30, 100, 1000, 10_000, 100_000, np.inf)
# How far to the right of a box's middle its first and its last error bar stand.
_BESIDE_A_BOX = 0.3, 0.46


def spread(
    dataset: Results, *, quota: Quotas = None, variable: str | None = None, by: str | None = None
) -> Any:
    """Plot the spread at one quota, over all profiles: the median, the middle 50% and 90%.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it.
    quota
        One quota, or a few with a box each. Left out, it becomes a widget.
    variable
        ``"ratio"`` pools the voters of all profiles, and is the default where the dataset holds
        them. ``"ratio_variance"``, the default elsewhere, ``"ratio_mean"`` and ``"error"`` have
        one value a profile.
    by
        A dimension with a box for each value. Without it, ``"ratio"`` has a box for each group of
        ranks. Other dimensions become widgets.

    Examples
    --------
    >>> plot = wp.plot.spread(wp.banzhaf([[5, 3, 2, 1], [4, 4, 2, 1]], 0.5))
    """
    dataset, by = at_quota(dataset, quota, by)
    variable = variable or ("ratio" if "ratio" in dataset else "ratio_variance")
    if variable == "ratio":
        slices.require_voters(dataset)
    elif variable in VARIABLES:
        slices.require_summary(dataset, variable)
    else:
        raise InputError(f"variable is {variable!r}. Choose from ratio, {', '.join(VARIABLES)}.")
    draw = partial(_draw, variable=variable, by=by)
    return with_widgets(dataset, draw, shown=("profile", "voter"), by=by, max_series=MAX_BOXES)


def _draw(part: xr.Dataset, *, variable: str, by: str | None) -> hv.Overlay:
    boxes: list[tuple[str, np.ndarray]] = []
    done, no_swing = [], 0
    for _, one in series(unlisted.left_out(part), by):
        sample, finished_here = read_sample(one, variable)
        done.append(finished_here)
        no_swing += int((finished_here & ~np.isfinite(sample[0]).any(axis=1)).sum())
        if by is None and variable == "ratio":
            boxes += rank_groups(sample, slices.ranks(one))
        else:
            boxes.append((value_of(by, one, part) if by else "", sample))
    names = [name for name, _ in boxes]
    found, errors = box_levels((sample for _, sample in boxes), _BESIDE_A_BOX)
    is_ratio = variable in ("ratio", "ratio_mean")
    axis = layers.LogAxis([found], including=[1.0] if is_ratio else [])
    limits = (-0.8, max(len(names), 1) - 0.2)
    guides = [layers.guide({"box": limits, variable: [1.0, 1.0]}, "")] if is_ratio else []
    plot = layers.power_figure(
        hv.Overlay([*guides, *_boxes(found, axis, variable)]),
        part,
        [
            "median, middle 50% and 90%",
            *notes.on_jobs(done, no_swing),
            unlisted.note(part),
            axis.note,
        ],
        [errors],
        meaning=notes.BARS_OF_BOXES,
        by_voter=variable == "ratio",
        xlabel=label(by or ("rank" if variable == "ratio" else f"{len(done[0]):,} profiles")),
        ylabel=label(variable),
        xlim=limits,
        ylim=axis.limits,
        logy=True,
        show_legend=False,
    )
    return layers.with_text_ticks(plot, "xticks", list(enumerate(names or [""])))


def read_sample(part: xr.Dataset, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """The values and their errors, each over (profile, voter or 1), and which profiles are done."""
    if variable != "ratio":
        summary = slices.read_summary(part, variable)
        errors = uncertainty.error_of_summary(part, variable, summary.values)
        return np.stack([summary.values, errors]), summary.done[:, 0]
    loaded = slices.read(part, ("ratio", "method", *slices.ERRORS))
    both = loaded["ratio"], slices.errors_of(loaded)
    sample = np.stack(
        np.broadcast_arrays(*(slices.values_over(each, "profile", "voter") for each in both))
    )
    return sample, slices.finished(loaded, (sample.shape[1], 1))[:, 0]


def rank_groups(sample: np.ndarray, rank: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The name of each group of ranks, and its part of what `read_sample` gives."""
    rank, counted, start = np.broadcast_to(rank, sample[0].shape), np.isfinite(sample[0]), 0.0
    for end in GROUP_ENDS:
        inside = counted & (rank > start) & (rank <= end)
        start = end
        if inside.any():
            first, last = rank[inside].min(), rank[inside].max()
            name = f"{first:,}" if first == last else f"{first:,}\N{EN DASH}{last:,}"
            yield name, sample[:, inside]


def box_levels(
    samples: Iterable[np.ndarray], beside: tuple[float, float]
) -> tuple[np.ndarray, uncertainty.Bars]:
    """Each sample's box, over (level, box), and the error bars of all those levels."""
    rows = [sample.reshape(2, 1, -1) for sample in samples]
    levels = np.ravel([slices.quantiles(values, LEVELS) for values, _ in rows])
    ends = [uncertainty.ends_of_quantiles(values, errors, LEVELS) for values, errors in rows]
    x = np.add.outer(np.arange(len(rows)), np.linspace(*beside, len(LEVELS))).ravel()
    bars = uncertainty.Bars(
        x, np.reshape(ends, (-1, 2, len(LEVELS))).swapaxes(0, 1).reshape(2, -1), "black"
    )
    return levels.reshape(-1, len(LEVELS)).T, bars


def _boxes(levels: np.ndarray, axis: layers.LogAxis, variable: str) -> list[hv.Element]:
    x = np.flatnonzero(np.isfinite(levels[2]))
    p05, p25, median, p75, p95 = axis.place_zeros(levels[:, x])
    corners = ["box", variable, "box_end", "upper"]
    whiskers = hv.Segments((x, p05, x, p95), kdims=corners)
    boxes = hv.Rectangles((x - 0.25, p25, x + 0.25, p75), kdims=corners)
    names = ("p05", "p25", f"true_{variable}", "p75", "p95")
    figures = {"box": x, variable: median, **dict(zip(names, levels[:, x], strict=True))}
    fill = "#B3D5E8"
    return [
        layers.styled(whiskers, bokeh={"line_width": 1.5}, matplotlib={}, color=BLUE),
        layers.styled(
            boxes,
            bokeh={"fill_color": fill, "line_color": BLUE},
            matplotlib={"facecolor": fill, "edgecolor": BLUE},
        ),
        layers.dots(figures, "", BLUE, size=8),
    ]
