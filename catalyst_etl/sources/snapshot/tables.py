"""Which of a space's ballots count, and whether they add up to the hub's own tallies."""

import json
import math
from collections import defaultdict
from decimal import Decimal

import polars as pl

from whalepower.catalyst_etl.sources.snapshot.hub import Proposal, Space, Vote
from whalepower.catalyst_etl.sources.writing import OTHER_BALLOTS, Tables, as_time, counted, some_of
from whalepower.catalyst_etl.tables.ballots.choices import usual_meaning
from whalepower.catalyst_etl.tables.download_folder import BALLOTS, PROPOSALS

# The hub adds weights in floating point, so a score may be off by this share of all scores.
ROUNDING = 1e-6
BASIC_CHOICES = "yes", "no", "abstain"

# Why a proposal is left out. Each completes "... because".
OPEN = "voting is not over, or the scores are not final"
HIDDEN = "the choices are still encrypted"
POLL = "the choices are not plainly Yes, No and Abstain"
NO_BALLOTS = "nobody cast a valid ballot"
SHORT = "the hub gives fewer ballots than it counts itself"
OTHER_SUMS = "the weights of the ballots do not add up to the hub's scores"
# Why a ballot of any other proposal is.
REPLACED = "the voter cast a later one"
INVALID = "the choice is none of the proposal's"

_SCHEMA = pl.Schema(
    dict.fromkeys(["proposal", "voter", "choice", "weight", "left_out"], pl.String())
    | {"time": pl.Int64()}
)


def _decimal(amount: float) -> str:
    """The digits that the hub sent, with no exponent."""
    return format(Decimal(repr(amount)).normalize(), "f")


def _meanings(proposal: Proposal) -> dict[int, str]:
    """What each position means, counting from 1. A poll has no meanings."""
    meant = [str(usual_meaning(label)) for label in proposal.choices]
    if proposal.type not in ("basic", "single-choice"):
        return {}
    if meant.count("yes") == meant.count("no") == 1 and {*meant} <= {*BASIC_CHOICES}:
        return dict(enumerate(meant, 1))
    return dict(enumerate(BASIC_CHOICES[: len(meant)], 1)) if proposal.type == "basic" else {}


class Count:
    """One proposal's ballots, which come in order of time, and how they compare with the hub's."""

    def __init__(self, proposal: Proposal, votes: list[Vote]) -> None:
        self.proposal, self.fetched = proposal, len(votes)
        self.rule = "snapshot-rejection" if proposal.quorumType == "rejection" else "snapshot"
        meanings = _meanings(proposal)
        latest = {vote.voter: vote for vote in votes}
        valid = {v.id: v for v in latest.values() if type(v.choice) is int and v.choice in meanings}
        scores = dict(enumerate(proposal.scores or [], 1))
        sums = {at: math.fsum(v.vp for v in valid.values() if v.choice == at) for at in meanings}
        allowed = ROUNDING * sum(scores.values())
        self.is_checked = bool(scores)
        self.is_short = proposal.is_final and len(votes) < (proposal.votes or 0)
        differs = bool(scores) and any(abs(sums[at] - scores.get(at, 0)) > allowed for at in sums)
        # Where the sums agree, any ballots that are missing had next to no weight.
        self.lacks_weight = self.is_short and (differs or not (scores and meanings))
        is_encrypted = any(isinstance(vote.choice, str) for vote in votes)
        reasons = {
            OPEN: not proposal.is_final,
            SHORT: self.lacks_weight,
            POLL: not meanings,
            HIDDEN: proposal.privacy == "shutter" and is_encrypted and (differs or not valid),
            OTHER_SUMS: differs,
            NO_BALLOTS: not valid,
        }
        self.left_out = next((reason for reason, applies in reasons.items() if applies), None)
        self.is_whole = not self.is_short and self.left_out not in (OTHER_SUMS, HIDDEN)

        def row(vote: Vote) -> tuple:
            fault = INVALID if latest[vote.voter] is vote else REPLACED
            reason = self.left_out or (None if vote.id in valid else fault)
            choice = json.dumps(vote.choice) if reason else meanings[vote.choice]
            return proposal.id, vote.voter, choice, _decimal(vote.vp), reason, vote.created

        self.ballots = pl.DataFrame(list(map(row, votes)), _SCHEMA, orient="row")


def lay_out(space: Space, counts: list[Count]) -> Tables:
    proposals = _proposals(counts)
    every = pl.concat(count.ballots for count in counts).with_columns(as_time("time"))
    stated = proposals.select("proposal", "rule", "quorum")
    ballots = every.filter(pl.col("left_out").is_null()).drop("left_out")
    others = every.filter(pl.col("left_out").is_not_null())
    tables = Tables(space.name or space.id)
    tables.files = {
        BALLOTS: ballots.join(stated, "proposal", maintain_order="left"),
        PROPOSALS: proposals,
        OTHER_BALLOTS: others,
    }
    _add_notes(tables, space, counts)
    for reason in REPLACED, INVALID:
        if number := (others["left_out"] == reason).sum():
            tables.notes.append(
                f"The count leaves out {counted(int(number), 'ballot')}, because {reason}."
            )
    return tables


def _proposals(counts: list[Count]) -> pl.DataFrame:
    rows = [
        count.proposal.model_dump()
        | {
            "proposal": count.proposal.id,
            "rule": count.rule if _meanings(count.proposal) else None,
            "quorum": _decimal(count.proposal.quorum),
            "scores": list(map(_decimal, count.proposal.scores or [])),
            "fetched": count.fetched,
            "left_out": count.left_out,
        }
        for count in counts
    ]
    texts = "proposal title type state rule quorum symbol privacy scores_state left_out"
    schema = pl.Schema(
        dict.fromkeys(texts.split(), pl.String())
        | dict.fromkeys(["choices", "scores"], pl.List(pl.String))
        | dict.fromkeys(["votes", "fetched", "created", "start", "end"], pl.Int64())
    )
    return pl.DataFrame(rows, schema).with_columns(map(as_time, ["created", "start", "end"]))


def _add_notes(tables: Tables, space: Space, counts: list[Count]) -> None:
    by_reason = defaultdict(list)
    for count in counts:
        by_reason[count.left_out].append(count)
    included = by_reason.pop(None, [])
    for reason, group in by_reason.items():
        ballots = counted(sum(count.fetched for count in group), "ballot")
        note = f"The count leaves out {counted(len(group), 'proposal')} with {ballots}"
        if reason in (SHORT, OTHER_SUMS):
            ids = some_of([count.proposal.id for count in group])
            tables.mismatches.append(f"{note}, because {reason}: {ids}.")
        else:
            tables.notes.append(f"{note}, because {reason}.")
    if short := [count.proposal.id for count in included if count.is_short]:
        tables.mismatches.append(
            f"On {counted(len(short), 'proposal')} {SHORT}, although their weights add up to its "
            f"scores: {some_of(short)}."
        )
    if unchecked := [count.proposal.id for count in included if not count.is_checked]:
        tables.mismatches.append(
            f"The hub has no scores against which to check {counted(len(unchecked), 'proposal')}: "
            f"{some_of(unchecked)}."
        )
    if len(counts) < (space.proposalsCount or 0):
        tables.mismatches.append(
            f"The hub counts {space.proposalsCount:,} proposals, and lists only {len(counts):,}."
        )
