import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import whalepower as wp
from whalepower.analysis import bootstrap, quota_scores

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("error::whalepower.WhalepowerWarning"),
]
QUOTAS = np.arange(101) / 100
NAN = np.nan


def variances(rows, quotas, **coordinates):
    """A dataset with a row of variances for each profile."""
    values = np.array(rows, dtype=float)
    return xr.Dataset(
        {"ratio_variance": (("profile", "quota"), values)}, {"quota": quotas, **coordinates}
    )


def figures(best, *names):
    return [best[name].item() for name in names]


@pytest.fixture
def few_voters():
    """Among a handful of voters, quotas tie and dictators are common."""
    warnings.filterwarnings("ignore", "best_quota.*(do as well|far from 1)")


@pytest.fixture(scope="module")
def thirty():
    stakes = np.random.default_rng(1).gamma(5, size=(100, 30))
    return stakes, wp.banzhaf(stakes, QUOTAS)


def test_thirty_voters_at_alpha_five_are_best_at_forty_and_sixty_percent(thirty):
    stakes, result = thirty
    best = wp.best_quota(result)
    assert figures(best, "best_quota", "mirror_quota", "profiles") == [0.4, 0.6, 100]
    assert 0.38 <= best.interval_low <= 0.4 <= best.interval_high <= 0.42
    shares = stakes / stakes.sum(axis=1, keepdims=True)
    assert best.sz_quota.item() == pytest.approx(np.median(1 + np.sqrt((shares**2).sum(1))) / 2)
    expected = np.median(result.ratio.sel(quota=0.4).values.astype(float).var(axis=1))
    assert figures(best, "ratio_variance", "mirror_variance") == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("between", "expected"), [((0.5, 1), 0.6), ((0, 0.07), 0.07), ((0.66, 0.66), 0.66)]
)
def test_a_range_of_quotas_includes_its_ends(thirty, between, expected):
    best = wp.best_quota(thirty[1], between=between)
    assert best.best_quota == expected
    assert between[0] <= best.interval_low <= best.interval_high <= between[1]


def test_each_setting_of_a_store_matches_plain_xarray(gamma, few_voters):
    best = wp.best_quota(gamma)
    assert best.best_quota.dims == ("alpha", "n", "exponent", "approval")
    medians = gamma.ratio_variance.sel(quota=slice(0.05, 1)).compute().median("profile")
    np.testing.assert_allclose(best.ratio_variance, medians.min("quota"))
    np.testing.assert_allclose(medians.sel(quota=best.best_quota), medians.min("quota"))
    alone = wp.best_quota(gamma.sel(alpha=0.5, n=9))
    xr.testing.assert_identical(alone, best.sel(alpha=0.5, n=9))


def test_a_summary_store_gives_the_same_and_no_voter_is_read(stores, reads, few_voters):
    whole, summary = (wp.best_quota(stores[name]) for name in ("gamma", "summary"))
    xr.testing.assert_allclose(whole, summary)
    assert not {"ratio", "share"} & set(reads)
    assert reads["ratio_variance"] == 2 * 4 * 12 * 21


def test_the_rule_of_thumb_takes_weights_not_stakes(stores, few_voters):
    dataset = wp.open(stores["file"])
    weights = dataset.share.values[0] ** (1 / 3)
    expected = (1 + np.sqrt((weights**2).sum()) / weights.sum()) / 2
    direct = wp.banzhaf([*dataset.share.values[0], 0], 0.5, exponent=1 / 3)
    for result in (dataset.isel(exponent=1), direct):
        assert wp.best_quota(result).sz_quota.item() == pytest.approx(expected)


def test_the_few_profiles_that_swing_cannot_win():
    rows = [[1e-9, 0.3], [NAN, 0.2], [NAN, 0.1], [1e-9, 0.4]]
    assert wp.best_quota(variances(rows, [0.07, 0.5])).best_quota == 0.5


def test_a_profile_that_does_not_swing_counts_against_its_quota():
    # Over the profiles that swing, the first quota's median would be 2.
    rows = [[1, 2.5], [2, 2.5], [3, 2.5], [NAN, 2.5], [NAN, 2.5]]
    assert wp.best_quota(variances(rows, [0.07, 0.5])).best_quota == 0.5
    best = wp.best_quota(variances(rows, [0.07, 0.5]), between=(0, 0.1))
    assert figures(best, "ratio_variance", "no_swing") == [3, 2]


