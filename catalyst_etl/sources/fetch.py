"""`fetch`, and its download of Catalyst's public exports."""

import logging
import os
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote

from whalepower.catalyst_etl.funds.rules.published import Published, published
from whalepower.catalyst_etl.funds.rules.rulebook import check_fund
from whalepower.catalyst_etl.tables.download_folder import is_download, read_manifest
from whalepower.catalyst_etl.tables.files.source import PathLike, checksum
from whalepower.errors import InputError, WhalepowerWarning

GITHUB = "https://raw.githubusercontent.com"

_TIMEOUT_SECONDS = 30
_MAX_UNANSWERED = 3  # files in a row, after which the server is taken to be out of reach


def fetch(
    exports: PathLike,
    *,
    fund: int | Iterable[int] | None = None,
    snapshot: str | None = None,
    cardano: bool = False,
    base_url: str | None = None,
    progress: Callable[[Path, str], None] | None = None,
) -> list[Path]:
    """Download a Snapshot space, Cardano's governance, or Catalyst's public exports.

    Snapshot and Cardano go into a download folder, which the other functions read as it is. A
    fetch goes on from where the last one stopped, and warns of sums that differ from the service's
    own. It takes a token from ``$SNAPSHOT_API_KEY`` or ``$KOIOS_API_TOKEN``, and needs none.

    Catalyst's exports are taken at their pinned commits, and each is checked by SHA-256.
    A file that is there already and right is left alone. One that differs is kept as ``.bak``.
    A file that cannot be had does not stop the others. If it is a fund's, an error follows at the
    end; if it is a sample of a format, only a warning.

    Parameters
    ----------
    exports
        The folder to fill. Catalyst's exports get the layout that ``refresh`` reads.
    fund
        One of Catalyst's funds or several. By default, every known file.
    snapshot
        The id of a Snapshot space, whose proposals and ballots to get.
    cardano
        Get Cardano's voters, actions, ballots, thresholds and stake by epoch from Koios.
    base_url
        Another server. For Snapshot or Koios it is the root or the endpoint. For Catalyst it is a
        mirror that serves ``REPOSITORY/COMMIT/PATH``: by default ``$WHALEPOWER_BASE_URL``, or else
        GitHub.
    progress
        Called with each of Catalyst's files and what was done about it. Snapshot and Cardano show
        bars on the standard error instead.

    Returns
    -------
    list of Path
        The exports, or the tables of the download folder.
    """
    if sum([fund is not None, snapshot is not None, bool(cardano)]) > 1:
        raise InputError("Give only one of --snapshot, --cardano and --fund for one folder.")
    if snapshot is not None:
        from whalepower.catalyst_etl.sources.snapshot.download import fetch_snapshot

        if not (isinstance(snapshot, str) and snapshot.strip()):
            raise InputError("Give the id of a Snapshot space, such as example.eth.")
        return fetch_snapshot(Path(exports).expanduser(), snapshot.strip(), base_url)
    if cardano:
        from whalepower.catalyst_etl.sources.cardano.download import fetch_cardano

        return fetch_cardano(Path(exports).expanduser(), base_url)
    if is_download(exports):
        folder = Path(exports).expanduser()
        raise InputError(
            f"{exports} is a download folder. Update it with "
            f"`{read_manifest(folder).command(folder)}`, or name another for Catalyst's exports."
        )
    return _fetch_exports(exports, fund, base_url, progress)


def _fetch_exports(
    exports: PathLike,
    fund: int | Iterable[int] | None,
    base_url: str | None,
    progress: Callable[[Path, str], None] | None,
) -> list[Path]:
    root, files = Path(exports).expanduser(), _wanted(fund)
    base = (base_url or os.environ.get("WHALEPOWER_BASE_URL") or GITHUB).rstrip("/")
    if not base.startswith(("http://", "https://")):
        raise InputError(
            f"The base URL must start with https:// or http://, and {_shown(base)!r} does not."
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
                warnings.warn(f"a sample was left out: {failure}", WhalepowerWarning, stacklevel=3)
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


def _shown(url: str) -> str:
    """A URL without its user name and password."""
    return re.sub("[^/]*@", "", url, count=1)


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
    shown = _shown(url)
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
            f"{shown} answered {status}. Try again later, or give a mirror with --base-url."
        ) from None
    except requests.RequestException as error:
        raise ConnectionError(
            f"{shown} could not be downloaded ({type(error).__name__}). Check the network and run "
            "the command again: finished files are kept."
        ) from None
    except ValueError:
        raise InputError(
            f"{shown} does not have the expected SHA-256 checksum, {file.sha256}, and was not "
            "kept. Try again, or give a mirror with --base-url."
        ) from None
    finally:
        logger.setLevel(level)
