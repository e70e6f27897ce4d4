"""Chooses the lines to integrate along, the trapezoid rule's step on each, and its nodes."""

import math
from collections.abc import Iterator

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import moments, solve_rate
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.fourier import frequencies
from whalepower.kernels.methods.fourier.integrand import Contour
from whalepower.kernels.methods.fourier.interpolation import Points, points_for

# A contour serves the thresholds within so many deviations of its tilted mean. The density there
# is about a twentieth of its peak, and relative errors are that much larger.
_SERVED_DEVIATIONS = 2.5
# The work for a contour at effort 1, in (weight, frequency) pairs of about 30 ns each, and how
# much of it may go to looking for further revivals. With few groups those are likely: all may.
_BUDGET, _LOOKAHEAD, _FEW_GROUPS = 200_000, 4_000, 64
# So many nodes are allowed whatever they cost.
_MIN_NODES = 1024
# Points may stand for a weight whose phase stays this far below pi, where m_i can vanish.
_SMOOTH_PHASE = 2.0
# The trapezoid rule adds aliases of the distribution, a period apart. They are negligible when the
# period spans so many deviations, and so many decay lengths (1 / rate) beyond the widest window.
_PERIOD_DEVIATIONS, _PERIOD_DECAYS, _WINDOW_DECAYS = 24, 36, 40
# The least rate, times the deviation. Near rate 0 the period would have no end.
_MIN_TILT = 1.5
# In a period of more units of weight than this, the frequency pi is out of reach.
_MAX_PERIOD_UNITS, _NO_LAST_NODE = 2**50, 2**60


def cover(game: Game, model: VoterModel, targets: Floats) -> Iterator[tuple[Contour, Floats]]:
    """Contours for ascending targets, each with the run of them that it serves."""
    points, unit = points_for(game, math.inf), 1 / game.largest
    crowd = points.weights, points.counts, model.log_odds

    def deviation(rate: float) -> float:
        return math.sqrt(moments(*crowd, rate)[1])

    while len(targets):
        reach = _SERVED_DEVIATIONS * deviation(solve_rate(*crowd, targets[0]))
        stop = int(np.searchsorted(targets, targets[0] + 2 * reach, side="right"))
        served, targets = targets[:stop], targets[stop:]
        rate = solve_rate(*crowd, (served[0] + served[-1]) / 2)
        rate = max(rate, _MIN_TILT / max(deviation(rate), 0.5))
        period = max(_PERIOD_DEVIATIONS * deviation(rate), _PERIOD_DECAYS / rate)
        period, last = period + 2 * min(1.0, _WINDOW_DECAYS / rate), _NO_LAST_NODE
        if period < _MAX_PERIOD_UNITS * unit:
            last = math.ceil(period / unit / 2)
            period = (2 * last + 1) * unit
        yield Contour(model, rate, 2 * math.pi / period, last), served


def points_up_to(game: Game, frequency: float) -> Points:
    """Points that stand for the voters at every frequency up to this one."""
    return points_for(game, _SMOOTH_PHASE / frequency)


def nodes(game: Game, contour: Contour, effort: int) -> tuple[Integers, int]:
    """The multiples of the step to sum over, and the first multiple that is not accounted for."""
    budget = _BUDGET * effort
    lookahead = budget if len(game) <= _FEW_GROUPS else _LOOKAHEAD * effort
    sines = max(budget, _MIN_NODES * min(len(game), frequencies.MAX_SUBSET))
    kept, reached = frequencies.scan(game.weights, game.counts, contour, lookahead, sines * 2)
    while len(kept) > _MIN_NODES * effort:
        if len(kept) * len(points_up_to(game, contour.step * (kept[-1] + 1)).weights) <= 2 * budget:
            break
        kept, reached = kept[: len(kept) // 2], kept[len(kept) // 2]
    return kept, reached
