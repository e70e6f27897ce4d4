"""The Owen and Banzhaf-Owen indices, against every order and every coalition."""

import json
from fractions import Fraction
from itertools import combinations
from math import comb
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.kernels.solver import compound
from whalepower.kernels.solver.compound import unions as solver

INDICES = "shapley-shubik", "banzhaf"
STAKES = {"ash": 9, "birch": 5, "cedar": 3, "elm": 3}


def by_definition(wins, labels, index):
    def subsets(parts):
        for size in range(len(parts) + 1):
            orders = (len(parts) + 1) * comb(len(parts), size)
            chance = Fraction(1, 2 ** len(parts) if index == "banzhaf" else orders)
            yield from (
                (chance, {at for part in each for at in part}) for each in combinations(parts, size)
            )

    groups = {label: [at for at, own in enumerate(labels) if own == label] for label in labels}
    return [
        float(
            sum(
                outer * inner * int(wins(before | fellows | {voter}) and not wins(before | fellows))
                for outer, before in subsets([each for key, each in groups.items() if key != label])
                for inner, fellows in subsets([[at] for at in groups[label] if at != voter])
            )
        )
        for voter, label in enumerate(labels)
    ]


def as_lists(labels):
    return [[at for at, own in enumerate(labels) if own == label] for label in set(labels)]


@pytest.mark.lengthy
def test_the_reference_values(shared):
    for case in json.loads((shared / "reference" / "unions.json").read_text()):
        index, weights = INDICES[case["index"] == "banzhaf_owen"], case["weights"]
        found = wp.owen(weights, case["threshold"] / sum(weights), case["unions"], index=index)
        expected = [float(Fraction(str(each))) for each in case["expected"]]
        assert (found.method, found.error) == ("exact", 0)
        assert_allclose(found.power, expected, rtol=5e-6 if "digits" in case else 1e-12)


