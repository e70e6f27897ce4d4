"""Ballots in other layouts than one clean row each, and what each must add up to. All synthetic."""

import datetime as dt
import json

import openpyxl
import pytest
from exports import write
from hypothesis import given
from hypothesis import strategies as st
from samples import SYNTHETIC, path_of

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HEADER = "proposal,voter,choice,weight"
SNAPSHOT = {"choices": {1: "yes", 2: "no", 3: "abstain"}}
ROLL_CALL = {"choices": {1: "yes", 6: "no", 9: "abstain"}}
HOLDERS = {"holders": {"ash": 50, "birch": 30}}
COSMOS = {
    "holders": SYNTHETIC / "services/cosmos_holders.csv",
    "choices": {"VOTE_OPTION_NO_WITH_VETO": "no"},
}


def tallies(path, **options):
    """Yes, No and Abstain of each proposal."""
    ballots = wp.read_ballots(path, quiet=True, **options)
    return wp.decisive(ballots, rule=0.5).proposals["yes", "no", "abstain"].rows()


def changed_vote(header, later, earlier):
    """Ash's later No stands above their Yes, so the order of the rows gives the wrong tally."""
    return (
        f"{HEADER},{header}\n1,ash,No,50,{later}\n1,birch,Yes,30,{later}\n1,ash,Yes,50,{earlier}\n"
    )


