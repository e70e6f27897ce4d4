"""Names, owners, and the cap and the minimum as rules."""

import math
import re
from fractions import Fraction

import holoviews as hv
import numpy as np
import pandas as pd
import polars as pl
import pytest
from games import as_typed, brute_force, least_winning, pivots_in_every_order, swing_chances
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp

STAKES = {"cedar": 10, "ash": 45, "birch": 30, "dock": 15}


def counted(stakes, cap=1, minimum=0, exponent=1):
    """Whole weights under the rule. The level is found by lowering one voter after another."""
    weights = [as_typed(s) ** exponent if s and s >= minimum else Fraction(0) for s in stakes]
    lowered = set()
    while over := [i for i, weight in enumerate(weights) if weight > cap * sum(weights)]:
        lowered |= set(over)
        rest = sum(weight for i, weight in enumerate(weights) if i not in lowered)
        level = cap * rest / (1 - cap * len(lowered))
        weights = [level if i in lowered else weight for i, weight in enumerate(weights)]
    unit = math.lcm(*(weight.denominator for weight in weights))
    return [int(weight * unit) for weight in weights]


@given(
    st.lists(st.integers(0, 12) | st.integers(0, 10**17), min_size=2, max_size=9),
    st.sampled_from(["1", "1/2", "2/5", "1/3", "1/4", "3/20"]).map(Fraction),
    st.sampled_from([0, 3, 4.5]),
    st.sampled_from([0, 1, 1, 2]),
    st.booleans(),
)
def test_a_cap_and_a_minimum_against_brute_force(stakes, cap, minimum, exponent, strict):
    assume(sum(stake >= max(minimum, 1) for stake in stakes) * cap >= 1)
    weights, quotas = counted(stakes, cap, minimum, exponent), [cap, "1/2", "2/3", "3/4", 1 - cap]
    rule = {"cap": float(cap), "minimum": minimum, "exponent": exponent, "strict": strict}
    result = wp.banzhaf(stakes, [float(Fraction(quota)) for quota in quotas], **rule)
    shares = np.array([stake / sum(stakes) for stake in stakes])
    assert_allclose(result.share, shares, rtol=1e-14)
    for at, quota in enumerate(quotas):
        swings = np.array(brute_force(weights, least_winning(weights, quota, strict)))
        assert_array_equal(result.banzhaf[at] * 2 ** (len(stakes) - 1), swings)
        with np.errstate(invalid="ignore", divide="ignore"):
            assert_allclose(result.ratio[at], swings / swings.sum() / shares, rtol=1e-12)


@pytest.mark.parametrize("voters", [30, 60, 250])
@pytest.mark.lengthy
def test_every_method_keeps_to_the_rule_within_its_error(voters):
    stakes = np.ceil(np.random.default_rng(voters).gamma(0.5, 12, voters)).astype(int).tolist()
    stakes[:3] = 900, 700, 400
    weights = counted(stakes, Fraction(1, 10), 2)
    power = np.array(swing_chances(weights, Fraction(sum(weights), 2)), float)
    ratio = power / power.sum() / (np.array(stakes) / sum(stakes))
    for method in "auto", "exact", "lattice", "fourier":
        result = wp.banzhaf(stakes, 0.5, cap=0.1, minimum=2, method=method, tolerance=1)
        assert np.sqrt(np.mean((result.ratio[0] - ratio) ** 2)) <= 3 * result.error.item() + 1e-10
        assert (result.ratio[0].values[np.array(stakes) < 2] == 0).all()


def test_the_cap_is_on_weight_and_each_profile_has_its_own_level():
    profiles = [[10_000, 16, 9, 4, 1], [4, 9, 1, 400, 900]]
    result = wp.banzhaf(profiles, 0.6, cap=0.3, exponent=0.5)
    for stakes, found in zip(profiles, result.banzhaf[:, 0], strict=True):
        weights = counted(map(math.isqrt, stakes), Fraction(3, 10))
        assert_array_equal(found * 16, brute_force(weights, least_winning(weights, 0.6)))
    assert result.cap == 0.3
    assert "cap" not in wp.banzhaf(profiles, 0.6).coords


def test_the_other_indices_take_the_rule():
    stakes, rule = [50, 20, 15, 12, 3], {"cap": 0.3, "minimum": 5}
    weights = counted(stakes, Fraction(3, 10), 5)
    least = least_winning(weights, 0.6)
    index = wp.shapley_shubik(stakes, 0.6, **rule).isel(quota=0)
    assert_allclose(index.shapley_shubik, pivots_in_every_order(weights, least), atol=1e-12)
    assert_allclose(index.ratio, index.shapley_shubik * 100 / stakes)
    assert_allclose(wp.coleman(stakes, 0.6, **rule).prevent, wp.coleman(weights, 0.6).prevent)


