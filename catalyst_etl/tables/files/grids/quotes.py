"""Quotes that were not escaped. One of them makes a CSV cell swallow the rows below it."""

import csv
import re
from collections import Counter
from contextlib import suppress

import polars as pl

from whalepower.catalyst_etl.tables.files.amounts import looks_like_number

# The end of the header of Snapshot's report. Its rows may seem to have any delimiter and width.
FREE_TEXT_HEADER = re.compile(r'(?i)([\t;|,]) *"?reason"?$')


def usual_width(lines: list[str], delimiter: str) -> int:
    """How many cells a row has: as many as most of the lines that are well formed alone."""
    widths: Counter[int] = Counter()
    for line in lines:
        with suppress(csv.Error):
            (row,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True)
            if FREE_TEXT_HEADER.search(line):
                return len(row)
            widths[len(row)] += 1
    return max(widths, key=lambda width: (widths[width], width), default=1)


def with_last_cells_escaped(block: str, delimiter: str, width: int) -> str:
    """Mend a block whose last column is free text between quotes, as Snapshot's `reason` is.

    That is safe only if each line is a whole row. Any other block comes back as it is.
    """
    mark, lines = pl.escape_regex(delimiter), pl.Series(block.split("\n"))
    first_cells = rf'^(?:(?:[^"{mark}]*|"[^"]*"){mark}){{{width - 1}}}'
    is_whole = lines.str.contains(rf'^[^"]*$|{first_cells}(?:"(?:[^"]|"")*"|[^"]*)$')
    stray = lines.filter(~is_whole).str.extract_groups(f'({first_cells})"(.*)"$').struct.unnest()
    before, text = stray
    if width < 2 or stray.is_empty() or text.has_nulls():
        return block
    escaped = before + '"' + text.str.replace_all('"', '""', literal=True) + '"'
    return "\n".join(lines.scatter((~is_whole).arg_true(), escaped))


def swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines of one record look like several rows, and not like one with a long text."""
    first = _cells(lines[0], delimiter)
    if len(first) < width:
        return False
    for line in lines[1:]:
        cells = _cells(line, delimiter)
        # A row may leave out its last cell, if that is empty.
        least = width if '"' in line else max(width - 1, 2)
        is_row = len(cells) >= least and all(map(_are_alike, first[: width - 1], cells))
        # A number after the closing quote may be the amount that the first line lacks.
        after = line.rpartition(f'"{delimiter}')[2].strip()
        ends_the_row = looks_like_number(after) and not looks_like_number(first[-1].strip())
        if is_row and not (ends_the_row and line.count('"') == 1):
            return True
    return False


def _cells(line: str, delimiter: str) -> list[str]:
    if line.count('"') % 2:
        line = line.replace('"', "")
    return next(csv.reader([line], delimiter=delimiter), [])


def _are_alike(one: str, other: str) -> bool:
    """In prose, a space follows each comma."""
    kinds = {
        (looks_like_number(cell.strip()), cell[0] == " ") for cell in (one, other) if cell.strip()
    }
    return len(kinds) < 2
