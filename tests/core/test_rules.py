"""`Threshold` and `rule_power`: what they take, return and refuse."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower import Threshold

STAKES = {"ash": 45, "birch": 25, "cedar": 15, "dock": 10, "elm": 5}  # synthetic


@pytest.mark.parametrize("voters", [6, 45, 400])
@pytest.mark.parametrize("model", [{}, {"approval": 0.3, "abstention": 0.4}], ids=str)
def test_a_lone_threshold_is_banzhaf(voters, model):
    stakes = np.random.default_rng(voters).lognormal(0, 1, voters)
    result = wp.rule_power(Threshold(stakes, 2 / 3, strict=True), **model)
    plain = wp.banzhaf(stakes, 2 / 3, strict=True, **model).isel(quota=0)
    assert result.method == plain.method
    assert (result.error == 0) == (plain.error == 0)
    for name in "banzhaf", "normalized":
        assert_allclose(result[name], plain[name], rtol=1e-12)


def test_thresholds_on_the_same_weights_come_down_to_one():
    stakes = np.random.default_rng(1).integers(1, 10**9, 300)
    low, middle, high = Threshold(stakes, 0.1), Threshold(2 * stakes, 0.5), Threshold(stakes, 0.7)
    result = wp.rule_power((low & middle) | high)
    assert_allclose(result.banzhaf, wp.banzhaf(stakes, 0.5).banzhaf[0], rtol=1e-12)


@pytest.mark.parametrize(
    ("threshold", "wanted"),
    [
        (Threshold([0.7, 0.1, 0.2], 0.8), [0.75, 0.25, 0.25]),
        (Threshold([1, 1, 1], 2 / 3), [0.5, 0.5, 0.5]),
        (Threshold([1, 1, 1], Fraction(2, 3), strict=True), [0.25, 0.25, 0.25]),
        (Threshold([0.7, 0.1, 0.1], 0.8, fixed_no=0.1), [0.75, 0.25, 0.25]),
        (Threshold([2**70, 2**70 - 1, 2], 0.5), [0.5, 0.5, 0.5]),
        (Threshold([987_654_323, 123_456_789, 1], 987_654_323 / 1_111_111_113), [1, 0, 0]),
    ],
)
def test_ties_fall_as_on_paper(threshold, wanted):
    anyone = Threshold([1, 1, 1], 0.01)
    assert wp.rule_power(threshold & anyone).banzhaf.values.tolist() == wanted


def test_thresholds_are_matched_by_name():
    backwards = pd.Series(STAKES).iloc[::-1]
    result = wp.rule_power(Threshold(dict.fromkeys(STAKES, 1), 0.6) & Threshold(backwards, 0.6))
    by_position = wp.rule_power(Threshold([1] * 5, 0.6) & Threshold([*STAKES.values()], 0.6))
    assert result["name"].values.tolist() == list(STAKES)
    assert result.banzhaf.values.tolist() == by_position.banzhaf.values.tolist()
    assert result.banzhaf.sel(name="ash") > result.banzhaf.sel(name="elm")
    assert wp.to_frame(result).height == 5


def test_a_threshold_keeps_the_weights_that_it_was_given():
    weights = np.array([3, 1, 1])
    threshold = Threshold(weights, 0.5)
    weights[0] = 1
    assert wp.rule_power(threshold).banzhaf.values.tolist() == [1, 0, 0]


def test_nobody_swings_a_rule_that_always_passes():
    result = wp.rule_power(Threshold([1, 2], 0) | Threshold([2, 1], 0.5), method="montecarlo")
    assert (result.banzhaf.values.tolist(), result.error) == ([0, 0], 0)
    assert result.normalized.isnull().all()


def doubled(rule, times):
    for _ in range(times):
        rule = (rule & rule) | rule
    return rule


ONE = Threshold([1, 2, 3], 0.5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ONE & Threshold([1, 2], 0.5), "different numbers of voters, 3 and 2"),
        (lambda: Threshold({"a": 1}, 1) | Threshold({"b": 1}, 1), "only one of these .* 'b'"),
        (lambda: Threshold({"a": 1, "b": -2}, 0.5), "weights: .* 'b' is negative"),
        (lambda: Threshold([[1, 2]], 0.5), "one flat list"),
        (lambda: Threshold([1, 2], 55), "looks like a percentage"),
        (lambda: Threshold([1, 2], [0.5, 0.6]), "one quota"),
        (lambda: Threshold([1, 2], 0.5, of="all"), '"voting" or "total"'),
        (lambda: Threshold([1, 2], 0.5, strict="no"), "true or false"),
        (lambda: Threshold([1, 2], 0.5, fixed_no=-1), "fixed_no must be"),
        (lambda: ONE and ONE, r"join thresholds with & and \|"),
        (lambda: doubled(ONE, 50), "too large"),
        (lambda: wp.rule_power("eu-council"), "wp.read_rule"),
        (lambda: wp.rule_power(ONE, method="lattice"), "auto, exact, montecarlo"),
        (lambda: wp.rule_power(ONE, turnout=60), "for 60% write 0.6"),
        (lambda: wp.rule_power(ONE, turnout={"pools": 0.5}), "no body of this rule"),
        (lambda: wp.rule_power(ONE, samples=0), "samples must be"),
        (lambda: wp.rule_power(ONE, seed=-1), "seed must be"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(wp.InputError, match=cause):
        call()
