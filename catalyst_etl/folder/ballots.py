"""A Catalyst fund's public ballots, as a plain table of ballots."""

import polars as pl

from whalepower.catalyst_etl.files.options import option
from whalepower.catalyst_etl.files.source import PathLike
from whalepower.catalyst_etl.folder import loading
from whalepower.errors import InputError

_PLACE = pl.format("{}:{}", "plan", "proposal")


def only_fund(data: PathLike) -> int:
    """The one fund of a data folder that has ballots."""
    funds = [fund for fund, tables in loading.list_funds(data).items() if "ballots" in tables]
    if not funds:
        raise InputError(f"No fund in {data} has ballots. Add them with `whalepower ingest`.")
    if len(funds) > 1:
        raise InputError(
            f"{data} has the ballots of several funds. Choose with "
            f"{option('fund', *map(str, funds))}."
        )
    return funds[0]


def load_ballots(data: PathLike, fund: int) -> pl.DataFrame:
    """The ballots, with ``plan`` and any ``category`` to choose them by.

    A proposal is called ``plan:index``. A private ballot has no choice, and a choice that
    no proposals.json names stays a number.
    """
    loading.require_linear_tallies(fund, data)
    ballots = loading.load_table(data, fund, "ballots")
    entry, tables = loading.load_fund(data, fund, "tallies")
    if ballots["choice"].is_null().all():
        raise InputError(
            f"The ballots of Fund {fund} in {data} are private: they show who voted, and not how. "
            "`whalepower replay` shows its results."
        )
    if ballots["lovelace"].has_nulls():
        raise InputError(
            f"Fund {fund} in {data} has no stake, so its ballots have no known weight. Ingest its "
            "genesis block, a snapshot or a table of holders."
        )
    meanings = {"blank": "abstain"}
    if loading.stored_rules(fund, entry).ranking == "yes":
        meanings["no"] = "abstain"  # as in the tallies, since such a fund has no vote against
    ballots = ballots.with_columns(place=_PLACE)
    if "tallies" in tables:
        places = _places(
            tables["tallies"], entry["tables"].get("proposals"), f"Fund {fund} in {data}"
        )
        ballots = ballots.join(places, "place", "left", maintain_order="left")
        ballots = ballots.with_columns(place=pl.coalesce("first_place", "place")).drop(
            "first_place"
        )
    named = ballots.with_columns(
        proposal="place",
        choice=pl.coalesce(pl.col("option").replace(meanings), pl.col("choice").cast(pl.String)),
    )
    return named.drop("option", "epoch", "slot", "place")


def _places(tallies: pl.DataFrame, proposals: int | None, fund: str) -> pl.DataFrame:
    """Each ``place`` in a vote plan, with its ``category`` and its proposal's ``first_place``.

    Where each voting group has plans of its own, a proposal has a place in each group's.
    """
    first = _PLACE
    listed = tallies.drop_nulls("title")
    if listed.height > (proposals or listed.height):
        if listed.n_unique(["challenge", "title"]) != proposals:
            raise InputError(
                f"{fund} has several vote plans for each proposal, and proposals of one title, so "
                "its ballots cannot be told apart. `whalepower replay` shows its results."
            )
        first = pl.when(pl.col("title").is_not_null()).then(
            _PLACE.first().over("challenge", "title")
        )
    return tallies.select("category", place=_PLACE, first_place=first)
