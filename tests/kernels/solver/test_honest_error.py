"""The stated error against an exact count, on the electorates that are hardest to estimate."""

import json

import numpy as np
import pytest
from electorates import (
    FAMILIES,
    Electorate,
    draw,
    levelled_power,
    log_uniform,
    ratios_of,
    swings_by_halves,
    true_ratios,
)
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.solver.correlated import CorrelatedSolver

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning"),
]

# The true error must be within `FACTOR` times the stated one, in the part `COVERAGE` of the jobs.
FACTOR = 3
COVERAGE = 0.995
# What rounding may add, in the kernels and in the references, as a part of the typical ratio.
ROUNDING = 1e-10
TOLERANCE = 0.01
QUOTAS = np.round(np.linspace(0.02, 0.98, 25), 2)

rng = np.random.default_rng


def root_mean_square(values):
    return np.sqrt(np.mean(np.square(values), axis=-1))


def true_error(result, truth):
    """Of each job, beyond rounding. A NaN on only one side is an infinite error."""
    ratio = result.ratio.values
    nobody_swings = np.isnan(ratio).all(axis=-1) & np.isnan(truth).all(axis=-1)
    error = root_mean_square(ratio - truth) - ROUNDING * root_mean_square(truth)
    return np.where(nobody_swings, 0.0, np.nan_to_num(error, nan=np.inf))


def are_honest(result, truth):
    """Whether each job's error covers the true one, and a tolerance that it meets is met."""
    true, stated = true_error(result, truth), result.error.values
    tolerance = result.attrs.get("tolerance", np.inf)
    return (
        np.isfinite(stated)
        & (true <= FACTOR * stated)
        & ((true <= tolerance) | (stated > tolerance))
    )


def search(family, seeds, cells):
    """Every other pair of games has a tolerance. Returns the shares of honest jobs and voters."""
    jobs, voters = [], []
    for seed in seeds:
        electorate, stakes, options = draw(family, seed, cells)
        with np.errstate(invalid="ignore"):
            truth = true_ratios(electorate, QUOTAS, options["approval"], options["strict"], stakes)
        truth, tolerance = truth.astype(float), TOLERANCE if seed % 4 > 1 else None
        result = wp.banzhaf(stakes, QUOTAS, tolerance=tolerance, **options)
        true, stated = true_error(result, truth), result.error.values
        assert (true[stated == 0] <= 0).all(), f"seed {seed} is not exact"
        if tolerance:
            assert (true[stated <= tolerance] <= tolerance).all(), f"seed {seed} misses unawares"
        jobs += list(are_honest(result, truth))
        allowed = FACTOR * result.ratio_error.values + ROUNDING * root_mean_square(truth)[:, None]
        is_near = np.abs(result.ratio.values - truth) <= allowed
        voters += list(np.mean(is_near | (np.isnan(result.ratio.values) & np.isnan(truth)), axis=1))
    return np.mean(jobs), np.mean(voters)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_short_search_finds_the_errors_honest(family):
    assert min(search(family, range(8), cells=1e5)) >= COVERAGE


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_long_search_finds_the_errors_honest(family):
    jobs, voters = search(family, range(100, 200), cells=1e6)
    print(f"\n{family.__name__}: {jobs:.2%} of jobs and {voters:.2%} of voters are covered")
    assert min(jobs, voters) >= COVERAGE


MODELS = [(0.5, 1 / 3), (0.0156, 0.01), (0.5, 1 / 3), (0.2, 0.7), (0.3, 0.002), (0.9, 0.1)]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("games", "most_voters", "cells"),
    [(1, 40, 1e4), pytest.param(24, 150, 1e5, marks=pytest.mark.slow)],
)
def test_the_errors_of_correlated_votes_are_honest(monkeypatch, family, games, most_voters, cells):
    # Most of these games would be counted, and it is the estimates that are on trial.
    monkeypatch.setattr(CorrelatedSolver, "budget_factor", 1e-6)
    quotas, covered = QUOTAS[::3], []
    for seed in range(games):
        seed += FAMILIES.index(family)
        generator, (approval, correlation) = rng(seed), MODELS[seed % len(MODELS)]
        electorate = family(generator, int(log_uniform(generator, 33, most_voters)), cells)
        weights, tolerance = electorate.weights, TOLERANCE if seed % 4 == 3 else None
        truth = true_ratios(electorate, quotas, approval, False, weights, correlation)
        options = {"approval": approval, "correlation": correlation, "tolerance": tolerance}
        covered += list(are_honest(wp.banzhaf(weights, quotas, **options), truth))
    print(f"\n{family.__name__}, correlated: {np.mean(covered):.2%} of jobs are covered")
    assert np.mean(covered) >= COVERAGE


GAMMA_QUOTAS = [0.02, 0.04, 0.07, 0.1, 0.2, 0.35, 0.5, 0.8]
GAMMA_MODELS = [(0.5, 0), (0.02, 0), (0.5, 1 / 3), (0.0156, 0.01), (0.2, 0.7), (0.4, 0.01)]


@pytest.mark.parametrize("profiles", [3, pytest.param(150, marks=pytest.mark.slow)])
def test_voters_too_small_for_any_table_have_honest_errors(profiles):
    covered = {model: [] for model in GAMMA_MODELS}
    for seed in range(profiles):
        stakes = np.ceil(rng(seed).gamma(0.273568, size=33 + seed % 4) * 1e16).astype(np.int64)
        swings = swings_by_halves(stakes, GAMMA_QUOTAS)
        for (approval, correlation), found in covered.items():
            truth = ratios_of(swings, stakes, approval, correlation)
            for tolerance in None, TOLERANCE:
                options = {"approval": approval, "correlation": correlation, "tolerance": tolerance}
                found += list(are_honest(wp.banzhaf(stakes, GAMMA_QUOTAS, **options), truth))
    for model, found in covered.items():
        print(f"\nGamma stakes under {model}: {np.mean(found):.2%} of jobs are covered")
    # A short search has too few jobs to judge each model by itself.
    by_model = np.mean(list(covered.values()), axis=1)
    assert (by_model.min() if profiles > 100 else by_model.mean()) >= COVERAGE


