"""The report's line charts, labelled for a reader who has not seen the paper."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import CustomJSTickFormatter

from whalepower.pages.report.games import DAGGER, SolvedGame
from whalepower.pages.report.inputs.subject import Holders
from whalepower.pages.wording import digits
from whalepower.plot import uncertainty
from whalepower.plot.layers import LogAxis, error_bars
from whalepower.plot.style import DASHES, GREY, PALETTE
from whalepower.plot.ticks import set_log_ticks

Curves = Mapping[str, tuple[Any, Any]]

_LEAST_RATIO = 1e-3  # zero has no place on a log axis, so smaller ratios are drawn here
_POINTS = 80  # enough for a curve to look smooth
_PLAIN_TICKS = """
const notation = tick >= 1e6 ? "compact" : tick > 0 && tick < 1e-6 ? "scientific" : "standard"
return tick.toLocaleString("en-US", {notation, maximumSignificantDigits: 4})
"""


def lines(
    curves: Curves,
    x: str,
    y: str,
    *,
    level: float | None = None,
    errors: Sequence[np.ndarray] = (),
    **options: Any,
) -> Any:
    """Named curves on shared axes, over a grey line at `level`.

    `errors` has the numerical errors of each curve's values, for a logarithmic axis.
    """
    axes = ("x", x), ("y", y)
    steps = options.pop("interpolation", "linear")
    styles = zip(curves.items(), cycle(PALETTE), cycle(DASHES))
    layers = [
        hv.Curve(points, *axes, label=name).opts(
            color=colour, line_dash=dash, line_width=2.5, interpolation=steps, backend="bokeh"
        )
        for (name, points), colour, dash in styles
    ]
    across, up = (np.concatenate(values) for values in zip(*curves.values(), strict=True))
    for axis, values in (("x", across), ("y", up)):
        if options.get(f"log{axis}") and (least := np.nanmin(values)) * 1.01 > np.nanmax(values):
            # A single value would be padded down to zero, which a log axis cannot show.
            options.setdefault(f"{axis}lim", (least / 2, least * 2))
    if errors:
        bars = [
            uncertainty.Bars(at, uncertainty.ends_of(values, error), colour)
            for (at, values), error, colour in zip(curves.values(), errors, cycle(PALETTE))
        ]
        limits = options.setdefault("ylim", LogAxis([up]).limits)
        layers += error_bars(bars, axes, limits, log=True, name=uncertainty.NAME)
    if level is not None:
        guide = hv.Curve(([across.min(), across.max()], [level, level]), *axes)
        layers.append(guide.opts(color=GREY, line_width=1, backend="bokeh"))
    return hv.Overlay(layers).opts(
        **{"title": "", "height": 380, "show_grid": True, "toolbar": None} | options,
        hooks=[_label_axes],
        show_legend=len(curves) > 1 or bool(errors),
        legend_position="bottom",
        legend_cols=3,
        legend_opts={"border_line_color": None, "spacing": 8, "padding": 0, "margin": 0},
        legend_offset=(0, 0),
        backend="bokeh",
    )


def _label_axes(plot: Any, _: Any) -> None:
    set_log_ticks(plot.state)
    plot.state.axis.formatter = CustomJSTickFormatter(code=_PLAIN_TICKS)


def sample_positions(stake: np.ndarray) -> np.ndarray:
    """Choose which of the descending stakes to draw, evenly in both log rank and log stake."""
    by_rank = np.geomspace(1, len(stake), _POINTS).round().astype(int) - 1
    by_stake = np.searchsorted(-stake, -np.geomspace(stake[0], stake[-1], _POINTS))
    return np.unique(np.concatenate([by_rank, by_stake.clip(max=len(stake) - 1)]))


def rows_of_power(
    games: Mapping[str, SolvedGame], groups: Sequence[slice]
) -> tuple[dict[str, np.ndarray], str]:
    """For a picture of bars: each game's power, marked if its error can be seen, and a note."""
    errors = {name: max(game.group(at).error for at in groups) for name, game in games.items()}
    seen = {
        name: min(error, 1)
        for name, error in errors.items()
        if 2 * error > uncertainty.VISIBLE_PART
    }
    rows = {name + DAGGER * (name in seen): game.power for name, game in games.items()}
    points = digits(100 * max(seen.values(), default=0), 2)
    note = f" {DAGGER} Numerical error may move a part by {points} percentage points."
    return rows, note * bool(seen)


def ratio_by_stake(holders: Holders, games: Mapping[str, SolvedGame]) -> Any:
    at = sample_positions(holders.coins)
    curves = {
        name + DAGGER * (not (game.largest.trusted and game.median.trusted)): (
            holders.coins[at],
            (game.power[at] / game.share[at]).clip(_LEAST_RATIO),
        )
        for name, game in games.items()
    }
    ratios = np.concatenate([ratio for _, ratio in curves.values()])
    # The axis always spans 0.5 to 2, so that a curve that is flat at 1 does not look like a slope.
    limits = np.nanmin(ratios, initial=0.6) / 1.2, np.nanmax(ratios, initial=1.7) * 1.2
    y = (
        f"Power over stake (at least {_LEAST_RATIO})"
        if (ratios == _LEAST_RATIO).any()
        else "Power over stake"
    )
    errors = [game.error[at] / game.share[at] for game in games.values()]
    return lines(
        curves, "The holder's stake", y, level=1, errors=errors, logx=True, logy=True, ylim=limits
    )
