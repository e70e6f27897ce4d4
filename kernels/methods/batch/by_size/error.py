"""A lattice's error under any model, from the number of coalitions of each size at the threshold.

It has the two parts that `lattice.error` describes. Here each size has atoms of its own mass, and
the sizes that were counted have none.

Coalitions that differ only in very light voters lie together, and so come and go as one heavy atom.
At a given scale, each lighter voter therefore multiplies the variance, by one over the chance that
they vote alike in two coalitions. All scales from 0 up to the lattice's noise add to the error.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, compiled, inner_loop, vectorised
from whalepower.kernels.methods.batch.by_size.lattice import MARGIN, SizedGame, coalitions
from whalepower.kernels.methods.lattice.error import WIDE_WINDOW, WINDOW_VARIANCE

# Weights that differ by less than this part of the noise are equal.
_EQUAL = 1e-3
# An atom may well turn up where more than this many are expected. So many errors then cover it.
_PLAUSIBLE_ATOMS = 0.002
_ATOM_ERRORS = 2.5
# Atoms of unequal mass err further than a Poisson count does. This multiplies its variance.
_SKEW = 1.5
# A size whose density is a smaller part of all power adds nothing to an error.
_NEGLIGIBLE = 1e-12


class Atoms(NamedTuple):
    """By size: the number of coalitions in each cell (cell, size), and the chance of each.

    The tiny voters spread each over the cells above it, and say yes with the chance `tiny_yes`.
    """

    table: Floats
    chances: Floats
    tiny_yes: Floats


class _Edges(NamedTuple):
    """What the edges of each voter's window see of each size. All but two are (size, voter).

    For each coalition in a cell at the threshold, `near` of its own size and `far` of one size less
    are in doubt. Each has this many `masses`. All three are 0 where `is_left` is.
    `blur` is by size, and turns a curvature into a bias. `noise` is that of the largest size.
    """

    is_left: Floats
    near: Floats
    far: Floats
    masses: Floats
    blur: Floats
    noise: float


@vectorised
def atoms_of(game: SizedGame) -> Atoms:
    table, tiny = coalitions(game, game.tiny), len(game.weights) - game.tiny
    sizes, chances = min(table.shape[1] - 1, len(game.weights)), game.chances.copy()
    # Add up over the votes of all tiny voters but one, who stands for the voter in question.
    for _ in range(tiny - 1):
        for size in range(len(chances) - 1):
            chances[size] += chances[size + 1]
    yeses = np.zeros(table.shape[1])
    for size in range(sizes if tiny else 0):
        fewer = min(size, game.tiny - 1)
        yeses[size] = chances[fewer + 1] / (chances[fewer] + chances[fewer + 1])
    for weight in game.weights[game.tiny :]:
        whole, part = int(weight), weight - np.floor(weight)
        for row in range(len(table) - 1, whole, -1):
            here, below, lower = table[row], table[row - whole], table[row - whole - 1]
            for size in range(np.uint64(len(yeses))):
                after_yes = (1 - part) * below[size] + part * lower[size]
                here[size] += yeses[size] * (after_yes - here[size])
    return Atoms(table, chances[:sizes], yeses)


@vectorised
def errors_by_size(
    game: SizedGame,
    atoms: Atoms,
    is_left: NDArray[np.bool_],
    fineness: float,
    totals: Floats,
    error: Floats,
) -> Floats:
    """Fill `error` (threshold, one of the lightest voters), for a lattice `fineness` times as fine.

    Returns the variance (size, voter) over the squared `totals` of power, summed over thresholds.
    """
    table, chances, light = atoms.table, atoms.chances, error.shape[1]
    left, near, far, masses, blur, noise = _edges(game, atoms, is_left, fineness, light)
    blurred = np.zeros(len(table))
    for row in range(len(table)):
        for size in range(np.uint64(len(chances))):
            blurred[row] += table[row, size] * blur[size]
    by_size, sums = np.zeros((len(chances), light)), np.empty((4, light))
    variances, slopes, bends, wide_bends = sums[0], sums[1], sums[2], sums[3]
    for level, threshold in enumerate(game.thresholds):
        row, total = MARGIN + int(threshold + 0.5), totals[level]
        # At half of all weight, each atom's complement lies in the same windows.
        pairing = 2.0 if abs(2 * threshold - game.weights.sum()) < 2 else 1.0
        sums[:] = 0.0
        for size in range(len(chances)):
            column, larger, chance = table[:, size], table[:, size + 1], chances[size] / total
            here = (column[row - 1] + column[row] + column[row + 1]) / 3 * chance
            more = (larger[row - 1] + larger[row] + larger[row + 1]) / 3 * chance
            if not here + more > _NEGLIGIBLE:
                continue
            for i in range(np.uint64(light)):
                variance = _variance(
                    here * near[size, i] + more * far[size, i], pairing * chance * masses[size, i]
                )
                variances[i] += variance
                by_size[size, i] += variance
            bias = blur[size] / total
            slope = (column[row + 2] - column[row - 2]) / 2 * bias
            bend = (column[row + 2] + column[row - 2] - 2 * column[row]) / 4 * bias
            wide_bend = (column[row + 4] + column[row - 4] - 2 * column[row]) / 16 * bias
            for i in range(np.uint64(light)):
                slopes[i] += slope * left[size, i]
                bends[i] += bend * left[size, i]
                wide_bends[i] += wide_bend * left[size, i]
        for i, weight in enumerate(game.weights[-light:]):
            curvature = max(abs(bends[i]), abs(wide_bends[i]))
            smoothing = min(curvature * weight, abs(slopes[i]) + 2 * noise * curvature)
            if weight > WIDE_WINDOW * noise:
                edge = row - int(min(weight, threshold + 4))
                smoothing = max(smoothing, abs(blurred[edge + 2] - blurred[edge - 2]) / 4 / total)
            error[level, i] = math.sqrt(variances[i] + smoothing**2) * total if total else 0.0
    return by_size


@inner_loop
def _variance(expected: float, mass: float) -> float:
    """Of a sum of atoms of this mass. Where less than one is expected, there is mostly none."""
    one_atom = mass / _ATOM_ERRORS * (expected > _PLAUSIBLE_ATOMS * mass)
    return _SKEW * expected * min(mass, 4 * expected) + one_atom * one_atom


@compiled
def _edges(
    game: SizedGame, atoms: Atoms, is_left: NDArray[np.bool_], fineness: float, light: int
) -> _Edges:
    weights, sizes, can_lose, splitting = game.weights, len(atoms.chances), 0.0, 0.0
    for voter, weight in enumerate(weights):
        if weight < game.thresholds[-1]:
            part = weight * fineness % 1
            can_lose, splitting = can_lose + (voter < game.tiny), splitting + part * (1 - part)
    tables, blur, noise = np.zeros((4, sizes, light)), np.empty(sizes), 0.0
    left, near, far, masses = tables[0], tables[1], tables[2], tables[3]
    for size in range(sizes):
        yes = min((size + 0.5) / can_lose, 1.0)
        noise = math.sqrt(WINDOW_VARIANCE + yes * splitting) / fineness
        blur[size] = atoms.chances[size] * noise**2 / 2
        widths = _widths(game, yes, atoms.tiny_yes[size], noise)
        for i, voter in enumerate(range(len(weights) - light, len(weights))):
            if not is_left[size, voter]:
                continue
            length = min(weights[voter], noise)
            left[size, i], near[size, i], masses[size, i] = 1.0, length, widths[voter] / length
            if voter < game.tiny:
                # All tiny voters stand beside this one, who may be in a coalition at the threshold.
                more = 1 / (1 - atoms.tiny_yes[size])
                masses[size, i] *= more
                near[size, i] *= more * min(1.0, (game.tiny - size) / (voter + 1)) / 2
                far[size, i] = more * length * min(1.0, (size + 1) / min(voter + 1, can_lose)) / 2
    return _Edges(left, near, far, masses, blur, noise)


@compiled
def _widths(game: SizedGame, yes: float, tiny_yes: float, noise: float) -> Floats:
    """For each voter, the variance of their swings where one coalition is expected in a cell."""
    weights, vote, run = game.weights, yes * (1 - yes), 1
    alike, tiny_alike = 1 - 2 * vote, 1 - 2 * tiny_yes * (1 - tiny_yes)
    # At the finest scale, the tiny voters split each coalition into many.
    pile = tiny_alike ** max(len(weights) - game.tiny - 1, 0)
    for i in range(1, game.tiny):
        # Equal voters pile their coalitions up at every scale.
        run = run + 1 if weights[i - 1] - weights[i] <= _EQUAL * noise < weights[i] else 1
        if run > 1:
            pile *= _agreement(run, vote) / _agreement(run - 1, vote) / alike
    widths, piles, fine, scale, finer = (
        np.empty(len(weights)),
        np.empty(len(weights)),
        len(weights),
        0.0,
        0.0,
    )
    while fine and weights[fine - 1] < noise:
        fine -= 1
        finer, scale = finer + pile * (weights[fine] - scale), weights[fine]
        pile /= 1.0 if fine == len(weights) - 1 else tiny_alike if fine >= game.tiny else alike
        widths[fine], piles[fine] = finer / 2, pile
    widths[:fine] = (finer + pile * (noise - scale)) / 2
    # A window that is narrower than a scale sees only its own part of what varies at that scale.
    coarser, scale = pile / noise, noise
    for i in range(fine, len(weights)):
        coarser, scale = coarser + piles[i] * (1 / weights[i] - 1 / scale), weights[i]
        widths[i] += coarser * weights[i] * weights[i] / 2
    return widths


@inner_loop
def _agreement(voters: int, vote: float) -> float:
    """About the chance that as many of these equal voters say yes in two draws."""
    return max((1 - 2 * vote) ** voters, 1 / math.sqrt(1 + 4 * math.pi * voters * vote))
