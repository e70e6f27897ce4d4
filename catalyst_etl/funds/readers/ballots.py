"""The ballots of one vote plan, from the archive tool's ``vote_plan_<id>.csv``."""

import re

import polars as pl

from whalepower.catalyst_etl.funds.formats import BALLOT_COLUMNS, ballots_header
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.tables.common.words import TOTAL
from whalepower.catalyst_etl.tables.files import amounts
from whalepower.catalyst_etl.tables.files.amounts import refuse_first

# A time is epoch.slot, and is parsed as text. As a float, slot 10 of epoch 5 would be slot 1.
_TIME = rf"^([0-9]{{1,9}})(?:[.,]([0-9]{{1,9}})(?:{amounts.NUMBER_SUFFIX})?)?$"


def read(file: ExportFile) -> Extract:
    grid, header = next((each, row) for each in file.grids if (row := ballots_header(each)))
    columns = {
        name: header.names.index(name) if name in header.names else None
        for name in (*BALLOT_COLUMNS, "time")
    }
    rows = file.set_aside_titles(grid.above(header.number))
    is_header = pl.col("caster").str.to_lowercase() == "caster"
    is_total = pl.col("label").str.contains(TOTAL)
    frames = []
    for batch in grid.below(header, columns | {"label": 0}):
        rows += batch.height
        batch = file.set_aside(batch, is_header, "repeated header", item="caster")
        batch = file.set_aside(batch, is_total, "totals row", item="caster")
        frames.append(_typed(batch, grid.places(batch)))
    ballots, plan = pl.concat(frames), _plan(file)
    slot, tables = f"ballots {plan}", {"ballots": ballots}
    return Extract("ballots", slot, tables, rows=rows, kept=ballots.height, facts={"plan": plan})


def _plan(file: ExportFile) -> str:
    """The vote plan's id, from the file's name. The rows give only a proposal's index in it."""
    name = file.source.name.lower()
    if found := re.search("([0-9a-f]{64})", name) or re.search(r"vote[\W_]?plan[\W_]([^.]+)", name):
        return found[1]
    file.notes.append(
        "its name is not vote_plan_<id>.csv, so its ballots cannot be tied to named proposals"
    )
    return name.partition(".")[0]


def _typed(batch: pl.DataFrame, place: amounts.Place) -> pl.DataFrame:
    for name in BALLOT_COLUMNS:
        cause = f"the {name} is missing (an empty cell, or a file that is cut off)"
        refuse_first(batch[name].is_null(), batch[name], place, f"{cause}. Export it again.")
    time = batch["time"]
    epoch, slot = (part.cast(pl.Int32) for part in time.str.extract_groups(_TIME).struct.unnest())
    invalid = epoch.is_null() & time.is_not_null()
    refuse_first(invalid, time, place, "the time {} is not epoch.slot. Export it again.")
    return batch.select(
        "row",
        pl.col("caster").cast(pl.Categorical),
        proposal=amounts.whole_numbers(batch["proposal"], place),
        choice=amounts.whole_numbers(batch["choice"], place),
        epoch=epoch,
        slot=slot,
    )
