"""The objects of a store, in a folder or behind an fsspec URL. Every write is atomic."""

import copy
import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from whalepower.errors import InputError, SweepError
from whalepower.sweeps.store.direct_write import write_file

BOOKKEEPING = "_sweep"
BACKUPS = f"{BOOKKEEPING}/backups"
CLAIMS = f"{BOOKKEEPING}/claims"
DRAFTS = f"{BOOKKEEPING}/drafts"
MARKERS = f"{BOOKKEEPING}/blocks"
RETRY_PAUSES = (0.5, 1, 2, 4, 8, 15)
# Most file systems give a file a whole number of blocks of this size.
DISK_BLOCK_BYTES = 4096

T = TypeVar("T")
StoreLike = str | os.PathLike[str]


class ClaimLostError(SweepError):
    """The client has ended, or another has taken the store over."""


class _Guarded:
    """A store that can be told to change only for as long as a claim on its lock exists."""

    name: str
    claim: str | None = None
    exists: Callable[..., bool]

    def under(self, claim: str) -> Self:
        guarded = copy.copy(self)
        guarded.claim = claim
        return guarded

    def check_claim(self) -> None:
        if self.claim and not self.exists(self.claim):
            raise ClaimLostError(
                f"{self.name} was removed, or another sweep took it over while this one was paused "
                "or cut off. This one has stopped; `whalepower status` shows what is done"
            ) from None


