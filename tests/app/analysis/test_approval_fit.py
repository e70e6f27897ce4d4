"""The fit of approval and correlation, on proposals that are simulated from known values."""

import holoviews as hv
import numpy as np
import polars as pl
import pytest
from funds import write_fund

import whalepower as wp

STAKES = np.random.default_rng(0).lognormal(0, 1.5, 600)


def simulate(approval, correlation, proposals):
    generator, total = np.random.default_rng(1), 1 / correlation - 1
    appeal = generator.beta(approval * total, (1 - approval) * total, (proposals, 1))
    return ((generator.random((proposals, len(STAKES))) < appeal) @ STAKES / STAKES.sum()).clip(
        0, 1
    )


@pytest.fixture(scope="module")
def fit():
    return wp.fit_approval(simulate(0.1, 0.05, 4000), STAKES)


def test_the_fit_finds_the_values_that_made_the_votes(fit):
    assert abs(fit.approval - 0.1) < 3 * fit.approval_error < 0.005
    assert abs(fit.correlation - 0.05) < 3 * fit.correlation_error < 0.007


def test_the_standard_errors_are_the_scatter_of_fits():
    fits = [wp.fit_approval(part, STAKES) for part in simulate(0.1, 0.05, 20_000).reshape(100, -1)]
    for name in "approval", "correlation":
        stated = np.mean([getattr(each, f"{name}_error") for each in fits])
        assert stated == pytest.approx(np.std([getattr(each, name) for each in fits]), rel=0.25)


def test_the_fitted_model_matches_the_shares_and_independent_votes_do_not(fit):
    assert fit.distance < 0.03 and fit.independent_distance > 0.15
    plot = fit.plot()
    assert [each.label for each in plot] == ["Independent votes", "Fitted model", "Real proposals"]
    np.testing.assert_allclose(plot.values()[1]["reaching"], fit.shares_reaching.fitted)
    assert "4,000 proposals" in hv.render(plot).title.text


def test_few_proposals_and_too_little_variation_are_warned_of():
    with pytest.warns(wp.WhalepowerWarning, match="5 proposals are too few"):
        wp.fit_approval([0.1, 0.5, 0.2, 0.7, 0.3], STAKES)
    with pytest.warns(wp.WhalepowerWarning, match="vary less than independent votes"):
        steady = wp.fit_approval([0.3, 0.301] * 20, STAKES)
    assert (steady.approval, steady.correlation) == (pytest.approx(0.3005), 0)


@pytest.mark.parametrize(
    ("shares", "stakes", "cause"),
    [
        ([0.2, 1.5], STAKES, r"Yes share 1.5 is outside \[0, 1\]"),
        ([-0.1, 0.2], STAKES, "Yes share -0.1 is outside"),
        ([0.2, None], STAKES, "Yes share is NaN"),
        ([], STAKES, "Yes shares are empty"),
        ([0.2], STAKES, "two proposals or more"),
        ([0, 0], STAKES, "every Yes share is 0"),
        ([0, 1, 1], STAKES, "correlation of 1 or more"),
        ([0.2, 0.3], [5, 0], "one voter holds all"),
        ([0.2, 0.3], [[1, 2], [3, 4]], "one vector of stakes"),
        ([0.2, 0.3], None, "either yes_shares and stakes, or data and fund"),
    ],
)
def test_bad_input_names_its_cause(shares, stakes, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.fit_approval(shares, stakes)


def simulate_ballots(approval, correlation, abstention, proposals, seed=1):
    """Ballots of 40 voters. Half of those who take no side say Abstain, and half stay away."""
    generator, total = np.random.default_rng(seed), 1 / correlation - 1
    appeal = generator.beta(approval * total, (1 - approval) * total, (proposals, 1))
    side, presence = generator.random((2, proposals, 40))
    choice = np.where(presence < abstention, 2, side >= appeal)
    proposal, voter = np.nonzero(presence >= abstention / 2)
    names = pl.Series(["yes", "no", "abstain"]).gather(choice[proposal, voter])
    columns = {"proposal": proposal, "voter": voter, "choice": names}
    return pl.DataFrame(columns | {"weight": (1000 * STAKES[voter]).astype(int)})


def test_ballots_give_the_values_that_made_them():
    ballots = simulate_ballots(0.7, 0.2, 0.6, 3000)
    fit = wp.fit_approval(ballots=ballots)
    for name, truth in ("approval", 0.7), ("correlation", 0.2), ("abstention", 0.6):
        assert abs(getattr(fit, name) - truth) < 3 * getattr(fit, f"{name}_error") < 0.03
    assert fit.distance < 0.03 < 0.06 < fit.independent_distance
    with_idle_half = wp.fit_approval(ballots=ballots, stakes=np.tile(1000 * STAKES[:40], 2))
    assert with_idle_half.abstention == pytest.approx((1 + fit.abstention) / 2, abs=1e-3)


def test_the_standard_errors_of_ballots_are_the_scatter_of_fits():
    parts = (simulate_ballots(0.7, 0.2, 0.9, 200, seed) for seed in range(80))
    fits = [wp.fit_approval(ballots=part) for part in parts]
    for name in "approval", "correlation", "abstention":
        stated = np.mean([getattr(each, f"{name}_error") for each in fits])
        assert stated == pytest.approx(np.std([getattr(each, name) for each in fits]), rel=0.25)


def test_ballots_that_cannot_be_fitted():
    ballots = simulate_ballots(0.5, 0.2, 0, 5)
    with pytest.raises(wp.InputError, match="two voters or more said Yes or No"):
        wp.fit_approval(ballots=ballots.filter(voter=0))
    with pytest.raises(wp.InputError, match="every Yes share of the ballots is 1"):
        wp.fit_approval(ballots=ballots.with_columns(choice=pl.lit("yes")))
    with pytest.raises(wp.InputError, match="or ballots"):
        wp.fit_approval([0.1, 0.2], STAKES, ballots=ballots)


def test_a_fund_is_fitted_from_its_results(tmp_path):
    data = write_fund(tmp_path, 7)
    stakes = wp.load_stake(data, 7)["lovelace"]
    fit = wp.fit_approval(data=data, fund=7)
    by_hand = wp.fit_approval(wp.replay(data, 7).proposals["yes"] / stakes.sum(), stakes)
    assert (fit.approval, fit.correlation) == pytest.approx((by_hand.approval, by_hand.correlation))
    write_fund(tmp_path, 6, results=False)
    with pytest.raises(wp.InputError, match=r"Fund 6 .* lacks the tallies"):
        wp.fit_approval(data=data, fund=6)


def test_the_real_fund_7(shared, tmp_path):
    files = (
        shared / "catalyst/stake/fund7_block0.bin",
        shared / "catalyst/results/fund7_results.xlsx",
    )
    wp.ingest(files, fund=7, data=tmp_path)
    fit = wp.fit_approval(data=tmp_path, fund=7)
    assert (fit.proposals, round(fit.approval, 4), round(fit.correlation, 4)) == (935, 0.0156, 0.01)
