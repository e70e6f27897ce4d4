"""The `power` command."""

import json
import re
from decimal import Decimal

import numpy as np
import pytest
from exports import write
from games import swing_chances
from numpy.testing import assert_allclose
from text_tables import columns_of, explained_columns

import whalepower as wp
from whalepower.cli.figures import format_figure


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
        (("--index", "shapley-shubik", "--approval", "0.1"), "has its own approval"),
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


def test_a_percentage_needs_its_sign(cli_in_process, holders):
    with_sign, plain = (cli_in_process("power", holders, "--quota", q) for q in ("66.7%", "0.667"))
    assert (with_sign.returncode, with_sign.stdout) == (0, plain.stdout)
    run = cli_in_process("power", holders, "--quota", "50")
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "percentage" in run.stderr
    assert "write 100% or less" in cli_in_process("power", holders, "--quota", "150%").stderr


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
    assert format_figure(value, error / value) == text


@pytest.fixture
def whale(tmp_path):
    """One holder of 20.8%, 99 of 0.8% and one of next to nothing."""
    rows = "".join(f"0xa{at},8000000\n" for at in range(99))
    (path := tmp_path / "whale.csv").write_text(f"address,lovelace\n0xb,208000000\n{rows}0xc,1\n")
    return path


def test_a_cap_and_a_minimum_leave_shares_of_real_stake(cli_in_process, whale):
    command = "power", whale, "--quota", "0.5", "--cap", "0.02", "--minimum", "8"
    printed = json.loads(cli_in_process(*command, "--json").stdout)
    # Capped, the whale weighs 99/49 of another voter.
    power = np.array(swing_chances([99] + [49] * 99, 99 * 25), float)
    assert (printed["cap"], printed["minimum"]) == (0.02, 8_000_000)
    assert (printed["stake"][0], printed["share"][0]) == (208_000_000, pytest.approx(0.208))
    ratio = printed["results"][0]["ratio"]
    assert (ratio[0], ratio[-1]) == (pytest.approx(power[0] / power.sum() / 0.208), 0)
    assert printed["concentration"]["nakamoto"] == [17, 38, 59]
    assert printed["results"][0]["concentration"]["gini"] < printed["concentration"]["gini"]
    text = cli_in_process(*command).stdout
    assert text.startswith("Quota 0.5, minimum 8, cap 0.02, 101 voters")
    assert text.splitlines()[2].split()[:2] == ["0xb", "0.208"]
    assert "Nakamoto count 17 for 1/3, 38 for 1/2, 59 for 2/3" in text
    assert text.endswith("table of holders, stake from 'lovelace', names from 'address'\n")


@pytest.mark.parametrize(
    "owners",
    [
        "Synthetic owners\nOwner;Wallet\nash;0xA0\nash;0xb\n;0xc\n",
        "0xa0,ash\n0xb,ash\n",
        '{"0xa0": "ash", "0xb": "ash"}',
        '{"ash": ["0xa0", "0xb"]}',
        '[{"address": "0xa0", "owner": "ash"}, {"address": "0xb", "owner": "ash"}]',
    ],
)
def test_owners_from_a_file(cli_in_process, whale, tmp_path, owners):
    command = "power", whale, "--quota", "0.5", "--owners", write(tmp_path / "owners", owners)
    printed = json.loads(cli_in_process(*command, "--json").stdout)
    assert [printed[name][0] for name in ("voter", "stake", "wallets")] == ["ash", 216_000_000, 2]
    (job,) = printed["results"]
    assert job["normalized"][0] > job["normalized_before"][0] > 0.216
    row = cli_in_process(*command).stdout.splitlines()[2].split()
    assert float(row[-2]) == pytest.approx(job["normalized_before"][0], rel=1e-3)


@pytest.mark.parametrize(
    ("owners", "cause"),
    [
        ("wallet,owner\n0xff,ash\n", "none of its wallets, such as '0xff'"),
        ("wallet,owner\n0xb,ash\n0xB,elm\n", "two owners"),
        ("wallet,owner\n", "names no owner"),
        ("address,category\n0xb,exchange\n", "not one table of wallets"),
        ("a,b,c\n0xb,1,2\n", "not one table of wallets"),
    ],
)
def test_a_bad_file_of_owners(cli_in_process, whale, tmp_path, owners, cause):
    run = cli_in_process("power", whale, "--quota", 0.5, "--owners", write(tmp_path / "o", owners))
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert cause in run.stderr


@pytest.mark.parametrize(
    "flag", ["--cap", "--approval", "--correlation", "--abstention", "--tolerance"]
)
def test_a_share_may_be_a_percentage_or_a_fraction(cli_in_process, holders, flag):
    command = "power", holders, "--quota", "0.5", "--json", flag
    plain, *others = (cli_in_process(*command, text).stdout for text in ("0.4", "40%", "2/5"))
    assert json.loads(plain)[flag[2:]] == 0.4
    assert others == [plain, plain]
    bad = cli_in_process(*command, "most")
    assert (bad.returncode, bad.stderr.count("\n")) == (2, 1)
    assert f"{flag[2:]} 'most' is not a number" in bad.stderr


@pytest.mark.parametrize("index", ["banzhaf", "shapley-shubik", "coleman"])
def test_every_column_is_explained(cli_in_process, holders, tmp_path, index):
    owners = write(tmp_path / "owners", "small,ash\nmiddle,ash\n")
    run = cli_in_process("power", holders, "--quota", "95%", "--index", index, "--owners", owners)
    assert explained_columns(run.stdout) == columns_of(run.stdout, "voter") - {"voter"}


def test_the_real_dreps(cli_in_process, shared):
    run = cli_in_process("power", shared / "governance/cardano_dreps.csv", "--quota", "0.67")
    assert "drep_always_abstain" in run.stderr
    assert "always" not in run.stdout
    assert re.search(r"stake, among the 862 .* Gini 0\.936, .* 12 for 1/2", run.stdout)
