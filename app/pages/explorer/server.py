"""Tell what a path holds, and serve its explorer on 127.0.0.1 with its own scripts and styles."""

import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from whalepower.catalyst_etl import MANIFEST, is_data_folder, is_download
from whalepower.core.model import Model
from whalepower.core.rule import Rule
from whalepower.errors import InputError
from whalepower.pages.explorer import markup
from whalepower.pages.explorer.electorates import read_file, read_funds
from whalepower.pages.explorer.live import Live
from whalepower.pages.explorer.page import Explorer
from whalepower.pages.explorer.source import Explorable
from whalepower.pages.explorer.store import Store
from whalepower.sweeps.store.metadata import ROOT
from whalepower.sweeps.store.storage import BOOKKEEPING

HOST = "127.0.0.1"
# Panel's own page does not tell a phone to use the width of its screen.
_TEMPLATE = """{% extends base %}
{% block preamble %}<meta name="viewport" content="width=device-width">{% endblock %}
{% block contents %}{{ embed(roots.page) }}{% endblock %}"""


def find_source(
    place: str, rule: Rule, model: Model, *, is_asked: bool = False, **options: Any
) -> Callable[[], Explorable]:
    """Check a file, a folder or a store, and return what gives each new tab its source.

    `is_asked` says whether the user chose the rule or the model. `options` are the command's flags
    for a file. A data folder takes only `fund` and `owners`.
    """
    options = {name: value for name, value in options.items() if value is not None}
    local = place.removeprefix("file://")
    path = Path(os.path.expanduser(local))  # noqa: PTH111 (pathlib raises for an unknown user)
    if "://" in local or _is_store(path):
        _refuse(options, f"{place} is a store")
        if is_asked:
            raise InputError(
                f"{place} is a store, whose sweep has its own rule and model. Leave out their "
                "flags, or give a table of holders."
            )
        Store(place)  # so that a bad one is refused in the terminal
        return partial(Store, place)
    owners = options.pop("owners", None)
    if is_data_folder(path):
        fund = options.pop("fund", None)
        _refuse(options, f"{place} is a data folder")
        funds = read_funds(path, rule, owners, fund)
        whole = [key for key, each in funds.items() if not each.is_partial]
        source = Live(str(path), funds, rule, model, str(fund or (whole or list(funds))[-1]))
    elif cause := _why_no_table(path):
        raise InputError(
            f"{path} {cause}. Give a table of holders, a data folder that `whalepower refresh` or "
            "`ingest` has filled, a folder from `whalepower fetch`, or the store of a sweep."
        )
    else:
        electorates, periods = read_file(path, rule, owners, options)
        source = Live(place, electorates, rule, model, list(electorates)[-1], periods)
    return lambda: source


def _is_store(path: Path) -> bool:
    return (path / ROOT).is_file() or (path / BOOKKEEPING).is_dir()


def _why_no_table(path: Path) -> str | None:
    if path.is_dir() and not is_download(path):
        return "is a folder, but neither a data folder nor a store nor a download"
    if not path.exists():
        return "does not exist"
    if path.name == ROOT or (path.name == MANIFEST and is_data_folder(path.parent)):
        return "only describes the folder that it lies in"
    return None


def _refuse(options: dict[str, Any], cause: str) -> None:
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        raise InputError(
            f"{cause}, which takes no {flag}. Leave it out, or give a table of holders."
        )


def serve(open_source: Callable[[], Explorable], *, port: int, browser: bool) -> None:
    """Print the address, and serve the explorer there until Ctrl-C."""
    port = _free_port(port)
    server = pn.serve(
        lambda: _new_tab(open_source),
        title="whalepower",
        address=HOST,
        port=port,
        # Without this list, only pages from localhost could connect; with "*", any site could.
        websocket_origin=[f"{HOST}:{port}", f"localhost:{port}"],
        location=False,
        start=False,
        show=browser,
        verbose=False,
    )
    server.start()
    print(f"http://{HOST}:{port}/", flush=True)
    print("Press Ctrl-C to stop.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _new_tab(open_source: Callable[[], Explorable]) -> Any:
    arguments = pn.state.session_args.items()
    query = {key: [value.decode(errors="replace") for value in values] for key, values in arguments}
    try:
        page: Any = Explorer(open_source(), query).page
    except (InputError, OSError) as error:
        page = markup.pane(markup.tag("p", str(error), "problem"))
    return pn.Template(_TEMPLATE, items={"page": page})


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
