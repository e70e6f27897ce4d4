"""One HTML file of text, tables, images and plots that needs no network and no server."""

import base64
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from whalepower.errors import CONTROL_CHARACTERS
from whalepower.output import atomic_write, signed

Format = str | Callable[[Any], str]

# A table's cell may break inside a word only if it has one as long as this, such as an address.
_LONG_WORD = re.compile(r"\S{16}")
# The fill and the ink of each part of a bar: from dark to light, with grey for the last.
_BAR_COLOURS = [
    ("#08306b", "#fff"),
    ("#2171b5", "#fff"),
    ("#6baed6", "#000"),
    ("#c6dbef", "#000"),
    ("#dcdfe3", "#000"),
]


class Page:
    """A page, built from top to bottom.

    Every ``str`` is escaped. For bold text or a link, pass a ``markupsafe.Markup``, whose
    ``format`` method escapes its arguments.
    """

    def __init__(self, title: str, *, subtitle: str = "") -> None:
        self._head = _without_controls({"title": title, "subtitle": subtitle})
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str, *, level: int = 2) -> Self:
        return self._add("heading", text=text, level=level)

    def text(self, text: str) -> Self:
        return self._add("text", text=text)

    def note(self, text: str) -> Self:
        """A paragraph in a box, for a caveat that the reader must not miss."""
        return self._add("note", text=text)

    def code(self, text: str) -> Self:
        return self._add("code", text=text)

    def bullets(self, lines: Iterable[str]) -> Self:
        return self._add("bullets", lines=list(lines))

    def findings(self, sentences: Iterable[str]) -> Self:
        """The page's conclusions, one sentence each, set large."""
        return self._add("findings", sentences=list(sentences))

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added inside the ``with`` block shows only when the reader opens it."""
        self._add("fold", title=title)
        yield
        self._add("end of fold")

    def figures(self, figures: Mapping[str, str]) -> Self:
        """A row of large numbers, each under its name."""
        return self._add("figures", figures=dict(figures))

    def table(
        self,
        frame: pl.DataFrame,
        *,
        caption: str = "",
        formats: Mapping[str, Format] | None = None,
        folded: bool = False,
    ) -> Self:
        """A table. ``formats`` gives a column a pattern such as ``"{:.1%}"``, or a function."""
        chosen = [(formats or {}).get(name) for name in frame.columns]
        return self._add(
            "table",
            names=frame.columns,
            numeric=[dtype.is_numeric() for dtype in frame.dtypes],
            rows=[list(map(_cell, row, chosen)) for row in frame.iter_rows()],
            caption=caption,
            folded=folded,
        )

    def bars(self, rows: Mapping[str, list[float]], parts: list[str], *, caption: str) -> Self:
        """For each row, a bar that its shares divide among at most five named `parts`."""
        colours = [*_BAR_COLOURS[: len(parts) - 1], _BAR_COLOURS[-1]]
        return self._add("bars", rows=dict(rows), parts=parts, colours=colours, caption=caption)

    def calculator(self, label: str, data: Any, *, example: str, caption: str) -> Self:
        """A field for a stake. calculator.js says what `data` holds, and works out the answer."""
        return self._add("calculator", label=label, data=data, example=example, caption=caption)

    def image(self, png: bytes, *, alt: str, caption: str = "") -> Self:
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        return self._add("image", source=source, alt=alt, caption=caption)

    def plot(self, plot: Any, *, caption: str = "") -> Self:
        """A HoloViews object. Its widgets become menus, and every choice is rendered in advance."""
        from whalepower.pages.template.embed import prerender

        menus, frames = prerender(plot)
        return self._add("plot", menus=menus, frames=frames, caption=caption)

    def html(self) -> str:
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        # Sorted keys would put a Bokeh model's uses before its definition.
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        environment.tests["unbroken"] = lambda cell: _LONG_WORD.search(str(cell))
        template = environment.get_template("page.html")
        return template.render(**self._head, blocks=self._blocks, scripts=self._scripts())

    def save(self, path: Path) -> Path:
        with atomic_write(path) as scratch:
            # An argument or a file's name may hold bytes that are no text.
            scratch.write_bytes(signed(self.html().encode(errors="replace")))
        return path

    def _add(self, kind: str, **content: Any) -> Self:
        self._blocks.append({"kind": kind, **_without_controls(content)})
        return self

    def _scripts(self) -> list[str]:
        if not any(block["kind"] == "plot" for block in self._blocks):
            return []
        from bokeh.resources import Resources

        return Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw


def _without_controls(value: Any) -> Any:
    """Text, or lists and dicts of it, with a space for each control character."""
    if isinstance(value, str):
        return type(value)(re.sub(CONTROL_CHARACTERS, " ", value))  # `Markup` stays `Markup`
    if isinstance(value, dict):
        return {_without_controls(key): _without_controls(each) for key, each in value.items()}
    return list(map(_without_controls, value)) if isinstance(value, list | tuple) else value


def _cell(value: Any, pattern: Format | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if pattern is not None:
        return pattern(value) if callable(pattern) else pattern.format(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else value
