"""The lattice on one game at a time, tilted onto the threshold where tails would underflow."""

import math

import numpy as np

from whalepower.kernels.games.game import Estimate, Floats, Game, Rule
from whalepower.kernels.games.options import EXACT, LATTICE
from whalepower.kernels.games.tilt import log_bound, solve_rate
from whalepower.kernels.methods.generating_function import support
from whalepower.kernels.methods.lattice import convolution as lattice
from whalepower.kernels.methods.lattice.error import lattice_error
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import MAX_LOG_RANGE
from whalepower.kernels.methods.round_lots import COMB_CELLS, comb_error

BASE_CELLS = 4096
MAX_CELLS = 2**22
_SECONDS_A_CELL = 6e-10
_ROUNDING = 1e-13


def cells_for(game: Game, rule: Rule, effort: int) -> int:
    """Cells below the threshold. More voters blur more, and so does a threshold near the total."""
    stretch = min(16, max(1, rule.threshold // game.mirror(rule.threshold)))
    cells = max(BASE_CELLS, min(16 * game.voters, 2**15)) * stretch * effort
    return min(cells, MAX_CELLS, rule.threshold)


def seconds(game: Game, threshold: int, cells: int, thresholds: int = 1) -> float:
    if cells > MAX_CELLS:
        return math.inf
    covered = support(game, threshold) if cells == threshold else game.voters * cells / 2
    sweeps = 1 + game.voters * cells / lattice.MAX_STORED / 2
    windows = len(game) / game.voters * (8 + thresholds / 3)
    return _SECONDS_A_CELL * (game.voters * cells + covered * (sweeps + windows)) + 1e-4


def can_share(game: Game, yes: float, no: float) -> bool:
    """Whether every coalition's chance fits in a float, so that thresholds need no tilt."""
    return -game.voters * math.log(min(yes, no)) <= MAX_LOG_RANGE


def whole_power(game: Game, thresholds: list[int], yes: float, no: float) -> Floats:
    """Exact log power (threshold, group) on one cell a unit, where `can_share` holds."""
    weights = np.repeat([float(min(w, 2 * thresholds[-1] + 99)) for w in game.whole], game.counts)
    power = np.empty((len(thresholds), game.voters))
    work = lattice.new_work(game.voters, thresholds[-1], np.float64)
    lattice.swing_chances(weights, yes, no, 0.0, np.array(thresholds), True, work, power)
    return np.log(power[:, game.firsts])


def estimate(game: Game, rule: Rule, cells: int) -> Estimate:
    """For a threshold above every weight and at most the mean. It is exact on one cell a unit."""
    is_whole = cells == rule.threshold
    if is_whole:
        distinct = np.array(game.whole, np.float64)
    else:
        distinct = game.weights * (cells / game.midpoint(rule.threshold))
    counts, chances = game.counts.astype(np.float64), (rule.yes, rule.no)
    rate = solve_rate(distinct, counts, math.log(rule.yes / rule.no), cells - 0.5 * is_whole)
    rate = max(rate, 1e-3 / cells)
    weights, marks = np.repeat(distinct, game.counts), np.array([cells])
    power, error = np.empty((1, game.voters)), np.zeros((1, game.voters))
    work = lattice.new_work(game.voters, cells, np.float64)
    origin = lattice.swing_chances(weights, *chances, rate, marks, is_whole, work, power)

    below = work[origin - cells : origin + 1] * np.exp(-rate * np.arange(cells + 1)) / lattice.LIFT
    lose = below[1:].sum()
    if not is_whole:
        near, far = lattice.cell_split(1.0, rate)
        lose = (near + far * math.exp(rate)) * lose + near * below[0]
        # Splitting a weight after the tilt moves its voter's index by up to rate^2 / 8.
        floor = _ROUNDING + rate**2 / 8
        lattice_error(weights, chances, rate, marks, work, origin, floor, power, error)
    power, error = power[0, game.firsts], error[0, game.firsts]
    variance = np.divide(error, power, out=np.zeros(len(game)), where=power > 0) ** 2
    if not is_whole:
        cell = 1 / distinct[0]
        variance += (
            comb_error(game, math.log(rule.yes / rule.no), rate / cell, COMB_CELLS * cell) ** 2
        )
    scale = log_bound(distinct, counts, *chances, rate, float(cells))
    method = EXACT if is_whole else LATTICE
    return Estimate.of(np.log(power) + scale, np.log(lose) + scale, method, variance)
