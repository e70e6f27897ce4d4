"""Chooses the line that Fourier inversion integrates along, its step, and how far it goes."""

import math

import numpy as np

from whalepower.kernels.jit import Floats, compiled
from whalepower.kernels.methods.abstention.spectrum import background, tilted_chances
from whalepower.kernels.methods.abstention.tilt import Bins, Scoring, choose_rate, cumulants

# The columns of a plan. At the node `LAST` the frequencies start to repeat.
RATE, STEP, NODES, LAST = range(4)
# The least rate, times the deviation: near rate 0 the period would have no end.
_MIN_TILT = 2.0
# Raising the rate to that may raise the logarithm of Chernoff's bound, and of all errors, by this.
_MAX_LOG_LOSS = 3.0
# In a period of more units of score than this, the frequencies never repeat.
_MAX_PERIOD_UNITS = 2.0**50
# The search for the last frequency multiplies it by this.
_GROWTH = 1.2
# No bound is taken at more than about this many times the rate.
_MAX_CHANGE = 64


@compiled
def plan(bins: Bins, scorings: Floats, accuracy: float, most_nodes: int) -> Floats:
    """One row for each row of `scorings`. About exp(-`accuracy`) of the result is left out."""
    plans = np.empty((len(scorings), 4))
    for row in range(len(scorings)):
        scoring = scoring_in(scorings, row)
        rate = _rate(bins, scoring)
        period, last = _period(bins, scoring, rate, accuracy), _MAX_PERIOD_UNITS
        if period < _MAX_PERIOD_UNITS * scoring.unit:
            last = np.ceil(period / scoring.unit / 2)
            period = (2 * last + 1) * scoring.unit
        step, chances = 2 * math.pi / period, tilted_chances(bins, scoring, rate)
        nodes, most = accuracy / 2, min(last, float(most_nodes))
        while nodes < most and background(bins, scoring, chances, nodes * step)[0] < 2 * accuracy:
            nodes *= _GROWTH
        plans[row, RATE], plans[row, STEP] = rate, step
        plans[row, NODES], plans[row, LAST] = min(np.ceil(nodes), most) + 1, last
    return plans


@compiled
def scoring_in(scorings: Floats, row: int) -> Scoring:
    cells = scorings[row]
    return Scoring(cells[0], cells[1], cells[2], cells[3], cells[4], cells[5], cells[6])


@compiled
def _rate(bins: Bins, scoring: Scoring) -> float:
    rate = choose_rate(bins, scoring)
    log_bound, _, variance = cumulants(bins, scoring, rate)
    least = _MIN_TILT / max(math.sqrt(variance), 0.5)
    while least > rate and cumulants(bins, scoring, least)[0] > log_bound + _MAX_LOG_LOSS:
        least /= _GROWTH
    return max(rate, least)


@compiled
def _period(bins: Bins, scoring: Scoring, rate: float, accuracy: float) -> float:
    """The trapezoid rule adds aliases a period away. Chernoff's bounds at other rates cap them."""
    log_bound, _, variance = cumulants(bins, scoring, rate)
    # The best change of rate for a normal distribution. Heavier tails call for a smaller one.
    normal = min(math.sqrt(2 * accuracy / variance), _MAX_CHANGE * rate)
    longest = 0.0
    for change in (-min(normal, rate), normal):
        best, shift = math.inf, change
        while True:
            period = (accuracy + cumulants(bins, scoring, rate + shift)[0] - log_bound) / abs(shift)
            if not period < best:
                break
            best, shift = period, shift / 2
        longest = max(longest, best)
    # The window of the heaviest voter reaches further, unless the tilt makes their no certain.
    return longest + min(1.0, accuracy / rate)
