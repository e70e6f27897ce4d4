"""The explorer's HTML. All text is escaped, unless it is `Markup` already."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import panel as pn
from markupsafe import Markup, escape

from whalepower.errors import printable

STYLES = Path(__file__).with_name("explorer.css").read_text()
# A long name keeps this many letters at its start and at its end.
_KEPT_START = 23
_KEPT_END = 8


def pane(text: str = "", **options: Any) -> pn.pane.HTML:
    # Panel would otherwise take what stands between dollar signs for mathematics.
    return pn.pane.HTML(
        str(escape(text)),
        disable_math=True,
        stylesheets=[STYLES],
        sizing_mode="stretch_width",
        margin=0,
        **options,
    )


def fill(target: pn.pane.HTML, *parts: str) -> None:
    # Panel would escape `Markup` once too often.
    target.object = str(join(parts))


def tag(name: str, text: str, style: str = "") -> Markup:
    content = text if isinstance(text, Markup) else printable(text)
    role = Markup(' role="alert"') if style == "problem" else ""
    return Markup('<{0} class="{1}"{2}>{3}</{0}>').format(name, style, role, content)


def paragraphs(texts: Iterable[str], style: str = "") -> Markup:
    return join(tag("p", text, style) for text in dict.fromkeys(texts) if text)


def join(parts: Iterable[str]) -> Markup:
    return Markup().join(parts)


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Markup:
    head = [tag("tr", join(tag("th", cell) for cell in header))] if header else []
    body = [tag("tr", join(tag("td", cell) for cell in row)) for row in rows]
    return tag("table", join([*head, *body]))


def shorten(text: str) -> str:
    """Keep both ends of a long name, since addresses often begin alike."""
    if len(text) > _KEPT_START + _KEPT_END + 1:
        text = f"{text[:_KEPT_START]}\N{HORIZONTAL ELLIPSIS}{text[-_KEPT_END:]}"
    return printable(text)
