"""The objects of a store, in a folder or behind an fsspec URL. Every write is atomic."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from whalepower.errors import InputError, SweepError
from whalepower.sweeps.store.write_behind import write_behind

BOOKKEEPING = "_sweep"
CLAIMS = f"{BOOKKEEPING}/claims"
DRAFTS = f"{BOOKKEEPING}/drafts"
MARKERS = f"{BOOKKEEPING}/blocks"
RETRY_PAUSES = (0.5, 1, 2, 4, 8, 15)

T = TypeVar("T")
StoreLike = str | os.PathLike[str]


class Folder:
    """A store on a local or shared file system. A file is written as a draft, and then renamed."""

    def __init__(self, path: StoreLike) -> None:
        self.name = os.fspath(path)
        self.path = Path(path).expanduser().resolve()
        self.address = str(self.path)
        self.options = None

    def get(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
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
        draft, target = self.path / DRAFTS / uuid.uuid4().hex, self.path / key
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines(parts)
                size = file.tell()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        write_behind(target, size)

    def delete(self, key: str) -> None:
        (self.path / key).unlink(missing_ok=True)

    def prune(self, prefix: str) -> None:
        """Remove the empty folders at and below `prefix`."""
        for folder, _, _ in os.walk(self.path / prefix, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()

    def free_bytes(self) -> int | None:
        nearest = next(each for each in (self.path, *self.path.parents) if each.exists())
        return shutil.disk_usage(nearest).free


class Bucket:
    """A store in object storage. Requests are retried for half a minute."""

    def __init__(self, url: str, options: dict[str, Any] | None) -> None:
        self.name = self.address = url.rstrip("/")
        # A cached listing would hide what other processes have written.
        self.options = {**(options or {}), "use_listings_cache": False}

    def get(self, key: str) -> bytes | None:
        return self._request(key, lambda fs, path: fs.cat_file(path), missing=None)

    def exists(self, key: str) -> bool:
        return self._request(key, lambda fs, path: bool(fs.info(path)), missing=False)

    def names(self, prefix: str = "") -> list[str]:
        def listing(fs: Any, path: str) -> list[str]:
            found = [each.rstrip("/") for each in fs.ls(path, detail=False)]
            if found == [path] and fs.isfile(path):
                raise InputError(f"{self.name} is a file; name a folder")
            return [each.rsplit("/", 1)[-1] for each in found if each != path]

        return self._request(prefix, listing, missing=[])

    def put(self, key: str, parts: Iterable[bytes]) -> None:
        content = b"".join(parts)
        if not self._request(key, lambda fs, path: [fs.pipe_file(path, content)], missing=None):
            raise InputError(f"{self.name}: its bucket does not exist; create the bucket first")

    def delete(self, key: str) -> None:
        self._request(key, lambda fs, path: fs.rm_file(path), missing=None)

    def prune(self, prefix: str) -> None:
        """Object storage has no folders to remove."""

    def free_bytes(self) -> int | None:
        return None

    def _request(self, key: str, action: Callable[[Any, str], T], *, missing: T) -> T:
        filesystem, root = self._filesystem()
        pauses = iter(RETRY_PAUSES)
        while True:
            try:
                return action(filesystem, f"{root}/{key}".rstrip("/"))
            except FileNotFoundError:
                return missing
            except InputError:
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
