"""The speed of compound rules, beside one call on Cardano's DReps: `python benchmarks/rules.py`.

Every figure is CPU time on one core, and includes making the thresholds. It exits 1 if the EU
Council is not exact, or takes as long as ten such calls. Without the shared folder, synthetic
stakes and populations stand in.
"""

import json
import sys
import warnings
from collections.abc import Callable

# This sets the number of threads, so it must come before NumPy.
from kernels import QUOTAS, SHARED, dreps, seconds

# isort: split
import numpy as np
import xarray as xr

import whalepower as wp

MOST_CALLS = 10
TABLES = {body: SHARED / "governance" / f"cardano_{body}.csv" for body in ("dreps", "pools")}


def eu_populations() -> list[int]:
    """Those of its 28 states in 2019."""
    published = SHARED / "reference" / "published_indices.json"
    if not published.exists():
        print("The populations are synthetic.")
        return np.random.default_rng(1).lognormal(16, 1.4, 28).astype(int).tolist()
    games = json.loads(published.read_text())
    council = next(game for game in games if game["game"] == "eu28_lisbon_2019")
    return council["parts"]["B"]["weights"]


def council(populations: list[int], **model: float) -> xr.Dataset:
    ones = [1] * 28
    states, people = wp.Threshold(ones, 0.55), wp.Threshold(populations, 0.65)
    return wp.rule_power(states & (people | wp.Threshold(ones, 25 / 28)), **model)


def federal_system(**model: float) -> xr.Dataset:
    president, vice, senate, house = np.repeat(np.eye(4, dtype=int), [1, 1, 100, 435], axis=1)
    majorities = wp.Threshold(house, 0.5) & wp.Threshold(senate + vice, 0.5)
    override = wp.Threshold(house, 2 / 3) & wp.Threshold(senate, 2 / 3)
    return wp.rule_power((majorities & wp.Threshold(president, 1)) | override, **model)


def main() -> None:
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    (electorate, stakes), populations = dreps(), eu_populations()
    quorum = wp.read_rule("majority-with-quorum", stakes)
    work: dict[str, Callable[[], xr.Dataset]] = {
        "EU Council": lambda: council(populations),
        "EU Council, Shapley-Shubik": lambda: council(populations, correlation=1 / 3),
        "US federal system": federal_system,
        "US federal system, Shapley-Shubik": lambda: federal_system(correlation=1 / 3),
        "DReps, majority with quorum": lambda: wp.rule_power(
            quorum, abstention=0.9, tolerance=0.01, seed=1
        ),
    }
    if TABLES["dreps"].exists():
        hard_fork = wp.read_rule("cardano-hard-fork", TABLES)
        work["Cardano's hard fork, Shapley-Shubik"] = lambda: wp.rule_power(
            hard_fork, correlation=1 / 3
        )
    one_call = seconds(lambda: wp.banzhaf(stakes, QUOTAS), 15)
    print(f"{len(stakes)} {electorate} at {len(QUOTAS)} quotas: {1e3 * one_call:.1f} ms a call")
    found = {}
    for name, solve in work.items():
        result, taken = solve(), seconds(solve, 3)
        part = float(result.banzhaf_error.sum() / result.banzhaf.sum())
        found[name] = result.method.item(), taken / one_call
        print(
            f"{name:<40}{1e3 * taken:>9.1f} ms{taken / one_call:>8.1f} calls  "
            f"{result.method.item()}, error {result.error.item():.1g}; "
            f"all errors are {part:.1g} of all power"
        )
    method, calls = found["EU Council"]
    print(f"The EU Council must be exact in under {MOST_CALLS} calls.")
    sys.exit(0 if method == "exact" and calls < MOST_CALLS else 1)


if __name__ == "__main__":
    main()
