"""Ballots take the stakes of their own period. All data is synthetic, unless it is `shared`."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from exports import write
from mock_koios import MockKoios, all_members, drep, pool
from mock_snapshot import SPACE, MockHub

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HISTORY = "epoch,holder,stake\n7,ash,60\n7,birch,40\n9,ash,30\n9,birch,45\n9,cedar,25\n"
CAST = [("ash", "yes"), ("birch", "no")]
REFORMS = [{}, {"cap": 0.3}, {"exponent": 0.5}, {"owners": {"v0": "firm", "v1": "firm"}}]


def ballots_with(header, first, second):
    rows = [f"{at},{v},{c},{cell}\n" for at, cell in enumerate((first, second)) for v, c in CAST]
    return f"proposal,voter,choice,{header}\n" + "".join(rows)


def random_history(random):
    """Each period lists v0 and v1, and most of ten others. One who is not listed may vote too."""
    holders = [
        (
            epoch,
            f"v{n}",
            int(random.integers(1, 40)),
            str(random.choice(["", "", "always_abstain"])) * (n > 5),
        )
        for epoch in range(3)
        for n in range(12)
        if n < 6 or epoch == n % 3 or random.random() < 0.6
    ]
    ballots = [
        (f"p{proposal}", f"v{n}", str(random.choice(["yes", "yes", "no", "abstain"])), proposal % 3)
        for proposal in range(9)
        for n in range(12)
        if n < 2 or random.random() < 0.7
    ]
    return (
        pl.DataFrame(holders, ["epoch", "holder", "stake", "default"], orient="row"),
        pl.DataFrame(ballots, ["proposal", "voter", "choice", "epoch"], orient="row"),
    )


MAJORITY_AND = "[[all]]\nquota = 0.5\n[[all]]\nquota = 0.4\n"
OF_ALL = "of = ['yes', 'no', 'absent']\n"
RULES = {
    "quorum": f"{MAJORITY_AND}of = ['yes', 'no', 'abstain', 'absent']\n",
    "heads": f"{MAJORITY_AND}weight = 'count'\n{OF_ALL}",
    "defaults": f"quota = 0.5\n{OF_ALL}defaults = {{ always_abstain = 'abstain' }}\n",
}


@pytest.mark.parametrize("reform", REFORMS, ids=str)
@pytest.mark.parametrize("name", RULES)
def test_a_history_counts_as_its_periods_do_apart(tmp_path, name, reform):
    rule = wp.Rule(write(tmp_path / "rule.toml", "version = 2\n" + RULES[name]))
    holders, cast = random_history(np.random.default_rng(len(name) + len(str(reform))))
    paths = tmp_path / "ballots.csv", tmp_path / "holders.csv"

    def count(ballots, stakes, **by):
        ballots.write_csv(paths[0])
        stakes.write_csv(paths[1])
        read = wp.read_ballots(paths[0], holders=paths[1], skip_blank=not by, quiet=True, **by)
        result = wp.decisive(read, rule=rule, stakes=paths[1], **reform, **by)
        return result.proposals.hstack(result.turning.select("new_stake", "fewest_of_all"))

    whole = count(cast, holders, by="epoch")
    apart = [count(cast.filter(epoch=at), holders.filter(epoch=at)) for at in range(3)]
    expected = pl.concat(apart, how="vertical_relaxed").sort("proposal")
    assert 0 < whole["passed"].sum() < 9
    for column in expected.drop("ballots").columns:
        assert whole[column].to_list() == pytest.approx(expected[column].to_list()), column


@pytest.mark.parametrize(
    ("history", "ballots", "options"),
    [
        (HISTORY, ballots_with("epoch", 7, 9), {}),
        (HISTORY, ballots_with("epoch_no", 8, 12), {}),
        (HISTORY, ballots_with("note", "", ""), {"periods": {0: 7, 1: 9}}),
        (
            HISTORY,
            ballots_with("note", "", ""),
            {"periods": pl.DataFrame({"proposal": [0, 1], "end_epoch": [7, 9]})},
        ),
        (
            HISTORY.replace("\n7,", "\nAAA,").replace("\n9,", "\nBBB,"),
            ballots_with("epoch", "aaa", "BBB"),
            {},
        ),
        *(
            (HISTORY.replace("\n7,", "\n2030-01-01,").replace("\n9,", "\n2030-02-01,"), ballots, {})
            for ballots in (
                ballots_with("time", "2030-01-31T23:59:00Z", "2030-02-01T00:00:00Z"),
                ballots_with("created", 1893456011, 1896134411),
            )
        ),
    ],
    ids=lambda each: str(each)[19:50],
)
def test_each_ballot_finds_its_period(tmp_path, history, ballots, options):
    holders, path = write(tmp_path / "history.csv", history), write(tmp_path / "b.csv", ballots)
    for stakes, by in (holders, "epoch"), (wp.read_weights(holders, by="epoch", quiet=True), None):
        read = wp.read_ballots(path, holders=stakes, by=by, quiet=True, **options)
        assert read["weight"].to_list() == [60, 40, 30, 45]
        result = wp.decisive(read, rule="compound", quorum="50%", stakes=stakes, by=by)
        assert result.proposals.select("passed", "absent").rows() == [(True, 0), (False, 25)]
        assert dict(result.voters["voter", "share"].rows()) == pytest.approx(
            {"ash": 0.45, "birch": 0.425}
        )


@pytest.mark.parametrize(
    ("ballots", "by", "cause"),
    [
        (ballots_with("epoch", 7, 9), None, "--holder-option by=epoch"),
        (ballots_with("note", "", ""), "epoch", "nothing says that of each ballot"),
        (ballots_with("epoch", 6, 9), "epoch", "row 2: .* no stakes for this ballot's epoch, '6'"),
        (ballots_with("epoch", 7, ""), "epoch", "row 4: .* no stakes for this ballot's epoch"),
        (ballots_with("epoch", 7, 9) + "1,oak,yes,9\n", "epoch", "'oak' has no known weight"),
    ],
)
def test_a_ballot_without_stakes_is_refused(tmp_path, ballots, by, cause):
    holders, path = write(tmp_path / "history.csv", HISTORY), write(tmp_path / "b.csv", ballots)
    with pytest.raises(wp.InputError, match=cause):
        wp.read_ballots(path, holders=holders, by=by)


@pytest.mark.parametrize(("total", "weight", "absent"), [(None, 0, 0), (200, 25, 75)])
def test_a_voter_whom_their_period_lacks(tmp_path, total, weight, absent):
    holders = write(tmp_path / "history.csv", HISTORY)
    path = write(tmp_path / "b.csv", ballots_with("epoch", 7, 9) + "0,cedar,no,7\n")
    how = {"by": "epoch", "total": total}
    with pytest.warns(wp.WhalepowerWarning, match="1 ballots are of voters who"):
        read = wp.read_ballots(path, holders=holders, **how)
    assert read["weight"][-1] == weight
    result = wp.decisive(read, rule="compound", quorum="10%", stakes=holders, **how)
    assert result.proposals["absent"][0] == absent
    if total:
        # The cap leaves ash, birch, cedar and the rest of the crowd with 46.67, 40, 25 and 75.
        capped = result.replay(cap=0.25).proposals
        assert capped["yes"][0] / capped["no"][0] == pytest.approx(140 / 3 / 65)
        with pytest.raises(wp.InputError, match="depends on how many they are"):
            result.replay(exponent=0.5)


def test_cardanos_folder_is_counted_as_the_ledger_decided(tmp_path, cli_in_process):
    with MockKoios() as koios:
        koios.add_examples()
        # The same ballots fail in one epoch, and pass once the largest DRep has lost their stake.
        ballots = {drep(n): "Yes" for n in (1, 2, 3)} | all_members()
        koios.add("TreasuryWithdrawals", ballots, expired_epoch=504)
        koios.add("TreasuryWithdrawals", ballots, ratified_epoch=505)
        koios.drep_stake[505][drep(0)] = 1
        wp.fetch(tmp_path / "chain", cardano=True, base_url=koios.url)
    done = cli_in_process("ballots", tmp_path / "chain", "--json")
    passed = [row["passed"] for row in json.loads(done.stdout)["by_proposal"]]
    assert passed == [True, True, False, True, False, False, True]
    read = wp.read_ballots(tmp_path / "chain", quiet=True)
    assert wp.decisive(read, stakes=tmp_path / "chain").proposals["passed"].to_list() == passed
    result = wp.power(tmp_path / "chain", "cardano-hard-fork", "banzhaf", drop=pool(3))
    assert result["epoch"].values.tolist() == [*koios.parameters]
    assert result["body"].values.tolist() == ["dreps"] * 7 + ["pools"] * 3 + ["committee"] * 7
    assert wp.concentration(tmp_path / "chain")["nakamoto"].sel(threshold=1 / 3)[0] == 1


def test_a_spaces_folder_is_counted_by_its_own_quorums(tmp_path, cli_in_process):
    with MockHub() as hub:
        hub.add([("ash", 1, 50), ("birch", 2, 30)], quorum=40)
        hub.add([("ash", 2, 1.125), ("birch", 1, 35.125)], quorum=70)
        wp.fetch(tmp_path / "space", snapshot=SPACE, base_url=hub.url)
    done = cli_in_process("ballots", tmp_path / "space", "--json")
    assert [row["binds"] for row in json.loads(done.stdout)["by_proposal"]] == ["quota", "quorum"]
    assert wp.power(tmp_path / "space", 0.5)["share"].sel(name="ash") == 1.125 / 36.25


def test_cardanos_replay_comes_near_the_official_tallies(shared, root):
    names = "ballots.csv.gz", "actions.csv", "tallies.csv", "dreps.csv", "history.csv"
    files = [shared / "governance" / f"cardano_{name}" for name in names]
    script = root / "examples" / "cardano_against_tallies.py"
    done = subprocess.run(
        [sys.executable, script, *files], capture_output=True, text=True, check=True
    )
    manual = (root / "docs" / "periods.md").read_text()
    for line in done.stdout.splitlines()[1:]:
        name, figures = line.split(": ")
        assert " | ".join([name, *(each.split()[-1] for each in figures.split(", "))]) in manual
