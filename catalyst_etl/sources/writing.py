"""Filling a download folder: its lock, the parts that a later fetch reuses, and its tables."""

import gzip
import io
import json
import shutil
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import locket
import polars as pl
from pydantic import TypeAdapter
from tqdm import tqdm

from whalepower.catalyst_etl.tables.download_folder import (
    Manifest,
    is_download,
    read_manifest,
    sha256,
    write_whole,
)
from whalepower.errors import InputError, WhalepowerWarning

T = TypeVar("T")

OTHER_BALLOTS = "other_ballots.parquet"
TIME = pl.Datetime("ms", "UTC")
_LOCK = ".lock"
_MAX_NAMED = 3  # proposals in one note
_SECONDS_BETWEEN_LOG_LINES = 10


@dataclass
class Tables:
    """What a fetch made. `mismatches` are the notes on what differs from the service's tallies."""

    title: str
    files: dict[str, pl.DataFrame | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    mismatches: list[str] = field(default_factory=list)


class Parts:
    """Finished pieces of a download. Each has a stamp, and is reused while that stays the same."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, name: str) -> Path:
        # A name holds an id that the server chose, which must not become a path.
        return self.folder / f"{sha256(name.encode())[:32]}.json.gz"

    def load(self, name: str, stamp: Any, kind: TypeAdapter[T]) -> T | None:
        """None if the part is missing, out of date or damaged."""
        with suppress(OSError, EOFError, ValueError, zlib.error):
            head, _, content = gzip.decompress(self._path(name).read_bytes()).partition(b"\n")
            if head == json.dumps([name, stamp]).encode():
                return kind.validate_json(content)
        return None

    def save(self, name: str, stamp: Any, kind: TypeAdapter[T], value: T) -> T:
        content = json.dumps([name, stamp]).encode() + b"\n" + kind.dump_json(value)
        write_whole(self._path(name), gzip.compress(content, compresslevel=3, mtime=0))
        return value

    def discard(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)


def check_folder(folder: Path, wanted: Manifest) -> Manifest:
    """The folder's own manifest, or `wanted` if it is new. A folder of anything else is refused."""
    if is_download(folder):
        found = read_manifest(folder)
        if (found.source, str(found.space).lower()) != (wanted.source, str(wanted.space).lower()):
            what = f"the Snapshot space {found.space}" if found.space else "Cardano"
            raise InputError(f"{folder} holds a download of {what}. Name another folder.")
        return found
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies in one. Name a folder for the download.")
    if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} holds other files than a download. Name a new or empty folder.")
    return wanted


@contextmanager
def claim(folder: Path, wanted: Manifest) -> Iterator[Parts]:
    """Make the folder, and keep other fetches out of it. A kill releases the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = locket.lock_file(str(folder / _LOCK), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(f"Another fetch is writing into {folder}. Wait for it to end.") from None
    try:
        if check_folder(folder, wanted) is wanted:
            wanted.write(folder)
        yield Parts(folder / "parts")
    finally:
        lock.release()


def publish(folder: Path, tables: Tables) -> list[Path]:
    """Make the tables visible all at once, and remove the old ones unless someone changed them."""
    old = read_manifest(folder)
    intact = old.intact_files(folder)
    contents = {name: _as_bytes(content) for name, content in tables.files.items()}
    checksums = {name: sha256(content) for name, content in contents.items()}
    notes = [*tables.mismatches, *tables.notes]
    new = replace(old, title=tables.title, checksums=checksums, notes=notes)
    if checksums != old.checksums or len(intact) < len(checksums):
        later = (replace(new, revision=number) for number in count(old.revision + 1))
        new = next(each for each in later if not each.tables(folder).exists())
        unfinished = folder / "parts" / ".tables"
        shutil.rmtree(unfinished, ignore_errors=True)
        for name, content in contents.items():
            write_whole(unfinished / name, content)
        unfinished.rename(new.tables(folder))
    new.write(folder)
    if new.revision != old.revision:
        for name in intact:
            (old.tables(folder) / name).unlink()
        with suppress(OSError):  # The user's own files keep the folder.
            old.tables(folder).rmdir()
    for mismatch in tables.mismatches:
        warnings.warn(mismatch, WhalepowerWarning, stacklevel=4)
    return [new.tables(folder) / name for name in contents]


def _as_bytes(content: pl.DataFrame | str) -> bytes:
    if isinstance(content, str):
        return content.encode()
    buffer = io.BytesIO()
    content.rechunk().write_parquet(buffer)
    return buffer.getvalue()


def as_time(column: str) -> pl.Expr:
    """Both services give times as seconds since 1970."""
    return (pl.col(column) * 1000).cast(TIME)


def progress_bar(items: Iterable[T] | None, label: str, unit: str, **options: Any) -> "tqdm[T]":
    interval = 0.1 if sys.stderr.isatty() else _SECONDS_BETWEEN_LOG_LINES
    return tqdm(items, label, unit=f" {unit}", mininterval=interval, **options)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more
