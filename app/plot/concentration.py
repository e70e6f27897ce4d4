"""The Lorenz curve of stake beside that of power."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.slices import Electorate, Results, as_jobs, read_electorate, require_voters
from whalepower.errors import InputError
from whalepower.plot import layers, notes
from whalepower.plot.style import PALETTE
from whalepower.plot.widgets import Quotas, at_quota, series, with_widgets

STEPS = 400  # along each axis


def lorenz(dataset: Results, *, quota: Quotas = None, by: str | None = None) -> Any:
    """Plot the Lorenz curves of stake and of power for one profile, with their Gini coefficients.

    Parameters
    ----------
    dataset
        What `open` or `banzhaf` returns, or any selection from it that keeps every voter.
    quota
        One quota, or a few to draw in colours. Left out, it becomes a widget.
    by
        A dimension to draw in colours. The others become widgets.

    Examples
    --------
    >>> plot = wp.plot.lorenz(wp.banzhaf([5, 3, 2, 1], 0.5))
    """
    dataset, by = at_quota(as_jobs(dataset), quota, by)
    require_voters(dataset)
    return with_widgets(dataset, partial(_draw, by=by), shown=("voter",), by=by)


def _draw(part: xr.Dataset, *, by: str | None) -> hv.Overlay:
    electorates = {name: _whole(read_electorate(one)) for name, one in series(part, by)}
    same_stakes = by not in part["share"].dims
    stakes: dict[str, tuple[np.ndarray, str]] = {}
    powers: dict[str, tuple[np.ndarray, str]] = {}
    for (name, one), colour in zip(electorates.items(), PALETTE, strict=False):
        suffix = f", {name}" if name else ""
        stakes["Stake" if same_stakes else f"Stake{suffix}"] = (
            one.share,
            "black" if same_stakes else colour,
        )
        powers[f"Power{suffix}"] = (np.where(one.share > 0, one.ratio[0] * one.share, 0), colour)
    curves = [layers.guide({"voters": [0.0, 1.0], "held": [0.0, 1.0]}, "Equal shares")]
    # Stake goes on top in dashes, so that both show where they coincide.
    for group in (powers, stakes):
        for name, (shares, colour) in group.items():
            curves.append(layers.line(_curve(shares), name, colour, dashed=group is stakes))
    missing = [notes.on_electorate(one, name) for name, one in electorates.items()]
    ginis = (
        f"Gini of {what} " + ", ".join(f"{gini(shares):.3f}" for shares, _ in group.values())
        for what, group in (("stake", stakes), ("power", powers))
    )
    return layers.figure(
        hv.Overlay(curves),
        part,
        missing if any(missing) else ginis,
        xlabel="Share of voters, smallest first",
        ylabel="Share of stake or power that they hold",
        xlim=(-0.01, 1.01),
        ylim=(-0.01, 1.01),
        show_grid=True,
    )


def gini(shares: np.ndarray) -> float:
    """One minus twice the area under the Lorenz curve."""
    held = np.cumsum(np.sort(shares)) / shares.sum()
    return max(float(1 - (2 * held.sum() - 1) / len(shares)), 0.0)


def _whole(electorate: Electorate) -> Electorate:
    if electorate.done and abs(electorate.share.sum() - 1) > 1e-9:
        raise InputError(
            "A Lorenz curve needs every voter, and those selected hold "
            f"{electorate.share.sum():.2%} of the stake. Do not select along voter."
        )
    return electorate


def _curve(shares: np.ndarray) -> dict[str, np.ndarray]:
    if len(shares) == 0 or np.isnan(shares).any():
        return {"voters": np.empty(0), "held": np.empty(0)}
    held = np.append(0, np.cumsum(np.sort(shares))) / shares.sum()
    voters = np.linspace(0, 1, len(held))
    # Both ends of every step that crosses a grid line, which keeps the whales' corners sharp.
    moves = np.flatnonzero(np.diff(np.floor(voters * STEPS) + np.floor(held * STEPS)))
    kept = np.unique(np.concatenate([[0], moves, moves + 1]))
    return {"voters": voters[kept], "held": held[kept]}
