"""The user's own profiles. All stakes are synthetic."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from stores import contents, fill

import whalepower as wp
from whalepower.sweeps.spec.sources import array_files

STAKES = np.array([[1, 7, 2], [4, 4, 3], [0, 5, 6]])
LONG = {
    "profile": [2, 0, 0, 0, 1, 1, 1, 2],
    "voter": list("babcabcc"),
    "stake": [5, 1, 7, 2, 4, 4, 3, 6],
}
WRITERS = {
    "npy": lambda file: np.save(file, STAKES),
    "fortran": lambda file: np.save(file, np.asfortranarray(STAKES.astype(">f4"))),
    "npz": lambda file: np.savez_compressed(file, anything=STAKES),
    "wide": lambda file: pl.DataFrame(STAKES, orient="row").write_parquet(file),
    "decimal": lambda file: (
        pl.DataFrame(STAKES, orient="row").cast(pl.Decimal(9, 2)).write_parquet(file)
    ),
    "pandas": lambda file: pd.DataFrame(STAKES, [9, 4, 8], list("abc")).to_parquet(file),
    "lists": lambda file: pl.DataFrame({"s": [[1, 7, 2], [4, 4, 3], [5, 6]]}).write_parquet(file),
    "arrays": lambda file: pl.DataFrame({"s": pl.Series(STAKES)}).write_parquet(file),
    "long, named": lambda file: (
        pl.DataFrame(LONG).select(profile_id="profile", amount="stake").write_parquet(file)
    ),
    "long, by epoch": lambda file: (
        pl.DataFrame(LONG)
        .select(epoch="profile", address=pl.lit("a"), lovelace="stake")
        .write_parquet(file)
    ),
    "long": lambda file: pl.DataFrame(LONG).write_parquet(file),
}


def spec(**keys):
    return {"quotas": [0.3, 0.8], "profiles": {"source": "array", **keys}}


def written(write, folder):
    with (folder / "synthetic").open("wb") as file:
        write(file)
    return folder / "synthetic"


def assert_holds_the_stakes(found):
    ordered = np.sort(STAKES)[:, ::-1]
    assert_allclose(found.share, ordered / ordered.sum(axis=1, keepdims=True))
    assert_allclose(found.ratio.squeeze(), wp.banzhaf(ordered, [0.3, 0.8]).ratio, 1e-6)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_of_file_gives_the_same_profiles(kind, tmp_path):
    path = written(WRITERS[kind], tmp_path)
    assert_holds_the_stakes(wp.open(fill(spec(path=path), tmp_path / "store")))


@pytest.mark.parametrize("name", ["Profile", "epoch", "block_number", "timestamp", "run", "month"])
def test_a_column_that_numbers_the_rows_is_no_voter(tmp_path, name):
    table = pl.DataFrame(STAKES, orient="row").with_row_index(name, 500)
    with pytest.warns(wp.WhalepowerWarning, match=f"'{name}' is taken to describe the rows"):
        store = fill(spec(path=written(table.write_parquet, tmp_path)), tmp_path / "store")
    assert_holds_the_stakes(wp.open(store))


@pytest.mark.parametrize(
    "names", ["SE NO ID", "Shell Block Total", "Ada_Pool Kiln Stake_Capital", "a b c Total"]
)
@pytest.mark.filterwarnings("ignore:.*'Total' is taken")
def test_voters_may_have_names_like_labels(tmp_path, names):
    rows = np.column_stack([STAKES, STAKES.sum(axis=1)])[:, : len(names.split())]
    path = written(pl.DataFrame(rows, names.split(), orient="row").write_parquet, tmp_path)
    assert_allclose(array_files.read_profiles(path), STAKES)


def test_an_array_in_memory_reaches_the_workers_and_not_the_record(tmp_path, client, monkeypatch):
    monkeypatch.setattr("whalepower.sweeps.store.chunk_layout.MAX_BLOCK_PROFILES", 2)
    mine = STAKES.copy()
    checked = wp.Spec(**spec(stakes=mine))
    assert checked == wp.Spec(**spec(stakes=STAKES.tolist())) != wp.Spec(**spec(stakes=[1, 2]))
    mine[0, 0] = 99
    found = wp.sweep(checked, tmp_path, client=client, progress=False)
    assert_holds_the_stakes(found)
    assert found.ratio.dims == ("exponent", "approval", "profile", "quota", "voter")
    assert "stakes" not in found.attrs["spec"]["profiles"]
    with pytest.raises(wp.InputError, match="the data of the array has changed"):
        wp.sweep(spec(stakes=mine), tmp_path)


def test_whole_stakes_keep_all_their_digits(tmp_path):
    """The first holder alone has more than half, by one part in 10^30."""
    stakes = [10**30 + 1, 10**30 - 1, 1]
    table = pl.DataFrame({"s": [list(map(Decimal, stakes))]}, {"s": pl.List(pl.Decimal(38, 0))})
    for name, keys in {
        "memory": {"stakes": stakes},
        "file": {"path": written(table.write_parquet, tmp_path)},
    }.items():
        wanted = spec(**keys) | {"quotas": 0.5}
        before = contents(fill(wanted, tmp_path / name))
        assert_allclose(wp.open(tmp_path / name).ratio.squeeze(), [2, 0, 0])
        assert contents(fill(wanted, tmp_path / name)) == before


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda file: file.write(b"stake\n5\n"), 'use source = "file"'),
        (lambda file: None, "no NumPy or Parquet file"),
        (lambda file: file.write(b"PAR1 cut off"), "cannot be read"),
        (lambda file: np.save(file, np.array([{}], object)), "cannot be read"),
        (lambda file: np.save(file, [[1, np.nan]]), "voter 1 in profile 0 is NaN"),
        (lambda file: np.save(file, [[1, 2], [0, 0]]), "all stakes are zero in profile 1"),
        (lambda file: np.save(file, np.ones((2, 2, 2))), "3 dimensions"),
        (lambda file: np.save(file, np.ones((10, 11))), "may hold 100 stakes"),
        (lambda file: np.savez(file, a=STAKES, b=STAKES), "one array, and has a, b"),
        (pl.DataFrame({"id": [1, 2], "stake": [5, 3]}).write_parquet, "table of holders"),
        (pl.DataFrame({"t": [7, 8, 9], "a": [5, 3, 1]}).write_parquet, "'t' counts up"),
        (pl.DataFrame({"t": [1, 1, 2], "amount": [5, 3, 1]}).write_parquet, "`profile` and"),
        (pl.DataFrame({"a": [5, 3], "block": [70, 90]}).write_parquet, "'block' counts up"),
        (pl.DataFrame({"epoch": [1, 1], "a": [5, 3], "b": [2, 1]}).write_parquet, "`profile` and"),
        (pl.DataFrame({"a": [1], "b": ["2"]}).write_parquet, "'b' does not hold numbers"),
        (pl.DataFrame({"a": [1, 2], "b": [None, 3]}).write_parquet, "NaN or missing"),
        (pl.DataFrame({"s": [[1, 2], None]}).write_parquet, "all stakes are zero in profile 1"),
        (
            pl.DataFrame({"profile": [0, None], "stake": [1, 2]}).write_parquet,
            "row 2 has no profile",
        ),
    ],
)
def test_a_bad_file_is_named_with_its_fault(write, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "MAX_STAKES", 100)
    with pytest.raises(wp.InputError, match=f"synthetic: .*{cause}"):
        wp.sweep(spec(path=written(write, tmp_path)), tmp_path / "store")
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "give either `path`"),
        ({"path": "a.npy", "stakes": [1]}, "give either `path`"),
        ({"path": "absent.npy"}, "No such file"),
        ({"stakes": [[1, -2]]}, "`profiles.stakes`: the stake of voter 1 in profile 0 is negative"),
        ({"stakes": "a.npy"}, "must be numbers"),
    ],
)
def test_a_bad_source_is_refused(keys, cause, tmp_path):
    with pytest.raises(wp.InputError, match=cause):
        wp.sweep(spec(**keys), tmp_path / "store")
