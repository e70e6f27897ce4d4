"""Writing results: which files may be replaced, and how one is written whole or not at all."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from whalepower.errors import InputError

_SIGNATURE = "<!-- Written by whalepower. SHA-256 of all above: {} -->\n"
_SIGNATURE_BYTES = len(_SIGNATURE.format(hashlib.sha256().hexdigest()))


def check_output(
    path: Path, inputs: Iterable[Path] = (), *, may_replace: bool, remedy: str
) -> None:
    """Refuse a file or a folder to write if that would lose something of the user's.

    An input is never replaced, and nor is a part of one, or a folder that holds one. Anything else
    is replaced only if `may_replace` says that the user named it, or that whalepower wrote it.
    """
    if not os.path.lexists(path):
        return
    for given in inputs:
        if _is_within(path, given) or _is_within(given, path):
            raise InputError(f"Writing {path} would replace the input {given}. {remedy}")
    if not may_replace:
        raise InputError(
            f"{path} exists, and whalepower did not write it or it has changed since. {remedy}"
        )


def _is_within(inner: Path, outer: Path) -> bool:
    """Whether `inner` is `outer` or lies in it, through any links and in any spelling."""
    inner, outer = (Path(os.path.realpath(path.expanduser())) for path in (inner, outer))
    both_exist = inner.exists() and outer.exists()
    return both_exist and any(outer.samefile(each) for each in (inner, *inner.parents))


def signed(page: bytes) -> bytes:
    """A page with a last line by which `is_own_page` knows it."""
    return page + _SIGNATURE.format(hashlib.sha256(page).hexdigest()).encode()


def is_own_page(path: Path) -> bool:
    """Whether whalepower wrote this page, and nobody has edited it."""
    content = path.read_bytes() if path.is_file() else b""
    return content == signed(content[:-_SIGNATURE_BYTES])


def refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``path`` if the block ends without an error."""
    refuse_folder(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} lies in a file, not in a folder. Name another place.") from None
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
