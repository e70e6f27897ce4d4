"""The voting app's challenges.json: the categories and their budgets."""

import polars as pl

from whalepower.catalyst_etl.readers.base import Extract, InputFile
from whalepower.catalyst_etl.readers.json_fields import Records


def recognises(file: InputFile) -> bool:
    return {"title", "rewards_total"} <= file.fields


def read(file: InputFile) -> Extract:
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
