"""Power under thresholds that add up any choices, against a look at every vote. All synthetic."""

import itertools
import json
import math
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from systems import SYSTEMS, rule_of

import whalepower as wp
from whalepower.kernels.solver.compound import blocks

pytestmark = pytest.mark.filterwarnings("ignore:the result is rough")
CHOICES = "yes", "no", "abstain", "absent"


def brute_force(passes, stakes, approval, correlation, abstention, turnout):
    def chance(votes):
        yes, no, abstain, absent = map(votes.count, CHOICES)
        sides = approval**yes * (1 - approval) ** no
        if correlation:
            a, b = np.array([approval, 1 - approval]) * (1 / correlation - 1)
            sides = special.beta(a + yes, b + no) / special.beta(a, b)
        away = (turnout * abstention) ** abstain * (1 - turnout) ** absent
        return sides * (turnout * (1 - abstention)) ** (yes + no) * away

    def result(votes):
        pairs = list(zip(votes, stakes, strict=True))
        sums = {each: sum(stake for vote, stake in pairs if vote == each) for each in CHOICES}
        return passes(veto=0, **sums)

    results = {votes: result(votes) for votes in itertools.product(CHOICES, repeat=len(stakes))}
    return [
        math.fsum(
            chance(others)
            for others in itertools.product(CHOICES, repeat=len(stakes) - 1)
            if len({results[(*others[:at], own, *others[at:])] for own in CHOICES[:2]}) == 2
        )
        for at in range(len(stakes))
    ]


MODELS = st.fixed_dictionaries(
    {
        "approval": st.sampled_from([0.5, 0.8]),
        "correlation": st.sampled_from([0, 0.25]),
        "abstention": st.sampled_from([0, 0.3]),
        "turnout": st.sampled_from([1, 0.6]),
    }
)


@pytest.mark.parametrize("name", SYSTEMS)
@settings(max_examples=8)
@given(st.lists(st.integers(1, 6), min_size=4, max_size=4), st.integers(0, 4), MODELS)
def test_each_method_gives_the_power_under_each_system(tmp_path_factory, name, stakes, size, model):
    quorum = Fraction(size * sum(stakes), 4)
    rule = rule_of(name, quorum, tmp_path_factory.mktemp("rule"))
    truth = brute_force(lambda **sums: SYSTEMS[name](quorum=quorum, **sums), stakes, **model)
    for most_counted in 0, 20:
        with patch.object(blocks, "FEW_VOTERS", most_counted):
            found = wp.power(stakes, rule, wp.Model(**model))
        assert found.power.values == pytest.approx(truth, rel=1e-9, abs=1e-14)
    drawn = wp.rule_power(
        wp.read_rule(rule, stakes), **model, method="montecarlo", seed=1, samples=4000
    )
    assert (abs(drawn.banzhaf - truth) <= 5 * drawn.banzhaf_error).all()
    assert drawn.banzhaf_error.values.max() < 0.05 or max(truth) < 0.005


def test_power_under_a_quorum_matches_the_reference(shared):
    cases = json.loads((shared / "reference/own_chances.json").read_text())
    cases = [each for each in cases if "quorum" in each and len(each["stakes"]) < 20]
    assert {each["rule"] for each in cases} == {"compound", "snapshot"}
    for case in cases:
        model = wp.Model(case["approval"], turnout=case["turnout"])
        found = wp.power(case["stakes"], wp.Rule(case["rule"], quorum=case["quorum"]), model)
        assert found.power.values[case["voters"]] == pytest.approx(case["power"], rel=1e-9)


def test_a_quota_of_zero_that_needs_a_vote_is_missed_if_all_abstain():
    first, second = wp.Threshold([1, 0], 0, needs_a_vote=True), wp.Threshold([0, 1], 1)
    assert wp.rule_power(first & second, abstention=0.25).banzhaf.values.tolist() == [0, 0.75]


@pytest.mark.parametrize(("states", "needed"), [(14, 8), (15, 15), (20, 15), (27, 15), (30, 17)])
def test_the_council_needs_fifteen_states_where_it_has_so_many(states, needed):
    rule = wp.Rule("eu-council", quota=0)
    power = wp.power([1] * states, rule, "banzhaf").power.values[0]
    assert power == pytest.approx(math.comb(states - 1, needed - 1) / 2 ** (states - 1))


@pytest.mark.parametrize(("members", "has_power"), [(6, False), (7, True)])
def test_a_committee_below_its_least_size_ratifies_nothing(members, has_power):
    voters = {"dreps": {"ash": 5, "always_no_confidence": 1}, "committee": [1] * members}
    found = wp.power(voters, "cardano-treasury-withdrawal", "banzhaf")
    assert found.power.values.any() == has_power


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('counts = ["no"]\nat_least = 3', "better by 'no' than by 'yes'.*blocks = true"),
        ("quota = 0.5\nblocks = true", "better by 'no' than by 'yes'"),
        ('quota = 0.5\nof = ["yes", "nay"]', "`of`.* some of yes, no, abstain, veto, absent"),
        ("quota = 0.5\ncounts = []", "`counts`.* some of"),
        (
            'quota = 0.5\ncounts = "cast"\nof = "absent"\nneeds_a_vote = true',
            "`needs_a_vote` is for",
        ),
    ],
)
def test_a_threshold_that_makes_no_sense_is_refused(tmp_path, keys, cause):
    (tmp_path / "rule.toml").write_text(keys)
    with pytest.raises(wp.InputError, match=cause):
        wp.Rule(tmp_path / "rule.toml")


def test_the_error_of_many_equal_small_voters_covers_their_rare_swings():
    stakes, model = [100_003, 200_003, 400_009, *[1] * 300], wp.Model(turnout=0.5)
    rule = wp.read_rule(wp.Rule("compound", quorum=100_003 + 108), stakes)
    how = {"approval": 0.5, "turnout": model.turnout}
    exact = wp.rule_power(rule, **how, method="exact").banzhaf.values[-1]
    drawn = wp.rule_power(rule, **how, method="montecarlo", samples=2000, seed=1).isel(voter=-1)
    assert exact > 0 and abs(drawn.banzhaf - exact) <= 3 * drawn.banzhaf_error
    assert drawn.banzhaf > 0 or drawn.banzhaf_error >= 0.5 / 2000


def test_a_fit_tells_the_absent_from_abstainers_where_the_rule_does():
    sides = [["yes", "yes", "abstain"], ["no", "no", "abstain"], ["yes", "no", "abstain"]] * 10
    rows = [
        (at, voter, choice, 1) for at, own in enumerate(sides) for voter, choice in enumerate(own)
    ]
    ballots = pl.DataFrame(rows, ["proposal", "voter", "choice", "weight"], orient="row")
    fit = wp.fit_approval(ballots=ballots, stakes=[1] * 6)
    plain, governor = (wp.power([1] * 6, rule, fit) for rule in (0.5, "governor"))
    assert (plain.abstention, "turnout" in plain.coords) == (pytest.approx(2 / 3), False)
    assert [governor.abstention, governor.turnout] == pytest.approx([1 / 3, 1 / 2])
