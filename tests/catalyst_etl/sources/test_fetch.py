"""``fetch``, against a server of synthetic files on loopback."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib import import_module
from types import SimpleNamespace

import pytest
from exports import write, write_block

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import fetch, refresh
from whalepower.catalyst_etl.funds.rules.published import Published, published

PUBLISHED = "whalepower.catalyst_etl.sources.fetch.published"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Funds 6 and 7, published in place of the real files."""
    served, asked, table = {}, [], []
    for fund in (6, 7):
        path = f"a folder/fund {fund}.bin"
        served[fund] = write_block(tmp_path / "site" / "o/r" / "c0ffee" / path, [fund * 100])
        digest = hashlib.sha256(served[fund].read_bytes()).hexdigest()
        table.append(Published(f"stake/fund{fund}.bin", digest, "o/r", "c0ffee", path, fund))

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(PUBLISHED, lambda: table)
        monkeypatch.setenv("WHALEPOWER_BASE_URL", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield SimpleNamespace(url=url, files=served, asked=asked, server=server)
        server.shutdown()


@pytest.fixture
def exports(tmp_path):
    return tmp_path / "exports"


def names(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_file_is_fetched_once_from_its_commit_and_refreshes(mirror, exports, data):
    assert fetch(exports, fund=7) == [exports / "stake" / "fund7.bin"]
    fetch(exports)
    assert mirror.asked == [f"/o/r/c0ffee/a%20folder/fund%20{fund}.bin" for fund in (7, 6)]
    assert refresh(exports, data=data).accounts.keys() == {6, 7}


def test_a_different_file_of_that_name_is_kept(mirror, exports):
    write(exports / "stake" / "fund7.bin", "mine")
    (path,) = fetch(exports, fund=7)
    assert path.read_bytes() == mirror.files[7].read_bytes()
    assert path.with_name("fund7.bin.1.bak").read_text() == "mine"


@pytest.mark.parametrize("cause", ["SHA-256", "answered 404"])
def test_a_wrong_or_missing_file_is_not_kept_and_the_rest_are(mirror, exports, cause):
    mirror.files[6].unlink()
    if cause == "SHA-256":
        write(mirror.files[6], "something else")
    with pytest.raises(InputError, match=cause):
        fetch(exports)
    assert names(exports) == ["fund7.bin"]


def test_a_missing_sample_fails_nothing(mirror, exports, monkeypatch):
    table = import_module(PUBLISHED.removesuffix(".published")).published()
    sample = Published("formats/sample.json", "0" * 64, "o/r", "gone", "sample.json", None)
    monkeypatch.setattr(PUBLISHED, lambda: [sample, *table])
    with pytest.warns(WhalepowerWarning, match="a sample was left out.*404"):
        assert [path.name for path in fetch(exports)] == ["fund6.bin", "fund7.bin"]


def test_a_server_that_is_down(mirror, exports):
    mirror.server.shutdown()
    mirror.server.server_close()
    with pytest.raises(ConnectionError, match="could not be downloaded"):
        fetch(exports)
    assert names(exports) == []


def test_a_fund_with_no_public_file(mirror, exports):
    with pytest.raises(InputError, match="No public file of Fund 15"):
        fetch(exports, fund=15)
    assert not exports.exists()


def test_the_command_asks_a_mirror_for_the_real_paths(cli_in_process, mirror, exports, monkeypatch):
    monkeypatch.setattr(PUBLISHED, published)
    done = cli_in_process("fetch", "--fund", 13, "--base-url", mirror.url, exports)
    assert (done.returncode, len(mirror.asked)) == (2, 1)
    assert mirror.asked[0].endswith("/Funds/Fund13%20Voting%20Results.xlsx")
    assert "answered 404" in done.stderr
