"""Each voter's ratio against its share of stake."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.labels import label
from whalepower.analysis.slices import Results, read_profile, require_voters
from whalepower.plot import layers, notes, unlisted
from whalepower.plot.style import PALETTE
from whalepower.plot.uncertainty import Bars, ends_of
from whalepower.plot.widgets import Quotas, at_quota, series, with_widgets

# Above this many voters, only one dot is drawn in each cell of a grid.
MAX_DOTS = 1000
CELLS = 400  # along each axis, so that a cell is smaller than a dot


def ratio(dataset: Results, *, quota: Quotas = None, by: str | None = None) -> Any:
    """Plot power over stake share against stake share, for the voters of one profile.

    In a large electorate, dots that would cover one another are drawn once.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it.
    quota
        One quota, or a few to draw in colours. Left out, it becomes a widget.
    by
        A dimension to draw in colours. The others become widgets.

    Examples
    --------
    >>> plot = wp.plot.ratio(wp.banzhaf([5, 3, 2, 1], [0.3, 0.5]), quota=[0.3, 0.5])
    """
    dataset, by = at_quota(dataset, quota, by)
    require_voters(dataset)
    return with_widgets(dataset, partial(_draw, by=by), shown=("voter",), by=by)


def _draw(part: xr.Dataset, *, by: str | None) -> hv.Overlay:
    profiles = {name: read_profile(unlisted.left_out(one)) for name, one in series(part, by)}
    x = layers.LogAxis(one.share[one.share > 0] for one in profiles.values())
    y = layers.LogAxis((one.ratio for one in profiles.values()), including=[1.0])
    elements = [layers.guide({"share": x.limits, "ratio": [1.0, 1.0]})]
    errors = []
    for (name, one), colour in zip(profiles.items(), PALETTE, strict=False):
        kept = np.flatnonzero(np.isfinite(one.ratio[0]) & (one.share > 0))
        ratios = y.place_zeros(one.ratio[0].astype(np.float64))
        crowded = len(kept) > MAX_DOTS
        kept = kept[distinct_dots(one.share[kept], ratios[kept], x.limits, y.limits)]
        columns = {
            "share": one.share[kept],
            "ratio": ratios[kept],
            "true_ratio": one.ratio[0, kept],
            "rank": one.rank[kept],
        }
        if one.names is not None:
            columns["holder"] = one.names[kept]
        elements.append(layers.dots(columns, name or "Voters", colour, size=4 if crowded else 7))
        errors.append(Bars(one.share[kept], ends_of(one.ratio, one.error)[:, 0, kept], colour))
    return layers.power_figure(
        hv.Overlay(elements),
        part,
        [
            *(notes.on_profile(one, name) for name, one in profiles.items()),
            unlisted.note(part),
            y.note,
        ],
        errors,
        xlabel=label("share"),
        ylabel=label("ratio"),
        xlim=x.limits,
        ylim=y.limits,
        logx=True,
        logy=True,
    )


def distinct_dots(
    x: np.ndarray, y: np.ndarray, xlim: layers.Limits, ylim: layers.Limits
) -> np.ndarray:
    """Which dots to draw on log axes: all of a few, or else the first in each cell of a grid."""
    if len(x) <= MAX_DOTS:
        return np.arange(len(x))
    cells = _cell(x, xlim) * (CELLS + 1) + _cell(y, ylim)
    return np.sort(np.unique(cells, return_index=True)[1])


def _cell(values: np.ndarray, limits: layers.Limits) -> np.ndarray:
    low, high = np.log(limits)
    return ((np.log(values) - low) / (high - low) * CELLS).astype(int)
