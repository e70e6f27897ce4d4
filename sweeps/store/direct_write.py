"""Writes large files straight to the disk, where the system can.

A sweep writes gigabytes that it never reads. Through the page cache they would push out everything
else, and would take ten times as much of the processor, a fifth of what the quickest kernels do.
"""

import errno
import mmap
import os
from collections.abc import Iterable
from io import FileIO
from pathlib import Path

import numpy as np

BUFFER_BYTES = 2**22
# A direct write waits for the disk, which is not worth it for less than this.
MIN_DIRECT_BYTES = 2**18


def write_file(path: Path, parts: Iterable[bytes]) -> None:
    # A direct write needs its buffer to begin at a page of memory.
    space, used = np.empty(BUFFER_BYTES + mmap.PAGESIZE, np.uint8), 0
    buffer = space[-space.ctypes.data % mmap.PAGESIZE :][:BUFFER_BYTES].data
    with FileIO(path, "w") as file:
        for each in parts:
            part = memoryview(each)
            while part:
                taken = min(len(part), BUFFER_BYTES - used)
                buffer[used : used + taken], part = part[:taken], part[taken:]
                used = (used + taken) % BUFFER_BYTES
                if not used:
                    _write(file, buffer)
        _write(file, buffer[:used])


def _write(file: FileIO, content: memoryview) -> None:
    """Whole pages are written directly, and the rest in the ordinary way."""
    if len(content) >= MIN_DIRECT_BYTES and hasattr(os, "O_DIRECT"):
        pages = content[: len(content) - len(content) % mmap.PAGESIZE]
        content = content[_write_directly(file, pages) :]
    while content:
        content = content[file.write(content) :]


def _write_directly(file: FileIO, pages: memoryview) -> int:
    """How many bytes were written: none where the file system does not take direct writes."""
    from fcntl import F_SETFL, fcntl

    try:
        fcntl(file, F_SETFL, os.O_DIRECT)
        return file.write(pages)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        return 0
    finally:
        fcntl(file, F_SETFL, 0)
