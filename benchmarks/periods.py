"""A history in one call, beside a call for each period: `python benchmarks/periods.py [HISTORY]`.

HISTORY has the columns `date,member,vp`. By default it is Decentraland's, from the shared folder.
Each figure is the least CPU time of up to three runs, and is printed as a ratio. Ten times the
periods are the same history again and again, under later dates. Takes about three minutes.
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

import whalepower as wp

SHARED = Path(os.environ.get("WHALEPOWER_SHARED", Path(__file__).parents[2] / "shared"))
QUOTA = 0.5
RUNS = 3
TARGET = 1.2
COPIES, COPIES_TARGET = 10, 12
YEARS_APART = 8  # between the copies, which is more than the history spans
CALLS: dict[str, Callable[..., Any]] = {
    "Shapley-Shubik": lambda voters, **by: wp.power(voters, QUOTA, **by),
    "Banzhaf": lambda voters, **by: wp.power(voters, QUOTA, "banzhaf", **by),
    "concentration": wp.concentration,
}


def seconds(work: Callable[[], Any], runs: int = RUNS) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def each_apart(call: Callable[..., Any], periods: list[Any]) -> list[Any]:
    return [call(each) for each in periods]


def main(history: Path, folder: Path) -> bool:
    rows = pl.read_csv(history, infer_schema=False)
    whole, longer, files = folder / "whole.csv", folder / "longer.csv", []
    rows.write_csv(whole)
    for (date,), own in rows.group_by("date", maintain_order=True):
        files.append(folder / f"{date}.csv")
        own.drop("date").write_csv(files[-1])
    date = pl.col("date").str.to_date()
    copies = (rows.with_columns(date.dt.offset_by(f"{YEARS_APART * n}y")) for n in range(COPIES))
    pl.concat(copies).write_csv(longer)
    read = partial(wp.read_weights, quiet=True)
    sources = {
        "files": (whole, files, longer),
        "frames": (read(whole, by="date"), list(map(read, files)), read(longer, by="date")),
    }
    print(f"{len(files)} periods. Targets: {TARGET} x the calls apart; {COPIES_TARGET} x for ten.")
    is_met = True
    for name, call in CALLS.items():
        for kind, (one, apart, ten) in sources.items():
            together = seconds(partial(call, one, by="date"))
            ratio = together / seconds(partial(each_apart, call, apart))
            growth = seconds(partial(call, ten, by="date"), 1 if together > 2 else RUNS) / together
            is_met &= ratio <= TARGET and growth <= COPIES_TARGET
            print(
                f"{name}, {kind}: {together:.2f} s, {ratio:.2f} x apart, ten times {growth:.1f} x"
            )
    return is_met


if __name__ == "__main__":
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    given = sys.argv[1:] or [SHARED / "governance" / "decentraland_history.csv.gz"]
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(given[0]), Path(scratch)))
