from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"
# What each must print, and how many plots it must show.
EXPECTED = {
    "1_submit_a_sweep": ("121,200", 3),
    "2_query_and_plot": ("best: 0.40, mirror: 0.60", 6),
    "3_refresh_and_compare_funds": ("5,000", 3),
}


def test_every_notebook_is_run_and_stored_without_output():
    paths = list(EXAMPLES.glob("*.ipynb"))
    assert {path.stem for path in paths} == set(EXPECTED)
    for path in paths:
        for cell in nbformat.read(path, as_version=4).cells:
            assert not cell.get("outputs") and not cell.get("execution_count"), path.name


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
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
