"""A snapshot after catalyst-toolbox: one record a voting key (SnapshotInfo, or its VoterHIR)."""

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.json_fields import Records
from whalepower.catalyst_etl.funds.readers.voters import build_voters
from whalepower.catalyst_etl.tables.files import amounts
from whalepower.catalyst_etl.tables.holders.voters import checked_total, resolve_duplicates


def read(file: ExportFile) -> Extract:
    # The toolbox keeps the unit of the raw snapshot, which is lovelace.
    unit = file.unit("lovelace", certain=False)
    frames = []
    for batch in Records.batches(file.source):
        voters = batch.inside("hir") if "hir" in file.fields else batch
        lovelace = amounts.to_millionths(voters.integers("voting_power"), voters.at, unit=unit)
        frames.append(voters.frame(voter=voters.hex("voting_key"), lovelace=lovelace))
    listed = pl.concat(frames)
    holdings = resolve_duplicates(listed, file)
    read = checked_total(listed, file.source.place)
    return build_voters(
        holdings, file, name="processed snapshot", rows=listed.height, lovelace=read
    )
