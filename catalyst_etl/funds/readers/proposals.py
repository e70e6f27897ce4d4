"""The voting app's proposals.json: titles and requests, and each one's place in a vote plan."""

import polars as pl

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.json_fields import Records

OPTIONS = ("yes", "no", "abstain", "blank")


def read(file: ExportFile) -> Extract:
    listed = pl.concat(_proposals(batch) for batch in Records.batches(file.source))
    if others := set(listed["fund"].drop_nulls()) - {str(file.fund)}:
        file.notes.append(f"its proposals say that they are of Fund {', '.join(sorted(others))}")
    rows = listed.height
    return Extract("proposals", "proposals", {"listed": listed.drop("fund")}, rows=rows, kept=rows)


def _proposals(batch: Records) -> pl.DataFrame:
    options = batch.inside("chain_vote_options")
    lowered = [{label.lower(): index for label, index in each.items()} for each in options.objects]
    options = Records(batch.source, batch.rows, lowered)
    payload = batch.text("chain_voteplan_payload", required=False).str.to_lowercase()
    return batch.frame(
        fund=batch.text("fund_id", required=False),
        plan=batch.text("chain_voteplan_id").str.to_lowercase(),
        proposal=batch.integers("chain_proposal_index"),
        listed_chain_id=batch.text("chain_proposal_id", required=False).str.to_lowercase(),
        listed_id=batch.text("proposal_id", required=False),
        title=batch.text("proposal_title"),
        requested=batch.millionths("proposal_funds"),
        challenge=batch.text("challenge_id"),
        private=payload != "public",
        **{f"{label}_index": _index(options, label) for label in OPTIONS},
    )


def _index(options: Records, label: str) -> pl.Series:
    absent = options.text(label, required=False).is_null()
    return options.integers(label, default=0).set(absent, None)
