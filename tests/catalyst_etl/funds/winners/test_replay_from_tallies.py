"""Replays from vote plans, proposals and challenges, with no results sheet."""

import pytest
from exports import (
    ADA,
    address,
    key,
    results_sheets,
    write,
    write_ballots,
    write_block,
    write_workbook,
)

from whalepower import InputError, WhalepowerWarning, decisive, fit_approval, read_ballots
from whalepower.catalyst_etl import ingest, replay

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning"),
]


def exports(folder, budgets, proposals, *, groups=1, listed_groups=1, same_ids=True):
    """``proposals`` are (category, request, Yes, No). Each group casts a part of the votes."""

    def chain_id(at, group):
        return key(at if same_ids else (at, group))

    def tally(stakes, group):
        parts = [stake // groups + (group == 0) * (stake % groups) for stake in stakes]
        return {"Public": {"result": {"results": parts}}}

    plans = [
        {
            "id": key(f"plan {group}"),
            "payload": "public",
            "proposals": [
                {"index": at, "proposal_id": chain_id(at, group), "votes_cast": 1}
                | {"tally": tally(votes, group)}
                for at, (_, _, *votes) in enumerate(proposals)
            ],
        }
        for group in range(groups)
    ]
    listed = [
        {
            "proposal_id": at,
            "proposal_title": f"Synthetic {at}",
            "proposal_funds": request,
            "challenge_id": list(budgets).index(category),
            "chain_voteplan_id": key(f"plan {group}"),
            "chain_proposal_index": at,
            "chain_vote_options": {"yes": 0, "no": 1},
        }
        for group in range(groups)[-listed_groups:]
        for at, (category, request, *_) in enumerate(proposals)
    ]
    challenges = [
        {"id": at, "title": title, "rewards_total": budget}
        for at, (title, budget) in enumerate(budgets.items())
    ]
    files = {"plans": plans, "proposals": listed, "challenges": challenges}
    return [write(folder / f"{name}.json", content) for name, content in files.items()]


MILLION = 10**6
BUDGETS = {"Tools": 100, "Use Cases: Product": 100, "Fund 12 challenge setting": 1000}
PROPOSALS = [
    ("Tools", 70, 90 * MILLION + 1, 0),
    ("Tools", 50, 80 * MILLION, 0),
    ("Tools", 45, 60 * MILLION, 0),
    ("Use Cases: Product", 60, 99 * MILLION, 0),
    ("Use Cases: Product", 55, 95 * MILLION, 0),
]


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"groups": 2},
        {"groups": 2, "listed_groups": 2},
        {"groups": 2, "listed_groups": 2, "same_ids": False},
    ],
)
def test_the_leftovers_round_is_worked_out_and_groups_are_added_up(tmp_path, data, layout):
    ingest(exports(tmp_path, BUDGETS, PROPOSALS, **layout), fund=11, data=data)
    with pytest.warns(WhalepowerWarning, match="open to all unfunded proposals but those of 'Use"):
        rows = replay(data, 11).proposals
    # The pot is 30 + 40, and the best loser is of a category that Fund 11 excluded.
    statuses = ["funded", "funded by leftovers", "over budget", "funded", "over budget"]
    assert rows["status"].to_list() == statuses
    assert rows["yes"].to_list() == [yes * ADA for _, _, yes, _ in PROPOSALS]
    assert rows["votes_cast"].to_list() == [layout.get("groups", 1)] * 5
    assert rows["margin"][2] == 20 * MILLION * ADA + 1


def test_the_ballots_of_two_groups_are_on_one_proposal(tmp_path, data):
    files = exports(tmp_path, BUDGETS, PROPOSALS, groups=2)
    files.append(write_block(tmp_path / "block0.bin", [500, 600], private=False))
    files += [write_ballots(tmp_path, key(f"plan {at}"), [(at, 3, "1.1", at)]) for at in (0, 1)]
    ingest(files, fund=7, data=data)
    counted = decisive(read_ballots(data)).proposals
    assert counted["yes", "no"].rows() == [(500 * ADA, 600 * ADA)]


def test_votes_that_cannot_be_tied_to_a_proposal_are_told_of(tmp_path, data):
    files = exports(tmp_path, BUDGETS, PROPOSALS, groups=2, same_ids=False)
    with pytest.warns(WhalepowerWarning, match="5 places in its vote plans belong to no listed"):
        ingest(files, fund=11, data=data)


