"""The ballots of one vote plan, from the archive tool's ``vote_plan_<id>.csv``."""

import re

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.amounts import first, shown
from whalepower.catalyst_etl.files.grids import Grid, Row
from whalepower.catalyst_etl.readers.extract import Extract, Request, Sieve
from whalepower.catalyst_etl.readers.holder_rows import TOTAL
from whalepower.errors import InputError

_REQUIRED = ("caster", "proposal", "choice")


def recognises(request: Request) -> bool:
    return _table(request) is not None


def read(request: Request) -> Extract:
    table = _table(request)
    assert table is not None
    grid, header = table
    columns = {
        name: header.names.index(name) for name in (*_REQUIRED, "time") if name in header.names
    }
    sieve = Sieve("caster")
    rows = sieve.add_titles(grid.above(header.number))
    frames = []
    for batch in grid.below(header, columns | {"label": 0}):
        rows += batch.height
        batch = sieve.remove(
            batch, pl.col("caster").str.to_lowercase() == "caster", "repeated header"
        )
        is_total = pl.col("label").str.contains(TOTAL)
        frames.append(_typed(sieve.remove(batch, is_total, "totals row"), grid))
    ballots, plan = pl.concat(frames), _plan(request)
    facts = {"plan": plan}
    return Extract(
        "ballots",
        f"ballots {plan}",
        {"ballots": ballots},
        rows,
        ballots.height,
        sieve.removed,
        facts=facts,
    )


def _table(request: Request) -> tuple[Grid, Row] | None:
    for grid in request.grids:
        if header := grid.find_header(lambda names: names.issuperset(_REQUIRED)):
            return grid, header
    return None


def _plan(request: Request) -> str:
    """A proposal's index means something only with its plan, which only the file's name gives."""
    name = request.source.path.name.lower()
    if found := re.search("([0-9a-f]{64})", name) or re.search(r"vote[\W_]?plan[\W_]([^.]+)", name):
        return found[1]
    request.notes.append(
        "its name is not vote_plan_<id>.csv, so its ballots cannot be tied to named proposals"
    )
    return name.partition(".")[0]


def _typed(batch: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    def place(index: int) -> str:
        return grid.at(batch["row"][index])

    for name in _REQUIRED:
        if batch[name].has_nulls():
            raise InputError(
                f"{place(first(batch[name].is_null()))}: the {name} is missing (an empty cell, or "
                "a file that is cut off). Export it again."
            )
    # As a float, slot 10 of epoch 5 would be slot 1.
    time = (
        batch["time"]
        if "time" in batch.columns
        else pl.repeat(None, batch.height, dtype=pl.String, eager=True)
    )
    parts = time.str.extract_groups(rf"^([0-9]{{1,9}})(?:[.,]([0-9]{{1,9}})(?:{amounts.TYPED})?)?$")
    epoch, slot = (part.cast(pl.Int32) for part in parts.struct.unnest())
    invalid = epoch.is_null() & time.is_not_null()
    if invalid.any():
        at = first(invalid)
        raise InputError(
            f"{place(at)}: the time {shown(time[at])} is not epoch.slot. Export it again."
        )
    return batch.select(
        "row",
        pl.col("caster").cast(pl.Categorical),
        proposal=amounts.whole_numbers(batch["proposal"], place, "."),
        choice=amounts.whole_numbers(batch["choice"], place, "."),
        epoch=epoch,
        slot=slot,
    )
