"""Draws votes under any rule, and finds whose Yes and No would give different results.

Where few take part, only their ballots are drawn. The others stand in chains, from the heaviest
down. Along a chain, each condition changes its answer to a Yes or a No only once, so a few
bisections serve all its voters at once. A draw then costs O(ballots + log n), and else O(n).

Margins are exact. Each is split into limbs, which can be added up without carrying.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.jit import Floats, Integers, compiled, ordered_loop
from whalepower.kernels.splitmix import INCREMENT, mix

# The choices, in the order of every array.
NO, YES, ABSTAIN, ABSENT = range(4)
# In a condition's answers, one bit says that a No meets it and the next that a Yes does.
_ONLY_YES_MEETS = 2
# Below this rate, skipping to a voter's next ballot is quicker than a toss for each draw.
_SELDOM = 0.15
# The standard normal distribution's quantiles, at even steps.
_QUANTILE_STEPS = 1024
_QUANTILES = np.array(
    [
        -math.inf,
        *map(NormalDist().inv_cdf, np.arange(1, _QUANTILE_STEPS) / _QUANTILE_STEPS),
        math.inf,
    ]
)


class Tallies(NamedTuple):
    """A rule over voters who stand in the order of their chains, with all others after them.

    Attributes
    ----------
    amounts, rows
        What a choice adds to a margin, over (row, choice, limb); and each (voter, condition)'s row.
        The lowest limb comes first, and each but the last has so many `bits`.
    margins, usual
        Each condition's margin over (condition, limb), if every voter makes their usual choice. It
        is met from 0 on.
    sizes
        The most that each voter can change the last limb of any margin.
    chains
        Where each chain starts, and where the last one ends.
    gates, inputs
        The formula, from its leaves up. A gate is whether it needs all, and a range of `inputs`.
        Those number the conditions, and after them the gates.
    """

    amounts: Integers
    rows: NDArray[np.int32]
    bits: int
    margins: Integers
    usual: NDArray[np.int8]
    sizes: Integers
    chains: Integers
    gates: Integers
    inputs: Integers


class Chances(NamedTuple):
    """How each voter votes.

    Attributes
    ----------
    rates
        The chance that they cast a ballot, which is any choice but their usual one. Outside the
        chains it is 1, and every choice is a ballot.
    bounds
        Over (voter, case, 3). A uniform number below the first makes a ballot absent, below the
        second an abstention, and below the third a No. That last one is for independent votes.
    intercepts, slopes
        Those of the appeal. Without one there are no slopes.
    """

    rates: Floats
    bounds: Floats
    intercepts: Floats
    slopes: Floats


class Proposals(NamedTuple):
    """For each draw its case, its weight in the sums, and the hidden values that its voters share.

    Those are the factors of an appeal, or else one approval, or else none.
    """

    cases: Integers
    weights: Floats
    hidden: Floats


class Ballots(NamedTuple):
    """Each one's draw and choice, by voter; where each voter's start; and each draw's margins."""

    draws: NDArray[np.int32]
    choices: NDArray[np.int8]
    starts: Integers
    margins: Integers


@ordered_loop
def _uniform(state: Any) -> float:
    return np.int64(mix(state) >> np.uint64(11)) * 2.0**-53


@compiled
def draw(tallies: Tallies, chances: Chances, proposals: Proposals, seed: Any) -> Ballots:
    voters, size, state = len(tallies.usual), len(proposals.cases), seed
    room = int(1.1 * size * chances.rates.sum()) + 2 * size
    draws, choices = np.empty(room, np.int32), np.empty(room, np.int8)
    margins, starts = (
        np.empty((size, *tallies.margins.shape), np.int64),
        np.zeros(voters + 1, np.int64),
    )
    margins[:] = tallies.margins
    for voter in range(voters):
        if starts[voter] + size > len(draws):
            draws, choices = np.concatenate((draws, draws)), np.concatenate((choices, choices))
        ballots = Ballots(draws, choices, starts, margins)
        state = _draw_turnout(chances.rates[voter], ballots, voter, state)
        state = _draw_choices(chances, proposals, ballots, voter, state)
        _add_up(tallies, ballots, voter)
    return Ballots(draws, choices, starts, margins)


