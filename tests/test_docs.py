"""The README's and the manual's examples run, their links resolve, and the docstrings hold.

A page's `python` and `sh` blocks run in order in one folder, which holds examples/ and a data
folder. That is synthetic, but has only what is public: stake and results of Funds 6 and 7, and
results of Fund 13. A `toml` block that starts with `# NAME.toml` becomes that file.
`console` blocks need a network, a cluster or real files, and are not run.

The first sweep runs as a new user runs it: in a fresh Python that starts its own cluster. The other
pages run in this process and on the tests' cluster, which saves seconds of start-up for each.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction
from importlib import import_module
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from exports import REGISTERED, write_block, write_results
from shared_cluster import in_place_of_local_clusters

import whalepower as wp

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, ROOT / "CHANGELOG.md", *MANUAL]
TUTORIAL = ROOT / "docs/tutorial.md"
FIRST_SWEEP = ROOT / "docs/how-to/run-a-sweep.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    "whalepower." + ".".join(path.with_suffix("").parts).removeprefix("app.")
    for folder in ("app", "core", "kernels", "catalyst_etl", "sweeps")
    for path in sorted(each.relative_to(ROOT) for each in (ROOT / folder).rglob("*.py"))
    if re.search(r">>> (?!.*\+SKIP)", (ROOT / path).read_text())
]
# A `whalepower` command that needs nothing of a shell.
PLAIN_COMMAND = re.compile(r'whalepower [\w ./=:,%"-]+(#.*)?')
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
    for fund in 6, 7, 13:
        files = [write_results(folder / f"synthetic{fund}.xlsx", fund)]
        if fund != 13:
            sizes = np.random.default_rng(fund).lognormal(0, 1.5, 5_000)
            stakes = (REGISTERED * sizes / sizes.sum()).astype(int).tolist()
            files.append(write_block(folder / f"synthetic{fund}_block0.bin", stakes))
        wp.ingest(files, fund=fund, data=folder / "data")
    return folder / "data"


@pytest.fixture
def in_a_users_folder(data, tmp_path, monkeypatch):
    shutil.copytree(data, tmp_path / "data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def cases(pages):
    return [
        pytest.param(page, id=page.name, marks=[] if page == README else [pytest.mark.lengthy])
        for page in filter(as_script, pages)
    ]


@pytest.mark.lengthy
def test_the_first_sweep_runs_in_a_fresh_python(in_a_users_folder):
    Path("page.py").write_text(ONE_CORE + as_script(FIRST_SWEEP))
    run = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", cases(page for page in PAGES if page != FIRST_SWEEP))
def test_the_manuals_examples_run(page, in_a_users_folder, cli_in_process, client):
    def run_command(*arguments):
        run = cli_in_process(*arguments)
        assert run.returncode == 0, run.stderr

    with in_place_of_local_clusters(client):
        exec(as_script(page, in_process=True), {"run_command": run_command})


def test_the_readmes_three_voters_have_the_power_that_it_says():
    rows = re.findall(r"^\| (\w+) \| (\d+) \| (\S+) \| (\S+) \|$", README.read_text(), re.M)
    game = wp.banzhaf({name: int(stake) for name, stake, *_ in rows}, 0.5, strict=True)
    assert len(rows) == 3
    for name, _, power, share in rows:
        assert game.banzhaf.sel(name=name).item() == pytest.approx(Fraction(power))
        assert game.normalized.sel(name=name).item() == pytest.approx(Fraction(share))


def test_the_tutorial_shows_what_its_commands_print(cli_in_process):
    holders = ROOT / "examples/synthetic_holders.csv"
    blocks = BLOCK.findall(TUTORIAL.read_text())
    table, *outputs = [code for language, code in blocks if language == "text"]
    commands = [code.split() for _, code in blocks if code.startswith("whalepower power")]
    assert holders.read_text().startswith(table)
    assert outputs
    for command, output in zip(commands, outputs, strict=True):
        assert output in cli_in_process("power", holders, *command[3:]).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_api_page_lists_each_public_name_once():
    listed = re.findall(r"^::: whalepower\.(\S+)$", (ROOT / "docs/api.md").read_text(), re.M)
    public = [*wp.__all__, *(f"plot.{name}" for name in wp.plot.__all__)]
    assert sorted([*listed, "plot"]) == sorted(public)


def test_the_citation_file_is_valid():
    schema = ["--builtin-schema", "vendor.citation-file-format"]
    command = [sys.executable, "-m", "check_jsonschema", *schema, ROOT / "CITATION.cff"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(module), extraglobs={"wp": wp})
    assert result.attempted
    assert not result.failed
