"""What a user is told of jobs with a large error, and of the bias that they cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("error::whalepower.WhalepowerWarning")

STAKES = np.random.default_rng(0).gamma(0.273568, size=(25, 40))
QUOTAS = [0.05, 0.07, 0.1]


@pytest.fixture(scope="module")
def rough():
    with pytest.warns(wp.WhalepowerWarning) as warned:
        result = wp.banzhaf(STAKES, QUOTAS)
    return result, [str(each.message) for each in warned]


@pytest.fixture(scope="module")
def exact():
    return wp.banzhaf(STAKES, QUOTAS, method="exact")


def test_a_call_warns_once_with_the_count_and_the_remedy(rough):
    result, (message,) = rough
    assert message.startswith(f"{int((result.error > 0.01).sum())} of 75 jobs are rough")
    assert message.endswith("set tolerance=0.01 to refine them")


def test_a_split_warns_once_for_all_its_games():
    with pytest.warns(wp.WhalepowerWarning, match="of 9 jobs are rough") as warned:
        wp.split_wallet(STAKES[0, :9], QUOTAS, wallets=[2, 3], method="montecarlo", samples=50)
    assert len(warned) == 1


def test_each_voter_has_their_own_error(rough, exact):
    result = rough[0]
    assert_allclose(np.sqrt((result.ratio_error**2).mean("voter")), result.error, rtol=1e-6)
    assert (abs(result.ratio - exact.ratio) <= 3 * result.ratio_error + 1e-9).mean() > 0.995
    largest = result.ratio_error.isel(voter=result.share.argmax("voter"))
    assert (largest / result.error).median() < 0.01
    assert (exact.ratio_error == 0).all()


@pytest.mark.parametrize("variance", [wp.within_vector_variance, wp.single_agent_variance])
def test_the_variances_say_when_rough_jobs_bias_them(variance, rough, exact):
    with pytest.warns(wp.WhalepowerWarning, match="rough jobs may bias.*tolerance=0.01") as warned:
        found = variance(rough[0], power="normalized")
    assert len(warned) == 1
    assert found.biased.all()
    assert (found.rough == (rough[0].error > 0.01).sum("profile")).all()
    assert not variance(exact, power="normalized").biased.any()


def test_best_quota_says_when_rough_jobs_bias_it(rough, exact):
    with pytest.warns(wp.WhalepowerWarning, match="rough jobs may bias"):
        assert wp.best_quota(rough[0]).biased_quotas > 0
    assert wp.best_quota(exact).biased_quotas == 0


def test_a_tolerance_removes_the_bias(exact):
    refined = wp.banzhaf(STAKES, QUOTAS, tolerance=0.01)
    medians = (wp.within_vector_variance(each).variance_median for each in (refined, exact))
    assert_allclose(*medians, rtol=0.005)
