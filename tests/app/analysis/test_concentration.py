from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
