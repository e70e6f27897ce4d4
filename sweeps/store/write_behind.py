"""Moves large files from the page cache to the disk, in the background.

A sweep writes gigabytes that it never reads. Left in the cache they push out everything else, and
each takes fresh memory, which on a virtual machine costs several times as much as the write.
"""

import os
import queue
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

MIN_BYTES = 2**22
_MAX_WAITING = 64


def write_behind(path: Path, size: int) -> None:
    """Never waits: a disk that falls behind is left to the operating system."""
    if size >= MIN_BYTES and hasattr(os, "posix_fadvise"):
        with suppress(queue.Full):
            _waiting().put_nowait(path)


@cache
def _waiting() -> queue.Queue[Path]:
    waiting: queue.Queue[Path] = queue.Queue(_MAX_WAITING)
    threading.Thread(target=_flush, args=[waiting], name="whalepower-flush", daemon=True).start()
    return waiting


def _flush(waiting: queue.Queue[Path]) -> None:
    while True:
        with suppress(OSError), waiting.get().open("rb") as file:
            os.fsync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
