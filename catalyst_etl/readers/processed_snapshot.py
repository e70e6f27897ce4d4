"""A snapshot after catalyst-toolbox: one record a voting key (SnapshotInfo, or its VoterHIR)."""

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.extract import Extract, Request
from whalepower.catalyst_etl.readers.json_fields import Records


def recognises(request: Request) -> bool:
    return "hir" in request.fields or {"voting_key", "voting_group"} <= request.fields


def read(request: Request) -> Extract:
    # The toolbox keeps the unit of the raw snapshot, which is lovelace.
    unit = request.unit("lovelace", certain=False)
    frames = []
    for batch in Records.batches(request.source):
        voters = batch.inside("hir") if "hir" in request.fields else batch
        lovelace = amounts.to_millionths(voters.integers("voting_power"), voters.at, unit=unit)
        frames.append(voters.frame(voter=voters.hex("voting_key"), lovelace=lovelace))
    listed = pl.concat(frames)
    holdings = electorate.resolve_repeats(listed, request)
    read = electorate.checked_total(listed, request.source.place)
    return electorate.settle(
        holdings, request, name="processed snapshot", rows=listed.height, lovelace=read
    )
