"""The report's arithmetic and wording, against definitions and counts of every coalition."""

import numpy as np
import pytest

import whalepower as wp
from whalepower.pages.report.balance_section import search
from whalepower.pages.report.games import (
    CUBE_ROOT,
    LINEAR,
    SQUARE_ROOT,
    Game,
    GroupPower,
    Rule,
    Scenario,
    solve,
    solve_bloc,
    solve_split,
    split_largest,
)
from whalepower.pages.report.rules_section import change
from whalepower.pages.report.wording import digits, one_in, percent

STAKE = np.array([4001, 1703, 1109, 907, 701, 503, 409, 307, 211, 101]) * 10**6


def counted_power(weights, quota, approval):
    """Shares of power, from every coalition and its chance."""
    n = len(weights)
    votes = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    total, needed = (votes @ weights)[:, None], quota * weights.sum()
    chance = approval ** votes.sum(axis=1) * (1 - approval) ** (n - votes.sum(axis=1))
    swings = chance @ (votes & (total >= needed) & (total - weights < needed))
    return swings / swings.sum()


@pytest.mark.parametrize("approval", [0.5, 0.04])
@pytest.mark.parametrize(
    ("rule", "weights"),
    [
        (LINEAR, STAKE),
        (SQUARE_ROOT, np.sqrt(STAKE)),
        (CUBE_ROOT, np.cbrt(STAKE)),
        # Two are cut to 1,416, which is a fifth of 2 x 1,416 + 4,248.
        (Rule("", cap=0.2), STAKE.clip(max=1416 * 10**6)),
    ],
)
def test_power_is_over_real_stake_under_every_rule(rule, weights, approval):
    for quota in (0.073, 0.51):
        game = solve(STAKE, Scenario(quota, approval), rule)
        expected = counted_power(weights, quota, approval) / (STAKE / STAKE.sum())
        assert [game.group(voter).ratio for voter in range(10)] == pytest.approx(expected, 1e-6)


def test_a_split_keeps_every_lovelace_and_agrees_with_split_wallet():
    assert split_largest(np.array([11, 4]), 3).tolist() == [4, 4, 3, 4]
    wallets = solve_split(STAKE, Scenario(0.3, 0.1), SQUARE_ROOT, wallets=10)
    expected = wp.split_wallet(STAKE, 0.3, wallets=10, exponent=0.5, approval=0.1)
    assert wallets.power == pytest.approx(expected.normalized_after.item())


@pytest.mark.parametrize(
    ("rule", "whale", "others"),
    [
        (LINEAR, STAKE[0], STAKE[1:]),
        (SQUARE_ROOT, 4 * np.sqrt(STAKE[0] / 4), np.sqrt(STAKE[1:])),
        # No wallet is above the cap, nor is anyone else once the whale counts in full.
        (Rule("", cap=0.2), STAKE[0], STAKE[1:]),
    ],
)
def test_wallets_that_vote_as_one_are_one_voter_with_all_their_weight(rule, whale, others):
    bloc = solve_bloc(STAKE, Scenario(0.31, 0.1), rule, wallets=4)
    assert bloc.share == pytest.approx(STAKE[0] / STAKE.sum())
    assert bloc.power == pytest.approx(counted_power(np.array([whale, *others]), 0.31, 0.1)[0])


@pytest.mark.parametrize("approval", [0.5, 0.2])
def test_the_most_balanced_quota_is_the_best_of_a_thousand(approval):
    stake = np.sort(np.random.default_rng(1).gamma(2, 1e9, 14).astype(np.int64))[::-1]
    quotas = np.arange(1, 1000) / 1000
    variances = wp.banzhaf(stake, quotas, approval=approval).ratio.var("voter")
    found = search(stake, approval)
    assert variances.sel(quota=found.quota) == pytest.approx(variances.min().item(), rel=1e-5)


@pytest.mark.parametrize(
    ("power", "error", "verdict", "times", "verb"),
    [
        (0.3, 0, "more power than", "3×", "raise"),
        (0.102, 0, "about as much power as", "1.02×", "barely change"),
        (0.001, 1e-5, "less power than", "0.01×", "lower"),
        (0.001, 1e-3, "too uncertain", "0.01×†", "have an uncertain effect on"),
        (0.3, np.nan, "too uncertain", "3×†", "have an uncertain effect on"),
    ],
)
def test_words_follow_the_numbers_and_their_error(power, error, verdict, times, verb):
    group = GroupPower(share=0.1, power=power, error=error)
    assert verdict in group.verdict()
    assert group.ratio_text == times
    assert change(GroupPower(0.1, 0.1, 0), group) == verb


def test_a_figure_has_the_error_of_its_own_voters():
    share, power_error = np.array([0.9] + [0.001] * 100), np.array([9e-6] + [1e-5] * 99 + [1e-3])
    game = Game(share, np.full(101, 1 / 101), power_error, log10_chance=0)
    assert [one.error for one in game.representatives()] == pytest.approx([1e-5, 0.01, 1])
    assert game.group(slice(2)).error == pytest.approx(1.9e-5 / 0.901)
    assert (game.largest.dagger, game.median.dagger, game.dagger) == ("", "", "\N{DAGGER}")


def test_numbers_read_plainly():
    assert [digits(x) for x in (0.009526, 1234.5, 100, 9.996)] == ["0.00953", "1,230", "100", "10"]
    assert [percent(x) for x in (0, 0.07, 0.9999, 1)] == ["0%", "7%", "over 99.9%", "100%"]
    assert [one_in(x) for x in (-0.301, -3, -967.2)] == [
        "50%",
        "1 in 1,000",
        "1 in 10⁹⁶⁷",
    ]
