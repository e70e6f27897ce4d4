"""The kernels' speed beside other ways to the same numbers: `python benchmarks/kernels.py`.

Every figure is CPU time on one core through `whalepower.banzhaf`, unless its row says otherwise.
It exits 1 if a ratio misses what it must reach. Name some of `PARTS` to run only those.
"""

import os

# Set before NumPy loads: one thread, and the BLAS kernels that suit this processor.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import powerindices

import whalepower as wp
from whalepower.kernels.solver import progress
from whalepower.pages.synthetic import synthetic_stake

QUOTAS = np.arange(101) / 100
ALPHA = 0.273568
SAMPLES = 15_000
TOLERANCE = 0.01
MOST_MISSED = 0.03
MOST_MISSED_IF_CORRELATED = 0.1
SHAPLEY_SHUBIK = 1 / 3
CAPS, UNEVEN_CAP, MOST_ROUGH = (0.012, 0.013, 0.014, 0.015), 0.01437, 0.05
# The target holds at these abstentions. The high one is shown, to say where it stops holding.
ABSTENTIONS = 0.1, 0.3, 0.5, 0.7
HIGH_ABSTENTION = 0.9
# Both sides of each size at which the method, its cells or its floats change.
CHANGES = 20, 32, 56, 64, 99, 167, 200
LOW_APPROVAL, CHANGES_AT_LOW_APPROVAL = 0.1, (200, 282)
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


def each_profile(stakes: np.ndarray, runs: int = 2, **options: float) -> np.ndarray:
    """The seconds of one call for each profile, the best of so many runs."""
    return np.array(
        [seconds(partial(wp.banzhaf, each, QUOTAS, **options), runs) for each in stakes]
    )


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
    return "Fund 7", wp.read_stake(block, fund=7)["lovelace"].to_numpy()


def dreps() -> tuple[str, np.ndarray]:
    table = SHARED / "governance" / "cardano_dreps.csv"
    if not table.exists():
        return "Synthetic DReps", np.random.default_rng(1).gamma(0.1, size=862)
    stakes = wp.read_weights(table)["stake"].to_numpy()
    return "DReps", stakes[stakes > 0]


def show(work: str, ours: float, beside: str, theirs: float, must: float, aim: float) -> bool:
    ratio = f"{theirs / ours:,.{0 if theirs > 100 * ours else 1}f}"
    print(
        f"{work:<40}{1e3 * ours:>10.3f} ms  {beside:<28}{1e3 * theirs:>9.1f} ms"
        f"{ratio:>9} x{must:>6,.3g} x{aim:>7,g} x",
        flush=True,
    )
    return theirs / ours >= must


def show_plain(work: str, ours: float, stakes: np.ndarray, must: float, aim: float) -> bool:
    theirs = seconds(lambda: algorithm_1(stakes), 3)
    return show(work, ours, "Algorithm 1 in NumPy", theirs, must, aim)


def accuracy(stakes: np.ndarray) -> None:
    errors = wp.banzhaf(stakes, QUOTAS).error.values
    print(f"  median error {np.median(errors):.0e}; {(errors > TOLERANCE).mean():.1%} are rough")


def gamma_profiles() -> list[bool]:
    stakes = rng.gamma(ALPHA, size=(1000, 50))
    ours = seconds(lambda: wp.banzhaf(stakes, QUOTAS), 15) / len(stakes)
    met = [show_plain("n = 50, a profile of 1,000", ours, stakes[0], 976, 2000)]
    accuracy(stakes)
    tuned = seconds(lambda: wp.banzhaf(stakes[:100], QUOTAS, method="montecarlo")) / 100
    met.append(show("The same", ours, "our montecarlo", tuned, 1, 10))
    loaded = seconds(lambda: wp.banzhaf(stakes, QUOTAS).load()) / len(stakes)
    return [*met, show_plain("The same, reading every table", loaded, stakes[0], 0, 2000)]


def with_tolerance() -> list[bool]:
    met = []
    for voters in 40, 50, 60:
        stakes = np.random.default_rng(voters).gamma(ALPHA, size=(200, voters))
        missed = (wp.banzhaf(stakes, QUOTAS, tolerance=TOLERANCE).error > TOLERANCE).mean().item()
        times, work = each_profile(stakes, tolerance=TOLERANCE), f"n = {voters}, tolerance 0.01"
        met.append(show_plain(f"{work}, median", np.median(times), stakes[0], 10, 50))
        met.append(
            show_plain(f"{work}, mean", times.mean(), stakes[0], 1 if voters == 50 else 1 / 3, 10)
        )
        print(f"  {missed:.2%} of jobs miss it; at most {MOST_MISSED:.0%}")
        met.append(missed <= MOST_MISSED)
    return met


