"""What both services share: waits, secrets, bad input, the folder, and a kill."""

import json
import re
import signal
import subprocess
import sys
import threading

import polars as pl
import pytest
from mock_snapshot import SPACE, MockHub

import whalepower as wp
from whalepower.catalyst_etl.tables.download_folder import MANIFEST, is_download, open_download

SECRET = "synthetic-secret"


@pytest.fixture
def space(hub):
    hub.add([("ash", 1, 50), ("birch", 2, 30)])
    return hub


def fetch(hub, folder, url=None):
    return wp.fetch(folder, snapshot=SPACE, base_url=url or hub.url)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_retry_after_is_honoured_and_a_minutes_ban_is_outlasted(space, clock, folder):
    space.faults = {1: (429, {"Retry-After": 17})}
    fetch(space, folder)
    assert clock.waits == [17]
    end = clock.now + 60
    space.fault_when = lambda request: request.time < end and 429
    assert fetch(space, folder)


def test_a_wait_of_hours_is_not_sat_out(space, clock, folder):
    space.faults = {0: (429, {"Retry-After": 7200})}
    with pytest.raises(wp.InputError, match="wait of 120 minutes"):
        fetch(space, folder)


def test_the_base_url_may_be_the_endpoint(space, koios, tmp_path):
    assert fetch(space, tmp_path / "a", f"{space.url}/graphql/")
    assert wp.fetch(tmp_path / "b", cardano=True, base_url=f"{koios.add_examples().url}/api/v1")
    assert {each.path for each in space.requests} == {"/graphql"}


def test_secrets_are_sent_and_neither_stored_nor_printed(
    space, koios, tmp_path, monkeypatch, cli_in_process
):
    monkeypatch.setenv("SNAPSHOT_API_KEY", SECRET)
    monkeypatch.setenv("KOIOS_API_TOKEN", SECRET)
    url = space.url.replace("//", f"//user:{SECRET}@") + f"?apiKey={SECRET}"
    command = "fetch", "--snapshot", SPACE, tmp_path / "a", "--base-url", url
    space.faults = {1: 504, 5: 400}  # The mock's refusals repeat the request's headers.
    runs = [cli_in_process(*command) for _ in range(2)]
    url = koios.add_examples().url
    runs.append(cli_in_process("fetch", "--cardano", tmp_path / "b", "--base-url", url))
    assert [run.returncode for run in runs] == [0, 2, 0]
    assert "***" in runs[1].stderr
    assert all(SECRET not in run.stdout + run.stderr for run in runs)
    assert all(SECRET.encode() not in content for content in contents(tmp_path).values())
    assert space.requests[0].headers["x-api-key"] == space.requests[0].query["apiKey"] == SECRET
    assert koios.requests[0].headers["Authorization"] == f"Bearer {SECRET}"


def test_a_redirect_is_not_followed(space, koios, folder):
    space.faults = {0: (307, {"Location": koios.url})}
    with pytest.raises(wp.InputError, match="redirect"):
        fetch(space, folder)
    assert not koios.requests


def test_bad_input_gets_one_message_and_changes_nothing(space, clock, tmp_path, cli_in_process):
    with MockHub() as closed:
        pass
    old, new, other = (tmp_path / name for name in ("old", "new", "other"))
    fetch(space, old)
    other.mkdir()
    (other / "thesis.txt").write_text("mine")
    before = contents(tmp_path)
    for arguments, url, message in [
        (["--snapshot", "unknown.eth", new], space.url, "knows no space 'unknown.eth'"),
        (["--snapshot", SPACE, old], closed.url, "could not be reached"),
        (["--cardano", new], closed.url, "could not be reached"),
        (["--cardano", new], "127.0.0.1", "must have the form"),
        (["--snapshot", "unknown.eth", old], space.url, f"holds a download of .* {SPACE}"),
        (["--cardano", old], space.url, "holds a download of"),
        ([old], space.url, "is a download folder"),
        (["--snapshot", SPACE, other], space.url, "holds other files"),
        (["--snapshot", SPACE, other / "thesis.txt"], space.url, "is a file"),
        (["--snapshot", SPACE, "--cardano", new], space.url, "only one of"),
    ]:
        run = cli_in_process("fetch", *arguments, "--base-url", url)
        assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
        assert re.search(message, run.stderr)
    assert (contents(tmp_path), new.exists()) == (before, False)
    assert clock.now < 2


def test_a_later_fetch_that_fails_leaves_the_whole_old_state(space, folder):
    fetch(space, folder)
    before = open_download(folder)
    space.add([("ash", 1, 5)])
    space.fault_when = lambda request: "votes(" in request.body["query"] and "error"
    with pytest.raises(wp.InputError, match="synthetic failure"):
        fetch(space, folder)
    assert open_download(folder) == before


def test_damage_is_refused_and_then_mended_and_the_users_files_stay(space, folder):
    ballots = fetch(space, folder)[0]
    whole = ballots.read_bytes()
    ballots.write_bytes(whole[:-9])
    for part in (folder / "parts").iterdir():
        part.write_bytes(part.read_bytes()[:-9])
    mine = [ballots.with_name("mine.txt"), folder / "tables-2" / "ballots.parquet"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    with pytest.raises(wp.InputError, match=r"ballots.parquet is missing or damaged.*fetch --snap"):
        open_download(folder)
    fetch(space, folder)
    assert open_download(folder).ballots.read_bytes() == whole
    assert [path.read_text() for path in mine] == ["mine", "mine"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "version 2.*Upgrade"), ({"checksums": {"../x": ""}}, "is damaged")],
)
def test_a_newer_or_damaged_manifest_is_refused(space, folder, change, message):
    fetch(space, folder)
    manifest = folder / MANIFEST
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    for action in open_download, lambda path: fetch(space, path):
        with pytest.raises(wp.InputError, match=message):
            action(folder)


def test_only_a_download_folder_is_one(space, folder, tmp_path):
    (tmp_path / MANIFEST).write_text("{}")
    fetch(space, folder)
    assert is_download(str(folder))
    assert not any(map(is_download, [tmp_path, folder / MANIFEST, None, [1], {}, "a\0b"]))


def test_a_killed_command_holds_the_lock_no_longer_and_resumes(space, folder, cli_in_process):
    space.add([(f"voter {number}", 1, 1) for number in range(3500)])
    arguments = ["fetch", "--snapshot", SPACE, str(folder), "--base-url", space.url]
    reached, killed = threading.Event(), threading.Event()

    def hold():
        reached.set()
        killed.wait(30)

    def is_third_page(request):
        start = request.body["variables"].get("where", {}).get("created_gte", 0)
        return start > space.proposals[1]["created"] + 1500

    space.fault_when = lambda request: is_third_page(request) and hold
    with subprocess.Popen([sys.executable, "-m", "whalepower", *arguments]) as process:
        try:
            assert reached.wait(30)
            assert "Another fetch is writing" in cli_in_process(*arguments).stderr
        finally:
            process.kill()
            killed.set()
    assert process.returncode == -signal.SIGKILL
    with pytest.raises(wp.InputError, match="has not finished"):
        open_download(folder)

    space.requests.clear()
    run = cli_in_process(*arguments)
    assert "3,502 ballots count, on 2 of 2 proposals" in run.stdout
    assert "100%" in run.stderr
    pages = [each for each in space.requests if "votes(" in each.body["query"]]
    assert list(map(is_third_page, pages)) == [True, True]
    assert pl.read_parquet(open_download(folder).ballots)["voter"].n_unique() == 3502
