import errno
import os
from random import Random

import pytest

from whalepower.sweeps.store.direct_write import BUFFER_BYTES, MIN_DIRECT_BYTES, write_file

SIZES = [0, 5, MIN_DIRECT_BYTES, MIN_DIRECT_BYTES + 1, BUFFER_BYTES, 2 * BUFFER_BYTES + 300_001]


@pytest.mark.parametrize("size", SIZES)
def test_the_file_holds_its_parts_however_they_are_cut(size, tmp_path):
    content, cut = Random(size).randbytes(size), size // 3
    write_file(tmp_path / "file", [content[:cut], b"", content[cut:]])
    assert (tmp_path / "file").read_bytes() == content


@pytest.mark.skipif(not hasattr(os, "O_DIRECT"), reason="this system has no direct writes")
def test_a_file_system_without_direct_writes_gets_ordinary_ones(tmp_path, monkeypatch):
    def refuse(file, command, flags):
        if flags:
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("fcntl.fcntl", refuse)
    content = Random(1).randbytes(SIZES[-1])
    write_file(tmp_path / "file", [content])
    assert (tmp_path / "file").read_bytes() == content
