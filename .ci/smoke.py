"""Uses an installed whalepower from an export to a page, in the working folder. See .ci/bounds."""

import pkgutil
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

import holoviews as hv
import numpy as np
import polars as pl
from distributed import Client, LocalCluster
from packaging.requirements import Requirement
from packaging.version import Version

import whalepower as wp

HOLDERS = "holder,ADA\nann,5000\nbo,3000\ncy,2000\n"
QUOTAS = [0.6, 0.9]
# At 60% the three swing 3, 1 and 1 coalitions. At 90% each swings one, the coalition of all.
RATIOS = np.array([[3 / 5, 1 / 5, 1 / 5], [1 / 3, 1 / 3, 1 / 3]]) / [0.5, 0.3, 0.2]


def check_versions(*, lowest: bool) -> None:
    """Print the versions in use. The lowest must be the bounds, or a bound would go untried."""
    untried = []
    for requirement in map(Requirement, metadata.requires("whalepower")):
        marker = requirement.marker
        if marker and any(marker.evaluate({"extra": extra}) for extra in ("test", "docs")):
            continue
        version = metadata.version(requirement.name)
        print(f"{requirement.name} {version}", end=", ")
        bounds = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
        if lowest and bounds != [Version(version)]:
            untried.append(f"{requirement}: the lowest that can be installed is {version}")
    print(f"whalepower {wp.__version__}", flush=True)
    assert not untried, untried


def import_everything() -> None:
    """Fails on a module that needs an undeclared dependency, and on a broken extra."""
    modules = [module.name for module in pkgutil.walk_packages(wp.__path__, "whalepower.")]
    for name in [*modules, "s3fs", "dask_jobqueue"]:
        import_module(name)


def command(line: str) -> None:
    program = Path(sys.executable).with_name("whalepower")
    subprocess.run([program, *line.split()], check=True, stdout=subprocess.DEVNULL)


def ingest() -> None:
    Path("holders.csv").write_text(HOLDERS)
    command("ingest holders.csv --fund 15 --data data")
    stake = wp.load_stake("data", 15).select("voter", "lovelace").rows()
    assert stake == [("ann", 5_000_000_000), ("bo", 3_000_000_000), ("cy", 2_000_000_000)], stake


def sweep() -> None:
    spec = {"quotas": QUOTAS, "profiles": {"source": "fund", "data": "data", "fund": 15}}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **loopback) as cluster, Client(cluster) as client:
        results = wp.sweep(spec, "fund.zarr", client=client, progress=False)
    np.testing.assert_allclose(results.ratio.squeeze(), RATIOS, rtol=1e-6)


def export() -> None:
    command("export fund.zarr --output jobs.parquet")
    variances = pl.read_parquet("jobs.parquet")["ratio_variance"]
    np.testing.assert_allclose(variances, RATIOS.var(axis=1), rtol=1e-6)


def draw() -> None:
    results = wp.open("fund.zarr")
    dates = ["2030-01-01"] * 2 + ["2030-02-01"] * 2
    history = wp.power(
        pl.DataFrame({"date": dates, "voter": [*"abab"], "stake": [5, 3, 4, 4]}), 0.6
    )
    hv.renderer("matplotlib")
    for name in sorted({*wp.plot.__all__} - {"replays"}):  # which draws ballots, and no store
        plot = getattr(wp.plot, name)(history if name == "over_time" else results)
        assert hv.render(plot, backend="bokeh").renderers, name
        assert hv.render(plot, backend="matplotlib").axes, name
    command("report --fund 15 --data data --output report.html")
    assert "Fund 15" in Path("report.html").read_text(encoding="utf-8")


if __name__ == "__main__":
    check_versions(lowest=sys.argv[1] == "lowest")
    for step in import_everything, ingest, sweep, export, draw:
        step()
        print(f"{step.__name__}: passed", flush=True)
