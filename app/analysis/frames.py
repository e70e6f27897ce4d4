"""Tidy Polars frames of a result, and CSV or Parquet files of them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
import psutil
import xarray as xr

from whalepower.analysis.slices import WITHIN_SETTING, Results, as_dataset
from whalepower.errors import CONTROL_CHARACTERS, InputError
from whalepower.output import atomic_write

# An export holds at most this many rows in memory.
ROWS_AT_ONCE = 2**20
# A spreadsheet runs a cell as a formula if it starts in one of these ways.
FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def to_frame(dataset: Results) -> pl.DataFrame:
    """Make a tidy frame: a column for each coordinate and variable, a row for each combination.

    If the variables include ``ratio`` or ``share``, each row is one voter in one job. To get one
    row for each job, pass ``dataset.drop_dims("voter")``. NaN becomes null, and methods are given
    by name. A store pads its smaller profiles with empty voters, and those rows are left out.
    So are those of voters whom a period does not list, if ``share`` is there to tell them by.

    Parameters
    ----------
    dataset
        What `open`, `banzhaf` or `best_quota` returns, any selection from it, or one variable.

    Examples
    --------
    >>> wp.to_frame(wp.banzhaf([5, 3, 2], 0.5).ratio).height
    3
    """
    dataset = as_dataset(dataset)
    rows = math.prod(dataset.sizes.values())
    needed = rows * 8 * len(dataset.variables)
    if needed > psutil.virtual_memory().available:
        raise InputError(
            f"A frame of {rows:,} rows needs about {needed / 1e9:,.0f} GB, more than is free. "
            'Select with .sel(), or leave out the voters with .drop_dims("voter"), or write a file '
            "with `whalepower export`."
        )
    return pl.concat(iter_frames(dataset))


def iter_frames(dataset: xr.Dataset) -> Iterator[pl.DataFrame]:
    """Yield the rows of `to_frame` in order, in frames of at most `ROWS_AT_ONCE` rows."""
    widest = sorted(dataset.variables.values(), key=lambda variable: -variable.ndim)
    names = dict.fromkeys(str(name) for variable in widest for name in variable.dims)
    dims = [name for name in names if name not in WITHIN_SETTING]
    dims += [name for name in WITHIN_SETTING if name in names]
    dataset = dataset.assign_coords({name: dataset[name] for name in dims})
    for part in _split(dataset, dims):
        yield _without_padding(_frame(part.compute(), dims), dataset)


def _split(dataset: xr.Dataset, dims: list[str]) -> Iterator[xr.Dataset]:
    rows = math.prod(dataset.sizes.values())
    if rows <= ROWS_AT_ONCE:
        yield dataset
        return
    name, size = dims[0], dataset.sizes[dims[0]]
    step = max(1, ROWS_AT_ONCE // (rows // size))
    for start in range(0, size, step):
        yield from _split(dataset.isel({name: slice(start, start + step)}), dims[1:])


def _frame(part: xr.Dataset, dims: list[str]) -> pl.DataFrame:
    sizes = {name: part.sizes[name] for name in dims}
    scalars = [name for name in part.coords if part[name].ndim == 0]
    names = dict.fromkeys([*scalars, *dims, *part.coords, *part.data_vars])
    return pl.DataFrame([_column(str(name), part.variables[name], sizes) for name in names])


def _column(name: str, variable: xr.Variable, sizes: dict[str, int]) -> pl.Series:
    values = variable.set_dims(sizes).values.ravel()
    if "flag_meanings" in variable.attrs:
        meanings = variable.attrs["flag_meanings"].split()
        codes = np.asarray(variable.attrs["flag_values"]).astype(values.dtype)
        return pl.Series(name, values).replace_strict(codes, meanings, default=None)
    if values.dtype.kind in "OT":
        # Names may be of several types, as when owners are given for numbered voters.
        items = values.tolist()
        kinds = set(map(type, items))
        is_plain = len(kinds - {type(None)}) == 1 and tuple not in kinds
        return pl.Series(name, items if is_plain else list(map(str, items)))
    return pl.Series(name, values, nan_to_null=True)


def _without_padding(frame: pl.DataFrame, dataset: xr.Dataset) -> pl.DataFrame:
    """Drop the empty voters that pad profiles or periods to one length."""
    if "voter" not in frame.columns or not frame["voter"].dtype.is_integer():
        return frame
    if "name" in frame.columns:
        # A store of periods pads with blank names, and a result in memory with no share.
        if "by" in dataset.attrs and "inputs" not in dataset.attrs and "share" in dataset:
            return frame.filter(pl.col("share").is_not_null())
        size = pl.when(pl.col("name").cast(pl.String) == "").then(0).otherwise(None)
    elif "n" in frame.columns:
        size = pl.col("n")
    elif "fund" in frame.columns and (inputs := dataset.attrs.get("inputs")):
        voters = {name: about["voters"] for name, about in inputs.items()}
        size = pl.format("fund {}", "fund").replace_strict(voters, default=None)
    else:
        return frame
    values = [pl.col(str(name)) for name, array in dataset.items() if "voter" in array.dims]
    padding = pl.all_horizontal(pl.col("voter") >= size, *(each.is_null() for each in values))
    return frame.filter(~padding.fill_null(False))


def write_frames(frames: Iterable[pl.DataFrame], path: Path) -> int:
    """Write frames atomically as one CSV or Parquet file, and return the number of rows."""
    writers = {".csv": write_csv, ".parquet": _write_parquet}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the format goes by the ending. Use .csv or .parquet.")
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        return writers[path.suffix.lower()](frames, file)


def write_csv(frames: Iterable[pl.DataFrame], file: BinaryIO) -> int:
    """Write frames as CSV, with text that neither a terminal nor a spreadsheet would obey."""
    rows = 0
    for number, frame in enumerate(frames):
        text = pl.selectors.by_dtype(pl.String, pl.Categorical) | pl.selectors.enum()
        safe = frame.with_columns(_harmless(text.cast(pl.String)))
        safe.columns = pl.select(_harmless(pl.lit(pl.Series(frame.columns)))).to_series().to_list()
        file.write(safe.write_csv(include_header=number == 0).encode())
        rows += frame.height
    return rows


def _harmless(text: pl.Expr) -> pl.Expr:
    """Control characters become spaces, and what would run as a formula gets a leading quote."""
    return text.str.replace_all(CONTROL_CHARACTERS, " ").str.replace(FORMULA, "'$1")


def _write_parquet(frames: Iterable[pl.DataFrame], file: BinaryIO) -> int:
    from pyarrow.parquet import ParquetWriter

    tables = (frame.to_arrow() for frame in frames)
    first = next(tables)
    rows = 0
    with ParquetWriter(file, first.schema, compression="zstd") as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
            rows += table.num_rows
    return rows
