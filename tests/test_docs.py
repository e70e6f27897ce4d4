"""The README's and the manual's examples run, their links resolve, and the docstrings hold.

A page's `python` and `sh` blocks run in order in one folder, which holds examples/ and a data
folder with a synthetic Fund 13. A `toml` block that starts with `# NAME.toml` becomes that file.
`console` blocks need a network, a cluster or real files, and are not run.

The README runs as a new user runs it: in a fresh Python that starts its own cluster. The other
pages run in this process and on the tests' cluster, which saves seconds of start-up for each.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from itertools import groupby
from pathlib import Path

import pytest
from shared_cluster import in_place_of_local_clusters

import whalepower as wp
from whalepower.pages.synthetic import write_synthetic_export

ROOT = Path(__file__).parents[1]
README, MANUAL = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
PAGES = [README, *MANUAL]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    "whalepower." + ".".join(path.with_suffix("").parts).removeprefix("app.")
    for folder in ("app", "kernels", "catalyst_etl", "sweeps")
    for path in sorted(each.relative_to(ROOT) for each in (ROOT / folder).rglob("*.py"))
    if re.search(r">>> (?!.*\+SKIP)", (ROOT / path).read_text())
]
# A `whalepower` command that needs nothing of a shell.
PLAIN_COMMAND = re.compile(r"whalepower [\w ./=:,-]+(#.*)?")
# On one core a local cluster has one worker, which saves start-up time.
ONE_CORE = """
import os
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
"""


def as_script(page, *, in_process=False):
    """A page's examples as Python. With `in_process`, plain commands call `run_command`."""
    lines = []
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            lines.append(code)
        elif language == "sh":
            lines += shell_steps(code, in_process)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", code)):
            lines.append(f"pathlib.Path({named[1]!r}).write_text({code!r})")
    return "\n".join(["import pathlib, subprocess", *lines]) if lines else None


def shell_steps(code, in_process):
    lines = code.replace("\\\n", "").splitlines()
    for plain, group in groupby(lines, lambda x: in_process and bool(PLAIN_COMMAND.fullmatch(x))):
        if plain:
            yield from (f"run_command(*{shlex.split(line, comments=True)[1:]})" for line in group)
        else:
            script = "\n".join(group)
            yield f"subprocess.run(['bash', '-euc', {script!r}], check=True)"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    write_synthetic_export(folder / "synthetic_fund13.csv", voters=8_000)
    wp.ingest(folder / "synthetic_fund13.csv", fund=13, data=folder / "data")
    return folder / "data"


@pytest.fixture
def in_a_users_folder(data, tmp_path, monkeypatch):
    shutil.copytree(data, tmp_path / "data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_readme_runs_in_a_fresh_python(in_a_users_folder):
    Path("page.py").write_text(ONE_CORE + as_script(README))
    run = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", [*filter(as_script, MANUAL)], ids=lambda page: page.name)
def test_the_manuals_examples_run(page, in_a_users_folder, cli_in_process, client):
    def run_command(*arguments):
        run = cli_in_process(*arguments)
        assert run.returncode == 0, run.stderr

    with in_place_of_local_clusters(client):
        exec(as_script(page, in_process=True), {"run_command": run_command})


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
