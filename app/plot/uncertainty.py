"""How far numerical error may move what a plot shows, and whether a reader could see that.

The *ends* of some values are the least and the most that they may be: an array with a further first
axis of length 2. Every front end draws its error bars from them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from whalepower.analysis import slices

NAME = "Numerical error"
# An error is drawn if its ends lie further apart than this part of an axis, which is a few pixels.
VISIBLE_PART = 0.01
# The same for a colour scale, along which the eye tells fewer steps apart.
VISIBLE_PART_OF_COLOURS = 0.02
# It stands for an infinite error, since quantiles leave out whatever is not finite.
_UNBOUNDED = 1e100
# A bar runs past the limits by at most this factor, so that it shows no false end if they widen.
_OVERSHOOT = 1e4
_FEW_BARS = 20


class Bars(NamedTuple):
    """Error bars: a place on the x axis and two ends for each."""

    x: np.ndarray
    ends: np.ndarray
    colour: str

    @property
    def width(self) -> int:
        """In pixels. A few thin bars would be lost on the lines of the grid."""
        return 3 if self.x.size <= _FEW_BARS else 1


def ends_of(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Nothing that is plotted can be negative. An error that is not known has no bound."""
    errors = np.fmin(np.asarray(errors, float), _UNBOUNDED)
    return np.stack([values - errors, values + errors]).clip(0)


def ends_of_quantiles(
    values: np.ndarray, errors: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """Over (end, level, row). The errors may all go one way, as those of variances do."""
    if not errors[np.isfinite(values)].any():
        # This spares exact results two sorts.
        return np.full((2, len(levels), len(values)), np.nan)
    return np.stack([slices.quantiles(end, levels) for end in ends_of(values, errors)])


def error_of_variance(variance: Any, error: Any, profiles: Any = 1) -> Any:
    """How far a variance over voters may be off, given the root mean square error of their ratios.

    The square of the error biases it. The other term has a random sign, and so it fades in a mean
    or a median of many profiles.
    """
    return error * (error + 2 * np.sqrt(variance / profiles))


def error_of_summary(part: xr.Dataset, name: str, values: np.ndarray) -> np.ndarray:
    """The error of what `slices.read_summary` gives, over (profile, quota)."""
    if name == "error":
        return np.zeros(values.shape)
    error = slices.errors_of(part)
    if "voter" in error.dims:
        # The job's own error would also count the voters that a selection has left out.
        error = (error.astype(float).where(part["ratio"].notnull()) ** 2).mean("voter") ** 0.5
    errors = np.broadcast_to(slices.values_over(error, "profile", "quota"), values.shape)
    return error_of_variance(values, errors, len(values)) if name == "ratio_variance" else errors


def is_visible(
    ends: np.ndarray, limits: tuple[float, float], *, log: bool, part: float = VISIBLE_PART
) -> np.ndarray:
    """Which errors span more than a `part` of an axis that has these limits."""
    scale = np.log if log else np.asarray
    low, high = scale(ends.clip(*limits))
    return high - low > part * np.ptp(scale(limits))


def visible_line(bars: Bars, limits: tuple[float, float], *, log: bool) -> tuple[np.ndarray, ...]:
    """The bars that can be seen, as the x and y of one line with gaps."""
    shown = is_visible(bars.ends, limits, log=log)
    low, high = bars.ends[:, shown].clip(limits[0] / _OVERSHOOT, limits[1] * _OVERSHOOT)
    return bars.x[shown].repeat(3), np.column_stack([low, high, low * np.nan]).ravel()
