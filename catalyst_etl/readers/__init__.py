"""One reader a format. Each has ``recognises(request)`` and ``read(request)``."""

from types import ModuleType

from whalepower.catalyst_etl.readers import (
    ballots,
    challenges,
    genesis_block,
    genesis_yaml,
    holders,
    processed_snapshot,
    proposals,
    raw_snapshot,
    results,
    side_files,
    vote_plans,
)
from whalepower.catalyst_etl.readers.extract import Extract, Request

# The first to recognise a file reads it.
READERS = (
    genesis_block,
    genesis_yaml,
    side_files,
    raw_snapshot,
    processed_snapshot,
    vote_plans,
    proposals,
    challenges,
    ballots,
    results,
    holders,
)


def reader_for(request: Request) -> ModuleType:
    """The reader of a file, by its content."""
    return next(reader for reader in READERS if reader.recognises(request))


def read(request: Request) -> Extract:
    """Read any export, and add to its extract what the reader noted and set aside."""
    extract = reader_for(request).read(request)
    extract.set_aside = request.rows_set_aside
    extract.notes = list(dict.fromkeys(request.notes))
    return extract
