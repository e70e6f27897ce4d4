"""Lays out a lattice whose cells shrink with the voters who have yet to vote.

Before each voter, only those margins matter that the lighter voters can still turn. That window
gets a fixed number of cells, so tiny voters are resolved as well as whales are.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from whalepower.kernels.games.problem import Problem
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.abstention.lattice.sweeps import VoterRun
from whalepower.kernels.methods.abstention.spectrum import summary_of
from whalepower.kernels.methods.abstention.tilt import Scoring, choose_rate

# A window leaves out about exp(-60) of the tilted chances.
_LOG_TAIL = 60.0
# The rates of Chernoff's bounds on a window differ by this factor.
_RATE_FACTOR = 3.0
# Cells beyond each end of a window, into which interpolation may spread.
_PADDING = 6
# Atoms fit in a machine word.
_MAX_ATOM = 2**61
# The bounds on atoms are floats, and are widened by this factor to allow for rounding.
_SLACK = 1 + 1e-9
# Up to this span, weights are rounded before they are multiplied, so equal voters cancel exactly.
_SMALL_SPAN = 2**20
# A limit on memory: the cells that a run of voters may hold.
_CELLS_A_RUN = 2**22


class Stretch(NamedTuple):
    """The voters from `first` to `stop`. Cells are 2^`bits` wide, and atoms count in `unit`."""

    first: int
    stop: int
    bits: int
    unit: int


class LatticeLayout:
    """A problem, voter by voter. Floats are on the scale of `Game.weights`."""

    def __init__(self, problem: Problem) -> None:
        game, self.problem, self.scoring = problem.game, problem, Scoring.of(problem)
        self.rate = choose_rate(summary_of(game).bins, self.scoring)
        self.scale = problem.span * game.largest
        self.groups = np.repeat(np.arange(len(game)), game.counts)
        self.directions = np.array([-self.scoring.quota, 0.0, self.scoring.complement])
        steps = np.multiply.outer(game.weights, self.directions)
        log_chances = np.log(self.scoring[:3]) - self.rate * steps
        log_norms = np.logaddexp.reduce(log_chances, axis=1)
        log_chances -= log_norms[:, None]
        self.chances, self.log_noes = np.exp(log_chances), log_chances[:, 0]
        self.log_norms = _from_each_on(log_norms[self.groups])
        self.totals = _from_each_on(game.weights[self.groups])
        self.log_tail = _LOG_TAIL - math.log(min(self.scoring.no, self.scoring.yes))
        up, down = (_reach(log_chances, s * steps, game.counts, self.log_tail) for s in (1, -1))
        self.lows = -np.minimum(up, self.scoring.complement * self.totals)
        self.highs = np.minimum(down, self.scoring.quota * self.totals)

    def stretches(self, cells: float) -> list[Stretch]:
        """A window gets about `cells` cells at most. None is finer than the margin's unit."""
        widths = np.maximum.accumulate((self.highs - self.lows)[-2::-1])[::-1]
        log_units = np.log2(widths) + math.log2(self.scale)
        bits = np.ceil(log_units - math.log2(cells)).clip(0).astype(np.int64)
        voters, game = len(bits), self.problem.game
        longest = max(math.isqrt(voters), int(_CELLS_A_RUN / 2 ** (log_units[0] - bits[0] + 1)))
        firsts = np.union1d(np.flatnonzero(np.diff(bits)) + 1, np.arange(0, voters, longest))
        stretches = []
        for first, stop in pairwise([*firsts.tolist(), voters]):
            excess = self.problem.span * game.tail_totals[self.groups[first]] // _MAX_ATOM
            # A power of ten keeps round amounts whole.
            unit = 10 ** len(str(excess)) if excess else 1
            stretches.append(Stretch(first, stop, int(bits[first]), unit))
        return stretches

    def window(self, voters: int | slice, bits: int) -> tuple[Integers, Integers]:
        """The first cell before these voters, and the number of cells."""
        cell = (1 << bits) / self.scale
        starts = np.floor(self.lows[voters] / cell).astype(np.int64) - _PADDING
        return starts, np.ceil(self.highs[voters] / cell).astype(np.int64) + _PADDING + 1 - starts

    def abstained(self, unit: int) -> int:
        """The surplus when everyone has abstained, to the nearest unit."""
        return _rounded(-self.problem.threshold, unit)

    def run(self, stretch: Stretch, most_atoms: int) -> VoterRun:
        (first, stop, bits, unit), game = stretch, self.problem.game
        groups, around = self.groups[first:stop], slice(first, stop + 1)
        wholes = game.whole_weights[groups[0] : groups[-1] + 1]
        steps = np.array([self._steps(whole, unit) for whole in wholes])[groups - groups[0]]
        reach = self.totals[around] * (_SLACK / (unit / self.scale))
        return VoterRun(
            self.chances[groups],
            steps,
            steps * (unit / (1 << bits)),
            np.exp(-self.rate * game.weights[groups]),
            *self.window(around, bits),
            np.multiply.outer(reach, -self.directions[[2, 0]]),
            self.log_norms[around],
            unit / (1 << bits),
            self.rate * ((1 << bits) / self.scale),
            # Cells of one unit lose nothing, so they need no atoms beside them.
            most_atoms if bits else 0,
            max(-_MAX_ATOM, min(self.abstained(unit), _MAX_ATOM)),
        )

    def _steps(self, weight: int, unit: int) -> list[int]:
        if self.problem.span <= _SMALL_SPAN:
            weight, unit = _rounded(weight, unit), 1
        no, yes = self.problem.no_factor, self.problem.yes_factor
        return [-_rounded(no * weight, unit), 0, _rounded(yes * weight, unit)]


def _rounded(value: int, unit: int) -> int:
    return (2 * value + unit) // (2 * unit)


def _from_each_on(values: Floats) -> Floats:
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


@compiled
def _reach(log_chances: Floats, steps: Floats, counts: Integers, log_tail: float) -> Floats:
    """A sum of steps that the voters from each on pass only with the chance exp(-`log_tail`)."""
    reach = np.full(counts.sum() + 1, np.inf)
    sizes = np.abs(steps[:, 0] - steps[:, 2])
    rate = 1 / math.sqrt((counts * sizes**2).sum())
    while rate * sizes[-1] < log_tail * _RATE_FACTOR and math.isfinite(rate):
        voter, log_moment = len(reach) - 1, 0.0
        for group in range(len(counts) - 1, -1, -1):
            no = log_chances[group, 0] + rate * steps[group, 0]
            yes = log_chances[group, 2] + rate * steps[group, 2]
            abstain = log_chances[group, 1]
            top = max(no, abstain, yes)
            rest = math.exp(no - top) + math.exp(abstain - top) + math.exp(yes - top)
            each = top + math.log(rest)
            for _ in range(counts[group]):
                voter, log_moment = voter - 1, log_moment + each
                reach[voter] = min(reach[voter], (log_tail + log_moment) / rate)
        rate *= _RATE_FACTOR
    return reach
