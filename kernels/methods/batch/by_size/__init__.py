"""Mends the lattice where a coalition's chance depends on its size, as under correlated votes.

A small coalition is then far likelier than a middling one, and small coalitions are few. So whether
a light voter's window holds two of them or none decides their ratio, and no lattice can see that.
Their swings among the smallest and the largest coalitions are therefore counted (`search`), and
only those of the sizes between come from a lattice (`lattice`). A size is counted for as many of
the lightest voters as repay its cost (`error`).

The largest coalitions are the smallest ones of those who say no, at the threshold that blocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.batch.by_size.error import Atoms, atoms_of, errors_by_size
from whalepower.kernels.methods.batch.by_size.lattice import MARGIN, SizedGame, light_power
from whalepower.kernels.methods.batch.by_size.search import MOST_COUNTED, Count, count_size
from whalepower.kernels.methods.batch.estimates import Estimates, WordGame, keep_order
from whalepower.kernels.methods.batch.tiny_sums import list_sums, weigh_sums

# At effort 1: the most cells of the lattice by size, and the steps of all searches together.
_CELLS = 1000
_STEPS = 800_000
# The most tiny voters, and the part of the highest threshold that they may weigh together.
# More effort lowers that part, since it goes to ever lighter voters.
_MOST_TINY = 8
_TINY_PART = 0.01
# No voter is counted who weighs more than this part of it. Their window would be costly.
_LIGHT_PART = 0.07
# A size is counted if it takes from a job's squared error, on average, this part of the squared
# goal, and at effort 1 this much more for each coalition that has to be visited.
_LEAST_GAIN = 0.004
_GAIN_A_COALITION = 1.5e-8
# The next size usually costs at least this many times the steps of the last.
_GROWTH = 2


class _Counted(NamedTuple):
    """The lightest voters' power from the sizes that were counted, and what ties leave unsure.

    Both are (threshold, voter). `is_left` (size, voter) marks the other sizes, for all voters.
    """

    power: Floats
    unsure: Floats
    is_left: NDArray[np.bool_]


def correct(
    estimates: Estimates, words: WordGame, resolution: float, effort: float, goal: float
) -> None:
    """Add the error of a lattice with `resolution` cells, and replace what counting does better."""
    weights, shares, levels, chances, power, error = estimates
    fineness = max(1.0, round(resolution * levels[-1] / (_CELLS * effort**0.25), 0))
    game = _in_cells(estimates, resolution / fineness, effort)
    atoms, totals, own_error = atoms_of(game), power.sum(axis=1), np.empty_like(power)
    is_left = np.ones((len(weights) + 1, len(weights)), bool)
    variances = errors_by_size(game, atoms, is_left, fineness, totals, own_error)
    error += own_error
    wanted = _voters_to_count(
        game, atoms, variances / shares**2 * effort, _LEAST_GAIN * goal**2 * effort
    )
    if not (light := wanted.max()):
        return
    counted = _Counted(np.zeros((len(levels), light)), np.zeros((len(levels), light)), is_left)
    _count(words, chances, game.tiny, wanted, int(_STEPS * effort), counted)
    better, its_error = np.empty((2, len(levels), light))
    light_power(game, is_left, better)
    errors_by_size(game, atoms, is_left, 1.0, totals, its_error)
    _take_better(estimates, better + counted.power, its_error + counted.unsure)


def _in_cells(estimates: Estimates, resolution: float, effort: float) -> SizedGame:
    weights = estimates.weights * (resolution / estimates.weights.sum())
    # Rounding puts the levels back on whole cells, where they need no interpolation.
    thresholds = np.round(estimates.levels * resolution, 9)
    tiny = np.searchsorted(np.cumsum(weights[::-1]), _TINY_PART * thresholds[-1] / effort)
    first_tiny = len(weights) - int(min(tiny, _MOST_TINY, len(weights) // 2))
    return SizedGame(weights, thresholds, estimates.chances, first_tiny)


@compiled
def _voters_to_count(game: SizedGame, atoms: Atoms, variances: Floats, least: float) -> Integers:
    """How many of the lightest, for each number of yes votes (row 0) and of no votes (row 1).

    `variances` (size, voter) is what counting would take from the squared errors of the ratios.
    It must reach `least` for each threshold. Both are multiplied by the effort. The tiny voters are
    counted all together or not at all.
    """
    weights, voters = game.weights, len(game.weights)
    wanted, tiny_total = np.zeros((2, (game.tiny - 1) // 2), np.int64), weights[game.tiny :].sum()
    for size in range(len(variances)):
        best, gain, found = least * len(game.thresholds), 0.0, 0
        coalitions = 0.0
        for threshold in game.thresholds:
            coalitions += atoms.table[MARGIN + int(threshold), size]
        for voter in range(voters - 1, max(voters - 1 - MOST_COUNTED, -1), -1):
            if weights[voter] > _LIGHT_PART * game.thresholds[-1]:
                break
            gain += variances[size, voter] / voters
            visited = coalitions * (tiny_total + weights[voter] * (voter < game.tiny))
            if voter <= game.tiny and gain - _GAIN_A_COALITION * visited > best:
                best, found = gain - _GAIN_A_COALITION * visited, voters - voter
        # Those who are not tiny have one voter fewer beside them.
        noes = game.tiny - size - (found > voters - game.tiny)
        if size < wanted.shape[1]:
            wanted[0, size] = found
        elif 0 <= noes < wanted.shape[1]:
            wanted[1, noes] = max(wanted[1, noes], found)
    return wanted


def _count(
    game: WordGame, chances: Floats, tiny: int, wanted: Integers, steps: int, counted: _Counted
) -> None:
    """Go from both ends towards the middle sizes, for as long as the steps last."""
    (words, passing, slack), voters = game, len(game.weights)
    tiny_sums = list_sums(words[tiny:])
    ends = (passing, chances), (words.sum() - passing[::-1], chances[::-1].copy())
    last_costs = [0, 0]
    for size, is_no in np.argwhere(wanted.T).tolist():
        if _GROWTH * last_costs[is_no] > steps:
            continue
        (thresholds, chances), light = ends[is_no], wanted[is_no, size]
        power, unsure = np.zeros((2, len(thresholds), light))
        count = Count(words[:tiny], thresholds, slack, power, unsure)
        left = count_size(count, weigh_sums(*tiny_sums, chances[size:]), size, steps)
        last_costs[is_no] = steps - left
        if left >= 0:
            steps, order = left, -1 if is_no else 1
            counted.power[:, -light:] += power[::order]
            counted.unsure[:, -light:] += unsure[::order]
            counted.is_left[tiny - size if is_no else size, tiny:] = False
            counted.is_left[tiny - 1 - size if is_no else size, voters - light : tiny] = False


@compiled
def _take_better(estimates: Estimates, power: Floats, error: Floats) -> None:
    first = len(estimates.weights) - power.shape[1]
    for level in range(len(power)):
        for i in range(power.shape[1]):
            if error[level, i] < estimates.error[level, first + i]:
                estimates.power[level, first + i] = max(power[level, i], 0.0)
                estimates.error[level, first + i] = error[level, i]
        keep_order(estimates.power[level], estimates.error[level], estimates.weights)
