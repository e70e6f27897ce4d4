"""Builds the pruned diagram for one threshold, and reads each voter's swings from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.jit import Floats, Integers, ordered_loop

COUNTED, OUT_OF_ROOM, TIED = range(3)
# Weights have at most this many bits, which leaves room to add one to `_BEYOND`.
WEIGHT_BITS = 61
# The need of each light layer's last node: more than any of the layer's sums.
_BEYOND = 2**62
_WON, _LOST = range(2)
_ONE = np.uint64(1)


class PrunedNodes(NamedTuple):
    """Nodes, layer by layer. The light layers fill the first half, and the heavy ones the second.

    A node has a need, a child for each vote, the chances to lose and to win from it, and the chance
    to reach it. Voter v's light layer is the nodes from `light[v + 1]` to `light[v]`, and is not
    built while the latter is 0. Their heavy layer runs from `heavy[v]` to `heavy[v + 1]`.
    """

    weights: Integers
    tail_totals: Integers
    model: VoterModel
    light: Integers
    heavy: Integers
    need: Integers
    no: NDArray[np.uint32]
    yes: NDArray[np.uint32]
    lose: Floats
    win: Floats
    reach: Floats

    @classmethod
    def empty(cls, weights: Integers, model: VoterModel, room: int) -> "PrunedNodes":
        """It has only the layer after the last voter, whose two nodes have won and lost."""
        totals = np.minimum(np.cumsum([0, *weights[::-1].tolist()], dtype=object), _BEYOND)
        light, heavy = np.zeros((2, len(weights) + 2), np.int64)
        need, children = np.empty(2 * room, np.int64), np.empty((2, 2 * room), np.uint32)
        lose, win, reach = np.empty((3, 2 * room))
        need[:2], lose[:2], win[:2], light[-2], heavy[0] = (0, _BEYOND), (0, 1), (1, 0), 2, room
        voters = weights, totals[::-1].astype(np.int64), model
        return cls(*voters, light, heavy, need, children[0], children[1], lose, win, reach)


@ordered_loop
def count(
    diagram: PrunedNodes, threshold: int, slack: int, width: float, power: Floats
) -> tuple[int, int]:
    """Fill `power`. Returns the outcome, and how many nodes were visited.

    The outcome is `TIED` if a coalition lies within `slack` of the threshold. The thresholds of one
    diagram must ascend.
    """
    light, heavy, bound = diagram.light, diagram.heavy, threshold + slack + 1
    room, top, bottom, nearest, visited = heavy[0], 0, len(power), _BEYOND, 0
    diagram.need[room], heavy[1] = threshold, room + 1
    while top + 1 < bottom:
        heavy_size, light_size = heavy[top + 1] - heavy[top], light[bottom] - light[bottom + 1]
        light_fits = light[bottom] + 2 * light_size <= room
        heavy_fits = heavy[top + 1] + 2 * heavy_size < 2 * room
        if light[bottom - 1] and light_size < width * heavy_size:
            bottom -= 1
        elif light_fits and (light_size < width * heavy_size or not heavy_fits):
            bottom -= 1
            visited += _grow_light(diagram, bottom, bound)
        elif heavy_fits:
            nearest = min(nearest, _grow_heavy(diagram, top))
            top, visited = top + 1, visited + heavy_size
        else:
            return OUT_OF_ROOM, visited
    nearest = min(nearest, _join(diagram, top, diagram.no, 0))
    nearest = min(nearest, _join(diagram, top, diagram.yes, diagram.weights[top]))
    _read_power(diagram, bottom, power)
    visited += heavy[bottom] - room + light[bottom]
    for voter in range(len(power)):
        # A layer that was cut off at this threshold is of no use to a higher one.
        light[voter] *= diagram.tail_totals[voter] < bound
    return TIED if nearest < slack else COUNTED, visited


@ordered_loop
def _grow_light(diagram: PrunedNodes, voter: int, bound: int) -> int:
    """Merge the next layer's sums without this voter and with them. Returns the layer's size."""
    need, light, weight = diagram.need, diagram.light, diagram.weights[voter]
    plain = added = np.uint64(light[voter + 2])
    node = np.uint64(light[voter + 1])
    while True:
        without, joined = need[plain], need[added] + weight
        least = min(without, joined)
        need[node], diagram.no[node], diagram.yes[node] = least, plain, added
        if least >= bound:
            break
        plain, added = plain + np.uint64(without == least), added + np.uint64(joined == least)
        node += _ONE
    need[node], light[voter] = _BEYOND, node + _ONE
    _fold(diagram, light[voter + 1], light[voter])
    return light[voter] - light[voter + 1]


@ordered_loop
def _grow_heavy(diagram: PrunedNodes, voter: int) -> int:
    """Merge the needs that stay open after each vote. Returns how near a decided one came."""
    need, heavy, weight = diagram.need, diagram.heavy, diagram.weights[voter]
    start, stop = np.uint64(heavy[voter]), np.uint64(heavy[voter + 1])
    rest, nearest, plain, added, open_stop = (
        diagram.tail_totals[voter + 1],
        _BEYOND,
        start,
        start,
        stop,
    )
    while added < stop and need[added] <= weight:
        diagram.yes[added], nearest = _WON, weight - need[added]
        added += _ONE
    while open_stop > start and need[open_stop - _ONE] > rest:
        open_stop -= _ONE
        diagram.no[open_stop], nearest = _LOST, min(nearest, need[open_stop] - rest)
    node = stop
    while plain < open_stop and added < stop:
        after_no, after_yes = need[plain], need[added] - weight
        least = min(after_no, after_yes)
        need[node], diagram.no[plain], diagram.yes[added] = least, node, node
        plain, added = plain + np.uint64(after_no == least), added + np.uint64(after_yes == least)
        node += _ONE
    for parent in range(plain, open_stop):
        need[node], diagram.no[parent] = need[parent], node
        node += _ONE
    for parent in range(added, stop):
        need[node], diagram.yes[parent] = need[parent] - weight, node
        node += _ONE
    heavy[voter + 2] = node
    return nearest


@ordered_loop
def _join(diagram: PrunedNodes, voter: int, children: NDArray[np.uint32], weight: int) -> int:
    """Lead each need, less `weight`, to the least light sum that meets it; give the least gap."""
    need, nearest = diagram.need, _BEYOND
    node, stop = np.uint64(diagram.heavy[voter]), np.uint64(diagram.heavy[voter + 1])
    child = np.uint64(diagram.light[voter + 2])
    while node < stop:
        excess = need[child] - (need[node] - weight)
        children[node], nearest = child, min(nearest, abs(excess))
        is_met = np.uint64(excess >= 0)
        node, child = node + is_met, child + _ONE - is_met
    return nearest


@ordered_loop
def _fold(diagram: PrunedNodes, start: int, stop: int) -> None:
    """The chances to lose and to win from these nodes, given those of their children."""
    lose, win, (yes_chance, no_chance) = diagram.lose, diagram.win, diagram.model[:2]
    for node in range(np.uint64(start), np.uint64(stop)):
        no, yes = diagram.no[node], diagram.yes[node]
        lose[node] = no_chance * lose[no] + yes_chance * lose[yes]
        win[node] = no_chance * win[no] + yes_chance * win[yes]


@ordered_loop
def _read_power(diagram: PrunedNodes, first_light: int, power: Floats) -> None:
    light, heavy, reach = diagram.light, diagram.heavy, diagram.reach
    lose, win, (yes_chance, no_chance) = diagram.lose, diagram.win, diagram.model[:2]
    for voter in range(first_light - 1, -1, -1):
        _fold(diagram, heavy[voter], heavy[voter + 1])
    reach[: light[first_light]] = 0.0
    reach[heavy[0] : heavy[first_light]] = 0.0
    reach[heavy[0]] = 1.0
    for voter in range(len(power)):
        is_heavy, swings = voter < first_light, 0.0
        start = heavy[voter] if is_heavy else light[voter + 1]
        stop = heavy[voter + 1] if is_heavy else light[voter]
        for node in range(np.uint64(start), np.uint64(stop)):
            no, yes, chance = diagram.no[node], diagram.yes[node], reach[node]
            # No lighter voter can step over this one's window, so the difference of the two
            # smaller chances does not cancel.
            by_losing, by_winning = lose[no] - lose[yes], win[yes] - win[no]
            swings += chance * (by_losing if lose[no] < win[yes] else by_winning)
            reach[no] += no_chance * chance
            reach[yes] += yes_chance * chance
        power[voter] = swings
