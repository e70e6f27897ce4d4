"""Chooses the lines to integrate along, the trapezoid rule's step on each, and its nodes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.tilt import Spread, atom_masses, moments, solve_rate, tilted_spread
from whalepower.kernels.jit import Floats, Integers, vectorised
from whalepower.kernels.methods.fourier import frequencies
from whalepower.kernels.methods.fourier.integrand import Contour
from whalepower.kernels.methods.fourier.interpolation import POINTS, Points, points_for

# A contour serves the thresholds within this many deviations of its tilted mean. The density there
# is about a hundredth of its peak, and relative errors are that much larger.
SERVED_DEVIATIONS = 3.0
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
WINDOW_DECAYS = 40
# The least rate, times the deviation. Near rate 0 the period would have no end.
MIN_TILT = 1.5
# In a period of more units of weight than this, the frequency pi is out of reach.
_MAX_PERIOD_UNITS = 2**50
_NO_LAST_NODE = 2**60


def cover(
    game: Game, model: VoterModel, targets: Floats, effort: float
) -> Iterator[tuple[Contour, Spread, Floats]]:
    """Contours for ascending targets, each with its tilted voters and the run that it serves."""
    points, counts = points_for(game, math.inf), game.counts.astype(np.float64)
    crowd = points.weights, points.counts, model.log_odds

    def deviation(rate: float) -> float:
        return math.sqrt(moments(*crowd, rate)[1])

    while len(targets):
        reach = SERVED_DEVIATIONS * deviation(solve_rate(*crowd, targets[0]))
        stop = int(np.searchsorted(targets, targets[0] + 2 * reach, side="right"))
        served, targets = targets[:stop], targets[stop:]
        rate = solve_rate(*crowd, (served[0] + served[-1]) / 2)
        rate = max(rate, MIN_TILT / max(deviation(rate), 0.5))
        period = max(_PERIOD_DEVIATIONS * deviation(rate), _PERIOD_DECAYS / rate)
        period += 2 * min(1.0, WINDOW_DECAYS / rate)
        spread = tilted_spread(game.weights, counts, model.log_odds, rate)
        yield contour_of(spread, rate, period, 1 / game.largest, effort), spread, served


def contour_of(voters: Spread, rate: float, period: float, unit: float, effort: float) -> Contour:
    """With at least this period, for sums that are whole multiples of the `unit`."""
    last, negligible = _NO_LAST_NODE, NEGLIGIBLE
    if period < _MAX_PERIOD_UNITS * unit:
        last = math.ceil(period / unit / 2)
        period = (2 * last + 1) * unit
    if effort <= 1 and last > _MIN_NODES:
        background = -np.log(atom_masses(voters, 0.0, 0.0)[0] * _ABOVE_BACKGROUND)
        negligible = min(background, NEGLIGIBLE) if background > _LEAST_NEGLIGIBLE else NEGLIGIBLE
    return Contour(rate, 2 * math.pi / period, last, negligible)


def points_up_to(game: Game, model: VoterModel, contour: Contour, node: int) -> Points:
    """Points that stand for the voters at every node up to this one.

    They fail near the zeros of m_i, which lie where z w is the log odds plus an odd multiple of
    i pi. A steep tilt keeps z w far from those, however heavy the voter is.
    """
    frequency = contour.step * (node + 1)
    nearest_zero = math.atan2(math.pi, max(model.log_odds, 0.0))
    is_steep = math.atan2(frequency, contour.rate) <= STEEP_PART * nearest_zero
    return points_for(game, math.inf if is_steep else SMOOTH_PHASE / frequency)


def nodes(
    voters: Spread, contour: Contour, effort: float, weights_up_to: Callable[[int], int]
) -> tuple[Integers, int]:
    """The multiples of the step to sum over, and the first multiple that is not accounted for.

    `weights_up_to` says how many weights each node costs, if the given node is the last.
    """
    most = int(_PAIRS * effort) // min(len(voters.weights), POINTS)
    least = _least_frequency(voters)
    kept, reached = frequencies.scan(voters, contour, least, int(_SINES * effort), most)
    while len(kept) > _MIN_NODES * effort and len(kept) * weights_up_to(kept[-1]) > _PAIRS * effort:
        kept, reached = kept[: len(kept) // 2], kept[len(kept) // 2]
    return kept, reached


def _least_frequency(voters: Spread) -> float:
    """How far a scan must go, to have seen where side lobes are likely."""
    if len(voters.weights) <= _FEW_GROUPS:
        return math.inf
    finest = _typical_weight(voters) / (2 * _LEAST_SIDE_LOBES)
    for _ in range(_MAX_DOUBLINGS):
        piled = atom_masses(voters, finest, NEAR * finest)[0]
        if piled < _NEGLIGIBLE_MASS or piled < _PILED_FACTOR * atom_masses(voters, finest, 0.0)[0]:
            break
        finest /= 2
    return math.pi / finest


@vectorised
def _typical_weight(voters: Spread) -> float:
    first = second = 0.0
    for i, weight in enumerate(voters.weights):
        part = voters.counts[i] * voters.variances[i] * weight
        first, second = first + part, second + part * weight
    return second / first
