"""Every rule with every reform, with owners and with every model, against a count of all votes."""

from contextlib import chdir
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rules import brute_force, threshold
from votes import OWNERS, RULES, reference, write_files

import whalepower as wp
from whalepower.analysis.indices import coleman_of
from whalepower.catalyst_etl.electorates import electorate_for
from whalepower.core.parameters import OF_MODEL, OF_REFORM
from whalepower.core.vote import Vote
from whalepower.kernels import Options

REFORMS = [
    {},
    {"minimum": 700},
    {"exponent": 0.5},
    {"cap": 0.35},
    {"saturation": 1000},
    {"minimum": 550, "saturation": 850, "taper": 0.3, "exponent": 0.8, "cap": 0.55},
]
MODELS = [
    {},
    {"correlation": 1 / 3},
    {"approval": 0.7, "abstention": 0.3, "turnout": 0.8},
    {"approval": 0.6, "correlation": 0.2, "abstention": 0.25, "turnout": 0.9},
    {"approval": {"ash": 0.2, "*": 0.6}, "abstention": {"fir": 0.5}, "turnout": {"gum": 0.3}},
    {"correlation": 0.1, "abstention": {"ash": 0.9}, "turnout": {"fir": 0.5}},
]


@pytest.fixture(scope="module", autouse=True)
def _in_folder(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("votes"))
    with chdir(folder):
        yield


def test_the_cross_product_has_every_parameter():
    assert {name for each in REFORMS for name in each} == set(OF_REFORM)
    assert {name for each in MODELS for name in each} == set(OF_MODEL)


@pytest.mark.lengthy
@pytest.mark.parametrize("owners", OWNERS)
@pytest.mark.parametrize("name", RULES)
def test_every_rule_reform_and_model(name, owners):
    arguments, plain = RULES[name]
    voters = electorate_for("voters.csv", wp.Rule(**arguments))
    for reform in REFORMS:
        for model in MODELS:
            rule, case = wp.Rule(**arguments, **reform), f"{reform}, {model}"
            found = wp.power(voters, rule, wp.Model(**model), owners=OWNERS[owners])
            expected = reference(plain, reform, OWNERS[owners], **model)
            assert (found.method.item(), found.error.item()) == ("exact", 0), case
            assert found.name.values.tolist() == expected.name
            for each in "power", "exercised", "share", "ratio":
                assert_allclose(found[each], getattr(expected, each), 1e-9, 1e-15, err_msg=case)
            assert_allclose(found.normalized, expected.power / expected.power.sum(), 1e-9, 1e-15)


@pytest.mark.parametrize("name", RULES)
def test_the_power_before_merging_is_that_of_the_wallets(name):
    rule, owners = wp.Rule(**RULES[name][0], cap=0.35), OWNERS["an owner in one body"]
    apart = wp.power("voters.csv", rule).sel(name=list(owners))
    trust = wp.power("voters.csv", rule, owners=owners).sel(name="trust")
    assert trust.wallets == 2
    assert trust.normalized_before.item() == pytest.approx(apart.normalized.sum().item())
    ratio = (apart.ratio * apart.share).sum() / apart.share.sum()
    assert trust.ratio_before.item() == pytest.approx(ratio.item())


@pytest.mark.parametrize("correlation", [0, 0.25])
@pytest.mark.parametrize("name", RULES)
def test_colemans_chance_to_act_under_every_rule(name, correlation):
    rule, model = wp.Rule(**RULES[name][0], cap=0.35), {"approval": 0.6, "correlation": correlation}
    found = coleman_of(Vote(electorate_for("voters.csv", rule), rule), wp.Model(**model), Options())
    expected = reference(RULES[name][1], {"cap": 0.35}, **model)
    assert found.act.item() == pytest.approx(expected.win)
    # A swing is a Yes that a passed motion needed, or a No without which a failed one would pass.
    swings = found.prevent * found.act + found.initiate * (1 - found.act)
    assert_allclose(swings, expected.power, 1e-9, 1e-15)


@given(
    st.lists(st.integers(1, 6), min_size=3, max_size=6),
    st.sampled_from([Fraction(1, 2), Fraction(2, 3), Fraction(3, 5)]),
    st.booleans(),
    st.integers(1, 9),
)
def test_ties_hold_exactly_under_roots_and_a_quorum(roots, quota, strict, tenths):
    stakes, quorum = [20 * each**2 for each in roots], Fraction(tenths, 10)
    rule = wp.Rule(quota, strict=strict, quorum=float(quorum * sum(stakes)), exponent=0.5)
    plain = all, threshold(roots, quota, strict=strict), threshold(roots, quorum, of="total")
    found = wp.power(stakes, rule, wp.Model(abstention=0.5))
    assert_allclose(found.power, brute_force(plain, len(roots), abstention=0.5), 1e-12)


@given(
    st.lists(st.integers(1, 9), min_size=3, max_size=7),
    st.sampled_from([Fraction(3), Fraction(9, 2)]),
    st.sampled_from([Fraction(0), Fraction(1, 10), Fraction(1, 3)]),
    st.sampled_from([Fraction(1, 2), Fraction(2, 3), Fraction(3, 5)]),
    st.sampled_from([1, 10**20, Fraction(1, 10)]),
)
def test_ties_hold_exactly_under_saturation(stakes, level, taper, quota, unit):
    weights = [min(each, level) + taper * max(each - level, 0) for each in stakes]
    typed = [each * unit if unit >= 1 else float(each * unit) for each in stakes]
    rule = wp.Rule(quota, saturation=level * unit, taper=float(taper))
    found = wp.power(typed, rule, "banzhaf")
    assert_allclose(found.power, brute_force(threshold(weights, quota), len(stakes)), 1e-12)
    assert_allclose(found.share, np.array(stakes) / sum(stakes))


def test_many_profiles_and_quotas_are_each_solved_as_they_are_alone():
    stakes, quotas = np.array([[9, 5, 3, 3, 1], [1, 8, 2, 7, 4]]), [0.5, 0.7]
    model, owners = wp.Model(abstention=[0.1, 0.2, 0.3, 0.4, 0.5]), {3: 4}
    rule = wp.Rule("eu-council", cap=0.4)
    found = wp.power(stakes, wp.Rule(rule, quota=quotas), model, owners=owners)
    assert found.ratio.dims == ("profile", "quota", "voter")
    for profile in 0, 1:
        for quota in quotas:
            alone = wp.power(stakes[profile], wp.Rule(rule, quota=quota), model, owners=owners)
            own = found.sel(profile=profile, quota=quota)
            for name in "power", "ratio", "share", "ratio_before", "weight_concentration":
                assert_allclose(own[name], alone[name])
