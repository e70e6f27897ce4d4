"""One pass down the voters and back, from one stretch of the lattice to the next."""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers
from whalepower.kernels.methods.abstention.lattice.cells import coarsened, refined
from whalepower.kernels.methods.abstention.lattice.layout import LatticeLayout, Stretch
from whalepower.kernels.methods.abstention.lattice.sweeps import (
    LOST_SQUARES,
    Surpluses,
    VoterRun,
    ascend,
    descend,
)

# A limit on memory: beyond this many cells, a run's distributions are made again on the way back.
_CELLS_KEPT = 2**24

_Start = tuple[Floats, Integers, Floats]


class LatticeCount(NamedTuple):
    """The sums of `sweeps` for each voter, and the tilted chance to lose."""

    sums: Floats
    lose: float
    stretches: list[Stretch]


def count(layout: LatticeLayout, cells: float, most_atoms: int) -> LatticeCount:
    stretches = layout.stretches(cells)
    sums = np.zeros((LOST_SQUARES + 1, stretches[-1].stop))
    top = stretches[0]
    start = np.zeros(1), np.array([layout.abstained(top.unit)]), np.ones(1)
    visited, held = [], 0
    for stretch, following in zip(stretches, [*stretches[1:], stretches[-1]], strict=True):
        run = layout.run(stretch, most_atoms)
        surpluses = _descend(run, start, sums[:, stretch.first : stretch.stop])
        held += surpluses.cells.size + 2 * surpluses.atoms.size
        visited.append((stretch, run, start, surpluses if held <= _CELLS_KEPT else None))
        start = _carried_down(layout, surpluses, stretch, following)
    of_cells, of_atoms = _at_the_end(layout, stretches[-1], start[1])
    bits = stretches[-1].bits
    for stretch, run, start, kept in reversed(visited):
        found = np.zeros((len(sums), stretch.stop - stretch.first))
        of_cells = _carried_up(layout, of_cells, stretch, bits)
        surpluses, bits = kept or _descend(run, start, found), stretch.bits
        of_cells, of_atoms = ascend(run, surpluses, of_cells, of_atoms, found)
        sums[:3, stretch.first : stretch.stop] = found[:3]
    return LatticeCount(sums, float(of_atoms[0]), stretches)


def _descend(run: VoterRun, start: _Start, sums: Floats) -> Surpluses:
    (cells, atoms, masses), rows = start, len(run.starts)
    room = rows, max(run.most_atoms + 1, len(atoms))
    empty = np.zeros((rows, run.widths.max())), np.empty(room, np.int64), np.empty(room)
    surpluses = Surpluses(*empty, np.full(rows, len(atoms)))
    surpluses.cells[0, : len(cells)] = cells
    surpluses.atoms[0, : len(atoms)], surpluses.masses[0, : len(atoms)] = atoms, masses
    found = np.zeros(sums.shape)
    descend(run, surpluses, found)
    sums[:] = found
    return surpluses


def _halvings(
    layout: LatticeLayout, voter: int, coarse: int, fine: int
) -> list[tuple[int, int, int, int]]:
    """For each: the finer cells' bits and offset, and the sizes of the coarser and finer rows."""
    windows = {bits: layout.window(voter, bits) for bits in range(fine, coarse + 1)}
    return [
        (bits, int(start - 2 * windows[bits + 1][0]), int(windows[bits + 1][1]), int(width))
        for bits, (start, width) in windows.items()
        if bits < coarse
    ]


def _carried_down(
    layout: LatticeLayout, surpluses: Surpluses, stretch: Stretch, following: Stretch
) -> _Start:
    """The last distribution of a stretch, in the cells and the unit of the next."""
    cells = surpluses.cells[-1, : int(layout.window(stretch.stop, stretch.bits)[1])].copy()
    kept = slice(surpluses.counts[-1])
    atoms, masses = surpluses.atoms[-1, kept].copy(), surpluses.masses[-1, kept].copy()
    for _, offset, _, size in _halvings(layout, stretch.stop, stretch.bits, following.bits)[::-1]:
        cells = refined(cells, offset, size)
    if following.unit < stretch.unit:
        margins = atoms.astype(object) - layout.abstained(stretch.unit)
        margins *= stretch.unit // following.unit
        atoms = (margins + layout.abstained(following.unit)).astype(np.int64)
    return cells, atoms, masses


def _carried_up(layout: LatticeLayout, values: Floats, stretch: Stretch, fine: int) -> Floats:
    for bits, offset, size, _ in _halvings(layout, stretch.stop, stretch.bits, fine):
        values = coarsened(values, offset, size, math.exp(-layout.rate * (2**bits / layout.scale)))
    return values


def _at_the_end(layout: LatticeLayout, last: Stretch, atoms: Integers) -> tuple[Floats, Floats]:
    """The tilted chances to lose once all have voted. The only atom that can be left is at 0."""
    start, width = layout.window(last.stop, last.bits)
    cells = start + np.arange(int(width))
    of_cells = np.exp(layout.rate * (2**last.bits / layout.scale) * cells.clip(max=0)) * (cells < 0)
    of_cells[-start] = (1 - 2.0**-last.bits) / 2
    rounded_off = -layout.problem.threshold - layout.abstained(last.unit) * last.unit
    return of_cells, np.full(len(atoms), float(rounded_off < 0))
