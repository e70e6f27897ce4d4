"""The lattice by size: how many coalitions of each size have their weight in each cell.

The table (cell, size) lies flat in one array, so a voter who says yes shifts it by their cells and
one size, and the plain lattice's vector loop serves. Adding a voter costs cells x sizes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, compiled, inner_loop, vectorised
from whalepower.kernels.methods.lattice.convolution import padded
from whalepower.kernels.methods.lattice.simd import VECTOR_CELLS, sum_downwards

# The cells that are kept on either side of those between 0 and the highest threshold.
MARGIN = 8


class SizedGame(NamedTuple):
    """Weights, the largest first, and ascending thresholds, both in cells.

    `chances` has that of one particular coalition of all voters but one, by how many say yes. The
    voters from `tiny` on are tiny. A coalition's size counts only the members who are not.
    """

    weights: Floats
    thresholds: Floats
    chances: Floats
    tiny: int


@compiled
def coalitions(game: SizedGame, voters: int) -> Floats:
    """The table of the heaviest `voters`. Cell 0 is its row `MARGIN`.

    It has a column for each size that can lose, and one more.
    """
    weights, cells = game.weights, int(game.thresholds[-1]) + MARGIN
    sizes = np.searchsorted(np.cumsum(np.floor(weights[: game.tiny][::-1])), cells) + 2
    # Room after the table lets the last vector run past its end.
    flat = np.zeros((MARGIN + cells) * sizes + VECTOR_CELLS)
    flat[MARGIN * sizes], covered = 1.0, 1
    for voter in range(voters - 1, -1, -1):
        covered = min(covered + int(min(weights[voter], cells)) + 1, cells)
        _add_voter(flat, sizes, weights[voter], MARGIN, MARGIN + covered)
    return flat[: (MARGIN + cells) * sizes].reshape(-1, sizes)


@inner_loop
def _add_voter(flat: Floats, sizes: int, weight: float, start: int, stop: int) -> None:
    """To the rows from `start` to `stop`."""
    if weight < stop - start:
        part, out = weight - np.floor(weight), (start + int(weight)) * sizes
        source, factors = start * sizes - 1, (1.0, 1 - part, part)
        size = padded((stop - start - int(weight)) * sizes)
        sum_downwards(flat, out, size, (out, source, source - sizes), factors)


@compiled
def light_power(game: SizedGame, is_left: NDArray[np.bool_], power: Floats) -> None:
    """Fill `power` (threshold, one of the lightest voters) from the sizes that `is_left` marks.

    That is (size, voter).
    """
    weights, voters = game.weights, len(game.weights)
    first = voters - power.shape[1]
    table = coalitions(game, first)
    rows, sizes = table.shape
    for voter in range(first, voters):
        window = _window(game, voter, is_left[:, voter], sizes)
        for level, threshold in enumerate(game.thresholds):
            row, part = MARGIN + int(threshold), threshold - np.floor(threshold)
            found = _join(table, window, row)
            if part:
                found += part * (_join(table, window, row + 1) - found)
            power[level, voter - first] = found
        if voter < game.tiny:
            _add_voter(table.ravel(), sizes, weights[voter], MARGIN, rows)


@compiled
def _window(game: SizedGame, voter: int, is_left: NDArray[np.bool_], sizes: int) -> Floats:
    """The voter's chance to swing, by the cells that the table's voters lack and by their size.

    It is built with the sizes descending, since each other yes leaves one fewer to the table's
    voters. It is returned with the greatest lack first, as the table has it below a threshold.
    """
    weights, weight, columns = game.weights, game.weights[voter], len(game.weights)
    first = min(voter, game.tiny)
    cells = int(min((np.floor(weights[first:]) + 1).sum(), game.thresholds[-1] + 1)) + 1
    flat, covered = np.zeros((MARGIN + cells) * columns + VECTOR_CELLS), int(min(weight + 2, cells))
    by_lack = flat[MARGIN * columns : (MARGIN + cells) * columns].reshape(cells, columns)[:, ::-1]
    for lack in range(covered):
        # A cell stands for a triangle of weight around it. This part of it lies in the window.
        inside = _under_triangle(weight - (lack - 1)) if lack else _under_half(weight)
        for size in range(columns):
            by_lack[lack, size] = inside * game.chances[size]
    for other in range(len(weights) - 1, min(first, game.tiny - 1) - 1, -1):
        if other == game.tiny - 1:
            for size in range(len(is_left)):
                if not is_left[size] and size < columns:
                    by_lack[:covered, size] = 0.0
        if other != voter and other >= first:
            covered = int(min(covered + weights[other] + 1, cells))
            _add_voter(flat, columns, weights[other], MARGIN, MARGIN + covered)
    window = np.zeros((cells, sizes))
    for lack in range(cells):
        for size in range(min(sizes, first + 1)):
            window[cells - 1 - lack, size] = by_lack[lack, size]
    return window


@inner_loop
def _under_half(length: float) -> float:
    """The area under a triangle of height 1, from its peak on for this length."""
    return length * (1 - length / 2) if length < 1 else 0.5


@inner_loop
def _under_triangle(length: float) -> float:
    """The same from its foot on."""
    return length**2 / 2 if length < 1 else 0.5 + _under_half(length - 1)


@vectorised
def _join(table: Floats, window: Floats, row: int) -> float:
    rows = min(len(window), row + 1)
    heavier, lighter = table[row + 1 - rows : row + 1].ravel(), window[-rows:].ravel()
    total = 0.0
    for i in range(np.uint64(len(heavier))):
        total += heavier[i] * lighter[i]
    return total
