import numpy as np
import pytest

from whalepower import InputError
from whalepower.pages.synthetic import synthetic_stake


def test_it_has_the_figures_that_the_paper_prints_for_fund_13():
    ada = synthetic_stake() / 1e6
    assert (len(ada), ada.min(), np.median(ada), ada.max()) == (61_092, 25, 3_604, 182_250_000)
    assert ada.mean() == pytest.approx(78_628, abs=0.5)


def test_a_seed_changes_only_the_order():
    one, other = synthetic_stake(5_000, seed=1), synthetic_stake(5_000, seed=2)
    assert np.array_equal(one, synthetic_stake(5_000, seed=1))
    assert not np.array_equal(one, other)
    assert np.array_equal(np.sort(one), np.sort(other))


def test_too_few_voters_are_refused():
    with pytest.raises(InputError, match="the least is 5000"):
        synthetic_stake(100)
