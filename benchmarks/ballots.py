"""A million ballots and ten million: `python benchmarks/ballots.py`.

Reads synthetic ballots and finds the decisive ones, each size in a process of its own, and prints
the ratios of time and peak memory beside their target. Ten times the ballots have ten times the
proposals, and in the last case ten times the voters too. Their order is random, which is the worst
for the processor's cache. The million are also replayed under each reform, beside their plain count
and with the reading left out. Takes about ten minutes and 1 GB of the temporary folder.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from etl import in_new_process, peak_bytes

SIZES = 1_000_000, 10_000_000
BALLOTS_A_PROPOSAL = 1_000
VOTERS = 50_000
REPEATED = 100  # one ballot in so many is cast again
TARGET = 12
REPLAY_TARGET = 2
# The levels of stake are in coins, of which the median voter has about 3,000.
REFORMS = {
    "cap": {"cap": 0.01},
    "root": {"exponent": 0.5},
    "saturation": {"saturation": 10**5},
    "taper": {"saturation": 10**5, "taper": 0.1},
    "minimum": {"minimum": 1000},
    "quorum": {"quorum": "1%"},
}
# Each file's kind of weights, and its voters at both sizes. Nearly all fractions and wei are
# distinct, and their sums pass 64 bits.
CASES = {
    "whole.csv": ("whole", [VOTERS, VOTERS]),
    "fractions.csv": ("fractions", [VOTERS, VOTERS]),
    "wei.parquet": ("wei", [VOTERS, VOTERS]),
    "more_voters.csv": ("whole", [VOTERS, 10 * VOTERS]),
}


def write_ballots(path: Path, count: int, kind: str, voters: int) -> None:
    rng = np.random.default_rng(1)
    proposals, again = count // BALLOTS_A_PROPOSAL, count // REPEATED
    pairs = rng.choice(voters * proposals, count - again, replace=False)
    proposal, voter = np.divmod(np.concatenate([pairs, pairs[:again]]), voters)
    stake = rng.lognormal(8, 2.5, voters)[voter]
    drifted = pl.Series(stake * rng.uniform(0.9, 1.1, count))
    weights = {
        "whole": lambda: pl.Series(stake.astype(np.int64)),
        "fractions": lambda: drifted,
        "wei": lambda: (drifted * 1e18).cast(pl.Int128).cast(pl.String),
    }
    ballots = pl.select(
        proposal=pl.Series(proposal),
        voter="0x" + pl.Series(voter).cast(pl.String).str.zfill(40),
        choice=pl.Series(["For", "Against", "Abstain"]).gather(rng.choice(3, count)),
        weight=weights[kind](),
        timestamp=1_700_000_000 + pl.int_range(count),
    )
    ballots.write_csv(path) if path.suffix == ".csv" else ballots.write_parquet(path)


def measure(path: Path, count: int) -> tuple[float, float, float, int]:
    """The CPU seconds of each step, the seconds of both, and the memory. Imports are left out."""
    from whalepower import decisive, read_ballots

    warnings.simplefilter("ignore")
    started, cpu = time.perf_counter(), time.process_time()
    ballots = read_ballots(path, quiet=True)
    read = time.process_time()
    counted = decisive(ballots).proposals["ballots"].sum()
    if counted != count - count // REPEATED:
        sys.exit(f"Ballots were lost: {counted:,} were counted")
    return read - cpu, time.process_time() - read, time.perf_counter() - started, peak_bytes()


def replay_ratios(path: Path, coin: int, trials: int) -> dict[str, float]:
    """The CPU time to count under each reform and find what flipped, over the plain count's."""
    from whalepower import decisive, read_ballots

    warnings.simplefilter("ignore")
    ballots = read_ballots(path, quiet=True)

    def seconds(reform: dict[str, Any]) -> float:
        levels = {name: coin * reform[name] for name in ("minimum", "saturation") if name in reform}
        started = time.process_time()
        flipped = decisive(ballots, **reform | levels).flipped
        if flipped and not reform:
            sys.exit("The plain count flipped a proposal")
        return time.process_time() - started

    seconds({})  # for the imports
    return {
        name: float(np.median([seconds(reform) / seconds({}) for _ in range(trials)]))
        for name, reform in REFORMS.items()
    }


def run(name: str, trials: int) -> bool:
    """Whether this kind of file meets the target."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {count: Path(folder, f"{count}-{name}") for count in SIZES}
        kind, electorates = CASES[name]
        for count, voters in zip(SIZES, electorates, strict=True):
            in_new_process(write_ballots, paths[count], count, kind, voters)
        # The sizes take turns, so that a busy spell of the machine weighs on both.
        runs = [[in_new_process(measure, paths[n], n) for n in SIZES] for _ in range(trials)]
        replays = in_new_process(
            replay_ratios, paths[SIZES[0]], 10**18 if kind == "wei" else 1, trials
        )
    costs = []
    for count, (read, decided, seconds, peak) in zip(SIZES, np.median(runs, axis=0), strict=True):
        costs.append(np.array([read + decided, seconds, peak]))
        print(
            f"{name}, {count:>10,} ballots: {seconds:5.1f} s, {peak / 1e9:.2f} GB; CPU "
            f"{read:.1f} s to read and {decided:.1f} s to decide"
        )
    cpu, elapsed, memory = costs[1] / costs[0]
    print(
        f"  CPU {cpu:.1f} x, elapsed {elapsed:.1f} x, memory {memory:.1f} x "
        f"(target: at most {TARGET} x)",
        flush=True,
    )
    ratios = ", ".join(f"{reform} {ratio:.2f} x" for reform, ratio in replays.items())
    print(f"  A replay: {ratios} (target: at most {REPLAY_TARGET} x)", flush=True)
    return max(cpu, memory) <= TARGET and max(replays.values()) <= REPLAY_TARGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=3, help="runs of each size; the median counts"
    )
    trials = parser.parse_args().trials
    are_met = [run(name, trials) for name in CASES]
    if not all(are_met):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
