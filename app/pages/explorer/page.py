"""One browser tab: its controls, its plot, and the URL that holds all of their state."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from urllib.parse import urlencode

import panel as pn

from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.canvas import Canvas
from whalepower.pages.explorer.choices import Choices, Query
from whalepower.pages.explorer.scene import Scene, compose, sentence
from whalepower.pages.explorer.source import Explorable, Progress
from whalepower.pages.explorer.store import Store

# A slider has to rest this long before its value is computed.
_PAUSE_MILLISECONDS = 80
# One thread computes for all tabs, so that the controls answer meanwhile.
_WORKER = ThreadPoolExecutor(1)
# Panel's own `Location` would add to the browser's history at each step of a slider.
_WRITE_URL = "history.replaceState(null, '', '?' + cb_obj.value)"


class _DroppedError(Exception):
    """The user has asked for something else meanwhile."""


def _column(*parts: Any, style: str = "") -> pn.Column:
    options: dict[str, Any] = {"sizing_mode": "stretch_width", "stylesheets": [markup.STYLES]}
    return pn.Column(*parts, css_classes=style.split(), margin=0, **options)


class Explorer:
    """Under a server, the worker thread computes each scene. With none, it is computed at once."""

    def __init__(self, source: Explorable, query: Query) -> None:
        self.source = source
        self._document: Any = pn.state.curdoc
        self._requests = 0
        self.scene, self.canvases = Scene(), list[Canvas]()
        self._canvas_kind: Any = None
        self.heading = markup.pane(css_classes=["heading"])
        self.problems, self.notes, self.details = markup.pane(), markup.pane(), markup.pane()
        self.progress, self.plots = markup.pane(), _column()
        self.address = pn.widgets.TextInput(visible=False)
        self.address.jscallback(value=_WRITE_URL)
        self.page = _column(style="page")
        self.page.max_width = 1200
        self._build(query)
        pn.state.onload(self._request)

    def _build(self, query: Query) -> None:
        self.choices = Choices(self.source, query, self._request)
        actions = {"Fit the axes": self.fit_axes, "Reset the axes": lambda: self._zoom({})}
        if isinstance(self.source, Store):
            actions["Reload the store"] = self._reload
        buttons = [
            pn.widgets.Button(label=label, on_click=lambda _, act=act: act(), margin=(4, 6, 4, 0))
            for label, act in actions.items()
        ]
        top = _column(
            self.choices.view.layout, self.choices.hint, self.progress, self.problems, self.plots
        )
        self.page[:] = [
            self.heading,
            _column(top, pn.FlexBox(*buttons), self.notes),
            _column(*self.choices.layouts, self.address, style="controls"),
            self.details,
        ]

    def _reload(self) -> None:
        try:
            self.source = Store(self.source.name)
        except (InputError, OSError) as error:
            self._refuse(error)
        else:
            self._build({key: [text] for key, text in self.choices.as_query().items()})
            self._request()

    def fit_axes(self) -> None:
        if self.scene.layers:
            self._zoom(self.scene.fitted_limits())

    def _zoom(self, limits: dict[str, str]) -> None:
        self.choices.limits = limits
        self.choices.changed()

    def _request(self) -> None:
        """Draw what the controls now ask for. Any earlier request is dropped."""
        self._requests += 1
        settings = self.choices.settings().values()
        title = markup.tag("h1", self.source.name)
        parts = (part for setting in settings for part in self.source.heading(setting))
        markup.fill(self.heading, title, *dict.fromkeys(parts))
        try:
            view = self.choices.checked_view()
        except InputError as error:
            self._refuse(error)
            return
        job = partial(compose, self.source, view, self.choices.settings(), self.choices.limits)
        work = partial(self._work, self._requests, job)
        if self._document is None:
            work()
            return
        for part in self.plots, self.notes, self.details:
            part.css_classes = ["busy"]
        self._document.add_timeout_callback(partial(_WORKER.submit, work), _PAUSE_MILLISECONDS)

    def _refuse(self, error: Exception) -> None:
        self._requests += 1
        self._show(self._requests, Scene(problems=[sentence(str(error))]))

    def _work(self, request: int, job: Callable[[Progress], Scene]) -> None:
        if request != self._requests:
            return
        try:
            scene = job(partial(self._report, request))
        except _DroppedError:
            return
        except (InputError, OSError) as error:
            scene = Scene(problems=[sentence(str(error))])
        except Exception as error:  # The last plot must not stay, as if it were the answer.
            traceback.print_exc()
            scene = Scene(problems=[f"whalepower failed here, as the terminal shows: {error!r}"])
        self._on_page(partial(self._show, request, scene))

    def _report(self, request: int, text: str) -> None:
        if request != self._requests:
            raise _DroppedError
        self._on_page(partial(self._show_progress, request, text))

    def _on_page(self, change: Callable[[], None]) -> None:
        """Only the server's own thread may change the page."""
        if self._document is None:
            change()
        else:
            self._document.add_next_tick_callback(change)

    def _show_progress(self, request: int, text: str) -> None:
        if request == self._requests:
            markup.fill(self.progress, markup.paragraphs([text], "warning"))

    def _show(self, request: int, scene: Scene) -> None:
        if request != self._requests:
            return
        self.scene = scene
        markup.fill(self.progress)
        self._draw(scene)
        notices = markup.paragraphs(self.choices.notices, "warning")
        markup.fill(self.problems, markup.paragraphs(scene.problems, "problem"), notices)
        markup.fill(self.notes, *scene.notes)
        accounts = dict.fromkeys(map(self.source.account, self.choices.settings().values()))
        markup.fill(self.details, *scene.details, *accounts)
        if not self.choices.faults:
            self.address.value = urlencode(self.choices.as_query(), safe="/:")
        for part in self.plots, self.notes, self.details:
            part.css_classes = []

    def _draw(self, scene: Scene) -> None:
        if not scene.axes:
            self._canvas_kind, self.canvases, self.plots[:] = None, [], []
            return
        x, y = scene.axes.values()
        panels: Sequence[Mapping] = [scene.layers]
        if y.quantity == "rank" and len(scene.layers) > 1:
            # One heat map would hide another, so they stand on the same axes one above the other.
            panels = [{name: layers} for name, layers in scene.layers.items()]
        kind = x.quantity, x.ticks, y.quantity, y.log, len(panels)
        if is_new := kind != self._canvas_kind:
            self._canvas_kind, self.canvases = kind, [Canvas(x, y, self._zoom) for _ in panels]
        for canvas, layers in zip(self.canvases, panels, strict=True):
            canvas.draw(layers, scene.titles, x, y, named=self.choices.overlay.value)
        if is_new:
            figures = (canvas.figure for canvas in self.canvases)
            self.plots[:] = [pn.pane.Bokeh(each, sizing_mode="stretch_width") for each in figures]
