"""Turns an array, or a NumPy or Parquet file, into checked stakes over (profile, voter)."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from whalepower.errors import InputError, WhalepowerWarning
from whalepower.kernels.games.inputs import as_stakes

# Every worker gets a copy of the whole array, through the scheduler. This many take 1 GiB.
MAX_STAKES = 2**27
_NUMPY_MAGIC, _ZIP_MAGIC, _PARQUET_MAGIC = b"\x93NUM", b"PK\x03\x04", b"PAR1"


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
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Imported here so that workers, which read no files, do not load Polars.
    from whalepower.sweeps.spec.sources.array_layout import LAYOUTS, NO_LAYOUT, find_layout

    with pq.ParquetFile(path) as file:
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        counts = (each.column(at).num_values for each in groups for at in range(each.num_columns))
        # A table with a row for each voter has two values for each stake.
        _check_size((sum(counts) // 2,))
        table = file.read()
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    list_types = pa.ListType, pa.LargeListType, pa.FixedSizeListType
    lists = [each.name for each in table.schema if isinstance(each.type, list_types)]
    if len(lists) == 1:
        return [row or [] for row in table[lists[0]].to_pylist()]
    layout = find_layout(table.drop_columns([name for name in index if isinstance(name, str)]))
    if layout.stake:
        return _by_profile(*(table[name].to_pylist() for name in (layout.labels[0], layout.stake)))
    voters = [
        at for at, name in enumerate(table.column_names) if name not in (*layout.labels, *index)
    ]
    for field in map(table.schema.field, voters):
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        if not any(is_number(field.type) for is_number in tests):
            raise InputError(f"its column {field.name!r} does not hold numbers; {LAYOUTS}")
    if len(voters) < 2:
        raise InputError(NO_LAYOUT)
    for label in layout.labels:
        message = f"{path}: the column {label!r} is taken to describe the rows, and is no voter"
        warnings.warn(message, WhalepowerWarning, stacklevel=2)
    arrays = [table[at].to_numpy() for at in voters]
    is_mixed = len({each.dtype for each in arrays}) > 1
    return np.column_stack([each.astype(object) for each in arrays] if is_mixed else arrays)


def _by_profile(labels: list[Any], stakes: list[Any]) -> list[list[Any]]:
    """Whole numbers give the order of the profiles. Other labels are taken as they first come."""
    if None in labels:
        raise InputError(f"row {labels.index(None) + 1:,} has no profile; give every row one")
    profiles: dict[Any, list[Any]] = {}
    for label, stake in zip(labels, stakes, strict=True):
        profiles.setdefault(label, []).append(stake)
    is_numbered = all(isinstance(label, int) for label in profiles)
    return [profiles[label] for label in (sorted(profiles) if is_numbered else profiles)]


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_STAKES:
        raise InputError(f"an array may hold {MAX_STAKES:,} stakes; split it over several stores")
