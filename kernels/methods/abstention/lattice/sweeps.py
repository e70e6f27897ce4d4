"""The two compiled sweeps over a run of voters who share one width of cell.

The surplus is the margin of the votes so far, less the threshold. Going down from the heaviest
voter, `descend` finds the tilted chance of each surplus. Coming back, `ascend` finds the tilted
chance to lose from each. Their product gives the power. The likeliest values are kept exactly, as
atoms, and the rest of the distribution lies in cells.
"""

import math
from typing import NamedTuple

import numpy as np

from whalepower.kernels.jit import Floats, Integers, compiled, inner_loop, ordered_loop, vectorised
from whalepower.kernels.methods.abstention.lattice.cells import add_shifted, deposit, value_at

# The rows of the sums, which have one column for each voter. `IF_NO` is the larger of the two
# chances whose difference is the power.
POWER, POWER_IN_CELLS, IF_NO, CELL_MASS, LOST_MASS, LOST_SQUARES = range(6)
# An atom joins the cells if it has less than this part of the mass that they hold already.
_NEGLIGIBLE_ATOM = 1e-10
_NO, _ABSTAIN, _YES = range(3)
_BEYOND = 2**63 - 1


class VoterRun(NamedTuple):
    """Arrays have a row for each voter, and from `starts` on one more for what follows the last.

    `steps` are in the unit of the atoms, which is `unit` cells, and `shifts` are in cells. A
    surplus outside `undecided` is sure to lose or to win. `log_norms` are of the voters from each
    on. The atom at `abstained`, where all have abstained, is kept however small it is.
    """

    chances: Floats
    steps: Integers
    shifts: Floats
    yes_discounts: Floats
    starts: Integers
    widths: Integers
    undecided: Floats
    log_norms: Floats
    unit: float
    rate: float
    most_atoms: int
    abstained: int


class Surpluses(NamedTuple):
    """Before each voter and after the last: the cells' masses, and `counts` ascending atoms."""

    cells: Floats
    atoms: Integers
    masses: Floats
    counts: Integers


@compiled
def descend(run: VoterRun, surpluses: Surpluses, sums: Floats) -> None:
    """Fill the distributions from their first row on."""
    room = 3 * surpluses.atoms.shape[1]
    atoms, masses = np.empty(room, np.int64), np.empty(room)
    for k in range(len(run.chances)):
        before = surpluses.cells[k, : run.widths[k]]
        after = surpluses.cells[k + 1, : run.widths[k + 1]]
        for vote in range(3):
            shift = run.starts[k + 1] - run.starts[k] - run.shifts[k, vote]
            add_shifted(after, before, shift, run.chances[k, vote], 0.0)
        sums[CELL_MASS, k] = in_cells = max(_total(after), 0.0)
        count = _merge(run, surpluses, k, atoms, masses)
        least = _least_kept(masses[:count], run.most_atoms, _NEGLIGIBLE_ATOM * in_cells)
        kept, lost, squares = 0, 0.0, 0.0
        for i in range(count):
            place = atoms[i] * run.unit - run.starts[k + 1]
            is_worth = masses[i] > least or (run.most_atoms > 0 and atoms[i] == run.abstained)
            if is_worth and 0 <= place < len(after):
                surpluses.atoms[k + 1, kept], surpluses.masses[k + 1, kept] = atoms[i], masses[i]
                kept += 1
            elif 0 <= place < len(after):
                deposit(after, place, masses[i])
                lost, squares = lost + masses[i], squares + masses[i] ** 2
        surpluses.counts[k + 1] = kept
        sums[LOST_MASS, k], sums[LOST_SQUARES, k] = lost, squares


