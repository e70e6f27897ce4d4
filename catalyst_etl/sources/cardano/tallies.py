"""Comparing ballots and stake with Koios' summary of each action.

A summary counts every voter's latest ballot, even one that came after the decision. It leaves out
the ballots of those who have retired, so it may count fewer than there are, but never more.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from whalepower.catalyst_etl.sources.cardano.koios import ALWAYS_ABSTAIN, Action, Votes

CHOICES = "yes", "no", "abstain"
PREFIXES = {"dreps": "drep", "pools": "pool", "committee": "committee"}

# What is compared. Each completes "Koios' summary gives another ...".
CAST = "sum of the ballots of the {}"
WHOLE = "total of the {} who did not abstain, which is what a threshold is a share of,"


def number(summary: dict[str, Any], key: str) -> int | None:
    text = str(summary.get(key))
    return int(text) if text.isdecimal() else None


def is_short(votes: Votes) -> bool:
    """Whether a body has fewer voters than Koios counts."""
    found = Counter(body for body, _ in {(each.body, each.voter_id) for each in votes.ballots})
    return any(
        found[body] < sum(number(votes.summary, f"{prefix}_{c}_votes_cast") or 0 for c in CHOICES)
        for body, prefix in PREFIXES.items()
    )


def committee_size(summary: dict[str, Any]) -> int | None:
    """A summary gives the Yes votes as a percentage of the members who did not abstain."""
    yes, percent = number(summary, "committee_yes_votes_cast"), summary.get("committee_yes_pct")
    if not (yes and percent and isinstance(percent, int | float)):
        return None
    return round(100 * yes / percent) + (number(summary, "committee_abstain_votes_cast") or 0)


def gaps(
    action: Action, votes: Votes, body: str, stake: dict[str, int], defaults: dict[str, str]
) -> Iterator[tuple[str, float]]:
    """Each sum of one body that differs from the summary's, and by what share of its stake."""
    summary, prefix = votes.summary, PREFIXES[body]
    latest = {each.voter_id: each.vote.lower() for each in votes.ballots if each.body == body}
    ours = {c: sum(stake.get(v, 0) for v, vote in latest.items() if vote == c) for c in CHOICES}
    abstains = {ALWAYS_ABSTAIN} if body == "dreps" else set()
    if body == "pools" and action.proposal_type != "HardForkInitiation":
        abstains = {v for v, d in defaults.items() if d == "always_abstain" and v not in latest}
    whole = sum(stake.values()) - ours["abstain"] - sum(stake.get(v, 0) for v in abstains)

    yes, no = (number(summary, f"{prefix}_{choice}_vote_power") for choice in ("yes", "no"))
    key = "committee_{}_votes_cast" if body == "committee" else prefix + "_active_{}_vote_power"
    theirs = {choice: number(summary, key.format(choice)) for choice in CHOICES}
    if theirs["yes"] is None and action.proposal_type != "NoConfidence":
        theirs["yes"] = yes  # Older versions of Koios have only this one.
    if gap := max(0 if given is None else abs(ours[c] - given) for c, given in theirs.items()):
        yield CAST, gap / max(whole, gap)
    # Both sums are 0 where the body has no say.
    if yes is not None and no is not None and yes + no not in (0, whole):
        yield WHOLE, abs(yes + no - whole) / max(whole, yes + no)
