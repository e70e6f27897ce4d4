"""Meeting in the middle on one game's exact integers, however large they are.

The compiled walk works on 62-bit keys. Where rounding a weight to its key could have moved a
coalition across the threshold, the sums are listed again as Python integers.
"""

import math

import numpy as np

from whalepower.kernels.games.game import Floats, Game
from whalepower.kernels.games.tilt import log_bound, moments, solve_rate
from whalepower.kernels.methods.meet_in_the_middle import subset_sums as halves
from whalepower.kernels.methods.meet_in_the_middle.by_size import uneven_power
from whalepower.kernels.methods.meet_in_the_middle.subset_sums import MAX_HALF, MAX_LOG_RANGE, Half

MAX_SUMS = 2**25
_KEY_BITS = 61


def seconds(game: Game, threshold: int, yes: float, no: float, thresholds: int = 1) -> float:
    """Given the largest threshold."""
    light = game.tail(game.reaching(threshold))
    if light.voters > 2 * MAX_HALF or -(light.voters + 1) * math.log(min(yes, no)) > MAX_LOG_RANGE:
        return math.inf
    sums = _list_length(light, threshold)[0]
    if sums > (MAX_SUMS if yes == no else MAX_SUMS / 8):
        return math.inf
    each = 8 if yes == no else 40
    return 1e-9 * sums * (25 + thresholds * each) + 1e-4


def _list_length(game: Game, threshold: int) -> tuple[float, float]:
    """The longer half's list: its likely length, and Chernoff's bound on it."""
    if game.voters <= 16:
        return 2 ** (game.voters / 2), 2.0**8
    weights, target = np.repeat(game.weights, game.counts), game.midpoint(threshold)
    lengths = []
    for half in (weights[::2].copy(), weights[1::2].copy()):
        ones = np.ones(len(half))
        rate = solve_rate(half, ones, 0.0, target) if target < half.sum() / 2 else 0.0
        bound = 2 ** len(half) * min(1.0, math.exp(log_bound(half, ones, 0.5, 0.5, rate, target)))
        steepness = rate * math.sqrt(moments(half, ones, 0.0, rate)[1])
        lengths.append((bound / min(max(1.0, 1.5 * steepness), 5.0), bound))
    likely, bounds = zip(*lengths, strict=True)
    return max(likely), max(bounds)


def power(game: Game, thresholds: list[int], yes: float, no: float) -> tuple[Floats, Floats]:
    """Log power (threshold, group) and log chances to lose, for ascending thresholds."""
    chances, lose, listed = _listed_power(game, thresholds, yes, no)
    others = (game.voters - listed) * math.log(no)
    return np.log(chances) + others, np.log(lose) + others


def swing_counts(game: Game, threshold: int) -> list[int]:
    """Each group's swings. The lists' lengths keep a count below 2^53, so floats hold it."""
    chances, _, listed = _listed_power(game, [threshold], 0.5, 0.5)
    counts = [int(math.ldexp(chance, listed - 1)) for chance in chances[0]]
    assert max(counts) < 2**53
    return counts


def _listed_power(
    game: Game, thresholds: list[int], yes: float, no: float
) -> tuple[Floats, Floats, int]:
    """Power and the chance to lose when one voter stands for all who always win alone."""
    passing = game.reaching(thresholds[-1])
    light = game.tail(passing)
    whole = [thresholds[-1], *np.repeat(np.array(light.whole, object), light.counts).tolist()]

    shift = max(0, thresholds[-1].bit_length() + 1 - _KEY_BITS)
    keys = np.array([weight >> shift for weight in whole])
    marks = np.array([threshold >> shift for threshold in thresholds])
    slack = np.full(len(marks), len(whole) + 1 if shift else 0)
    bound = marks[-1] + slack[-1]
    keys[0] = bound + 1
    room = int(2 * _list_length(light, thresholds[-1])[1])
    listed = [halves.list_half(keys, len(keys) - 1 - side, bound, room) for side in (0, 1)]
    assert all(reached == bound for _, reached in listed), "a list outgrew Chernoff's bound"
    lists = [half for half, _ in listed]
    chances, lose = np.empty((len(marks), len(keys))), np.empty(len(marks))
    _fill(lists, marks, slack, yes, no, chances, lose)
    for row in np.flatnonzero(np.isnan(lose)):
        lists, mark = _ranked(whole, thresholds[row])
        rows = slice(row, row + 1)
        _fill(lists, mark, 0 * mark, yes, no, chances[rows], lose[rows])

    columns = np.append(np.zeros(passing, np.int64), light.firsts + 1)
    return chances[:, columns], lose, len(whole)


def _fill(
    lists: list[Half],
    marks: halves.Integers,
    slack: halves.Integers,
    yes: float,
    no: float,
    chances: Floats,
    lose: Floats,
) -> None:
    if yes == no:
        halves.even_power(*lists, marks, slack, chances, lose)
    else:
        uneven_power(*lists, marks, slack, yes, no, chances, lose)


def _ranked(whole: list[int], threshold: int) -> tuple[list[Half], halves.Integers]:
    """Halves with ranks in place of sums, and a threshold that the same pairs of them reach."""
    first, second = (_exact_half(whole, len(whole) - 1 - side, threshold) for side in (0, 1))
    size = len(second.sums)
    losing = np.searchsorted(second.sums, threshold - first.sums[::-1])[::-1]
    ranked = [first._replace(sums=size - losing), second._replace(sums=np.arange(size))]
    return ranked, np.array([size])


def _exact_half(whole: list[int], lightest: int, threshold: int) -> Half:
    sums, masks = np.zeros(1, object), np.zeros(1, np.int64)
    weights = [whole[voter] for voter in range(lightest, -1, -2) if whole[voter] < threshold]
    for bit, weight in enumerate(weights):
        kept = np.searchsorted(sums, threshold - weight)
        sums, masks = (
            np.append(sums, sums[:kept] + weight),
            np.append(masks, masks[:kept] | 1 << bit),
        )
        order = np.argsort(sums, kind="stable")
        sums, masks = sums[order], masks[order]
    return Half(sums, masks, lightest, len(weights))