def test_a_rules_file_changes_the_leftovers_round(tmp_path, data):
    ingest(exports(tmp_path, BUDGETS, PROPOSALS), fund=11, data=data)
    for rule, winners in ("leftovers_excluded = []", [0, 3, 4]), ("leftovers = false", [0, 3]):
        rules = write(tmp_path / "rules.toml", f"[fund.11]\n{rule}\n")
        assert replay(data, 11, rules=rules).proposals["funded"].arg_true().to_list() == winners


def test_results_without_their_leftovers_sheet_say_so(tmp_path, data):
    sheets = {name: rows for name, rows in results_sheets().items() if "leftovers" not in name}
    ingest(write_workbook(tmp_path / "results.xlsx", sheets), fund=13, data=data)
    with pytest.warns(WhalepowerWarning, match="leftovers round was not replayed"):
        assert replay(data, 13).summary()["mismatches"] == 0


@pytest.mark.parametrize("fund", [4, 6, 7, 8, 11])
def test_real_votes_as_json_give_the_official_winners(tmp_path, shared, fund):
    ingest(shared / f"catalyst/results/fund{fund}_results.xlsx", fund=fund, data=tmp_path / "a")
    official = replay(tmp_path / "a", fund)
    rows = official.proposals["category", "requested", "yes", "no"].fill_null(0).rows()
    proposals = [(name, request, yes // ADA, no // ADA) for name, request, yes, no in rows]
    budgets = dict(official.categories["category", "budget"].rows())
    ingest(exports(tmp_path, budgets, proposals), fund=fund, data=tmp_path / "b")
    assert replay(tmp_path / "b", fund).proposals["status"].equals(official.proposals["status"])


FUND_15 = '[fund.15]\nexponent = "1/3"\nthreshold = ["yes/active > 0.02"]\n'


@pytest.fixture
def fund_15(tmp_path):
    """The active voters weigh 100 + 380 + 20 = 500, so a proposal needs more than 10."""
    stakes = [100**3, 380**3, 20**3, 400**3]
    active = write(tmp_path / "active.json", [address(key(at)) for at in range(3)])
    proposals = [("Tools", 1, 11, 0), ("Tools", 1, 10, 0)]
    tallies = exports(tmp_path, {"Tools": 10}, proposals)
    return [write_block(tmp_path / "block0.bin", stakes), active, *tallies]


def test_a_cube_root_and_a_share_of_active_stake(tmp_path, data, fund_15, cli_in_process):
    ingest(fund_15, fund=15, data=data, rules=write(tmp_path / "rules.toml", FUND_15))
    result = replay(data, 15)
    assert result.proposals["status"].to_list() == ["funded", "below threshold"]
    assert result.categories["quota_of_active", "quota_of_registered"].row(0) == (
        11 / 500,
        11 / 900,
    )
    assert "Yes ADA" not in cli_in_process("replay", "--fund", 15, "--data", data).stdout
    with pytest.raises(InputError, match="cannot be compared with stake"):
        fit_approval(data=data, fund=15)


def test_an_exponent_is_not_applied_to_tallies_of_another(tmp_path, data, fund_15):
    rules = write(tmp_path / "rules.toml", FUND_15)
    ingest(fund_15, fund=15, data=data)
    with pytest.raises(InputError, match="ingest them with these rules"):
        replay(data, 15, rules=rules)
    linear = exports(tmp_path, {"Tools": 10}, [("Tools", 1, 100**3, 0)])
    ingest(linear, fund=15, data=data, rules=rules)
    with pytest.raises(InputError, match="more Yes than all voters weigh"):
        replay(data, 15)


def test_active_stake_must_be_known(tmp_path, data):
    ingest(exports(tmp_path, BUDGETS, PROPOSALS), fund=11, data=data)
    text = '[fund.11]\nthreshold = ["yes/active >= 0.09"]\n'
    with pytest.raises(InputError, match=r"needs the active stake.*set `active`"):
        replay(data, 11, rules=write(tmp_path / "a.toml", text))
    rules = write(tmp_path / "b.toml", text + "active = 1_000_000_000\n")
    assert replay(data, 11, rules=rules).proposals["passes"].sum() == 3
