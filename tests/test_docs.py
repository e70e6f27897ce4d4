"""The README's and the manual's examples run, their links resolve, and the docstrings hold.

A page's `python` and `sh` blocks run in order in one folder, which holds examples/ and a data
folder with a synthetic Fund 13. A `toml` block that starts with `# NAME.toml` becomes that file.
`console` blocks need a network, a cluster or real files, and are not run.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import whalepower as wp
from whalepower.pages.synthetic import write_synthetic_export

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    "whalepower." + ".".join(path.with_suffix("").parts).removeprefix("app.")
    for folder in ("app", "kernels", "catalyst_etl", "sweeps")
    for path in sorted(each.relative_to(ROOT) for each in (ROOT / folder).rglob("*.py"))
    if re.search(r">>> (?!.*\+SKIP)", (ROOT / path).read_text())
]


# On one core each local cluster has one worker, which saves start-up time.
PREAMBLE = """
import os, pathlib, subprocess
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
"""


def as_script(page):
    lines = [PREAMBLE]
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            lines.append(code)
        elif language == "sh":
            lines.append(f"subprocess.run(['bash', '-euc', {code!r}], check=True)")
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", code)):
            lines.append(f"pathlib.Path({named[1]!r}).write_text({code!r})")
    return "\n".join(lines) if len(lines) > 1 else None


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    write_synthetic_export(folder / "synthetic_fund13.csv", voters=5_000)
    wp.ingest(folder / "synthetic_fund13.csv", fund=13, data=folder / "data")
    return folder / "data"


@pytest.mark.parametrize("page", [*filter(as_script, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, data, tmp_path):
    shutil.copytree(data, tmp_path / "data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(as_script(page))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    run = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(module), extraglobs={"wp": wp})
    assert result.attempted
    assert not result.failed
