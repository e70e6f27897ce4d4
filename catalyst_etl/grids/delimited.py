"""CSV, TSV and their kin, in batches, so that a file need not fit in memory."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from whalepower.catalyst_etl import limits
from whalepower.catalyst_etl.amounts import looks_like_number
from whalepower.catalyst_etl.grids.grid import HEAD_ROWS, Grid, numbered
from whalepower.catalyst_etl.source import Source

# Commas and spaces also occur inside numbers, so the others win a tie.
_DELIMITERS = "\t;|, "
_ONE_COLUMN = "\x1f"


def grids(source: Source) -> list[Grid]:
    """The file's one table."""
    lines = [line for line in re.split(r"[\r\n]+", source.opening)[:HEAD_ROWS] if line.strip()]
    limits.check(
        max(map(len, lines), default=0),
        csv.field_size_limit(),
        "characters in a line",
        source.place,
    )
    delimiter = _delimiter(lines, source)
    width = max((len(row) for row in _sample(lines, delimiter)), default=1)
    limits.check(width, limits.COLUMNS, "columns", source.place)
    name = source.path.name.removesuffix(".gz").rsplit(".", 1)[0]
    # One spare column catches the rows that have too many cells.
    return [
        Grid(source.place, name, lambda: _batches(source, delimiter, width + 1), False, delimiter)
    ]


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]


def _delimiter(lines: list[str], source: Source) -> str:
    """The mark that splits most lines into one number of cells."""
    numbers = [looks_like_number(line.strip().strip('"')) and "\t" not in line for line in lines]
    words = [line for line, number in zip(lines, numbers, strict=True) if not number]
    # In a bare column of numbers, commas and spaces belong to the numbers.
    if 2 * sum(numbers) >= len(lines) and not any(re.search("[,;\t|]", line) for line in words):
        if not words and lines and all("," in line and '"' not in line for line in lines):
            source.notes.append(
                "it has no header, and each line was read as one number with a comma in it. "
                "If it has two columns, give them headers"
            )
        return _ONE_COLUMN

    def agreement(delimiter: str) -> int:
        rows = _sample(lines, delimiter)
        if delimiter == " ":
            rows = [row for row in rows if len(row) == 2 and looks_like_number(row[1])]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0)

    marks = [mark for mark in _DELIMITERS[:-1] if agreement(mark)] or [_ONE_COLUMN, " "]
    return max(marks, key=agreement)


def _batches(source: Source, delimiter: str, width: int) -> Iterator[pl.DataFrame]:
    start = 1
    for block in _blocks(source):
        # Polars splits several times faster, but only the csv module forgives a stray quote.
        if '"' in block or delimiter == " ":
            cells = _quoted(block, delimiter, width, source, start)
        else:
            lines = pl.Series(block.removesuffix("\n").split("\n"))
            cells = lines.str.splitn(delimiter, width).struct.unnest()
            cells = cells.with_columns(pl.last().str.strip_chars(delimiter))
        yield numbered(cells, start)
        start += cells.height


def _blocks(source: Source) -> Iterator[str]:
    """Runs of whole lines that do not end inside quotes."""
    rest = ""
    for piece in source.text():
        text = rest + piece
        end = text.rfind("\n") + 1
        limits.check(len(text) - end, limits.LINE_BYTES, "characters in a line", source.place)
        end = _outside_quotes(text, end)
        if end:
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest


def _outside_quotes(text: str, end: int) -> int:
    """The last line end with an even number of quotes before it, or ``end`` if none is near."""
    cut, quotes = end, text.count('"', 0, end)
    while quotes % 2:
        earlier = text.rfind("\n", 0, cut - 1) + 1
        quotes -= text.count('"', earlier, cut)
        cut = earlier
        if end - cut > limits.LINE_BYTES:
            return end
    return cut


def _quoted(block: str, delimiter: str, width: int, source: Source, start: int) -> pl.DataFrame:
    # The extra line is swallowed by a quote that never closes, which shows a cut-off file.
    lines = io.StringIO(block.removesuffix("\n") + "\n\n")
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise source.damaged(f"row {start + len(rows):,} is not CSV ({error})") from None
    if rows.pop():
        raise source.damaged(f"the quote in row {start + len(rows):,} never closes: is it cut off?")
    padded = [
        row + [""] * (width - len(row))
        if len(row) <= width
        else [*row[: width - 1], "".join(row[width - 1 :])]
        for row in rows
    ]
    return pl.DataFrame(padded, {str(at): pl.String for at in range(width)}, orient="row")
