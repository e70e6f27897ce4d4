"""The ETL at Fund 13's size and at ten times that: `python benchmarks/etl.py`.

Refreshes a synthetic raw snapshot and its ballots, each size in a process of its own, and prints
the peak memory and the ratio of the times beside their targets. Then does the same for plain tables
of holders and their concentration. Takes a few minutes and 2 GB of the temporary folder.
"""

import argparse
import json
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))
from exports import ADA, address, key, registration

REGISTRATIONS = 60_000
BALLOTS = 300_000
PLANS = 7
PROPOSALS = 255
FRAGMENT_DIGITS = 300
HOLDERS = 100_000


class Measurement(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    unchanged_seconds: float
    tables: dict[str, int]


def write_exports(folder: Path, scale: int) -> None:
    """CIP-15 and CIP-36 registrations mixed, and ballots by one voter in eight."""
    rng, count = np.random.default_rng(1), REGISTRATIONS * scale
    folder.mkdir(parents=True)
    stakes = (rng.gamma(0.273568, 287_000 * ADA, count) + 100 * ADA).astype(np.int64).tolist()
    with (folder / "snapshot.json").open("w") as file:
        for holder, stake in enumerate(stakes):
            to = [holder, [(holder, 1)], [(holder, 3), (holder // 2, 1)]][holder % 3]
            record = registration(holder, stake, to, nonce=holder, tx_id=holder)
            file.write(("," if holder else "[") + json.dumps(record, indent=2))
        file.write("]")

    casters = pl.Series([address(key(voter)) for voter in range(count // 8)])
    for plan, part in enumerate(np.array_split(np.arange(BALLOTS * scale), PLANS)):
        pairs = rng.choice(len(casters) * PROPOSALS, len(part), replace=False)
        pl.DataFrame({"at": part, "caster": casters.gather(pairs // PROPOSALS)}).select(
            fragment_id=pl.col("at").cast(pl.String).str.zfill(64),
            caster="caster",
            proposal=pl.Series(pairs % PROPOSALS),
            time=pl.format("{}.{}", pl.col("at") // 43_200, pl.col("at") % 43_200),
            choice=0,
            raw_fragment=pl.lit("0b" * (FRAGMENT_DIGITS // 2)),
        ).write_csv(folder / f"vote_plan_{key(plan)}.csv")


def measure(exports: Path, data: Path) -> Measurement:
    """One refresh, and another with nothing to do. Imports are outside the time."""
    from whalepower.catalyst_etl import refresh

    started, cpu = time.perf_counter(), time.process_time()
    tables = refresh(exports, data=data).accounts[13].tables
    finished, cpu = time.perf_counter(), time.process_time() - cpu
    refresh(exports, data=data)
    again = time.perf_counter() - finished
    return Measurement(finished - started, cpu, peak_bytes(), again, tables)


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def write_holders(path: Path, count: int) -> None:
    """Validators whose names repeat, a tenth of them inactive. The JSON is one document."""
    stakes = np.random.default_rng(1).gamma(0.273568, 287_000 * ADA, count).astype(np.int64) + 1
    at = pl.int_range(count)
    rows = pl.select(
        id=pl.format("validator{}", at),
        name=pl.format("name {}", at // 2),
        active=at % 10 > 0,
        stake=pl.Series(stakes),
    )
    is_csv = path.suffix == ".csv"
    path.write_text(rows.write_csv() if is_csv else f'{{"holders": {rows.write_json()}}}')


def measure_holders(path: Path) -> tuple[float, float, int]:
    """The seconds to read a table through filters and to measure its concentration; and memory."""
    from whalepower import concentration, read_weights

    warnings.simplefilter("ignore")
    concentration([1])  # its first call imports more
    started = time.perf_counter()
    holders = read_weights(path, where="active=true", drop="validator1", quiet=True)
    read = time.perf_counter()
    concentration(holders["stake"])
    return read - started, time.perf_counter() - read, peak_bytes()


def run_holders(name: str, trials: int) -> None:
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        for count in HOLDERS, 10 * HOLDERS:
            in_new_process(write_holders, path := Path(folder, name), count)
            sizes.append(np.min([in_new_process(measure_holders, path) for _ in range(trials)], 0))
    (read, measured, peak), growth = sizes[1], sizes[1] / sizes[0]
    print(
        f"{name}, {10 * HOLDERS:,} rows against a tenth: read in {read:.1f} s ({growth[0]:.1f} x), "
        f"{peak / 1e9:.2f} GB ({growth[2]:.1f} x), concentration in {measured:.2f} s "
        f"({growth[1]:.1f} x) (target: at most 12 x)"
    )


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process, so that one step's memory is not counted in the next."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run(scale: int, trials: int) -> Measurement:
    with tempfile.TemporaryDirectory() as name:
        exports = Path(name) / "fund13"
        in_new_process(write_exports, exports, scale)
        size = sum(file.stat().st_size for file in exports.iterdir())
        measures = [
            in_new_process(measure, exports, Path(name) / f"data{at}") for at in range(trials)
        ]
    best = min(measures)._replace(peak_bytes=max(each.peak_bytes for each in measures))
    kept = best.tables["stake"], best.tables["ballots"]
    if kept != (REGISTRATIONS * scale, BALLOTS * scale):
        sys.exit(f"Rows were lost: {best.tables}")
    print(
        f"{kept[0]:>9,} registrations, {kept[1]:>9,} ballots, {size / 1e6:>5,.0f} MB: "
        f"{best.seconds:5.1f} s ({best.cpu_seconds:.1f} s of CPU), {best.peak_bytes / 1e9:.2f} GB; "
        f"unchanged {best.unchanged_seconds:.1f} s",
        flush=True,
    )
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="runs of each size; the best counts")
    trials = parser.parse_args().trials
    small, large = run(1, trials), run(10, trials)
    print(
        f"Time at ten times the size: {large.seconds / small.seconds:.1f} x, "
        f"{large.cpu_seconds / small.cpu_seconds:.1f} x in CPU (target: at most 12 x)"
    )
    print(f"Peak memory: {large.peak_bytes / 1e9:.2f} GB (target: under 2 GB)")
    for name in "holders.csv", "holders.json":
        run_holders(name, trials)


if __name__ == "__main__":
    main()
