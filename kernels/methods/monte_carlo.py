"""The paper's Algorithm 1: draw coalitions, and count how often each voter is pivotal.

In one coalition a voter is pivotal for a run of neighbouring thresholds, so two entries of a
difference array record it, and voters too light to reach the nearest threshold are never visited.
The cost is O(samples n). Voters of equal weight pool their counts. Where voters may abstain, a
voter is pivotal for the quotas between the Yes shares that their no and their yes give.
"""

from typing import NamedTuple

import numpy as np

from whalepower.kernels import splitmix
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.options import MONTECARLO, Options
from whalepower.kernels.games.problem import Batch
from whalepower.kernels.games.results import LevelQuotas, Results, record
from whalepower.kernels.games.ties import quota_fraction
from whalepower.kernels.jit import Floats, Integers, compiled
from whalepower.kernels.methods.base import BatchMethod

# The cost of a profile, of a coalition, and of one vote in it: a fair coin takes only one bit.
_PROFILE_SECONDS = 1e-3
_COALITION_SECONDS = 2e-7
_COIN_SECONDS = 5e-10
_VOTE_SECONDS = 2e-9
_THREE_WAY_SECONDS = 3e-8
# One coalition's pivots go together, so the standard error comes from the scatter of batches
# (the method of batch means). If only a few of them drew a pivot, the count is taken as Poisson.
_BATCHES = 30
_FEW_BATCHES = 3
# Limits on sampling towards a tolerance: its growth in one round and in all, and the votes drawn.
_MAX_ROUND_GROWTH = 16
_MAX_GROWTH = 1024
_MAX_VOTES = 2**31
# A limit on memory: the (quota, group) values that are counted at once.
_VALUES_AT_ONCE = 2**22
# Weights are rounded to fit in a machine word, and their range is cut into 2^12 buckets.
_WEIGHT_BITS = 61
_BUCKET_BITS = 12
_BELOW_ONE = 1 - 2.0**-53


class _RoundedGame(NamedTuple):
    """Each voter's rounded weight and group, and the thresholds between two sentinels.

    `guide[weight >> shift]` is the number of thresholds won at the start of a weight's bucket.
    With abstention, `shares` holds the least Yes share that wins at each quota.
    """

    weights: Integers
    groups: Integers
    approval: float
    pull: float
    thresholds: Integers
    guide: Integers
    shift: int
    abstention: float
    shares: Floats


class MonteCarlo(BatchMethod):
    def applies(self, voters: int, options: Options) -> bool:
        return options.method == "montecarlo"

    def seconds(self, voters: int, levels: int, options: Options) -> float:
        vote = _COIN_SECONDS if options.model.is_coin_toss else _VOTE_SECONDS
        vote = _THREE_WAY_SECONDS if options.model.abstention else vote
        return _PROFILE_SECONDS + options.draws * (_COALITION_SECONDS + voters * vote)

    def solve(self, batch: Batch) -> None:
        for row in range(len(batch.stakes)):
            _solve_profile(batch, row)


