"""A snapshot after catalyst-toolbox: one record a voting key (SnapshotInfo, or its VoterHIR)."""

import polars as pl

from whalepower.catalyst_etl.files import amounts
from whalepower.catalyst_etl.readers import electorate
from whalepower.catalyst_etl.readers.base import Extract, InputFile
from whalepower.catalyst_etl.readers.json_fields import Records


def recognises(file: InputFile) -> bool:
    return "hir" in file.fields or {"voting_key", "voting_group"} <= file.fields


def read(file: InputFile) -> Extract:
    # The toolbox keeps the unit of the raw snapshot, which is lovelace.
    unit = file.unit("lovelace", certain=False)
    frames = []
    for batch in Records.batches(file.source):
        voters = batch.inside("hir") if "hir" in file.fields else batch
        lovelace = amounts.to_millionths(voters.integers("voting_power"), voters.at, unit=unit)
        frames.append(voters.frame(voter=voters.hex("voting_key"), lovelace=lovelace))
    listed = pl.concat(frames)
    holdings = electorate.resolve_duplicates(listed, file)
    read = electorate.checked_total(listed, file.source.place)
    return electorate.build(
        holdings, file, name="processed snapshot", rows=listed.height, lovelace=read
    )
