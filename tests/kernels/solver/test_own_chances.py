"""Voters with chances of their own, against plain counts and the reference values."""

import itertools
import json
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

import whalepower as wp
from whalepower.kernels.games.appeal import shared_slopes
from whalepower.kernels.games.game import Game
from whalepower.kernels.methods.fourier.own_chances import OwnVoters, solve_own
from whalepower.kernels.solver.compound import tallies

pytestmark = pytest.mark.filterwarnings("ignore:.*(rough|miss the tolerance)")


def counted(weights, points, chances, threshold, voter):
    """One voter's power, from the whole distribution of the others' margin."""
    lowest, margins = min(points), np.ones(1)
    for other in np.delete(np.arange(len(weights)), voter):
        wider = np.zeros(len(margins) + (max(points) - lowest) * weights[other])
        for each, chance in zip(points, chances[:, other], strict=True):
            start = (each - lowest) * weights[other]
            wider[start : start + len(margins)] += chance * margins
        margins = wider
    end = threshold - lowest * (weights.sum() - weights[voter])
    return margins[max(end - points[1] * weights[voter], 0) : max(end, 0)].sum()


def by_every_vote(passes, chances):
    """`chances` are over (choice, voter), for No, Yes, Abstain and absent."""
    voters = chances.shape[1]
    others = np.array(list(itertools.product(range(4), repeat=voters - 1)))
    found = []
    for voter in range(voters):
        own = np.delete(chances, voter, axis=1)[others, np.arange(voters - 1)].prod(axis=1)
        on_no, on_yes = (passes(np.insert(others, voter, side, axis=1)) for side in (0, 1))
        found.append(own @ (on_yes & ~on_no))
    return np.array(found)


def four_chances(approval, abstention, turnout):
    sides = turnout * (1 - abstention)
    return np.array([sides * (1 - approval), sides * approval, turnout * abstention, 1 - turnout])


def test_the_reference_values(shared):
    for case in json.loads((shared / "reference" / "own_chances.json").read_text()):
        has_quorum = "quorum" in case
        rule = (
            wp.Rule(case["rule"], quorum=case["quorum"])
            if has_quorum
            else float(Fraction(case["rule"]))
        )
        model = wp.Model(case["approval"], turnout=case.get("turnout", 1))
        found = wp.power(case["stakes"], rule, model)
        assert_allclose(found.power[case["voters"]], case["power"], rtol=1e-8)
        assert found.method == "exact" or len(case["stakes"]) > 32
        if has_quorum:
            sampled = wp.power(
                case["stakes"], rule, model, method="montecarlo", tolerance=None, samples=20_000
            )
            error = sampled.normalized_error * sampled.power.sum()
            gaps = abs(sampled.power[case["voters"]] - case["power"])
            assert (gaps <= 5 * error[case["voters"]] + 1e-12).all()


