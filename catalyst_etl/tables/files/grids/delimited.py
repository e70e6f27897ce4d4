"""CSV, TSV and other delimited text, read in batches so that a file need not fit in memory."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import polars as pl

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.catalyst_etl.tables.files.grids import quotes
from whalepower.catalyst_etl.tables.files.grids.grid import HEAD_ROWS, CellGrid, numbered
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError

# Commas also occur inside numbers, so the others win a tie. Spaces are tried only if these fail.
_DELIMITERS = "\t;|,"
_ONE_COLUMN = "\x1f"  # a delimiter that no line holds
# Numbers in a line, which are not the digits of one number in groups of three.
_SPACED_NUMBERS = re.compile(r"(?!\d{1,3}( \d{3})+(\.\d+)?$)[\d.]+( +[\d.]+)+")


def grid(source: SourceFile) -> CellGrid:
    """The file's table. Its first lines decide the delimiter and the number of columns."""
    # The csv module's own limit on a cell is for the whole process, and lower than ours on a line.
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    opening = re.split(r"\n+", next(_blocks(source), ""), maxsplit=HEAD_ROWS)[:HEAD_ROWS]
    lines = [line for line in opening if line.strip()]
    delimiter = _delimiter(lines)
    width = max((len(row) for row in _sample(lines, delimiter)), default=1)
    limits.check(width, limits.COLUMNS, "columns", source.place)
    # One spare column catches the rows that have too many cells.
    batches = partial(_batches, source, delimiter, width + 1, quotes.usual_width(lines, delimiter))
    return CellGrid(source.place, source.stem, batches, delimiter=delimiter)


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    # A fault is reported with its row when the file is read.
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return rows


def _delimiter(lines: list[str]) -> str:
    """The character that splits the most lines into the same number of cells."""
    if lines and (header := quotes.FREE_TEXT_HEADER.search(lines[0])):
        return header[1]
    if len(lines) == 1 and _SPACED_NUMBERS.fullmatch(lines[0].strip()):
        return " "
    numbers = [looks_like_number(line.strip().strip('"')) and "\t" not in line for line in lines]
    words = [line for line, number in zip(lines, numbers, strict=True) if not number]
    # In a bare column of numbers, commas and spaces belong to the numbers. But with no header
    # and as many commas in every line, there may be several columns, and the user must say.
    if 2 * sum(numbers) >= len(lines) and not any(re.search("[,;\t|]", line) for line in words):
        commas = {0 if '"' in line else line.count(",") for line in lines}
        return "," if not words and len(commas) == 1 and 0 not in commas else _ONE_COLUMN

    def agreement(delimiter: str) -> int:
        rows = _sample(lines, delimiter)
        if delimiter == " ":
            rows = [row for row in rows if len(row) == 2 and looks_like_number(row[1])]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0)

    marks = [mark for mark in _DELIMITERS if agreement(mark)] or [_ONE_COLUMN, " "]
    return max(marks, key=agreement)


def _batches(source: SourceFile, delimiter: str, width: int, usual: int) -> Iterator[pl.DataFrame]:
    start, unclosed = 1, ""
    for block in _blocks(source):
        # Polars splits several times faster, but only the csv module forgives a stray quote.
        if unclosed or '"' in block or delimiter == " ":
            text = quotes.with_last_cells_escaped(unclosed + block, delimiter, usual)
            if text != unclosed + block:
                source.notes.append(
                    "quotes in its last column are not escaped, so each line was read as a row"
                )
            rows, unclosed = _csv_rows(text, delimiter, usual, source, start)
            cells = _padded(rows, width)
        else:
            lines = pl.Series(block.removesuffix("\n").split("\n"))
            cells = lines.str.splitn(delimiter, width).struct.unnest()
            cells = cells.with_columns(pl.last().str.strip_chars(delimiter))
        yield numbered(cells, start)
        start += cells.height
    if unclosed:
        raise source.damaged(f"the quote in row {start:,} never closes: is it cut off?")


def _blocks(source: SourceFile) -> Iterator[str]:
    """Runs of whole lines."""
    rest = ""
    for piece in source.text():
        text = rest + piece
        end = text.rfind("\n") + 1
        _check_lines(text, source)
        if end:
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest + "\n"


def _check_lines(text: str, source: SourceFile) -> None:
    """Step from line end to line end, as far at a time as the limit allows."""
    start, limit = 0, limits.LINE_CHARACTERS
    while len(text) - start > limit:
        start = text.rfind("\n", start, start + limit + 1) + 1
        if not start:
            raise limits.exceeded(limit, "characters in a line", source.place)


def _csv_rows(
    text: str, delimiter: str, usual: int, source: SourceFile, start: int
) -> tuple[list[list[str]], str]:
    """The rows of a block, and the text of a last row that ends inside quotes."""
    # An open quote swallows the extra line, which is otherwise an empty last row.
    lines = io.StringIO(text + "\n").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    begins = ends = 0
    try:
        for row in reader:
            begins, ends = ends, reader.line_num
            if ends - begins > 1 and quotes.swallows_rows(lines[begins:ends], delimiter, usual):
                raise InputError(
                    f"{source.place}, row {start + len(rows):,}: a quote opens there and takes in "
                    "the lines below it, which look like rows. If they are rows, close or remove "
                    "that quote. If they are one cell's text, remove its line breaks."
                )
            rows.append(row)
    except csv.Error as error:
        raise source.damaged(f"row {start + len(rows):,} is not CSV ({error})") from None
    return rows[:-1], "".join(lines[begins:-1])


def _padded(rows: list[list[str]], width: int) -> pl.DataFrame:
    """Rows of one width: short ones are padded, and the last column takes any excess."""
    last = width - 1
    cells = [[*row[:last], *[""] * (last - len(row)), "".join(row[last:])] for row in rows]
    return pl.DataFrame(cells, {str(at): pl.String for at in range(width)}, orient="row")
