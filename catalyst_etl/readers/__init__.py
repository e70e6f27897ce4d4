"""One reader a format. Each has ``recognises(file)`` and ``read(file)``."""

from importlib import import_module
from types import ModuleType

from whalepower.catalyst_etl.readers.base import Extract, InputFile

# The first to recognise a file reads it.
_MODULES = (
    "genesis_block",
    "genesis_yaml",
    "side_files",
    "raw_snapshot",
    "processed_snapshot",
    "vote_plans",
    "proposals",
    "challenges",
    "ballots",
    "results",
    "holders",
)
READERS = [import_module(f"{__name__}.{name}") for name in _MODULES]


def reader_for(file: InputFile) -> ModuleType:
    """The reader of a file, by its content."""
    return next(reader for reader in READERS if reader.recognises(file))


def read(file: InputFile) -> Extract:
    """Read any export, and add to its extract what the reader noted and set aside."""
    extract = reader_for(file).read(file)
    extract.set_aside = file.rows_set_aside
    extract.notes = list(dict.fromkeys(file.notes))
    if file.coin != "ADA":
        extract.facts["coin"] = file.coin
    return extract
