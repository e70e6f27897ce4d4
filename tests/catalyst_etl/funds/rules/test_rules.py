"""Fund rules, and a user's file that extends them."""

import pytest
from exports import ADA, address, key, registration, write

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import load_stake, read_stake, refresh
from whalepower.catalyst_etl.funds.rules.rulebook import FundingTest, Rulebook

SNAPSHOT = [registration(at, ada * ADA + 1, at) for at, ada in enumerate([20, 30, 600, 9000])]


@pytest.mark.parametrize(
    ("fund", "yes", "no", "passes"),
    [
        (5, 115, 100, True),
        (5, 114, 100, False),
        (9, 115, 100, False),
        (9, 600, 400, True),
        (10, 600, 400, False),
        (10, 1150, 850, False),
        (10, 1151, 850, True),
        (12, 1000, 0, False),
        (12, 1001, 9000, True),
    ],
)
def test_thresholds_at_their_ties(fund, yes, no, passes):
    conditions = map(FundingTest.parse, Rulebook.load().of(fund).threshold)
    assert all(condition.holds(yes, no, 100_000) for condition in conditions) == passes


def test_a_new_fund_takes_the_latest_rules_until_it_has_its_own(tmp_path, data):
    exports = write(tmp_path / "exports" / "fund15" / "snapshot.json", SNAPSHOT).parent.parent
    with pytest.warns(WhalepowerWarning, match="Fund 15 is unknown.*those of Fund 14"):
        refresh(exports, data=data)
    assert load_stake(data, 15).height == 3
    assert Rulebook.load().of(15).registered is None

    rules = f'[fund.15]\nminimum = 500\nwhole_ada = true\noperator_keys = ["{address(key(3))}"]\n'
    write(exports / "rules.toml", rules)
    assert refresh(exports, data=data).accounts[15].notes == []
    assert load_stake(data, 15).rows() == [(key(2), 600 * ADA)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[fund.15]\nminimun = 5", "minimun: no such rule"),
        ("[fund.15]\ncap = 2", "cap"),
        ('[fund.15]\nthreshold = ["yes > 1%"]', "write a measure"),
        ("[fund.next]", "must name a number"),
        ("minimum = 5", "out of place"),
        ("format_version = 2", "upgrade whalepower"),
        ("[fund.15", "not valid TOML"),
    ],
)
def test_a_bad_rules_file(tmp_path, text, cause):
    snapshot = write(tmp_path / "s.json", SNAPSHOT)
    with pytest.raises(InputError, match=f"rules.toml.*{cause}"):
        read_stake(snapshot, fund=15, rules=write(tmp_path / "rules.toml", text))
