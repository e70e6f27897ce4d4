"""Turns an array, or a NumPy or Parquet file, into checked stakes over (profile, voter)."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes

# Every worker gets a copy of the whole array, through the scheduler. This many take 1 GiB.
MAX_STAKES = 2**27
_NUMPY_MAGIC = b"\x93NUM"
_ZIP_MAGIC = b"PK\x03\x04"
_PARQUET_MAGIC = b"PAR1"


def as_profiles(stakes: Any) -> np.ndarray:
    """One profile or many. Shorter ones are filled up with voters who have no stake."""
    if isinstance(stakes, list | tuple) and stakes and all(map(_is_row, stakes)):
        width = max(map(len, stakes))
        _check_size((len(stakes), width))
        stakes = [[*row, *[0] * (width - len(row))] if len(row) < width else row for row in stakes]
    profiles = np.atleast_2d(as_stakes(stakes))
    _check_size(profiles.shape)
    return profiles


def read_profiles(path: str) -> np.ndarray:
    """The file's kind is known by its content."""
    try:
        with Path(path).open("rb") as file:
            magic = file.read(len(_PARQUET_MAGIC))
        if magic not in (_NUMPY_MAGIC, _ZIP_MAGIC, _PARQUET_MAGIC):
            raise InputError(
                'it is no NumPy or Parquet file. For a table of holders, use source = "file"'
            )
        return as_profiles(_read_parquet(path) if magic == _PARQUET_MAGIC else _read_numpy(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # NumPy, zipfile and Arrow raise errors of many kinds for a damaged file.
    except Exception as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise InputError(
            f"{path}: cannot be read ({cause:.200}); give a whole file of plain numbers"
        ) from None


def _read_numpy(path: str) -> np.ndarray:
    # Without pickles, which would run code, and mapped, so that its size is known unread.
    found = np.load(path, mmap_mode="r", allow_pickle=False)
    if isinstance(found, np.ndarray):
        _check_size(found.shape)
        return np.array(found)
    with found:
        if len(found.files) != 1:
            names = ", ".join(found.files) or "none"
            raise InputError(f"it must hold one array, and has {names:.200}; save only the stakes")
        _check_size((found.zip.infolist()[0].file_size // np.dtype(float).itemsize,))
        return found[found.files[0]]


def _read_parquet(path: str) -> Any:
    import pyarrow.parquet as pq

    # Imported here so that workers, which read no files, do not load Polars.
    from whalepower.catalyst_etl import profiles_in

    with pq.ParquetFile(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        counts = (each.column(at).num_values for each in groups for at in range(each.num_columns))
        # A table with a row for each voter has two values for each stake.
        _check_size((sum(counts) // 2,))
        table = file.read()
    return profiles_in(table, path)


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_STAKES:
        raise InputError(f"an array may hold {MAX_STAKES:,} stakes; split it over several stores")
