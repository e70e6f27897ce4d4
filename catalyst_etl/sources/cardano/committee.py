"""Who sat on the committee in each epoch.

Koios lists only today's members, by the hot keys that they have today. Anyone earlier is known by
their ballots alone. A term is the time between two enacted changes of the committee.
"""

from collections import defaultdict
from fractions import Fraction

from whalepower.catalyst_etl.sources.cardano.koios import Chain, Member
from whalepower.catalyst_etl.sources.cardano.tallies import committee_size

GENESIS_SEATS = 7
_BECH32_LETTERS = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
_CHECKSUM_LETTERS = 6
_QUORUM_POSITION = 3  # among the arguments of an action that changes the committee


def _holds_key(voter: str, key_hash: str) -> bool:
    """Whether an id in bech32 spells this hash, which is in hex."""
    letters = voter.rpartition("1")[2][:-_CHECKSUM_LETTERS]
    bits = "".join(f"{_BECH32_LETTERS.find(letter):05b}" for letter in letters)
    return "".join(f"{'0123456789abcdef'.find(digit):04b}" for digit in key_hash) in bits


def _filled(names: list[str], seats: int) -> list[str]:
    return [*names, *(f"unknown member {seat + 1}" for seat in range(seats))][:seats]


class History:
    """The committee's members and quorum in any epoch, as far as they can be known."""

    def __init__(self, chain: Chain) -> None:
        self.today, self.latest = chain.committee, chain.epochs[-1]
        self.changes = {
            each.enacted_epoch: each
            for each in chain.actions
            if each.enacted_epoch and each.proposal_type in ("NewCommittee", "NoConfidence")
        }
        self.voted_in: dict[str, set[int]] = defaultdict(set)
        self.sizes: dict[int, int] = {}
        for action in chain.actions:
            votes = chain.votes[action.proposal_id]
            for ballot in votes.ballots:
                if ballot.body == "committee":
                    self.voted_in[ballot.voter_id].add(ballot.epoch_no)
            if action.epoch and (size := committee_size(votes.summary)):
                self.sizes[action.epoch] = size

    def term(self, epoch: int) -> int:
        """The epoch in which the term began, or 0 for the committee of the genesis."""
        return max((start for start in self.changes if start <= epoch), default=0)

    def exists(self, epoch: int) -> bool:
        change = self.changes.get(self.term(epoch))
        return change is None or change.proposal_type == "NewCommittee"

    def is_listed(self, epoch: int) -> bool:
        return bool(self.today.members) and self.term(epoch) >= self.term(self.latest)

    def quorum(self, epoch: int) -> Fraction | None:
        if self.is_listed(epoch) and self.today.quorum_denominator:
            return Fraction(self.today.quorum_numerator or 0, self.today.quorum_denominator)
        change = self.changes.get(self.term(epoch))
        match change and change.content(_QUORUM_POSITION):
            case {"numerator": int(numerator), "denominator": int(denominator)} if denominator:
                return Fraction(numerator, denominator)
            case int(share) | float(share):
                return Fraction(str(share))
        return None

    def seated(self, epoch: int, voters: set[str]) -> list[str]:
        """The members whose votes counted. `voters` have a ballot on an action decided then."""
        if not self.exists(epoch):
            return []
        term, distance = self.term(epoch), {}
        for voter, epochs in self.voted_in.items():
            if gaps := [abs(each - epoch) for each in epochs if self.term(each) == term]:
                distance[voter] = min(gaps)
        of_term = sorted(distance, key=lambda each: (each not in voters, distance[each], each))
        if self.is_listed(epoch):
            return self._from_list(epoch, voters, of_term)
        nearest = sorted(self.sizes, key=lambda each: abs(each - epoch))
        size = next((self.sizes[e] for e in nearest if self.term(e) == term), GENESIS_SEATS)
        size = max(size, len(voters.intersection(of_term)))
        return _filled(of_term, size)

    def _from_list(self, epoch: int, voters: set[str], of_term: list[str]) -> list[str]:
        """An unlisted voter is a member who has since resigned, or has changed their hot key."""
        members = {self._name(each, at): each for at, each in enumerate(self.today.members or [])}
        unexpired = {n: m for n, m in members.items() if (m.expiration_epoch or epoch) >= epoch}
        authorized = [name for name, each in unexpired.items() if each.status == "authorized"]
        resigned = sum(each.status == "resigned" for each in unexpired.values())
        unlisted = [
            each
            for each in of_term
            if each not in members or (each in unexpired and each not in authorized)
            if each in voters or min(self.voted_in[each]) < epoch <= max(self.voted_in[each])
        ]
        has_voted = [n for n in authorized if any(e < epoch for e in self.voted_in.get(n, ()))]
        in_order = dict.fromkeys([*has_voted, *unlisted, *authorized])
        # A summary's size counts all who had not resigned by then, even the expired.
        remaining = sum(each.status != "resigned" for each in members.values())
        yet_to_resign = max(len(unlisted), self.sizes.get(epoch, 0) - remaining)
        return _filled(list(in_order), len(authorized) + min(resigned, yet_to_resign))

    def _name(self, member: Member, position: int) -> str:
        key = member.cc_hot_hex
        by_key = (voter for voter in self.voted_in if key and _holds_key(voter, key))
        return member.cc_hot_id or next(by_key, key or f"listed member {position + 1}")
