import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import whalepower as wp
from whalepower.analysis.concentration import gini, nakamoto


def test_edges_of_gini_and_nakamoto():
    assert nakamoto(np.full(12, 7), 0.5) == 6
    assert nakamoto(np.full(100, 1), 0.07) == 7
    assert nakamoto(np.array([10**17 - 1, 10**17 - 1, 2]), 0.5) == 2
    assert gini(np.array([10**16] + [1] * 999)) == pytest.approx(0.999, abs=1e-12)
    assert gini(np.full(12, 7)) == gini(np.array([5])) == 0


@given(st.lists(st.integers(1, 10**16), min_size=1, max_size=20), st.integers(1, 100))
def test_gini_and_nakamoto_follow_their_definitions(amounts, per_cent):
    gaps = sum(abs(a - b) for a in amounts for b in amounts)
    expected = gaps / (2 * len(amounts) * sum(amounts))
    assert gini(np.array(amounts)) == pytest.approx(expected, abs=1e-12)
    needed, largest = nakamoto(np.array(amounts), per_cent / 100), sorted(amounts, reverse=True)
    assert sum(largest[: needed - 1]) < Fraction(per_cent, 100) * sum(amounts)
    assert sum(largest[:needed]) >= Fraction(per_cent, 100) * sum(amounts)


@given(st.lists(st.integers(0, 10**25), min_size=1, max_size=12).filter(any))
def test_every_measure_follows_its_definition(amounts):
    found, amounts = wp.concentration(amounts, [0, 1 / 3, 1]), list(filter(None, amounts))
    n, total = len(amounts), sum(amounts)
    gaps = sum(abs(a - b) for a in amounts for b in amounts)
    assert found.gini == pytest.approx(gaps / (2 * n * total), abs=1e-12)
    assert found.hhi == pytest.approx(sum(a * a for a in amounts) / total**2)
    theil = sum(a / total * math.log(a * n / total) for a in amounts)
    assert found.theil == pytest.approx(theil, abs=1e-12)
    largest = sorted(amounts, reverse=True)
    third = next(k for k in range(n + 1) if 3 * sum(largest[:k]) >= total)
    assert found.nakamoto.values.tolist() == [0, third, n]


@pytest.mark.parametrize(
    ("values", "counts"),
    [
        ([332, 167, 167, 167, 167], [2, 3, 4]),
        ([1, 1, 1], [1, 2, 2]),
        ([0.1] * 30, [10, 15, 20]),
        ([1 / 7] * 6, [2, 3, 4]),
        ([499_999_999.999999, 300_000_000.000001, 2e8], [1, 2, 2]),
        ({"a": 0.7, "b": 0.1, "c": 0.6}, [1, 1, 2]),
    ],
)
def test_a_threshold_that_is_just_met_or_just_missed(values, counts):
    assert wp.concentration(values).nakamoto.values.tolist() == counts


def test_many_profiles_and_whole_results():
    assert wp.concentration([[1, 1, 1, 1], [9, 3, 0, 0]]).gini.values == pytest.approx([0, 0.25])
    result = wp.banzhaf({"a": 6, "b": 3, "c": 1, "idle": 0}, [0.5, 1], strict=True)
    both = wp.concentration(result, 0.9)
    assert both.gini.sel(quota=0.5).values == pytest.approx([1 / 3, 2 / 3])
    assert both.nakamoto.sel(quota=0.5).values.tolist() == [[2], [1]]
    assert both.hhi.sel(of="power", quota=1).isnull()
    assert wp.concentration(result.normalized).gini[0] == pytest.approx(2 / 3)
    assert wp.concentration(result.share).gini == pytest.approx(1 / 3)
    assert wp.concentration(result.chunk(voter=2), 0.9).compute().identical(both)


@pytest.mark.parametrize(
    ("values", "thresholds", "cause"),
    [
        ([1, -1], 0.5, "negative"),
        ([0, 0], 0.5, "zero"),
        ([1, np.nan], 0.5, "NaN"),
        ([1], 50, "0.5"),
    ],
)
def test_bad_input(values, thresholds, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.concentration(values, thresholds)


def test_the_command_and_python_agree_on_a_table_with_empty_accounts(shared, cli_in_process):
    path = shared / "governance/cardano_dreps.csv"
    printed = json.loads(cli_in_process("power", path, "--quota", "67%", "--json").stdout)
    with pytest.warns(wp.WhalepowerWarning):
        table = wp.read_weights(path)
    ginis = [wp.concentration(each).gini.item() for each in (table, table["stake"])]
    assert ginis == [printed["concentration"]["gini"]] * 2 == pytest.approx([0.936] * 2, abs=5e-4)
