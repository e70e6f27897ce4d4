"""How `auto`, `lattice` and `montecarlo` compare with exact counts on Gamma profiles.

Run it as `python benchmarks/accuracy.py`. It exits 1 if a target is missed.
"""

import argparse
import sys
import warnings

import numpy as np

import whalepower as wp

ALPHAS = 0.273568, 1.0, 5.0
SIZES = 30, 34, 38, 42, 46
QUOTAS = 0.02, 0.05, 0.07, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.85, 0.93
METHODS = "auto", "lattice", "montecarlo"
TOLERANCE = 0.01
COVERAGE = 0.995
# How many times the true error the stated one may be, in the median.
MOST_OVERSTATED = 30
MOST_OVERSTATED_IF_CORRELATED = 5


def measure(alpha: float, n: int, profiles: int, model: dict[str, float]) -> np.ndarray:
    """(method, [true error, stated error], job). Where no pivot is drawn, both are infinite."""
    stakes = np.random.default_rng([n, round(1000 * alpha)]).gamma(alpha, size=(profiles, n))
    # The whole grid, as a sweep asks for it: the lattice's cells depend on the quotas.
    grid = np.arange(101) / 100
    truth = wp.banzhaf(stakes, QUOTAS, method="exact", **model).ratio
    rows = []
    for method in METHODS:
        result = wp.banzhaf(stakes, grid, method=method, seed=n, **model)
        result = result.sel(quota=list(QUOTAS))
        true = np.sqrt(((result.ratio - truth) ** 2).mean("voter", skipna=False)).fillna(np.inf)
        rows.append([true.values.ravel(), result.error.values.ravel()])
    return np.array(rows)


def summarise(label: str, errors: np.ndarray, method: str, most: float = 0) -> bool:
    true, stated = errors[METHODS.index(method)]
    # Two exact methods differ by rounding, and an error of 0 overstates nothing.
    covered = np.mean(true <= 3 * stated + 1e-12)
    estimated = stated > 0
    with np.errstate(divide="ignore"):
        overstated = np.median(stated[estimated] / true[estimated]) if estimated.any() else 1.0
        gain = np.median(errors[-1, 0]) / np.median(true)
    print(
        f"{label:<22}{method:<9}{covered:>9.1%}{overstated:>11.1f}"
        f"{np.median(true):>13.1e}{gain:>19,.0f}",
        flush=True,
    )
    return bool(covered >= COVERAGE and overstated <= most and gain >= 1000)


def check_tolerance(n: int, profiles: int, model: dict[str, float]) -> None:
    """How often a tolerance that is reported as met is not, where tiny voters make it hardest."""
    stakes = np.random.default_rng(n).gamma(ALPHAS[0], size=(profiles, n))
    truth = wp.banzhaf(stakes, QUOTAS, method="exact", **model).ratio
    result = wp.banzhaf(stakes, QUOTAS, tolerance=TOLERANCE, **model)
    true = np.sqrt(((result.ratio - truth) ** 2).mean("voter")).values[result.error <= TOLERANCE]
    print(
        f"n = {n}: of {true.size:,} jobs that report a tolerance of {TOLERANCE} as met, "
        f"{(true > TOLERANCE).sum()} miss it; the largest true error is {true.max():.2g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles", type=int, default=20, help="at each alpha and n")
    parser.add_argument("--approval", type=float, default=0.5)
    parser.add_argument("--correlation", type=float, default=0.0)
    options = parser.parse_args()
    model = {"approval": options.approval, "correlation": options.correlation}
    # Any other model than a coin toss is counted by size, which does not reach the last.
    sizes = SIZES if (options.approval, options.correlation) == (0.5, 0) else SIZES[:-1]
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    print(f"{'':<31}{'covered':>9}{'overstated':>11}{'true error':>13}{'below Monte Carlo':>19}")
    everything = []
    for alpha in ALPHAS:
        rows = [measure(alpha, n, options.profiles, model) for n in sizes]
        everything += rows
        for method in METHODS[:2]:
            summarise(f"alpha {alpha:g}", np.concatenate(rows, axis=2), method)
    errors = np.concatenate(everything, axis=2)
    most = MOST_OVERSTATED_IF_CORRELATED if options.correlation else MOST_OVERSTATED
    met = [summarise(f"all {errors.shape[2]:,} jobs", errors, each, most) for each in METHODS[:2]]
    # The lattice alone has a target only for independent votes.
    met = met[:1] if options.correlation else met
    print(f"{'targets':<31}{COVERAGE:>9.1%}{most:>11}{'':>13}{'1,000':>19}")
    for n in 35, 40:
        check_tolerance(n, 50 * options.profiles, model)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