ROWS_TIED = (
    f"{HEADER},date\n1,ash,No,50,2024-03-20\n1,ash,Yes,50,2024-03-20\n1,birch,Yes,30,2024-03-%s\n"
)
FAILS = [(30, 50, 0)]
READ = [
    # Rows that are no ballots
    ("ballots/event_after_ballot.csv", {"skip_blank": True}, [(40, 55, 0)]),
    (f"{HEADER}\n1,ash,No,50\n1,birch,Yes,30\n1,ash,n/a,50\n", {"skip_blank": True}, FAILS),
    (f"{HEADER},time\n1,ash,No,50,1\n1,birch,Yes,30,2\n1,ash,No,,3\n", {"skip_blank": True}, FAILS),
    (f"{HEADER}\n1,ash,No,50\n1,birch,Yes,30\n1,ash,No,50\n", {}, FAILS),
    ("voter,for,against\nash,,50\nbirch,30,\nTotal,30,\n", {}, FAILS),
    (f"{HEADER}\n1,ash,No,50\n1,birch,Yes,30\n1,Total,Yes,30\n1,Total,No,50\n", {}, FAILS),
    (f"{HEADER}\n1,Total,No,50\n1,birch,Yes,30\n", {}, FAILS),
    # Headers
    ("voter,choice,votes,voter.delegatedVotes\nash,No,50,1\nbirch,Yes,30,9\n", {}, FAILS),
    (
        f"congress,{HEADER}\n9,1,ash,No,50\n9,1,birch,Yes,30\n10,1,ash,Yes,5\n",
        {},
        [*FAILS, (5, 0, 0)],
    ),
    (
        {
            "voter": {"0": "a", "1": "b"},
            "choice": {"0": "No", "1": "Yes"},
            "vp": {"0": 50, "1": 30},
        },
        {},
        FAILS,
    ),
    ("ballots/header_that_is_a_choice.csv", {"skip_blank": True}, [(40, 55, 0)]),
    ("voter,Agree,vp\nash,false,50\nbirch,true,30\n", {"choice_column": "agree"}, FAILS),
    ("voter,Agree,vp\nash,false,50\nbirch,true,30\n", {"choice_column": 2}, FAILS),
    ("ballots/weight_header.csv", {}, [(5000, 10, 0)]),
    ("Proposal,Holder name,Vote (Y/N),Stake in ADA\n1,ash,N,50\n1,birch,Y,30\n", {}, FAILS),
    ("voter,choice,Weight (%),balance\nash,No,62.5,50\nbirch,Yes,37.5,30\n", {}, FAILS),
    ("ballots/action_col.csv", {"proposal_column": "id"}, [(50, 30, 0), (0, 40, 0)]),
    # Times
    ("ballots/date_time.csv", {}, FAILS),
    ("ballots/date_time.csv", {"time_column": "time"}, FAILS),
    ("ballots/time_header.csv", {}, FAILS),
    *(
        (changed_vote(header, "2024-03-20 10:00", "2024-03-14 10:00"), {}, FAILS)
        for header in ("Submitted at", "updated_at", "block_date", "Zeitpunkt")
    ),
    (changed_vote("submittedAt", 1700000009, 1700000001), {}, FAILS),
    (changed_vote("time,day", "9:00 AM,20/03/2024", "6:00 PM,04/03/2024"), {}, FAILS),
    (changed_vote("date,time", "2024-03-20,10:00", "2024-03-20,9:59"), {}, FAILS),
    (changed_vote("created,updated", "2024-01-01,2024-03-01", "2024-01-01,2024-02-01"), {}, FAILS),
    (changed_vote("block,tx_index,log_index", "5,2,0", "5,1,7"), {}, FAILS),
    (changed_vote("proposal_created,epoch,slot", "9,5,8", "9,5,7"), {}, FAILS),
    (changed_vote("time", "2024/10/27 2:10 AM GMT+1", "2024/10/27 2:40 AM GMT+2"), {}, FAILS),
    (changed_vote("date", "01/02/25", "30/12/24"), {}, FAILS),
    (changed_vote("created,updated", "1,5", "1,"), {}, FAILS),
    (f"{HEADER},term\n1,ash,No,50,1\n1,birch,Yes,30,2\n", {}, FAILS),
    (changed_vote("time", 1709370300, 1709280300000), {}, FAILS),
    (changed_vote("block,lock_end", "9,2024-01-01", "8,2025-01-01"), {}, FAILS),
    (changed_vote("time", "18:00", "09:00"), {"time_column": "time"}, FAILS),
    (ROWS_TIED % 19, {"duplicates": "last"}, FAILS),
    (ROWS_TIED % 21, {"duplicates": "last"}, [(80, 0, 0)]),
    (
        "services/koios_vote_list.json",
        {"holders": SYNTHETIC / "services/koios_drep_info.json"},
        [(170_000_000_007, 340_000_000_014, 0)],
    ),
    # Ids
    (
        "ballots/roll_call_no_weights.csv",
        ROLL_CALL | {"one_vote_each": True},
        [(2, 1, 0), (0, 2, 1)],
    ),
    (
        "ballots/roll_call_no_weights.csv",
        ROLL_CALL | {"holders": SYNTHETIC / "ballots/roll_call_members.csv"},
        [(2, 1, 0), (0, 2, 1)],
    ),
    (f"{HEADER}\n7.0,ash,No,50\n7,birch,Yes,30\n", {}, FAILS),
    (f"{HEADER}\nP1,Ash,No,1\np1,BIRCH,Yes,1\n", HOLDERS, FAILS),
    (f"{HEADER}\n1,NA,No,50\n1,ZA,Yes,30\n", {}, FAILS),
    (f"{HEADER},body\n1,ash,No,50,DRep\n1,birch,Yes,30,DREP.\n", {}, FAILS),
    # Keyed by voter and proposal
    ({"ash__7": "No", "birch__7": "Yes"}, HOLDERS, FAILS),
    ({"epoch": 5, "votes": {"7:ash": "No", "7:birch": "Yes"}}, HOLDERS, FAILS),
    ({"7": {"ash": "No", "birch": "Yes"}, "8": {"ash": "Yes"}}, HOLDERS, [*FAILS, (50, 0, 0)]),
    ({"ash": {"7": "No", "8": "Yes"}, "birch": {"7": "Yes"}}, HOLDERS, [*FAILS, (50, 0, 0)]),
    ({"ash": "No", "birch": "Yes"}, HOLDERS, FAILS),
    (
        {"a|prop1": {"vote": "No", "vp": 5}, "b|prop2": {"vote": "Yes", "vp": 3}},
        {},
        [(0, 5, 0), (3, 0, 0)],
    ),
    ({"x|a": "No", "x|b": "Yes"}, {"one_vote_each": True, "voter_column": 2}, [(1, 1, 0)]),
    (
        {
            "7": {"title": "x", "votes": {"ash": "No", "birch": "Yes"}},
            "8": {"votes": {"ash": "Yes"}},
        },
        HOLDERS,
        [*FAILS, (50, 0, 0)],
    ),
    ({"1": {"0xa": {"choice": "No", "vp": 50}, "0xb": {"choice": "Yes", "vp": 30}}}, {}, FAILS),
    # A column for each choice
    ("No,voter,For,Against\n1,ash,☐,☑\n2,birch,☑,☐\n", HOLDERS, FAILS),
    ("ballots/one_column_per_choice.csv", SNAPSHOT, [(50, 30, 20)]),
    ("voter,Yes,No,Abstain,stake\nash,,x,,50\nbirch,x,,,30\n", {}, FAILS),
    ("voter,for,against\nash,FALSE,TRUE\nbirch,TRUE,FALSE\n", HOLDERS, FAILS),
    ("voter,votes_for,votes_against\nash,0,50\nbirch,30,0\nTotal,30,50\n", {}, FAILS),
    (
        [
            {"voter": "a", "choice": {"2": 9, "1": 0}, "vp": 5},
            {"voter": "b", "choice": [1], "vp": 3},
        ],
        SNAPSHOT,
        [(3, 5, 0)],
    ),
    ("services/cosmos_votes_v1.json", COSMOS, [(23, 77, 0)]),
    ("services/cosmos_votes_v1beta1.json", COSMOS, [(23, 77, 0)]),
    # Quotes
    ("services/snapshot_report_unpaired_quote.csv", SNAPSHOT, [(63.5, 79, 0)]),
    ("services/snapshot_report_inner_quotes.csv", SNAPSHOT, [(61.5, 70, 0)]),
    (
        f'{HEADER},reason\n1,ash,No,50,"See:\nred, green, blue, 1,000,000, all"\n1,birch,Yes,30,\n',
        {},
        FAILS,
    ),
]


