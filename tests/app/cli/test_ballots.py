"""The command for ballots."""

import dataclasses
import json

from exports import write
from text_tables import columns_of, explained_columns

from whalepower.catalyst_etl.tables.files.options import BallotOptions
from whalepower.cli.options import BALLOT_OPTIONS

SYNTHETIC = "proposal,voter,choice,weight\n1,ash\x1b[2J,yes,2\n1,birch,no,1\n2,birch,yes,1\n"


def test_the_text_has_each_proposal_and_each_voter(tmp_path, cli_in_process):
    path = write(tmp_path / "votes.csv", SYNTHETIC)
    done = cli_in_process("ballots", path, "--quota", "2/3", "--quorum", "1.5")
    lines = [line.split() for line in done.stdout.splitlines()]
    assert (done.returncode, done.stderr) == (0, "")
    assert "Proposals: 2, of which 1 passed. Decisive ballots: 1 of 3" in done.stdout
    assert ["passed", "2", "1", "0", "quota", "0", "1", "1", "1", "1", "1"] in lines
    assert ["failed", "1", "0", "0", "quorum", "-0.5", "1", "-", "1", "0", "2"] in lines
    assert ["0.6667", "1", "0.5", "1", "1", "1", "1.5", "ash?[2J"] in lines
    columns = columns_of(done.stdout, "result", "share") - {"result", "proposal", "voter"}
    assert explained_columns(done.stdout) == columns


def test_a_quota_may_be_a_percentage(tmp_path, cli_in_process):
    path = write(tmp_path / "votes.csv", SYNTHETIC + "3,ash,yes,667\n3,birch,no,333\n")
    result = json.loads(cli_in_process("ballots", path, "--quota", "66.7%", "--json").stdout)
    assert [row["passed"] for row in result["by_proposal"]] == [False, True, True]
    assert result["by_proposal"][2]["margin"] == 0
    assert result["rule"] == "A proposal passes when Yes is at least 66.7% of Yes and No together."


def test_json_has_the_counts_at_its_top(tmp_path, cli_in_process):
    path = write(tmp_path / "votes.csv", SYNTHETIC)
    result = json.loads(
        cli_in_process("ballots", path, "--quota", "2/3", "--strict", "--json").stdout
    )
    assert [result[name] for name in ("proposals", "passed", "decisive_ballots")] == [2, 1, 2]
    assert [voter["decisive_ballots"] for voter in result["by_voter"]] == [0, 2]


def test_every_option_of_the_reader_is_a_flag():
    flags = BALLOT_OPTIONS
    names = {field.name for field in dataclasses.fields(BallotOptions)}
    assert set(flags) == names - set(BallotOptions._UNUSED)


def test_decentraland(shared, cli_in_process):
    ballots, rules = (
        shared / f"governance/decentraland_{name}" for name in ("ballots.csv.gz", "proposals.csv")
    )
    done = cli_in_process("ballots", ballots, "--strict", "--quorum", rules, "--json")
    result = json.loads(done.stdout)
    assert [result[name] for name in ("proposals", "passed", "decisive_ballots")] == [519, 175, 263]
    assert sum(row["decisive_ballots"] > 0 for row in result["by_proposal"]) == 187
