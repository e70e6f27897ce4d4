"""Ballots, vote plans and lists of active voters, on synthetic files."""

import pytest
from exports import ADA, address, key, write, write_ballots, write_block

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, load_stake, load_table, replay

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

PLAN = key("plan")
OTHER_PLAN = key("other plan")
STAKES = [500, 600, 700, 800]


def vote_plan(tallies, payload="private"):
    proposals = [{"index": at, "votes_cast": 2, "tally": tally} for at, tally in enumerate(tallies)]
    return [{"id": PLAN, "payload": payload, "proposals": proposals}]


def decrypted(*results):
    return {"Private": {"state": {"Decrypted": {"result": {"results": results}}}}}


def listed(requests, options):
    return [
        {
            "proposal_title": f"Synthetic {at}",
            "proposal_funds": request,
            "challenge_id": 1,
            "chain_voteplan_id": PLAN,
            "chain_proposal_index": at,
            "chain_vote_options": options,
        }
        for at, request in enumerate(requests)
    ]


@pytest.fixture
def block(tmp_path):
    return write_block(tmp_path / "block0.bin", STAKES)


@pytest.mark.parametrize("together", [True, False])
def test_private_ballots_keep_who_voted_and_no_choice(tmp_path, data, block, together):
    files = [
        write_ballots(tmp_path, PLAN, [(0, 0, "5.1", 0), (2, 0, "5.2", 0), (2, 1, "5.3", 0)]),
        write_ballots(tmp_path, OTHER_PLAN, [(2, 0, "5.4", 0)]),
        block,
    ]
    for paths in [files] if together else files:
        ingest(paths, fund=7, data=data)
    assert set(load_table(data, 7, "ballots")["voter", "lovelace", "plan", "choice"].rows()) == {
        (key(0), 500 * ADA, PLAN, None),
        (key(2), 700 * ADA, PLAN, None),
        (key(2), 700 * ADA, OTHER_PLAN, None),
    }
    assert load_table(data, 7, "active").rows() == [(key(2), 700 * ADA, 3), (key(0), 500 * ADA, 1)]
    assert load_stake(data, 7, voters="active")["voter"].to_list() == [key(2), key(0)]
    assert load_stake(data, 7).height == 4


def test_public_ballots_the_first_counts_and_slot_10_is_after_slot_9(tmp_path, data):
    block = write_block(tmp_path / "b.bin", STAKES, width=2, private=False)
    ballots = [(0, 0, "5.10", 2), (0, 0, "5.9", 1), (1, 0, "5.1", 0), ("stranger", 0, "5.1", 1)]
    with pytest.warns(WhalepowerWarning, match="1 of the 3 casters"):
        ingest([block, write_ballots(tmp_path, PLAN, ballots)], fund=5, data=data)
    assert load_table(data, 5, "ballots")["voter", "choice", "slot"].rows() == [
        (key(1), 0, 1),
        (key(0), 1, 9),
    ]
    aside = load_table(data, 5, "set_aside").filter(file=f"vote_plan_{PLAN}.csv")
    assert sorted(aside["row", "reason"].rows()) == [
        (2, "the voter had already voted on the proposal"),
        (5, "caster is not in the fund's stake"),
    ]


def test_a_caster_is_joined_by_key_whatever_the_kind_of_address(tmp_path, data):
    stake = write(tmp_path / "stake.csv", f"address,ada\n{address(key(0), kind=3)},3000\n")
    ingest([stake, write_ballots(tmp_path, PLAN, [(0, 0, "1.1", 1)])], fund=3, data=data)
    assert load_table(data, 3, "ballots")["lovelace", "choice"].rows() == [(3000 * ADA, 1)]


def test_the_plan_says_whether_ballots_are_public_and_what_a_choice_means(tmp_path, data, block):
    files = [
        block,
        write_ballots(tmp_path, PLAN, [(0, 0, "1.1", 0), (1, 9, "1.1", 0)]),
        write(tmp_path / "plans.json", vote_plan([None], "public")),
        write(tmp_path / "proposals.json", listed([5], {"no": 0, "yes": 1})),
    ]
    ingest(files, fund=7, data=data)
    assert load_table(data, 7, "ballots")["choice", "option"].rows() == [(0, "no")]
    assert "no such proposal in the vote plan" in load_table(data, 7, "set_aside")["reason"]


@pytest.mark.parametrize(("fund", "winner"), [(7, "Synthetic 1"), (13, "Synthetic 0")])
def test_a_replay_from_tallies_alone(tmp_path, data, block, fund, winner):
    encrypted = {"Private": {"state": {"Encrypted": {"encrypted_tally": "AA=="}}}}
    files = [
        block,
        write(tmp_path / "before.json", vote_plan([encrypted] * 2)),
        write(tmp_path / "proposals.json", listed([60, 70], {"yes": 1, "no": 0})),
        write(tmp_path / "challenges.json", [{"id": 1, "title": "Tools", "rewards_total": 100}]),
    ]
    ingest(files, fund=fund, data=data)
    with pytest.raises(InputError, match="2 proposals have no tally"):
        replay(data, fund)
    tallied = vote_plan([decrypted(1100, 1500), decrypted(0, 1300)])
    ingest(write(tmp_path / "after.json", tallied), fund=fund, data=data)
    result = replay(data, fund)
    assert result.proposals.filter("funded")["category", "title"].rows() == [("Tools", winner)]
    against = result.proposals.filter(title="Synthetic 0")["no", "abstain"].row(0)
    assert against == ((1100 * ADA, None) if fund == 7 else (None, 1100 * ADA))


def test_a_table_of_active_voters_with_and_without_the_electorate(tmp_path, data, block):
    rows = "".join(f"{address(key(at))},{STAKES[at] * ADA},{at}\n" for at in (1, 3))
    table = write(tmp_path / "t.csv", "address,voting_power_lovelace,votes_cast\n" + rows)
    ingest(table, fund=7, data=data)
    with pytest.warns(WhalepowerWarning, match="only a list of 2 active voters"):
        assert load_stake(data, 7).height == 2
    ingest(block, fund=7, data=data)
    assert load_stake(data, 7).height == 4
    assert load_stake(data, 7, voters="active").rows() == [(key(3), 800 * ADA), (key(1), 600 * ADA)]


def test_the_audit_tools_list_of_voters(tmp_path, data, block):
    ingest(block, fund=7, data=data)
    with pytest.raises(InputError, match="no active voters"):
        load_stake(data, 7, voters="active")
    voters = write(tmp_path / "inspect.validated_voters_0x.json", [f"0x{key(2)}"])
    ingest(voters, fund=7, data=data)
    assert load_stake(data, 7, voters="active").rows() == [(key(2), 700 * ADA)]


@pytest.mark.parametrize(
    ("ballot", "cut", "cause"),
    [
        ((1, "x", "1.1", 0), 0, "not a number"),
        ((1, 0, "noon", 0), 0, "not epoch.slot"),
        ((1, 0, "1.1", -1), 0, "negative"),
        ((1, 0, "1.1", 0), 12, "cut off"),
    ],
)
def test_a_bad_ballot_is_named(tmp_path, data, block, ballot, cut, cause):
    path = write_ballots(tmp_path, PLAN, [(0, 0, "1.1", 0), ballot])
    write(path, path.read_text()[: -cut or None])
    with pytest.raises(InputError, match=f"row 3: .*{cause}"):
        ingest([block, path], fund=7, data=data)
    assert not data.exists()
