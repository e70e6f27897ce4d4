"""The voting app's challenges.json: the categories and their budgets."""

import polars as pl

from whalepower.catalyst_etl.readers.extract import Extract, Request
from whalepower.catalyst_etl.readers.json_fields import Records


def recognises(request: Request) -> bool:
    return {"title", "rewards_total"} <= request.fields


def read(request: Request) -> Extract:
    listed = pl.concat(
        batch.frame(
            challenge=batch.text("id"),
            category=batch.text("title"),
            budget=batch.millionths("rewards_total"),
        )
        for batch in Records.batches(request.source)
    )
    rows = listed.height
    return Extract("challenges", "challenges", {"challenges": listed}, rows=rows, kept=rows)
