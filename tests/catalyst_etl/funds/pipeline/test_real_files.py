"""Catalyst's own files, against the figures that are published for them."""

import json
import re

import pytest
from exports import ADA

from whalepower.catalyst_etl import ingest, load_stake, load_table, read_stake, replay
from whalepower.catalyst_etl.funds.rules.published import published

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning"),
]


@pytest.fixture
def real(shared):
    def find(name):
        if not (path := shared / "catalyst" / name).exists():
            pytest.skip(f"{name} is not among the real files")
        return path

    return find


@pytest.mark.parametrize(
    ("name", "voters", "ada"),
    [
        ("stake/fund2_block0.bin", 1_725, 566_058_204),
        ("stake/fund2_genesis.yaml", 1_725, 566_058_204),
        ("stake/fund3_block0.bin", 16_988, 3_195_885_471),
        ("stake/fund4_block0.bin", 22_839, 2_297_429_666),
        ("stake/fund5_block0.bin", 32_633, 3_181_582_846),
        ("stake/fund6_block0.bin", 44_587, 3_580_813_483),
        ("stake/fund7_block0.bin", 52_354, 3_691_922_823),
        ("votes/fund14_active_voters_partial.csv", 2_568, 1_018_331_391),
        ("formats/vitup_block0.bin", 1, 1_000_000),
        ("formats/vitup_genesis.yaml", 1, 1_000_000),
        ("formats/voting_tools_mock_out.json", 1, 13_972_784),
    ],
)
def test_stake(real, name, voters, ada):
    stake = read_stake(real(name))
    assert (stake.height, stake["lovelace"].sum() // ADA) == (voters, ada)


@pytest.mark.parametrize(
    ("fund", "proposals", "funded", "by_leftovers"),
    [
        (3, 150, 22, 0),
        (4, 277, 53, 3),
        (5, 266, 74, 1),
        (6, 708, 166, 6),
        (7, 935, 288, 3),
        (8, 1_134, 371, 8),
        (9, 1_166, 223, 3),
        (10, 1_459 + 4, 186 + 1, 5),
        (11, 920, 289, 11),
        (12, 1_203, 241, 17),
        (13, 1_639, 194, 5),
        (14, 1_282, 122, 9),
    ],
)
def test_every_official_status(real, data, fund, proposals, funded, by_leftovers):
    assert ingest(real(f"results/fund{fund}_results.xlsx"), fund=fund, data=data).notes == []
    result = replay(data, fund)
    assert result.summary() == {
        "fund": fund,
        "proposals": proposals,
        "funded": funded + by_leftovers,
        "funded_by_leftovers": by_leftovers,
        "compared": proposals,
        "mismatches": 0,
    }
    assert (result.proposals["passes"] == result.proposals["official_passes"]).all()


def test_the_testnet_snapshot(real, data):
    path = real("formats/snapshot_tool_preprod_slot80000000.json")
    ingest(path, fund=13, data=data, minimum=0)
    records = json.loads(path.read_text())
    expected = sum(record["voting_power"] for record in records if not record["voting_purpose"])
    assert load_stake(data, 13)["lovelace"].sum() == expected


def test_the_dry_run_joins_plans_proposals_and_challenges(real, data):
    files = [
        real(f"formats/dryrun_{name}.json") for name in ("voteplans", "proposals", "challenges")
    ]
    ingest(files, fund=8, data=data)
    tallies = load_table(data, 8, "tallies")
    assert tallies.height == len(json.loads(files[1].read_text()))
    assert tallies["title", "budget", "votes_cast"].null_count().row(0) == (0, 0, 0)


def test_the_published_files_are_those_of_the_sources(real):
    rows = re.findall(
        r"(?m)^\| (\S+) \| (\w{64}) \| (\S+) \| (\w+) \| (.+?) \|", real("SOURCES.md").read_text()
    )
    listed = {(f.name, f.sha256, f.repository, f.commit, f.path) for f in published()}
    assert listed <= set(rows)
    # The sources may have more samples of formats, but no further file of a real fund.
    assert [name for name, *_ in set(rows) - listed if not name.startswith("formats/")] == []
