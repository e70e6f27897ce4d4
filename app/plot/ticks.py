"""Ticks that Bokeh and HoloViews get wrong by themselves."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter, LogTicker, Plot
from bokeh.models.annotations.legends import ColorBar

_TICKS = """
const [low, high] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
const decades = Math.log10(high / low)
const ticks = []
if (!(decades > 0 && isFinite(decades))) return ticks
if (decades < 0.8) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 7))
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= (high - low) / 7)
  for (let k = 0; k <= 8; k++) ticks.push((Math.ceil(low / step) + k) * step)
} else {
  const stride = Math.ceil(decades / 9)
  for (let k = Math.floor(Math.log10(low) / stride) * stride; 10 ** k <= high; k += stride)
    for (const mantissa of decades < 3 ? [1, 2, 5] : [1]) ticks.push(mantissa * 10 ** k)
}
return ticks.filter((tick) => tick >= low && tick <= high)
"""
_LABEL = """
const plain = tick > 0.00009 && tick < 1e6
return tick.toLocaleString("en-US", {
  notation: plain ? "standard" : "scientific", maximumSignificantDigits: 10
}).toLowerCase()
"""


def refresh_colour_bar(figure: Plot, ticks: Sequence[tuple[float, str]]) -> None:
    """Set the ticks anew, because HoloViews keeps the first frame's when a widget changes."""
    bar: Any
    for bar in figure.select({"type": ColorBar}):
        bar.ticker.ticks = [value for value, _ in ticks]
        bar.major_label_overrides = dict(ticks)


def set_log_ticks(figure: Plot) -> None:
    """Replace Bokeh's log ticks, which leave the low end bare on axes of under two decades."""
    for axes, grids in ((figure.xaxis, figure.xgrid), (figure.yaxis, figure.ygrid)):
        # Ticks that the user chose stay.
        if axes and isinstance(axes[0].ticker, LogTicker):
            axes.ticker = grids.ticker = CustomJSTicker(major_code=_TICKS)
            axes.formatter = CustomJSTickFormatter(code=_LABEL)
