"""The ballots that the ledger counted, and each body's voters in each epoch."""

from collections import Counter, defaultdict

import polars as pl

from whalepower.catalyst_etl.sources.cardano import tallies
from whalepower.catalyst_etl.sources.cardano.committee import History
from whalepower.catalyst_etl.sources.cardano.koios import (
    ALWAYS_ABSTAIN,
    ALWAYS_NO_CONFIDENCE,
    Action,
    Ballot,
    Chain,
    Parameters,
)
from whalepower.catalyst_etl.sources.cardano.rules import Rules, has_unknown_parameters, named_rule
from whalepower.catalyst_etl.sources.writing import OTHER_BALLOTS, Tables, as_time, counted, some_of
from whalepower.catalyst_etl.tables.download_folder import BALLOTS, BODIES, PROPOSALS

# Why an action is left out. Each completes "... because".
OPEN = "voting is not over"
SHORT = "Koios gives fewer ballots than it counts itself"
UNKNOWN_TYPE = "the type of action is not known"
NO_STAKE = "Koios has no stake of a body that voted, in the deciding epoch"
NO_BALLOTS = "nobody cast a ballot in time"
# Why a ballot on any other action is.
LATE = "the ledger had already decided when it was cast"
REPLACED = "the voter cast a later one"

_NAMES = {"dreps": "DReps", "pools": "pools", "committee": "committee"}
_PREDEFINED = ALWAYS_ABSTAIN, ALWAYS_NO_CONFIDENCE
_TEXT, _INTEGER = pl.String(), pl.Int64()
_BALLOT_SCHEMA = pl.Schema(
    dict.fromkeys(["proposal", "voter", "choice", "rule", "body", "left_out"], _TEXT)
    | dict.fromkeys(["time", "epoch"], _INTEGER)
)
_LIMITS = [
    "Koios tells only which DReps are expired today. One who had expired in an earlier epoch, and "
    "has since come back or retired, has their stake in that epoch.",
    "Koios tells only the default that a pool has today, which is used for every epoch.",
    "Koios lists only today's committee. Earlier members are known by their ballots, and the size "
    "of an earlier committee by Koios' summaries.",
]


def _is_late(ballot: Ballot, action: Action) -> bool:
    """A ratified action takes ballots until it is enacted, but they no longer count."""
    is_ratified = action.state in ("ratified", "enacted")
    return ballot.epoch_no > (action.epoch or 0) - is_ratified


def lay_out(chain: Chain) -> Tables:
    return _Layout(chain).tables()


