"""The report's arithmetic and wording, against definitions and counts of every coalition."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import whalepower as wp
from whalepower.core.electorate import Electorate
from whalepower.core.tree import Part, Tree
from whalepower.core.vote import Vote
from whalepower.pages import wording
from whalepower.pages.report.games import SolvedGame
from whalepower.pages.report.inputs.subject import Holders, Subject
from whalepower.pages.report.sections.balance import search
from whalepower.pages.report.sections.my_power import RATIO_STEP, curve
from whalepower.pages.report.spans import direction
from whalepower.pages.report.study import Split, Study, Trial

STAKE = np.array([4001, 1703, 1109, 907, 701, 503, 409, 307, 211, 101]) * 10**6


def counted_power(weights, quota, approval):
    """Shares of power, from every coalition and its chance."""
    n = len(weights)
    votes = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    total, needed = (votes @ weights)[:, None], quota * weights.sum()
    chance = approval ** votes.sum(axis=1) * (1 - approval) ** (n - votes.sum(axis=1))
    swings = chance @ (votes & (total >= needed) & (total - weights < needed))
    return swings / swings.sum()


def study_of(stake, rule=0.5, **model):
    """The voters stand in the reverse of their order by stake."""
    voters = Electorate.of(dict(enumerate(reversed(list(stake)))))
    vote = Vote(voters, wp.Rule(rule))
    subject = Subject(
        "", Holders.of(vote, coin=""), vote, (rule if isinstance(rule, float) else None,)
    )
    return Study(subject, {"model": "banzhaf"} | model)


def both_kinds(stake, quota, **model):
    """One quota, and the same as a compound rule."""
    twice = Tree(Part((Part(quota=quota), Part(quota=quota / 2))))
    return study_of(stake, quota, **model), study_of(stake, twice, **model)


def trial(**changes):
    return Trial("", tuple(changes.items()))


@pytest.mark.parametrize(
    ("weighting", "weights"),
    [
        (trial(), STAKE),
        (trial(exponent=1 / 2), np.sqrt(STAKE)),
        (trial(exponent=1 / 3), np.cbrt(STAKE)),
        # Two are cut to 1,416, which is a fifth of 2 x 1,416 + 4,248.
        (trial(cap=0.2), STAKE.clip(max=1416 * 10**6)),
        (trial(minimum=Fraction(409 * 10**6)), np.where(STAKE >= 409 * 10**6, STAKE, 0)),
    ],
)
def test_power_is_over_real_stake_under_every_reform(weighting, weights):
    for quota, approval in (0.073, 0.04), (0.51, 0.5):
        expected = counted_power(weights, quota, approval) / (STAKE / STAKE.sum())
        for study in both_kinds(STAKE, quota, approval=approval):
            game = study.game(study.main, weighting)
            assert [game.group(at).ratio for at in range(10)] == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("weighting", "wallet", "others"),
    [
        (trial(), STAKE[0] / 4, STAKE[1:]),
        (trial(exponent=1 / 2), np.sqrt(STAKE[0] / 4), np.sqrt(STAKE[1:])),
        # No wallet is above the cap, nor is anyone else once the whale counts in full.
        (trial(cap=0.2), STAKE[0] / 4, STAKE[1:]),
    ],
)
def test_wallets_vote_as_one_or_apart(weighting, wallet, others):
    as_one = counted_power(np.array([4 * wallet, *others]), 0.31, 0.1)[0]
    apart = counted_power(np.array([*[wallet] * 4, *others]), 0.31, 0.1)[:4].sum()
    for study in both_kinds(STAKE, 0.31, approval=0.1):
        case, reform = study.main, weighting
        found = [study.game(case, reform, Split(4, each)).largest for each in (True, False)]
        assert [each.power for each in found] == pytest.approx([as_one, apart])
        assert found[0].share == pytest.approx(STAKE[0] / STAKE.sum())


def test_a_split_keeps_a_tie_and_makes_no_wallet_below_the_minimum():
    study = study_of([50, 30, 20])
    tie = study.game(study.main, trial(cap=0.5), Split(3))
    assert tie.largest.power == pytest.approx(3 / 5)
    floor = trial(minimum=Fraction(20))
    two = study.game(study.main, floor, Split(100, as_one=False)).largest
    assert two.power == pytest.approx(counted_power(np.array([25, 25, 30, 20]), 0.5, 0.5)[:2].sum())


def test_a_reform_leaves_a_rules_fixed_amount_its_share_of_the_weight():
    study = study_of(STAKE, Tree(Part(at_least=int(0.31 * STAKE.sum()))))
    game = study.game(study.main, trial(exponent=1 / 2))
    assert game.power == pytest.approx(counted_power(np.sqrt(STAKE), 0.31, 0.5))


def test_sampled_reforms_are_within_their_error_of_the_solved_ones():
    stake = np.sort(np.random.default_rng(2).integers(50, 400, 30))[::-1]
    model = {"approval": 0.6, "correlation": 0.3, "abstention": 0.95}
    study = study_of(stake, **model)
    found = study.game(study.main, trial(exponent=1 / 2)).largest
    solved = wp.banzhaf(stake, 0.5, exponent=0.5, **model).normalized.values[0, 0]
    assert 0 < found.error < 0.05 * solved
    assert found.power == pytest.approx(solved, abs=3 * found.error)


@pytest.mark.parametrize("approval", [0.5, 0.2])
def test_the_most_balanced_quota_is_the_best_of_a_thousand(approval):
    stake = np.sort(np.random.default_rng(1).gamma(2, 1e9, 14).astype(np.int64))[::-1]
    quotas = np.arange(1, 1000) / 1000
    variances = wp.banzhaf(stake, quotas, approval=approval).ratio.var("voter")
    found = search(Vote(Electorate(stake), wp.Rule(0.5)), wp.Model(approval))
    assert variances.sel(quota=found.quota) == pytest.approx(variances.min().item(), rel=1e-5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.99, 1.02), min_size=1, max_size=60))
def test_my_powers_curve_has_every_holder_or_two_neighbours_who_agree_with_them(factors):
    coins = np.arange(len(factors), 0, -1.0)
    share, ratio = coins / coins.sum(), np.cumprod(factors)
    stakes, kept, _ = np.array(curve(coins, SolvedGame(share, ratio * share, 0 * share, 1))).T
    for stake, own in zip(coins, ratio, strict=True):
        nearest = kept[stakes <= stake][-1], kept[stakes >= stake][0]
        assert nearest == pytest.approx([own, own], rel=1.02 * RATIO_STEP)


def test_the_fewest_with_half_become_a_range_where_the_power_is_rough():
    share = np.full(10, 0.1)
    assert SolvedGame(share, share, 0 * share, 1).fewest_with_half == (5, 5)
    assert SolvedGame(share, share, share / 1000, 1).fewest_with_half == (5, 6)
    assert SolvedGame(share, share, share / 10, 1).fewest_with_half == (4, 8)


@pytest.mark.parametrize(
    ("ratios", "expected"),
    [
        ([1.06, 3], "more"),
        ([0.2, 0.9], "less"),
        ([0.97, 1.04], "same"),
        ([1.02, 1.6], None),
        ([0.9, 1.1], None),
    ],
)
def test_a_direction_is_given_only_where_all_cases_agree(ratios, expected):
    assert direction(((ratio, ratio), (1, 1)) for ratio in ratios) == expected
    assert direction([(tuple(ratios), (1, 1))]) == expected


def test_numbers_read_plainly():
    assert list(map(wording.digits, (0.009526, 1234.5, 9.996))) == ["0.00953", "1,230", "10"]
    assert list(map(wording.percent, (0, 1e-7, 0.07, 0.9999, 1))) == [
        "0%",
        "under 0.01%",
        "7%",
        "over 99.9%",
        "100%",
    ]
    assert list(map(wording.multiple, (0, 0.004, 1.004, 12.4))) == ["0", "under 0.01", "1.0", "12"]
    amounts = [wording.short_amount(each, "") for each in (999.7e6, 12345, 2e24)]
    assert amounts == ["1 billion", "12,345", "2.00 × 10^24"]


def test_a_name_keeps_its_joiners_and_loses_what_would_reorder_the_page():
    assert wording.short_name("a\u200db\u202ec") == "a\u200db c"
