"""Ballots under their own system's rule, and replayed under a reform."""

import json

import polars as pl
import pytest
from exports import write
from samples import SYNTHETIC

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

SERVICES = SYNTHETIC / "services"
GOVERNOR = "--choice", "0=no", "--choice", "1=yes", "--choice", "2=abstain"
# Synthetic: ash wins the first alone, and the second has little turnout.
VOTES = "proposal,voter,choice,weight\n1,ash,yes,60\n1,birch,no,25\n1,cedar,no,15\n2,cedar,yes,15\n"


@pytest.fixture
def counted(cli_in_process):
    def document(*arguments):
        done = cli_in_process("ballots", *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return document


def passed(document):
    return [row["proposal"] for row in document["by_proposal"] if row["passed"]]


def test_snapshots_export_is_counted_by_the_rule_that_it_states(counted, tmp_path):
    votes, proposals = SERVICES / "snapshot_votes.json", SERVICES / "snapshot_proposals.json"
    records = json.loads(votes.read_text())["data"]["votes"]
    about = {each["proposal"]["id"]: each["proposal"] for each in records}
    bare = [
        each | {"proposal": {key: each["proposal"][key] for key in ("id", "choices")}}
        for each in records
    ]
    inside = [
        own
        | {
            "votes": [
                {key: each[key] for key in ("voter", "choice", "vp")}
                for each in records
                if each["proposal"] == own
            ]
        }
        for own in about.values()
    ]
    bare, inside = write(tmp_path / "bare.json", bare), write(tmp_path / "inside.json", inside)
    wp.read_ballots(votes).write_csv(tmp_path / "saved.csv")
    ways = [votes], [votes, "--rule", "snapshot"], [inside], [tmp_path / "saved.csv"]
    for arguments in *ways, [bare, "--rule", proposals], [bare, "--quorum", proposals]:
        found = counted(*arguments)
        assert (passed(found), found["flipped"]) == (["turnout", "rejection"], [])
    assert wp.decisive(wp.read_ballots(votes).filter(pl.col("proposal") != "tie")).passed == 2
    lower = counted(votes, "--quorum", 20)
    assert (lower["passed_before"], lower["flipped"]) == (2, ["rejection", "under"])


def test_a_governors_abstentions_count_towards_its_quorum(counted):
    events = SERVICES / "governor_events.csv", "--quorum", "100e18"
    assert (
        passed(counted(*events, *GOVERNOR))
        == passed(counted(*events, "--rule", "governor"))
        == ["1"]
    )
    assert passed(counted(*events, "--rule", "compound")) == []
    assert "with no quorum given" in counted(events[0], *GOVERNOR)["rule"]
    plain = SYNTHETIC / "ballots/abstain_counts_to_quorum.csv", "--quorum", 50
    assert [counted(*plain, *rule)["passed"] for rule in ([], ["--rule", "governor"])] == [0, 1]


@pytest.mark.parametrize("version", ["v1", "v1beta1"])
def test_cosmos_has_a_veto(counted, version):
    found = counted(
        SERVICES / f"cosmos_votes_{version}.json", "--holders", SERVICES / "cosmos_holders.csv"
    )
    assert [found["by_proposal"][0][name] for name in ("yes", "no", "veto")] == ["23", "70", "7"]
    assert found["rule"].startswith("Under the rule cosmos")


@pytest.mark.parametrize("form", ["json", "parquet", "json in csv", "typed", "raw"])
def test_a_split_ballot_is_counted_in_its_parts(counted, tmp_path, form):
    def ballot(voter, **parts):
        whole = (lambda part: str(int(part * 10) * 10**17)) if form == "raw" else "{:.18f}".format
        options = [
            {"option": f"VOTE_OPTION_{name.upper()}", "weight": whole(part)}
            for name, part in parts.items()
        ]
        typed = ",".join(f"{name}={part}" for name, part in parts.items())
        cell = {"json in csv": json.dumps(options), "typed": typed}.get(form, options)
        return {"proposal_id": "7", "voter": voter, "options": cell}

    votes = [ballot("ash", yes=0.5, no_with_veto=0.5), ballot("birch", yes=1)]
    path = write(tmp_path / "votes", {"votes": votes})
    if form not in ("json", "raw"):
        getattr(pl.DataFrame(votes), "write_parquet" if form == "parquet" else "write_csv")(path)
    holders = write(tmp_path / "holders.csv", "address,stake\nash,71\nbirch,20\ncedar,9\n")
    found = counted(path, "--holders", holders)
    (row,) = found["by_proposal"]
    assert [row[name] for name in ("yes", "veto", "absent", "binds")] == [
        "55.5",
        "35.5",
        "9",
        "veto",
    ]
    assert (found["passed"], found["ballots"], found["decisive_ballots"]) == (0, 2, 1)
    assert found["by_voter"][0]["share"] == pytest.approx(0.71)


def test_koios_is_counted_by_the_type_of_each_action(counted):
    found = counted(
        SERVICES / "koios_vote_list.json", "--holders", SERVICES / "koios_drep_info.json"
    )
    assert found["rule"].startswith("Under the rule cardano-treasury-withdrawal")
    assert found["by_proposal"][0]["absent"] == str(80000000007 + 20000000007)
    assert (
        "committee: the file has no ballots of theirs, so they are taken to agree"
        in found["assumptions"]
    )


def test_a_replay_says_what_flipped_and_why_and_who_became_decisive(
    cli_in_process, counted, tmp_path
):
    path = write(tmp_path / "votes.csv", VOTES)
    found = counted(path, "--cap", "40%")
    assert (found["passed_before"], found["passed"], found["flipped"]) == (2, 1, ["1"])
    assert found["changes"][0]["why"] == "quota: 40% against 50%; before, 60% against 50%"
    assert found["newly_decisive"] == [{"voter": name, "ballots": 1} for name in ("birch", "cedar")]
    text = cli_in_process("ballots", path, "--cap", "40%").stdout
    assert text.startswith("With a cap of 40%, a proposal passes when there is more Yes than No.\n")
    assert "Then 2 pass" in text and "the ballots are held fixed" in text
    owners = write(tmp_path / "owners.csv", "wallet,owner\nbirch,fund\ncedar,fund\n")
    assert counted(path, "--exponent", 0.5)["flipped"] == ["1"]
    assert counted(path, "--exponent", 0.5, "--owners", owners)["flipped"] == []


def test_a_level_of_stake_is_in_whole_coins_where_the_unit_is_known(counted, tmp_path):
    path = write(tmp_path / "votes.csv", VOTES.replace("0\n", "0e18\n").replace("5\n", "5e18\n"))
    assert counted(path, "--unit", "wei", "--saturation", 30)["flipped"] == ["1"]


def test_several_values_make_a_table_and_a_plot(cli_in_process, counted, tmp_path):
    path, page = write(tmp_path / "votes.csv", VOTES), tmp_path / "quorums.html"
    flags = "--rule", "snapshot", "--quorum", 10, "--quorum", "20%", "--quorum", 101, "--plot", page
    rows = counted(path, *flags)["compared"]
    assert [(row["quorum"], row["passed"], row["flipped"]) for row in rows] == [
        ("today", 2, []),
        ("10", 2, []),
        ("20%", 1, ["2"]),
        ("101", 0, ["1", "2"]),
    ]
    assert "The ballots are held fixed" in page.read_text()
    points = wp.plot.replays(pl.DataFrame(rows)).traverse(lambda each: each, "Scatter")
    assert [each["proposals"].tolist() for each in points] == [[2, 1, 0], [0, 1, 2]]
    lines = [line.split() for line in cli_in_process("ballots", path, *flags).stdout.splitlines()]
    assert ["20%", "1", "0", "1", "1", "1"] in lines


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cap 0.4 --cap 0.5 --quorum 1 --quorum 2", "Vary one at a time"),
        ("--plot page.html", "Give a reform too"),
        ("--cap 0.4 --plot votes.csv", "would replace the input"),
        ("--rule snapshoot", "Did you mean snapshot"),
        ("--rule cosmos", "--holders FILE"),
    ],
)
def test_bad_flags_get_one_message(cli_in_process, tmp_path, flags, cause):
    write(tmp_path / "votes.csv", VOTES)
    done = cli_in_process("ballots", "votes.csv", *flags.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert cause in done.stderr


def test_compound(shared, counted):
    path = shared / "governance/compound_ballots.csv.gz"
    for flags in GOVERNOR, ("--rule", "compound"):
        found = counted(path, *flags, "--quorum", "400000e18")
        assert (found["passed"], found["decisive_ballots"]) == (114, 73)


def test_cardano_as_the_ledger_counts(shared, counted):
    ballots, dreps, actions = (
        shared / f"governance/cardano_{name}"
        for name in ("ballots.csv.gz", "dreps.csv", "actions.csv")
    )
    found = counted(ballots, "--holders", dreps, "--where", "body=drep", "--quota", 0.67)
    assert [found[name] for name in ("proposals", "passed", "decisive_ballots")] == [90, 53, 287]
    withdrawals = pl.read_csv(actions).filter(type="TreasuryWithdrawals")["action"].to_list()
    cast = wp.read_ballots(ballots, holders=dreps, where="body=drep")
    today = wp.decisive(
        cast.filter(pl.col("proposal").is_in(withdrawals)), rule=actions, stakes=dreps
    )
    reforms = {}, {"cap": 0.05}, {"cap": 0.02}, {"saturation": 10**14}, {"exponent": 0.5}
    replays = [today.replay(**each) for each in reforms]
    counts = [(each.passed, each.decisive_ballots) for each in replays]
    assert counts == [(39, 169), (28, 254), (10, 117), (14, 185), (0, 0)]
