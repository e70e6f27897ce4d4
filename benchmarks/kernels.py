"""The kernels' speed beside other ways to the same numbers: `python benchmarks/kernels.py`.

Every figure is CPU time on one core, the best of several runs, through `whalepower.banzhaf` with
all its outputs. It exits 1 if a ratio misses what it must reach.
"""

import os

# Set before NumPy loads: one thread, and the BLAS kernels that suit this processor.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import powerindices

import whalepower as wp
from whalepower.pages.synthetic import synthetic_stake

QUOTAS = np.arange(101) / 100
ALPHA = 0.273568
SAMPLES = 15_000
SHARED = Path(os.environ.get("WHALEPOWER_SHARED", Path(__file__).resolve().parents[2] / "shared"))

rng = np.random.default_rng(1)


def seconds(action: Callable[[], object], runs: int = 7) -> float:
    def once() -> float:
        started = time.process_time()
        action()
        return time.process_time() - started

    return min(once() for _ in range(runs))


def peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def algorithm_1(stakes: np.ndarray) -> np.ndarray:
    """The paper's estimator, with all samples and voters of a quota in one array operation."""
    shares = stakes / stakes.sum()
    votes = rng.integers(0, 2, (SAMPLES, len(shares)), dtype=bool)
    without = (votes @ shares)[:, None] - votes * shares
    joined = without + shares
    return np.array([((without < quota) & (joined >= quota)).mean(axis=0) for quota in QUOTAS])


def draw_coalitions(stakes: np.ndarray) -> np.ndarray:
    """Only the first step of Algorithm 1, a few coalitions at a time to stay in cache."""
    shares, step = stakes / stakes.sum(), 10
    draws = (rng.integers(0, 2, (step, len(shares)), dtype=bool) for _ in range(SAMPLES // step))
    return np.concatenate([votes @ shares for votes in draws])


def fund_7() -> tuple[str, np.ndarray]:
    block = SHARED / "catalyst" / "stake" / "fund7_block0.bin"
    if not block.exists():
        return "Synthetic fund", synthetic_stake(52_354)
    with warnings.catch_warnings(action="ignore"):
        return "Fund 7", wp.read_stake(block, fund=7)["lovelace"].to_numpy()


def show(work: str, ours: float, beside: str, theirs: float, must: float, aim: float) -> bool:
    print(
        f"{work:<34}{1e3 * ours:>10.3f} ms  {beside:<28}{1e3 * theirs:>9.1f} ms"
        f"{theirs / ours:>9,.0f} x{must:>6,g} x{aim:>7,g} x",
        flush=True,
    )
    return theirs / ours >= must


def gamma_profiles() -> list[bool]:
    stakes = rng.gamma(ALPHA, size=(1000, 50))
    ours = seconds(lambda: wp.banzhaf(stakes, QUOTAS), 15) / len(stakes)
    plain = seconds(lambda: algorithm_1(stakes[0]))
    tuned = seconds(lambda: wp.banzhaf(stakes[:100], QUOTAS, method="montecarlo")) / 100
    return [
        show("n = 50, 101 quotas, a profile", ours, "Algorithm 1 in NumPy", plain, 500, 2000),
        show("The same", ours, "our montecarlo", tuned, 1, 10),
    ]


def integer_game() -> bool:
    weights = 1 + rng.multinomial(10**6 - 50, rng.dirichlet(np.full(50, ALPHA)))
    ours = seconds(lambda: wp.banzhaf(weights, QUOTAS, method="exact"))
    answers = []
    theirs = seconds(lambda: answers.append(powerindices.compute_pbi(500_000, weights.tolist())), 1)
    np.testing.assert_allclose(wp.banzhaf(weights, 0.5, method="exact").banzhaf[0], answers[0])
    return show("Exact, total 1e6, 101 quotas", ours, "powerindices, one quota", theirs, 50, 200)


def whole_fund() -> list[bool]:
    name, stakes = fund_7()
    # Ten copies, each stake moved by up to 5% and kept in whole ADA: more distinct stakes too.
    jitter = rng.uniform(0.95, 1.05, 10 * len(stakes))
    tenfold = np.rint(np.tile(stakes, 10) * jitter / 1e6).astype(np.int64) * 10**6
    runs = [lambda each=each: wp.banzhaf(each, QUOTAS) for each in (stakes, tenfold)]
    ours, longer = map(seconds, runs)
    memory, more = map(peak_bytes, runs)
    drawing = seconds(lambda: draw_coalitions(stakes), 2)
    met = show(f"{name}, 101 quotas", ours, "drawing 15,000 coalitions", drawing, 2, 20)
    print(
        f"\nTen times the voters: {longer / ours:.1f} x the time ({longer:.2f} s) and "
        f"{more / memory:.1f} x the memory ({more / 1e9:.2f} GB); at most 12 x"
    )
    return [met, max(longer / ours, more / memory) <= 12]


def main() -> None:
    print(f"{'work':<49}{'beside':<40}{'ratio':>11}{'must':>8}{'aim':>9}")
    sys.exit(0 if all([*gamma_profiles(), integer_game(), *whole_fund()]) else 1)


if __name__ == "__main__":
    main()
