"""Which of a sweep's inputs a file may be.

Stores get published, so they record only the last name of each file and data folder that they read.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl.files.grids import grids_of
from whalepower.catalyst_etl.files.source import Source
from whalepower.catalyst_etl.folder.versions import is_data_folder
from whalepower.errors import InputError

# Every table that `export` writes has these.
_EXPORTED_COLUMNS = {"profile", "quota", "method"}


def inputs_at(path: Path, spec: dict[str, Any]) -> Iterator[Path]:
    """Any data folder that the file lies in; and itself, if it has the name of the spec's file."""
    if not path.is_file():
        return
    yield from filter(is_data_folder, path.resolve().parents)
    name = spec["profiles"].get("path") or ""
    if name.casefold() == path.resolve().name.casefold() and not _is_an_export(path):
        yield path


def _is_an_export(path: Path) -> bool:
    try:
        headers = [row.cells for grid in grids_of(Source(path)) for row in grid.head[:1]]
    except InputError:
        return False
    return any(_EXPORTED_COLUMNS.issubset(cells) for cells in headers)
