"""Tables for a terminal, as lines of plain text."""

from collections.abc import Collection

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from whalepower.errors import printable

_NO_WRAPPING = 10_000  # a width that no line reaches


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
        table.add_row(*(Text(printable(cell)) for cell in row))
    lines = Console(width=_NO_WRAPPING).render_lines(table, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]
