"""The counts of the light voters' swings, each against a list of all coalitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.methods.batch import lighter_half, near_losses, tiny_voters
from whalepower.kernels.methods.batch.by_size.lattice import SizedGame, light_power
from whalepower.kernels.methods.batch.by_size.search import Count, count_size
from whalepower.kernels.methods.batch.estimates import Estimates, WordGame
from whalepower.kernels.methods.batch.tiny_sums import list_sums, weigh_sums

models = st.sampled_from(
    [VoterModel(0.5, 0.5), VoterModel(0.5, 0.5, 1 / 3), VoterModel(0.1, 0.9, 0.05)]
)


@st.composite
def games(draw, most=15, scales=(6, 1000, 10**12)):
    """Weights in tens, and thresholds that end in 5, so that rounding decides nothing."""
    rng, scale = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from(scales))
    weights = (
        10
        * np.sort(np.ceil(rng.gamma(0.5, size=draw(st.integers(6, most))) * scale).astype(int))[
            ::-1
        ]
    )
    return weights, np.unique(rng.integers(0, weights.sum() // 10, 4)) * 10 + 5


def swings_of(weights, thresholds, chances, tiny):
    """The chance to swing (threshold, voter, how many who are not tiny say yes)."""
    votes = np.arange(2 ** len(weights))[:, None] >> np.arange(len(weights)) & 1
    sums, sizes = votes @ weights, votes[:, : len(weights) - tiny].sum(axis=1)
    found = np.zeros((len(thresholds), len(weights), len(weights) + 1))
    for row, threshold in enumerate(thresholds):
        for voter, weight in enumerate(weights):
            swings = (votes[:, voter] == 0) & (sums < threshold) & (sums + weight >= threshold)
            np.add.at(found[row, voter], sizes[swings], chances[votes[swings].sum(axis=1)])
    return found


def counted(weights, thresholds, chances, tiny, light, size, steps=10**7, slack=1):
    first, (power, unsure) = len(weights) - tiny, np.zeros((2, len(thresholds), light))
    sums = weigh_sums(*list_sums(weights[first:]), chances[size:])
    count = Count(weights[:first], thresholds, slack, power, unsure)
    return count_size(count, sums, size, steps), power, unsure


@given(games(), models, st.integers(0, 3), st.integers(1, 3))
def test_the_search_finds_every_swing_of_a_size(game, model, tiny, more):
    (weights, thresholds), chances = game, model.chances(len(game[0]) - 1)
    wanted = swings_of(weights, thresholds, chances, tiny)[:, -(tiny + more) :]
    for size in range(len(weights) - tiny - 1):
        left, power, unsure = counted(weights, thresholds, chances, tiny, tiny + more, size)
        assert left >= 0 and not unsure.any()
        assert_allclose(power, wanted[..., size], rtol=1e-9, atol=1e-15)


def test_the_search_says_when_it_gives_up():
    weights = np.arange(300, 100, -10)
    assert counted(weights, np.array([1405]), np.ones(20), 0, 3, 7, steps=50)[0] < 0


def test_a_tie_counts_half_and_is_unsure():
    # The voter of weight 10 swings beside 30 if a tie wins, and beside 40 if it loses.
    _, power, unsure = counted(np.array([40, 30, 10]), np.array([40]), np.ones(3), 1, 1, 1)
    assert (power.item(), unsure.item()) == (1, 1)


def test_a_voter_whom_rounding_has_left_no_weight_is_unsure_at_a_tie():
    _, power, unsure = counted(np.array([40, 30, 0]), np.array([40]), np.ones(3), 1, 1, 1)
    assert (power.item(), unsure.item()) == (0, 1)


@settings(max_examples=40)
@given(games(17), models, st.integers(1, 5))
def test_near_losses_give_all_the_tiny_voters_swings(game, model, tiny):
    (weights, thresholds), chances = game, model.chances(len(game[0]) - 1)
    wanted = swings_of(weights, thresholds, chances, 0).sum(axis=2)
    # The tiny voters' estimates are wrong, and say so.
    power, error = wanted.copy(), np.zeros_like(wanted)
    power[:, -tiny:], error[:, -tiny:] = 0.0, 1e-9
    order = np.arange(len(weights), 0.0, -1)
    shares = np.where(order > tiny, 1e9, 1e-9)
    estimates = Estimates(order, shares, thresholds, chances, power, error)
    tiny_voters.correct(estimates, WordGame(weights, thresholds, 1), 1e-3, tiny, 1e8)
    assert_allclose(power, wanted, rtol=1e-9, atol=1e-15)


@given(games(17), st.sampled_from([VoterModel(0.5, 0.5), VoterModel(0.3, 0.7)]))
def test_the_lighter_voters_are_counted_beside_all_sums_of_the_heavier(game, model):
    (weights, thresholds), voters = game, len(game[0])
    wanted = swings_of(weights, thresholds, model.chances(voters - 1), 0).sum(axis=2)
    found = dict(lighter_half.power(WordGame(weights, thresholds, 1), model, 1.0))
    assert len(found) == len(thresholds)
    for row, power in found.items():
        assert len(power) or weights[-1] > thresholds[-1]
        assert_allclose(power, wanted[row, voters - len(power) :], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_near_losses_are_found_across_many_slabs(seed):
    rng = np.random.default_rng(seed)
    rows, columns = (np.sort(rng.integers(0, 10**9, size)) for size in (300, 900))
    starts, taken = (
        np.sort(rng.integers(10**9, 2 * 10**9, 200)),
        np.sort(-rng.integers(0, 10**9, 3000)),
    )
    sides = [
        near_losses.OuterSums(a, 0 * a, b, 0 * b) for a, b in ((starts, taken), (rows, columns))
    ]
    # Each near loss is one swing of a single tiny voter, of weight 2,000.
    swings, (power, unsure) = np.array([[[0.0], [1.0], [0.0]]]), np.zeros((2, 1, 1))
    tally = near_losses.Tally(np.array([0, 2000]), swings, 0, power, unsure)
    assert near_losses.tally_near_losses(*sides, tally, 10**9) >= 0
    brought, needs = np.sort(np.add.outer(rows, columns), None), np.add.outer(starts, taken).ravel()
    least, most = (
        (np.searchsorted(brought, needs, near) - np.searchsorted(brought, needs - 2000, far)).sum()
        for near, far in (("left", "right"), ("right", "left"))
    )
    assert least > 10**4
    assert (power.item() - unsure.item(), power.item() + unsure.item()) == (least, most)


@given(games(scales=[3]), models, st.integers(0, 3), st.integers(0, 2**16))
def test_the_lattice_by_size_takes_the_sizes_that_are_left(game, model, tiny, mask):
    (weights, thresholds), chances = game, model.chances(len(game[0]) - 1)
    is_left = np.repeat(mask >> np.arange(len(weights) + 1)[:, None] & 1, len(weights), 1) == 1
    # Weights are whole tens of cells here, and a threshold lies far from any coalition.
    sized = SizedGame(weights.astype(float), thresholds + 0.25, chances, len(weights) - tiny)
    light_power(sized, is_left, power := np.empty((len(thresholds), tiny + 2)))
    wanted = swings_of(weights, thresholds, chances, tiny) @ is_left[:, 0]
    assert_allclose(power, wanted[:, -(tiny + 2) :], rtol=1e-9, atol=1e-15)
