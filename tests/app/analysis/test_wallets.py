"""Wallet splitting against enumeration in exact fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import whalepower as wp

EXAMPLE = [10, 90, 100, 200, 600]


def enumerated(stakes, quota, voter, count):
    """The raw power of `count` equal wallets together."""
    stakes = [Fraction(str(stake)) for stake in stakes]
    threshold, wallet = Fraction(str(quota)) * sum(stakes), stakes.pop(voter) / count
    others = stakes + [wallet] * (count - 1)
    sums = map(sum, itertools.product(*((0, other) for other in others)))
    return count * sum(threshold - wallet <= yes < threshold for yes in sums) / 2 ** len(others)


def test_example_1():
    split = wp.split_wallet(EXAMPLE, 0.5, exponent=0.5)
    assert (split.banzhaf_before.item(), split.banzhaf_after.item()) == (0.75, 0.875)
    assert split.normalized_before.item() == pytest.approx(0.75 / 1.5)
    assert split.normalized_after.item() == pytest.approx(0.875 / 1.875)
    assert split.gain.item() == pytest.approx(0.875 / 1.875 * 2)
    assert (split.voter, split.share) == (4, pytest.approx(0.6))


@given(
    stakes=st.lists(st.integers(1, 10), min_size=1, max_size=5),
    tenths=st.booleans(),
    quota=st.sampled_from([0.2, 0.25, 0.5, 0.6, 1]),
    count=st.integers(1, 6),
)
def test_ties_survive_a_split_into_thirds(stakes, tenths, quota, count):
    stakes = [stake / 10 for stake in stakes] if tenths else stakes
    split = wp.split_wallet(stakes, quota, voter=0, wallets=count)
    assert split.banzhaf_before.item() == pytest.approx(enumerated(stakes, quota, 0, 1))
    assert split.banzhaf_after.item() == pytest.approx(enumerated(stakes, quota, 0, count))


def test_one_voter_one_vote_rewards_every_wallet():
    split = wp.split_wallet(EXAMPLE, [0.3, 0.5], voter=-5, wallets=[1, 4, 96], exponent=0)
    assert split.normalized_after.dims == ("wallets", "quota")
    assert split.normalized_after.sel(quota=0.5).values == pytest.approx([1 / 5, 4 / 8, 96 / 100])


def test_lovelace_that_would_overflow():
    stakes = np.array([4 * 10**18 + 1, 3 * 10**18, 10**18])
    split = wp.split_wallet(stakes, 0.55, wallets=3)
    assert split.banzhaf_after.item() == enumerated(stakes.tolist(), 0.55, 0, 3)
    assert stakes[0] == 4 * 10**18 + 1


def test_logarithms_hold_where_raw_power_underflows():
    split = wp.split_wallet([2] + [1] * 2998, 0.01, wallets=2).squeeze()
    assert split.banzhaf_after == 0
    single = wp.banzhaf([1] * 3000, 0.01).log10_banzhaf.values[0, 0]
    assert split.log10_banzhaf_after.item() == pytest.approx(single + np.log10(2))
    assert split.normalized_after.item() == pytest.approx(2 / 3000)


def test_nobody_swings_at_quota_zero():
    split = wp.split_wallet(EXAMPLE, 0).squeeze()
    assert split.banzhaf_after == 0
    assert np.isnan(split.normalized_after) and np.isnan(split.gain)


@pytest.mark.parametrize(
    ("stakes", "options", "cause"),
    [
        (EXAMPLE, {"voter": 5}, "from 0 to 4"),
        (EXAMPLE, {"voter": "whale"}, "position"),
        (EXAMPLE, {"wallets": 0}, "wallets must be"),
        (EXAMPLE, {"wallets": [2, 2.5]}, "wallets must be"),
        (EXAMPLE, {"wallets": []}, "wallets must be"),
        ([0, 1], {"voter": 0}, "no stake to split"),
        ([[1, 2], [3, 4]], {}, "one vector"),
    ],
)
def test_bad_splits_are_refused(stakes, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.split_wallet(stakes, 0.5, **options)
