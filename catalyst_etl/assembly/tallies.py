"""Vote plans, proposals and challenges, joined into one row a proposal."""

import polars as pl

from whalepower.catalyst_etl.assembly.workbench import Workbench
from whalepower.catalyst_etl.readers.proposals import OPTIONS
from whalepower.errors import InputError

_PLACE = ["plan", "proposal"]
_COLUMNS = {
    "plan": pl.String(),
    "proposal": pl.Int64(),
    "private": pl.Boolean(),
    "title": pl.String(),
    "challenge": pl.String(),
    "category": pl.String(),
    "budget": pl.Int64(),
    "requested": pl.Int64(),
    "votes_cast": pl.Int64(),
    "tally": pl.List(pl.Int64),
    **{f"{name}_index": pl.Int64() for name in OPTIONS},
}


def add_tallies(bench: Workbench) -> None:
    """The chain's own account of the vote. It gives the proposals if no results sheet does."""
    plans = _once(bench, "plans", _PLACE)
    listed = _once(bench, "listed", _PLACE)
    challenges = _once(bench, "challenges", ["challenge"])
    if plans is not None and listed is not None:
        rows = listed.join(plans, on=_PLACE, how="full", coalesce=True, maintain_order="left_right")
        rows = rows.with_columns(private=pl.coalesce("private_right", "private"))
    elif (either := plans if listed is None else listed) is not None:
        rows = either
    else:
        return
    if challenges is not None and listed is not None:
        # Two challenges of one title must not share a budget.
        alike = pl.col("category").is_duplicated()
        named = (
            pl.when(alike).then(pl.format("{} ({})", "category", "challenge")).otherwise("category")
        )
        rows = rows.join(
            challenges.with_columns(category=named),
            on="challenge",
            how="left",
            maintain_order="left",
        )
    rows = rows.select(
        pl.col(name) if name in rows.columns else pl.lit(None, kind).alias(name)
        for name, kind in _COLUMNS.items()
    )
    votes = {
        name: pl.col("tally").list.get(
            pl.col(f"{name}_index").fill_null(2**16).clip(upper_bound=2**16), null_on_oob=True
        )
        for name in OPTIONS[:3]
    }
    # Under the yes-only rule the option that is still labelled "no" is Abstain.
    if bench.rules.ranking == "yes":
        votes |= {
            "no": pl.lit(None, pl.Int64),
            "abstain": pl.coalesce(votes["abstain"], votes["no"]),
        }
    bench.tables["tallies"] = rows = rows.with_columns(**votes)
    if listed is not None and not bench.parts("sheets"):
        _add_proposals(rows.drop_nulls("title"), bench)


def _once(bench: Workbench, table: str, key: list[str]) -> pl.DataFrame | None:
    """The rows of all such inputs, each key once. A tally outranks the plan before the tally."""
    rows = bench.gathered(table)
    if rows is None:
        return None
    identity = pl.struct(key)
    if table == "plans":
        tallied = pl.col("tally").is_not_null()
        rows = bench.remove(
            rows, ~tallied & tallied.any().over(key), "plan", "tallied in another record"
        )
    rows = bench.remove(
        rows, ~pl.struct(pl.exclude("file", "row")).is_first_distinct(), key[0], "listed twice"
    )
    clash = rows.filter(identity.is_duplicated()).sort(key, maintain_order=True).head(2)
    if clash.height:
        places = " and ".join(
            f"{name}, record {row:,}" for name, row in clash["file", "row"].rows()
        )
        raise InputError(f"{places} say different things of one {key[-1]}. Leave one out.")
    bench.use(rows)
    return rows.drop("file", "row")


def _add_proposals(rows: pl.DataFrame, bench: Workbench) -> None:
    rows = rows.with_columns(pl.col("category").fill_null(pl.format("challenge {}", "challenge")))
    unknown = pl.lit(None, pl.Boolean)
    bench.tables["proposals"] = rows.select(
        "category",
        "title",
        "votes_cast",
        "yes",
        "no",
        "abstain",
        "requested",
        official_passes=unknown,
        official_funded=unknown,
    )
    bench.tables["categories"] = rows.select("category", "budget", single_winner=False).unique(
        maintain_order=True
    )
