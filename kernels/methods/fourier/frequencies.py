"""Finds the frequencies at which the characteristic function of the yes weight is not negligible.

A smooth crowd has one lobe around zero. Equal or commensurate stakes make it revive further out,
and leaving a revival out gives a wrong answer with no sign of it. Its squared modulus is at most
exp(-E), where E(t) is the sum of 4 p q sin^2(w t / 2) over any subset of the voters. The root of
E changes no faster than that subset's standard deviation, so a scan can stride over quiet ranges.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.tilt import tilted_yes

Floats = NDArray[np.float64]

# A frequency is dropped when the modulus is below exp(-QUIET / 2).
QUIET = 52.0
_MAX_SUBSET = 2048


@compiled
def scan(
    weights: Floats,
    counts: NDArray[np.int64],
    log_odds: float,
    rate: float,
    step: float,
    last: int,
    patience: int,
    budget: int,
) -> tuple[NDArray[np.int64], int]:
    """The multiples of `step`, up to `last`, that are loud, and the first that was not looked at.

    Gives up after `budget` sines in all, or `patience` of them since the last loud frequency.
    """
    groups = len(weights)
    spreads, lighter = np.empty(groups), np.zeros(groups + 1)
    for i in range(groups - 1, -1, -1):
        yes = tilted_yes(weights[i], log_odds, rate)
        spreads[i] = yes * (1 - yes)
        lighter[i] = lighter[i + 1] + counts[i] * spreads[i] * weights[i] ** 2
    loud, multiple, heavy, spent, quiet = [0], 1, 0, 0, 0
    while multiple <= last and spent < budget and (quiet < patience or multiple < 2 * loud[-1]):
        frequency = multiple * step
        if lighter[0] * frequency**2 < QUIET:
            loud.append(multiple)
            multiple += 1
            continue
        while heavy < groups and weights[heavy] * frequency > 2:
            heavy += 1
        stride, is_loud, sines = _listen(
            weights[:heavy], counts, spreads, lighter[heavy], frequency
        )
        spent, quiet = spent + sines, 0 if is_loud else quiet + min(sines, 256)
        if is_loud:
            loud.append(multiple)
        multiple += max(1, int(min(stride / step, 2.0**52)))
    return np.array(loud), multiple


@compiled
def _listen(
    heavy: Floats, counts: NDArray[np.int64], spreads: Floats, variance: float, frequency: float
) -> tuple[float, bool, int]:
    """How far it stays quiet from here, whether it is loud here, and the work done."""
    # For the light voters, whose w t is at most 2, sin^2(w t / 2) is at least 0.708 (w t / 2)^2.
    level = sharper = 0.708 * variance * frequency**2
    stride, sines = _stride(level, variance), 4
    for i in range(len(heavy) - 1, max(len(heavy) - _MAX_SUBSET, 0) - 1, -1):
        if level > 4 * QUIET:
            break
        loss = 4 * spreads[i] * math.sin(heavy[i] * frequency / 2) ** 2
        level += counts[i] * loss
        sharper += counts[i] * loss * (1 + loss * (1 / 2 + loss * (1 / 3 + loss / 4)))
        variance += counts[i] * spreads[i] * heavy[i] ** 2
        sines += 1
        if sines % 8 == 0:
            stride = max(stride, _stride(level, variance))
    return max(stride, _stride(level, variance)), sharper < QUIET, sines


@compiled
def _stride(level: float, variance: float) -> float:
    return (math.sqrt(level) - math.sqrt(QUIET)) / math.sqrt(variance) if level > QUIET else 0.0
