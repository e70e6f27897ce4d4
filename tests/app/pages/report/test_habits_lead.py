"""The voters' own habits in a report. All ballots are synthetic."""

import polars as pl
import pytest
from habits import write_dao

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")
FILES = "holders.csv", "--ballots", "votes.csv", "--rule", "snapshot"


def test_they_lead_where_they_forecast_best(report, tmp_path):
    ballots, stakes = write_dao(tmp_path, voters=10)
    page, fit = report(*FILES), wp.fit_voters(ballots, stakes, rule="snapshot")
    assert fit.forecasts_best
    assert f"{fit.forecast['times_stake'][2]:.2f} times as well as stake did" in page.text
    assert "Holder Stake Expected next Own habits Fitted model Shapley-Shubik" in page.text
    found = wp.power(stakes, "snapshot", fit)
    shares = (
        each[0].item() / each.sum().item() for each in (found.share, found.exercised, found.power)
    )
    assert (
        "1. voter000 {:.3g}% {:.3g}% {:.3g}%".format(*(100 * each for each in shares)) in page.text
    )
    assert "Type a stake" in page.text
    assert "treats all voters alike" not in page.text


def test_they_are_left_out_where_they_do_not(report, tmp_path):
    """The largest holder comes back just when the forecast begins."""
    ballots, _ = write_dao(tmp_path, proposals=20, voters=6)
    whale = pl.DataFrame(
        {"proposal": [1, *range(11, 21)], "voter": "whale", "choice": "yes", "weight": 10**6}
    )
    pl.concat([ballots, whale], how="vertical_relaxed").write_csv(tmp_path / "votes.csv")
    page = report(*FILES[1:])
    assert "So their habits are not used here." in page.text
    assert "Own habits" not in page.text


def test_ballots_with_no_order_still_give_a_page_that_says_why(report, tmp_path):
    ballots, _ = write_dao(tmp_path, proposals=20, voters=6)
    ballots.with_columns(ballots["proposal"].hash()).write_csv(tmp_path / "votes.csv")
    assert "not fitted, since the ballots have no order in time" in report(*FILES).text


def test_a_saved_fit_leads_a_report_on_holders_alone(report, tmp_path):
    wp.fit_voters(write_dao(tmp_path, voters=8)[0]).save(tmp_path / "habits.json")
    page = report("holders.csv", "--quota", "50%", "--model", "habits.json")
    assert "Chosen model. Each voter turns out, abstains and says Yes as they did" in page.text
