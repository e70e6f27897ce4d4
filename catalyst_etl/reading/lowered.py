"""The stakes that release 0.2.0 swept, so that its stores can be resumed."""

from typing import Any

import numpy as np
import polars as pl

from whalepower.catalyst_etl.funds.folder.loading import load_weights
from whalepower.catalyst_etl.funds.formats import reader_of
from whalepower.catalyst_etl.funds.pipeline.exports import as_export, read_voters
from whalepower.catalyst_etl.funds.pipeline.options import IngestOptions
from whalepower.catalyst_etl.funds.weights import as_tallied, capped
from whalepower.catalyst_etl.reading.stake import read_file
from whalepower.catalyst_etl.tables.files import InputFile
from whalepower.catalyst_etl.tables.files.options import in_units
from whalepower.catalyst_etl.tables.files.source import PathLike, is_folder
from whalepower.kernels.games.inputs import as_stakes


def lowered_stakes(
    path: PathLike,
    *,
    fund: Any = None,
    voters: str = "all",
    cap: float | None = None,
    minimum: float | None = None,
    **options: Any,
) -> np.ndarray:
    """The stakes of a file or a data folder after the minimum, in coins, and the cap."""
    if is_folder(path):
        return load_weights(path, fund, voters=voters)
    file = InputFile.open(path, IngestOptions.of({"cap": cap, "minimum": minimum, **options}))
    if reader_of(file):
        export = as_export(file, fund, None)
        export.cap, export.minimum = cap, minimum
        return as_tallied(read_voters(export)[0])["lovelace"].to_numpy()
    found = read_file(file, fund, lowest=minimum)
    stakes = found.voters["stake"]
    stakes = stakes.filter(stakes >= float(in_units(minimum or 0, found.unit)))
    if cap and cap < 1:
        stakes = capped(stakes.cast(pl.Float64), cap, file.source.place)
    return as_stakes(stakes.to_numpy())
