"""Getting Cardano's governance from Koios. Past epochs and decided actions are got only once."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from whalepower.catalyst_etl.sources.cardano.koios import (
    ALWAYS_ABSTAIN,
    ALWAYS_NO_CONFIDENCE,
    KOIOS,
    Action,
    Ballot,
    Chain,
    Committee,
    Parameters,
    Stake,
    Status,
    Votes,
    all_pages,
    one_page,
)
from whalepower.catalyst_etl.sources.cardano.rules import BOOTSTRAP_VERSION
from whalepower.catalyst_etl.sources.cardano.tables import lay_out
from whalepower.catalyst_etl.sources.cardano.tallies import is_short
from whalepower.catalyst_etl.sources.service import Service, until_whole
from whalepower.catalyst_etl.sources.writing import (
    Parts,
    check_folder,
    claim,
    counted,
    progress_bar,
    publish,
)
from whalepower.catalyst_etl.tables.download_folder import CARDANO, Manifest
from whalepower.errors import InputError

MAX_BODY_BYTES = 1000
# A summary is Koios' slowest query. So many may fail and leave their actions unchecked.
MAX_FAILED_SUMMARIES = 2


class _Endpoints(NamedTuple):
    """Where a body's stake by epoch is, and where its members' status is."""

    label: str
    history: str
    id_column: str
    info: str
    ids_key: str


_BODIES = {
    "dreps": _Endpoints("DReps", "drep_voting_power_history", "drep_id", "drep_info", "_drep_ids"),
    "pools": _Endpoints(
        "Pools", "pool_voting_power_history", "pool_id_bech32", "pool_info", "_pool_bech32_ids"
    ),
}
_STAKES, _STATUSES = TypeAdapter(list[Stake]), TypeAdapter(list[Status])
_BALLOTS, _SUMMARIES = TypeAdapter(list[Ballot]), TypeAdapter(list[dict[str, Any]])
_AMOUNTS, _VOTES = TypeAdapter(dict[str, int]), TypeAdapter(Votes)


def fetch_cardano(folder: Path, base_url: str | None) -> list[Path]:
    wanted = Manifest(CARDANO)
    check_folder(folder, wanted)
    koios = Service(KOIOS, base_url)
    with koios.session:
        listed = all_pages(koios, "epoch_params", TypeAdapter(list[Parameters]), ["epoch_no"])
        parameters = {
            each.epoch_no: each
            for each in listed
            if (each.protocol_major or BOOTSTRAP_VERSION) >= BOOTSTRAP_VERSION
        }
        if not parameters:
            raise koios.failure("lists no epoch of on-chain governance")
        with claim(folder, wanted) as parts:
            return publish(folder, lay_out(_Fetch(koios, parts, parameters).chain()))


class _Fetch:
    def __init__(self, koios: Service, parts: Parts, parameters: dict[int, Parameters]) -> None:
        self.koios, self.parts, self.parameters = koios, parts, parameters
        self.latest, self.failed_summaries = max(parameters), 0

    def chain(self) -> Chain:
        order = "block_time", "proposal_id"
        listed = all_pages(self.koios, "proposal_list", TypeAdapter(list[Action]), order)
        # Some versions of Koios list an action once for each of its withdrawals.
        actions = list({each.proposal_id: each for each in listed}.values())
        if not actions:
            raise self.koios.failure("lists no governance action")
        committees = one_page(self.koios, "committee_info", TypeAdapter(list[Committee]))
        votes = {a.proposal_id: self._votes(a) for a in progress_bar(actions, "Ballots", "actions")}
        decided = [votes[each.proposal_id] for each in actions if each.epoch]
        # A few odd actions are left out with a note. If most are short, the server is faulty.
        if (short := sum(map(is_short, decided))) > len(decided) / 2:
            raise self.koios.failure(
                f"gave fewer ballots than it counts itself for {counted(short, 'action')} of "
                f"{len(decided):,}, so the download is incomplete"
            )
        first = min([*self.parameters, *(each.epoch for each in actions if each.epoch)])
        epochs = range(first, self.latest + 1)
        stake = {body: self._stake(body, epochs) for body in _BODIES}
        status = {each.id: each for body in _BODIES for each in self._statuses(body, stake[body])}
        committee = committees[0] if committees else Committee()
        return Chain(epochs, self.parameters, actions, votes, stake, status, committee)

    def _votes(self, action: Action) -> Votes:
        name = f"ballots {action.proposal_id}"
        if kept := self.parts.load(name, action.epoch, _VOTES):
            return kept
        # The summary comes first, so that a ballot cast meanwhile cannot look like a missing one.
        summary = self._summary(action)
        votes = until_whole(
            lambda: Votes(ballots=self._ballots(action), summary=summary),
            lambda found: not is_short(found),
        )
        if action.epoch and action.epoch < self.latest and summary and not is_short(votes):
            self.parts.save(name, action.epoch, _VOTES, votes)
        return votes

    def _summary(self, action: Action) -> dict[str, Any]:
        try:
            name = "proposal_voting_summary"
            rows = one_page(self.koios, name, _SUMMARIES, _proposal_id=action.proposal_id)
        except InputError:
            self.failed_summaries += 1
            if self.failed_summaries > MAX_FAILED_SUMMARIES:
                raise
            return {}
        return rows[0] if rows else {}

    def _ballots(self, action: Action) -> list[Ballot]:
        of_action = f"eq.{action.proposal_id}"
        order = "block_time", "vote_tx_hash", "voter_id"
        ballots = all_pages(self.koios, "vote_list", _BALLOTS, order, proposal_id=of_action)
        choices = defaultdict(set)
        for each in ballots:
            choices[each.voter_id, each.block_time].add(each.vote)
        # No column orders the ballots within a block. Only Koios' own order does, newest first.
        for voter in sorted({voter for (voter, _), made in choices.items() if len(made) > 1}):
            filters = {"proposal_id": of_action, "voter_id": f"eq.{voter}"}
            own = one_page(self.koios, "vote_list", _BALLOTS, **filters)
            ballots = [each for each in ballots if each.voter_id != voter] + own[::-1]
        return sorted(ballots, key=lambda each: each.block_time)

    def _stamp(self, epoch: int) -> list[Any]:
        """The nonce tells one network's epoch from another's."""
        nonce = self.parameters[epoch].nonce if epoch in self.parameters else None
        return [epoch, nonce]

    def _stake(self, body: str, epochs: range) -> dict[int, dict[str, int]]:
        label, history, id_column, _, _ = _BODIES[body]
        stake: dict[int, dict[str, int]] = {}
        for epoch in progress_bar(epochs, f"{label}' stake", "epochs"):
            name = f"stake {body} {epoch}"
            amounts = self.parts.load(name, self._stamp(epoch), _AMOUNTS)
            if amounts is None:
                rows = all_pages(self.koios, history, _STAKES, [id_column], _epoch_no=epoch)
                amounts = {row.id: row.amount for row in rows}
                if amounts and epoch < self.latest:  # Koios may still be writing the latest.
                    self.parts.save(name, self._stamp(epoch), _AMOUNTS, amounts)
            # The history may start late, and may lag by an epoch, but it has no holes.
            if not amounts and epoch < self.latest and any(stake.values()):
                raise self.koios.failure(f"gave no row of {history} for epoch {epoch}")
            stake[epoch] = amounts
        return stake

    def _statuses(self, body: str, stake: dict[int, dict[str, int]]) -> Iterator[Status]:
        """Of everyone who ever had stake. It is asked for once in each epoch."""
        label, _, _, info, key = _BODIES[body]
        holders = {name for amounts in stake.values() for name, amount in amounts.items() if amount}
        ids = sorted(holders - {ALWAYS_ABSTAIN, ALWAYS_NO_CONFIDENCE})
        longest = max((len(json.dumps(each) + ", ") for each in ids), default=1)
        size = max((MAX_BODY_BYTES - len(json.dumps({key: []}))) // longest, 1)
        for start in progress_bar(range(0, len(ids), size), f"{label}' status", "requests"):
            batch = ids[start : start + size]
            name, stamp = f"status {body} {start}", [self._stamp(self.latest), batch]
            rows = self.parts.load(name, stamp, _STATUSES) or []
            # A server with small pages gives only some of them at a time.
            while missing := sorted({*batch} - {row.id for row in rows}):
                found = one_page(self.koios, info, _STATUSES, body={key: missing})
                if not (new := [row for row in found if row.id in missing]):
                    break
                rows = self.parts.save(name, stamp, _STATUSES, rows + new)
            yield from rows
