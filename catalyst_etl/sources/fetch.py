"""Downloading the public exports."""

import logging
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote

from whalepower.catalyst_etl.funds.rules.published import Published, published
from whalepower.catalyst_etl.funds.rules.rulebook import check_fund
from whalepower.catalyst_etl.tables.files.source import PathLike, checksum
from whalepower.errors import InputError, WhalepowerWarning

GITHUB = "https://raw.githubusercontent.com"

_TIMEOUT_SECONDS = 30
_MAX_UNANSWERED = 3  # files in a row, after which the server is taken to be out of reach


def fetch(
    exports: PathLike,
    *,
    fund: int | Iterable[int] | None = None,
    base_url: str | None = None,
    progress: Callable[[Path, str], None] | None = None,
) -> list[Path]:
    """Download the public exports at their pinned commits, and check each by SHA-256.

    A file that is there already and right is left alone. One that differs is kept as ``.bak``.
    A file that cannot be had does not stop the others. If it is a fund's, an error follows at the
    end; if it is a sample of a format, only a warning.

    Parameters
    ----------
    exports
        The folder to fill, in the layout that ``refresh`` reads.
    fund
        One fund or several. By default, every known file.
    base_url
        A mirror that serves ``REPOSITORY/COMMIT/PATH``. By default ``$WHALEPOWER_BASE_URL``,
        or else GitHub.
    progress
        Called with each file and what was done about it.
    """
    root, files = Path(exports).expanduser(), _wanted(fund)
    base = (base_url or os.environ.get("WHALEPOWER_BASE_URL") or GITHUB).rstrip("/")
    if not base.startswith(("http://", "https://")):
        raise InputError(
            f"The base URL must start with https:// or http://, and {base!r} does not."
        )
    if root.exists() and not root.is_dir():
        raise InputError(f"{exports} is a file. Name a folder for the exports.")
    fetched: list[Path] = []
    failures: list[Exception] = []
    unanswered = 0
    for file in files:
        try:
            outcome = _fetch_one(file, root / file.name, base)
        except (InputError, ConnectionError) as failure:
            unanswered = unanswered + 1 if isinstance(failure, ConnectionError) else 0
            if unanswered == _MAX_UNANSWERED:
                raise
            if file.fund is None:
                warnings.warn(f"a sample was left out: {failure}", WhalepowerWarning, stacklevel=2)
            else:
                failures.append(failure)
        else:
            fetched.append(root / file.name)
            unanswered = 0
            if progress:
                progress(root / file.name, outcome)
    if failures:
        count = f"{len(fetched)} of the {len(files)} files are in {exports}, and can be used."
        raise type(failures[0])("\n".join([*map(str, failures), count]))
    return fetched


def _wanted(fund: int | Iterable[int] | None) -> list[Published]:
    if fund is None:
        return list(published())
    funds = set(map(check_fund, fund if isinstance(fund, Iterable) else [fund]))
    known = sorted({file.fund for file in published() if file.fund is not None})
    if unknown := funds.difference(known):
        raise InputError(
            f"No public file of Fund {min(unknown)} is known. "
            f"There are some of Funds {known[0]} to {known[-1]}."
        )
    return [file for file in published() if file.fund in funds]


def _fetch_one(file: Published, target: Path, base: str) -> str:
    if target.is_file() and checksum(target) == file.sha256:
        return "already here"
    download = target.with_name(target.name + ".part")
    _download(file, download, base)
    outcome = "downloaded"
    if target.exists():
        backups = (target.with_name(f"{target.name}.{number}.bak") for number in range(1, 10**6))
        backup = target.rename(next(path for path in backups if not path.exists()))
        outcome += f"; the different file of that name is now {backup.name}"
    download.replace(target)
    return outcome


def _download(file: Published, target: Path, base: str) -> None:
    import pooch
    import requests

    url = f"{base}/{file.repository}/{file.commit}/{quote(file.path)}"
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)
        pooch.retrieve(
            url, f"sha256:{file.sha256}", target.name, target.parent, downloader=downloader
        )
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", "an error")
        raise InputError(
            f"{url} answered {status}. Try again later, or give a mirror with --base-url."
        ) from None
    except requests.RequestException as error:
        raise ConnectionError(
            f"{url} could not be downloaded ({type(error).__name__}). Check the network and run "
            "the command again: finished files are kept."
        ) from None
    except ValueError:
        raise InputError(
            f"{url} does not have the expected SHA-256 checksum, {file.sha256}, and was not kept. "
            "Try again, or give a mirror with --base-url."
        ) from None
    finally:
        logger.setLevel(level)
