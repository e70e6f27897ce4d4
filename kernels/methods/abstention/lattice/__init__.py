"""Power of any electorate whose voters may abstain, on a lattice of margins.

Where few voters take part, the margin has structure at every scale: the heavy voters may all
abstain, or cancel each other, and leave the result to the light ones. So the cells shrink with the
voters who have yet to vote, and the likeliest margins are kept exactly beside them. A second,
coarser count shows the error. With cells of one unit, the count is exact. The cost is O(n cells).
"""

import math

import numpy as np

from whalepower.kernels.games.options import EXACT, LATTICE
from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, compiled
from whalepower.kernels.methods.abstention.lattice import sweeps
from whalepower.kernels.methods.abstention.lattice.count import LatticeCount, count
from whalepower.kernels.methods.abstention.lattice.layout import LatticeLayout
from whalepower.kernels.methods.abstention.spectrum import side_lobes, summary_of, tilted_chances
from whalepower.kernels.methods.base import Method

# The cells in a window and the atoms beside them, at effort 1. The checking count has fewer.
_CELLS = 2048
_ATOMS = 256
_CHECKING_CELLS = 1024
_CHECKING_ATOMS = 64
# The cost of a count, and of one cell and one atom for one voter.
_COUNT_SECONDS = 1e-3
_CELL_SECONDS = 4e-9
_ATOM_SECONDS = 6e-8
# A limit on memory: the cells in a window, times the square root of the voters.
_MAX_CELLS = 2**26
# A window is at most about this many deviations wide.
_WINDOW_DEVIATIONS = 24
# The relative rounding error of a chance to lose.
_ROUNDING = 1e-14
# A count is reported as exact if rounding leaves no power with a larger relative error.
_EXACT_ERROR = 1e-9
# Cubic interpolation smooths over waves that are shorter than this many cells.
_RESOLUTION_CELLS = 8


class WholeMarginLattice(Method):
    name = "exact"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        game = problem.game
        units = problem.span * game.total
        if units > _MAX_CELLS * game.voters:
            return math.inf
        cells = units * min(1.0, _WINDOW_DEVIATIONS * math.sqrt(game.herfindahl) / 2)
        if cells * math.sqrt(game.voters) > _MAX_CELLS:
            return math.inf
        return _COUNT_SECONDS + _CELL_SECONDS * cells * game.voters / 2

    def solve(self, problem: Problem) -> list[Solution]:
        layout = LatticeLayout(problem)
        return [_solution(layout, count(layout, 2.0**62, 0), 0.0)]


class MarginLattice(Method):
    name = "lattice"
    takes_abstention = True

    def seconds(self, problem: Problem) -> float:
        voters, octaves = problem.game.voters, -math.log2(problem.game.weights[-1])
        if _CELLS * problem.effort * math.sqrt(voters) > _MAX_CELLS:
            return math.inf
        each = _CELL_SECONDS * _CELLS + _ATOM_SECONDS * _ATOMS
        # The cells are halved once for each octave of the weights, which costs as a voter does.
        return _COUNT_SECONDS * (2 + octaves / 4) + each * (voters + octaves) * problem.effort

    def solve(self, problem: Problem) -> list[Solution]:
        layout, effort = LatticeLayout(problem), problem.effort
        fine = count(layout, _CELLS * effort, int(_ATOMS * effort))
        lost = fine.sums[sweeps.LOST_MASS]
        blurring = [each for each in fine.stretches if lost[each.first : each.stop].any()]
        bits = blurring[0].bits if blurring else 0
        if not bits and fine.stretches[0].unit == 1:
            return [_solution(layout, fine, 0.0)]
        coarse = count(layout, _CHECKING_CELLS * effort, int(_CHECKING_ATOMS * effort))
        change = np.abs(fine.sums[sweeps.POWER] - coarse.sums[sweeps.POWER])
        error = change + _blurred(layout, fine, 2**bits / layout.scale)
        # The edges of a heavier voter's window are blurred as much as those of a lighter one's.
        return [_solution(layout, fine, np.maximum.accumulate(error[::-1])[::-1])]


def _solution(layout: LatticeLayout, found: LatticeCount, error: Floats | float) -> Solution:
    """From each voter's tilted power and its error, but for that of rounding and of the windows."""
    problem, firsts = layout.problem, layout.problem.game.first_voters
    is_count = not np.any(error)
    error = error + _ROUNDING * found.sums[sweeps.IF_NO] + math.exp(-layout.log_tail)
    power = np.maximum(found.sums[sweeps.POWER], error / 2)[firsts]
    relative = error[firsts] / power
    log_scale = layout.log_norms[0] + layout.rate * (problem.threshold / layout.scale)
    log_power = np.log(power) + layout.log_noes + (log_scale - math.log(layout.scoring.no))
    log_power = log_power.clip(max=0.0)
    log_lose = math.log(max(found.lose, math.exp(-layout.log_tail))) + log_scale
    if is_count and relative.max() <= _EXACT_ERROR:
        return Solution.of(log_power, log_lose, EXACT)
    return Solution.of(log_power, log_lose, LATTICE, relative**2)


def _blurred(layout: LatticeLayout, found: LatticeCount, cell: float) -> Floats:
    """The error from structure within a cell, which the coarser count has blurred as well."""
    game, scoring, rate = layout.problem.game, layout.scoring, layout.rate
    weights, in_cells = game.weights[layout.groups], np.abs(found.sums[sweeps.POWER_IN_CELLS])
    # Two draws of an equal voter's group agree more often than those of an unrelated voter.
    equals = np.arange(game.voters) - game.first_voters[layout.groups]
    agree = (layout.chances**2).sum(axis=1)[layout.groups]
    masses = _typical_masses(found.sums, np.maximum(agree, np.sqrt(equals / (equals + 1))))
    masses = masses[np.maximum(np.arange(game.voters), np.count_nonzero(weights > cell) - 1)]
    # Blurred atoms fall into a window, or near its edges, as a Poisson count does.
    near_edges = in_cells * np.minimum(1.0, cell / weights + cell * rate)
    error = np.minimum(np.sqrt(masses * near_edges), 2 * near_edges)
    voters, resolved = summary_of(game), 2 * math.pi / (_RESOLUTION_CELLS * cell)
    chances = tilted_chances(voters.bins, scoring, rate)
    sizes = side_lobes(voters, scoring, chances, resolved)
    for octave in np.flatnonzero(sizes).tolist():
        frequency = resolved * 2.0**octave
        error += in_cells * sizes[octave] * np.minimum(1.0, (2 / weights + rate) / frequency)
    return error


@compiled
def _typical_masses(sums: Floats, agree: Floats) -> Floats:
    """After each voter, the typical mass of the atoms that the cells stand for."""
    masses, mass = np.empty(len(agree)), 0.0
    for k in range(len(agree)):
        in_cells, lost = sums[sweeps.CELL_MASS, k], sums[sweeps.LOST_MASS, k]
        if in_cells + lost > 0:
            squares = mass * agree[k] * in_cells + sums[sweeps.LOST_SQUARES, k]
            mass = squares / (in_cells + lost)
        masses[k] = mass
    return masses
