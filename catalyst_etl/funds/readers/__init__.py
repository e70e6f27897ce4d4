"""A module for each format, whose ``read(file)`` gives an `Extract`."""

from importlib import import_module

from whalepower.catalyst_etl.funds.formats import reader_of
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract


def read(file: ExportFile) -> Extract:
    """Read any export, and add to its extract what the reader noted and set aside."""
    extract = import_module(f"{__name__}.{reader_of(file) or 'holders'}").read(file)
    extract.set_aside = file.rows_set_aside
    extract.notes = list(dict.fromkeys(file.notes))
    if file.coin != "ADA":
        extract.facts["coin"] = file.coin
    return extract
