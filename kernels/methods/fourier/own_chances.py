"""Fourier inversion for independent voters who each have chances of their own.

Only each voter's factor m_i differs from that of like voters. It has a term for each kind of vote,
so abstention needs nothing more. Power is then no smooth function of weight, and so no voter can
stand for another: the cost is O(n nodes) a contour. The distribution may be far from normal, so
Chernoff's bounds on its tails set the period.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import combinations
from operator import mul
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import FOURIER
from whalepower.kernels.games.problem import Solution
from whalepower.kernels.games.tilt import Spread
from whalepower.kernels.jit import Floats, compiled
from whalepower.kernels.methods.fourier import contours, integrand
from whalepower.kernels.methods.fourier.integrand import TiltedVoters
from whalepower.kernels.methods.fourier.trapezoid import Trapezoid
from whalepower.kernels.methods.round_lots import round_lot_error

# Aliases of the distribution lie a period apart, and have a chance below exp(-_LOG_ALIAS).
_LOG_ALIAS = 28.0
# Chernoff's bound is tried at these multiples of the rate that is best for a normal distribution.
_BOUND_RATES = 0.1, 0.5
# Any rate gives the right answer, so the mean need only come this near the target, in deviations.
_NEAR_ENOUGH = 0.2
_MAX_NEWTON_STEPS = 100
# So many voters are taken through all the nodes at once, and stay in the cache.
_VOTERS_AT_ONCE = 1024
# Where the weights are round, so is the margin, unless a Yes adds more units to it than this.
_MOST_ROUND_POINTS = 10**4
# Atoms differ more in mass than among like voters. Against exact counts, errors need this factor.
_CAUTION = 2.5


class OwnVoters(NamedTuple):
    """The voters of a `game`, from the heaviest down, and their `chances` over (vote, voter).

    Each vote adds its `points` times the voter's weight to the margin. The first vote is a No,
    with 0 points, and the second a Yes, with more.
    """

    game: Game
    points: tuple[int, ...]
    chances: Floats

    def mirrored(self) -> "OwnVoters":
        """As those who say No see it."""
        order = [1, 0, *range(2, len(self.points))]
        points = tuple(self.points[1] - self.points[vote] for vote in order)
        return OwnVoters(self.game, points, self.chances[order])


class _Tilt(NamedTuple):
    """The margin's mean and deviation under a rate, and each voter's chances and log m_i."""

    rate: float
    mean: float
    deviation: float
    chances: Floats
    log_norms: Floats


def solve_own(voters: OwnVoters, thresholds: list[int], effort: float) -> list[Solution | None]:
    """At each least margin that wins. A solution has a value for each voter, and not each group.

    It is None where one outcome is certain, and yet a voter's power need not be 0.
    """
    most, side = voters.points[1] * voters.game.total, _Side(voters, effort)
    mean = side.tilt(0.0).mean
    found = dict(side.solve(sorted({each for each in thresholds if side.target(each) <= mean})))
    if higher := sorted({most + 1 - each for each in thresholds if side.target(each) > mean}):
        mirrored = _Side(voters.mirrored(), effort).solve(higher)
        found |= {most + 1 - each: solution.mirrored() for each, solution in mirrored}
    return [found.get(each) for each in thresholds]


class _Side:
    """Solves the thresholds below the mean margin. The largest voter's Yes is the unit."""

    def __init__(self, voters: OwnVoters, effort: float) -> None:
        game, points = voters.game, voters.points
        self._voters, self._effort, self._units = voters, effort, points[1] * game.largest
        self._weights = np.repeat(game.weights, game.counts)
        self._steps = np.array([each / points[1] for each in points])
        self._log_chances = np.log(voters.chances)

    def target(self, threshold: int) -> float:
        return (2 * threshold - 1) / (2 * self._units)

    def tilt(self, rate: float) -> _Tilt:
        return _tilt(self._weights, self._steps, self._log_chances, rate)

    def solve(self, thresholds: list[int]) -> Iterator[tuple[int, Solution]]:
        """From the highest down, so that each tilt starts near the one before."""
        game, points, chances = self._voters
        lowest = np.where(chances > 0, self._steps[:, None], np.inf).min(axis=0) @ self._weights
        if min(points) == 0 and points.count(0) == 1:
            alone = [
                each for each in thresholds if each <= sorted(points)[1] * game.whole_weights[-1]
            ]
            yield from ((each, self._if_any_vote_wins(each)) for each in alone)
            thresholds = thresholds[len(alone) :]
        thresholds = [each for each in thresholds if self.target(each) > lowest]
        tilt = self.tilt(0.0)
        while thresholds:
            targets = np.array([self.target(each) for each in thresholds])
            tilt = self._tilt_onto(targets[-1], tilt)
            # The deviation shrinks on the way down, so the reach is measured again in the middle.
            start = 0
            for _ in range(2):
                reach = 2 * contours.SERVED_DEVIATIONS * tilt.deviation
                start = max(start, int(np.searchsorted(targets, targets[-1] - reach)))
                tilt = self._tilt_onto((targets[start] + targets[-1]) / 2, tilt)
            least_rate = contours.MIN_TILT / max(tilt.deviation, 0.5)
            tilt = tilt if tilt.rate >= least_rate else self.tilt(least_rate)
            if tilt.deviation > 0:
                solutions = self._solve_on(tilt, targets[start:])
                yield from zip(thresholds[start:], solutions, strict=True)
            thresholds = thresholds[:start]

    def _if_any_vote_wins(self, threshold: int) -> Solution:
        """A voter then swings only where all the others say No."""
        log_noes = self._log_chances[0]
        if threshold <= 0:
            return Solution.of(np.full(len(log_noes), -np.inf), -np.inf)
        before, after = (np.append(0.0, each.cumsum()) for each in (log_noes, log_noes[::-1]))
        return Solution.of(before[:-1] + after[-2::-1], before[-1])

    def _tilt_onto(self, target: float, tilt: _Tilt) -> _Tilt:
        """Newton's method, held back where a whale flattens the curve."""
        low, high = -math.inf, math.inf
        for _ in range(_MAX_NEWTON_STEPS):
            gap = tilt.mean - target
            if abs(gap) <= _NEAR_ENOUGH * tilt.deviation:
                break
            low, high = (tilt.rate, high) if gap > 0 else (low, tilt.rate)
            limit = 4 * abs(tilt.rate) + 4
            is_short = abs(gap) < limit * tilt.deviation**2
            rate = tilt.rate + (gap / tilt.deviation**2 if is_short else math.copysign(limit, gap))
            tilt = self.tilt(rate if low < rate < high else (low + high) / 2)
        return tilt

    def _period(self, tilt: _Tilt, targets: Floats) -> float:
        """It reaches from each target past both tails, and makes room for the widest window."""
        rates = math.sqrt(2 * _LOG_ALIAS) / tilt.deviation * np.array(_BOUND_RATES)

        def tail_end(more: float) -> float:
            gain = self.tilt(tilt.rate + more).log_norms.sum() - tilt.log_norms.sum()
            return -(gain + _LOG_ALIAS) / more

        # Above a target, the tilt itself leaves an alias that falls no faster than its rate.
        highest = min(tail_end(-each) for each in set(rates.clip(max=tilt.rate)))
        lowest = max(map(tail_end, rates))
        # A steep tilt cuts a window short, unless it leaves its voter unlikely to say No.
        uncut = self._weights[tilt.chances[0] < 0.5].max(initial=0.0)
        window = max(min(1.0, contours.WINDOW_DECAYS / tilt.rate), uncut) * np.ptp(self._steps)
        return max(highest - targets[0], targets[-1] - lowest) + window

    def _solve_on(self, tilt: _Tilt, targets: Floats) -> list[Solution]:
        weights, rate, unit = self._weights, tilt.rate, 1 / self._units
        spread = self._spread(tilt.chances)
        contour = contours.contour_of(spread, rate, self._period(tilt, targets), unit, self._effort)
        nodes, reached = contours.nodes(spread, contour, self._effort, lambda _: len(weights))
        rule = Trapezoid(contour, nodes, reached)
        parts = [
            TiltedVoters(weights[own], self._steps[1:], tilt.chances[1:, own].copy())
            for start in range(0, len(weights), _VOTERS_AT_ONCE)
            for own in [slice(start, start + _VOTERS_AT_ONCE)]
        ]
        transform = reduce(mul, (integrand.plain_transform(each, contour, nodes) for each in parts))
        terms = rule.terms(transform, targets, unit)
        slopes, errors = np.concatenate([rule.invert(each, terms) for each in parts], axis=-1)
        log_power, variance = np.log(slopes), (errors / slopes) ** 2
        if finest := rule.finest:
            places = np.searchsorted(-spread.weights, -weights).clip(max=len(spread.weights) - 1)
            masses = rule.atom_masses(spread)[places]
            integrand.add_discreteness(weights, masses, finest, log_power, variance)
            variance += self._round_lot_error(spread, rate, 2 * finest) ** 2
        log_scales = rate * targets + tilt.log_norms.sum()
        log_power += np.log(weights) - tilt.log_norms
        log_power += log_scales[:, None]
        log_lose = np.log(rule.chances_below(terms)) + log_scales
        return [
            Solution.of(power, lose, FOURIER, _CAUTION**2 * own)
            for power, lose, own in zip(log_power, log_lose, variance, strict=True)
        ]

    def _spread(self, chances: Floats) -> Spread:
        """Each pair of votes spreads the margin as a voter would who had only those two."""
        game, steps = self._voters.game, self._steps
        pairs = [(a, b) for a, b in combinations(range(len(steps)), 2) if steps[a] != steps[b]]
        weights = np.concatenate([abs(steps[a] - steps[b]) * game.weights for a, b in pairs])
        sums = [np.add.reduceat(chances[a] * chances[b], game.first_voters) for a, b in pairs]
        counts = np.tile(game.counts.astype(float), len(pairs))
        order = np.argsort(-weights, kind="stable") if len(pairs) > 1 else slice(None)
        return Spread(weights[order], counts[order], (np.concatenate(sums) / counts)[order])

    def _round_lot_error(self, spread: Spread, rate: float, resolved: float) -> Floats | float:
        """It is found in the unit of the points, in which the margin has the weights' lots."""
        game, points = self._voters.game, self._voters.points[1]
        if points > _MOST_ROUND_POINTS:
            return 0.0
        spread = spread._replace(weights=spread.weights * points)
        return round_lot_error(
            game, spread, rate / points, resolved * points, self._weights * points
        )


@compiled
def _tilt(weights: Floats, steps: Floats, log_chances: Floats, rate: float) -> _Tilt:
    chances, log_norms = np.empty(log_chances.shape), np.empty(len(weights))
    mean = variance = 0.0
    for i, weight in enumerate(weights):
        largest, total, own_mean = -math.inf, 0.0, 0.0
        for vote, step in enumerate(steps):
            chances[vote, i] = log_chances[vote, i] - rate * weight * step
            largest = max(largest, chances[vote, i])
        for vote in range(len(steps)):
            gap = chances[vote, i] - largest
            chances[vote, i] = math.exp(gap) if gap else 1.0
            total += chances[vote, i]
        log_norms[i] = largest + math.log(total)
        for vote, step in enumerate(steps):
            chances[vote, i] /= total
            own_mean += chances[vote, i] * step
        for vote, step in enumerate(steps):
            variance += chances[vote, i] * (weight * (step - own_mean)) ** 2
        mean += weight * own_mean
    return _Tilt(rate, mean, math.sqrt(variance), chances, log_norms)
