"""Catalyst's exports to clean Parquet tables; fund rules; the selection of winners.

``files`` turns bytes into text and tables, and one of the ``readers`` extracts their content under
the fund's ``rules``. ``assembly`` joins the extracts into the fund's tables, and ``folder`` stores
them. ``pipeline`` runs these steps, and ``winners`` replays the vote from the stored tables.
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
