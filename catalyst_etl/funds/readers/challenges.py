"""The voting app's challenges.json: the categories and their budgets."""

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.json_fields import Records


def read(file: ExportFile) -> Extract:
    listed = pl.concat(
        batch.frame(
            challenge=batch.text("id"),
            category=batch.text("title"),
            budget=batch.millionths("rewards_total"),
        )
        for batch in Records.batches(file.source)
    )
    rows = listed.height
    return Extract("challenges", "challenges", {"challenges": listed}, rows=rows, kept=rows)