def crowds() -> list[bool]:
    stakes = rng.gamma(ALPHA, size=(20, 500))
    met = [show_plain("n = 500, median", np.median(each_profile(stakes)), stakes[0], 150, 500)]
    accuracy(stakes)
    stakes = 10**6 + np.random.default_rng(0).integers(0, 1000, 100)
    ours = seconds(lambda: wp.banzhaf(stakes, QUOTAS))
    met.append(show_plain("100 near-equal stakes", ours, stakes, 1, 20))
    accuracy(stakes)
    return met


def jumps() -> list[bool]:
    factors = {}
    for voters in CHANGES:
        stakes = rng.gamma(ALPHA, size=(20, voters + 1))
        factors[voters] = np.median(each_profile(stakes) / each_profile(stakes[:, :-1]))
    listed = ", ".join(f"{factor:.1f} x after {voters}" for voters, factor in factors.items())
    print(f"\nOne more voter takes {listed}; at most 2 x")
    at_low = {}
    for voters in CHANGES_AT_LOW_APPROVAL:
        stakes = rng.gamma(ALPHA, size=(20, voters + 1))
        more, fewer = (
            each_profile(each, approval=LOW_APPROVAL) for each in (stakes, stakes[:, :-1])
        )
        at_low[voters] = np.median(more / fewer)
    listed = ", ".join(f"{factor:.1f} x after {voters}" for voters, factor in at_low.items())
    print(f"At approval {LOW_APPROVAL}: {listed}; at most 3 x")
    return [max(factors.values()) <= 2, max(at_low.values()) <= 3]


