"""Small stores of each kind, swept once. All their stakes are synthetic."""

import shutil

import numpy as np
import polars as pl
import pytest

import whalepower as wp

QUOTAS = {"start": 0.0, "stop": 1.0, "num": 21}
GAMMA = {"source": "gamma", "alpha": [5, 0.5], "n": [6, 9], "count": 12}


@pytest.fixture(scope="session")
def stores(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("stores")
    for fund, voters in ((6, 7), (7, 11)):
        stake = np.random.default_rng(fund).integers(10**9, 10**11, voters)
        export = folder / f"synthetic-{fund}.csv"
        names = [f"holder-{i}" for i in range(voters)]
        pl.DataFrame({"address": names, "stake_lovelace": stake}).write_csv(export)
        wp.ingest(export, fund=fund, data=folder / "data")
    specs = {
        "gamma": {"profiles": GAMMA},
        "summary": {"profiles": GAMMA, "keep": "summary"},
        "fund": {"profiles": {"source": "fund", "data": str(folder / "data"), "fund": [6, 7]}},
        "file": {"profiles": {"source": "file", "path": str(export)}, "exponent": [1, "1/3"]},
    }
    for name, spec in specs.items():
        wp.sweep({"quotas": QUOTAS, **spec}, folder / name, client=client, progress=False)
    shutil.copytree(folder / "gamma", folder / "half")
    _forget(folder / "half")
    return {name: folder / name for name in (*specs, "half")}


def _forget(store):
    """Make the jobs of alpha = 0.5 pending again."""
    shutil.rmtree(store / "ratio_variance" / "c" / "1")
    wp.verify(store)


@pytest.fixture(scope="session")
def gamma(stores):
    return wp.open(stores["gamma"])


@pytest.fixture(scope="session")
def half(stores):
    with pytest.warns(wp.WhalepowerWarning, match="unfinished"):
        return wp.open(stores["half"])


@pytest.fixture
def reads(monkeypatch):
    """How many values of each variable have been read from a store."""
    from whalepower.sweeps.store.reader import Reader

    counts, read = {}, Reader.__getitem__

    def counting(self, key):
        values = read(self, key)
        counts[self._variable.name] = counts.get(self._variable.name, 0) + values.size
        return values

    monkeypatch.setattr(Reader, "__getitem__", counting)
    return counts