@pytest.mark.parametrize(
    ("content", "options", "expected"), READ, ids=lambda value: str(value)[:50]
)
def test_the_right_tallies(tmp_path, content, options, expected):
    assert tallies(path_of(content, tmp_path), **options) == expected


def test_a_date_and_a_time_of_day_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "date", "time"])
    for choice, day, hour in ("No", 20, 9), ("Yes", 20, 8), ("Yes", 14, 18):
        book.active.append([1, "ash", choice, 50, dt.date(2024, 3, day), dt.time(hour)])
    book.save(tmp_path / "votes.xlsx")
    assert tallies(tmp_path / "votes.xlsx") == [(0, 50, 0)]


def test_ballots_keyed_by_voter_and_proposal():
    path, holders = (
        SYNTHETIC / f"ballots/ballots_keyed_by_pair{end}" for end in (".json", "_holders.csv")
    )
    expected = [
        (key.split("__")[1], key.split("__")[0], choice.lower(), int(key.split("__")[0][3:]) + 1)
        for key, choice in json.loads(path.read_text()).items()
    ]
    assert len(expected) == 1200
    assert wp.read_ballots(path, holders=holders).rows() == expected


def test_koios_in_either_order(tmp_path):
    listed = json.loads((SYNTHETIC / "services/koios_vote_list.json").read_text())
    for rows in listed, listed[::-1], listed[:2]:
        ballots = wp.read_ballots(write(tmp_path / "votes", rows), one_vote_each=True)
        assert ballots.filter(voter=listed[0]["voter_id"])["choice"].item() == "no"


@given(st.lists(st.text(' ,;"a1', max_size=8), min_size=1, max_size=5))
def test_no_reason_in_snapshots_report_changes_the_ballots(tmp_path_factory, reasons):
    lines = [f'0x{at},1,{at + 1},17,b,"{reason}"' for at, reason in enumerate(reasons)]
    text = "\n".join(["address,choice,voting_power,timestamp,author_ipfs_hash,reason", *lines])
    path = write(tmp_path_factory.getbasetemp() / "report.csv", text)
    weights = wp.read_ballots(path, quiet=True, **SNAPSHOT)["weight"]
    assert weights.to_list() == list(range(1, len(reasons) + 1))