def draw_game(rng, voters):
    weights = [
        rng.gamma(0.3, size=voters) * 2e4 / voters + 1,
        100 + rng.integers(0, 4, voters),
        np.where(
            rng.random(voters) < 0.93, 20 * rng.integers(1, 20, voters), rng.integers(1, 99, voters)
        ),
        np.append(rng.integers(1, 60, voters - 3), rng.integers(1000, 5000, 3)),
    ][rng.integers(4)].astype(int)
    weights = np.sort(weights // np.gcd.reduce(weights))[::-1]
    approval = rng.beta(*[(3, 3), (0.4, 0.4), (0.3, 6)][rng.integers(3)], voters)
    approval = np.where(rng.random(voters) < 0.1, approval.round(), approval)
    if rng.random() < 0.5:
        least = int(rng.choice([0.07, 0.3, 0.5, 0.67]) * weights.sum())
        return weights, (0, 1), np.array([1 - approval, approval]), least
    sides = rng.beta(*[(3, 1), (0.5, 4)][rng.integers(2)], voters)
    chances = np.array([sides * (1 - approval), sides * approval, 1 - sides])
    return weights, (0, 3, 2), chances, 2 * int(weights.sum())


@pytest.mark.parametrize(
    ("games", "sizes"), [(60, (40, 120)), pytest.param(3000, (25, 70, 300), marks=pytest.mark.slow)]
)
def test_fourier_is_within_three_times_its_error(games, sizes):
    rng, covered, relative = np.random.default_rng(1), [], []
    for _ in range(games):
        weights, points, chances, least = draw_game(rng, voters := rng.choice(sizes))
        with np.errstate(all="ignore"):
            (found,) = solve_own(OwnVoters(Game.of(weights)[0], points, chances), [least], 1)
        for voter in (0, voters // 2, voters - 1) if found else ():
            power, truth = (
                np.exp(found.log_power[voter]),
                counted(weights, points, chances, least, voter),
            )
            relative.append(np.sqrt(found.variance[voter]))
            covered.append(abs(power - truth) <= 3 * power * relative[-1] + 1e-11 * truth)
    assert len(covered) > 2.5 * games
    assert np.mean(covered) >= 0.995
    assert np.median(relative) < 1e-4


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.booleans())
def test_all_quotas_of_a_crowd_at_once(seed, strict):
    rng = np.random.default_rng(seed)
    stakes, approval, turnout = (
        rng.integers(0, 40, 150),
        rng.beta(2, 2, 150),
        rng.uniform(0.5, 1, 150),
    )
    quotas = [0, 0.07, 0.5, 0.9, 1]
    found = wp.power(stakes, wp.Rule(quotas, strict=strict), wp.Model(approval, turnout=turnout))
    chances = np.array([1 - approval * turnout, approval * turnout])
    for at, quota in enumerate(quotas):
        needed = Fraction(str(quota)) * int(stakes.sum())
        least = needed // 1 + 1 if strict else -(-needed // 1)
        truth = [counted(stakes, (0, 1), chances, least, voter) for voter in range(3)]
        assert_allclose(found.power[at, :3], truth, rtol=1e-6)
    assert_allclose(found.exercised, found.power * turnout)


@pytest.mark.parametrize(
    "model", [{}, {"abstention": 0.4}, {"correlation": 0.2, "turnout": 0.9}], ids=str
)
def test_a_large_electorate_of_nearly_like_voters_has_their_power(model):
    stakes, own = np.random.default_rng(2).lognormal(0, 1.5, 3000), np.full(3000, 0.3)
    own[0] += 1e-12
    name = "abstention" if "correlation" in model else "approval"
    alike, apart = (wp.power(stakes, 0.3, wp.Model(**model, **{name: each})) for each in (0.3, own))
    assert (apart.method, apart.error < 1e-4) == ("fourier", True)
    assert_allclose(apart.power, alike.power, rtol=1e-4)


@pytest.mark.lengthy
def test_a_million_voters_are_not_sampled():
    rng = np.random.default_rng(3)
    stakes, approval = rng.lognormal(0, 1, 10**6), rng.beta(2, 2, 10**6)
    mean, variance = approval @ stakes, (approval * (1 - approval)) @ stakes**2
    found = wp.power(stakes, mean / stakes.sum(), wp.Model(approval))
    assert (found.method, found.error < 1e-8) == ("fourier", True)
    # So many make the Yes stake normal.
    assert_allclose(found.power, stakes / np.sqrt(2 * np.pi * variance), rtol=0.01)


def test_a_larger_holder_may_have_less_power():
    found = wp.power([5, 4, 3], 0.5, wp.Model([0.5, 0.9, 0.1], turnout=[1, 1, 1]))
    assert_allclose(found.power, [0.82, 0.5, 0.5])
    assert_allclose(wp.power([5, 4, 3], 0.5, wp.Model([0.5, 1, 1])).power, [0, 0.5, 0.5])


@pytest.mark.parametrize("name", ["approval", "abstention", "turnout"])
@pytest.mark.parametrize("certain", [0, 1])
@pytest.mark.parametrize("voters", [4, 80])
def test_every_voter_may_be_certain(name, certain, voters):
    stakes, model = (
        np.random.default_rng(8).integers(1, 10**9, voters),
        wp.Model(**{name: [certain] * voters}),
    )
    found = wp.power(stakes, "compound", model)
    nobody_votes = (name, certain) in (("abstention", 1), ("turnout", 0))
    if nobody_votes:
        assert_allclose(found.power, 1)
    elif name == "approval":
        assert_allclose(found.power, stakes > stakes.sum() / 2)
    else:
        assert_allclose(found.power, wp.power(stakes, "compound", "banzhaf").power, rtol=1e-3)


@pytest.mark.parametrize("approval", [0.5, 0.02, 0.9])
@pytest.mark.parametrize("correlation", [0.01, 1 / 3, 0.9])
def test_two_voters_of_one_approval_have_the_correlation(approval, correlation):
    (slope,) = shared_slopes(np.array([approval]), correlation)
    intercept = ndtri(approval) * np.hypot(1, slope)
    both = quad(lambda z: ndtr(intercept + slope * z) ** 2 * np.exp(-z * z / 2), -9, 9, limit=200)[
        0
    ]
    covariance = both / np.sqrt(2 * np.pi) - approval**2
    assert covariance / (approval * (1 - approval)) == pytest.approx(correlation, rel=1e-6)


def test_nearly_equal_approvals_give_the_shapley_shubik_index():
    stakes = [9, 7, 5, 3, 3, 2, 1]
    found = wp.power(stakes, 0.6, wp.Model([0.5 + 1e-13] + [0.5] * 6, 1 / 3))
    assert (found.method, found.error) == ("exact", 0)
    assert_allclose(found.power, wp.power(stakes, 0.6).power, rtol=1e-10)


def test_a_swing_that_needs_a_far_rarer_appeal_keeps_its_digits():
    approval, appeals = np.linspace(1e-4, 2e-4, 20), np.linspace(-30, 30, 6001)
    sides = ndtr(ndtri(approval[1:, None]) * np.hypot(1, 0.3) + 0.3 * appeals)
    truth = np.trapezoid(sides.prod(axis=0) * np.exp(-(appeals**2) / 2), appeals) / np.sqrt(
        2 * np.pi
    )
    found = wp.power([1] * 20, 1, wp.Model(approval, slopes=0.3))
    assert (found.method, truth < 1e-25) == ("exact", True)
    assert_allclose(found.power[0], truth, rtol=1e-9)


@pytest.mark.parametrize("factors", [1, 2])
@pytest.mark.parametrize("method", ["auto", "montecarlo"])
def test_hidden_factors_against_every_vote(factors, method):
    rng, stakes = np.random.default_rng(4), np.array([7, 5, 3, 2])
    (approval, abstention, turnout), slopes = (
        rng.uniform(0.2, 0.9, (3, 4)),
        rng.normal(0, 0.5, (4, factors)),
    )

    def passes(votes):
        yes, no = (votes == 1) @ stakes, (votes == 0) @ stakes
        return (yes > no) & ((votes < 3) @ stakes >= 6)

    points, weights = np.polynomial.hermite_e.hermegauss(24)
    intercepts, truth = ndtri(approval) * np.sqrt(1 + (slopes**2).sum(axis=1)), 0
    for at in map(list, itertools.product(range(24), repeat=factors)):
        chances = four_chances(ndtr(intercepts + slopes @ points[at]), abstention, turnout)
        truth += (weights[at] / weights.sum()).prod() * by_every_vote(passes, chances)
    model = wp.Model(approval, 0, abstention, turnout, slopes)
    found = wp.power(stakes, wp.Rule("snapshot", quorum=6), model, method=method)
    assert found.method == ("exact" if method == "auto" else method)
    errors = found.normalized_error * found.power.sum()
    assert (abs(found.power - truth) <= 4 * errors + 1e-8).all()
    assert errors.max() < 0.02


@pytest.mark.parametrize("factors", [1, 3])
def test_factors_in_a_large_electorate_agree_with_sampling(factors):
    rng = np.random.default_rng(5)
    stakes, slopes = rng.lognormal(0, 1, 150), rng.normal(0, 0.4, (150, factors))
    model = wp.Model(rng.beta(4, 3, 150), 0.1, 0.2, rng.uniform(0.6, 1, 150), slopes)
    found = wp.power(stakes, 0.5, model, tolerance=None)
    sampled = wp.power(stakes, 0.5, model, method="montecarlo", tolerance=None, samples=100_000)
    assert (found.method, found.error < 0.02) == ("fourier", True)
    errors = np.hypot(found.normalized_error, sampled.normalized_error) * found.power.sum()
    assert (abs(found.power - sampled.power) <= 4 * errors).all()


@pytest.mark.parametrize("rule", ["compound", "snapshot", "governor", "cosmos", "eu-council"])
@pytest.mark.parametrize("scale", [1, 10**40], ids=["small", "beyond 64 bits"])
@pytest.mark.parametrize("correlation", [0, 0.3])
def test_voters_who_seldom_vote_are_sampled_in_chains(rule, scale, correlation):
    """Equal stakes tie, and one unit more among huge ones must break the tie."""
    stakes = [each * scale + (at % 3 == 0) for at, each in enumerate([4, 4, 3, 2, 2, 2, 1, 1, 1])]
    turnout = [0.9, 0.3, 0.2, 0.35, 0.1, 0.3, 0.25, 0.02, 0.3]
    if rule == "eu-council":
        turnout, stakes = turnout + [1] * 10, stakes + [scale] * 10
    model = wp.Model(0.7, correlation, 0.2, turnout)
    rule = wp.Rule(rule, quorum=4 * scale) if rule in ("compound", "snapshot", "governor") else rule
    exact = wp.power(stakes, rule, model, method="exact")
    with patch.object(tallies, "_LEAST_CHAIN", 2):
        found = wp.power(stakes, rule, model, method="montecarlo", samples=250_000, tolerance=None)
    errors = found.normalized_error * found.power.sum()
    assert (abs(found.power - exact.power) <= 4 * errors).all()
    assert errors.max() < 0.05 * exact.power.max()


def test_the_errors_of_a_sparse_electorate_are_neither_too_small_nor_too_large():
    rng = np.random.default_rng(6)
    stakes = rng.choice([1, 2, 5, 20], 60, p=[0.5, 0.3, 0.15, 0.05])
    rule, model = (
        wp.Rule("compound", quorum=8),
        wp.Model(0.7, 0.3, turnout=rng.uniform(0.02, 0.3, 60)),
    )
    exact, how = (
        wp.power(stakes, rule, model, method="exact"),
        {"method": "montecarlo", "tolerance": None},
    )
    runs = [wp.power(stakes, rule, model, samples=10_000, seed=seed, **how) for seed in range(20)]
    scores = [(each.normalized - exact.normalized) / each.normalized_error for each in runs]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.2
    assert_allclose(np.mean([each.power for each in runs], axis=0), exact.power, rtol=0.04)
    assert runs[0].identical(wp.power(stakes, rule, model, samples=10_000, seed=0, **how))


def test_a_large_dao_gets_its_largest_holders_within_two_percent():
    stakes = np.sort(np.random.default_rng(7).lognormal(0, 2, 10_000))[::-1]
    rule, model = wp.Rule("compound", quorum="0.3%"), wp.Model(0.6, 0.3, turnout=0.006)
    found, again = (wp.power(stakes, rule, model, seed=seed) for seed in (0, 1))
    assert (found.method, (found.ratio_error / found.ratio)[:100].max() < 0.02) == (
        "montecarlo",
        True,
    )
    assert_allclose(found.power[:100], again.power[:100], rtol=0.03)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"approval": [0.5, 1.2]}, "for 1, approval must be .* at most 1, not 1.2"),
        ({"turnout": {"ash": -0.1}}, "for 'ash', turnout must be .* at least 0"),
        ({"abstention": np.array([0.1, np.nan])}, "not nan"),
        ({"approval": [[0.5, 0.5]] * 2}, "approval must be one number"),
        ({"turnout": {"oak": 0.5}}, "names 'oak', which is no voter.*such as 'ash'"),
        ({"slopes": [[1, 2], [1]]}, "as many for each voter"),
        ({"slopes": [1, np.inf]}, "slopes must be numbers"),
    ],
)
def test_a_bad_chance_is_refused_by_its_cause(keywords, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.power({"ash": 2, "elm": 1}, 0.5, wp.Model(**keywords))
