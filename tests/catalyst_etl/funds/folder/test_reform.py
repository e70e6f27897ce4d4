"""A cap and a minimum change weight and never stake. All stakes are synthetic."""

import shutil
from pathlib import Path

import pytest
from exports import ADA, key, registration, write, write_ballots

from whalepower import InputError
from whalepower.catalyst_etl import (
    fund_info,
    ingest,
    load_stake,
    load_table,
    lowered_stakes,
    read_periods,
    read_stake,
)
from whalepower.catalyst_etl.funds.folder.loading import load_weights

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

# Release 0.2.0 wrote this folder from the same files as the fixture `capped` does.
VERSION_2 = Path(__file__).with_name("synthetic_version_2")
RULES = f'[fund.15]\ncap = {1 / 3}\nwhole_ada = true\nballots = "public"\n'
LOVELACE = [900_000_123, 300_700_000, 100_500_000, 60_000_001, 10_900_000]
# The last voter is under the fund's minimum. The level is 100.5 + 60.000001 ADA, rounded down.
STAKES = [ada * ADA for ada in (900, 300, 100, 60)]
WEIGHTS = [ada * ADA for ada in (160, 160, 100, 60)]


@pytest.fixture
def snapshot(tmp_path):
    records = [registration(at, lovelace, at) for at, lovelace in enumerate(LOVELACE)]
    return write(tmp_path / "snapshot.json", records)


@pytest.fixture
def rules(tmp_path):
    return write(tmp_path / "rules.toml", RULES)


@pytest.fixture(params=["new", "version 2", "version 2, written to"])
def capped(request, tmp_path, data, snapshot, rules):
    ballots = write_ballots(tmp_path, "a", [(0, 0, "1.1", 1), (2, 0, "1.2", 0)])
    if request.param == "new":
        ingest([snapshot, ballots], fund=15, data=data, rules=rules)
    else:
        shutil.copytree(VERSION_2, data)
    if request.param == "version 2, written to":
        ingest(ballots, fund=15, data=data)
    return data


def test_a_capped_fund_gives_real_stake_and_its_cap_as_a_rule(capped):
    electorate = read_periods(capped).only
    assert electorate.names == [key(at) for at in range(4)]
    assert electorate.stakes.tolist() == load_stake(capped, 15)["lovelace"].to_list() == STAKES
    assert electorate.reform == fund_info(capped, 15).reform == {"cap": 1 / 3}
    assert electorate.readings[0].set_aside["item"].to_list() == [key(4)]
    assert electorate.readings[0].notes == fund_info(capped, 15).notes == []
    assert load_stake(capped, 15, voters="active")["lovelace"].to_list() == STAKES[::2]
    assert read_periods(capped, lowest=0).only.stakes.tolist() == [*STAKES, 10 * ADA]


def test_tallies_count_the_capped_weights(capped):
    assert load_weights(capped, 15).tolist() == WEIGHTS
    assert lowered_stakes(capped, fund=15, voters="active").tolist() == WEIGHTS[::2]
    assert load_table(capped, 15, "ballots")["lovelace"].to_list() == WEIGHTS[::2]
    assert fund_info(capped, 15).registered_lovelace == sum(WEIGHTS)


def test_the_export_itself_gives_the_same(snapshot, rules):
    assert read_stake(snapshot, fund=15, rules=rules)["lovelace"].to_list() == STAKES
    electorate = read_periods(snapshot, fund=15, rules=rules, lowest=0).only
    assert (electorate.stakes.tolist(), electorate.reform) == ([*STAKES, 10 * ADA], {"cap": 1 / 3})


def test_ingest_records_a_minimum_and_a_cap(tmp_path, data, cli_in_process):
    table = write(tmp_path / "h.csv", "voter,ada\na,1\nb,2\nc,3\nd,100\n")
    done = cli_in_process("ingest", table, "--fund=13", "--data", data, "--minimum=2", "--cap=40%")
    assert "4 voters with 106 ADA" in done.stdout
    electorate = read_periods(data).only
    assert electorate.stakes.tolist() == [100 * ADA, 3 * ADA, 2 * ADA, ADA]
    assert electorate.reform == {"cap": 0.4, "minimum": 2 * ADA}
    assert load_weights(data, 13).tolist() == [3_333_333, 3 * ADA, 2 * ADA]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"cap": 2}, "0.02"),
        ({"cap": 0.1}, "at least 10 voters"),
        ({"minimum": float("nan")}, "minimum must be"),
        ({"minimum": 5000}, "every stake is under the minimum"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(data, snapshot, rule, cause):
    with pytest.raises(InputError, match=cause):
        ingest(snapshot, fund=13, data=data, **rule)
    assert not data.exists()


def test_the_lowered_stakes_of_a_file(tmp_path, snapshot):
    table = write(tmp_path / "w.csv", "1\n2\n3\n100\n")
    assert lowered_stakes(table, minimum=2, cap=0.4).tolist() == [2, 3, 10 / 3]
    table = write(tmp_path / "w.csv", "lovelace\n1999999\n2000000\n")
    assert lowered_stakes(table, minimum=2).tolist() == [2 * ADA]
    lowered = lowered_stakes(snapshot, fund=13, minimum=100, cap=0.5)
    assert lowered.tolist() == [401_200_000, 300_700_000, 100_500_000]