def _solve_profile(batch: Batch, row: int) -> None:
    """Draw coalitions; more of them, within a limit, for the jobs that miss the tolerance."""
    (game, destination), errors = batch.game(row), batch.tables.error[row]
    quotas, samples, tolerance = batch.quotas.values, batch.options.draws, batch.options.tolerance
    most = min(samples * _MAX_GROWTH, _MAX_VOTES // game.voters)
    positions, step = np.argsort(quotas, kind="stable"), max(1, _VALUES_AT_ONCE // len(game))
    while True:
        for start in range(0, len(positions), step):
            part = positions[start : start + step]
            power, error = _estimate(game, _rounded(game, batch, part), samples, batch.seeds[row])
            codes = np.full((1, len(part)), MONTECARLO, np.uint8)
            results = Results(power[None], error[None], np.zeros(codes.shape), codes)
            record(batch.tables, destination, results, LevelQuotas.of(part[:, None].tolist()))
            # Drawing no pivot says nothing, except at the one quota where nobody can swing.
            errors[part[~power.any(axis=1) & (quotas[part] != int(batch.quotas.strict))]] = np.inf
        worst = errors[positions].max()
        if tolerance is None or worst <= tolerance or samples >= most:
            return
        positions = positions[errors[positions] > tolerance]
        samples = min(most, int(samples * min(_MAX_ROUND_GROWTH, 1 + (worst / tolerance) ** 2)))


def _rounded(game: Game, batch: Batch, positions: Integers) -> _RoundedGame:
    """For the quotas in these positions, which must ascend."""
    dropped = max(0, game.total.bit_length() - _WEIGHT_BITS)
    weights = np.repeat([max(1, weight >> dropped) for weight in game.whole_weights], game.counts)
    groups, total = np.repeat(np.arange(len(game)), game.counts), int(weights.sum())
    thresholds = np.array([-1, *(batch.quotas.threshold(each, total) for each in positions), 2**62])
    shift = max(0, total.bit_length() - _BUCKET_BITS)
    guide = np.searchsorted(thresholds, np.arange((total >> shift) + 1) << shift, side="right") - 1
    model, quotas = batch.options.model, batch.quotas.values[positions].tolist()
    shares = np.array([float(quota_fraction(quota)) for quota in quotas])
    abstention = model.abstention, np.nextafter(shares, 2) if batch.quotas.strict else shares
    return _RoundedGame(
        weights, groups, model.yes, model.pull, thresholds, guide, shift, *abstention
    )


def _estimate(game: Game, rounded: _RoundedGame, samples: int, seed: int) -> tuple[Floats, Floats]:
    """Power (quota, group), and what the standard error of its shares amounts to."""
    quotas = len(rounded.thresholds) - 2
    sums, totals = np.zeros((3, quotas, len(game))), np.zeros((3, quotas, 1))
    _sample(rounded, samples, np.uint64(seed), sums, totals)

    (pivots, squares, products), (everyone, everyone_squared, batches) = sums, totals
    shares = pivots / np.maximum(everyone, 1)
    scatter = np.maximum(squares - 2 * shares * products + shares**2 * everyone_squared, 0)
    scatter = scatter * batches / np.maximum(batches - 1, 1)
    variance = np.where(batches > _FEW_BATCHES, scatter, pivots)
    # A voter who was never pivotal lacks the pivots that their weight leads one to expect.
    sizes = game.weights * game.counts
    variance = np.where(pivots > 0, variance, np.minimum(everyone * sizes / sizes.sum(), 1) ** 2)
    draws = samples * game.counts
    return pivots / draws, np.sqrt(variance) / draws


@compiled
def _sample(
    rounded: _RoundedGame, samples: int, seed: np.uint64, sums: Floats, totals: Floats
) -> None:
    """Add up each batch's pivots, their squares, and their products with everyone's."""
    steps = np.empty((sums.shape[1] + 1, sums.shape[2]), np.int64)
    state, batches = splitmix.mix(seed), min(_BATCHES, samples)
    for batch in range(batches):
        steps[:] = 0
        draws = (samples + batch) // batches
        if rounded.abstention:
            state = _draw_with_abstention(rounded, draws, state, steps)
        else:
            state = _draw(rounded, draws, state, steps)
        for row in range(len(steps) - 1):
            everyone = 0.0
            for group in range(steps.shape[1]):
                steps[row + 1, group] += steps[row, group]
                everyone += steps[row, group]
            for group in range(steps.shape[1]):
                pivots = float(steps[row, group])
                sums[0, row, group] += pivots
                sums[1, row, group] += pivots**2
                sums[2, row, group] += pivots * everyone
            totals[0, row, 0] += everyone
            totals[1, row, 0] += everyone**2
            totals[2, row, 0] += everyone > 0


@compiled
def _draw(rounded: _RoundedGame, draws: int, state: np.uint64, steps: Integers) -> np.uint64:
    """Add the pivots of `draws` coalitions to `steps`. Returns the generator's next state."""
    weights, groups, approval, pull, thresholds, guide, shift = rounded[:7]
    votes, cutoff = np.empty(len(weights), np.int64), np.uint64(approval * 2.0**64)
    for _ in range(draws):
        weight = 0
        if pull:
            # Polya's urn: each vote adds `pull` to its own side.
            yeses = 0
            for i in range(len(weights)):
                state += splitmix.INCREMENT
                drawn = splitmix.mix(state) / 2.0**64 * (1 + i * pull)
                vote = votes[i] = drawn < approval + yeses * pull
                weight, yeses = weight + (weights[i] & -vote), yeses + vote
        elif approval == 0.5:
            for start in range(0, len(weights), 64):
                state += splitmix.INCREMENT
                bits, first = np.int64(splitmix.mix(state)), np.uint64(start)
                for i in range(np.uint64(min(64, len(weights) - start))):
                    vote = votes[first + i] = (bits >> np.int64(i)) & 1
                    weight += weights[first + i] & -vote
        else:
            for i in range(len(weights)):
                state += splitmix.INCREMENT
                vote = votes[i] = splitmix.mix(state) < cutoff
                weight += weights[i] & -vote
        won = _count_won(thresholds, guide, shift, weight)
        reach = min(weight - thresholds[won] + 1, thresholds[won + 1] - weight)
        for i in range(len(weights)):
            if weights[i] < reach:
                break
            # With this voter's vote turned, the coalition wins another number of thresholds.
            turned = _count_won(thresholds, guide, shift, weight + weights[i] * (1 - 2 * votes[i]))
            steps[np.uint64(min(won, turned)), np.uint64(groups[i])] += 1
            steps[np.uint64(max(won, turned)), np.uint64(groups[i])] -= 1
    return state


@compiled
def _draw_with_abstention(
    rounded: _RoundedGame, draws: int, state: np.uint64, steps: Integers
) -> np.uint64:
    weights, groups, approval, pull = rounded[:4]
    abstention, shares = rounded.abstention, rounded.shares
    has_voted, said_yes = np.empty(len(weights), np.bool_), np.empty(len(weights), np.bool_)
    for _ in range(draws):
        cast = yes = voted = yeses = 0
        for i in range(len(weights)):
            state += splitmix.INCREMENT
            drawn = (splitmix.mix(state) / 2.0**64 - abstention) / (1 - abstention)
            has_voted[i] = drawn >= 0
            said_yes[i] = 0 <= drawn * (1 + voted * pull) < approval + yeses * pull
            cast, yes = cast + weights[i] * has_voted[i], yes + weights[i] * said_yes[i]
            voted, yeses = voted + has_voted[i], yeses + said_yes[i]
        for i in range(len(weights)):
            others, total = yes - weights[i] * said_yes[i], cast + weights[i] * (not has_voted[i])
            # The Yes share is 1 only if nobody says no, however light they are.
            low = min(others / total, _BELOW_ONE)
            high = min((others + weights[i]) / total, _BELOW_ONE)
            high = 1.0 if others + weights[i] == total else high
            steps[np.searchsorted(shares, low, "right"), groups[i]] += 1
            steps[np.searchsorted(shares, high, "right"), groups[i]] -= 1
    return state


@compiled
def _count_won(thresholds: Integers, guide: Integers, shift: int, weight: int) -> int:
    """How many thresholds a weight reaches. The guide's answer is mostly right already."""
    won = guide[np.uint64(weight >> shift)]
    while thresholds[np.uint64(won + 1)] <= weight:
        won += 1
    return won
