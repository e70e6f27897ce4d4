"""A Panel app on 127.0.0.1 for slicing a store. It serves its own scripts and styles."""

import html
import os
import socket
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from whalepower import plot, sweeps
from whalepower.analysis.labels import show
from whalepower.analysis.slices import locate, read, values_over
from whalepower.errors import InputError, WhalepowerWarning
from whalepower.plot.widgets import MAX_MENU_LENGTH, first_choice

HOST = "127.0.0.1"
# Each view's plotting function, and whether the user picks a profile, a quota, both or neither.
VIEWS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "Balance against quota": (plot.balance, ()),
    "Mean ratio against quota": (partial(plot.balance, variable="ratio_mean"), ()),
    "Error against quota": (partial(plot.balance, variable="error"), ()),
    "Spread at one quota": (plot.spread, ("quota",)),
    "Ratio against stake share": (plot.ratio, ("profile", "quota")),
    "Quota by rank": (plot.heatmap, ("profile",)),
    "Lorenz curves": (plot.lorenz, ("profile", "quota")),
}
PER_VOTER_VIEWS = ("Ratio against stake share", "Quota by rank", "Lorenz curves")
STYLES = {"font-size": "14px"}


class Explorer:
    """One browser tab's widgets, plot and facts."""

    def __init__(self, store: str) -> None:
        self.store = store
        self.dataset, self.status = _open(store)
        self.page = pn.Column(sizing_mode="stretch_width", max_width=1200, margin=(10, 20))
        self._build({})

    def _build(self, chosen: dict[str, Any]) -> None:
        views = [name for name in VIEWS if "ratio" in self.dataset or name not in PER_VOTER_VIEWS]
        dims = [str(name) for name in self.dataset["method"].dims]
        self.widgets = {"plot": pn.widgets.Select(label="Plot", options=views, width=220)}
        self.widgets |= {name: _widget(name, self.dataset[name].values.tolist()) for name in dims}
        for name, widget in self.widgets.items():
            widget.value = chosen.get(name, widget.value)
            widget.param.watch(self._draw, "value")
        reload = pn.widgets.Button(label="Reload the store", on_click=self._reload, margin=(20, 10))
        self.result = pn.Column(sizing_mode="stretch_width")
        self._draw()
        heading = f"<h1>{html.escape(self.store)}</h1><p>{html.escape(self.status)}</p>"
        self.page[:] = [
            pn.pane.HTML(heading, styles=STYLES),
            pn.Row(pn.Column(*self.widgets.values(), reload), self.result),
        ]

    def _reload(self, _: Any) -> None:
        try:
            self.dataset, self.status = _open(self.store)
        except (InputError, OSError) as error:
            self.result[:] = [_error_pane(error)]
        else:
            self._build({name: widget.value for name, widget in self.widgets.items()})

    def _draw(self, *_: Any) -> None:
        draw, selected_dims = VIEWS[self.widgets["plot"].value]
        for name in ("profile", "quota"):
            self.widgets[name].visible = name in selected_dims
        chosen = {name: each.value for name, each in self.widgets.items() if each.visible}
        del chosen["plot"]
        try:
            part = self.dataset.isel(
                {name: locate(self.dataset, name, value) for name, value in chosen.items()}
            )
            figure = draw(part)
            facts = _table(slice_facts(part))
        except (InputError, OSError) as error:
            self.result[:] = [_error_pane(error)]
        else:
            self.result[:] = [
                pn.pane.HoloViews(figure, sizing_mode="stretch_width", linked_axes=False),
                pn.pane.HTML(facts, styles=STYLES),
            ]


def slice_facts(part: xr.Dataset) -> dict[str, str]:
    """How much of a slice is computed, how, and to what error."""
    variables = ("method", "error", "log10_total_power")
    loaded = read(part, variables)
    method, error, power = (values_over(loaded[name], "profile", "quota") for name in variables)
    done = method > 0
    facts = {"Jobs computed": f"{done.sum():,} of {done.size:,}"}
    if not done.any():
        return facts
    names = part["method"].attrs["flag_meanings"].split()
    counts = np.bincount(method[done])
    facts["Methods"] = ", ".join(f"{names[i]} {counts[i]:,}" for i in np.flatnonzero(counts))
    facts["Jobs where nobody swings"] = f"{np.isneginf(power).sum():,}"
    # An infinite error is a Monte Carlo job that drew no swing, and has no ratio to be wrong.
    estimated = error[np.isfinite(error)]
    if estimated.size:
        facts["Median error"] = f"{np.median(estimated):.2g}"
        facts["Largest error"] = f"{estimated.max():.2g}"
    if (tolerance := part.attrs["spec"].get("tolerance")) is not None:
        facts[f"Jobs that miss the tolerance of {tolerance:g}"] = f"{(error > tolerance).sum():,}"
    return facts


def _open(store: str) -> tuple[xr.Dataset, str]:
    with warnings.catch_warnings():
        # The page itself says how much is unfinished.
        warnings.simplefilter("ignore", WhalepowerWarning)
        return sweeps.open(store), str(sweeps.status(store))


def _widget(name: str, values: list[Any]) -> Any:
    if name == "profile" and len(values) > MAX_MENU_LENGTH:
        return pn.widgets.IntInput(label=name, start=0, end=len(values) - 1, value=0, width=220)
    options = {show(value): value for value in values}
    if len(options) < len(values):
        options = {str(value): value for value in values}
    return pn.widgets.Select(
        label=name, options=options, value=first_choice(name, values), width=220
    )


def _table(facts: dict[str, str]) -> str:
    rows = "".join(
        f'<tr><th style="text-align: left; padding-right: 2em">{html.escape(name)}</th>'
        f"<td>{html.escape(value)}</td></tr>"
        for name, value in facts.items()
    )
    return (
        f"<h3>This slice</h3><table>{rows}</table><p>A job's error estimates the root mean square, "
        "over voters, of the error in power / stake share. It is 0 for an exact result.</p>"
    )


def _error_pane(error: Exception) -> pn.pane.HTML:
    return pn.pane.HTML(f'<p role="alert">{html.escape(str(error))}</p>', styles=STYLES)


def serve(store: str, *, port: int, browser: bool) -> None:
    """Print the address, and serve the explorer there until Ctrl-C."""
    _open(store)
    port = _free_port(port)
    server = pn.serve(
        lambda: Explorer(store).page,
        title="whalepower",
        address=HOST,
        port=port,
        # Without this list, only pages from localhost could connect; with "*", any site could.
        websocket_origin=[f"{HOST}:{port}", f"localhost:{port}"],
        start=False,
        show=browser,
        verbose=False,
    )
    server.start()
    print(f"http://{HOST}:{port}/", flush=True)
    print("Press Ctrl-C to stop.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _free_port(port: int) -> int:
    """Check a port, or find a free one for 0. The allowed origins must name it in advance."""
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. "
            "Give another, or leave out --port."
        ) from None
