"""Power where voters may abstain, against fractions, whole counts and the beta-binomial."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from games import assert_close
from hypothesis import given, settings
from hypothesis import strategies as st
from margins import FAMILIES, counted_power, draw, equal_voters_power, exact_power
from numpy.testing import assert_array_equal

import whalepower as wp
from whalepower.kernels.games.game import Game
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.problem import Problem
from whalepower.kernels.methods import TABLE
from whalepower.kernels.methods.abstention.head_count import HeadCount
from whalepower.kernels.solver.quadrature import mixture
from whalepower.kernels.solver.solver import Solver

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

# The true error may be this many times the stated one, beyond rounding.
FACTOR = 3
ROUNDING = 1e-9
METHODS = [each for each in TABLE if getattr(each, "takes_abstention", False)]

rng = np.random.default_rng


def fractions(*texts):
    return st.sampled_from([Fraction(text) for text in texts])


@given(
    weights=st.lists(st.integers(0, 6) | st.integers(1, 10**30), min_size=1, max_size=5),
    quota=fractions("0", "0.07", "1/3", "1/2", "1/2", "2/3", "0.999999", "1"),
    approval=fractions("1/2", "0.3", "0.000001"),
    abstention=fractions("0.25", "0.9", "0.000000001"),
    correlation=fractions("0", "0", "1/3", "0.001"),
    strict=st.booleans(),
)
def test_few_voters_are_exact(weights, quota, approval, abstention, correlation, strict):
    weights = [*weights, 3]
    model = {"approval": approval, "abstention": abstention, "correlation": correlation}
    found = wp.banzhaf(weights, float(quota), strict=strict, **{k: float(model[k]) for k in model})
    counted = [weight for weight in weights if weight]
    truth = np.zeros(len(weights))
    truth[np.flatnonzero(weights)] = exact_power(counted, quota, strict=strict, **model)
    assert_close(found.banzhaf.values[0], truth, rtol=1e-9)
    assert (found.method.item(), found.error.item()) == ("exact", 0)


def test_the_reference_games(shared):
    for game in json.loads((shared / "reference" / "abstention.json").read_text()):
        options = {name: game[name] for name in ("approval", "abstention", "strict")}
        found = wp.banzhaf(game["stakes"], float(Fraction(game["quota"])), **options)
        assert_close(found.banzhaf.values[0, game["voters"]], game["banzhaf"], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@settings(max_examples=15)
@given(
    weights=st.lists(st.integers(1, 9), min_size=8, max_size=14),
    quota=fractions("1/2", "2/3", "0.1"),
    approval=st.sampled_from([0.5, 0.2]),
    strict=st.booleans(),
)
def test_each_method_gives_the_power_and_the_chance_to_lose(
    method, weights, quota, approval, strict
):
    weights = [1] * len(weights) if isinstance(method, HeadCount) else weights
    game, groups = Game.of(np.array([*weights, 1]))
    model = VoterModel(approval, 1 - approval, 0, 0.3)
    factors = quota.denominator - quota.numerator, quota.numerator
    problem = Problem(game, (int(strict),), model, 1, *factors)
    (found,) = method.solve(problem.oriented())
    found = found.mirrored_if(problem.is_above_mean)
    truth = [counted_power([*weights, 1], i, quota, approval, 0.3, strict) for i in range(3)]
    assert_close(np.exp(found.log_power[groups[:3]]), truth, rtol=1e-7)
    margins = {0: 1.0}
    for weight in [*weights, 1]:
        steps = (-quota * weight, 0, (1 - quota) * weight)
        before, margins = margins, {}
        for margin, chance in before.items():
            for step, own in zip(steps, problem.model.three_chances, strict=True):
                margins[margin + step] = margins.get(margin + step, 0) + chance * own
    lose = sum(
        chance for margin, chance in margins.items() if margin < 0 or (strict and not margin)
    )
    assert_close(np.exp([found.log_lose, found.log_win]), [lose, 1 - lose], rtol=1e-7)


@pytest.mark.parametrize("correlation", [0, 1e-6, 0.1, 0.9])
@pytest.mark.parametrize(
    ("voters", "quota", "approval", "abstention"),
    [(150, "2/3", 0.02, 0.9), (3000, "0.333", 0.3, 0.4), (20_000, "0.07", 0.5, 0.2)],
)
def test_equal_voters(voters, quota, approval, abstention, correlation):
    model = {"approval": approval, "abstention": abstention, "correlation": correlation}
    truth = equal_voters_power(voters, Fraction(quota), **model)
    for method in ["auto"] + ["fourier"] * (not correlation):
        found = wp.banzhaf(np.ones(voters), float(Fraction(quota)), method=method, **model)
        assert found.log10_banzhaf.values[0, 0] * math.log(10) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("correlation", [0, 0.2])
def test_at_quota_one_a_voter_swings_unless_another_says_no(correlation):
    stakes, model = rng(1).lognormal(0, 3, 500), {"approval": 0.7, "abstention": 0.4}
    found = wp.banzhaf(stakes, [0, 1], correlation=correlation, **model)
    truth = equal_voters_power(500, Fraction(1), correlation=correlation, **model)
    assert_close(found.log10_banzhaf.values[1] * math.log(10), truth, rtol=1e-10)
    assert_array_equal(found.banzhaf.values[0], 0)
    assert_array_equal(found.error.values, 0)


def search(seeds, steps, method):
    """Whether the stated error covers the true one, and that error, for four voters of each game.

    The errors are relative, and a NaN covers nothing.
    """
    covered, errors = [], []
    for family, seed in itertools.product(FAMILIES, seeds):
        stakes, quota, model = draw(family, seed, steps)
        voters = [0, len(stakes) // 2, len(stakes) - 2, len(stakes) - 1]
        truth = np.array([counted_power(stakes, voter, quota, **model) for voter in voters])
        # The reference is in floats, which cannot hold a smaller power.
        if truth.min() > 1e-290:
            found = wp.banzhaf(stakes, float(quota), method=method, **model).isel(quota=0)
            power = found.banzhaf.values[voters]
            stated = (found.ratio_error / found.ratio).values[voters]
            covered.append(np.abs(power - truth) <= (FACTOR * stated + ROUNDING) * power)
            errors.append(stated)
    return np.array(covered), np.array(errors)


@pytest.mark.parametrize("method", ["fourier", "lattice"])
def test_the_error_of_an_estimate_is_honest_and_mostly_small(method):
    covered, errors = search(range(2), 4e6, method)
    assert len(covered) >= 12
    assert covered.all()
    assert np.isfinite(errors).all()
    assert np.median(errors) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "fourier", "lattice"])
def test_the_error_is_honest_in_a_long_search(method):
    covered, errors = search(range(40), 2e7, method)
    print(f"{method}: {covered.all(axis=1).sum()} of {len(covered)} games")
    assert covered.all(axis=1).mean() >= 0.99
    assert np.median(errors) < 1e-3


@pytest.mark.parametrize("method", ["fourier", "lattice"])
def test_a_whale_keeps_its_power_where_few_vote_and_nearly_all_say_yes(method):
    stakes = np.append(30_000, rng(8).integers(1, 300, 60))
    model = {"approval": 1 - 1e-12, "abstention": 0.95}
    found = wp.banzhaf(stakes, 0.5, method=method, **model).banzhaf.values[0, 0]
    assert found == pytest.approx(counted_power(stakes, 0, Fraction(1, 2), **model), rel=1e-3)


def test_few_voters_of_a_crowd_take_part_and_mostly_agree():
    """The first estimates are then noise at most approvals, and must not reach the result."""
    stakes = np.sort(rng(0).lognormal(0, 3, 90))[::-1]
    job, model = (stakes, 0.5), {"correlation": 0.6, "abstention": 0.97, "strict": True}
    sampled = wp.banzhaf(*job, method="montecarlo", samples=100_000, seed=1, **model)
    assert_close(wp.banzhaf(*job, **model).banzhaf, sampled.banzhaf, atol=0.006)


def test_a_count_that_loses_a_tiny_power_in_rounding_says_so():
    stakes, model = np.append([300, 100], np.arange(40) % 3 + 1), {"abstention": 1e-20}
    found = wp.banzhaf(stakes, 0.5, method="exact", **model)
    assert found.banzhaf.values[0, 0] == pytest.approx(1)
    assert counted_power(stakes, 2, Fraction(1, 2), 0.5, **model) < found.banzhaf.values[0, 2]
    assert 0 < found.ratio.values[0, 2] < found.ratio_error.values[0, 2] < 1e-9


def test_an_integral_of_rough_chances_is_no_more_than_one():
    def sure_but_rough(models):
        return [(np.zeros(1), np.ones(1))] * len(models)

    for correlation in 0.1, 0.2, 0.3:
        model = VoterModel(0.5, 0.5, correlation, 0.5)
        (log_mean,), (error,) = mixture.over_approvals(sure_but_rough, model, 50_000)
        assert -error < log_mean <= 0


def test_a_tolerance_refines_a_rough_job():
    stakes = np.ceil(rng(3).gamma(0.27, size=30) * 1e5).astype(int)
    rough, refined = (wp.banzhaf(stakes, 0.5, abstention=0.8, tolerance=t) for t in (None, 1e-3))
    power = np.array([counted_power(stakes, i, Fraction(1, 2), 0.5, 0.8) for i in (0, 1, 2)])
    assert refined.error.item() <= 1e-3 < rough.error.item()
    assert_close(refined.banzhaf.values[0, :3], power, rtol=1e-3)


@pytest.mark.parametrize("quota", ["1/2", "2/3"])
def test_near_equal_stakes_are_counted_in_a_smaller_lot(quota):
    """Any lot that outweighs all the remainders gives the same game."""
    rests, quota = np.append(np.arange(-12, 13), -299), Fraction(quota)
    lots = np.append(np.ones(25, int), 2)
    found = wp.banzhaf(10**12 * lots + rests, float(quota), abstention=0.3)
    truth = [counted_power(1000 * lots + rests, i, quota, 0.5, 0.3) for i in (0, 24, 25)]
    assert_close(found.banzhaf.values[0, [0, 24, 25]], truth, rtol=1e-9)


def test_amounts_in_wei_keep_their_ties_on_the_lattice():
    """5 = 3 + 2 in whole tokens, so a voter with one wei settles many votes."""
    stakes = [tokens * 10**18 for tokens in (5, 5, 3, 3, 2, 2, 1, 7, 8)] + [1, 10**6]
    for quota, strict in (0.5, False), (0.5, True), (2 / 3, False):
        exact, found = (
            wp.banzhaf(stakes, quota, abstention=0.2, strict=strict, method=method)
            for method in ("exact", "lattice")
        )
        assert_close(found.banzhaf, exact.banzhaf, rtol=1e-6)


@pytest.mark.parametrize("abstention", [0.3, 0.95])
def test_fourier_and_the_lattice_agree_on_a_crowd(abstention):
    stakes, options = rng(2).lognormal(0, 1.5, 2000), {"abstention": abstention, "approval": 0.4}
    fourier, lattice = (
        wp.banzhaf(stakes, [0.07, 0.67], method=method, **options)
        for method in ("fourier", "lattice")
    )
    assert_close(fourier.log10_banzhaf, lattice.log10_banzhaf, atol=1e-5)
    assert fourier.error.max() < 1e-4


def test_a_tiny_abstention_gives_the_plain_game():
    stakes, quotas = rng(4).lognormal(0, 1, 300), [0.1, 0.5, 0.9]
    for correlation in 0, 0.05:
        plain, found = (
            wp.banzhaf(stakes, quotas, abstention=each, correlation=correlation)
            for each in (0, 1e-13)
        )
        assert_close(found.log10_banzhaf, plain.log10_banzhaf, atol=1e-6)
    assert "abstention" not in plain.coords
    assert found.abstention.item() == 1e-13


def test_a_quota_and_its_mirror_image_share_only_a_smooth_estimate():
    smooth, quotas = rng(5).lognormal(0, 1, 300), [0.25, 0.75]
    tied = [2**50] * 30 + [1]
    for stakes in smooth, tied:
        both = wp.banzhaf(stakes, quotas, abstention=0.4).banzhaf.values[1]
        assert_close(both, wp.banzhaf(stakes, 0.75, abstention=0.4).banzhaf.values[0], rtol=1e-8)


@pytest.mark.parametrize(("approval", "correlation"), [(0.5, 1 / 3), (0.01, 0.6), (0.3, 1e-9)])
def test_the_grid_of_approvals_agrees_with_the_exact_rule(approval, correlation, monkeypatch):
    stakes = np.append(rng(6).integers(1, 4, 40), 30)
    options = {"approval": approval, "correlation": correlation, "abstention": 0.6}
    exact = wp.banzhaf(stakes, 0.6, method="exact", **options)
    monkeypatch.setattr(mixture, "GAUSS_VOTERS", 0)
    assert_close(wp.banzhaf(stakes, 0.6, **options).banzhaf, exact.banzhaf, rtol=1e-5)


def test_fixed_votes_move_the_threshold():
    """A fixed yes of 2 beside voters of 3 and 1 wins at one half, unless the 3 says no."""
    game, model = Game.of(np.array([3, 1]))[0], VoterModel(0.5, 0.5, 0, 0.5)
    problem = Problem(game, (-2,), model, yes_factor=1, no_factor=1)
    with np.errstate(divide="ignore"):
        found = Solver("auto").solve(problem)
    assert_close(np.exp([*found.log_power, found.log_lose]), [3 / 4, 1 / 4, 3 / 16])


@pytest.mark.parametrize(("correlation", "strict"), [(0, False), (0.3, True)])
def test_sampling_agrees_with_the_count(correlation, strict):
    job = [4, 4, 2, 2, 1, 1], [0, 1 / 3, 0.5, 1]
    options = {"abstention": 0.4, "approval": 0.6, "correlation": correlation, "strict": strict}
    sampled = wp.banzhaf(*job, method="montecarlo", samples=100_000, seed=1, **options)
    assert_close(sampled.banzhaf, wp.banzhaf(*job, **options).banzhaf, atol=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"abstention": 1}, "below 1"),
        ({"abstention": -0.1}, "at least 0"),
        ({"abstention": 30}, "0.3"),
        ({"abstention": math.nan}, "abstention must be"),
        ({"abstention": 0.3, "method": "exact"}, "would take hours"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(wp.InputError, match=words):
        wp.banzhaf(rng(7).random(40), 0.5, **options)


def test_an_estimate_that_was_cut_short_at_one_approval_is_repeated_in_full():
    game, _ = Game.of(np.ceil(rng(0).lognormal(10, 3, 20_000)))
    problem = Problem(game, (0,), VoterModel(0.05, 0.95, 0, 0.9), 1, 19, 1)
    solver, groups = Solver("fourier"), np.arange(0, len(game), 100)
    (short,), (full,) = solver.first_solutions([problem], groups), solver.first_solutions([problem])
    assert short.variance.max() > 100 * full.variance.max()
    assert_array_equal(solver.improved(problem, short, groups).variance, full.variance[groups])
