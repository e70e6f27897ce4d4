"""``refresh``: what it redoes, and what a failure or a kill leaves."""

import errno
import os
import shutil
import signal
import subprocess
import sys

import pytest
from exports import ADA, write, write_ballots, write_block, write_results

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import (
    RefreshError,
    ingest,
    list_funds,
    load_stake,
    load_table,
    refresh,
)
from whalepower.catalyst_etl.funds import readers

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")


@pytest.fixture
def exports(tmp_path):
    folder = tmp_path / "exports"
    write_block(folder / "stake" / "fund6_block0.bin", [600, 500])
    write_block(folder / "Fund 7" / "block0.bin", [700, 500])
    write_ballots(folder / "Fund 7", "ab", [(0, 0, "1.1", 0)])
    write(folder / "Fund 7" / "notes.txt", "Dear reader,\nthis is prose.\n")
    write(folder / "unsorted.csv", "voter,ada\na,5\n")
    return folder


def stakes(data, fund):
    return (load_stake(data, fund)["lovelace"] // ADA).to_list()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_file_is_ingested_or_named_as_skipped(exports, data):
    report = refresh(exports, data=data)
    assert (stakes(data, 6), stakes(data, 7)) == ([600, 500], [700, 500])
    assert report.skipped.keys() == {"unsorted.csv", "Fund 7/notes.txt"}


def test_only_a_changed_file_is_read_again(exports, data, monkeypatch):
    (exports / "Fund 7" / "notes.txt").unlink()
    refresh(exports, data=data)
    before, read, really_read = contents(data), [], readers.read
    monkeypatch.setattr(readers, "read", lambda r: read.append(r.source.stem) or really_read(r))
    (exports / "Fund 7" / "block0.bin").touch()
    assert refresh(exports, data=data).unchanged.keys() == {6, 7}
    assert (read, contents(data)) == ([], before)

    block = exports / "Fund 7" / "block0.bin"
    stamp = block.stat().st_mtime_ns
    os.utime(write_block(block, [701, 500]), ns=(stamp, stamp))
    assert refresh(exports, data=data).accounts.keys() == {7}
    assert read == ["block0"]
    assert load_table(data, 7, "ballots")["lovelace"].to_list() == [701 * ADA]


def test_a_removed_file_goes_and_a_removed_fund_stays(exports, data, tmp_path):
    ingest(write_results(tmp_path / "elsewhere.xlsx", 7, size=3), fund=7, data=data)
    refresh(exports, data=data)
    (exports / "Fund 7" / "vote_plan_ab.csv").unlink()
    shutil.rmtree(exports / "stake")
    with pytest.warns(WhalepowerWarning, match="Fund 6 has no file left"):
        assert "vote_plan_ab.csv is dropped" in str(refresh(exports, data=data))
    assert "ballots" not in list_funds(data)[7]
    assert "proposals" in list_funds(data)[7]
    assert stakes(data, 6) == [600, 500]


def test_a_bad_file_fails_its_fund_alone(cli_in_process, exports, data):
    refresh(exports, data=data)
    block = exports / "stake" / "fund6_block0.bin"
    write(block, block.read_bytes()[:-1])
    write_block(exports / "Fund 7" / "block0.bin", [900])
    done = cli_in_process("refresh", exports, "--data", data)
    assert done.returncode == 2
    assert "1 updated, 0 unchanged, 1 failed" in done.stdout
    assert "fund6_block0.bin: the genesis block is cut off" in done.stderr
    assert "Traceback" not in done.stderr
    assert (stakes(data, 6), stakes(data, 7)) == ([600, 500], [900])


def test_options_are_remembered_and_a_rules_file_settles_single_files(tmp_path, data):
    exports = write(tmp_path / "exports" / "fund15.csv", "voter,stake\na,50\n").parent
    with pytest.raises(RefreshError, match="--unit ada"):
        refresh(exports, data=data)
    refresh(exports, data=data, unit="ada")
    write(exports / "dao.csv", "voter,stake\na,7000000\n")
    write(exports / "rules.toml", '[file."dao.csv"]\nfund = 99\nunit = "lovelace"\n')
    refresh(exports, data=data)
    assert (stakes(data, 15), stakes(data, 99)) == ([50], [7])
    (exports / "dao.csv").unlink()
    with pytest.raises(InputError, match="matches no file"):
        refresh(exports, data=data)


def test_a_file_in_another_funds_folder_is_told_of(exports, data):
    write_results(exports / "Fund 7" / "fund8_results.xlsx", 8, size=3)
    with pytest.warns(WhalepowerWarning, match="named for Fund 8.*folder's Fund 7"):
        refresh(exports, data=data)


def test_the_data_folder_may_lie_among_the_exports(exports):
    refresh(exports, data=exports / "data")
    assert refresh(exports, data=exports / "data").unchanged.keys() == {6, 7}


def test_a_folder_with_no_export(tmp_path, data):
    with pytest.raises(InputError, match="holds no export"):
        refresh(write(tmp_path / "empty" / "README.md", "text").parent, data=data)
    assert not data.exists()


def test_damaged_data_is_noticed_and_mended(exports, data):
    refresh(exports, data=data)
    (table,) = data.glob("fund7/*/stake.parquet")
    write(table, table.read_bytes()[:-1] + b"\0")
    with pytest.raises(InputError, match="missing or damaged"):
        load_stake(data, 7)
    assert refresh(exports, data=data).accounts.keys() == {7}
    assert stakes(data, 7) == [700, 500]


def test_a_full_disk_leaves_the_data_as_it_was(exports, data, monkeypatch):
    refresh(exports, data=data)
    before = contents(data)
    write_block(exports / "Fund 7" / "block0.bin", [900])

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        refresh(exports, data=data)
    assert contents(data) == before


def test_the_folder_is_whole_at_every_step_of_a_write(tmp_path, data, monkeypatch):
    block = tmp_path / "exports" / "fund7.bin"
    states = []
    with monkeypatch.context() as patch:
        patch.setattr(
            os, "fsync", lambda _: states.append(shutil.copytree(data, f"{data}{len(states)}"))
        )
        refresh(write_block(block, [700]).parent, data=data)
        made = len(states)
        refresh(write_block(block, [900]).parent, data=data)
    assert {stakes(state, 7)[0] for state in states[made:]} == {700, 900}
    for state in states:
        refresh(block.parent, data=state)
        assert stakes(state, 7) == [900]


KILLED = """
import os, signal, sys
from whalepower.catalyst_etl import refresh
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
refresh(sys.argv[1], data=sys.argv[2])
"""


def test_a_kill_leaves_the_old_data_and_no_lock(exports, data):
    refresh(exports, data=data)
    write_block(exports / "Fund 7" / "block0.bin", [900])
    done = subprocess.run([sys.executable, "-c", KILLED, exports, data], check=False)
    assert done.returncode == -signal.SIGKILL
    assert stakes(data, 7) == [700, 500]
    refresh(exports, data=data)
    assert stakes(data, 7) == [900]
    assert len(list(data.glob("fund7/*"))) == 1