def test_the_mean_is_another_choice():
    dataset = variances([[1, 2, 0], [1, 2, 0], [10, 2, NAN]], [0.1, 0.2, 0.3])
    assert wp.best_quota(dataset).best_quota == 0.3
    assert wp.best_quota(dataset, statistic="mean").best_quota == 0.2


def test_there_is_no_best_quota_where_nobody_ever_swings():
    with pytest.warns(wp.WhalepowerWarning, match="no quota is best"):
        best = wp.best_quota(wp.banzhaf([3, 2, 1], [0, 0.5]), between=(0, 0.1))
    assert np.isnan(figures(best, "best_quota", "interval_low", "mirror_quota")).all()


@pytest.mark.parametrize(
    ("stakes", "exponent"), [([7] * 12, 1), ([7], 1), ([5, 4, 3, 3, 2], 0), ([1] * 500, 1)]
)
def test_when_all_quotas_tie_the_interval_says_so(stakes, exponent):
    with pytest.warns(wp.WhalepowerWarning, match="other quotas do as well"):
        best = wp.best_quota(wp.banzhaf(stakes, QUOTAS, exponent=exponent))
    assert figures(best, "best_quota", "interval_low", "tied_quotas") == [0.5, 0.01, 49]


def test_a_dictator_is_not_passed_off_as_balance():
    with pytest.warns(wp.WhalepowerWarning, match="ratio_mean is far from 1"):
        best = wp.best_quota(wp.banzhaf([97, 1, 1, 1], [0.5, 1.0]))
    assert best.ratio_mean.item() == pytest.approx(1 / 0.97 / 4)


def test_sampling_noise_is_not_passed_off_as_imbalance(thirty):
    with pytest.warns(wp.WhalepowerWarning, match="15 of 15 jobs are rough.*more samples"):
        sampled = wp.banzhaf(thirty[0][:5], [0.3, 0.4, 0.5], method="montecarlo", seed=1)
    with pytest.warns(wp.WhalepowerWarning, match="numerical error"):
        best = wp.best_quota(sampled)
    assert best.ratio_variance > 100 * wp.best_quota(thirty[1]).ratio_variance


def test_the_mirror_is_a_rival_when_approval_is_not_a_half():
    rows = [[1, 9, 2], [2, 9, 1], [1, 9, 2], [2, 9, 1], [1, 9, 3]]
    even, sparse = (
        wp.best_quota(variances(rows, [0.3, 0.5, 0.7], approval=approval))
        for approval in (0.5, 0.1)
    )
    assert figures(even, "interval_low", "interval_high") == [0.3, 0.3]
    assert figures(sparse, "interval_high", "ratio_variance", "mirror_variance") == [0.7, 1, 2]


@pytest.mark.parametrize(
    ("labels", "attributes", "high"),
    [
        ({"turnout": 0.5}, {}, 0.7),
        ({"quorum": "4%"}, {}, 0.7),
        ({"approval": ("voter", [0.5, 0.9])}, {}, 0.7),
        ({}, {"rule": "two houses"}, 0.7),
        ({}, {"spec": {"rule": "eu-council"}}, 0.7),
        ({"turnout": 1, "quorum": 0, "abstention": 0.3}, {}, 0.3),
    ],
)
def test_the_mirror_is_a_rival_wherever_yes_and_no_are_not_alike(labels, attributes, high):
    rows = [[1, 9, 2], [2, 9, 1], [1, 9, 2], [2, 9, 1], [1, 9, 3]]
    dataset = variances(rows, [0.3, 0.5, 0.7], **labels).assign_attrs(attributes)
    assert wp.best_quota(dataset).interval_high == high


def test_unfinished_settings_are_blank_and_the_rest_stand(half, gamma, few_voters):
    with pytest.warns(wp.WhalepowerWarning, match="2 settings.*unfinished profiles"):
        best = wp.best_quota(half)
    xr.testing.assert_identical(best.sel(alpha=5), wp.best_quota(gamma.sel(alpha=5)))
    assert best.best_quota.sel(alpha=0.5).isnull().all()
    assert (best.profiles.sel(alpha=0.5) == 0).all()


