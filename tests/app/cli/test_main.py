"""The command line as a whole."""

import dataclasses
import inspect
import subprocess
import sys

import pytest

from whalepower.catalyst_etl import ReadOptions
from whalepower.cli.options import with_read_options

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
    command = with_read_options(lambda **read_options: None)
    names = [field.name for field in dataclasses.fields(ReadOptions)]
    assert list(inspect.signature(command).parameters) == names
