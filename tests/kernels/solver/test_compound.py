"""Each way of solving a compound rule, against brute force and published values."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pytest
from games import assert_close
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rules import as_game, as_rule, brute_force, brute_force_with_own_chances, threshold

import whalepower as wp
from whalepower.kernels import Options
from whalepower.kernels.games.model import COIN_TOSS, SHAPLEY_SHUBIK
from whalepower.kernels.games.options import EXACT, MONTECARLO
from whalepower.kernels.solver import compound
from whalepower.kernels.solver.compound import blocks

VOTERS = 5
QUOTAS = st.sampled_from([0, 0.2, Fraction(1, 3), 0.5, 0.55, Fraction(2, 3), 0.75, 1])
MODELS = st.fixed_dictionaries(
    {
        "approval": st.sampled_from([0.5, 0.1, 0.8]),
        "correlation": st.sampled_from([0, 0.25]),
        "abstention": st.sampled_from([0, 0.3]),
        "turnout": st.sampled_from([1, 0.6]),
    }
)
FLAGS = {"strict": st.booleans(), "needs_a_vote": st.booleans()}
COUNTING = {
    "of": st.sampled_from(["voting", "total"]),
    "fixed_yes": st.sampled_from([0, 0, 1]),
    "fixed_no": st.sampled_from([0, 0, 3]),
}


def weights(voters):
    amounts = st.sampled_from([0, 1, 1, 2, 3, 7, 10**18 + 1])
    return st.lists(amounts, min_size=voters, max_size=voters).filter(any)


def formulas(thresholds):
    def joined(parts):
        lists = st.tuples(st.sampled_from([all, any]), st.lists(parts, min_size=2, max_size=3))
        return lists.map(lambda each: (each[0], *each[1]))

    return joined(thresholds | joined(thresholds))


ANY_RULE = formulas(
    st.fixed_dictionaries({"weights": weights(VOTERS), "quota": QUOTAS, **FLAGS, **COUNTING})
)


@st.composite
def rules_of_bodies(draw):
    """Three bodies with no member in common, each of which may have several quotas."""
    bodies = []
    for start, size in (0, 2), (2, 3), (5, 1):
        own = [0] * start + draw(weights(size)) + [0] * (6 - start - size)
        same = {key: st.just(draw(values)) for key, values in COUNTING.items()}
        bodies.append(
            st.fixed_dictionaries({"weights": st.just(own), "quota": QUOTAS, **FLAGS, **same})
        )
    return draw(formulas(st.one_of(bodies)))


@settings(max_examples=40)
@given(ANY_RULE, MODELS)
def test_a_small_rule_is_counted_exactly(rule, model):
    result = wp.rule_power(as_rule(rule), **model)
    assert (result.method, result.error) == ("exact", 0)
    assert_close(result.banzhaf, brute_force(rule, VOTERS, **model), rtol=1e-11)


@pytest.mark.parametrize("most_counted", [0, 20], ids=["as large bodies", "as small bodies"])
@settings(max_examples=30)
@given(rules_of_bodies(), MODELS)
def test_bodies_with_no_member_in_common_multiply(most_counted, rule, model):
    with patch.object(blocks, "FEW_VOTERS", most_counted):
        result = wp.rule_power(as_rule(rule), **model)
    assert result.method == "exact"
    assert_close(result.banzhaf, brute_force(rule, 6, **model), rtol=1e-10, atol=1e-15)


@pytest.mark.filterwarnings("ignore:the result is rough")
@settings(max_examples=20)
@given(ANY_RULE, MODELS)
@example(threshold([0, 1, *[10**30 + 1] * 3], Fraction(1, 3), fixed_yes=1), {})
def test_sampling_is_within_its_standard_errors(rule, model):
    result = wp.rule_power(as_rule(rule), method="montecarlo", samples=4000, seed=1, **model)
    truth = brute_force(rule, VOTERS, **model)
    assert (abs(result.banzhaf - truth) <= 5 * result.banzhaf_error).all()
    # The error is infinite only if no swing was drawn, which needs swings to be rare.
    assert result.banzhaf_error.values.max() < 0.05 or max(truth) < 0.005


def solve(game, options, samples=None, error_of=lambda power: power.error):
    return compound.solve_rule(game, replace(options, samples=samples), seed=1, error_of=error_of)


def own_chances(count):
    """Turnout, abstention and approval for each of `count` voters. Some votes are certain."""
    values = [1, 1, 0.6, 0], [0, 0, 0.3, 1], [0.5, 0.1, 0.8, 0, 1]
    return st.tuples(
        *(st.lists(st.sampled_from(each), min_size=count, max_size=count) for each in values)
    )


@settings(max_examples=60)
@given(ANY_RULE, own_chances(VOTERS))
def test_voters_with_their_own_chances_are_counted_exactly(rule, chances):
    power = solve(as_game(rule, *chances), Options())
    assert (power.method, power.error) == (EXACT, 0)
    truth = brute_force_with_own_chances(rule, *chances)
    assert_close(np.exp(power.log_power), truth, rtol=1e-11)


@settings(max_examples=60)
@given(rules_of_bodies(), own_chances(3))
def test_each_body_may_have_its_own_chances(rule, by_body):
    chances = [np.repeat(each, [2, 3, 1]).tolist() for each in by_body]
    with patch.object(blocks, "FEW_VOTERS", 0):
        power = solve(as_game(rule, *chances), Options())
    assert power.method == EXACT
    truth = brute_force_with_own_chances(rule, *chances)
    assert_close(np.exp(power.log_power), truth, rtol=1e-10, atol=1e-15)


@settings(max_examples=30)
@given(ANY_RULE, own_chances(VOTERS))
def test_voters_with_their_own_chances_are_sampled_within_the_errors(rule, chances):
    power = solve(as_game(rule, *chances), Options("montecarlo"), samples=4000)
    truth = brute_force_with_own_chances(rule, *chances)
    assert (abs(np.exp(power.log_power) - truth) <= 5 * np.exp(power.log_error) + 1e-12).all()
    assert np.exp(power.log_error.max()) < 0.05 or max(truth) < 0.005


@pytest.mark.parametrize("method", ["auto", "montecarlo"])
@settings(max_examples=15)
@given(ANY_RULE, own_chances(VOTERS))
def test_own_abstention_goes_with_a_correlation(method, rule, chances):
    """Under this correlation the approval is uniform, and three nodes integrate it exactly."""
    turnout, abstention, _ = chances
    nodes, node_weights = np.polynomial.legendre.leggauss(3)
    at_nodes = [
        brute_force_with_own_chances(rule, turnout, abstention, [(1 + node) / 2] * VOTERS)
        for node in nodes
    ]
    options = Options(method, model=SHAPLEY_SHUBIK)
    power = solve(as_game(rule, turnout, abstention), options, samples=4000)
    gaps = abs(np.exp(power.log_power) - node_weights @ at_nodes / 2)
    assert (gaps <= 5 * np.exp(power.log_error) + 1e-12).all()
    assert power.error == 0 or method == "montecarlo"


def test_large_bodies_are_not_sampled_whether_or_not_their_members_differ():
    stakes, first = np.random.default_rng(1).integers(1, 10**9, 600), np.arange(600) < 300
    rule = all, *(threshold((stakes * body).tolist(), 0.5) for body in (first, ~first))
    abstention, approval = np.where(first, 0.2, 0).tolist(), np.where(first, 0.52, 0.49).tolist()
    by_body = solve(as_game(rule, [1] * 600, abstention, approval), Options())
    approval[0] += 1e-9
    game = as_game(rule, [1] * 600, abstention, approval)
    own, sampled = solve(game, Options()), solve(game, Options("montecarlo"), samples=20_000)
    assert MONTECARLO not in (by_body.method, own.method)
    assert_close(np.exp(own.log_power), np.exp(by_body.log_power), rtol=1e-6)
    assert by_body.error < 1e-4
    gaps = abs(np.exp(sampled.log_power) - np.exp(by_body.log_power))
    assert (gaps <= 6 * np.exp(sampled.log_error)).all()


@pytest.mark.parametrize("abstention", [0, 0.3])
@pytest.mark.parametrize("fixed_no", [0, 10**400 + 1], ids=["alone", "with a fixed vote"])
@pytest.mark.parametrize("most_counted", [0, 20], ids=["as a large body", "as a small body"])
@pytest.mark.parametrize("last", [10**399 + 7, 1], ids=["all huge", "one tiny"])
def test_weights_may_be_too_large_for_floats(abstention, fixed_no, most_counted, last):
    rule = threshold([3 * 10**400 + 1, 2 * 10**400, 10**400, 10**400 - 1, last], 0.5)
    rule["fixed_no"] = fixed_no
    with patch.object(blocks, "FEW_VOTERS", most_counted):
        power = solve(
            as_game(rule, [1] * 5), Options(model=COIN_TOSS._replace(abstention=abstention))
        )
    assert power.method == EXACT
    assert_close(np.exp(power.log_power), brute_force(rule, 5, abstention=abstention))


@pytest.mark.parametrize("model", [{}, {"abstention": 0.3}, {"correlation": 0.2}], ids=str)
@pytest.mark.parametrize("voters", [25, 60, 400])
def test_a_large_body_may_have_weights_too_large_for_floats(voters, model):
    small = np.random.default_rng(1).integers(10**14, 10**15, voters).tolist()
    huge = [each * 10**400 + place for place, each in enumerate(small)]
    one, other = (
        solve(
            as_game(threshold(each, 0.6), [1] * voters), Options(model=COIN_TOSS._replace(**model))
        )
        for each in (small, huge)
    )
    errors = np.exp(one.log_error) + np.exp(other.log_error)
    gaps = abs(np.exp(one.log_power) - np.exp(other.log_power))
    assert other.error < 1e-3
    assert (gaps <= 3 * errors + 1e-12).all()


def test_sampling_goes_on_for_the_callers_error_only_while_that_is_in_reach():
    game = as_game(threshold([5, 4, 3, 2, 1], 0.5), [1] * 5)
    options = Options("montecarlo", tolerance=0.05)
    plain, in_reach, out_of_reach = (
        solve(game, options, 100, lambda power, factor=factor: factor * power.error)
        for factor in (1, 10, 10**6)
    )
    assert in_reach.error <= 0.005 < plain.error == out_of_reach.error <= 0.05


@pytest.mark.parametrize("turnout", [1, 0.9], ids=["a plain threshold", "a body"])
def test_an_estimate_is_refined_by_the_callers_error(turnout):
    stakes = np.random.default_rng(5).integers(10**6, 10**9, 45).tolist()
    game, options = as_game(threshold(stakes, 0.5), [turnout] * 45), Options(tolerance=0.01)
    plain = solve(game, options)
    factor = 0.02 / plain.error
    assert solve(game, options, error_of=lambda power: factor * power.error).error < plain.error / 2


def council(populations):
    ones = [1] * len(populations)
    states, people = wp.Threshold(ones, 0.55), wp.Threshold(populations, 0.65)
    return states & (people | wp.Threshold(ones, (len(ones) - 3) / len(ones)))


@pytest.mark.parametrize(
    ("index", "correlation"), [("banzhaf_absolute", 0), ("shapley_shubik", 1 / 3)]
)
def test_the_eu_council_has_its_published_values(shared, index, correlation):
    games = json.loads((shared / "reference" / "published_indices.json").read_text())
    (game,) = (
        each for each in games if (each["game"], each["index"]) == ("eu28_lisbon_2019", index)
    )
    populations = game["parts"]["B"]["weights"]
    for rule in council(populations), wp.read_rule("eu-council", populations):
        result = wp.rule_power(rule, correlation=correlation)
        assert (result.method, result.error) == ("exact", 0)
        assert_close(result.banzhaf, game["values"], rtol=0, atol=1e-14)


def federal(president=0, vice=0, senator=0, representative=0, *, least):
    weights = [president, vice] + [senator] * 100 + [representative] * 435
    return wp.Threshold(weights, least / sum(weights))


def federal_systems():
    """The US federal system as four bodies, and as two thresholds that share the President."""
    house, senate = (federal(representative=1, least=218), federal(senator=1, least=51))
    tie_broken = federal(senator=1, least=50) & federal(vice=1, least=1)
    override = federal(representative=1, least=290) & federal(senator=1, least=67)
    signed = house & (senate | tie_broken) & federal(president=1, least=1)
    return signed | override, federal(72, 0, 0, 1, least=290) & federal(33, 1, 2, least=134)


@pytest.mark.parametrize("rule", federal_systems(), ids=["four bodies", "two thresholds"])
def test_the_us_federal_system_has_its_published_values(rule):
    # From the tests of power-bdd 1.0.0 (MIT licence). Logarithms of factorials of 435 round
    # in the 13th digit, so no more are compared.
    published = [
        0.2499999999999993,
        0.019897309346794692,
        0.01989730934679494,
        0.009569407217589256,
    ]
    result = wp.rule_power(rule)
    assert (result.method, result.error) == ("exact", 0)
    assert_close(result.banzhaf, np.repeat(published, [1, 1, 100, 435]), rtol=1e-12)


@pytest.mark.parametrize("approval", [0.001, 0.9])
def test_both_forms_of_the_us_system_agree_far_from_a_coin_toss(approval):
    one, other = (wp.rule_power(rule, approval=approval) for rule in federal_systems())
    assert_close(one.log10_banzhaf, other.log10_banzhaf, rtol=0, atol=1e-9)


def test_the_shapley_shubik_indices_of_the_us_system_add_up_to_one():
    """Here they count only where the voter does not abstain."""
    result = wp.rule_power(federal_systems()[0], correlation=1 / 3, abstention=0.1)
    assert (result.method, result.error) == ("exact", 0)
    assert 0.9 * result.banzhaf.sum().item() == pytest.approx(1, abs=1e-11)


def test_the_us_system_is_exact_when_members_abstain():
    rule = federal_systems()[0]
    result = wp.rule_power(rule, abstention=0.1)
    assert (result.method, result.error) == ("exact", 0)
    with patch.object(blocks, "FEW_VOTERS", 100):
        senate_counted = wp.rule_power(rule, abstention=0.1)
    assert_close(result.banzhaf, senate_counted.banzhaf, rtol=1e-11)


def test_a_power_far_below_that_of_later_voters_keeps_its_digits():
    """The first voter matters only if 100 others all say Yes, and the second says No."""
    unanimous, second = [900, 0] + [1] * 100, [0, 250] + [1] * 100
    result = wp.rule_power(wp.Threshold(unanimous, 1) | wp.Threshold(second, 0.7))
    assert_close(result.banzhaf[[0, 2]], 2.0**-101, rtol=1e-10)


def log10_tail(voters, least):
    return math.log10(sum(math.comb(voters, k) for k in range(least, voters + 1)))


def test_bodies_keep_chances_below_the_smallest_float():
    first = np.arange(3000) < 1000
    result = wp.rule_power(wp.Threshold(first, 0.9) & wp.Threshold(~first, 0.95))
    swings = [
        math.log10(math.comb(999, 899)) + log10_tail(2000, 1900),
        math.log10(math.comb(1999, 1899)) + log10_tail(1000, 900),
    ]
    wanted = np.array(swings) - 2999 * math.log10(2)
    assert wanted.max() < -500
    assert_close(result.log10_banzhaf[[0, -1]], wanted, rtol=0, atol=1e-9)
    assert result.normalized.sum().item() == pytest.approx(1)


def test_large_bodies_of_unequal_voters_are_not_sampled():
    stakes, first = np.random.default_rng(1).lognormal(0, 1.5, 5000), np.arange(5000) < 2000
    result = wp.rule_power(wp.Threshold(stakes * first, 0.6) | wp.Threshold(stakes * ~first, 0.55))
    own, fails = wp.banzhaf(stakes[first], 0.6), 1 - wp.coleman(stakes[~first], 0.55).act.item()
    assert result.method == "fourier"
    assert 0 < result.error < 1e-6
    assert_close(result.banzhaf[first], own.banzhaf[0] * fails, rtol=1e-6)


def test_many_bodies_cost_little():
    """Forty bodies of three must all agree."""
    bodies = [threshold((np.arange(120) // 3 == body).astype(int), 0.5) for body in range(40)]
    assert_close(wp.rule_power(as_rule((all, *bodies))).banzhaf, 2.0**-40, rtol=1e-12)


@pytest.mark.parametrize("model", [{}, {"approval": 0.15}, {"correlation": 0.1}], ids=str)
def test_standard_errors_are_neither_too_small_nor_too_large(model):
    """At the low approval a swing has a chance of about 1e-7, which only a tilt can find."""
    rule = council(np.random.default_rng(2).integers(1, 1000, 24) ** 2)
    exact = wp.rule_power(rule, **model)
    with pytest.warns(wp.WhalepowerWarning, match="rough"):
        runs = [
            wp.rule_power(rule, method="montecarlo", samples=3000, seed=seed, **model)
            for seed in range(12)
        ]
    for name in "banzhaf", "normalized":
        scores = np.array([(each[name] - exact[name]) / each[f"{name}_error"] for each in runs])
        assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.3
    assert max(each.banzhaf_error.sum() / each.banzhaf.sum() for each in runs) < 0.15


def majority_with_quorum(voters):
    stakes = np.random.default_rng(3).lognormal(0, 1, voters)
    return wp.Threshold(stakes, 0.5, strict=True) & wp.Threshold(stakes, 0.2, of="total")


def test_a_rule_that_cannot_be_counted_is_sampled_to_its_tolerance():
    options = {"abstention": 0.6, "tolerance": 0.05, "samples": 500, "seed": 1}
    result = wp.rule_power(majority_with_quorum(200), **options)
    assert (result.method, result.tolerance_missed) == ("montecarlo", 0)
    assert 0.02 < result.error <= 0.05
    assert result.identical(wp.rule_power(majority_with_quorum(200), **options))


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(compound, "_REFINING_SECONDS", 0.01)
    with pytest.warns(wp.WhalepowerWarning, match="miss the tolerance 0.001"):
        result = wp.rule_power(majority_with_quorum(200), abstention=0.6, tolerance=1e-3, samples=9)
    assert result.tolerance_missed == 1


def test_no_swing_drawn_is_no_proof_of_no_power():
    with pytest.warns(wp.WhalepowerWarning, match="no swing was drawn"):
        result = wp.rule_power(
            majority_with_quorum(2000), approval=0.01, correlation=1e-4, abstention=0.5, samples=50
        )
    assert result.error == np.inf
    assert result.normalized.isnull().all()
    tiny = wp.Threshold([10**9, 10**9 + 5, 1], 0.5)
    result = wp.rule_power(tiny, method="montecarlo", samples=20_000, seed=1)
    assert result.banzhaf[2] == 0 < result.banzhaf_error[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"method": "exact"}, "too large for method"), ({"samples": 10**12}, "would take hours")],
)
def test_a_rule_too_large_is_refused_before_any_work(options, cause):
    with (
        patch.object(compound.diagram, "of_margin", side_effect=AssertionError),
        pytest.raises(wp.InputError, match=cause),
    ):
        wp.rule_power(majority_with_quorum(200), abstention=0.5, **options)


@pytest.mark.parametrize("quota", [0, 1])
@pytest.mark.parametrize("flags", [{}, {"needs_a_vote": True}, {"strict": True}, {"fixed_yes": 1}])
def test_a_large_body_in_which_abstaining_is_as_good_as_one_side(quota, flags):
    rule = all, threshold([3, 2, 1, 0, 0], quota, **flags), threshold([0, 0, 0, 2, 1], 0.6)
    with patch.object(blocks, "FEW_VOTERS", 0):
        result = wp.rule_power(as_rule(rule), abstention=0.3, turnout=0.8)
    assert_close(result.banzhaf, brute_force(rule, 5, abstention=0.3, turnout=0.8), rtol=1e-10)
