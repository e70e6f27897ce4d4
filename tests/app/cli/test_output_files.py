"""No command loses a user's file, leaves a partial one, or writes what a terminal would obey."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import sys

import polars as pl
import pytest
from exports import results_sheets, write, write_workbook
from stores import fill

import whalepower as wp
from whalepower.kernels.jit import _Kernel
from whalepower.pages.template.page import Page

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HOLDERS = "name,stake\nash,45\nbirch,40\ncedar,15\n"


@pytest.fixture
def run(cli_in_process, tmp_path, monkeypatch):
    monkeypatch.setattr(Page, "plot", lambda page, *_, **__: page)
    write(tmp_path / "h.csv", HOLDERS)
    return lambda command: cli_in_process(*command.split(), cwd=tmp_path)


def assert_refused(run, command, path, cause):
    before, done = path.read_bytes(), run(command)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert path.read_bytes() == before


def test_a_page_that_nobody_named_is_replaced_only_as_whalepower_wrote_it(run, tmp_path):
    command, page = "report h.csv --quota 50%", write(tmp_path / "h.html", "My whalepower notes")
    assert_refused(run, command, page, "did not write it")
    assert run(f"{command} -o h.html").returncode == run(f"{command} --title Two").returncode == 0
    page.write_bytes(page.read_bytes().replace(b"<h1>Two", b"<h1>Edited"))
    assert_refused(run, command, page, "has changed since. Name another page with -o")


@pytest.mark.parametrize(
    "inputs", ["in.html", "h.csv --owners in.html", "h.csv --rule in.html", "--ballots in.html"]
)
@pytest.mark.parametrize("output", ["in.html", "link.html", "./sub/../in.html"])
def test_a_report_never_replaces_an_input(run, tmp_path, inputs, output):
    given = write(tmp_path / "in.html", "quota = 0.5" if "--rule" in inputs else HOLDERS)
    (tmp_path / "link.html").symlink_to(given)
    (tmp_path / "sub").mkdir()
    assert_refused(run, f"report {inputs} -o {output}", given, "would replace the input")


@pytest.mark.parametrize("source", ["file", "array"])
def test_an_export_never_replaces_the_sweeps_input(run, tmp_path, source):
    path = tmp_path / ("h.csv" if source == "file" else "own.parquet")
    pl.DataFrame({"ash": [3], "birch": [2]}).write_parquet(tmp_path / "own.parquet")
    fill({"quotas": [0.5], "profiles": {"source": source, "path": path}}, tmp_path / "store")
    assert_refused(run, f"export store -o {path.name}", path, "would replace the input")
    write(tmp_path / "named.csv", "The user's own")
    for output in "named.csv", f"out/{path.name}", f"out/{path.name}":
        assert run(f"export store -o {output}").returncode == 0
    assert pl.read_csv(tmp_path / "named.csv").height == 1


def test_no_command_replaces_a_table_of_a_data_folder(run, tmp_path):
    wp.ingest(tmp_path / "h.csv", fund=7, data=tmp_path / "data", unit="ada")
    profiles = {"source": "fund", "data": tmp_path / "data", "fund": 7}
    fill({"quotas": [0.5], "profiles": profiles}, tmp_path / "store")
    table = "data/fund7/v0001/stake.parquet"
    for command in f"export store -o {table}", f"ingest {table} --fund 7 --drop ash":
        assert_refused(run, command, tmp_path / table, "would replace the input")


def test_a_data_folder_and_a_page_name_no_folder_of_their_author(run, tmp_path):
    for name in "exports/fund7/h.csv", "one/active.csv", "two/active.csv":
        write(tmp_path / name, HOLDERS.replace("stake", "ada"))
    data = tmp_path / "data"
    wp.refresh(tmp_path / "exports", data=data)
    wp.ingest([tmp_path / "one/active.csv", tmp_path / "two/active.csv"], fund=8, data=data)
    votes = write(tmp_path / "votes.csv", "voter,choice\nash,yes\nbirch,no\n")
    assert run(f"report {tmp_path}/h.csv --ballots {votes} -o data/page.html").returncode == 0
    for path in filter(os.path.isfile, data.rglob("*")):
        assert tmp_path.name.encode() not in path.read_bytes(), path


def test_a_data_folder_of_version_2_still_knows_its_exports_and_loses_their_path(tmp_path):
    exports, data = tmp_path / "exports", tmp_path / "data"
    for name in "fund7/h.csv", "fund7/active.csv", "fund8/h.csv":
        write(exports / name, HOLDERS.replace("stake", "ada"))
    wp.refresh(exports, data=data)
    old = re.sub(
        r'"origin": "\w+"',
        f'"origin": {json.dumps(str(exports.resolve()))}',
        (data / "manifest.json").read_text().replace('"format_version": 3', '"format_version": 2'),
    )
    write(data / "manifest.json", old)
    (exports / "fund7/active.csv").unlink()
    shutil.rmtree(exports / "fund8")
    wp.refresh(exports, data=data)
    assert wp.list_funds(data) == dict.fromkeys([7, 8], ("stake", "set_aside"))
    assert "exports" in old
    assert "exports" not in (data / "manifest.json").read_text()


def test_control_characters_reach_neither_a_page_nor_its_csv(run, tmp_path):
    write(tmp_path / "rule.toml", 'description = "Ours\\u001b[2J\\u009b"\nquota = 0.5\n')
    assert run("report h.csv --rule rule.toml --title A\x1b[1m").returncode == 0
    page = (tmp_path / "h.html").read_text()
    assert ("Ours [2J" in page, "\x1b" in page, "\x9b" in page) == (True, False, False)

    sheets = json.loads(json.dumps(results_sheets()).replace("Synthetic", "\\u009b=Synthetic"))
    wp.ingest(write_workbook(tmp_path / "results.xlsx", sheets), fund=13, data=tmp_path / "data")
    assert run("report --fund 13").returncode == 0
    link = re.search(r"text/csv;base64,([^\"]+)", (tmp_path / "fund13.html").read_text())
    margins = base64.b64decode(link[1]).decode()
    assert ("' =Synthetic" in margins, "\x9b" in margins) == (True, False)


STOPPED_EXPORT = """
import os, signal, sys, time
from whalepower.analysis import frames
from whalepower.cli.main import run

def stop():
    os.kill(os.getpid(), {number})
    time.sleep(60)

def with_another_error():
    try:
        stop()
    except KeyboardInterrupt:
        raise SystemError("a library's own error") from None

def in_a_finalizer():
    type("Finalized", (), {{"__del__": lambda _: stop()}})()
    for _ in range(6_000):
        time.sleep(0.01)

frames.write_csv = lambda *_: {how}()
run()
"""


@pytest.mark.parametrize(
    ("number", "how"),
    [
        (signal.SIGTERM, "stop"),
        (signal.SIGINT, "with_another_error"),
        (signal.SIGHUP, "in_a_finalizer"),
    ],
)
@pytest.mark.lengthy
def test_a_signal_leaves_no_traceback_and_no_partial_file(stores, tmp_path, number, how):
    script = STOPPED_EXPORT.format(number=int(number), how=how)
    command = [sys.executable, "-c", script, "export", stores["gamma"], "-o", tmp_path / "out.csv"]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr.strip()) == (128 + number, "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("cause", [KeyboardInterrupt, SystemError])
def test_a_kernel_that_is_interrupted_raises_the_interrupt(cause):
    def as_numba_does():
        inner = SystemError()
        inner.__cause__ = cause()
        raise SystemError from inner

    with pytest.raises(cause):
        _Kernel(as_numba_does, lambda function: function)()
