import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

EXAMPLES = Path(__file__).parents[1] / "examples"
# What each must print, and how many plots it must show.
EXPECTED = {
    "1_submit_a_sweep": ("121,200", 3),
    "2_query_and_plot": ("best: 0.40, mirror: 0.60", 6),
    "3_refresh_and_compare_funds": ("5,000", 3),
}
# A sweep that names no cluster goes to the tests' own. The first notebook starts one itself.
SET_UP = """
import sys
from distributed import Client
sys.path.append({support!r})
from shared_cluster import in_place_of_local_clusters
sys.shared_cluster = in_place_of_local_clusters(Client({address!r}, set_as_default=False))
sys.shared_cluster.__enter__()
"""


@pytest.fixture(scope="module")
def execute(client, tmp_path_factory):
    """Run notebooks in one kernel, since imports take longer than the notebooks themselves."""
    folder, manager = tmp_path_factory.mktemp("notebooks"), AsyncKernelManager()
    environment = os.environ | {"TMPDIR": str(folder), "IPYTHONDIR": str(folder / "ipython")}
    run_sync(manager.start_kernel)(cwd=folder, env=environment)

    def run(notebook):
        notebook.cells.insert(0, new_code_cell("%reset -f"))
        runner = NotebookClient(notebook, km=manager, timeout=600)
        try:
            return runner.execute()
        finally:
            runner.kc.stop_channels()

    try:
        support = str(Path(__file__).parent / "support")
        set_up = SET_UP.format(support=support, address=client.scheduler.address)
        run(new_notebook(cells=[new_code_cell(set_up)]))
        yield run
    finally:
        run_sync(manager.shutdown_kernel)()


def test_every_notebook_is_run_and_stored_without_output():
    paths = list(EXAMPLES.glob("*.ipynb"))
    assert {path.stem for path in paths} == set(EXPECTED)
    for path in paths:
        for cell in nbformat.read(path, as_version=4).cells:
            assert not cell.get("outputs") and not cell.get("execution_count"), path.name


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs(name, execute):
    notebook = execute(nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    # HoloViews reports a plot that it cannot draw, and lets the cell pass.
    plots = [
        output
        for output in outputs
        if output.output_type == "execute_result"
        and "application/vnd.holoviews_exec.v0+json" in output.data
    ]
    assert EXPECTED[name][0] in printed
    assert len(plots) == EXPECTED[name][1]
    assert "Traceback" not in printed and "WARNING:param" not in printed
