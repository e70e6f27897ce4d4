"""A snapshot after catalyst-toolbox: one record a voting key (SnapshotInfo, or its VoterHIR)."""

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.files.options import decimals_of
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.extract import Extract, Request, Sieve
from whalepower.catalyst_etl.readers.json_fields import Records


def recognises(request: Request) -> bool:
    return "hir" in request.fields or {"voting_key", "voting_group"} <= request.fields


def read(request: Request) -> Extract:
    # The toolbox keeps the unit of the raw snapshot, which is lovelace.
    places = 6 - decimals_of(request.unit("lovelace", certain=False))
    frames = []
    for batch in Records.batches(request.source):
        voters = batch.inside("hir") if "hir" in request.fields else batch
        power, _ = amounts.scale(voters.integers("voting_power").cast(pl.String), places, voters.at)
        frames.append(
            pl.DataFrame({"row": voters.row, "voter": voters.hex("voting_key"), "lovelace": power})
        )
    holdings, sieve = pl.concat(frames), Sieve("voter")
    return electorate.settle(
        electorate.resolve_repeats(holdings, request, sieve),
        request,
        sieve,
        name="processed snapshot",
        rows=holdings.height,
        lovelace=electorate.checked_total(holdings, request.source.place),
    )
