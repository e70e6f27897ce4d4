"""``fetch --snapshot``, against a synthetic hub."""

import polars as pl
import pytest
from mock_snapshot import SPACE

import whalepower as wp
from whalepower.catalyst_etl.tables.download_folder import open_download

pytestmark = pytest.mark.filterwarnings("error::whalepower.WhalepowerWarning")
BALLOTS = [("ash", 1, 50.25), ("birch", 2, 30), ("cedar", 3, 1e-7)]


def fetch(hub, folder):
    wp.fetch(folder, snapshot=SPACE, base_url=hub.url)
    return open_download(folder)


def table(download, *columns):
    return pl.read_parquet(download.ballots).select(columns).rows()


def crowd(size, second, weight=lambda number: 1):
    return [(f"voter {n}", 1 + n % 2, weight(n), second(n)) for n in range(size)]


def test_ballots_keep_their_digits_and_are_counted_by_their_own_rule(hub, folder):
    hub.add(BALLOTS, quorum=80.25)
    hub.add(BALLOTS, quorum=81)
    hub.add(BALLOTS, type="single-choice", choices=["Nay", "Yay!", "Abstain"])
    hub.add(BALLOTS, quorum=29, quorumType="rejection", title="007 \ud83d\x1b")
    download = fetch(hub, folder)
    assert (download.source, download.title, download.notes) == ("snapshot", "Synthetic DAO", [])
    assert table(download, "weight")[:3] == [("50.25",), ("30",), ("0.0000001",)]
    result = wp.decisive(wp.read_ballots(download.ballots))
    assert result.proposals["passed"].to_list() == [True, False, False, False]
    assert pl.read_parquet(download.proposals)["title"][3] == "007 ? "


def test_what_does_not_count_is_kept_and_noted(hub, folder):
    counted = hub.add([*BALLOTS, ("elm", 9, 5)], privacy="shutter")
    hub.add(BALLOTS, state="active", scores_state="pending")
    hub.add(BALLOTS, scores_state="pending")
    hub.add([("ash", [2, 1, 3], 5)], type="ranked-choice")
    hub.add(BALLOTS, type="single-choice", choices=["Yes", "Yes, but later", "No"])
    hub.add([("ash", "0xsealed", 5)], privacy="shutter")
    hub.add([])
    download = fetch(hub, folder)
    assert table(download, "proposal") == [(counted["id"],)] * 3
    others = pl.read_parquet(download.ballots.with_name("other_ballots.parquet"))
    assert others.height == 12
    assert "[2, 1, 3]" in others["choice"]
    assert [note.removeprefix("The count leaves out ")[:45] for note in download.notes] == [
        "2 proposals with 6 ballots, because voting is",
        "2 proposals with 4 ballots, because the choic",
        "1 proposal with 1 ballot, because the choices",
        "1 proposal with 0 ballots, because nobody cas",
        "1 ballot, because the choice is none of the p",
    ]


@pytest.mark.parametrize(
    ("ballots", "page_rows"),
    [
        (crowd(1000, lambda n: 5), 1000),
        (crowd(2500, lambda n: min(n, 700) + (n > 2200)), 1000),
        (crowd(6000, lambda n: 5), 1000),
        (crowd(7100, lambda n: 5 + (n > 7000), lambda n: n % 50), 1000),
        (crowd(100, lambda n: n // 30), 7),
    ],
    ids=["1,000 in a second", "1,500 among others", "6,000", "7,000 by weight", "small pages"],
)
def test_no_ballot_is_lost_or_doubled(hub, folder, ballots, page_rows):
    hub.add(ballots)
    hub.page_rows = page_rows
    assert sorted(table(fetch(hub, folder), "voter")) == sorted((each[0],) for each in ballots)


def test_ballots_that_no_query_can_reach_fail_the_fetch(hub, folder):
    hub.add(crowd(6001, lambda n: 5))
    with pytest.raises(wp.InputError, match="only 6,000 of the 6,001 ballots"):
        fetch(hub, folder)
    with pytest.raises(wp.InputError, match=f"not finished.*fetch --snapshot {SPACE}"):
        open_download(folder)


@pytest.mark.parametrize("fault", [429, 504, "empty", "error", "cut"])
def test_one_fault_at_any_request_changes_nothing(hub, tmp_path, fault):
    hub.add(crowd(7, lambda n: n // 2))
    hub.add(BALLOTS)
    hub.page_rows = 4
    expected = fetch(hub, tmp_path / "sound").ballots.read_bytes()
    for number in range(len(hub.requests)):
        hub.faults = {len(hub.requests) + number: fault}
        download = fetch(hub, tmp_path / str(number))
        assert (download.ballots.read_bytes(), download.notes) == (expected, [])


def test_small_proposals_share_their_requests(hub, folder):
    for _ in range(250):
        hub.add(BALLOTS[:1])
    assert table(fetch(hub, folder), "proposal") == [(each["id"],) for each in hub.proposals]
    assert len(hub.requests) == 6


def test_a_later_fetch_asks_only_for_what_changed(hub, folder):
    hub.add(BALLOTS)
    was_open = hub.add(BALLOTS, state="active", scores_state="pending")
    first = fetch(hub, folder)
    hub.cast(was_open, [("ash", 2, 60)])
    was_open |= {"state": "closed", "scores_state": "final"}
    new = hub.add(BALLOTS)
    hub.requests.clear()
    second = fetch(hub, folder)
    asked = [each.body["variables"] for each in hub.requests if "votes(" in each.body["query"]]
    assert [each["where"] for each in asked] == [{"proposal_in": [was_open["id"], new["id"]]}]
    assert table(second, "voter", "choice", "weight")[5] == ("ash", "no", "60")
    assert not first.ballots.parent.exists()
    assert fetch(hub, folder) == second


@pytest.mark.parametrize(
    ("tally", "message", "proposals"),
    [
        ({"votes": 4, "scores": [60, 30, 0]}, "leaves out 1 proposal.*fewer ballots", 2),
        ({"scores": [60, 30, 0]}, "leaves out 1 proposal.*do not add up", 2),
        ({"votes": 4}, "fewer ballots.*although their weights add up", 3),
        ({"scores": None}, "no scores against which", 3),
    ],
)
def test_one_odd_proposal_is_named_and_spoils_no_other(hub, folder, tally, message, proposals):
    odd = hub.add(BALLOTS, **tally)
    hub.add(BALLOTS)
    hub.add(BALLOTS)
    with pytest.warns(wp.WhalepowerWarning, match=f"{message}.*{odd['id']}"):
        download = fetch(hub, folder)
    assert len(set(table(download, "proposal"))) == proposals
    assert odd["id"] in download.notes[0]


def test_a_hub_that_withholds_ballots_fails_the_fetch_until_it_is_mended(hub, folder):
    hub.add(BALLOTS)
    withheld = hub.votes.pop(0)
    with pytest.raises(wp.InputError, match="fewer ballots than it counts"):
        fetch(hub, folder)
    hub.votes.append(withheld)
    assert len(table(fetch(hub, folder), "voter")) == 3
