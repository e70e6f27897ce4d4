"""Plain text for a terminal: tables, what their columns mean, and lists."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from whalepower.errors import printable

_LEGEND_WIDTH = 80
# A table's row is never cut or wrapped, so that a program can read it.
_UNLIMITED = 10_000


def table_lines(
    rows: list[list[str]], numbers: Collection[int], widest: int | None = None
) -> list[str]:
    """The columns at `numbers` are aligned right. A cell wider than `widest` is cut short."""
    columns = (
        Column(justify="right" if at in numbers else "left", max_width=widest, no_wrap=True)
        for at in range(len(rows[0]))
    )
    table = Table(*columns, box=None, show_header=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(cell, "?")) for cell in row))
    return _lines(table, _UNLIMITED)


def as_table(rows: Sequence[Mapping[str, str]], names: Sequence[str]) -> list[str]:
    """The keys are the header. The columns of `names` are aligned left, and figures right."""
    numbers = [at for at, key in enumerate(rows[0]) if key not in names]
    return table_lines([list(rows[0]), *(list(row.values()) for row in rows)], numbers)


def further_rows(total: int, shown: int) -> list[str]:
    """The line after a table that --top has cut short, if it has."""
    return [f"... and {total - shown:,} more: see --top and --json"] if total > shown else []


def as_legend(meanings: Mapping[str, str]) -> Iterator[str]:
    """After an empty line, each column's name with its meaning beside it."""
    if meanings:
        table = Table(
            Column(no_wrap=True), Column(), box=None, show_header=False, padding=(0, 0, 0, 2)
        )
        for column, meaning in meanings.items():
            table.add_row(Text(column), Text(meaning))
        yield from ("", "What the columns mean:", *_lines(table, _LEGEND_WIDTH))


def as_list(title: str, sentences: list[str]) -> Iterator[str]:
    yield title
    yield from (printable(f"- {sentence}") for sentence in sentences)


def _lines(table: Table, width: int) -> list[str]:
    text = io.StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False).print(table)
    return [line.rstrip() for line in text.getvalue().splitlines()]
