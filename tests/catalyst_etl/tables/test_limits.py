"""Files that are too large, too deep, or inflate enormously."""

import gzip
import os
import zipfile

import polars as pl
import pytest
from exports import write, write_workbook

from whalepower import InputError
from whalepower.catalyst_etl import read_stake, read_weights
from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.source import SourceFile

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


@pytest.mark.parametrize("before", [0, 200])
@pytest.mark.parametrize("quote", ["", '"'])
def test_the_limit_on_a_line_is_exact_wherever_it_stands(tmp_path, before, quote):
    def with_line(length):
        name = quote + "a" * (length - 2 - 2 * len(quote)) + quote
        rows = "".join(f"h{at},1\n" for at in range(before))
        return write(tmp_path / "long.csv", f"voter,ada\n{rows}{name},1\nz,1\n")

    assert read_stake(with_line(2**20)).height == before + 2
    with pytest.raises(InputError, match="more than 1,048,576 characters in a line"):
        read_stake(with_line(2**20 + 1))


@pytest.mark.parametrize("form", ['[{"ada": 1, "x": %s}]', '{"rows": [1], "x": {"y": %s}}'])
@pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")
def test_the_limit_on_nesting_is_exact(tmp_path, form):
    def nested(levels):
        return write(tmp_path / "deep.json", form % ("[" * (levels - 2) + "]" * (levels - 2)))

    assert read_weights(nested(64)).height == 1
    with pytest.raises(InputError, match="more than 64 levels"):
        read_weights(nested(65))


def test_the_limit_on_a_json_value_is_exact(tmp_path, monkeypatch):
    record = '{"voter": "%s", "ada": 1}' % ("a" * 3 * limits.MIB)
    monkeypatch.setattr(limits, "JSON_VALUE_CHARACTERS", len(record))
    assert read_stake(write(tmp_path / "a.json", f"[{record}]")).height == 1
    with pytest.raises(InputError, match="characters in one JSON value"):
        read_stake(write(tmp_path / "b.json", f"[{record[:-1]} }}]"))


@pytest.mark.parametrize(
    ("opening", "limit"),
    [
        (b"PAR1", limits.PARQUET_BYTES),
        (b"PK\x03\x04", limits.WORKBOOK_BYTES),
        (b"\x00\x52\x00\x00", limits.BLOCK_BYTES),
        (b"blockchain_configuration:\n" + b"#\n" * limits.MIB, limits.YAML_BYTES),
        (b"voter,ada\n", limits.FILE_BYTES),
    ],
    ids=["parquet", "workbook", "block", "yaml", "csv"],
)
def test_a_file_past_its_size_is_refused_unread(tmp_path, monkeypatch, opening, limit):
    os.truncate(path := write(tmp_path / "sparse", opening), limit + 1)
    chunks = SourceFile.chunks
    monkeypatch.setattr(
        SourceFile, "chunks", lambda self, size: chunks(self, size)
    )  # the head alone
    with pytest.raises(InputError, match=f"more than {limit:,} bytes"):
        read_stake(path)