def test_unfinished_profiles_are_not_taken_for_ones_that_never_swing(gamma):
    whole = gamma.sel(alpha=5, n=9).compute()
    partial = whole.copy(deep=True)
    partial.method[..., 5:, :], partial.ratio_variance[..., 5:, :] = 0, NAN
    with pytest.warns(wp.WhalepowerWarning, match="unfinished profiles"):
        best = wp.best_quota(partial)
    xr.testing.assert_identical(best, wp.best_quota(whole.isel(profile=slice(5))))


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_the_interval_is_that_of_a_plain_bootstrap(statistic):
    generator = np.random.default_rng(2)
    quotas = np.arange(1, 50) / 100
    rows = (1 + 8 * (quotas - 0.3) ** 2) * generator.lognormal(0, 0.3, (400, 49))
    draws = generator.integers(400, size=(1000, 400))
    winners = [quotas[getattr(np, statistic)(rows[draw], axis=0).argmin()] for draw in draws]
    best = wp.best_quota(variances(rows, quotas), statistic=statistic, confidence=0.8)
    # Two runs of a thousand resamples place a tenth of the mass within 0.04 of each other.
    for end, level in (("interval_low", 0.1), ("interval_high", 0.9)):
        low, high = np.quantile(winners, [level - 0.04, level + 0.04], method="nearest")
        assert low <= best[end] <= high
    assert best.interval_low < best.interval_high


@given(
    arrays(float, (3, 7), elements=st.sampled_from([0, 1, 2.5, 7, np.inf])),
    arrays(int, 7, elements=st.integers(0, 4)).filter(np.any),
)
def test_counts_stand_for_repeated_profiles(values, counts):
    repeated = np.repeat(values, counts, axis=1)
    median = bootstrap._weighted_median(values, counts[None], counts.sum())
    mean = bootstrap._weighted_mean(values, counts[None], counts.sum())
    np.testing.assert_allclose([median[0], mean[0]], [np.median(repeated, 1), repeated.mean(1)])


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_reading_a_few_quotas_at_a_time_changes_nothing(statistic, monkeypatch):
    warnings.filterwarnings("ignore", ".*rough")
    stakes = np.random.default_rng(1).gamma(0.3, size=(60, 40))
    results = wp.banzhaf(stakes, np.arange(21) / 20)
    at_once = wp.best_quota(results, statistic=statistic)
    monkeypatch.setattr(quota_scores, "JOBS_AT_ONCE", 4 * 60)
    xr.testing.assert_identical(wp.best_quota(results, statistic=statistic), at_once)


@pytest.mark.parametrize(
    ("rule", "weights"),
    [({"cap": 0.3}, [150, 140, 105, 84, 21]), ({"minimum": 5}, [50, 20, 15, 12])],
)
def test_the_sz_quota_is_of_the_weights_under_a_cap_or_a_minimum(rule, weights):
    result = wp.banzhaf([50, 20, 15, 12, 3], [0.5, 0.6], **rule)
    expected = (1 + np.linalg.norm(weights) / sum(weights)) / 2
    assert wp.best_quota(result).sz_quota.item() == pytest.approx(expected, rel=1e-12)
    assert wp.best_quota(result[["ratio", "share"]]).sz_quota.isnull()


def test_clipping_and_pruning_change_no_resamples_winner():
    generator = np.random.default_rng(3)
    values = (1 + np.arange(30)[:, None] / 100) * generator.lognormal(0, 0.3, (30, 2000))
    low, high = bootstrap.Bootstrap("median", confidence=0.9, resamples=1, seed=0).score_range(
        values
    )
    contending = bootstrap.can_win(low, high)
    clipped = values.clip(low[:, None], high[:, None])[contending]
    assert 1 < contending.sum() < 30
    for draw in generator.integers(2000, size=(50, 2000)):
        whole = np.median(values[:, draw], axis=1)
        np.testing.assert_array_equal(np.median(clipped[:, draw], axis=1), whole[contending])
        assert contending[whole.argmin()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"between": (40, 60)}, "two fractions"),
        ({"between": (0.6, 0.4)}, "the lower first"),
        ({"between": 0.5}, "two fractions"),
        ({"between": (0.11, 0.12)}, "No quota lies between"),
        ({"statistic": "mode"}, '"median" or "mean"'),
        ({"confidence": 95}, "such as 0.95"),
        ({"resamples": 0}, "1 or more"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.best_quota(variances([[1, 2]], [0.1, 0.5]), **options)