@pytest.mark.parametrize("alpha", [0.273568, 1, 5])
def test_shapley_shubik_is_accurate_and_its_error_is_not_much_overstated(alpha):
    stakes, quotas = rng(1).gamma(alpha, size=(6, 35)), np.arange(1, 100) / 100
    result = wp.shapley_shubik(stakes, quotas).sel(quota=GAMMA_QUOTAS)
    truth = wp.shapley_shubik(stakes, GAMMA_QUOTAS, method="exact").ratio.values
    true, stated = true_error(result, truth), result.error.values
    assert np.median(true) < 0.01
    assert 1 < np.median((stated / true)[stated > 0]) < 5


@pytest.mark.parametrize(
    ("cap", "approval"), [(0.012, 0.5), (0.013, 0.5), (0.01337, 0.5), (0.0125, 0.3)]
)
def test_a_tight_cap_beside_tiny_voters_is_honest_and_meets_a_tolerance(cap, approval):
    stakes = np.ceil(rng(1).gamma(0.273568, size=100) * 1e15).astype(np.int64)
    weights, quotas = Reform(cap=cap).whole_weights(stakes), [0.03, 0.13, 0.26, 0.39, 0.5, 0.65]
    power = levelled_power(weights, quotas, approval)
    truth = power / power.sum(axis=1, keepdims=True) * stakes.sum() / stakes
    for tolerance in None, TOLERANCE:
        result = wp.banzhaf(
            stakes, np.arange(101) / 100, cap=cap, approval=approval, tolerance=tolerance
        )
        assert are_honest(result.sel(quota=quotas), truth).all()
        # Only a cap of many digits, under which no two quotas share their work, needs a tolerance.
        assert (result.error <= TOLERANCE).all() or (cap == 0.01337 and not tolerance)


def test_the_exact_counts_are_right_on_a_game_worked_by_hand():
    # Weights 21, 12 and 10, of which 22 win: any two voters do.
    electorate = Electorate(10, np.array([2, 1, 1]), np.array([1, 2, 0]))
    ratios = true_ratios(electorate, [0.5, 0.7], 0.5, False, electorate.weights)
    swings = swings_by_halves(electorate.weights, [0.5, 0.7])
    assert_allclose(ratios_of(swings, electorate.weights), ratios)
    assert_allclose(ratios * [21, 12, 10] / 43, [[1 / 3] * 3, [3 / 5, 1 / 5, 1 / 5]])


KNOWN_TRAPS = [
    pytest.param(10**7, np.arange(120), [0.05], 0.1, id="near-equal at a low approval"),
    pytest.param(10**7, np.arange(100), [0.5], 0.5, id="near-equal"),
    pytest.param(10**5, rng(9).exponential(666, 34).astype(int), [0.5], 0.02, id="few say yes"),
    # The exact counts of these two take long.
    pytest.param(
        *(10**6, rng(0).integers(0, 1000, 100), np.arange(1, 100) / 100, 0.5),
        id="near-equal at many quotas",
        marks=pytest.mark.slow,
    ),
    pytest.param(
        *(0, 30_000 + rng(0).integers(0, 10_000, 201), [0.1], 0.9),
        id="a distant side lobe",
        marks=pytest.mark.slow,
    ),
]


@pytest.mark.parametrize(("lot", "rest", "quotas", "approval"), KNOWN_TRAPS)
def test_known_traps_are_met_honestly(lot, rest, quotas, approval):
    electorate = Electorate(lot, np.full(len(rest), int(lot > 0)), rest)
    truth = true_ratios(electorate, quotas, approval, False, electorate.weights)
    for tolerance in None, TOLERANCE:
        result = wp.banzhaf(electorate.weights, quotas, approval=approval, tolerance=tolerance)
        assert are_honest(result, truth).all()
    assert result.tolerance_missed == 0


def test_where_only_the_number_of_voters_counts_all_have_equal_power():
    stakes = 32 * 10**9 + rng(0).integers(0, 5 * 10**7, 150)
    result = wp.banzhaf(stakes, np.arange(1, 100, 2) / 100)
    assert (result.error == 0).all()
    assert_allclose(result.normalized, 1 / 150)


def test_other_quotas_do_not_make_a_job_rough():
    stakes, quotas = rng(1).gamma(0.273568, size=(8, 60)), np.linspace(0, 1, 101)
    together = wp.banzhaf(stakes, quotas).error.values[:, 1:16]
    alone = np.hstack([wp.banzhaf(stakes, quota).error.values for quota in quotas[1:16]])
    is_smooth = alone < TOLERANCE / 2
    assert is_smooth.mean() > 0.25
    assert (together[is_smooth] <= TOLERANCE).all()


@pytest.mark.parametrize("tolerance", [None, pytest.param(TOLERANCE, marks=pytest.mark.slow)])
def test_the_reference_of_hard_games(shared, tolerance):
    for game in json.loads((shared / "reference" / "hard_games.json").read_text()):
        options = {name: game[name] for name in ("approval", "exponent", "strict")}
        result = wp.banzhaf(game["stakes"], game["quota"], tolerance=tolerance, **options)
        assert are_honest(result, np.array([game["ratio"]])).all()