class _Layout:
    def __init__(self, chain: Chain) -> None:
        self.chain, self.committee, self.rules = chain, History(chain), Rules()
        self.defaults = {
            name: default.removeprefix("drep_")
            for name, status in chain.status.items()
            if (default := status.reward_addr_delegated_drep or "") in _PREDEFINED
        }
        self.rule = {each.proposal_id: self._rule(each) for each in chain.actions}
        self.left_out = {each.proposal_id: self._left_out(each) for each in chain.actions}
        self.included = [each for each in chain.actions if not self.left_out[each.proposal_id]]
        rows = [row for action in chain.actions for row in self._ballots(action)]
        self.every = pl.DataFrame(rows, _BALLOT_SCHEMA, orient="row").with_columns(as_time("time"))
        self.ballots = self.every.filter(pl.col("left_out").is_null()).drop("left_out")
        voters = defaultdict(set)
        for body, epoch, voter in self.ballots.select("body", "epoch", "voter").rows():
            voters[body, epoch].add(voter)
        self.stake = {
            body: {epoch: self._stake(body, epoch, voters[body, epoch]) for epoch in chain.epochs}
            for body in BODIES
        }

    def _rule(self, action: Action) -> str | None:
        epoch = min(action.epoch or self.chain.epochs[-1], self.chain.epochs[-1])
        ballots = self.chain.votes[action.proposal_id].ballots
        name = named_rule(
            action,
            has_committee=self.committee.exists(epoch),
            pools_voted=any(each.body == "pools" for each in ballots),
        )
        given = self.chain.parameters.get(epoch, Parameters(epoch_no=epoch))
        return name and self.rules.of(action, name, given, self.committee.quorum(epoch))

    def _left_out(self, action: Action) -> str | None:
        if action.epoch is None or action.epoch not in self.chain.epochs:
            return OPEN
        votes = self.chain.votes[action.proposal_id]
        bodies = {each.body for each in votes.ballots if not _is_late(each, action)}
        reasons = {
            SHORT: tallies.is_short(votes),
            UNKNOWN_TYPE: not self.rule[action.proposal_id],
            NO_STAKE: any(not self.chain.stake[b][action.epoch] for b in bodies - {"committee"}),
            NO_BALLOTS: not bodies,
        }
        return next((reason for reason, applies in reasons.items() if applies), None)

    def _ballots(self, action: Action) -> list[tuple]:
        name = action.proposal_id
        ballots = self.chain.votes[name].ballots
        latest = {each.voter_id: each for each in ballots if not _is_late(each, action)}
        rows = []
        for each in ballots:
            fault = LATE if _is_late(each, action) else REPLACED
            reason = self.left_out[name] or (None if latest.get(each.voter_id) is each else fault)
            row = name, each.voter_id, each.vote.lower(), self.rule[name], each.body, reason
            rows.append((*row, each.block_time, action.epoch))
        return rows

    def _stake(self, body: str, epoch: int, voters: set[str]) -> dict[str, int]:
        """Each voter's voting power, which is 0 for those who cast a ballot and had none."""
        if body == "committee":
            stake = dict.fromkeys(self.committee.seated(epoch, voters), 1) or {"no member": 0}
        else:
            stake = self.chain.stake[body][epoch]
        if body == "dreps" and stake:
            stake = {name: a for name, a in stake.items() if not self._has_expired(name, epoch)}
            voters = voters | {*_PREDEFINED}
        return stake | dict.fromkeys(sorted(voters - stake.keys()), 0)

    def _has_expired(self, drep: str, epoch: int) -> bool:
        """An expiry only ever moves later, so today's also holds for the epochs since then."""
        status = self.chain.status.get(drep)
        if status is None or status.active:
            return False
        if status.expires_epoch_no is not None and status.expires_epoch_no < epoch:
            return True
        return status.active is False and epoch == self.chain.epochs[-1]

    def tables(self) -> Tables:
        tables = Tables("Cardano")
        tables.files = {
            BALLOTS: self.ballots,
            PROPOSALS: self._proposals(),
            **{f"{body}.parquet": self._holders(body) for body in BODIES},
            OTHER_BALLOTS: self.every.filter(pl.col("left_out").is_not_null()),
            **self.rules.files,
        }
        self._note_what_is_left_out(tables)
        self._note_gaps(tables)
        self._note_what_is_unknown(tables)
        return tables

    def _holders(self, body: str) -> pl.DataFrame:
        amount = "stake" if body == "committee" else "lovelace"
        schema = pl.Schema({"epoch": _INTEGER, "voter": _TEXT, amount: _INTEGER})
        holders = pl.concat(
            pl.DataFrame(
                [[epoch] * len(stake), list(stake), list(stake.values())], schema, orient="col"
            )
            for epoch, stake in self.stake[body].items()
        )
        default = pl.col("voter").replace_strict(self.defaults, default=None, return_dtype=_TEXT)
        return holders.with_columns(default=default) if body == "pools" else holders

    def _proposals(self) -> pl.DataFrame:
        summaries = {name: votes.summary for name, votes in self.chain.votes.items()}
        keys = {key for summary in summaries.values() for key in summary}
        sums = sorted(key for key in keys if key.endswith(("_votes_cast", "_vote_power")))
        rows = [
            action.model_dump()
            | {key: tallies.number(summaries[action.proposal_id], key) for key in sums}
            | {
                "proposal": action.proposal_id,
                "type": action.proposal_type,
                "state": action.state,
                "rule": self.rule[action.proposal_id],
                "left_out": self.left_out[action.proposal_id],
                "created": action.block_time,
                "epoch": action.epoch,
            }
            for action in self.chain.actions
        ]
        schema = pl.Schema(
            dict.fromkeys(["proposal", "title", "type", "state", "rule", "left_out"], _TEXT)
            | dict.fromkeys(["created", "proposed_epoch", "epoch", "expiration", *sums], _INTEGER)
        )
        return pl.DataFrame(rows, schema).with_columns(as_time("created"))

    def _note_what_is_left_out(self, tables: Tables) -> None:
        ballots = Counter(self.every["left_out"])
        for reason in OPEN, NO_BALLOTS, SHORT, UNKNOWN_TYPE, NO_STAKE:
            if names := [name for name, why in self.left_out.items() if why == reason]:
                what = f"{counted(len(names), 'action')} with {counted(ballots[reason], 'ballot')}"
                note = f"The count leaves out {what}, because {reason}"
                if reason in (OPEN, NO_BALLOTS):
                    tables.notes.append(f"{note}.")
                else:
                    tables.mismatches.append(f"{note}: {some_of(names)}.")
        tables.notes += [
            f"The count leaves out {counted(ballots[reason], 'ballot')}, because {reason}."
            for reason in (LATE, REPLACED)
            if ballots[reason]
        ]

    def _note_gaps(self, tables: Tables) -> None:
        found = defaultdict(list)
        for action in self.included:
            votes = self.chain.votes[action.proposal_id]
            for body in BODIES:
                stake = self.stake[body][action.epoch or 0]
                for what, gap in tallies.gaps(action, votes, body, stake, self.defaults):
                    found[what.format(_NAMES[body])].append((gap, action.proposal_id))
        for what, gaps in found.items():
            gap, name = max(gaps)
            tables.mismatches.append(
                f"Koios' summary gives another {what} on {counted(len(gaps), 'action')}. The "
                f"largest difference is {100 * gap:.3g}% of the body's voting power, on {name}."
            )

    def _note_what_is_unknown(self, tables: Tables) -> None:
        chain = self.chain
        doubts = {
            "Koios gave no summary against which to check {}": lambda action: (
                not chain.votes[action.proposal_id].summary
            ),
            "Koios has no thresholds for {}, so those of the named rules are used": lambda action: (
                action.epoch not in chain.parameters
            ),
            "The rule may be wrong for {} whose parameters are not known": has_unknown_parameters,
        }
        for doubt, applies in doubts.items():
            if names := [each.proposal_id for each in self.included if applies(each)]:
                actions = counted(len(names), "action")
                tables.mismatches.append(f"{doubt.format(actions)}: {some_of(names)}.")
        for body, by_epoch in chain.stake.items():
            if empty := [str(epoch) for epoch, stake in by_epoch.items() if not stake]:
                epochs = f"{counted(len(empty), 'epoch')}: {some_of(empty)}"
                tables.notes.append(f"Koios has no stake of the {_NAMES[body]} in {epochs}.")
            holders = {name for stake in by_epoch.values() for name, a in stake.items() if a}
            if unknown := len(holders - chain.status.keys() - {*_PREDEFINED}):
                tables.mismatches.append(
                    f"Koios gave no status for {unknown:,} of the {_NAMES[body]}, which are taken "
                    "to be active and to have no default."
                )
        if self.committee.exists(chain.epochs[-1]) and not chain.committee.members:
            tables.mismatches.append("Koios lists no committee, although there should be one.")
        if dropped := sum(each.state == "dropped" for each in self.included):
            tables.notes.append(
                f"The ledger dropped {counted(dropped, 'action')} when a rival was enacted. Such "
                "an action is counted as it stood then, and may have had enough votes."
            )
        tables.notes += _LIMITS
