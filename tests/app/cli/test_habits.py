"""The commands fit and blocs, and their files in the other commands."""

import json

import numpy as np
import pytest
from habits import ballots_of, in_blocs, name, write_dao
from numpy.testing import assert_allclose
from text_tables import columns_of, explained_columns

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore:.*miss the tolerance")


def test_a_fit_is_printed_saved_and_used(tmp_path, cli_in_process):
    ballots, stakes = write_dao(tmp_path, voters=12)
    votes, holders, saved = (
        tmp_path / each for each in ("votes.csv", "holders.csv", "habits.json")
    )
    flags, rule = ("--rule", "compound", "--quorum", "3000"), wp.Rule("compound", quorum=3000)
    done = cli_in_process("fit", votes, "--holders", holders, *flags, "-o", saved)
    assert (done.returncode, done.stderr) == (0, "")
    assert "The best forecast was that by own habits." in done.stdout
    assert columns_of(done.stdout, "voter") - {"voter", "share"} <= explained_columns(done.stdout)
    assert cli_in_process("fit", votes, "--holders", holders, "-o", saved).returncode == 0
    fit = wp.fit_voters(ballots, stakes, rule=rule)
    assert wp.Model.of(saved).arguments == fit.arguments

    expected = wp.power(stakes, rule, fit)
    document = json.loads(
        cli_in_process("fit", votes, "--holders", holders, *flags, "--json").stdout
    )
    assert document["forecast"] == fit.forecast.to_dicts()
    assert_allclose(
        [row["exercised"] for row in document["by_voter"]], np.sort(expected.exercised)[::-1]
    )
    used = json.loads(cli_in_process("power", holders, *flags, "--model", saved, "--json").stdout)
    assert_allclose(used["results"][0]["exercised"], expected.exercised)
    text = cli_in_process("power", holders, *flags, "--model", saved).stdout
    assert "exercised" in columns_of(text, "voter")
    assert "as they did on 60 real proposals" in text


def test_too_few_proposals_are_said_to_give_like_voters(tmp_path, cli_in_process):
    write_dao(tmp_path, proposals=4, voters=8)
    done = cli_in_process("fit", tmp_path / "votes.csv")
    assert done.returncode == 0
    assert "model of like voters" in done.stderr
    assert "could not be tested" in done.stdout


def test_blocs_are_printed_saved_and_used_as_unions(tmp_path, cli_in_process):
    stakes = np.array([9, 1, 1, 1, 4, 3, 2, 1, 3, 2, 2, 2])
    ballots_of(1, in_blocs(150, np.arange(12) // 4), stakes).write_csv(
        votes := tmp_path / "votes.csv"
    )
    rows = [f"{name(at)},{stake}\n" for at, stake in enumerate(stakes)]
    (holders := tmp_path / "holders.csv").write_text("holder,stake\n" + "".join(rows))
    saved, page = tmp_path / "blocs.csv", tmp_path / "map.html"
    done = cli_in_process("blocs", votes, "-o", saved, "--plot", page)
    assert (done.returncode, done.stderr) == (0, "")
    assert "voter000, voter001, voter002" in done.stdout
    assert "Who votes together" in page.read_text()
    document = json.loads(cli_in_process("blocs", votes, "--json").stdout)
    assert [row["voters"] for row in document["blocs"]] == [4, 4, 4]
    for index, called in ("banzhaf", "banzhaf-owen"), ("shapley-shubik", "owen"):
        flags = "power", holders, "--quota", "50%", "--unions", saved, "--index", index
        found = json.loads(cli_in_process(*flags, "--json").stdout)
        expected = wp.owen(stakes, 0.5, np.arange(12).reshape(3, 4), index=index)
        assert (found["index"], found["union"]) == (called, list("111122223333"))
        assert_allclose(found["results"][0]["power"], expected.power)
        assert called in explained_columns(cli_in_process(*flags).stdout)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit hashed.csv", "no order in time"),
        ("fit votes.csv -o votes.csv", "would replace the input"),
        ("fit votes.csv -o holders.csv", "whalepower did not write it"),
        ("blocs votes.csv --holders holders.csv -o holders.csv", "would replace the input"),
        ("blocs votes.csv -o holders.csv", "whalepower did not write it"),
        ("power holders.csv --quota 0.5 --model votes.csv", "not valid JSON"),
        ("power holders.csv --quota 0.5 --turnout oak=0.5", "'oak', which is no voter"),
        ("power holders.csv --quota 0.5 --turnout voter001=1.5", "at most 1"),
        ("power holders.csv --quota 0.5 --unions twice.csv", "'voter001' is in two unions"),
        ("power holders.csv --quota 0.5 --unions holders.csv", "headed union or bloc"),
        ("power holders.csv --quota 0.5 --unions one.csv --approval 0.3", "no other model"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, monkeypatch, cli_in_process, arguments, cause):
    monkeypatch.chdir(tmp_path)
    ballots, _ = write_dao(tmp_path, proposals=20, voters=8)
    ballots.with_columns(ballots["proposal"].hash()).write_csv("hashed.csv")
    (tmp_path / "one.csv").write_text("voter,party\nvoter001,left\nvoter002,left\n")
    (tmp_path / "twice.csv").write_text("voter,party\nvoter001,left\nvoter001,right\n")
    before = (tmp_path / "holders.csv").read_text()
    done = cli_in_process(*arguments.split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert (tmp_path / "holders.csv").read_text() == before


def test_a_voter_may_be_certain_on_the_command_line(tmp_path, cli_in_process):
    (holders := tmp_path / "holders.csv").write_text("holder,stake\nash,5\nelm,4\noak,3\n")
    flags = "--quota", "0.5", "--turnout", "elm=0", "--approval", "oak=1", "--json"
    assert json.loads(cli_in_process("power", holders, *flags).stdout)["results"][0][
        "power"
    ] == pytest.approx([1, 0.5, 0.5])
