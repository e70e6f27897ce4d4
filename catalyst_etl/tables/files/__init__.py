"""From a file's bytes to cells of text and exact amounts. Most readers need the names here."""

from whalepower.catalyst_etl.tables.files.amounts import quoted
from whalepower.catalyst_etl.tables.files.grids import CellGrid, Row, header_name
from whalepower.catalyst_etl.tables.files.input_file import InputFile
from whalepower.catalyst_etl.tables.files.options import option

__all__ = ["CellGrid", "InputFile", "Row", "header_name", "option", "quoted"]