class Folder(_Guarded):
    """A store on a local or shared file system.

    Every change is a rename out of a draft or into one. The claim is checked once the draft exists,
    and whoever takes the store over deletes all drafts. So a process that was paused just after
    its check cannot complete the change when it wakes.
    """

    def __init__(self, path: StoreLike) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).expanduser().resolve()
        self.address = str(self.path)

    def get(self, key: str, *, last: int | None = None) -> bytes | None:
        """A file's bytes, or only its `last` bytes if that is given."""
        try:
            with (self.path / key).open("rb") as file:
                if last:
                    file.seek(max(0, os.fstat(file.fileno()).st_size - last))
                return file.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def exists(self, key: str) -> bool:
        return (self.path / key).exists()

    def names(self, prefix: str = "") -> list[str]:
        try:
            return [entry.name for entry in (self.path / prefix).iterdir()]
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            raise InputError(f"{self.name} is a file or lies in one; name a folder") from None

    def put(self, key: str, parts: Iterable[bytes]) -> None:
        target = self.path / key
        with self._draft() as draft:
            write_file(draft, parts)
            self.check_claim()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)

    def delete(self, key: str) -> None:
        if not self.claim:
            _remove(self.path / key)
        elif self.exists(key):
            with self._draft() as draft:
                draft.mkdir()
                self.check_claim()
                with suppress(FileNotFoundError):
                    (self.path / key).rename(draft / "deleted")
                self.check_claim()

    def prune(self, prefix: str) -> None:
        """Remove the empty folders at and below `prefix`."""
        for folder, _, _ in os.walk(self.path / prefix, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()

    def free_bytes(self) -> int | None:
        return shutil.disk_usage(self._nearest_folder()).free

    def allocation(self) -> tuple[int, int]:
        """The unit in which files take up disk, and what a folder takes, in bytes."""
        takes_room = getattr(self._nearest_folder().stat(), "st_blocks", 0) > 0
        return DISK_BLOCK_BYTES, DISK_BLOCK_BYTES * takes_room

    def _nearest_folder(self) -> Path:
        return next(each for each in (self.path, *self.path.parents) if each.exists())

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        self.check_claim()
        draft = self.path / DRAFTS / uuid.uuid4().hex
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
        except FileNotFoundError:
            self.check_claim()
            raise
        finally:
            _remove(draft)


def _remove(path: Path) -> None:
    # Two processes may clear the same draft.
    with suppress(FileNotFoundError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


class Bucket(_Guarded):
    """A store in object storage. Requests are retried for half a minute.

    The claim is checked before each change, which leaves a gap in which a process may be paused.
    The digests in markers and shards show up a change that came too late.
    """

    def __init__(self, url: str, options: dict[str, Any] | None) -> None:
        self.name = self.address = url.rstrip("/")
        # A cached listing would hide what other processes have written.
        self.options = {**(options or {}), "use_listings_cache": False}

    def get(self, key: str, *, last: int | None = None) -> bytes | None:
        def read(fs: Any, path: str) -> bytes:
            try:
                return fs.cat_file(path, start=-last if last else None)
            except OSError as error:
                # An empty file has no last bytes, and the service calls that range invalid.
                if error.errno == errno.EINVAL and fs.size(path) == 0:
                    return b""
                raise

        return self._request(key, read, missing=None)

    def exists(self, key: str) -> bool:
        return self._request(key, lambda fs, path: bool(fs.info(path)), missing=False)

    def names(self, prefix: str = "") -> list[str]:
        """Some services, such as SeaweedFS, go on listing a folder whose files were deleted.

        Such folders are left out at the top, where they would keep a new sweep from the place.
        """
        entries = self._entries(prefix)
        return [
            name
            for name, is_file in entries.items()
            if prefix or is_file or self._holds_files(name)
        ]

    def _holds_files(self, folder: str) -> bool:
        entries = self._entries(folder)
        return any(entries.values()) or any(
            self._holds_files(f"{folder}/{name}") for name in entries
        )

    def _entries(self, folder: str) -> dict[str, bool]:
        """The names in a folder, each with whether it is a file."""

        def listing(fs: Any, path: str) -> dict[str, bool]:
            found = {each["name"].rstrip("/"): each["type"] for each in fs.ls(path, detail=True)}
            if list(found) == [path] and fs.isfile(path):
                raise InputError(f"{self.name} is a file; name a folder")
            found.pop(path, None)
            return {name.rsplit("/", 1)[-1]: kind == "file" for name, kind in found.items()}

        return self._request(folder, listing, missing={})

    def put(self, key: str, parts: Iterable[bytes]) -> None:
        content = b"".join(parts)
        if not self._change(key, lambda fs, path: fs.pipe_file(path, content)):
            raise InputError(f"{self.name}: its bucket does not exist; create the bucket first")

    def delete(self, key: str) -> None:
        self._change(key, lambda fs, path: fs.rm_file(path))

    def prune(self, prefix: str) -> None:
        """Object storage has no folders to remove."""

    def free_bytes(self) -> int | None:
        return None

    def allocation(self) -> tuple[int, int]:
        return 1, 0

    def _change(self, key: str, action: Callable[[Any, str], object]) -> bool:
        """Each attempt checks the claim afresh. The result is False if the place does not exist."""

        def guarded(filesystem: Any, path: str) -> bool:
            self.check_claim()
            action(filesystem, path)
            return True

        return self._request(key, guarded, missing=False)

    def _request(self, key: str, action: Callable[[Any, str], T], *, missing: T) -> T:
        filesystem, root = self._filesystem()
        pauses = iter(RETRY_PAUSES)
        while True:
            try:
                return action(filesystem, f"{root}/{key}".rstrip("/"))
            except FileNotFoundError:
                return missing
            except (InputError, SweepError):
                raise
            # Each backend has its own exceptions, and not all are OSErrors.
            except Exception as error:
                refused = isinstance(error, PermissionError) or "Credential" in type(error).__name__
                if refused or (pause := next(pauses, None)) is None:
                    raise SweepError(
                        f"{self.name}: {error}; check the address, the credentials and the service"
                    ) from error
                time.sleep(pause)

    def _filesystem(self) -> tuple[Any, str]:
        import fsspec

        try:
            return fsspec.url_to_fs(self.address, **self.options)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.name}: {error}; S3 needs the `s3` extra") from None


Storage = Folder | Bucket


def parse_object(content: bytes | None) -> dict[str, Any]:
    """A stored JSON object. One that is missing or damaged is empty."""
    try:
        return dict(json.loads(content or b""))
    except (ValueError, TypeError):
        return {}


def as_storage(store: StoreLike, options: dict[str, Any] | None = None) -> Storage:
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"a store is a path or a URL, not {store!r:.60}")
    location = os.fspath(store).removeprefix("file://")
    return Bucket(location, options) if "://" in location else Folder(location)
