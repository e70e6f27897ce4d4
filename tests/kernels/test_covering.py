"""The fewest voters who meet several needs, against a look at every group."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalepower.kernels.games.covering import Need, fewest_voters
from whalepower.kernels.games.formula import join, passes


@given(st.data(), st.sampled_from([1, 10**18]))
def test_the_fewest_who_meet_any_formula_of_needs(data, unit):
    gains = st.lists(st.integers(-2, 6), min_size=6, max_size=6)
    needs = {
        key: Need(
            np.array(data.draw(gains), object) * unit,
            data.draw(st.integers(-2, 12)) * unit + key % 2,
        )
        for key in range(3)
    }
    outer = data.draw(st.booleans())
    formula = join(outer, [0, join(data.draw(st.booleans()), [1, 2])])
    groups = (np.flatnonzero(each) for each in product([0, 1], repeat=6))
    sizes = (
        len(each)
        for each in groups
        if passes(formula, {key: own.gains[each].sum() >= own.least for key, own in needs.items()})
    )
    assert fewest_voters(formula, needs) == min(sizes, default=None)


@pytest.mark.parametrize("seed", range(60))
def test_needs_that_no_order_of_the_voters_serves(seed):
    generator = np.random.default_rng(seed)
    gains = generator.integers(0, 100, (3, 14)) * (generator.random((3, 14)) < 0.6)
    least = (gains.sum(axis=1) * generator.uniform(0.3, 0.7)).astype(int)
    groups = np.array(list(product([0, 1], repeat=14)))
    fewest = groups[(groups @ gains.T >= least).all(axis=1)].sum(axis=1).min()
    # A unit more or less in so large a weight is lost in a float.
    needs = {
        key: Need(gains[key].astype(object) * 10**20 + (gains[key] > 0), int(least[key]) * 10**20)
        for key in range(3)
    }
    assert fewest_voters(join(True, needs), needs) == fewest
