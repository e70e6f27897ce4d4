from collections import Counter
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from whalepower.sweeps.spec.sources.streams import (
    choose_voters,
    gamma_stakes,
    lognormal_stakes,
    pareto_stakes,
    profile_streams,
)


def test_streams_are_splitmix64_of_a_hash():
    """Published results depend on these never changing."""
    from hashlib import sha256

    def mix(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    key = int.from_bytes(sha256(b"1 label").digest()[:8], "little")
    expected = [mix((key + k * 0x9E3779B97F4A7C15) % 2**64) for k in (10**9, 10**9 + 1)]
    assert profile_streams(1, "label", 10**9, 10**9 + 2).tolist() == expected


@pytest.mark.parametrize("alpha", [0.05, 0.273568, 0.999, 1, 5, 1000])
def test_shares_follow_the_dirichlet_law(alpha):
    stakes = gamma_stakes(profile_streams(1, "law", 0, 100_000), float(alpha), 8)
    shares = stakes / stakes.sum(axis=1, keepdims=True)
    for voter in (0, 7):
        assert stats.kstest(shares[:, voter], stats.beta(alpha, 7 * alpha).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(shares[1:, 0], shares[:-1, 0])[0, 1]) < 4 / np.sqrt(100_000)


@pytest.mark.parametrize("value", [0.3, 1, 2.5])
@pytest.mark.parametrize(
    ("draw", "law"), [(lognormal_stakes, stats.lognorm), (pareto_stakes, stats.pareto)]
)
def test_shares_follow_those_of_scipys_draws(draw, law, value):
    ours = draw(profile_streams(1, "law", 0, 50_000), float(value), 8)
    theirs = law(value).rvs((50_000, 8), random_state=1)
    for voter in (0, 7):
        shares = (each[:, voter] / each.sum(axis=1) for each in (ours, theirs))
        assert stats.ks_2samp(*shares).pvalue > 1e-3


@pytest.mark.parametrize("draw", [gamma_stakes, lognormal_stakes, pareto_stakes])
@given(value=st.floats(5e-324, 1e300), n=st.integers(1, 40), start=st.integers(0, 10**9))
def test_any_parameter_gives_positive_stakes_that_do_not_depend_on_the_batch(draw, value, n, start):
    stakes = draw(profile_streams(3, "any", start, start + 6), value, n)
    alone = draw(profile_streams(3, "any", start + 4, start + 5), value, n)
    assert np.isfinite(stakes).all()
    assert (stakes / stakes.sum(axis=1, keepdims=True) > 0).all()
    assert np.array_equal(alone[0], stakes[4])


def test_every_subsample_is_equally_likely():
    chosen = choose_voters(profile_streams(1, "subsets", 0, 70_000), 7, 3)
    counts = Counter(frozenset(row) for row in chosen.tolist())
    assert len(counts) == comb(7, 3)
    assert {len(subset) for subset in counts} == {3}
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3
