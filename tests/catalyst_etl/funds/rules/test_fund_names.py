"""The fund that the name of a file or a folder points to."""

import pytest

from whalepower.catalyst_etl.funds.rules.fund_names import fund_in_name


@pytest.mark.parametrize(
    ("name", "fund"),
    [
        ("fund7_block0.bin", 7),
        ("Fund 07", 7),
        ("f14_results.xlsx", 14),
        ("CatalystFund15.json", 15),
        ("fund-07-fund8-challenge-setting.csv", 7),
        ("Fund8 challenge setting.csv", None),
        ("vote_plan_f7.csv", None),
        ("refund7.csv", None),
    ],
)
def test_the_fund_in_a_name(name, fund):
    assert fund_in_name(name) == fund
