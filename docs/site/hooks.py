"""MkDocs hooks that build the site from the repository as it is.

The site has the repository's layout: README.md is its home page, and the manual lies under docs/.
So each relative link works in both places, and nothing is rewritten.
"""

import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority, get_plugin_logger
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
SUB_PACKAGES = ("catalyst_etl", "core", "kernels", "sweeps")
LINK_TARGET = re.compile(r"\]\(([^)#:]+)[)#]")
REMOTE_RESOURCE = re.compile(
    r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="(?:https?:)?//.*?"'
)
SPHINX_ROLE = re.compile(r":(?:class|func):(?=<code>)")

log = get_plugin_logger("hooks")
sources = TemporaryDirectory()


@event_priority(100)
def on_config(config: MkDocsConfig) -> None:
    """Give mkdocstrings a copy laid out as the wheel is: it cannot follow an editable install."""
    package = Path(sources.name, "whalepower")
    options = {"ignore": shutil.ignore_patterns("__pycache__"), "dirs_exist_ok": True}
    shutil.copytree(ROOT / "app", package, **options)
    for name in SUB_PACKAGES:
        shutil.copytree(ROOT / name, package / name, **options)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [sources.name]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Take the README, the manual, and each other file that they link to, such as an example."""
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    manual = [file for file in files if file not in of_theme and file.inclusion.is_included()]
    paths = {ROOT / "README.md", *(Path(file.abs_src_path) for file in manual)}
    paths |= {linked for path in paths if path.suffix == ".md" for linked in _linked_files(path)}
    places = [path.relative_to(ROOT).as_posix() for path in sorted(paths)]
    return Files(of_theme + [File(place, str(ROOT), config.site_dir, False) for place in places])


def _linked_files(page: Path) -> list[Path]:
    targets = LINK_TARGET.findall(page.read_text(encoding="utf-8"))
    paths = [Path(os.path.normpath(page.parent / target)) for target in targets]
    return [path for path in paths if path.is_file()]


def on_post_page(html: str, page: Page, **_: Any) -> str:
    """Refuse a page that loads from the network, and drop Sphinx's markup from docstrings."""
    for tag in REMOTE_RESOURCE.findall(html):
        log.warning("%s loads from the network: %s", page.file.src_uri, tag)
    return SPHINX_ROLE.sub("", html)
