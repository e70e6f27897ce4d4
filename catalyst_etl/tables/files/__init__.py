"""From a file's bytes to cells of text and exact amounts, and the options for reading them."""

from whalepower.catalyst_etl.tables.files.amounts import LOVELACE, first_true, quoted
from whalepower.catalyst_etl.tables.files.grids import CellGrid, Row, grids_of, header_name
from whalepower.catalyst_etl.tables.files.input_file import InputFile, UnknownFormat
from whalepower.catalyst_etl.tables.files.options import ReadOptions, option
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile

__all__ = [
    "LOVELACE",
    "CellGrid",
    "InputFile",
    "PathLike",
    "ReadOptions",
    "Row",
    "SourceFile",
    "UnknownFormat",
    "first_true",
    "grids_of",
    "header_name",
    "option",
    "quoted",
]
