"""Getting a space's proposals, and the ballots of those that are new or have changed."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from whalepower.catalyst_etl.sources.service import Service, until_whole
from whalepower.catalyst_etl.sources.snapshot.hub import (
    HUB,
    PAGE_ROWS,
    PROPOSALS,
    VOTES,
    Pager,
    Proposal,
    Space,
    Vote,
    query,
)
from whalepower.catalyst_etl.sources.snapshot.tables import Count, lay_out
from whalepower.catalyst_etl.sources.writing import (
    Parts,
    check_folder,
    claim,
    counted,
    progress_bar,
    publish,
)
from whalepower.catalyst_etl.tables.download_folder import SNAPSHOT, Manifest
from whalepower.errors import InputError

MAX_PROPOSALS_IN_A_QUERY = 100


def fetch_snapshot(folder: Path, space_id: str, base_url: str | None) -> list[Path]:
    wanted = Manifest(SNAPSHOT, space_id)
    check_folder(folder, wanted)
    hub = Service(HUB, base_url)
    with hub.session:
        space, proposals = _space(hub, space_id)
        with claim(folder, wanted) as parts:
            counts = _counts(hub, parts, proposals)
            short = sum(count.lacks_weight for count in counts)
            voted_on = sum(each.is_final and bool(each.votes) for each in proposals)
            # A few odd proposals are left out with a note. If most are short, the server is faulty.
            if short > voted_on / 2:
                raise hub.failure(
                    f"gave fewer ballots than it counts itself for {counted(short, 'proposal')} "
                    f"of {voted_on:,}, so the download is incomplete"
                )
            return publish(folder, lay_out(space, counts))


def _space(hub: Service, space_id: str) -> tuple[Space, list[Proposal]]:
    space = query(hub, "space", TypeAdapter(Space | None), {"id": space_id})
    if space is None:
        raise InputError(
            f"{hub.host} knows no space {space_id!r}. Give the id from the space's address, such "
            "as example.eth."
        )
    ask = partial(query, hub, "proposals", PROPOSALS)
    proposals = until_whole(
        lambda: Pager[Proposal](ask).collect({"space": space.id}, "created"),
        lambda found: len(found) >= (space.proposalsCount or 1),
    )
    if not proposals:
        raise InputError(f"{hub.host} lists no proposal of {space_id!r}, so nothing was fetched.")
    return space, proposals


def _stamp(proposal: Proposal) -> list[Any]:
    """The hub's tallies change whenever a proposal's ballots do."""
    return [proposal.state, proposal.scores_state, proposal.votes, proposal.scores]


def _counts(hub: Service, parts: Parts, proposals: list[Proposal]) -> list[Count]:
    counts = {}
    for proposal in proposals:
        votes = parts.load(f"ballots {proposal.id}", _stamp(proposal), VOTES)
        if votes is not None and proposal.is_final and (count := Count(proposal, votes)).is_whole:
            counts[proposal.id] = count
    missing = [each for each in proposals if each.id not in counts]
    total = sum(each.votes or 0 for each in missing)
    with progress_bar(None, "Ballots", "ballots", total=total) as bar:
        for group in _groups(missing):
            found = _votes(hub, parts, group, bar)
            for proposal in group:
                votes = found[proposal.id]
                if not (count := Count(proposal, votes)).is_whole:
                    count, votes = _recount(hub, parts, proposal)
                parts.save(f"ballots {proposal.id}", _stamp(proposal), VOTES, votes)
                counts[proposal.id] = count
    return [counts[each.id] for each in proposals]


def _recount(hub: Service, parts: Parts, proposal: Proposal) -> tuple[Count, list[Vote]]:
    def get() -> tuple[Count, list[Vote]]:
        votes = _votes(hub, parts, [proposal])[proposal.id]
        return Count(proposal, votes), votes

    return until_whole(get, lambda found: found[0].is_whole, attempts=2)


def _groups(proposals: list[Proposal]) -> Iterator[list[Proposal]]:
    """Small proposals share a page, since the hub allows few requests."""
    group: list[Proposal] = []
    for proposal in proposals:
        ballots = sum(each.votes or 0 for each in (*group, proposal))
        if group and (ballots >= PAGE_ROWS or len(group) == MAX_PROPOSALS_IN_A_QUERY):
            yield group
            group = []
        group.append(proposal)
    if group:
        yield group


def _votes(
    hub: Service, parts: Parts, group: list[Proposal], bar: Any = None
) -> dict[str, list[Vote]]:
    """Pages are kept until the last has come, so that a kill loses little of a large proposal."""
    stamp, page_names = [_stamp(each) for each in group], []

    def ask(arguments: dict[str, Any], needs_rows: bool) -> list[Vote]:
        page_names.append(name := f"page {json.dumps(arguments)}")
        page = parts.load(name, stamp, VOTES)
        page = page or parts.save(
            name, stamp, VOTES, query(hub, "votes", VOTES, arguments, needs_rows)
        )
        if bar is not None:
            bar.update(sum(vote.id not in pager.rows for vote in page))
        return page

    ids = [each.id for each in group]
    expected = sum(each.votes or 0 for each in group)
    pager = Pager(ask, expected)
    where = {"proposal_in": ids} if len(ids) > 1 else {"proposal": ids[0]}
    votes = until_whole(
        lambda: pager.collect(where, "created", "vp"), lambda found: bool(found or not expected)
    )
    for name in page_names:
        parts.discard(name)
    if pager.is_crowded and len(votes) < expected:
        raise hub.failure(
            f"lets only {len(votes):,} of the {expected:,} ballots on {ids[0]} be reached, because "
            "too many have the same second and weight, so the download is incomplete"
        )
    found: dict[str, list[Vote]] = {each: [] for each in ids}
    for vote in votes:
        found.setdefault(vote.proposal.id if vote.proposal else ids[0], []).append(vote)
    return found