VOTE = {"voter": "a", "choice": "yes", "vp": 1}
ASKED = [
    (f"{HEADER}\n1,ash,No,50\n1,ash,Yes,50\n", {}, "no time says.*--duplicates last.*or first"),
    (f"{HEADER}\n1,ash,No,50\n1,ash,No,20\n", {}, "no time says"),
    (ROWS_TIED % 19, {}, "no time says"),
    (changed_vote("time", "09:00", "18:00"), {}, "no time says"),
    (changed_vote("date,log_index", "2024-01-01,1", "2024-01-01,2"), {}, "no time says"),
    (changed_vote("created,updated", "1,5", "3,3"), {}, "two columns disagree.*--time-column"),
    (f"{HEADER},time\n1,ash,No,50,1\n1,ash,Yes,,3\n", {"skip_blank": True}, "changes their vote"),
    (f"{HEADER},time\n7.1E+76,ash,No,5,1\n7.1E+76,ash,Yes,5,3\n", {}, "have lost digits"),
    (changed_vote("year", 2024, 2023), {}, "differ in 'year'.*--where year="),
    (changed_vote("member_no", 1, 3), {}, "differ in 'member_no'.*--voter-column"),
    (changed_vote("date", "25-01-02", "24-12-30"), {}, "depends on how 'date' is read"),
    (changed_vote("date", "02.03", "28.02"), {}, "cannot be read"),
    (changed_vote("date", "2 Jan", "30 Dec"), {}, "cannot be read"),
    (changed_vote("created,updated", "1,5", "2,"), {}, "two columns disagree"),
    (changed_vote("session", 9, 10), {}, "differ in 'session'"),
    (changed_vote("response_time", 3, 9), {}, "no time says"),
    ("Antrag,voter,choice,vp\n7,a,Yes,5\n7,b,No,3\n8,c,No,4\n", {}, "--proposal-column Antrag"),
    ("voter,shares,for,against\na,100,30,0\nb,50,0,50\n", {}, "--weight-column shares"),
    (f"{HEADER},quorum\n1,ash,yes,5,reached\n", {}, "taken for the quorum"),
    (f'{HEADER}\n1,ash,"yes=0.7,no=0.2",5\n', {}, "parts add up to 1"),
    ("voter,vote,balance,conviction\na,aye,30,1\n", {}, "a conviction multiplies"),
    ({"7": {"ash": "No"}, "8": {"ash": "Later"}}, HOLDERS, "'Later' is not known"),
    ("ballots/action_col.csv", {}, "--proposal-column id"),
    ("id,voter,choice,vp\n7,a,Yes,5\n7,b,No,3\n8,c,No,4\n", {}, "--proposal-column id"),
    ("poll,topic,voter,choice,vp\nx,7,a,Yes,5\nx,7,b,No,3\nx,8,c,No,4\n", {}, "column topic"),
    ("voter,choice,votes,Stake (ADA)\na,Yes,3,5000\n", {}, "any of 'votes', 'Stake"),
    ("ballots/roll_call_no_weights.csv", ROLL_CALL, "--one-vote-each"),
    (f"{HEADER}\n1,unknown,No,5\n1,unknown,No,5\n", {}, "has no voter"),
    (f"{HEADER}\n1,ash,No,{'9' * 101}\n", {}, "row 2: more than 100 digits"),
    ({"x|a": "No", "x|b": "Yes"}, {"one_vote_each": True}, "--voter-column 1"),
    ("voter,yes,no\nash,20,30\n", {}, "split among them"),
    ("voter,yes,no\nash,1,0\nbirch,0,1\n", {}, "have no weight"),
    ("address,choice.1,choice.2,vp\na,1,,5\nb,2,,3\n", SNAPSHOT, "ranks several choices"),
    (
        f'{HEADER},reason\n1,ash,No,50,"no\n1,birch,Yes,30,\n1,elm,No,5,"x"\n',
        {},
        "row 2: a quote opens",
    ),
    (f'{HEADER},reason\n1,ash,No,50,"no\n1,birch,Yes,30,ok"\n', {}, "row 2: a quote opens"),
    ('voter,note,choice\nash,"no,No\nbirch,5" disk,Yes\n', HOLDERS, "row 2: a quote opens"),
    ({"data": {"votes": [VOTE | {"voter": str(at)} for at in range(1000)]}}, {}, "exactly 1,000"),
    ({"votes": {"nodes": [VOTE], "pageInfo": {"hasNextPage": True}}}, {}, "a next page"),
]


@pytest.mark.parametrize(("content", "options", "cause"), ASKED, ids=lambda value: str(value)[:50])
def test_what_could_give_a_wrong_tally_is_asked_about(tmp_path, content, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        tallies(path_of(content, tmp_path), **options)


@pytest.mark.parametrize(
    ("content", "passed"),
    [
        ("ballots/quota_percent.csv", [True, True]),
        ("Our quotas\nProposal ID;Quota (%)\n1.0;50,5\n2.0;75\n", [False, True]),
        ("id,title,threshold\n1,One,1/2\n2,Two,76 %\n", [True, False]),
        (",nr,quota\n1,2,80%\n2,1,50%\n", [True, False]),
        ("1,51%\n2,0.75\n", [False, True]),
        ({"1": "50%", "2": "80%"}, [True, False]),
    ],
)
def test_quotas_by_proposal(tmp_path, content, passed):
    ballots = wp.read_ballots(SYNTHETIC / "ballots/tie.csv")
    found = wp.decisive(ballots, path_of(content, tmp_path)).proposals
    assert found["passed"].to_list() == passed


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("proposal,quorum %\n1,0.04\n2,0.04\n", "shares or percentages"),
        ("proposal,quorum\n1,0.04\n2,0.04\n", "write 4%"),
        ("proposal,quorum\n1,n/a\n2,4%\n", "no quorum for the proposal '1'"),
        ("proposal,quota\n1,5\n2,5\n", "not one table of each proposal's quorum"),
    ],
)
def test_quorums_that_are_asked_about(tmp_path, content, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.decisive(
            wp.read_ballots(SYNTHETIC / "ballots/tie.csv"), quorum=path_of(content, tmp_path)
        )


def test_the_command_prints_its_rule_first(cli_in_process):
    done = cli_in_process("ballots", SYNTHETIC / "ballots/tie.csv")
    rule, counts, *_ = done.stdout.splitlines()
    assert rule == "A proposal passes when there is more Yes than No."
    assert counts.startswith("Proposals: 2, of which 1 passed.")
