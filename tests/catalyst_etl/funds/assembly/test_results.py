"""Results workbooks and their CSV exports, on synthetic files in each fund's layout."""

import json

import pytest
from exports import (
    ADA,
    REGISTERED,
    official_winners,
    results_sheets,
    write,
    write_sheet_as_csv,
    write_workbook,
)

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, load_stake, load_table, replay

pytestmark = [
    pytest.mark.lengthy,
    pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning"),
]

LEFTOVERS = "Sponsored by leftovers"
TEMPLATE = [results_sheets(13)["Outreach"][0], *[[None] * 5 + [1] + ["#REF!"] * 3] * 3]


@pytest.fixture
def replayed(tmp_path, data):
    def run(sheets, fund=13, hidden=()):
        ingest(write_workbook(tmp_path / "r.xlsx", sheets, hidden), fund=fund, data=data)
        return replay(data, fund)

    return run


def winners(result):
    return set(result.proposals.filter("funded")["title"])


def assert_official(result, sheets, proposals=75):
    assert winners(result) == official_winners(sheets)
    counts = result.summary()
    assert counts["proposals"] == counts["compared"] == proposals
    assert counts["mismatches"] == 0


def change(rows, header, value, at=None):
    """Set one row's cell under a header, or every row's."""
    for row in rows[1:] if at is None else [rows[at]]:
        row[rows[0].index(header)] = value


@pytest.mark.parametrize("fund", [3, 4, 5, 6, 9, 10, 12, 13])
def test_each_layout_replays_its_own_rule(replayed, fund):
    sheets = results_sheets(fund, seed=fund)
    result = replayed(sheets, fund)
    assert_official(result, sheets)
    assert (result.proposals["passes"] == result.proposals["official_passes"]).all()
    assert result.categories["budget"].to_list() == [600_000, 250_000, 900_000]
    assert result.categories["category"][0] == "Tools: Open Source & Developer Ecosystem"


def test_fund_5_counts_stake_and_not_unique_voters_and_repeats_titles(replayed):
    sheets = results_sheets(5, seed=4)
    expected = sum(row.count("FUNDED") for rows in sheets.values() for row in rows)
    for name in sheets.keys() - {"Validation"}:
        change(sheets[name], "Proposal", "The same title")
        sheets[name] = [row[::-1] for row in sheets[name]]
    counts = replayed(sheets, 5).summary()
    assert (counts["funded"], counts["mismatches"]) == (expected, 0)
    assert counts["funded_by_leftovers"] > 0


def test_fund_9_has_a_pot_that_is_not_the_sum_of_the_remainders(replayed):
    sheets = results_sheets(9, seed=4, pot=140_000)
    sheets["Validation"][-1][-1] = 999_999
    with pytest.warns(WhalepowerWarning, match="starts from 140,000"):
        result = replayed(sheets, 9)
    assert_official(result, sheets)
    assert result.summary()["funded_by_leftovers"] > 0


@pytest.mark.parametrize("name", ["Withdrawn", "Withdrawals", "Removed by the proposer"])
def test_withdrawn_proposals_whatever_their_sheet_is_called(replayed, data, name):
    sheets = results_sheets(12, size=8)
    sheets[name] = sheets.pop("Withdrawn")
    assert_official(replayed(sheets, 12), sheets, proposals=24)
    assert f"{name}: Gone" in load_table(data, 12, "set_aside")["item"]


def test_the_leftovers_sheet_is_known_by_its_content_and_titles_may_differ(replayed):
    sheets = results_sheets(12, seed=4)
    expected = official_winners(sheets)
    sheets["Second round"] = sheets.pop(LEFTOVERS)
    change(sheets["Second round"], "Proposal", "Edited")
    result = replayed(sheets, 12)
    assert (winners(result), result.summary()["mismatches"]) == (expected, 0)
    assert result.summary()["funded_by_leftovers"] > 0


def test_a_hidden_template_titles_blank_rows_totals_and_another_order(replayed):
    sheets = results_sheets(13)
    header, *rows = sheets["Outreach"]
    shouted = [f" {name.upper()} " for name in header]
    messy = [["Fund 13 results"], [], shouted, [], *rows[::-1], ["Total", None, 10**9]]
    book = {"Template": TEMPLATE} | dict(reversed(sheets.items())) | {"Outreach": messy}
    assert_official(replayed(book, hidden=["Template"]), sheets)


def test_statuses_are_compared_with_and_never_copied(replayed):
    sheets = results_sheets(13, seed=4)
    expected = official_winners(sheets)
    for name in sheets.keys() - {"Validation", "Withdrawn"}:
        change(sheets[name], "Status", "NOT FUNDED")
    with pytest.warns(WhalepowerWarning, match=f"{len(expected)} statuses differ"):
        result = replayed(sheets)
    assert winners(result) == expected
    assert result.summary()["mismatches"] == len(expected)


