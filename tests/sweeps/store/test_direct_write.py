import os

import pytest
from stores import wait_until

from whalepower.sweeps.store.storage import Folder
from whalepower.sweeps.store.write_behind import MIN_BYTES, write_behind


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="this system takes no such advice")
def test_only_large_files_are_flushed_and_a_vanished_one_does_no_harm(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "posix_fadvise", lambda fd, *_: flushed.append(os.fstat(fd).st_ino))
    write_behind(tmp_path / "vanished", MIN_BYTES)
    Folder(tmp_path).put("small", [bytes(MIN_BYTES - 1)])
    Folder(tmp_path).put("large", [bytes(MIN_BYTES)])
    wait_until(lambda: (tmp_path / "large").stat().st_ino in flushed)
    assert (tmp_path / "small").stat().st_ino not in flushed