@ordered_loop
def _draw_turnout(rate: float, ballots: Ballots, voter: int, state: Any) -> Any:
    """The gaps between the draws in which a voter casts a ballot are geometric."""
    size, draws, end = len(ballots.margins), ballots.draws, ballots.starts[voter]
    if rate > _SELDOM:
        for at in range(size):
            state += INCREMENT
            draws[np.uint64(end)] = at
            end += rate >= 1 or _uniform(state) < rate
    elif rate:
        scale, at = 1 / math.log1p(-rate), -1
        while True:
            state += INCREMENT
            at += 1 + int(min(math.log(1 - _uniform(state)) * scale, size))
            if at >= size:
                break
            draws[np.uint64(end)], end = at, end + 1
    ballots.starts[voter + 1] = end
    return state


@ordered_loop
def _draw_choices(
    chances: Chances, proposals: Proposals, ballots: Ballots, voter: int, state: Any
) -> Any:
    own = slice(ballots.starts[voter], ballots.starts[voter + 1])
    draws, choices, hidden = ballots.draws[own], ballots.choices[own], proposals.hidden
    bounds, slopes = chances.bounds[voter], chances.slopes[voter]
    for ballot in range(len(draws)):
        at = np.uint64(draws[ballot])
        state += INCREMENT
        case, number = np.uint64(proposals.cases[at] if len(bounds) > 1 else 0), _uniform(state)
        absent, no_side = bounds[case, 0], bounds[case, 1]
        if len(slopes):
            score = chances.intercepts[voter]
            for factor in range(len(slopes)):
                score += slopes[factor] * hidden[at, factor]
            state += INCREMENT
            is_yes = _is_below(_uniform(state), score)
        elif hidden.shape[1]:
            is_yes = number >= 1 - (1 - no_side) * hidden[at, 0]
        else:
            is_yes = number >= bounds[case, 2]
        choices[ballot] = is_yes if number >= no_side else ABSTAIN + (number < absent)
    return state


@ordered_loop
def _is_below(number: float, score: float) -> bool:
    """Whether a uniform number is below Phi(score). The table nearly always settles that."""
    place = np.uint64(np.int64(number * _QUANTILE_STEPS))
    low, high = _QUANTILES[place], _QUANTILES[place + np.uint64(1)]
    if (score - low) * (score - high) > 0:
        return score > high
    return number < math.erfc(-score / math.sqrt(2)) / 2


@ordered_loop
def _add_up(tallies: Tallies, ballots: Ballots, voter: int) -> None:
    own = slice(ballots.starts[voter], ballots.starts[voter + 1])
    draws, choices, margins = ballots.draws[own], ballots.choices[own], ballots.margins
    for condition, row in enumerate(tallies.rows[voter]):
        for limb in range(margins.shape[2] if row else 0):
            amounts, sums = tallies.amounts[row, :, limb], margins[:, condition, limb]
            usual = amounts[tallies.usual[voter]]
            for ballot in range(len(draws)):
                sums[np.uint64(draws[ballot])] += amounts[np.uint64(choices[ballot])] - usual


@ordered_loop
def _is_met(
    tallies: Tallies, margins: Integers, place: tuple[int, int, int], old: int, new: int
) -> bool:
    """Whether at this (draw, voter, condition) it is met, with a new choice for the old one."""
    at, voter, condition = place
    row, total = tallies.rows[voter, condition], 0
    for limb in range(margins.shape[2]):
        change = tallies.amounts[row, new, limb] - tallies.amounts[row, old, limb]
        total = (total >> tallies.bits) + margins[at, condition, limb] + change
    return total >= 0