@pytest.mark.parametrize("most_counted", [0, 20], ids=["as a large game", "as a small game"])
@pytest.mark.parametrize("index", INDICES)
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 2, 4, 7, 10**18 + 1]), st.integers(0, 3)),
        min_size=1,
        max_size=7,
    ),
    st.sampled_from(["0", "0.3", "0.5", "0.8", "1"]),
    st.booleans(),
)
def test_one_quota_by_the_definition(most_counted, index, voters, quota, strict):
    stakes, labels = zip(*[(3, 0), *voters], strict=True)
    needed = Fraction(quota) * sum(stakes)

    def wins(members):
        weight = sum(stakes[at] for at in members)
        return weight > needed if strict else weight >= needed

    with patch.object(solver, "FEW_VOTERS", most_counted):
        found = wp.owen(
            list(stakes), wp.Rule(float(quota), strict=strict), as_lists(labels), index=index
        )
    assert found.method == "exact"
    assert_allclose(found.power, by_definition(wins, labels, index), rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("method", ["auto", "montecarlo"])
def test_a_union_keeps_its_heads_and_its_members_own_weights(index, method):
    stakes, labels = np.array([81, 49, 36, 16, 9, 4, 1]), [0, 1, 1, 2, 2, 2, 3]
    rule = wp.Threshold([1] * 7, 0.55) & wp.Threshold(np.sqrt(stakes).astype(int), 0.6)

    def wins(members):
        return len(members) >= 4 and sum(stakes[at] ** 0.5 for at in members) >= 0.6 * 32

    truth = by_definition(wins, labels, index)
    found = wp.owen(None, rule, as_lists(labels), index=index, method=method, tolerance=0.1)
    assert (
        abs(found.power - truth) <= 4 * found.normalized_error * found.power.sum() + 1e-12
    ).all()
    roots = wp.owen(stakes, wp.Rule(0.6, exponent=0.5), as_lists(labels), index=index)
    assert_allclose(roots.power, wp.owen(np.sqrt(stakes), 0.6, as_lists(labels), index=index).power)


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("unions", [[], [range(60)]], ids=["none", "all in one"])
def test_trivial_unions_give_the_plain_index(index, unions):
    stakes = np.random.default_rng(1).integers(1, 200, 60)
    found = wp.owen(stakes, [0.3, 0.5], unions, index=index)
    assert_allclose(
        found.power, wp.power(stakes, [0.3, 0.5], index, method="exact").power, rtol=1e-9
    )


def test_a_large_game_is_estimated_within_its_errors():
    stakes, unions = np.random.default_rng(2).integers(1, 300, 60), [range(8), range(8, 11)]
    exact = wp.owen(stakes, 0.6, unions, method="exact")
    with patch.object(solver, "_MOST_SUMS", 0), patch.object(compound, "_MOST_EDGES", 0):
        found = wp.owen(stakes, 0.6, unions, tolerance=0.1)
    assert (exact.method, found.method != "exact") == ("exact", True)
    assert found.power.sum() == pytest.approx(1, abs=0.01)
    assert (abs(found.ratio - exact.ratio) <= 3 * found.ratio_error).all()


def test_unions_by_name_by_table_and_by_file(tmp_path):
    table = pl.DataFrame({"voter": ["ELM", "cedar", "ash"], "bloc": [1, 1, None]})
    table.write_csv(tmp_path / "blocs.csv")
    for unions in (
        [["cedar", "elm"]],
        [(2, "elm")],
        {"left": {"elm", "cedar"}},
        table,
        table.to_pandas(),
        tmp_path / "blocs.csv",
    ):
        found = wp.owen(STAKES, 0.55, unions)
        assert_allclose(found.power, [1 / 3, 1 / 3, 1 / 6, 1 / 6])
        assert found["union"].values.tolist() == [-1, -1, 0, 0]
    with pytest.warns(wp.WhalepowerWarning, match="1 of the unions' 3 members, such as 'oak'"):
        found = wp.owen(STAKES, 0.55, table.vstack(pl.DataFrame({"voter": ["oak"], "bloc": [1]})))
    assert found.power.sel(name="elm") == pytest.approx(1 / 6)


def test_unions_go_with_owners_and_periods():
    owned = wp.owen(STAKES | {"ash": 4, "fir": 5}, 0.55, [["cedar", "elm"]], owners={"fir": "ash"})
    assert_allclose(owned.power, [1 / 3, 1 / 3, 1 / 6, 1 / 6])
    history = pl.DataFrame(
        {
            "epoch": [1] * 4 + [2] * 3,
            "voter": [*STAKES, *[*STAKES][:3]],
            "stake": [9, 5, 3, 3, 9, 5, 6],
        }
    )
    found = wp.owen(history, 0.55, [["cedar", "elm"]], by="epoch")
    assert_allclose(found.power, [[1 / 3, 1 / 3, 1 / 6, 1 / 6], [1 / 3, 1 / 3, 1 / 3, np.nan]])


@pytest.mark.parametrize(
    ("unions", "options", "cause"),
    [
        ([["ash", "elm"], ["elm"]], {}, "'elm' is in two unions"),
        ([["ash", 3], ["elm"]], {}, "'elm' is in two unions"),
        (pl.DataFrame({"voter": ["ash", "ash"], "bloc": [1, 2]}), {}, "'ash' is in two unions"),
        ([["ash", "oak"]], {}, "'oak', which is no voter"),
        (pl.DataFrame({"voter": ["oak"], "bloc": [1]}), {}, "'oak', which is no voter"),
        ([[0, 4]], {}, "4, which is no voter"),
        ([[-1]], {}, "-1, which is no voter"),
        (["ash", "elm"], {}, "a list of lists"),
        (None, {}, "a list of lists"),
        (pl.DataFrame({"name": ["ash"]}), {}, "the columns voter and bloc"),
        ([], {"index": "coleman"}, "unknown index"),
        ([], {"method": "lattice"}, "takes no unions"),
    ],
)
def test_bad_unions_are_refused_by_their_cause(unions, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.owen(STAKES, 0.5, unions, **options)