@inner_loop
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@ordered_loop
def _merge(run: VoterRun, surpluses: Surpluses, k: int, atoms: Integers, masses: Floats) -> int:
    """The undecided atoms after voter k has voted, in ascending order. Returns their number."""
    own, own_masses, size = surpluses.atoms[k], surpluses.masses[k], surpluses.counts[k]
    low, high = run.undecided[k + 1, 0], run.undecided[k + 1, 1]
    no = abstain = yes = count = 0
    while no < size or abstain < size or yes < size:
        after_no = own[no] + run.steps[k, _NO] if no < size else _BEYOND
        after_abstain = own[abstain] if abstain < size else _BEYOND
        after_yes = own[yes] + run.steps[k, _YES] if yes < size else _BEYOND
        surplus, mass = min(after_no, after_abstain, after_yes), 0.0
        if after_no == surplus:
            mass, no = mass + run.chances[k, _NO] * own_masses[no], no + 1
        if after_abstain == surplus:
            mass, abstain = mass + run.chances[k, _ABSTAIN] * own_masses[abstain], abstain + 1
        if after_yes == surplus:
            mass, yes = mass + run.chances[k, _YES] * own_masses[yes], yes + 1
        atoms[count], masses[count] = surplus, mass
        count += low <= surplus <= high
    return count


@inner_loop
def _least_kept(masses: Floats, most: int, negligible: float) -> float:
    """A mass that at most `most` atoms exceed, within a factor of two of the least such."""
    if most == 0:
        return math.inf
    least = negligible
    if len(masses) > most:
        least = _total(masses) / most
        while least > negligible:
            above = 0
            for i in range(len(masses)):
                above += masses[i] > least / 2
            if above > most:
                break
            least /= 2
    return least


@vectorised
def ascend(
    run: VoterRun, surpluses: Surpluses, of_cells: Floats, of_atoms: Floats, sums: Floats
) -> tuple[Floats, Floats]:
    """From the chances to lose after the last voter, those before the first."""
    decay = math.exp(-run.rate)
    for k in range(len(run.chances) - 1, -1, -1):
        count, (no, abstain, yes) = surpluses.counts[k], run.chances[k]
        cells, atoms = np.zeros((3, run.widths[k])), np.empty((3, count))
        for vote in range(3):
            shift = run.starts[k] - run.starts[k + 1] + run.shifts[k, vote]
            add_shifted(cells[vote], of_cells, shift, 1.0, decay)
            _look_up(run, surpluses, k, vote, of_cells, of_atoms, atoms[vote])
        of_cells, of_atoms = np.empty(run.widths[k]), np.empty(count)
        sums[POWER, k] = sums[IF_NO, k] = 0.0
        for by_vote, masses, out in (
            (cells, surpluses.cells[k], of_cells),
            (atoms, surpluses.masses[k], of_atoms),
        ):
            sums[POWER_IN_CELLS, k], power, if_no = sums[POWER, k], 0.0, 0.0
            after_no, after_abstain, after_yes = by_vote[0], by_vote[1], by_vote[2]
            for j in range(len(out)):
                out[j] = no * after_no[j] + abstain * after_abstain[j] + yes * after_yes[j]
                power += masses[j] * (after_no[j] - run.yes_discounts[k] * after_yes[j])
                if_no += abs(masses[j] * after_no[j])
            sums[POWER, k] += power
            sums[IF_NO, k] += if_no
    return of_cells, of_atoms


@ordered_loop
def _look_up(
    run: VoterRun,
    surpluses: Surpluses,
    k: int,
    vote: int,
    of_cells: Floats,
    of_atoms: Floats,
    out: Floats,
) -> None:
    """Each atom's chance to lose once voter k has cast this vote."""
    later, found, decay = surpluses.atoms[k + 1], 0, math.exp(-run.rate)
    for i in range(len(out)):
        surplus = surpluses.atoms[k, i] + run.steps[k, vote]
        while found < len(of_atoms) and later[found] < surplus:
            found += 1
        if found < len(of_atoms) and later[found] == surplus:
            out[i] = of_atoms[found]
        elif surplus < run.undecided[k + 1, 0]:
            out[i] = math.exp(run.rate * run.unit * surplus - run.log_norms[k + 1])
        elif surplus > run.undecided[k + 1, 1]:
            out[i] = 0.0
        else:
            out[i] = value_at(of_cells, surplus * run.unit - run.starts[k + 1], decay)
