"""The command line as a whole."""

import dataclasses
import os
import subprocess
import sys

import pytest
from exports import write

from whalepower.catalyst_etl import ReadOptions
from whalepower.cli.options import PERIOD_OPTIONS, READ_OPTIONS

SLOW_IMPORTS = {"numpy", "numba", "xarray", "polars", "distributed"}


@pytest.mark.parametrize(
    "arguments", [["-c", "import whalepower"], ["-m", "whalepower", "--help"]], ids=" ".join
)
def test_importing_and_help_load_no_slow_library(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "whalepower" in loaded
    assert not loaded & SLOW_IMPORTS


def test_bad_input_ends_the_process_with_status_2_and_one_message(cli):
    done = cli("report", "--fund", 7, "--quota", 7)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_every_option_of_the_readers_is_a_flag():
    names = [field.name for field in dataclasses.fields(ReadOptions)]
    assert [*READ_OPTIONS, *PERIOD_OPTIONS] == names


def test_accents_under_an_ascii_locale(cli, tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    path = write(tmp_path / "données.csv", "nom,réserve ADA\nZoë,5\nJosé,3\n")
    command = "ingest", path, "--fund", 13, "--data", tmp_path / "data", "--drop", "José"
    done = cli(*command, env=ascii_only)
    assert done.returncode == 0, done.stderr
    assert r"donn\xe9es.csv: table of holders, stake from 'r\xe9serve ADA'" in done.stdout
    assert "1 voter with 5 ADA" in done.stdout


@pytest.mark.parametrize("more", [[], ["x\x1b[2J"], ["--\x1b[2J"]], ids=["file", "extra", "flag"])
def test_escape_codes_in_a_name_do_not_reach_the_terminal(cli_in_process, tmp_path, more):
    path = write(tmp_path / "a\x1b]0;title\x07\x9b.csv", "holder,stake\na,-1\n")
    done = cli_in_process("power", path, "--quota", "0.5", *more)
    assert done.returncode == 2
    assert done.stderr.replace("\n", "").isprintable()
