"""Which of a sweep's inputs a file may be.

Stores get published, so they record only the last name of each file and data folder that they read.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl import has_columns, is_data_folder, is_download

# Every table that `export` writes has these columns.
_EXPORTED = {"profile", "quota", "method"}


def inputs_at(path: Path, spec: dict[str, Any]) -> Iterator[Path]:
    """Any folder of data that the file lies in; and itself, if it is named as the spec's file."""
    if not path.is_file():
        return
    yield from (
        each for each in path.resolve().parents if is_data_folder(each) or is_download(each)
    )
    name = spec["profiles"].get("path") or ""
    if name.casefold() == path.resolve().name.casefold() and not has_columns(path, _EXPORTED):
        yield path
