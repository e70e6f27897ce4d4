"""Vote plans with their tallies, as the node and the audit tool write them."""

from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.json_fields import Records
from whalepower.catalyst_etl.tables.files.amounts import INT64_MAX, LOVELACE
from whalepower.catalyst_etl.tables.files.options import decimals_of


def read(file: ExportFile) -> Extract:
    factor = LOVELACE // 10 ** decimals_of(file.rules.unit)
    tallies = pl.concat(_proposals(plans, factor) for plans in Records.batches(file.source))
    # The audit tool writes the plans before the tally and after it, and both may be given.
    slot = "tallies" if tallies["tally"].count() else "vote plans"
    return Extract("vote plans", slot, {"plans": tallies}, rows=tallies.height, kept=tallies.height)


def _proposals(plans: Records, factor: int) -> pl.DataFrame:
    rows, objects = [], []
    for at, proposals in enumerate(plans.values("proposals")):
        if not isinstance(proposals, list):
            raise plans.fault(at, "proposals is not a list")
        rows += [plans.rows[at]] * len(proposals)
        objects += proposals
    listed = Records(plans.source, rows, objects)
    private = plans.text("payload").str.to_lowercase() != "public"
    about = plans.frame(plan=plans.text("id").str.to_lowercase(), private=private)
    tallies = [_tally(tally, factor, listed, at) for at, tally in enumerate(listed.values("tally"))]
    return listed.frame(
        proposal=listed.integers("index"),
        chain_id=listed.text("proposal_id", required=False).str.to_lowercase(),
        votes_cast=listed.integers("votes_cast", default=0),
        tally=pl.Series(tallies, dtype=pl.List(pl.Int64)),
    ).join(about, on="row", maintain_order="left")


def _tally(tally: Any, factor: int, listed: Records, at: int) -> list[int] | None:
    """Lovelace by option, or nothing while the tally is encrypted."""
    match tally:
        case None | {"Private": {"state": {"Encrypted": _}}}:
            return None
        case {"Public": {"result": {"results": list(results)}}} | {
            "Private": {"state": {"Decrypted": {"result": {"results": list(results)}}}}
        }:
            if all(type(stake) is int and 0 <= stake * factor <= INT64_MAX for stake in results):
                return [stake * factor for stake in results]
            raise listed.fault(
                at, "a tally is negative, not whole, or too large for the fund's unit"
            )
    raise listed.fault(at, "a tally is neither public, decrypted nor encrypted")
