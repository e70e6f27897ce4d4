"""How often the largest voters were decisive, beside what each model of the voters predicts.

    python examples/decisive_against_models.py BALLOTS [QUORUMS]

A proposal passes when Yes is more than No, and at least its quorum. A ballot is decisive when the
others' Yes weight falls where this voter swings, and the Banzhaf index is the chance of just that.
So the sum of a voter's indices, over the proposals that they voted on, is the count to expect.
"""

import sys
from typing import Any

import numpy as np
import polars as pl

import whalepower as wp

LARGE = 0.01  # a voter with this share of stake gets a line of their own


def chances(weights: pl.Series, quorum: float, **model: Any) -> np.ndarray:
    """Each ballot's chance to be decisive, among those who took a side on one proposal."""
    needed = quorum / weights.sum()
    if needed > 1:
        return np.zeros(len(weights))
    return wp.banzhaf(weights, max(needed, 0.5), strict=needed <= 0.5, **model).banzhaf.values[0]


def show(ballots: pl.DataFrame, voters: pl.DataFrame, models: list[str]) -> None:
    """Print the observed and the expected counts, by the voter's rank in stake."""
    counts = ballots.group_by("voter").agg(pl.col("observed", *models).sum(), cast=pl.len())
    table = voters.join(counts, on="voter").sort("rank")
    large = table.filter(pl.col("share") >= LARGE)
    parts = {str(row["rank"][0]): row for row in large.iter_slices(1)}
    parts |= {"All these": large, "All others": table.filter(pl.col("share") < LARGE), "All": table}
    print(f"\n| Rank | Share | Ballots | Decisive | {' | '.join(models)} |")
    print("|---" + "|--:" * (3 + len(models)) + "|")
    for name, part in parts.items():
        cells = [
            f"{part['share'].sum():.1%}",
            *(f"{part[x].sum():,}" for x in ("cast", "observed")),
        ]
        cells += [f"{part[model].sum():.1f}" for model in models]
        print(f"| {name} | {' | '.join(cells)} |")
    errors = [((ballots[model] - ballots["observed"]) ** 2).mean() for model in models]
    print(f"| Brier score | | | | {' | '.join(f'{error:.4f}' for error in errors)} |")


def main(path: str, quorums: str = "0") -> None:
    ballots = wp.read_ballots(path)
    result = wp.decisive(ballots, quorum=quorums)
    voters = result.voters.select("voter", "share").with_row_index("rank", 1)
    fit = wp.fit_approval(ballots=ballots)
    for name in "approval", "correlation", "abstention":
        print(f"{name} {getattr(fit, name):.3f} +- {getattr(fit, f'{name}_error'):.3f}")
    print(f"distance {fit.distance:.2f}, and of independent votes {fit.independent_distance:.2f}")
    models = {
        "Independent": {"approval": fit.approval},
        "Fitted": {"approval": fit.approval, "correlation": fit.correlation},
    }
    ballots = ballots.with_columns(pl.col("weight").cast(pl.Float64), observed=result.is_decisive)
    sided = ballots.filter(pl.col("choice") != "abstain", pl.col("weight") > 0)
    quorum_of = dict(result.proposals["proposal", "quorum"].rows())
    predicted = pl.concat(
        part.with_columns(
            pl.Series(name, chances(part["weight"], quorum_of[proposal], **model))
            for name, model in models.items()
        )
        for (proposal,), part in sided.group_by("proposal", maintain_order=True)
    )
    show(predicted, voters, list(models))


if __name__ == "__main__":
    main(*sys.argv[1:])
