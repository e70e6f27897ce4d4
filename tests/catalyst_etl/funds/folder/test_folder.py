"""The data folder: its manifest and version, and what ``ingest`` adds and replaces."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from exports import ADA, write, write_ballots, write_block, write_results

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, list_funds, load_stake, load_table

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")


@pytest.fixture
def block(tmp_path):
    return write_block(tmp_path / "block0.bin", [500, 700])


def test_the_command_writes_plain_parquet_and_a_manifest(cli_in_process, data, block):
    done = cli_in_process("ingest", block, "--fund", 7, "--data", data)
    assert (done.returncode, done.stderr) == (0, "")
    assert "2 voters with 1,200 ADA" in done.stdout
    assert "1,000,000,000 ADA  operator account" in done.stdout
    entry = json.loads((data / "manifest.json").read_text())["funds"]["7"]
    assert entry["inputs"][block.name]["sha256"] == hashlib.sha256(block.read_bytes()).hexdigest()
    stake = pl.read_parquet(data / entry["version"] / "stake.parquet")
    assert stake.schema == {"voter": pl.String, "lovelace": pl.Int64}
    assert stake["lovelace"].to_list() == [700 * ADA, 500 * ADA]


def test_bad_input_exits_2_with_one_line_and_writes_nothing(cli, tmp_path, data, block):
    bad = write(tmp_path / "bad.csv", "voter,ada\na,-1\n")
    done = cli("ingest", block, bad, "--fund", 7, "--data", data)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {bad}, row 2: '-1' is negative. Correct it, or leave")
    assert done.stderr.count("\n") == 1
    assert not data.exists()


def test_new_stake_replaces_the_old_and_leaves_the_results(tmp_path, data, block):
    ingest([block, write_results(tmp_path / "r.xlsx", 7, size=3)], fund=7, data=data)
    table = write(tmp_path / "new.csv", "voter,ada\na,900\n")
    assert "block0.bin is replaced by new.csv" in str(ingest(table, fund=7, data=data))
    assert load_stake(data, 7).rows() == [("a", 900 * ADA)]
    assert load_table(data, 7, "proposals").height == 9
    ingest(table, fund=7, data=data, replace=True)
    assert list_funds(data) == {7: ("stake", "set_aside")}


def test_a_side_file_is_skipped_beside_an_export_and_refused_alone(tmp_path, data, block):
    side_file = write(tmp_path / "snapshot.errors.json", [{"errors": [], "registration": {}}])
    with pytest.raises(InputError, match="Leave it out"):
        ingest(side_file, fund=7, data=data)
    with pytest.warns(WhalepowerWarning, match=r"skipped: .*snapshot\.errors"):
        account = ingest([side_file, block], fund=7, data=data)
    assert [file.name for file in account.files] == [block.name]


def test_two_files_of_stake_must_agree(tmp_path, data, block):
    with pytest.raises(InputError, match="give different stake"):
        ingest([block, write_block(tmp_path / "other.bin", [500])], fund=7, data=data)


@pytest.mark.parametrize(
    ("name", "content"), [("thesis.tex", "x"), ("manifest.json", {"name": "an app"})]
)
def test_a_folder_that_holds_something_else_is_left_alone(data, block, name, content):
    write(data / name, content)
    with pytest.raises(InputError, match="holds something else"):
        ingest(block, fund=7, data=data)
    assert [path.name for path in data.iterdir()] == [name]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 3', '"format_version": 4', "version 4.*Upgrade whalepower"),
        ('"funds"', "", "damaged"),
        ("fund7/v0001", "../elsewhere", "damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(data, block, old, new, cause):
    ingest(block, fund=7, data=data)
    write(data / "manifest.json", (data / "manifest.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_stake(data, 7)
    with pytest.raises(InputError, match=cause):
        ingest(block, fund=8, data=data)


def test_what_is_absent_is_named(data, block):
    with pytest.raises(InputError, match="does not exist"):
        load_stake(data, 7)
    ingest(block, fund=7, data=data)
    with pytest.raises(InputError, match="no Fund 8, only 7"):
        load_stake(data, 8)
    with pytest.raises(InputError, match="no table 'ballots'"):
        load_table(data, 7, "ballots")


def test_writers_at_the_same_time_lose_nothing(tmp_path, data):
    files = [write_ballots(tmp_path, f"a{plan}", [(0, 0, "1.1", 0)]) for plan in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda file: ingest(file, fund=7, data=data), files))
    assert load_table(data, 7, "ballots")["plan"].to_list() == ["a0", "a1", "a2", "a3"]
