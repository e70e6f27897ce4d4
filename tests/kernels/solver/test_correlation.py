"""Correlated votes: against exact arithmetic, reference values and simulation, and properties."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from games import as_typed, assert_close, coalition_chance, correlated_indices, least_winning
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import betabinom

import whalepower as wp
from whalepower.kernels.games.gauss_jacobi import mixture
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.solver.quadrature import representatives

quotas = st.integers(0, 100).map(lambda percent: percent / 100)
models = st.sampled_from([(0.5, 0.25), (0.05, 0.01), (0.2, 0.7), (0.9, 1e-5), (1e-6, 0.999)])
rng = np.random.default_rng


def exact_power(weights, quota, approval, correlation, strict=False):
    least = least_winning(weights, quota, strict)
    _, on_yes, on_no = correlated_indices(weights, least, as_typed(approval), as_typed(correlation))
    return np.array(on_yes + on_no, float)


def power(stakes, quota, model, **options):
    return wp.banzhaf(stakes, quota, approval=model[0], correlation=model[1], **options)


def assert_agree(first, second):
    """Two results' ratios, within what their errors allow."""
    difference = np.sqrt(np.mean((first.ratio.values - second.ratio.values) ** 2, axis=-1))
    allowed = 3 * (first.error.values + second.error.values) + 1e-9
    assert np.isfinite(allowed).all()
    assert (difference <= allowed).all()


@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=9).filter(any), quotas, models, st.booleans()
)
def test_small_games_are_exact(weights, quota, model, strict):
    result = power(weights, quota, model, strict=strict)
    assert_close(result.banzhaf[0], exact_power(weights, quota, *model, strict), rtol=1e-11)
    assert (result.method.item(), result.error.item()) == ("exact", 0)


@pytest.mark.parametrize("method", ["auto", "exact", "lattice", "fourier"])
@settings(max_examples=15)
@given(st.lists(st.sampled_from([1, 1, 2, 3, 30]), min_size=21, max_size=45), quotas, models)
def test_every_method_is_right_on_whole_weights(method, weights, quota, model):
    result, wanted = (
        power(weights, quota, model, method=method),
        exact_power(weights, quota, *model),
    )
    is_counted = method in ("auto", "exact")
    assert_close(result.banzhaf[0], wanted, rtol=1e-10 if is_counted else 1e-4, atol=1e-300)
    assert result.error.item() == 0 or not is_counted


@pytest.mark.parametrize("model", [(0.5, 1 / 3), (0.1, 0.05)])
def test_sampling_draws_correlated_votes(model):
    stakes = [8, 5, 3, 2, 2, 1]
    sampled = power(stakes, [0.2, 0.5], model, method="montecarlo", samples=400_000, seed=1)
    exact = power(stakes, [0.2, 0.5], model)
    assert_close(sampled.banzhaf, exact.banzhaf, atol=0.003)
    assert_agree(sampled, exact)


@pytest.mark.parametrize("alpha", [1, 5])
def test_the_batch_lattice_mixes_approvals(alpha):
    stakes, levels = rng(alpha).gamma(alpha, size=(2, 34)), [0.1, 0.3, 0.5, 0.8]
    for model in (0.5, 1 / 3), (0.1, 0.05):
        estimate = power(stakes, levels, model)
        assert "lattice" in estimate.method
        assert_agree(estimate, power(stakes, levels, model, method="exact"))


def test_a_tolerance_is_met_beside_tiny_voters():
    stakes, model = rng(3).gamma(0.273568, size=36), (0.5, 1 / 3)
    assert power(stakes, 0.3, model).error.item() > 0.001
    refined = power(stakes, 0.3, model, tolerance=0.001)
    assert refined.tolerance_missed == 0
    assert_agree(refined, power(stakes, 0.3, model, method="exact"))


def test_a_tolerance_makes_a_crowds_quadrature_finer():
    stakes, model = rng(0).lognormal(0, 2, 20_000), (0.5, 1 / 3)
    quick, refined = power(stakes, 0.05, model), power(stakes, 0.05, model, tolerance=1e-6)
    assert refined.error.item() <= 1e-6 < quick.error.item()
    assert_agree(quick, refined)


def test_a_crowd_is_interpolated_within_its_error(monkeypatch):
    stakes, levels, model = rng(1).lognormal(0, 1.5, 2000), [0.02, 0.5, 0.9], (0.05, 0.02)
    interpolated = power(stakes, levels, model)
    monkeypatch.setattr(representatives, "_FEW_GROUPS", len(stakes))
    every = power(stakes, levels, model)
    assert (interpolated.ratio != every.ratio).any()
    assert_close(interpolated.log10_banzhaf, every.log10_banzhaf, atol=1e-6)
    assert_agree(interpolated, every)