def test_a_changed_vote_changes_the_winners(replayed):
    sheets = results_sheets(13)
    change(sheets["Outreach"], "Yes", REGISTERED // 100, at=1)
    top = replayed(sheets).proposals.filter(title=sheets["Outreach"][1][0]).row(0, named=True)
    assert (top["status"], top["official_funded"], top["mismatch"]) == (
        "below threshold",
        True,
        True,
    )
    assert top["margin"] > 0


def test_a_single_winner(replayed):
    header = ["Proposal", "Approve", "Abstain", "Requested Ada", "Status", "Fund depletion"]
    rows = [["One", 6e8, 5e7, 40, "APPROVED", 60], ["Two", 2e8, 5e7, 40, "NOT APPROVED", 60]]
    sheets = results_sheets(10) | {"Operations": [header, *rows]}
    result = replayed(sheets, 10)
    assert winners(result) == official_winners(sheets) | {"One"}
    assert result.proposals.filter(title="Two")["margin"].item() == 4 * 10**8 * ADA + 1


def test_effective_quotas_and_margins_by_hand(replayed):
    header = ["Proposal", "Yes", "Abstain", "Requested Ada"]
    rows = [["a", 900, 0, 60], ["b", 700, 0, 50], ["c", 300, 100, 40], ["d", 100, 0, 200]]
    figures = [["Fund size:"], ["Only", 100], ["Total registered stake", 10_000]]
    result = replayed({"Only": [header, *rows], "Validation": figures})
    assert result.proposals["status", "margin"].rows() == [
        ("funded", 200 * ADA + 1),
        ("over budget", 200 * ADA + 1),
        ("funded", 200 * ADA),
        ("below threshold", None),
    ]
    assert result.categories["quota_of_registered", "quota_of_cast"].row(0) == (0.03, 0.75)
    assert result.summary()["compared"] == 0


@pytest.mark.parametrize(("fund", "sign"), [(7, "$"), (13, "₳")])
def test_csv_exports_ingested_one_by_one(tmp_path, data, fund, sign):
    sheets = results_sheets(fund, seed=4)
    for name, rows in ({"Template": TEMPLATE} | sheets).items():
        path = tmp_path / f"Fund{fund} Voting Results.xlsx - {name}.csv"
        ingest(write_sheet_as_csv(path, rows, sign), fund=fund, data=data)
    result = replay(data, fund)
    assert_official(result, sheets)
    assert result.registered_lovelace == REGISTERED * ADA


def test_a_csv_beside_its_workbook_counts_once_and_must_agree(tmp_path, data):
    sheets = results_sheets(13)
    book = write_workbook(tmp_path / "r.xlsx", sheets)
    copy = write_sheet_as_csv(tmp_path / "fund-13-outreach.csv", sheets["Outreach"])
    ingest([copy, book], fund=13, data=data)
    assert_official(replay(data, 13), sheets)
    change(sheets["Outreach"], "Yes", 5, at=9)
    with pytest.raises(InputError, match="different results for one category"):
        ingest(write_sheet_as_csv(copy, sheets["Outreach"]), fund=13, data=data)


@pytest.mark.parametrize(
    ("header", "value", "cause"),
    [
        ("Yes", -5, "negative"),
        ("Yes", "many", "not a number"),
        ("Requested Ada", "NaN", "NaN"),
        ("Votes cast", 1.5, "not a whole number"),
    ],
)
def test_a_bad_cell_is_named(replayed, data, header, value, cause):
    sheets = {"Outreach": results_sheets(13, size=4)["Outreach"]}
    change(sheets["Outreach"], header, value, at=2)
    with pytest.raises(InputError, match=f"sheet 'Outreach', row 3: .*{cause}"):
        replayed(sheets)
    assert not data.exists()


def test_a_cut_off_csv(tmp_path, data):
    path = write_sheet_as_csv(tmp_path / "o.csv", results_sheets(13)["Outreach"])
    text = path.read_text("utf-8")
    with pytest.raises(InputError, match="cut off"):
        ingest(write(path, text[: text.rindex(',"NO')]), fund=13, data=data)


def test_a_replay_names_what_it_lacks(replayed):
    rows = [["Proposal", "Yes", "Requested Ada"], ["a", 900, 60]]
    with pytest.raises(InputError, match="no budget for 'Only'"):
        replayed({"Only": rows, "Validation": [["Fund size:"]]})
    book = {"Only": rows, "Validation": [["Fund size (Only)", 100]]}
    with pytest.raises(InputError, match="needs the registered stake"):
        replayed(book, 15)
    with pytest.raises(InputError, match="no No votes"):
        replayed(book, 7)


def test_stake_and_voters_that_do_not_fit_the_results_are_told_of(tmp_path, data, replayed):
    replayed(results_sheets(13, size=3))
    table = write(tmp_path / "t.csv", "voter,ada,votes cast\na,500,3\nb,700,0\n")
    with pytest.warns(WhalepowerWarning, match="1,200 ADA, but 4,000,000,000 were registered"):
        ingest(table, fund=13, data=data)
    with pytest.warns(WhalepowerWarning, match="partial list"):
        assert load_stake(data, 13, voters="active").rows() == [("a", 500 * ADA)]
    assert replay(data, 13).categories["quota_of_active"].count() == 0


def test_the_command_and_other_rules(cli_in_process, tmp_path, data, replayed):
    sheets = results_sheets(13, seed=4)
    replayed(sheets)
    document = json.loads(cli_in_process("replay", "--fund", 13, "--data", data, "--json").stdout)
    counts = [document[name] for name in ("proposals", "funded", "mismatches")]
    assert counts == [75, len(official_winners(sheets)), 0]
    assert len(document["margins"]) == 75

    rules = write(tmp_path / "rules.toml", '[fund.13]\nthreshold = ["yes/registered > 0.5"]\n')
    text = cli_in_process("replay", "--fund", 13, "--data", data, "--rules", rules, "--all").stdout
    assert f"75 proposals, 0 funded (0 by leftovers), {counts[1]} mismatches" in text
    assert "(Yes above 50% of registered stake)" in text
