"""Power from the distribution of the yes weight on a grid of cells, built by convolution.

Each weight is split between its two neighbouring cells (linear binning), which keeps its mean, so
tiny voters keep their power. The cost is O(n cells) a threshold, and less where the light voters
cover few cells. With whole weights and one cell a unit, nothing is split: that is the classical
dynamic programme, and exact.
"""

import math

import numpy as np

from whalepower.kernels.games.options import EXACT, LATTICE
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.games.tilt import log_bound, solve_rate, tilted_spread
from whalepower.kernels.methods.base import Method
from whalepower.kernels.methods.lattice import convolution
from whalepower.kernels.methods.lattice.convolution import MAX_STORED, SCALE, GameInCells
from whalepower.kernels.methods.lattice.error import lattice_error
from whalepower.kernels.methods.round_lots import RESOLUTION_CELLS, round_lot_error

# The cells below the threshold at effort 1. Each split weight adds noise, so more voters get more.
_MIN_CELLS = 4096
_CELLS_A_VOTER = 16
_MAX_BASE_CELLS = 2**15
# A threshold near the total gets up to this many times more, to resolve the weight that blocks.
_MAX_HIGH_THRESHOLD_FACTOR = 16
# A limit on memory.
_MAX_CELLS = 2**22
# The cost of a pass over one cell. A window takes about 8 passes, and a dot product a third of one.
_CELL_SECONDS = 6e-10
_WINDOW_PASSES = 8
_DOTS_A_PASS = 3
_SET_UP_SECONDS = 1e-4
# The least tilt over all the cells, since the sweeps take a rate of 0 for no tilt at all.
_MIN_TILT = 1e-3


class Lattice(Method):
    """One threshold, with the model tilted onto it so that tails do not underflow."""

    name = "lattice"

    def cells(self, problem: Problem) -> int:
        """How many lie below the threshold."""
        game, threshold = problem.game, problem.threshold
        base = max(_MIN_CELLS, min(_CELLS_A_VOTER * game.voters, _MAX_BASE_CELLS))
        factor = min(_MAX_HIGH_THRESHOLD_FACTOR, threshold // game.blocking_threshold(threshold))
        return min(int(base * max(1, factor) * problem.effort), _MAX_CELLS, threshold)

    def seconds(self, problem: Problem) -> float:
        game, cells = problem.game, self.cells(problem)
        every = game.voters * cells
        covered = game.convolution_steps(cells) if cells == problem.threshold else every / 2
        sweeps = 1 + every / MAX_STORED / 2
        windows = (
            len(game) / game.voters * (_WINDOW_PASSES + len(problem.thresholds) / _DOTS_A_PASS)
        )
        return _CELL_SECONDS * (every + covered * (sweeps + windows)) + _SET_UP_SECONDS

    def solve(self, problem: Problem) -> list[Solution]:
        game, model, cells = problem.game, problem.model, self.cells(problem)
        is_whole, counts = cells == problem.threshold, game.counts.astype(np.float64)
        if is_whole:
            distinct = np.array(game.whole_weights, np.float64)
        else:
            distinct = game.weights * (cells / game.midpoint(problem.threshold))
        rate = solve_rate(distinct, counts, model.log_odds, cells - 0.5 * is_whole)
        rate = max(rate, _MIN_TILT / cells)
        weights = np.repeat(distinct, game.counts)
        work = convolution.new_work(game.voters, cells, np.float64)
        grid = GameInCells(weights, np.array([cells]), model, rate, is_whole, work)
        power, error = np.empty((1, game.voters)), np.zeros((1, game.voters))
        origin = convolution.swing_chances(grid, power)

        below = work[origin - cells : origin + 1] * np.exp(-rate * np.arange(cells + 1)) / SCALE
        lose, variance = below[1:].sum(), np.zeros(len(game))
        if not is_whole:
            near, far = convolution.cell_split(1.0, rate)
            lose = (near + far * math.exp(rate)) * lose + near * below[0]
            lattice_error(grid, model, origin, power, error)
            relative = np.divide(error, power, out=np.zeros_like(power), where=power > 0)
            cell = 1 / distinct[0]
            resolved = RESOLUTION_CELLS * cell
            spread = tilted_spread(game.weights, counts, model.log_odds, rate / cell)
            round_lots = round_lot_error(game, spread, rate / cell, resolved, game.weights)
            variance = relative[0, game.first_voters] ** 2 + round_lots**2
        log_scale = log_bound(distinct, counts, model, rate, float(cells))
        log_power, log_lose = (
            np.log(power[0, game.first_voters]) + log_scale,
            np.log(lose) + log_scale,
        )
        return [Solution.of(log_power, log_lose, EXACT if is_whole else LATTICE, variance)]


class TiltedWholeLattice(Lattice):
    """One cell for each unit of weight."""

    name = "exact"

    def cells(self, problem: Problem) -> int:
        return problem.threshold

    def applies(self, problem: Problem) -> bool:
        return problem.threshold <= _MAX_CELLS


class WholeLattice(TiltedWholeLattice):
    """The same without a tilt, so that one pass serves every threshold."""

    takes_many_thresholds = True

    def applies(self, problem: Problem) -> bool:
        return super().applies(problem) and problem.model.fits_floats(problem.game.voters)

    def solve(self, problem: Problem) -> list[Solution]:
        game, thresholds = problem.game, np.array(problem.thresholds)
        # All weights that reach well past the last cell act alike, and one may not fit in a float.
        distinct = [float(min(weight, 2 * problem.threshold + 99)) for weight in game.whole_weights]
        weights, power = np.repeat(distinct, game.counts), np.empty((len(thresholds), game.voters))
        work = convolution.new_work(game.voters, problem.threshold, np.float64)
        grid = GameInCells(weights, thresholds, problem.model, rate=0.0, is_whole=True, work=work)
        origin = convolution.swing_chances(grid, power)
        lose = np.cumsum(work[origin : origin - problem.threshold : -1])[thresholds - 1] / SCALE
        return list(map(Solution.of, np.log(power[:, game.first_voters]), np.log(lose)))
