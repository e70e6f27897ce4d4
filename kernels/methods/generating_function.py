"""Exact swing counts of an integer game, from the coefficients of prod(1 + x^w).

The coefficients are built once, in O(n T), for all thresholds up to T. Dividing a voter out again
is an alternating sum with stride w. That cancels in floats, so it is done in integers: modulo 2^64
up to 64 voters, and beyond that modulo several numbers, joined by the Chinese remainder theorem.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compiling import compiled
from whalepower.kernels.games.game import Game

Residues = NDArray[np.uint64]
Integers = NDArray[np.int64]

MAX_THRESHOLD = 2**27
SECONDS_A_STEP = 6e-10
_BITS = 62
_CHUNK = 2048


def steps(game: Game, threshold: int, thresholds: int = 1) -> float:
    """About how many additions `count_swings` makes, given its largest threshold."""
    if threshold > MAX_THRESHOLD:
        return math.inf
    light = game.tail(game.reaching(threshold))
    strides = 0.0
    if len(light):
        runs = np.minimum(thresholds / light.whole[0] / light.weights, 1.0)
        strides = threshold * float(runs.sum())
    passes = 1 if game.voters <= 64 else math.ceil(game.voters / _BITS)
    return passes * (support(light, threshold) + 4.0 * (strides + threshold))


def support(game: Game, threshold: int) -> float:
    """The lengths of the distributions of the k lightest voters, cut at the threshold, summed."""
    if not len(game):
        return 0.0
    sizes = game.weights[::-1] * game.counts[::-1]
    ends = np.minimum((np.cumsum(sizes) - sizes / 2) * game.whole[0], threshold)
    return float(ends @ game.counts[::-1])


def count_swings(game: Game, thresholds: list[int]) -> tuple[list[list[int]], list[int]]:
    """For each threshold, 1 or more: every group's swings, and how many coalitions lose."""
    weights = np.array([min(weight, max(thresholds)) for weight in game.whole])
    arguments = weights, game.counts, np.array(thresholds)
    if game.voters <= 64 and 2 * max(thresholds) <= game.total + 1:
        counts = _residues(*arguments, np.uint64(0)).astype(object)
    else:
        counts, product = np.zeros((len(thresholds), len(game) + 1), object), 1
        for modulus in _moduli(game.voters + 1):
            residues = _residues(*arguments, np.uint64(modulus)).astype(object)
            counts += (residues - counts) * pow(product, -1, modulus) % modulus * product
            product *= modulus
    return counts[:, :-1].tolist(), counts[:, -1].tolist()


def _moduli(bits: int) -> list[int]:
    """Coprime numbers below 2^63 whose product has more than `bits` bits."""
    moduli, product, candidate = [], 1, 2**63 - 1
    while product.bit_length() <= bits:
        if math.gcd(candidate, product) == 1:
            moduli.append(candidate)
            product *= candidate
        candidate -= 2
    return moduli


@compiled
def _add(first: np.uint64, second: np.uint64, modulus: np.uint64) -> np.uint64:
    """A modulus of 0 stands for 2^64."""
    return min(first + second, first + second - modulus)


@compiled
def _subtract(first: np.uint64, second: np.uint64, modulus: np.uint64) -> np.uint64:
    return min(first - second, first - second + modulus)


@compiled
def _add_voter(coalitions: Residues, weight: int, modulus: np.uint64, spare: Residues) -> None:
    # From the top down in short stretches, through a copy, so that the loop is free of overlap.
    for stop in range(len(coalitions), weight, -_CHUNK):
        start = max(stop - _CHUNK, weight)
        target, source = coalitions[start:stop], coalitions[start - weight : stop - weight]
        if weight < _CHUNK:
            for i in range(len(source)):
                spare[i] = source[i]
            source = spare
        for i in range(len(target)):
            target[i] = _add(target[i], source[i], modulus)


@compiled
def _residues(
    weights: Integers, counts: Integers, thresholds: Integers, modulus: np.uint64
) -> Residues:
    """(threshold, group) swings, with the number of losing coalitions as a last column."""
    size, filled = max(thresholds), 1
    lighter, spare = np.zeros(size, np.uint64), np.empty(_CHUNK, np.uint64)
    lighter[0] = 1
    for group in range(len(weights) - 1, -1, -1):
        for _ in range(counts[group]):
            filled = min(filled + weights[group], size)
            _add_voter(lighter[:filled], weights[group], modulus, spare)
    for i in range(1, size):
        lighter[i] = _add(lighter[i], lighter[i - 1], modulus)

    swings = np.empty((len(thresholds), len(weights) + 1), np.uint64)
    for row in range(len(thresholds)):
        swings[row, -1] = lighter[thresholds[row] - 1]
    for group in range(len(weights)):
        weight = weights[group]
        # Thresholds that agree modulo the weight share one run of the alternating sum.
        reached = np.full(min(weight, len(thresholds)), -1)
        sums = np.zeros(len(reached), np.uint64)
        for row in range(len(thresholds)):
            last = thresholds[row] - 1
            slot = last % weight % len(reached)
            place, without = reached[slot], sums[slot]
            if place < 0 or place > last or (last - place) % weight:
                place, without = last % weight, lighter[last % weight]
            while place < last:
                place += weight
                without = _subtract(lighter[place], without, modulus)
            reached[slot], sums[slot] = place, without
            joined = _subtract(lighter[last], without, modulus)
            swings[row, group] = _subtract(without, joined, modulus)
    return swings