@ordered_loop
def _swings(
    tallies: Tallies, margins: Integers, at: int, voter: int, old: int, answers: Integers
) -> bool:
    conditions = margins.shape[1]
    for condition in range(conditions):
        place = at, voter, condition
        on_no = _is_met(tallies, margins, place, old, NO)
        answers[condition] = on_no + _ONLY_YES_MEETS * _is_met(tallies, margins, place, old, YES)
    for gate in range(len(tallies.gates)):
        needs_all, start, stop = (
            tallies.gates[gate, 0],
            tallies.gates[gate, 1],
            tallies.gates[gate, 2],
        )
        answer = answers[tallies.inputs[start]]
        for each in range(start + 1, stop):
            other = answers[tallies.inputs[each]]
            answer = answer & other if needs_all else answer | other
        answers[conditions + gate] = answer
    return answers[conditions + len(tallies.gates) - 1] == _ONLY_YES_MEETS


@compiled
def count_swings(
    tallies: Tallies, ballots: Ballots, weights: Floats
) -> tuple[Floats, Integers, NDArray[np.bool_]]:
    """Each voter's weighted swings, how many swing in each draw, and which ballots swing.

    The weights are whole numbers, so that adding and subtracting them rounds nothing.
    """
    margins, voters, conditions = ballots.margins, len(tallies.usual), ballots.margins.shape[1]
    distances, counts = np.empty(len(margins), np.int64), np.zeros(len(margins), np.int64)
    for at in range(len(margins)):
        nearest = abs(margins[at, 0, -1])
        for condition in range(1, conditions):
            nearest = min(nearest, abs(margins[at, condition, -1]))
        # The lower limbs may carry a little for each voter.
        distances[at] = nearest - voters - 4
    answers = np.empty(conditions + len(tallies.gates), np.int64)
    steps, cuts = np.zeros(voters + 1), np.empty(2 * conditions + 2, np.int64)
    for chain in range(len(tallies.chains) - 1):
        first, stop = tallies.chains[chain], tallies.chains[chain + 1]
        for at in range(len(margins)):
            if tallies.sizes[first] >= distances[at]:
                for run in range(_cut(tallies, margins, at, (first, stop), cuts)):
                    start, end = cuts[run], cuts[run + 1]
                    if start < end and _swings(
                        tallies, margins, at, start, tallies.usual[first], answers
                    ):
                        steps[start] += weights[at]
                        steps[end] -= weights[at]
                        counts[at] += end - start
    sums, is_swing = steps[:-1].cumsum(), np.zeros(ballots.starts[-1], np.bool_)
    for voter in range(voters):
        size, usual = tallies.sizes[voter], tallies.usual[voter]
        for ballot in range(np.uint64(ballots.starts[voter]), np.uint64(ballots.starts[voter + 1])):
            at = int(ballots.draws[ballot])
            if size >= distances[np.uint64(at)]:
                is_swing[ballot] = _swings(
                    tallies, margins, at, voter, ballots.choices[ballot], answers
                )
                # The chain has counted this voter as if they had made their usual choice.
                is_counted = voter < tallies.chains[-1] and _swings(
                    tallies, margins, at, voter, usual, answers
                )
                sums[voter] += weights[at] * (is_swing[ballot] - is_counted)
                counts[at] += is_swing[ballot] - is_counted
    return sums, counts, is_swing


@ordered_loop
def _cut(
    tallies: Tallies, margins: Integers, at: int, chain: tuple[int, int], cuts: Integers
) -> int:
    """Fill `cuts` with the ends of a chain's runs that get the same answers, and count those."""
    (first, stop), runs = chain, 1
    cuts[0], cuts[1], usual = first, stop, tallies.usual[first]
    for condition in range(margins.shape[1]):
        for side in range(YES + 1):
            low, high = first, stop - 1
            answer = _is_met(tallies, margins, (at, low, condition), usual, side)
            if answer == _is_met(tallies, margins, (at, high, condition), usual, side):
                continue
            while high - low > 1:
                middle = (low + high) // 2
                is_same = answer == _is_met(tallies, margins, (at, middle, condition), usual, side)
                low, high = (middle, high) if is_same else (low, middle)
            place = runs = runs + 1
            while cuts[place - 1] > high:
                cuts[place], place = cuts[place - 1], place - 1
            cuts[place] = high
    return runs
