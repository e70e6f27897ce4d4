"""The `power` command."""

import json
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import whalepower as wp
from whalepower.cli.power_table import _figure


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


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        # The whale swings unless both others say no, which has the chance 1/3 here.
        (("--correlation", "1/3"), {"banzhaf": [1 / 6, 2 / 3, 0, 1 / 6]}),
        (("--index", "shapley-shubik"), {"shapley_shubik": [1 / 6, 2 / 3, 0, 1 / 6]}),
        (
            ("--index", "coleman"),
            {"act": 3 / 8, "prevent": [1 / 3, 1, 0, 1 / 3], "initiate": [0.2, 0.6, 0, 0.2]},
        ),
    ],
)
def test_the_command_takes_other_models_and_indices(cli_in_process, holders, flags, wanted):
    command = "power", holders, "--quota", "25/27", *flags
    (job,) = json.loads(cli_in_process(*command, "--json").stdout)["results"]
    header, whale = (line.split() for line in cli_in_process(*command).stdout.splitlines()[1:3])
    for name, values in wanted.items():
        assert_allclose(job[name], values)
        if name != "act":
            assert float(whale[header.index(name)]) == pytest.approx(values[1], abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--correlation", "1"), "correlation must be one number, at least 0 and below 1"),
        (("--index", "penrose"), "unknown index 'penrose'"),
        (("--index", "shapley-shubik", "--approval", "0.1"), "leave out --approval"),
        (("--index", "coleman", "--method", "montecarlo"), "never sampled"),
    ],
)
def test_a_bad_model_or_index_gets_one_message(cli_in_process, holders, flags, cause):
    run = cli_in_process("power", holders, "--quota", "0.5", *flags)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert cause in run.stderr


def test_the_command_lists_the_largest_holders(cli_in_process, holders):
    lines = cli_in_process("power", holders, "--quota", "0.5", "--top", "2").stdout.splitlines()
    assert lines[0] == "Quota 0.5, 4 voters: method exact, error 0"
    assert lines[2].split() == ["whale?[2J", "0.9074", "1", "1", "1.102", "0"]
    assert lines[4].startswith("... and 2 more")


@pytest.mark.parametrize("quota", ["50", "50%"])
def test_the_command_refuses_a_percentage(cli_in_process, holders, quota):
    run = cli_in_process("power", holders, "--quota", quota)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "percentage" in run.stderr


@pytest.fixture
def unequal(tmp_path):
    """Synthetic stakes, whose smallest voters an estimate gets roughly."""
    stakes = np.sort(np.ceil(np.random.default_rng(3).gamma(0.273568, size=40) * 1e14))[::-1]
    rows = (f"h{rank},{stake:.0f}\n" for rank, stake in enumerate(stakes))
    (path := tmp_path / "unequal.csv").write_text("holder,stake\n" + "".join(rows))
    return path, stakes


def test_the_command_asks_for_a_hundredth_unless_it_samples(cli_in_process, unequal):
    command = "power", unequal[0], "--quota", "0.07", "--json"
    with pytest.warns(wp.WhalepowerWarning, match="rough"):
        wp.banzhaf(unequal[1], 0.07)
    run = cli_in_process(*command)
    printed = json.loads(run.stdout)
    assert (printed["tolerance"], printed["tolerance_missed"]) == (0.01, 0)
    assert printed["results"][0]["error"] <= 0.01
    assert len(printed["results"][0]["ratio_error"]) == 40
    sampled = cli_in_process(*command, "--method", "montecarlo")
    assert json.loads(sampled.stdout)["tolerance"] is None


@pytest.mark.parametrize("how", [["--tolerance", "1e9"], ["--method", "montecarlo", "--seed", "1"]])
def test_every_printed_digit_is_supported(cli_in_process, unequal, how):
    exact = wp.banzhaf(unequal[1], 0.2, method="exact").isel(quota=0)
    text = cli_in_process("power", unequal[0], "--quota", "0.2", "--top", "40", *how).stdout
    rows, lengths = [line.split() for line in text.splitlines()[2:42]], set()
    for column, name in enumerate(["banzhaf", "normalized", "ratio"], 2):
        for row, true in zip(rows, exact[name].values, strict=True):
            if not row[column].startswith("~"):
                printed = Decimal(row[column]).as_tuple()
                lengths.add(len(printed.digits))
                assert abs(float(row[column]) - true) <= 3.5 * 10.0**printed.exponent, row
    assert len(lengths) > 1
    assert ("not one digit is sure" in text) == ("~" in "".join(text.splitlines()[:43]))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.00417, 0, "2.004"),
        (2.00417, 1e-9, "2.004"),
        (2.00417, 0.004, "2.00"),
        (2.00417, 0.3, "2"),
        (2.00417, 1.5, "~2"),
        (3.14e-7, 2e-8, "3e-07"),
    ],
)
def test_the_last_digit_is_worth_at_least_the_error(value, error, text):
    assert _figure(value, error / value) == text