@pytest.mark.parametrize("stakes", [[100, 34, 33, 20, 9], [1.0, 0.34, 0.33, 0.2, 0.09]])
def test_a_split_escapes_a_cap_and_falls_under_a_minimum(stakes):
    minimum = stakes[2]
    split = wp.split_wallet(stakes, 0.5, wallets=[3, 4], cap=0.5, minimum=minimum).isel(quota=0)
    thirds = counted([100, 100, 100, 102, 99, 60, 27], Fraction(1, 2), 99)
    swings = brute_force(thirds, least_winning(thirds, 0.5))
    assert_allclose(split.normalized_after, [sum(swings[:3]) / sum(swings), 0])
    assert (split.normalized_before, split.minimum) == (pytest.approx(0.6), minimum)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cap": 2}, "for 2% write 0.02"),
        ({"cap": 0}, "above 0"),
        ({"cap": 0.2}, "at least 5 voters with weight, and there are 4"),
        ({"cap": 0.3, "minimum": 11}, "there are 3: give a cap of at least 1/3"),
        ({"minimum": -1}, "minimum must be"),
        ({"minimum": 10**30}, "the largest is 45"),
        ({"owners": ["ash"]}, "owners must map"),
        ({"owners": {"elm": "x"}}, "none of its wallets, such as 'elm'"),
        ({"owners": {"ash": ["x"]}}, "one name"),
        ({"owners": {"ash": "birch", "birch": "x"}}, "final owner"),
        ({"owners": pd.Series(["x", "y"], ["ash", "ash"])}, "two owners"),
    ],
)
def test_a_bad_rule_is_named(options, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.banzhaf(STAKES, 0.5, **options)


NAMED = [
    STAKES,
    pd.Series(STAKES),
    pl.DataFrame({"voter": STAKES.keys(), "stake": STAKES.values()}),
]


@pytest.mark.parametrize("stakes", NAMED, ids=["dict", "series", "table"])
@pytest.mark.parametrize("index", [wp.banzhaf, wp.shapley_shubik, wp.coleman])
def test_names_reach_results_and_frames(stakes, index):
    result, plain = index(stakes, [0.5, 0.7]), index(list(STAKES.values()), [0.5, 0.7])
    assert result.drop_vars("name").identical(plain)
    assert (result.sel(name="ash").share, result.sel(name="ash").voter) == (0.45, 1)
    frame = wp.to_frame(result.sel(quota=0.5))
    assert frame["name", "share"].rows() == [(name, stake / 100) for name, stake in STAKES.items()]


def test_names_are_not_made_up_and_are_used_in_messages():
    assert "name" not in wp.banzhaf(pd.Series([3, 2, 1]), 0.5).coords
    assert wp.banzhaf({7: 2**70, 3: 2**70 + 1}, 0.5).banzhaf.sel(name=3) == 1
    assert wp.split_wallet(STAKES, 0.5, voter="birch").share == 0.3
    assert wp.split_wallet(STAKES, 0.5).name == "ash"
    with pytest.raises(wp.InputError, match="voter 'ash' is negative"):
        wp.banzhaf(STAKES | {"ash": -1}, 0.5)
    with pytest.raises(wp.InputError, match="0 voters are called 'elm'"):
        wp.split_wallet(STAKES, 0.5, voter="elm")
    with pytest.raises(wp.InputError, match="one number for each name"):
        wp.concentration({"a": [1, 2], "b": [3, 4]})


def test_names_reach_plots():
    result = wp.banzhaf(STAKES, 0.5)
    (dots,) = wp.plot.ratio(result).traverse(specs=[hv.Scatter])
    assert dots["holder"].tolist() == ["ash", "birch", "dock", "cedar"]
    labels = hv.render(wp.plot.heatmap(result)).yaxis[0].major_label_overrides
    assert labels[1].startswith("ash")
    marked = hv.render(wp.plot.heatmap(wp.banzhaf({"$$x$$": 2, r"\(y\)": 1}, 0.5)))
    assert not re.search(r"\$\$|\\\(", "".join(marked.yaxis[0].major_label_overrides.values()))


@pytest.mark.parametrize(
    ("index", "power"), [(wp.banzhaf, "normalized"), (wp.shapley_shubik, "shapley_shubik")]
)
def test_owners_vote_as_one_and_keep_their_power_before(index, power):
    result = index(STAKES, 0.6, owners={"cedar": "trust", "birch": "trust"}, exponent=0.5)
    apart, merged = (index(s, 0.6, exponent=0.5)[power][0].values for s in (STAKES, [40, 45, 15]))
    assert result.name.values.tolist() == ["trust", "ash", "dock"]
    assert result.wallets.values.tolist() == [2, 1, 1]
    assert_allclose(result[power][0], merged)
    assert_allclose(result[f"{power}_before"][0], [apart[0] + apart[2], apart[1], apart[3]])
    assert_allclose(result.ratio_before[0], result[f"{power}_before"][0] / [0.4, 0.45, 0.15])


def test_merged_stakes_are_exact_and_an_owner_may_be_a_voter():
    tied = wp.banzhaf({"a": 0.1, "b": 0.2, "c": 0.3}, 0.5, owners={"b": "a"})
    assert tied.banzhaf.values.tolist() == [[0.5, 0.5]]
    huge = wp.banzhaf([[2**62, 2**62 + 1, 2**63], [1, 1, 3]], 0.5, owners={0: "x", 1: "x"})
    assert huge.banzhaf[:, 0].values.tolist() == [[1, 0], [0, 1]]
    assert wp.to_frame(huge.wallets)["name"].to_list() == ["x", "2"]
    assert_allclose(wp.coleman(STAKES, 0.5, owners={"dock": "ash"}).prevent, [[0, 1, 0]])
