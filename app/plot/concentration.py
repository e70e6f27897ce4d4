"""The Lorenz curve of stake beside that of power."""

from functools import partial
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import xarray as xr

from whalepower.analysis.concentration import gini
from whalepower.analysis.slices import ERRORS, Results, read, read_profile, require_voters
from whalepower.errors import InputError
from whalepower.plot import layers, notes, unlisted
from whalepower.plot.style import PALETTE
from whalepower.plot.uncertainty import Bars, ends_of
from whalepower.plot.widgets import Quotas, at_quota, series, with_widgets

# A curve is thinned to the points where it crosses a grid of this many steps along each axis.
STEPS = 400
_ROUNDING = 1e-9  # by which all shares together may miss 1
_GINI_DECIMALS = 3


class Curve(NamedTuple):
    points: dict[str, np.ndarray]
    ends: np.ndarray
    gini: str


def lorenz(dataset: Results, *, quota: Quotas = None, by: str | None = None) -> Any:
    """Plot the Lorenz curves of stake and of power for one profile, with their Gini coefficients.

    Voters who hold no stake are left out. Of a partial list, the curves show the listed holders and
    start at the share that the others have. The Gini coefficients are then unknown.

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
    dataset, by = at_quota(dataset, quota, by)
    require_voters(dataset)
    return with_widgets(dataset, partial(_draw, by=by), shown=("voter",), by=by)


def _draw(part: xr.Dataset, *, by: str | None) -> hv.Overlay:
    same_stakes = by not in part["share"].dims
    stakes: dict[str, tuple[Curve, str]] = {}
    powers: dict[str, tuple[Curve, str]] = {}
    missing = []
    for (name, one), colour in zip(series(part, by), PALETTE, strict=False):
        suffix = f", {name}" if name else ""
        stake_name, stake_colour = ("Stake", "black") if same_stakes else (f"Stake{suffix}", colour)
        found, why_empty = lorenz_curves(one, name)
        stakes[stake_name] = (found["stake"], stake_colour)
        powers[f"Power{suffix}"] = (found["power"], colour)
        missing.append(why_empty)
    # The diagonal is of all voters, and a partial list does not say how many those are.
    is_whole = "is_unlisted" not in part.coords
    curves = [layers.guide({"voters": [0.0, 1.0], "held": [0.0, 1.0]}, "Equal shares")] * is_whole
    # Stake goes on top in dashes, so that both show where they coincide.
    for group in (powers, stakes):
        for name, (curve, colour) in group.items():
            curves.append(layers.line(curve.points, name, colour, dashed=group is stakes))
    ginis = (
        f"Gini of {what} " + ", ".join(curve.gini for curve, _ in group.values())
        for what, group in (("stake", stakes), ("power", powers))
    )
    return layers.power_figure(
        hv.Overlay(curves),
        part,
        [*(missing if any(missing) else ginis), note_on_start(part)],
        [Bars(curve.points["voters"], curve.ends, colour) for curve, colour in powers.values()],
        xlabel=f"Share of {'listed ' * (not is_whole)}voters, smallest first",
        ylabel="Share of stake or power that they hold",
        xlim=(-0.01, 1.01),
        ylim=(-0.01, 1.01),
    )


def lorenz_curves(part: xr.Dataset, name: str = "") -> tuple[dict[str, Curve], str]:
    """The curves of one profile's power and stake, and why they are empty if they are."""
    part = read(part, ("ratio", "share", "method", *ERRORS))
    require_all_voters(part, "A Lorenz curve")
    is_partial, voters = unlisted.is_partial(part), read_profile(unlisted.left_out(part))
    holds = voters.share > 0
    stake = voters.share[holds]
    power, error = voters.ratio[0, holds] * stake, voters.error[0, holds] * stake
    shares = {"power": (power, error), "stake": (stake, 0 * stake)}
    curves = {what: _curve(*each, is_partial=is_partial) for what, each in shares.items()}
    return curves, notes.on_profile(voters, name)


def require_all_voters(part: xr.Dataset, what: str) -> None:
    """A profile that is not computed yet has no shares at all."""
    shares = part["share"]
    held = np.ravel(shares.sum({"voter"} & set(shares.dims), min_count=1))
    if (held < 1 - _ROUNDING).any():
        raise InputError(
            f"{what} needs every voter, and those selected hold {np.nanmin(held):.2%} of the "
            "stake. Do not select along voter."
        )


def note_on_start(part: xr.Dataset) -> str:
    words = unlisted.in_words(unlisted.share(part))
    return words and f"{words}, so each curve starts at what the unlisted have"


def _curve(shares: np.ndarray, errors: np.ndarray, *, is_partial: bool) -> Curve:
    if len(shares) == 0 or np.isnan(shares).any():
        return Curve({"voters": np.empty(0), "held": np.empty(0)}, np.empty((2, 0)), "unknown")
    order = np.argsort(shares)
    held, error = (np.append(0, np.cumsum(each[order])) for each in (shares, np.fmin(errors, 1)))
    # All power adds up to 1, so what the smallest hold is as sure as what the others hold.
    error = error[-1] - error if is_partial else np.minimum(error, error[-1] - error)
    held = held + 1 - held[-1] if is_partial else held / held[-1]
    voters = np.linspace(0, 1, len(held))
    # Keeping both ends of each such segment preserves the sharp corners at the largest holders.
    moves = np.flatnonzero(np.diff(np.floor(voters * STEPS) + np.floor(held * STEPS)))
    kept = np.unique(np.concatenate([[0], moves, moves + 1]))
    points = {"voters": voters[kept], "held": held[kept]}
    text = f"{gini(shares):.{_GINI_DECIMALS}f}"
    # The Gini coefficient is twice an area, of which the curve is one side.
    if gini_error := round(2 * error.mean(), _GINI_DECIMALS):
        text += f" \N{PLUS-MINUS SIGN} {gini_error:g}"
    return Curve(
        points, ends_of(held, error)[:, kept].clip(max=1), "unknown" if is_partial else text
    )
