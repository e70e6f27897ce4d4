"""Files that are too large, too deep, or inflate enormously."""

import gzip
import zipfile

import polars as pl
import pytest
from exports import write, write_workbook

from whalepower import InputError
from whalepower.catalyst_etl import read_stake
from whalepower.catalyst_etl.files import limits

HOLDERS = [["voter", "ada"], ["a", 1], ["b", 2], ["c", 3]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[" * 100_000, "levels of nesting"),
        ('[{"a": ' + "[" * 70 + "]" * 70 + "}]", "levels of nesting"),
        ("[" + "9" * 10_000 + "]", "thousands of digits"),
        ("voter,ada\n" + "a" * 2_000_000, "characters in a line"),
        ("a," * 5000 + "\n", "columns"),
    ],
    ids=["open brackets", "deep record", "long number", "long line", "wide"],
)
def test_text_past_a_limit(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_stake(write(tmp_path / "big", content))


def test_a_gzip_file_of_gigabytes_stops_early(tmp_path):
    content = gzip.compress(b"voter,ada\n") + gzip.compress(b"a,1\n" * 2**20) * 1000
    with pytest.raises(InputError, match="inflates to more than 250 times"):
        read_stake(write(tmp_path / "big.gz", content))


def test_a_workbook_that_inflates(tmp_path):
    path = write_workbook(tmp_path / "big.xlsx", {"S": HOLDERS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(40 * limits.MIB))
    with pytest.raises(InputError, match="inflates"):
        read_stake(path)


def test_a_workbook_with_one_far_cell(tmp_path):
    rows = [*HOLDERS, *[[]] * 5000, {"XFD": 1}]
    with pytest.raises(InputError, match="cells, counting the blank ones"):
        read_stake(write_workbook(tmp_path / "far.xlsx", {"S": rows}))


@pytest.mark.parametrize("writer", ["write_csv", "write_json", "write_parquet"])
def test_too_many_rows(tmp_path, monkeypatch, writer):
    getattr(pl.DataFrame(HOLDERS[1:], HOLDERS[0], orient="row"), writer)(tmp_path / "rows")
    assert read_stake(tmp_path / "rows").height == 3
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(InputError, match="more than 2 r"):
        read_stake(tmp_path / "rows")
