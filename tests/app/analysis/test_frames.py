import csv

import dask.array
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal

import whalepower as wp
from whalepower.analysis import frames


def test_a_row_is_one_voter_in_one_job(gamma):
    frame = wp.to_frame(gamma)
    assert frame.columns[:7] == ["alpha", "n", "exponent", "approval", "profile", "quota", "voter"]
    assert frame.height == 2 * (6 + 9) * 12 * 21
    loaded = gamma.compute()
    for row in frame.filter(pl.col("quota") > 0).sample(30, seed=0).iter_rows(named=True):
        cell = loaded.sel({name: row[name] for name in gamma.dims})
        for name in ("ratio", "share", "ratio_variance", "log10_total_power"):
            assert row[name] == cell[name].item()
        assert row["method"] == "exact"


def test_a_slice_keeps_its_setting_and_reads_nothing_else(gamma, reads):
    frame = wp.to_frame(gamma.ratio_variance.sel(alpha=0.5, n=9, quota=0.25))
    assert frame.select("alpha", "n", "quota").unique().rows() == [(0.5, 9, 0.25)]
    assert reads == {"ratio_variance": 12}


def test_each_fund_has_its_own_number_of_voters(stores):
    frame = wp.to_frame(wp.open(stores["fund"]).sel(quota=0.0))
    assert frame.group_by("fund").len().sort("fund").rows() == [(6, 7), (7, 11)]
    assert frame["ratio"].null_count() == 18


def test_unfinished_jobs_keep_their_rows(half):
    frame = wp.to_frame(half.sel(quota=0.5))
    pending = frame.filter(method="not_computed")
    assert pending["alpha"].unique().to_list() == [0.5]
    assert pending["ratio"].null_count() == pending.height == frame.height // 2


def test_a_banzhaf_result_keeps_its_order_and_its_voters_without_stake():
    frame = wp.to_frame(wp.banzhaf([2, 0, 5, 3], 0.6))
    assert frame["normalized"].to_list() == pytest.approx([0.2, 0, 0.6, 0.2])
    assert frame["ratio"].is_null().to_list() == [False, True, False, False]
    assert frame["method"].to_list() == ["exact"] * 4


def test_a_single_number_is_one_row(gamma):
    best = wp.best_quota(gamma.sel(alpha=5, n=6).squeeze())
    assert wp.to_frame(best)["best_quota"].to_list() == [best.best_quota.item()]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_pieces_make_the_same_table(gamma, monkeypatch, tmp_path, ending):
    part = gamma.isel(profile=slice(3), quota=slice(4)).compute()
    whole = wp.to_frame(part)
    monkeypatch.setattr(frames, "ROWS_AT_ONCE", 20)
    assert max(piece.height for piece in frames.iter_frames(part)) <= 20
    path = tmp_path / f"table.{ending}"
    assert frames.write_frames(frames.iter_frames(part), path) == whole.height
    found = pl.read_csv(path, schema=whole.schema) if ending == "csv" else pl.read_parquet(path)
    assert_frame_equal(found, whole, check_exact=True)


def test_a_frame_that_cannot_fit_is_refused_before_it_is_read():
    huge = xr.DataArray(dask.array.zeros((10**7, 10**6), chunks=-1), name="ratio")
    with pytest.raises(wp.InputError, match="whalepower export"):
        wp.to_frame(huge)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    titles = ["=1+1", "+x", "-x", "@x", " =x", "\tx", "a=b", 'say "hi", twice\nover']
    frame = pl.DataFrame({"=title": titles, "kind": titles, "margin": -1})
    frames.write_frames([frame.cast({"kind": pl.Categorical})], tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    expected = [f"'{title}" for title in titles[:6]] + titles[6:]
    assert header == ["'=title", "kind", "margin"]
    assert rows == [[title, title, "-1"] for title in expected]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def failing():
        yield pl.DataFrame({"a": [1]})
        raise OSError("no space")

    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="no space"):
        frames.write_frames(failing(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["folder.csv", "file/table.csv", "file/deeper/table.csv"])
def test_a_place_that_cannot_hold_a_file_is_refused(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(wp.InputError, match="folder"):
        frames.write_frames([pl.DataFrame({"a": [1]})], tmp_path / name)
