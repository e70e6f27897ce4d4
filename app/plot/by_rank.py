"""The heat map of ratio over quota and rank."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.labels import label
from whalepower.analysis.slices import Profile, Results, as_jobs, read_profile, require_voters
from whalepower.plot import layers, notes, uncertainty, unlisted
from whalepower.plot.style import DIVERGING
from whalepower.plot.widgets import with_widgets

MAX_ROWS = 150  # so that a row is at least two pixels high
MAX_NAMED_ROWS = 25  # so that the names do not overlap
MAX_COLOUR_RATIO = 10.0  # a ratio of 10 or 1/10 gets the deepest colour
MIN_COLOUR_RATIO = 1.1  # so that ratios which are all near 1 stay pale


def heatmap(dataset: Results) -> Any:
    """Plot power over stake share as colour, over quota and rank by stake, for one profile.

    Red holds more power than stake, and blue less. Past 150 voters the ranks are on a log scale,
    and each row shows a group of neighbouring ranks, by their total power over their total stake.
    Up to 25 voters who have names are listed by name.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it. Dimensions other than quota
        and voter become widgets.

    Examples
    --------
    >>> plot = wp.plot.heatmap(wp.banzhaf([5, 3, 2, 1], [0.3, 0.5, 0.7]))
    """
    dataset = as_jobs(dataset)
    require_voters(dataset)
    return with_widgets(dataset, _draw, shown=("quota", "voter"))


def _draw(part: xr.Dataset) -> hv.QuadMesh:
    profile = read_profile(unlisted.left_out(part))
    quotas, order = np.unique(profile.quotas, return_index=True)
    ranks, ratios, errors = rank_rows(profile)
    ratios, errors = ratios[:, order], errors[:, order]
    limit = _colour_limit(ratios)
    columns = quota_edges(quotas)
    mesh = hv.QuadMesh(
        (columns, ranks, np.clip(ratios, 1 / limit, limit), ratios),
        kdims=["quota", "rank"],
        vdims=[hv.Dimension(name, range=(1 / limit, limit)) for name in ("colour", "ratio")],
    )
    tips = [("Quota", "@quota"), ("Rank", "@rank{0,0}"), (label("ratio"), "@ratio")]
    ticks = _ticks(limit)
    mesh = layers.styled(
        mesh,
        bokeh={"hover_tooltips": tips, "line_alpha": 0, "cticks": ticks},
        matplotlib={"cbar_ticks": ticks},
        clipping_colors={"NaN": "#999999"},
        cmap=DIVERGING,
        cnorm="log",
        clim=(1 / limit, limit),
        colorbar=True,
        clabel=label("ratio"),
    )
    if profile.names is not None and len(profile.names) <= MAX_NAMED_ROWS:
        rows = zip(profile.rank.tolist(), profile.names, strict=True)
        names = [(rank, f"{layers.short(name)} ({rank})") for rank, name in rows]
        mesh = layers.with_text_ticks(mesh, "yticks", names)
    grey = "grey: no swing was found, or no stake" if np.isnan(ratios).any() else ""
    # The dots are no element of their own, so that the plot stays one mesh and takes its options.
    return layers.power_figure(
        mesh,
        part,
        [notes.on_profile(profile) or grey, unlisted.note(part)],
        [],
        meaning=notes.DOTS,
        stipple=unsure_cells(columns, ranks, uncertainty.ends_of(ratios, errors), limit),
        xlabel=label("quota"),
        ylabel=label("rank"),
        xlim=(columns[0], columns[-1]),
        ylim=(ranks[0], ranks[-1]),
        # A widget cannot change an axis's scale, so it goes by the largest profile there may be.
        logy=unlisted.most_listed(part) > MAX_ROWS,
        invert_yaxis=True,
        show_grid=False,
    )


def rank_rows(profile: Profile) -> tuple[np.ndarray, ...]:
    """The edges of the rows in rank, and each row's ratio and its error over (row, quota)."""
    voters = len(profile.rank)
    if voters == 0:
        return np.array([0.5, 1.5]), *np.full((2, 1, len(profile.quotas)), np.nan)
    starts = np.arange(voters)
    if voters > MAX_ROWS:
        starts = np.unique(np.geomspace(1, voters + 1, MAX_ROWS, endpoint=False).astype(int)) - 1
    share, both = profile.share, np.stack([profile.ratio, profile.error])
    power = np.add.reduceat(np.where(share > 0, both, 0) * share, starts, axis=-1)
    with np.errstate(invalid="ignore"):
        ratios, errors = power / np.add.reduceat(share, starts)
    return np.append(profile.rank[starts], profile.rank[-1] + 1) - 0.5, ratios.T, errors.T


def unsure_cells(x: np.ndarray, y: np.ndarray, ends: np.ndarray, limit: float) -> np.ndarray:
    """The middles of the cells whose colour the error may change. `x` and `y` are their edges."""
    part = uncertainty.VISIBLE_PART_OF_COLOURS
    row, column = uncertainty.is_visible(ends, (1 / limit, limit), log=True, part=part).nonzero()
    return np.stack([x[column] + x[column + 1], y[row] + y[row + 1]]) / 2


def quota_edges(quotas: np.ndarray) -> np.ndarray:
    half = np.diff(quotas) / 2 if len(quotas) > 1 else np.array([0.005])
    middles = (quotas[:-1] + quotas[1:]) / 2
    return np.concatenate([[quotas[0] - half[0]], middles, [quotas[-1] + half[-1]]])


def _colour_limit(ratios: np.ndarray) -> float:
    """The ratio that gets the deepest red. Its inverse gets the deepest blue."""
    clipped = np.clip(ratios[np.isfinite(ratios)], 1 / MAX_COLOUR_RATIO, MAX_COLOUR_RATIO)
    return float(np.maximum(clipped, 1 / clipped).max(initial=MIN_COLOUR_RATIO))


def _ticks(limit: float) -> list[tuple[float, str]]:
    signs = ("\N{LESS-THAN OR EQUAL TO} ", "", "", "", "\N{GREATER-THAN OR EQUAL TO} ")
    values = (limit**power for power in (-1, -0.5, 0, 0.5, 1))
    return [(value, f"{sign}{value:.3g}") for sign, value in zip(signs, values, strict=True)]
