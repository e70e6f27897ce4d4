"""The lattice over a batch of real-valued profiles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.game import Game
from whalepower.kernels.games.gauss_jacobi import ApprovalMixture
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.options import LATTICE
from whalepower.kernels.games.results import Results
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.batch.levels import Band
from whalepower.kernels.methods.lattice.convolution import GameInCells, Work, swing_chances
from whalepower.kernels.methods.lattice.error import lattice_error
from whalepower.kernels.methods.round_lots import RESOLUTION_CELLS, SAMPLES, find_lot

# All weight is scaled to 2 to this power, so that a sum of two sums fits in a machine word.
_WORD_BITS = 61
# The lots that are tried for each profile. More would cost as much as the lattice does.
_LOT_TRIES = 128
# Coarse lots, as near-equal stakes are, make narrow peaks, which Fourier inversion resolves better.
_COARSE_LOT_TRIES = 8
# A distribution has gaps if its peaks cover less than this part of the cells.
_MIN_COVERED = 0.25
# Each peak counts as at least this part of them, so that many narrow peaks do not pass for a few.
_MIN_PEAK_WIDTH = 2.0**-20


class Estimates(NamedTuple):
    """One profile's `power` and `error` (level, voter), which a closer look improves in place.

    Its voters come heaviest first. `chances` has that of one coalition of all but one, by size.
    """

    weights: Floats
    shares: Floats
    levels: Floats
    chances: Floats
    power: Floats
    error: Floats


class WordGame(NamedTuple):
    """The same weights and levels in machine words. Rounding moved no coalition by over `slack`."""

    weights: Integers
    thresholds: Integers
    slack: int

    @classmethod
    def of(cls, game: Game, doubled: list[int]) -> "WordGame":
        """`doubled` is twice each threshold, which may lie halfway between two whole weights."""
        weights = [(weight << _WORD_BITS) // game.total for weight in game.whole_weights]
        thresholds = np.array([(each << _WORD_BITS - 1) // game.total for each in doubled])
        return cls(np.repeat(weights, game.counts), thresholds, game.voters + 1)


@compiled
def estimate(
    profiles: Floats,
    mixture: ApprovalMixture | None,
    band: Band,
    work: Work,
    results: Results,
    by_size: bool,
) -> None:
    """The lattice, for the levels of one band that have no answer yet.

    `mixture` is None for a coin toss, so that numba compiles only that simpler branch. With
    `by_size`, the error is only that of rounding, and `by_size.correct` adds the rest.
    """
    start, resolution, thresholds, below, parts = band
    size, power, error, codes = profiles.shape[1], results.power, results.error, results.method
    # A plain False would be a type of its own to numba, and compile the lattice a second time.
    coin_toss, is_whole = VoterModel(0.5, 0.5, 0.0, 0.0), np.bool_(False)
    cells = np.empty(size)
    values, errors = np.empty((len(thresholds), size)), np.empty((len(thresholds), size))
    sample, hits = np.empty(SAMPLES.shape[1]), np.empty(_LOT_TRIES, np.int32)
    for profile in range(len(profiles)):
        scale, first = resolution / profiles[profile].sum(), 0
        for i in range(size):
            cells[i] = profiles[profile, i] * scale
        while first < len(below) and codes[profile, start + first]:
            first += 1
        if first == len(below) or _has_gaps(cells, thresholds[-1]) or _has_lot(cells, sample, hits):
            continue
        skip = below[first]
        grid = GameInCells(cells, thresholds[skip:], coin_toss, 0.0, is_whole, work)
        if mixture is None:
            origin = swing_chances(grid, values[skip:])
            lattice_error(grid, None, origin, values[skip:], errors[skip:])
        else:
            _mix(grid, mixture, by_size, values[skip:], errors[skip:])
        for level in range(first, len(below)):
            if codes[profile, start + level]:
                continue
            codes[profile, start + level] = LATTICE
            part, low = parts[level], below[level]
            high, row = low + (part > 0), np.uint64(start + level)
            for i in range(size):
                power[profile, row, i] = (1 - part) * values[low, i] + part * values[high, i]
                error[profile, row, i] = max(errors[low, i], errors[high, i])
            keep_order(power[profile, row], error[profile, row], cells)


@compiled
def _mix(
    grid: GameInCells, mixture: ApprovalMixture, by_size: bool, power: Floats, error: Floats
) -> None:
    """Add up the lattices of all nodes. Only one node alone has an error of the lattice's own."""
    at_node, rounding = np.empty_like(power), mixture.error + 1.5 * np.finfo(grid.work.dtype).eps
    power[:] = 0.0
    for node, part in enumerate(np.exp(mixture.log_weights)):
        model = VoterModel(mixture.yes[node], mixture.no[node], 0.0, 0.0)
        grid = GameInCells(grid.weights, grid.thresholds, model, 0.0, grid.is_whole, grid.work)
        origin = swing_chances(grid, at_node)
        for row in range(len(power)):
            for i in range(power.shape[1]):
                power[row, i] += part * at_node[row, i]
                error[row, i] = rounding * power[row, i]
        if not by_size:
            lattice_error(grid, model, origin, at_node, error)


@compiled
def _has_gaps(cells: Floats, top: int) -> bool:
    """Whether the heavier voters' sums stand far apart, with only narrow peaks around them."""
    lighter, sums, run = 0.0, 1.0, 0
    for weight in cells:
        lighter += weight if weight < top else 0.0
    for i in range(len(cells)):
        if cells[i] < top:
            run = run + 1 if i and cells[i] == cells[i - 1] else 1
            sums, lighter = sums * (run + 1) / run, lighter - cells[i]
            if sums * max(lighter, top * _MIN_PEAK_WIDTH) < top * _MIN_COVERED:
                return True
    return False


@compiled
def _has_lot(cells: Floats, sample: Floats, hits: NDArray[np.int32]) -> bool:
    # Voters whom a cap has levelled are no sign of a lot. `_has_gaps` judges what they do.
    levelled = (cells == cells[0]).sum()
    cells = cells[levelled - 1 :] if len(cells) - levelled >= len(sample) else cells
    for ranks in SAMPLES:
        for i in range(len(sample)):
            sample[i] = cells[int(ranks[i] * len(cells))]
        is_layered = find_lot(sample, 1.0, RESOLUTION_CELLS, hits[:_COARSE_LOT_TRIES])
        if is_layered or find_lot(sample, np.ceil(sample[-1] / RESOLUTION_CELLS), 0.0, hits):
            return True
    return False


@compiled
def keep_order(power: Floats, error: Floats, weights: Floats) -> None:
    """More weight never means less power, and equal weight means equal. Rounding may differ."""
    faults = 0
    for i in range(len(power) - 1):
        is_equal = weights[i] == weights[i + 1]
        faults += (power[i] < power[i + 1]) | (is_equal & (power[i] != power[i + 1]))
    if faults:
        for i in range(len(power) - 1, 0, -1):
            power[i - 1] = max(power[i - 1], power[i])
        for i in range(len(power) - 1):
            if weights[i] == weights[i + 1]:
                power[i + 1], error[i + 1] = power[i], max(error[i], error[i + 1])
