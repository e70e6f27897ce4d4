"""Synthetic services on loopback, on a clock that lets waits take no time."""

import pytest
from mock_koios import MockKoios
from mock_service import Clock
from mock_snapshot import MockHub


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr("whalepower.catalyst_etl.sources.service.time", clock := Clock())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for variable in "SNAPSHOT_API_KEY", "KOIOS_API_TOKEN":
        monkeypatch.delenv(variable, raising=False)
    return clock


@pytest.fixture
def hub(clock):
    with MockHub(clock) as server:
        yield server


@pytest.fixture
def koios(clock):
    with MockKoios(clock) as server:
        yield server


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "download"