@pytest.mark.parametrize("model", [(0.5, 1 / 3), (0.02, 0.01), (0.3, 1e-5)])
def test_a_million_equal_voters_have_the_beta_binomial_chance(model):
    n, total = 10**6, 1 / model[1] - 1
    result = power(np.ones(n), 0.07, model)
    wanted = betabinom.logpmf(69_999, n - 1, model[0] * total, (1 - model[0]) * total)
    assert result.log10_banzhaf[0, 0].item() == pytest.approx(wanted / math.log(10), abs=1e-6)


@pytest.mark.parametrize("voters", [7, 45, 1500])
@pytest.mark.parametrize("correlation", [1e-12, 1e-20, 1e-300])
def test_a_correlation_near_zero_gives_banzhaf(voters, correlation):
    stakes = rng(voters).gamma(2, size=voters)
    assert_agree(power(stakes, [0.2, 0.5], (0.4, correlation)), power(stakes, [0.2, 0.5], (0.4, 0)))


@settings(max_examples=15)
@given(st.sampled_from([5, 24, 40, 700]), st.integers(0, 99), st.integers(1, 99), models)
def test_symmetry_order_by_weight_and_the_mirror_identity(voters, seed, percent, model):
    stakes = np.sort(rng(seed).gamma(1, size=voters))
    stakes[2] = stakes[1]
    result, order = power(stakes, percent / 100, model), rng(seed).permutation(voters)
    logs = result.log10_banzhaf.values[0]
    assert logs[1] == logs[2] and (logs[:-1] <= logs[1:]).all()
    assert_array_equal(power(stakes[order], percent / 100, model).log10_banzhaf[0], logs[order])
    mirror = float(1 - as_typed(model[0])), model[1]
    assert_agree(result, power(stakes, (100 - percent) / 100, mirror, strict=True))


@given(st.integers(1, 120), models)
def test_the_exact_mixture_gives_each_coalition_its_chance(voters, model):
    nodes, size = mixture(VoterModel(model[0], 1 - model[0], model[1]), voters), voters // 3
    wanted = coalition_chance(size, voters, as_typed(model[0]), as_typed(model[1]))
    found = np.exp(nodes.log_weights) @ (nodes.yes**size * nodes.no ** (voters - size))
    assert found == pytest.approx(float(wanted), rel=1e-9, abs=0)


@pytest.mark.parametrize("correlation", [-0.1, 1, 1.5, math.nan, "0.1", None, [0.1], True])
def test_a_correlation_outside_its_range_is_refused(correlation):
    for function in wp.banzhaf, wp.split_wallet, wp.coleman:
        with pytest.raises(wp.InputError, match="correlation must be one number, at least 0 and"):
            function([3, 2, 1], 0.5, correlation=correlation)


def test_an_exact_count_out_of_reach_is_refused_unless_a_dictator_settles_it():
    stakes = np.append(1e5, rng(0).gamma(1, size=3000))
    assert_close(power(stakes, 0.5, (0.5, 0.1), method="exact").banzhaf[0], stakes == 1e5)
    with pytest.raises(wp.InputError, match='use method "auto"'):
        power(rng(0).gamma(1, size=300), 0.5, (0.5, 0.1), method="exact")


def test_an_exact_count_that_is_refused_at_one_quota_is_refused_at_many():
    weights = np.ceil(rng(0).lognormal(9, 1.6, 190)).astype(int)
    for levels in 0.5, np.arange(1, 100) / 100:
        with pytest.raises(wp.InputError, match='use method "auto"'):
            wp.shapley_shubik(weights, levels, method="exact")


def test_whole_weights_are_counted_only_where_that_is_cheap_or_buys_accuracy():
    weights, levels = rng(0).multinomial(10**6, rng(0).dirichlet([2] * 50)), np.arange(101) / 100
    result = wp.shapley_shubik(weights, levels)
    assert result.method.sel(quota=0.4) == "lattice" and result.error.max() <= 0.01
    assert (wp.shapley_shubik(weights // 50, levels).method == "exact").all()
    bank = np.ceil(rng(0).lognormal(8.5, 1.5, 87)).astype(int)
    assert bank.sum() > 10**6 and (wp.banzhaf(bank, levels).method == "exact").all()


def test_the_reference_of_correlated_games(shared):
    for game in json.loads((shared / "reference" / "correlated.json").read_text()):
        model = game["approval"], game["correlation"]
        result = power(game["stakes"], float(Fraction(game["quota"])), model)
        assert_close(result.banzhaf[0, game["voters"]], game["banzhaf"], rtol=1e-9)
