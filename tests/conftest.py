"""Fixtures for every test folder."""

import gc
import io
import logging
import os
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    OPENBLAS_NUM_THREADS="1",
    # These serve Dask's dashboard, and would keep the idle clusters of the tests busy.
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED="False",
    DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL="1s",
    DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL="10s",
    DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED="False",
)
# The libraries make millions of objects that never die, which the collector would keep visiting.
gc.set_threshold(50_000, 20, 100)

ROOT = Path(__file__).resolve().parent.parent
LONGEST_FILES = {"test_cluster", "test_docs", "test_explorer", "test_faults", "test_notebooks"}


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of real Catalyst files and reference values, which is not in the repository."""
    folder = Path(os.environ.get("WHALEPOWER_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "catalyst").is_dir():
        pytest.skip("no real Catalyst files: put them in ../shared or set WHALEPOWER_SHARED")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run the command line in a process of its own, as a user does."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "whalepower", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture(scope="session")
def cli_in_process():
    """Like `cli`, but in this process, which saves seconds of imports for each call."""
    from whalepower.cli import main

    def run(*arguments, cwd="."):
        command = ["whalepower", *map(str, arguments)]
        stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "12")
        with (
            patch.object(sys, "argv", command),
            chdir(cwd),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
            warnings.catch_warnings(),
            pytest.raises(SystemExit) as ended,
        ):
            # Pytest shows these warnings, and a fresh Python does not.
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            try:
                main.run()
            finally:
                logging.disable(logging.NOTSET)  # the commands that sweep turn logging off
        printed = (stream.buffer.getvalue().decode() for stream in (stdout, stderr))
        return subprocess.CompletedProcess(command, ended.value.code, *printed)

    return run


@pytest.fixture(scope="session")
def client():
    """One cluster of two worker processes on loopback, for tests that leave it unharmed."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)
