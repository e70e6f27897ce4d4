"""Vote plans, proposals and challenges, joined into one row a proposal."""

import polars as pl

from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.assembly.results import PROPOSAL_COLUMNS
from whalepower.catalyst_etl.funds.readers.proposals import OPTIONS
from whalepower.errors import InputError

_KEY = ["plan", "proposal"]
_NO_OPTION = 2**16  # an index past the end of any tally
_IDS = ("chain_id", "listed_chain_id", "listed_id")
_LISTED = ("title", "challenge", "category", "budget", "requested", "listed_id", "^.*_index$")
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


def add_tallies(fund: FundBuilder) -> None:
    """The chain's own count of the vote. It gives the proposals if no results sheet does."""
    plans = _unique(fund, "plans", _KEY)
    listed = _unique(fund, "listed", _KEY)
    challenges = _unique(fund, "challenges", ["challenge"])
    rows = plans if listed is None else listed
    if rows is None:
        return
    if plans is not None and listed is not None:
        rows = listed.join(plans, on=_KEY, how="full", coalesce=True, maintain_order="left_right")
        rows = rows.with_columns(private=pl.coalesce("private_right", "private"))
    if challenges is not None and listed is not None:
        # Two challenges of one title must not share a budget.
        alike = pl.col("category").is_duplicated()
        with_id = pl.format("{} ({})", "category", "challenge")
        named = challenges.with_columns(category=pl.when(alike).then(with_id).otherwise("category"))
        rows = rows.join(named, on="challenge", how="left", maintain_order="left")
    rows = rows.select(
        pl.col(name) if name in rows.columns else pl.lit(None, kind).alias(name)
        for name, kind in (_COLUMNS | dict.fromkeys(_IDS, pl.String())).items()
    )
    rows = _across_groups(rows)
    votes = {name: _votes(name) for name in ("yes", "no", "abstain")}
    # Under the yes-only rule the option that is still labelled "no" is Abstain.
    if fund.rules.ranking == "yes":
        votes["abstain"] = pl.coalesce(votes["abstain"], votes["no"])
        votes["no"] = pl.lit(None, pl.Int64)
    rows = rows.with_columns(**votes)
    fund.tables["tallies"] = rows.drop("first_row")
    if listed is not None and not fund.parts("sheets"):
        if unlisted := rows["title"].null_count():
            fund.notes.append(
                f"{unlisted:,} places in its vote plans belong to no listed proposal, so their "
                "votes count for none. Check that proposals.json is whole"
            )
        _add_proposals(rows.drop_nulls("title"), fund)


def _across_groups(rows: pl.DataFrame) -> pl.DataFrame:
    """Add ``first_row``, which is the same for one proposal in the plans of all voting groups.

    The plans share the proposal's id, and proposals.json may list it under one of them or each.
    """
    row = pl.int_range(pl.len())

    def first_row(key: pl.Expr) -> pl.Expr:
        is_shared = key.is_not_null() & (pl.col("plan").n_unique() == pl.len()).over(key)
        return pl.when(is_shared).then(pl.col("first_row").min().over(key)).otherwise("first_row")

    rows = rows.with_columns(first_row=row, chain_id=pl.coalesce("chain_id", "listed_chain_id"))
    rows = rows.with_columns(first_row=first_row(pl.col("chain_id")))
    rows = rows.with_columns(pl.col(_LISTED).forward_fill().over("first_row"))
    listing = pl.concat_str("listed_id", "challenge", "title", separator=" ")
    return rows.with_columns(first_row=first_row(listing)).drop(_IDS)


def _votes(option: str) -> pl.Expr:
    """The stake that was cast for an option, or null if the proposal has no such option."""
    index = pl.col(f"{option}_index").fill_null(_NO_OPTION).clip(upper_bound=_NO_OPTION)
    return pl.col("tally").list.get(index, null_on_oob=True)


def _unique(fund: FundBuilder, table: str, key: list[str]) -> pl.DataFrame | None:
    """The rows of all such inputs, each key once. A tally outranks the plan before the tally."""
    rows = fund.concatenated(table)
    if rows is None:
        return None
    if table == "plans":
        tallied = pl.col("tally").is_not_null()
        superseded = ~tallied & tallied.any().over(key)
        rows = fund.set_aside(rows, superseded, "tallied in another record", item="plan")
    repeated = ~pl.struct(pl.exclude("file", "row")).is_first_distinct()
    rows = fund.set_aside(rows, repeated, "listed twice", item=key[0])
    clash = rows.filter(pl.struct(key).is_duplicated()).sort(key, maintain_order=True).head(2)
    if clash.height:
        one, other = (f"{name}, record {row:,}" for name, row in clash["file", "row"].rows())
        raise InputError(f"{one} and {other} say different things of one {key[-1]}. Leave one out.")
    fund.keep(rows)
    return rows.drop("file", "row")


def _add_proposals(places: pl.DataFrame, fund: FundBuilder) -> None:
    """The tallies of all voting groups are added up. If one is missing, so is their sum."""
    counts = pl.col("votes_cast", "yes", "no", "abstain")
    rows = places.group_by("first_row", maintain_order=True).agg(
        pl.col("title", "challenge", "category", "budget", "requested").first(),
        pl.when(counts.null_count() == 0).then(counts.sum()),
    )
    if rows.height < places.height:
        fund.notes.append(
            f"{rows.height:,} proposals have {places.height:,} places in vote plans, as when each "
            "voting group has plans of its own. Each proposal's tallies were added up"
        )
    rows = rows.with_columns(pl.col("category").fill_null(pl.format("challenge {}", "challenge")))
    unknown = pl.lit(None, pl.Boolean)
    fund.tables["proposals"] = rows.select(
        "category", *PROPOSAL_COLUMNS, official_passes=unknown, official_funded=unknown
    )
    categories = rows.select("category", "budget", single_winner=False)
    fund.tables["categories"] = categories.unique(maintain_order=True)
