"""The verdicts at the top of the paper's page follow the results. All figures are made up."""

from types import SimpleNamespace

import pytest
import xarray as xr

from whalepower.pages.paper import findings
from whalepower.pages.paper.experiments import BANZHAF, FITTED, SHAPLEY_SHUBIK
from whalepower.pages.paper.models import FundGames
from whalepower.pages.wording import percent_range, rough_percent


def misplaced(*shares):
    """At the quota 0.07, under coin tosses, Shapley-Shubik and the fitted model."""
    coords = {"model": [BANZHAF, SHAPLEY_SHUBIK, FITTED], "quota": [0.07]}
    return xr.DataArray([[share] for share in shares], coords)


def fund(number, *shares, voters="all", results=True):
    described = SimpleNamespace(fund_name=f"Fund {number}", voters=voters, results=results)
    return FundGames(described, xr.Dataset({"misplaced": misplaced(*shares)}), None)


@pytest.mark.parametrize(
    ("share", "text"), [(0.476, "48%"), (0.00014, "0.014%"), (0.1, "10%"), (1, "100%"), (0, "0%")]
)
def test_a_percentage_has_two_digits(share, text):
    assert rough_percent(share) == percent_range([share, share * 1.0001]) == text


def test_the_paper_is_borne_out_only_where_the_results_agree():
    worse, better = (xr.DataArray([low, 0.1], {"quota": [0.07, 0.5]}) for low in (0.2, 0.05))
    assert findings.on_low_quota(worse).startswith("As the paper says")
    assert findings.on_low_quota(better).startswith("A low quota does not")
    assert "and so do" in findings.on_best_quota(0.5)
    assert findings.on_best_quota(0.62).endswith("at 38% and 62%.")
    assert "is 14% if any level" in findings.on_models(misplaced(0.25, 0.14, 0.27))


def test_funds_are_compared_under_their_fit_and_a_list_of_active_voters_is_left_out():
    active = fund(14, 0.9, 0.9, 0.9, voters="active")
    funds = [fund(2, 0.3, 0.2, 0, results=None), fund(4, 0.4, 0, 0.02), fund(7, 0.5, 0, 0.04)]
    text = findings.on_funds([*funds, active])
    assert text.startswith("In Fund 4 and Fund 7, the imbalance comes mostly")
    assert "40–50% of the power if voters toss coins, and 2–4% if votes are fitted" in text
    assert findings.on_funds(funds[:1]).startswith("In Fund 2, a quota of 7% misplaces 30%")
    assert findings.on_funds([active]) is None
