import tarfile

import pytest

from whalepower.sweeps.store import chunk_layout


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks of four profiles and chunks of one quota, so that small stores have many of each."""
    monkeypatch.setattr(chunk_layout, "MAX_BLOCK_PROFILES", 4)
    monkeypatch.setattr(chunk_layout, "CHUNK_BYTES", 16)


@pytest.fixture
def released(root, tmp_path):
    """Specs and stores that release 0.1.0 wrote, with kernel version 1."""
    with tarfile.open(root / "tests/released/0edd4ec.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path
