"""How near the replayed Yes weight of Cardano's DReps comes to the official tallies.

    python examples/cardano_against_tallies.py BALLOTS ACTIONS TALLIES DREPS HISTORY

BALLOTS has `action,body,voter,vote` and no weights, ACTIONS each action's `expires_epoch`, and
TALLIES its `drep_yes_lovelace`. DREPS lists every DRep in the last epoch. HISTORY lists the largest
in each `epoch`, with the `epoch_total`. docs/periods.md gives the results on real data.
"""

import sys
import warnings

import polars as pl

import whalepower as wp

MISSES = {"median": 0.5, "nine in ten": 0.9, "largest": 1.0}


def replayed_yes(ballots: str, holders: pl.DataFrame, actions: str) -> pl.DataFrame:
    """A ballot from before the history, or of a DRep whom no table lists, is set aside."""
    read = wp.read_ballots(
        ballots, holders=holders, periods=actions, where="body=drep", skip_blank=True, quiet=True
    )
    yes = read.filter(choice="yes").group_by(action="proposal")
    return yes.agg(replayed=pl.col("weight").cast(pl.Float64).sum())


def main(ballots: str, actions: str, tallies: str, dreps: str, history: str) -> None:
    everyone = wp.read_weights(dreps, quiet=True)
    largest = wp.read_weights(history, by="epoch", quiet=True)
    last = largest["epoch"].max()
    whole = everyone.select(epoch=pl.lit(last, pl.Int64), voter="voter", stake="stake")
    whole = whole.with_columns(total=pl.col("stake").sum())
    stakes = {
        "Every DRep, in the last epoch": everyone,
        "The largest alone, in each action's epoch": largest,
        "Both together": pl.concat([largest.filter(pl.col("epoch") != last), whole]),
    }
    official = pl.read_csv(tallies).filter(pl.col("drep_yes_lovelace") > 0)
    found = {
        name: official.join(replayed_yes(ballots, holders, actions), "action")
        for name, holders in stakes.items()
    }
    common = set.intersection(*(set(each["action"]) for each in found.values()))
    miss = (pl.col("replayed") / pl.col("drep_yes_lovelace") - 1).abs()
    print(f"The miss of the Yes weight, on the {len(common)} actions that all three reach:")
    for name, table in found.items():
        misses = table.filter(pl.col("action").is_in(common)).select(miss).to_series()
        figures = (
            f"{text} {misses.quantile(level, 'linear'):.1%}" for text, level in MISSES.items()
        )
        print(f"{name}: {', '.join(figures)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", wp.WhalepowerWarning)
    main(*sys.argv[1:])
