"""Open a page in headless Chromium, with no network, and read what Bokeh has drawn.

To look at a page: python tests/support/browser.py PAGE.html OUT.png
"""

import os
import shutil
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
TIMEOUT_SECONDS = 90  # only a failing test waits this long

_FIGURES = """() => {
  if (!window.Bokeh || document.querySelector("figure.plot:not([data-shown])")) return [];
  const views = [...Bokeh.index.all_views()].filter((view) => "frame" in view && view.model.renderers);
  if (!views.every((view) => view.has_finished())) return [];
  const plain = (value) => typeof value == "number" && !isFinite(value) ? null
    : typeof value == "object" && value?.length !== undefined ? Array.from(value, plain) : value;
  const columns = (renderer) => Object.fromEntries(
    Object.entries(renderer.data_source.data).map(([name, values]) => [name, plain(values)]));
  const place = (view) => view.el.getBoundingClientRect();
  return views.sort((a, b) => place(a).top - place(b).top || place(a).left - place(b).left).map((view) => ({
    title: view.model.title?.text ?? "",
    data: view.model.renderers.filter((renderer) => renderer.data_source).map(columns),
  }));
}"""  # noqa: E501


def _chromium():
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if found := shutil.which(name):
            return found
    if os.environ.get("WHALEPOWER_REQUIRE_BROWSER") == "1":
        pytest.fail("WHALEPOWER_REQUIRE_BROWSER is set, and there is no chromium on PATH")
    return pytest.skip("no chromium on PATH")


def _is_local(url):
    parts = urlsplit(url)
    return parts.scheme in ("file", "data", "blob") or parts.hostname == "127.0.0.1"


def _watch(page, faults):
    def route(request):
        if _is_local(request.request.url):
            request.continue_()
        else:
            request.abort()

    def console(message):
        if message.type == "error":
            faults.append(f"console: {message.text} ({message.location['url'][:200]})")

    def address(connection):
        if not _is_local(connection.url):
            faults.append(f"request off this machine: {connection.url}")

    page.route("**/*", route)
    page.on("request", address)
    page.on("websocket", address)
    page.on("console", console)
    page.on("pageerror", lambda error: faults.append(f"uncaught: {error}"))


@contextmanager
def open_page(target, *, width=1200, height=900):
    """A Playwright page on a file or a loopback URL. On leaving, any error that it met fails."""
    executable = _chromium()
    from playwright.sync_api import sync_playwright

    url = target if str(target).startswith("http") else Path(target).resolve().as_uri()
    faults = []
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=FLAGS) as chromium,
    ):
        page = chromium.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(TIMEOUT_SECONDS * 1000)
        _watch(page, faults)
        try:
            page.goto(url)
            yield page
        except Exception as error:
            error.add_note(f"the browser reported: {faults}")
            raise
    assert not faults, "\n".join(faults)


def plotted(page, *, differs_from=None):
    """The title and the data of each Bokeh figure, top to bottom, once all are drawn and still."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    previous = None
    while time.monotonic() < deadline:
        figures = page.evaluate(_FIGURES)
        if figures and figures == previous and figures != differs_from:
            return figures
        previous = figures
        page.wait_for_timeout(150)
    raise AssertionError("the plots did not change" if previous else "no plot was drawn")


if __name__ == "__main__":
    with open_page(sys.argv[1]) as opened:
        if opened.locator("figure.plot").count():
            plotted(opened)
        opened.screenshot(path=sys.argv[2], full_page=True)
