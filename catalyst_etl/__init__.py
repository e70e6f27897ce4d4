"""Catalyst's exports to clean Parquet tables; fund rules; the selection of winners.

A file goes from ``source`` (bytes and text) through ``grids`` (tables) to one of the ``readers``.
``assembly`` joins what they extract into a fund's tables, and ``folder`` stores those.
"""

from whalepower.catalyst_etl.files.options import ReadOptions
from whalepower.catalyst_etl.folder.account import Account
from whalepower.catalyst_etl.folder.loading import (
    FundInfo,
    fund_info,
    list_funds,
    load_stake,
    load_table,
)
from whalepower.catalyst_etl.pipeline.fetch import fetch
from whalepower.catalyst_etl.pipeline.ingest import ingest
from whalepower.catalyst_etl.pipeline.refresh import Refresh, RefreshError, refresh
from whalepower.catalyst_etl.pipeline.stake_files import read_stake, read_weights
from whalepower.catalyst_etl.readers.electorate import capped
from whalepower.catalyst_etl.winners.replay import Replay, replay

__all__ = [
    "Account",
    "FundInfo",
    "ReadOptions",
    "Refresh",
    "RefreshError",
    "Replay",
    "capped",
    "fetch",
    "fund_info",
    "ingest",
    "list_funds",
    "load_stake",
    "load_table",
    "read_stake",
    "read_weights",
    "refresh",
    "replay",
]
