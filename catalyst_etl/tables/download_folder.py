"""The download folder, version 1: what `fetch` keeps of a Snapshot space or of Cardano.

The manifest names the folder of the current tables, and holds the SHA-256 of each file in it. A
fetch writes its tables into a new folder and replaces the manifest last. So a reader sees either
the whole of the old state or the whole of the new one.
"""

import hashlib
import json
import os
import shlex
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from whalepower.errors import InputError
from whalepower.output import atomic_write

FORMAT = "whalepower download folder"
VERSION = 1
MANIFEST = "download.json"
BALLOTS = "ballots.parquet"
PROPOSALS = "proposals.parquet"
SNAPSHOT, CARDANO = "snapshot", "cardano"
BODIES = "dreps", "pools", "committee"


@dataclass(frozen=True)
class Download:
    """The tables of a finished fetch.

    `source` is "snapshot" or "cardano". `holders` has a table for each of Cardano's bodies, and
    none for Snapshot. `notes` are whole sentences, which say what was left out and which sums
    differ from the service's own. A rule file that the ballots name lies beside them.
    """

    source: str
    title: str
    ballots: Path
    proposals: Path
    holders: dict[str, Path]
    notes: list[str]

    @property
    def has_ballots(self) -> bool:
        return not pl.read_parquet(self.ballots, n_rows=1).is_empty()


@dataclass(frozen=True)
class Manifest:
    """`revision` counts the sets of tables that were written. It is 0 until a fetch finishes."""

    source: str
    space: str | None = None
    title: str = ""
    revision: int = 0
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def tables(self, folder: Path) -> Path:
        return folder / f"tables-{self.revision}"

    def command(self, folder: Path) -> str:
        """The command that fills this folder."""
        source = ["--snapshot", self.space] if self.space else ["--cardano"]
        return shlex.join(["whalepower", "fetch", *source, str(folder)])

    def intact_files(self, folder: Path) -> list[str]:
        """The names of the files that are still as they were written."""
        tables = self.tables(folder)
        present = (name for name in self.checksums if (tables / name).is_file())
        return [n for n in present if sha256((tables / n).read_bytes()) == self.checksums[n]]

    def write(self, folder: Path) -> None:
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        write_whole(folder / MANIFEST, json.dumps(content, indent=2).encode())


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_whole(path: Path, content: bytes) -> None:
    """The file appears with all of its content or not at all, even if the power fails."""
    with atomic_write(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def is_download(path: Any) -> bool:
    """Whether `fetch` has begun to fill this folder from Snapshot or Koios."""
    if not isinstance(path, str | os.PathLike):
        return False
    try:
        return FORMAT.encode() in (Path(path).expanduser() / MANIFEST).read_bytes()
    except (OSError, ValueError, RuntimeError):  # It is missing, or no path can have that name.
        return False


def read_manifest(folder: Path) -> Manifest:
    if not is_download(folder):
        raise InputError(
            f"{folder} is not a download folder. Make one with `whalepower fetch --snapshot SPACE "
            "DIR` or `whalepower fetch --cardano DIR`."
        )
    damaged = InputError(
        f"{folder / MANIFEST} is damaged. Run `whalepower fetch` again, into a new folder."
    )
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        version = content["version"]
        is_newer = version > VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if is_newer:
        raise InputError(
            f"{folder} is a download folder of version {version}, and this whalepower reads up to "
            f"version {VERSION}. Upgrade whalepower."
        )
    from pydantic import TypeAdapter, ValidationError

    try:
        manifest = TypeAdapter(Manifest).validate_python(content)
    except ValidationError:
        raise damaged from None
    leaves_folder = any(Path(name).name != name for name in manifest.checksums)
    lacks_tables = manifest.revision and not {BALLOTS, PROPOSALS} <= manifest.checksums.keys()
    if manifest.source not in (SNAPSHOT, CARDANO) or leaves_folder or lacks_tables:
        raise damaged
    return manifest


def open_download(path: str | os.PathLike[str]) -> Download:
    """The tables of the last fetch that finished, each checked against its SHA-256."""
    folder = Path(path).expanduser()
    manifest = read_manifest(folder)
    if not manifest.revision:
        raise InputError(
            f"The download in {folder} has not finished. Run `{manifest.command(folder)}` again: "
            "it goes on from where it stopped."
        )
    tables = manifest.tables(folder)
    if damaged := sorted(manifest.checksums.keys() - manifest.intact_files(folder)):
        raise InputError(
            f"{tables / damaged[0]} is missing or damaged. Run `{manifest.command(folder)}` again "
            "to restore it."
        )
    bodies = BODIES if manifest.source == CARDANO else ()
    return Download(
        source=manifest.source,
        title=manifest.title,
        ballots=tables / BALLOTS,
        proposals=tables / PROPOSALS,
        holders={body: tables / f"{body}.parquet" for body in bodies},
        notes=manifest.notes,
    )
