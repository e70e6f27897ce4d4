"""A rule in the arrays from which votes are drawn and counted."""

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.formula import Formula, Join
from whalepower.kernels.jit import Integers
from whalepower.kernels.methods.drawn_votes import Tallies
from whalepower.kernels.solver.compound.game import CompoundGame, Condition, Margin

# The last limb of a margin has this many bits, which leaves room for a sum of three in 64.
_TOP_BITS = 60
# Fewer voters than this are quicker to count one by one than as a chain.
_LEAST_CHAIN = 16


def in_chains(
    game: CompoundGame, usual: NDArray[np.int8], is_rare: NDArray[np.bool_]
) -> list[Integers]:
    """Chains of the voters who seldom cast a ballot, and last all other members.

    A chain's voters have one usual choice and the same conditions, and none has more weight in any
    of those than the one before.
    """
    groups = np.array([each.groups for each in game.conditions.values()])
    members = np.array([each.is_member for each in game.conditions.values()])
    kinds, is_left = np.array([*members, usual]), np.asarray(members.any(axis=0))
    rare = np.flatnonzero(is_left & is_rare)
    rare = rare[np.lexsort(np.array([*groups, *kinds])[:, rare])]
    chains = []
    for chain in np.split(rare, 1 + np.flatnonzero(np.diff(kinds[:, rare]).any(axis=0))):
        if len(chain) >= _LEAST_CHAIN and (np.diff(groups[:, chain]) >= 0).all():
            chains.append(chain)
            is_left[chain] = False
    return [*chains, np.flatnonzero(is_left)]


def tallies_of(game: CompoundGame, chains: list[Integers], usual: NDArray[np.int8]) -> Tallies:
    """For the voters in the order of what `in_chains` gives."""
    voters, margins = np.concatenate(chains), game.margins()
    bits = _TOP_BITS + 1 - len(voters).bit_length()
    lengths = {
        key: (max(map(abs, each.points)) * game.conditions[key].game.total).bit_length()
        for key, each in margins.items()
    }
    limbs = 1 + max(0, -((_TOP_BITS - max(lengths.values())) // bits))
    # Row 0 is that of the voters who have no weight in a condition.
    amounts, rows, needed = [np.zeros((1, 4, limbs), np.int64)], [], []
    for key, condition in game.conditions.items():
        # Each condition fills the last limb, so that one size of a voter compares with them all.
        shift = _TOP_BITS + bits * (limbs - 1) - lengths[key]
        own = condition.groups[voters] + sum(map(len, amounts))
        rows.append(np.where(condition.is_member[voters], own, 0))
        amounts.append(_amounts(condition, margins[key], shift, bits, limbs))
        needed.append(_in_limbs(np.array(margins[key].least << shift, object), bits, limbs))
    table, by_voter = np.concatenate(amounts), np.array(rows, np.int32).T.copy()
    return Tallies(
        table,
        by_voter,
        bits,
        np.array([table[each, usual[voters]].sum(axis=0) for each in rows]) - needed,
        usual[voters],
        np.ptp(table[..., -1], axis=1)[by_voter].max(axis=1),
        np.cumsum([0, *map(len, chains[:-1])]),
        *_gates(game.formula, list(game.conditions)),
    )


def _amounts(condition: Condition, margin: Margin, shift: int, bits: int, limbs: int) -> Integers:
    weights = np.array(condition.game.whole_weights, np.int64 if limbs == 1 else object)
    by_points = {
        each: _in_limbs(weights * (each << shift), bits, limbs) for each in set(margin.points)
    }
    return np.stack([by_points[each] for each in margin.points], axis=1)


def _in_limbs(whole: np.ndarray, bits: int, limbs: int) -> Integers:
    """Only the last limb has a sign."""
    lower = [whole >> bits * limb & (1 << bits) - 1 for limb in range(limbs - 1)]
    every = [*lower, whole >> bits * (limbs - 1)]
    return np.stack([np.asarray(each, np.int64) for each in every], axis=-1)


def _gates(formula: Formula, numbers: list[int]) -> tuple[Integers, Integers]:
    gates: list[tuple[bool, int, int]] = []
    inputs: list[int] = []
    places = {number: place for place, number in enumerate(numbers)}

    def place_of(part: Formula) -> int:
        if not isinstance(part, Join):
            return places[part]
        own = list(map(place_of, part.parts))
        gates.append((part.needs_all, len(inputs), len(inputs) + len(own)))
        inputs.extend(own)
        return len(numbers) + len(gates) - 1

    place_of(formula)
    return np.array(gates, np.int64).reshape(-1, 3), np.array(inputs, np.int64)
