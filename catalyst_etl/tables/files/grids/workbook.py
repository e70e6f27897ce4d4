"""The sheets of an xlsx workbook, with formulas as their cached values."""

import io
import re
import zipfile
import zlib
from functools import partial

import polars as pl

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.amounts import NUMBER_SUFFIX
from whalepower.catalyst_etl.tables.files.grids.grid import CellGrid, numbered
from whalepower.catalyst_etl.tables.files.source import SourceFile

_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d{1,15})["'][^<>]*(?<!/)>"""
)
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'])""")
_DECIMAL_TEXT = re.compile(rb">\s*(-?\d+\.\d+)\s*</(?:\w+:)?t>")


def sheets(source: SourceFile) -> list[CellGrid]:
    """Every sheet, in the workbook's order."""
    import fastexcel

    content = source.read(limits.WORKBOOK_BYTES)
    try:
        texts, has_errors = _inspect(content, source)
        book = fastexcel.read_excel(_with_errors_as_text(content) if has_errors else content)
        found = []
        for name in book.sheet_names:
            load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
            sheet = load(dtypes="string")
            cells = _with_exact_numbers(sheet.to_polars(), load(dtypes="float").to_polars(), texts)
            batches = ([numbered(cells, 1)] if cells.width else []).copy
            place = f"{source.place}, sheet {name!r}"
            found.append(CellGrid(place, name, batches, hidden=sheet.visible != "visible"))
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        UnicodeError,
        fastexcel.FastExcelError,
    ) as error:
        cause = str(error).partition("\n")[0]
        raise source.damaged(f"the workbook is cut off, damaged or not xlsx ({cause})") from None
    return found


def _inspect(content: bytes, source: SourceFile) -> tuple[list[str], bool]:
    """Check the limits. Returns the decimals stored as text, and whether any cell is an error."""
    texts: set[bytes] = set()
    has_errors = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_inflation(size, len(content), source.place)
        limits.check(size, limits.WORKBOOK_BYTES, "bytes once inflated", source.place)
        cells = 0
        for member in archive.infolist():
            # A member that is longer than it says stops here, at its checksum.
            with archive.open(member) as stream:
                xml = stream.read(member.file_size + 1)
            texts.update(_DECIMAL_TEXT.findall(xml))
            has_errors |= b't="e"' in xml or b"t='e'" in xml
            cells += _extent(xml)
            limits.check(cells, limits.CELLS, "cells, counting the blank ones", source.place)
    return [text.decode() for text in texts], has_errors


def _with_errors_as_text(content: bytes) -> bytes:
    """fastexcel gives a cell such as ``#REF!`` as a blank one, unless its type says text."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(changed, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            new.writestr(name, _ERROR_TYPE.sub(rb"\1str\2", old.read(name)))
    return changed.getvalue()


def _extent(xml: bytes) -> int:
    """Rows times columns. A sheet is loaded as one rectangle, so a far cell costs gigabytes."""
    rows, letters = 0, {b""}
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    last = max(letters, key=lambda column: (len(column), column.upper())).upper()[:8]
    return rows * sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))


def _with_exact_numbers(text: pl.DataFrame, floats: pl.DataFrame, texts: list[str]) -> pl.DataFrame:
    """Restore the digits that fastexcel loses: as text, it rounds a number to nine decimals."""
    columns = []
    for name, column in zip(text.columns, floats, strict=True):
        cells, numbers = pl.col(name), pl.lit(column)
        fraction = cells.str.contains(r"^-?\d+(\.\d+)?$") & (numbers != numbers.round())
        exact = numbers.cast(pl.String).str.replace(r"^([^e]*)$", "${1}" + NUMBER_SUFFIX)
        is_number = fraction & ~cells.is_in(texts)
        columns.append(pl.when(is_number).then(exact).otherwise(cells).alias(name))
    return text.select(columns)
