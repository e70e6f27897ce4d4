import runpy
import subprocess
import sys
import warnings

import pytest


@pytest.fixture
def cli_in_process(monkeypatch, capsys):
    """Like `cli`, but in this process, which saves the imports of each call."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["whalepower", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            runpy.run_module("whalepower", run_name="__main__")
        return subprocess.CompletedProcess(sys.argv, ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def data(tmp_path):
    """A data folder that does not exist yet."""
    return tmp_path / "data"
