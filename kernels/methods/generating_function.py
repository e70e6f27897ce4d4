"""Exact swing counts by the generating function prod(1 + x^w), as in Brams and Affuso's method.

The coefficients are built once, in O(n T), for all thresholds up to T. Dividing a voter out again
is an alternating sum with stride w. That cancels in floats, so it is done in integers: modulo 2^64
up to 64 voters, and beyond that modulo several numbers, joined by the Chinese remainder theorem.
"""

import math

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.games.problem import Problem, Solution
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.base import Method

Residues = NDArray[np.uint64]

# The coefficients then fill a gigabyte.
MAX_THRESHOLD = 2**27
# The cost of one addition, and of turning one count into a Python integer and a logarithm.
STEP_SECONDS = 6e-10
_COUNT_SECONDS = 1e-6
# The most voters whose counts fit in one machine word, and in one modulus.
_WORD_VOTERS = 64
_MODULUS_VOTERS = 62
# The counts of fewer voters than this fit in a float.
_FLOAT_VOTERS = 1000
_CHUNK = 2048


class GeneratingFunction(Method):
    name = "exact"
    takes_many_thresholds = True

    def applies(self, problem: Problem) -> bool:
        """It counts coalitions, so they must all be equally likely."""
        return problem.model.is_coin_toss

    def seconds(self, problem: Problem) -> float:
        counts_seconds = _COUNT_SECONDS * len(problem.thresholds) * len(problem.game)
        return STEP_SECONDS * steps(problem) + counts_seconds

    def solve(self, problem: Problem) -> list[Solution]:
        (swings, losing), voters = count_swings(problem), problem.game.voters
        log_power, log_lose = _log_chances(swings, voters - 1), _log_chances([losing], voters)[0]
        return list(map(Solution.of, log_power, log_lose))


def steps(problem: Problem) -> float:
    """About how many additions `count_swings` makes."""
    game, threshold = problem.game, problem.threshold
    if threshold > MAX_THRESHOLD:
        return math.inf
    light = game.tail(game.lone_winners(threshold))
    strides = 0.0
    if len(light):
        runs = np.minimum(len(problem.thresholds) / light.largest / light.weights, 1.0)
        strides = threshold * float(runs.sum())
    passes = 1 if game.voters <= _WORD_VOTERS else math.ceil(game.voters / _MODULUS_VOTERS)
    # A step of the alternating sum leaps through memory, and costs as much as four in a row.
    return passes * (light.convolution_steps(threshold) + 4.0 * (strides + threshold))


def count_swings(problem: Problem) -> tuple[list[list[int]], list[int]]:
    """For each threshold, 1 or more: every group's swings, and how many coalitions lose."""
    game, highest, thresholds = problem.game, problem.threshold, np.array(problem.thresholds)
    weights = np.array([min(weight, highest) for weight in game.whole_weights])
    if game.voters <= _WORD_VOTERS and 2 * highest <= game.total + 1:
        counts = _residues(weights, game.counts, thresholds, np.uint64(0)).astype(object)
    else:
        counts, product = np.zeros((len(thresholds), len(game) + 1), object), 1
        for modulus in _moduli(game.voters + 1):
            residues = _residues(weights, game.counts, thresholds, np.uint64(modulus)).astype(
                object
            )
            counts += (residues - counts) * pow(product, -1, modulus) % modulus * product
            product *= modulus
    return counts[:, :-1].tolist(), counts[:, -1].tolist()


def _log_chances(counts: list[list[int]], voters: int) -> Floats:
    """Each count of coalitions, as a part of all the coalitions of these voters."""
    if voters < _FLOAT_VOTERS:
        return np.log(np.ldexp(np.array(counts, np.float64), -voters))
    logs = [[math.log(count) if count else -math.inf for count in row] for row in counts]
    return np.array(logs) - voters * math.log(2)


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
