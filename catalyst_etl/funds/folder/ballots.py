"""A Catalyst fund's public ballots, as a plain table of ballots."""

from pathlib import Path

import polars as pl

from whalepower.catalyst_etl.funds.folder import loading
from whalepower.catalyst_etl.funds.folder.versions import MANIFEST
from whalepower.catalyst_etl.tables.files import CellGrid, InputFile
from whalepower.catalyst_etl.tables.files.frames import grid_of
from whalepower.catalyst_etl.tables.files.options import ReadOptions, as_unicode
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError

_PLACE = pl.format("{}:{}", "plan", "proposal")


def open_ballots(
    data: PathLike, fund: int | None, options: ReadOptions
) -> tuple[int, InputFile, CellGrid]:
    """A fund's number, and its ballots as if they were a file, so that every option applies."""
    fund = loading.choose_fund(data, None, "ballots", "ballots") if fund is None else fund
    ballots, source = _load(data, fund), SourceFile(Path(data, MANIFEST))
    source.name = f"The ballots of Fund {fund}"
    source.place = as_unicode(f"{data}, the ballots of Fund {fund}")
    return fund, InputFile(source, options), grid_of(ballots, source.place)


def _load(data: PathLike, fund: int) -> pl.DataFrame:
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