def first_call() -> list[bool]:
    """Wall time of a new process, whose cache of compiled code is empty."""

    def process_seconds(code: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            started, environment = time.perf_counter(), {**os.environ, "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            return time.perf_counter() - started

    programs = "import whalepower as wp; wp.banzhaf([4, 4, 4, 2, 2, 1], 0.7)", "import xarray"
    ours, theirs = np.min([list(map(process_seconds, programs)) for _ in range(5)], axis=0)
    print(f"\nSix voters in a new process: {ours / theirs:.1f} x `import xarray`; at most 2.5 x")
    return [ours / theirs <= 2.5]


def integer_game() -> list[bool]:
    weights = 1 + rng.multinomial(10**6 - 50, rng.dirichlet(np.full(50, ALPHA)))
    ours = seconds(lambda: wp.banzhaf(weights, QUOTAS, method="exact"))
    answers = []
    theirs = seconds(lambda: answers.append(powerindices.compute_pbi(500_000, weights.tolist())), 1)
    np.testing.assert_allclose(wp.banzhaf(weights, 0.5, method="exact").banzhaf[0], answers[0])
    return [show("Exact, total 1e6", ours, "powerindices, one quota", theirs, 50, 200)]


def whole_fund() -> list[bool]:
    name, stakes = fund_7()
    # Ten copies, each stake moved by up to 5% and kept in whole ADA: more distinct stakes too.
    jitter = rng.uniform(0.95, 1.05, 10 * len(stakes))
    tenfold = np.rint(np.tile(stakes, 10) * jitter / 1e6).astype(np.int64) * 10**6
    runs = [lambda each=each: wp.banzhaf(each, QUOTAS) for each in (stakes, tenfold)]
    ours, longer = map(seconds, runs)
    memory, more = map(peak_bytes, runs)
    drawing = seconds(lambda: draw_coalitions(stakes), 2)
    met = show(name, ours, "drawing 15,000 coalitions", drawing, 10, 20)
    accuracy(stakes)
    loaded = seconds(lambda: runs[0]().load())
    show("The same, reading every table", loaded, "drawing 15,000 coalitions", drawing, 0, 20)
    print(
        f"\nTen times the voters: {longer / ours:.1f} x the time ({longer:.2f} s) and "
        f"{more / memory:.1f} x the memory ({more / 1e9:.2f} GB); at most 12 x"
    )
    return [met, max(longer / ours, more / memory) <= 12]


def tight_caps() -> list[bool]:
    def measured(alpha: float, caps: tuple[float, ...]) -> tuple[float, float]:
        stakes = np.random.default_rng(100).gamma(alpha, size=(20, 100))
        times = [each_profile(stakes, 1, cap=cap) for cap in caps]
        errors = np.array([wp.banzhaf(stakes, QUOTAS, cap=cap).error for cap in caps])
        return np.mean(times), (errors > TOLERANCE).mean()

    by_alpha = {alpha: measured(alpha, CAPS) for alpha in (ALPHA, 1, 5)}
    ours, rough = np.mean(list(by_alpha.values()), axis=0)
    met = show_plain("n = 100, caps of 1.2 to 1.5%, mean", ours, rng.gamma(1, size=100), 2, 20)
    print(f"  {rough:.1%} are rough; at most {MOST_ROUGH:.0%}")
    by_alpha[f"{ALPHA} under a cap of {UNEVEN_CAP:.3%}"] = measured(ALPHA, (UNEVEN_CAP,))
    for alpha, (own_time, own_rough) in by_alpha.items():
        print(f"  alpha {alpha}: {1e3 * own_time:.0f} ms, {own_rough:.1%} rough")
    return [met, rough <= MOST_ROUGH]


def shapley_shubik_with_tolerance() -> list[bool]:
    met, options = [], {"correlation": SHAPLEY_SHUBIK, "tolerance": TOLERANCE}
    for voters in 40, 50, 60:
        stakes = np.random.default_rng(voters).gamma(ALPHA, size=(100, voters))
        missed = (wp.banzhaf(stakes, QUOTAS, **options).error > TOLERANCE).mean().item()
        times, work = each_profile(stakes, 1, **options), f"Shapley-Shubik, n = {voters}, tolerance"
        met.append(show_plain(work, np.median(times), stakes[0], 0.3, 3))
        print(
            f"  the median; the mean is {1e3 * times.mean():.0f} ms. {missed:.2%} of jobs miss it; "
            f"at most {MOST_MISSED_IF_CORRELATED:.0%}, aim 1%"
        )
        met.append(missed <= MOST_MISSED_IF_CORRELATED)
    return met


def shapley_shubik() -> list[bool]:
    met, (name, fund), profiles = [], fund_7(), rng.gamma(ALPHA, size=(200, 42))
    for work, stakes, most, aim in (
        ("n = 42, a batch of 200", profiles, 150, 30),
        (name, fund, 15, 3),
    ):
        runs = [partial(index, stakes, QUOTAS) for index in (wp.shapley_shubik, wp.banzhaf)]
        (ours, banzhaf), (memory, less) = map(seconds, runs), map(peak_bytes, runs)
        errors = runs[0]().error.values
        print(
            f"Shapley-Shubik, {work}: {1e3 * ours:.0f} ms, {ours / banzhaf:.1f} x Banzhaf's time "
            f"(at most {most} x; aim {aim} x) and {memory / less:.1f} x its memory (at most 2 x)\n"
            f"  median error {np.median(errors):.0e}; {(errors > TOLERANCE).mean():.1%} are rough"
        )
        met += [ours / banzhaf <= most, memory / less <= 2]
    checked = [0.03, 0.07, 0.2, 0.35, 0.5]
    found = wp.shapley_shubik(profiles[:20], QUOTAS).ratio.sel(quota=checked)
    truth = wp.shapley_shubik(profiles[:20], checked, method="exact").ratio
    true = np.sqrt(((found - truth) ** 2).mean("voter")).median().item()
    print(f"  n = 42: the median job's true error is {true:.2g}; at most {TOLERANCE}, aim 0.002")
    met.append(true <= TOLERANCE)
    weights = 1 + rng.multinomial(10**4 - 50, rng.dirichlet(np.full(50, ALPHA)))
    ours, answers = seconds(lambda: wp.shapley_shubik(weights, QUOTAS, method="exact")), []
    theirs = seconds(lambda: answers.append(powerindices.compute_ssi(5000, weights.tolist())), 1)
    np.testing.assert_allclose(wp.shapley_shubik(weights, 0.5).shapley_shubik[0], answers[0])
    work = "Shapley-Shubik, exact, total 1e4"
    return [*met, show(work, ours, "powerindices, one quota", theirs, 20, 200)]


def with_abstention() -> list[bool]:
    """Each time is over that of the same call without abstention."""
    met, most, aim = [], 3, 1.5
    print(f"\nAbstention of {ABSTENTIONS}, then {HIGH_ABSTENTION}; at most {most} x, aim {aim} x")
    for name, stakes in dreps(), fund_7():
        for quotas in 0.67, QUOTAS:
            for model in {}, {"approval": 0.6}, {"correlation": 0.1}:
                run = partial(wp.banzhaf, stakes, quotas, **model)
                runs = 4 if "correlation" in model else 7
                plain, *ours = (
                    seconds(partial(run, abstention=each), runs)
                    for each in (0, *ABSTENTIONS, HIGH_ABSTENTION)
                )
                ratios = "".join(f"{each / plain:>6.1f} x" for each in ours)
                work, error = (
                    f"{name}, quotas: {np.size(quotas)}, {model}",
                    run(abstention=0.3).error,
                )
                print(f"{work:<50}{1e3 * plain:>7.1f} ms{ratios}  error {error.max():.0e}")
                met.append(max(ours[:-1]) <= most * plain)
    return met


PARTS = (
    *(gamma_profiles, with_tolerance, crowds, tight_caps, integer_game, whole_fund),
    *(shapley_shubik, shapley_shubik_with_tolerance, with_abstention, jumps, first_call),
)


def main() -> None:
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    progress.SILENT_SECONDS = np.inf
    print(f"{'work, at 101 quotas':<55}{'beside':<40}{'ratio':>11}{'must':>8}{'aim':>9}")
    chosen = [part for part in PARTS if part.__name__ in sys.argv or len(sys.argv) == 1]
    are_met = [met for part in chosen for met in part()]
    sys.exit(0 if all(are_met) else 1)


if __name__ == "__main__":
    main()
