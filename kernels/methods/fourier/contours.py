"""Chooses the lines to integrate along, the trapezoid rule's step on each, and its nodes."""

import math
from collections.abc import Iterator

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import atom_masses, moments, solve_rate, vote_variances
from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.fourier import frequencies
from whalepower.kernels.methods.fourier.integrand import Contour
from whalepower.kernels.methods.fourier.interpolation import POINTS, Points, points_for

# A contour serves the thresholds within this many deviations of its tilted mean. The density there
# is about a hundredth of its peak, and relative errors are that much larger.
_SERVED_DEVIATIONS = 3.0
# The work for a contour at effort 1: (weight, node) pairs of about 10 ns, and sines of about 1 ns.
_PAIRS = 400_000
_SINES = 4_000_000
# Near-equal stakes give side lobes at the multiples of 2 pi over their weight, until their phases
# drift apart. A scan passes at least this many side lobes of the typical weight.
_LEAST_SIDE_LOBES = 4.5
# It doubles its range while near-equal stakes pile up into atoms that are not negligible, and that
# are `_PILED_FACTOR` times as large as those of unrelated stakes.
_NEGLIGIBLE_MASS = 1e-20
_PILED_FACTOR = 30
_MAX_DOUBLINGS = 20
# Stakes are near-equal if they differ by less than this part of the finest weight that is resolved.
NEAR = 0.25
# With no more distinct stakes than this, a side lobe may lie anywhere.
_FEW_GROUPS = 64
# A squared modulus below exp(-NEGLIGIBLE) is left out.
NEGLIGIBLE = 52.0
# Where few voters decide, its mean over all frequencies (the background) is larger than that. The
# cut-off then rises to this many times the background, unless that passes exp(-_LEAST_NEGLIGIBLE).
_ABOVE_BACKGROUND = 30
_LEAST_NEGLIGIBLE = 18
# This many nodes are allowed whatever they cost.
_MIN_NODES = 1024
# Points may stand for a weight whose phase stays this far below pi, where m_i can vanish.
SMOOTH_PHASE = 2.0
# They may stand for any weight if the angle of z stays within this part of that of the first zero.
STEEP_PART = 0.4
# The trapezoid rule adds aliases of the distribution, a period apart. They are negligible when the
# period spans this many deviations, and this many decay lengths (1 / rate).
_PERIOD_DEVIATIONS = 24
_PERIOD_DECAYS = 36
# The period also makes room for the widest window, which the tilt ends after this many lengths.
_WINDOW_DECAYS = 40
# The least rate, times the deviation. Near rate 0 the period would have no end.
_MIN_TILT = 1.5
# In a period of more units of weight than this, the frequency pi is out of reach.
_MAX_PERIOD_UNITS = 2**50
_NO_LAST_NODE = 2**60


def cover(
    game: Game, model: VoterModel, targets: Floats, effort: float
) -> Iterator[tuple[Contour, Floats]]:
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
        negligible = NEGLIGIBLE
        if effort <= 1 and last > _MIN_NODES:
            mass = atom_masses(game.weights, game.counts, model.log_odds, rate, 0.0, 0.0)[0]
            background = -np.log(mass * _ABOVE_BACKGROUND)
            negligible = (
                min(background, NEGLIGIBLE) if background > _LEAST_NEGLIGIBLE else NEGLIGIBLE
            )
        yield Contour(model, rate, 2 * math.pi / period, last, negligible), served


def points_up_to(game: Game, contour: Contour, node: int) -> Points:
    """Points that stand for the voters at every node up to this one.

    They fail near the zeros of m_i, which lie where z w is the log odds plus an odd multiple of
    i pi. A steep tilt keeps z w far from those, however heavy the voter is.
    """
    frequency = contour.step * (node + 1)
    nearest_zero = math.atan2(math.pi, max(contour.model.log_odds, 0.0))
    is_steep = math.atan2(frequency, contour.rate) <= STEEP_PART * nearest_zero
    return points_for(game, math.inf if is_steep else SMOOTH_PHASE / frequency)


def nodes(game: Game, contour: Contour, effort: float) -> tuple[Integers, int]:
    """The multiples of the step to sum over, and the first multiple that is not accounted for."""
    least, most = _least_frequency(game, contour), int(_PAIRS * effort) // min(len(game), POINTS)
    variances = vote_variances(game.weights, contour.model.log_odds, contour.rate)
    voters = game.weights, game.counts.astype(np.float64), variances
    kept, reached = frequencies.scan(voters, contour, least, int(_SINES * effort), most)
    while len(kept) > _MIN_NODES * effort:
        points = points_up_to(game, contour, kept[-1])
        if len(kept) * len(points.weights) <= _PAIRS * effort:
            break
        kept, reached = kept[: len(kept) // 2], kept[len(kept) // 2]
    return kept, reached


def _least_frequency(game: Game, contour: Contour) -> float:
    """How far a scan must go, to have seen where side lobes are likely."""
    if len(game) <= _FEW_GROUPS:
        return math.inf
    points, tilt = points_for(game, math.inf), (contour.model.log_odds, contour.rate)
    variance = moments(points.weights, points.counts, *tilt)[1]
    typical = variance / moments(points.weights, points.counts / points.weights, *tilt)[1]
    finest = typical / (2 * _LEAST_SIDE_LOBES)
    for _ in range(_MAX_DOUBLINGS):
        piled = atom_masses(game.weights, game.counts, *tilt, finest, NEAR * finest)[0]
        if piled < _NEGLIGIBLE_MASS:
            break
        if piled < _PILED_FACTOR * atom_masses(game.weights, game.counts, *tilt, finest, 0.0)[0]:
            break
        finest /= 2
    return math.pi / finest
