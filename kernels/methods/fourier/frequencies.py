"""Finds the frequencies at which the characteristic function of the yes weight is not negligible.

A smooth crowd has one lobe around zero. Equal or commensurate stakes add side lobes further out,
and leaving one out gives a wrong answer with no sign of it. The squared modulus is at most exp(-E),
where E(t) is the sum of 4 p q sin^2(w t / 2) over any subset of the voters. The root of E changes
no faster than that subset's standard deviation, so a scan can stride over negligible ranges.
"""

import math

import numpy as np

from whalepower.kernels.games.tilt import Spread
from whalepower.kernels.jit import Integers, compiled, inner_loop
from whalepower.kernels.methods.fourier.integrand import Contour

# One bound on E looks at no more than this many groups, a block at a time.
_MAX_SUBSET = 2048
_BLOCK = 64
# A scan goes at least this many times as far as the last frequency that matters.
_NEXT_SIDE_LOBE = 2.25
# While w t is at most 2, sin^2(w t / 2) is at least 0.708 (w t / 2)^2, and needs no sine.
_LIGHT_PHASE = 2
_LIGHT_FACTOR = 0.708


@compiled
def scan(
    voters: Spread, contour: Contour, least: float, budget: int, most: int
) -> tuple[Integers, int]:
    """The multiples of the step that matter, and the first that was not looked at.

    Goes to the frequency `least` or further, but gives up after `budget` sines or `most` multiples.
    """
    (weights, counts, variances), (step, last, negligible) = voters, contour[1:]
    groups, lighter = len(weights), np.zeros(len(weights) + 1)
    for i in range(groups - 1, -1, -1):
        lighter[i] = lighter[i + 1] + counts[i] * variances[i] * weights[i] ** 2
    kept, multiple, heavy, spent = [0], 1, 0, 0
    while multiple <= last and spent < budget and len(kept) < most:
        frequency = multiple * step
        if frequency > least and multiple > _NEXT_SIDE_LOBE * kept[-1] + 1:
            break
        while heavy < groups and weights[heavy] * frequency > _LIGHT_PHASE:
            heavy += 1
        stride, matters, sines = _bound_decay(voters, heavy, lighter[heavy], frequency, negligible)
        if matters:
            kept.append(multiple)
        spent, multiple = spent + sines, multiple + max(1, int(min(stride / step, 2.0**52)))
    return np.array(kept), multiple


@inner_loop
def _bound_decay(
    voters: Spread,
    heavy: int,
    variance: float,
    frequency: float,
    negligible: float,
) -> tuple[float, bool, int]:
    """How far on all frequencies are negligible, whether this one matters, and the sines taken.

    `variance` is that of the groups from `heavy` on. `sharper` adds further terms of the logarithm.
    """
    weights, counts, variances = voters
    decay = sharper = _LIGHT_FACTOR * variance * frequency**2
    stride, stop, turns = _stride(decay, variance, negligible), heavy, frequency / (2 * math.pi)
    while stop > max(heavy - _MAX_SUBSET, 0) and decay <= 4 * negligible:
        start = max(stop - _BLOCK, 0)
        for i in range(np.uint64(start), np.uint64(stop)):
            loss = 4 * variances[i] * least_sine(weights[i] * turns) ** 2
            decay += counts[i] * loss
            sharper += counts[i] * loss * (1 + loss * (1 / 2 + loss * (1 / 3 + loss / 4)))
            variance += counts[i] * variances[i] * weights[i] ** 2
        stride, stop = max(stride, _stride(decay, variance, negligible)), start
    return stride, sharper < negligible, heavy - stop + _BLOCK // 2


@inner_loop
def least_sine(half_turns: float) -> float:
    """Just short of the sine in size, by its series. Unlike `math.sin`, this vectorises."""
    angle = math.pi * (half_turns - np.rint(half_turns))
    return angle * (1 - angle**2 * (1 / 6 - angle**2 * (1 / 120 - angle**2 * (1 / 5040))))


@inner_loop
def _stride(decay: float, variance: float, negligible: float) -> float:
    if decay <= negligible:
        return 0.0
    return (math.sqrt(decay) - math.sqrt(negligible)) / math.sqrt(variance)
