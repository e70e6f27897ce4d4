"""The `power` command."""

import json

import pytest
from numpy.testing import assert_allclose


@pytest.fixture
def holders(tmp_path):
    path = tmp_path / "holders.csv"
    path.write_text("holder,stake\nsmall,1\nwhale\x1b[2J,49\nidle,0\nmiddle,4\n")
    return path


def test_the_command_carries_every_option(cli_in_process, holders):
    options = "--exponent", "1/2", "--approval", "0.25", "--strict", "--tolerance", "1e-6"
    run = cli_in_process("power", holders, "--quota", "0.7", "--quota", "1", "--json", *options)
    assert run.returncode == 0, run.stderr
    printed = json.loads(run.stdout)
    first, second = printed["results"]
    assert printed["stake"] == [1, 49, 0, 4]
    assert_allclose(first["banzhaf"], [0.1875, 0.4375, 0, 0.1875])
    assert (first["method"], first["error"], first["ratio"][2]) == ("exact", 0, None)
    assert second["ratio"] == [None] * 4


def test_the_command_lists_the_largest_holders(cli_in_process, holders):
    lines = cli_in_process("power", holders, "--quota", "0.5", "--top", "2").stdout.splitlines()
    assert lines[0] == "Quota 0.5, 4 voters: method exact, error 0"
    assert lines[2].split() == ["whale?[2J", "0.9074", "1", "1", "1.102"]
    assert lines[4].startswith("... and 2 more")


@pytest.mark.parametrize("quota", ["50", "50%"])
def test_the_command_refuses_a_percentage(cli_in_process, holders, quota):
    run = cli_in_process("power", holders, "--quota", quota)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "percentage" in run.stderr
