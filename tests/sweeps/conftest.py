import pytest

from whalepower.sweeps.store import chunk_layout


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks of four profiles and chunks of one quota, so that small stores have many of each."""
    monkeypatch.setattr(chunk_layout, "MAX_BLOCK_PROFILES", 4)
    monkeypatch.setattr(chunk_layout, "CHUNK_BYTES", 16)
