"""The data folder on disk.

    manifest.json               each fund's current version, its inputs and their checksums
    fund7/v0001/stake.parquet   the tables of one version, which never changes once written
    fund7/v0001/inputs/         what was read from each input, so that it is read only once

A fund changes when the manifest is replaced, which is one atomic step after all else is on disk.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
import polars as pl

from whalepower.catalyst_etl.funds.folder.migration import add_fields
from whalepower.catalyst_etl.tables.files.source import PathLike, checksum
from whalepower.errors import InputError

FORMAT = "whalepower data"
# Version 2 only adds keys to the manifest. Version 3 has a digest in place of each `origin`, and
# stores real stake where a fund has a cap.
FORMAT_VERSION = 3
_ORIGIN_DIGITS = 16

Entry = dict[str, Any]

MANIFEST = "manifest.json"
_DRAFT = ".manifest.draft"
_LOCK = ".lock"
# A folder that holds only such files counts as empty.
_IGNORED = {_DRAFT, _LOCK, ".DS_Store", ".gitkeep", "Thumbs.db"}
_VERSION = re.compile(r"fund\d+/v\d{4,}")
_ENTRY_KEYS = {"version", "files", "inputs", "tables", "rules", "added_rules", "facts", "notes"}


class Outdated(Exception):
    """Another process has changed the fund since its entry was read."""


class DataFolder:
    """A folder that is new, empty, or already whalepower's."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"The data folder must be a path, not {path!r}.")
        self.path = Path(path).expanduser()

    def funds(self) -> dict[int, Entry]:
        """Each fund's entry in the manifest."""
        if self._is_new():
            return {}
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            ours = manifest["format"] == FORMAT
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, TypeError):
            ours = False
        except (ValueError, RecursionError):
            raise self._unreadable() from None
        if not ours:
            raise InputError(
                f"{self.path} is not a whalepower data folder, and holds something else. "
                "Give a data folder, or a new or empty one."
            )
        if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.path} has format version {manifest.get('format_version')}, and this "
                f"whalepower reads up to version {FORMAT_VERSION}. Upgrade whalepower."
            )
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            funds = {int(fund): entry for fund, entry in manifest["funds"].items()}
            if all(
                entry.keys() >= _ENTRY_KEYS and _VERSION.fullmatch(entry["version"])
                for entry in funds.values()
            ):
                if manifest["format_version"] < 3:
                    _migrate(funds)
                return dict(sorted(funds.items()))
        raise self._unreadable()

    def is_intact(self, entry: Entry, names: Iterable[str]) -> bool:
        """Whether these files of a version are there as they were written."""
        try:
            version, checksums = self.path / entry["version"], entry["files"]
            return all(checksum(version / name) == checksums[name] for name in names)
        except (FileNotFoundError, NotADirectoryError):
            return False

    def read(self, fund: int, entry: Entry, name: str) -> pl.DataFrame:
        """One file of a version, checked against its checksum."""
        path = self.path / entry["version"] / name
        if self.is_intact(entry, [name]):
            with suppress(FileNotFoundError), path.open("rb") as file:
                is_parquet = path.suffix == ".parquet"
                return pl.read_parquet(file) if is_parquet else pl.read_ipc(file.read())
        if self.funds().get(fund) != entry:
            raise Outdated
        raise InputError(
            f"{path} is missing or damaged. Run `whalepower refresh` again, or ingest the "
            "fund's files again with --replace."
        )

    def commit(
        self, fund: int, previous: Entry | None, entry: Entry, files: dict[str, pl.DataFrame]
    ) -> None:
        """Make ``entry`` and its files the fund's, in place of ``previous``."""
        with self._locked() as funds:
            if funds.get(fund) != previous:
                raise Outdated
            self._remove_unused_versions(funds)
            number = int(previous["version"].rpartition("v")[2]) + 1 if previous else 1
            version = f"fund{fund}/v{number:04d}"
            try:
                written = {name: _write(files[name], self.path / version / name) for name in files}
                for folder in (f"{version}/inputs", version, f"fund{fund}", "."):
                    _sync_folder(self.path / folder)
                self._publish(funds | {fund: entry | {"version": version, "files": written}})
            finally:
                self._remove_unused_versions(self.funds())

    def _is_new(self) -> bool:
        if self.path.exists():
            return self.path.is_dir() and all(item.name in _IGNORED for item in self.path.iterdir())
        if not next(filter(Path.exists, self.path.absolute().parents)).is_dir():
            raise InputError(f"{self.path} cannot be a folder: a file is in its way.")
        return True

    @contextmanager
    def _locked(self) -> Iterator[dict[int, Entry]]:
        self.path.mkdir(parents=True, exist_ok=True)
        with locket.lock_file(str(self.path / _LOCK)):
            # The manifest comes first, so that a kill cannot leave tables in an unmarked folder.
            if self._is_new():
                self._publish({})
            yield self.funds()

    def _publish(self, funds: dict[int, Entry]) -> None:
        in_order = dict(sorted(funds.items()))
        manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "funds": in_order}
        with (self.path / _DRAFT).open("w", encoding="utf-8") as file:
            json.dump(manifest, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        (self.path / _DRAFT).replace(self.path / MANIFEST)
        _sync_folder(self.path)

    def _remove_unused_versions(self, funds: dict[int, Entry]) -> None:
        """Remove the versions that were replaced, or that a kill left unfinished."""
        current = {entry["version"] for entry in funds.values()}
        for folder in self.path.glob("fund*/v*"):
            version = folder.relative_to(self.path).as_posix()
            if _VERSION.fullmatch(version) and version not in current:
                shutil.rmtree(folder, ignore_errors=True)

    def _unreadable(self) -> InputError:
        return InputError(
            f"{self.path / MANIFEST} is damaged, or is not whalepower's. Restore it, or refresh "
            "into a new folder."
        )


def is_data_folder(path: Path) -> bool:
    return (path / MANIFEST).is_file() and FORMAT.encode() in (path / MANIFEST).read_bytes()


def origin_of(exports: str) -> str:
    """What the manifest keeps of a folder's absolute path. People share data folders."""
    return hashlib.sha256(os.fsencode(exports)).hexdigest()[:_ORIGIN_DIGITS]


def _migrate(funds: dict[int, Entry]) -> None:
    """Versions 1 and 2 kept each folder of exports by its path."""
    for entry in funds.values():
        add_fields(entry)
        for record in entry["inputs"].values():
            record["origin"] = record["origin"] and origin_of(record["origin"])


def _write(frame: pl.DataFrame, path: Path) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        try:
            if path.suffix == ".parquet":
                frame.write_parquet(file)
            else:
                frame.write_ipc(file, compression="zstd")
        except pl.exceptions.ComputeError as error:
            raise OSError(f"{path} could not be written: {error}") from None
        file.flush()
        os.fsync(file.fileno())
    return checksum(path)


def _sync_folder(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
