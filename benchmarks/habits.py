"""The speed of voters with habits of their own, and of unions: `python benchmarks/habits.py`.

Every figure is CPU time on one core. It exits 1 if a ratio is above what it must reach, or if one
of the 100 largest holders of a sampled game has a standard error above 2%. Without the shared
folder, synthetic stakes and ballots stand in.
"""

import json
import resource
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial

# This sets the number of threads, so it must come before NumPy.
from kernels import ALPHA, QUOTAS, SHARED, algorithm_1, dreps, seconds

# isort: split
import numpy as np
import polars as pl

import whalepower as wp

HOLDERS, VOTING, LARGEST, MOST_ERROR = 10_000, 60, 100, 0.02
rng = np.random.default_rng(1)


def show(work: str, ours: float, beside: float, must: float, aim: float | None = None) -> bool:
    target = f"at most {must:g} x" + (f", aim {aim:g} x" if aim else "")
    print(f"{work:<62}{1e3 * ours:>9.1f} ms{ours / beside:>7.2f} x  ({target})", flush=True)
    return ours / beside <= must


def own_approvals() -> list[bool]:
    name, stakes = dreps()
    one, own = (
        seconds(partial(wp.power, stakes, QUOTAS, wp.Model(approval)), 15)
        for approval in (0.6, rng.beta(3, 2, len(stakes)))
    )
    return [show(f"Own approvals, {len(stakes)} {name} at 101 quotas", own, one, 3, 1.5)]


def sparse_turnout() -> list[bool]:
    paper = seconds(partial(algorithm_1, rng.gamma(ALPHA, size=50)), 5)
    stakes = np.sort(rng.lognormal(0, 2, HOLDERS))[::-1]
    own = VOTING * np.sqrt(stakes) / np.sqrt(stakes).sum()
    models = {
        "like voters": wp.Model(0.6, 0.3, turnout=VOTING / HOLDERS),
        "own turnouts": wp.Model(0.6, 0.3, turnout=own),
        "own turnouts and approvals": wp.Model(rng.beta(6, 4, HOLDERS), 0.3, turnout=own),
    }
    met = []
    for name, model in models.items():
        # A typical proposal just misses the quorum.
        rule = wp.Rule("compound", quorum=0.6 * np.sum(stakes * np.array(model.turnout)))
        solve = partial(wp.power, stakes, rule, model)
        found = solve()
        error = (found.ratio_error / found.ratio)[:LARGEST].max().item()
        work = f"60 of 10,000 vote, {name}, error {error:.1%}"
        met += [show(work, seconds(solve, 3), paper, 10, 2), error <= MOST_ERROR]
    return met


def compound_ballots() -> tuple[str, pl.DataFrame]:
    path = SHARED / "governance" / "compound_ballots.csv.gz"
    if path.exists():
        ballots = wp.read_ballots(path, choices={0: "no", 1: "yes", 2: "abstain"}, quiet=True)
        return "Compound's", ballots.with_columns(pl.col("proposal").cast(int))
    proposal, voter = np.nonzero(rng.random((132, 3500)) < rng.beta(0.2, 9, 3500))
    choice = rng.random(len(voter)) < rng.beta(4, 1, 132)[proposal]
    columns = {"proposal": proposal, "voter": voter, "choice": choice, "weight": voter + 1}
    return "synthetic", pl.DataFrame(columns)


def import_seconds() -> float:
    def once() -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-c", "import xarray"], check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return sum(after[:2]) - sum(before[:2])

    return min(once() for _ in range(5))


def fitting() -> list[bool]:
    (name, ballots), beside = compound_ballots(), import_seconds()
    once = seconds(partial(wp.fit_voters, ballots), 3)
    tested = seconds(lambda: wp.fit_voters(ballots).forecast, 3)
    met = [show(f"Fitting {name} {len(ballots):,} ballots", once, beside, 10, 3)]
    met += [show("The same with its forecast", tested, beside, 10)]
    copies: dict[str, Callable[[int], pl.Expr]] = {
        "voters": lambda copy: pl.format("{}/{}", "voter", pl.lit(copy)).alias("voter"),
        "proposals": lambda copy: pl.col("proposal") + 200 * copy,
    }
    for what, copied in copies.items():
        more = pl.concat(ballots.with_columns(copied(copy)) for copy in range(10))
        met += [show(f"Ten times the {what}", seconds(partial(wp.fit_voters, more), 3), once, 12)]
    return met


def unions() -> list[bool]:
    path, name = SHARED / "reference" / "unions.json", "The IMF's"
    if path.exists():
        weights = next(each for each in json.loads(path.read_text()) if each["name"] == "imf")[
            "weights"
        ]
    else:
        name, weights = "Synthetic", rng.lognormal(9, 1.5, 190).astype(int).tolist()
    five = [range(first, len(weights), 5) for first in range(5)]
    owen = seconds(partial(wp.owen, weights, 0.5, five), 3)
    plain = seconds(partial(wp.shapley_shubik, weights, 0.5))
    return [show(f"Owen, {name} 190 members in five unions", owen, plain, 50, 10)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    sys.exit(0 if all([*own_approvals(), *sparse_turnout(), *fitting(), *unions()]) else 1)
