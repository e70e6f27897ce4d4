"""Finds the frequencies at which the characteristic function of the yes weight is not negligible.

A smooth crowd has one lobe around zero. Equal or commensurate stakes make it revive further out,
and leaving a revival out gives a wrong answer with no sign of it. Its squared modulus is at most
exp(-E), where E(t) is the sum of 4 p q sin^2(w t / 2) over any subset of the voters. The root of
E changes no faster than that subset's standard deviation, so a scan can stride over negligible
ranges.
"""

import math

import numpy as np

from whalepower.kernels.games.tilt import tilted_yes
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.fourier.integrand import Contour

# A frequency is negligible where E is above this: the modulus is then below 5e-12.
_NEGLIGIBLE = 52.0
# The most groups that one bound on E looks at.
MAX_SUBSET = 2048
# One frequency uses up no more than this many sines of the lookahead, so that many are looked at.
_MAX_LOOKAHEAD_SINES = 256
# Near-equal stakes revive at the multiples of 2 pi over the typical weight under the tilt. A scan
# passes so many of those, and goes this many times as far as the last revival that it found.
_LIKELY_REVIVALS, _NEXT_REVIVAL = 4.5, 2.25
# While w t is at most 2, sin^2(w t / 2) is at least 0.708 (w t / 2)^2, and needs no sine.
_LIGHT_PHASE, _LIGHT_FACTOR = 2, 0.708


@compiled
def scan(
    weights: Floats, counts: Integers, contour: Contour, lookahead: int, budget: int
) -> tuple[Integers, int]:
    """The multiples of the step that matter, and the first that was not looked at.

    Gives up after `budget` sines in all. It ends sooner once it has passed the places where
    revivals are likely, and has spent `lookahead` sines since the last frequency that matters.
    """
    model, rate, step, last = contour
    groups, log_odds = len(weights), math.log(model.yes / model.no)
    vote_variances, lighter = np.empty(groups), np.zeros(groups + 1)
    spread = 0.0
    for i in range(groups - 1, -1, -1):
        yes = tilted_yes(weights[i], log_odds, rate)
        vote_variances[i] = yes * (1 - yes)
        lighter[i] = lighter[i + 1] + counts[i] * vote_variances[i] * weights[i] ** 2
        spread += counts[i] * vote_variances[i] * weights[i]
    likely = _LIKELY_REVIVALS * 2 * math.pi * spread / lighter[0] / step
    kept, multiple, heavy, spent, since_kept = [0], 1, 0, 0, 0
    while multiple <= last and spent < budget:
        if since_kept >= lookahead and multiple > max(likely, _NEXT_REVIVAL * kept[-1]):
            break
        frequency = multiple * step
        if lighter[0] * frequency**2 < _NEGLIGIBLE:
            kept.append(multiple)
            multiple += 1
            continue
        while heavy < groups and weights[heavy] * frequency > _LIGHT_PHASE:
            heavy += 1
        stride, matters, sines = _bound_decay(
            weights[:heavy], counts, vote_variances, lighter[heavy], frequency
        )
        spent, since_kept = (
            spent + sines,
            0 if matters else since_kept + min(sines, _MAX_LOOKAHEAD_SINES),
        )
        if matters:
            kept.append(multiple)
        multiple += max(1, int(min(stride / step, 2.0**52)))
    return np.array(kept), multiple


@compiled
def _bound_decay(
    heavy: Floats, counts: Integers, vote_variances: Floats, variance: float, frequency: float
) -> tuple[float, bool, int]:
    """How far on all frequencies are negligible, whether this one matters, and the sines taken.

    `variance` is that of the light voters. `sharper` adds further terms of the logarithm to E.
    """
    decay = sharper = _LIGHT_FACTOR * variance * frequency**2
    stride, sines = _stride(decay, variance), 4
    for i in range(len(heavy) - 1, max(len(heavy) - MAX_SUBSET, 0) - 1, -1):
        if decay > 4 * _NEGLIGIBLE:
            break
        loss = 4 * vote_variances[i] * math.sin(heavy[i] * frequency / 2) ** 2
        decay += counts[i] * loss
        sharper += counts[i] * loss * (1 + loss * (1 / 2 + loss * (1 / 3 + loss / 4)))
        variance += counts[i] * vote_variances[i] * heavy[i] ** 2
        sines += 1
        if sines % 8 == 0:
            stride = max(stride, _stride(decay, variance))
    return max(stride, _stride(decay, variance)), sharper < _NEGLIGIBLE, sines


@compiled
def _stride(decay: float, variance: float) -> float:
    return (
        (math.sqrt(decay) - math.sqrt(_NEGLIGIBLE)) / math.sqrt(variance)
        if decay > _NEGLIGIBLE
        else 0.0
    )
