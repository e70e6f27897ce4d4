"""A synthetic Koios, with the real one's limits.

    with MockKoios() as koios:
        koios.add("TreasuryWithdrawals", {drep(0): "Yes", member(0): "Yes"}, ratified_epoch=503)
        wp.fetch(folder, cardano=True, base_url=koios.url)

It starts with epochs 500 to 505, of which the first two are the bootstrap phase, with five DReps,
four pools and seven members, and with no action. `add_examples` gives it some. Stake differs in
each epoch. Every attribute may be changed between two fetches.
"""

import time
from collections import Counter

from mock_service import MockService

FIRST_EPOCH, EPOCH_SECONDS, ADA = 500, 432_000, 10**6
ROLES = {"drep": "DRep", "pool": "SPO", "cc_h": "ConstitutionalCommittee"}
ABSTAIN, NO_CONFIDENCE = "drep_always_abstain", "drep_always_no_confidence"
THRESHOLDS = {
    "committee_min_size": 7,
    "dvt_committee_no_confidence": 0.6,
    "dvt_hard_fork_initiation": 0.6,
    "dvt_update_to_constitution": 0.75,
    "dvt_p_p_gov_group": 0.75,
    **{f"dvt_p_p_{group}_group": 0.67 for group in ("network", "economic", "technical")},
    **{f"dvt_{x}": 0.67 for x in ("motion_no_confidence", "committee_normal")},
    "dvt_treasury_withdrawal": 0.67,
    **{f"pvt_{x}": 0.51 for x in ("motion_no_confidence", "hard_fork_initiation")},
    **{f"pvt_committee_{x}": 0.51 for x in ("normal", "no_confidence")},
    "pvtpp_security_group": 0.51,
}


def drep(number):
    return f"drep1synthetic{number:044}"


def pool(number):
    return f"pool1synthetic{number:042}"


def member(number):
    return f"cc_hot1synthetic{number:044}"


def all_members(vote="Yes"):
    return {member(number): vote for number in range(7)}


class MockKoios(MockService):
    limit, window, ban = 100, 10, 60

    def __init__(self, clock=time, *, dreps=5, pools=4, epochs=6):
        super().__init__(clock)
        self.sizes = dreps, pools
        self.parameters, self.drep_stake, self.pool_stake = {}, {}, {}
        self.actions, self.votes, self.falsified = [], [], {}
        self.expiries, self.defaults, self.quorum = {}, {pool(1): ABSTAIN}, (2, 3)
        self.members = [
            {"status": "authorized", "cc_hot_id": name, "expiration_epoch": 900}
            for name in all_members()
        ]
        for _ in range(epochs):
            self.add_epoch()

    def add_epoch(self):
        epoch = FIRST_EPOCH + len(self.parameters)
        self.parameters[epoch] = THRESHOLDS | {"protocol_major": 9 if epoch < 502 else 10}
        dreps, pools = ([10**9 * ADA // (n + 1) + epoch for n in range(s)] for s in self.sizes)
        self.drep_stake[epoch] = {drep(n): amount for n, amount in enumerate(dreps)}
        self.drep_stake[epoch] |= {ABSTAIN: 2**53 + 1, NO_CONFIDENCE: 10**7 * ADA}
        self.pool_stake[epoch] = {pool(n): amount for n, amount in enumerate(pools)}

    def add(self, kind, ballots, **fields):
        """An action, which is open unless `fields` has the epoch of its end."""
        if fields.get("ratified_epoch", 10**6) < max(self.parameters):
            fields.setdefault("enacted_epoch", fields["ratified_epoch"] + 1)
        epoch = self._epoch_of(fields) - 1
        action = {
            "proposal_id": f"gov_action1synthetic{len(self.actions):03}",
            "proposal_type": kind,
            "block_time": epoch * EPOCH_SECONDS + len(self.actions),
            "proposed_epoch": epoch,
            "meta_json": {"body": {"title": f"Synthetic action {len(self.actions)}"}},
        } | fields
        self.actions.append(action)
        for voter, vote in ballots.items():
            self.cast(action, voter, vote, epoch)
        return action

    def cast(self, action, voter, vote, epoch, **fields):
        self.votes.append(
            {
                "vote_tx_hash": f"{len(self.votes) * 7919 % 10007:064x}",
                "proposal_id": action["proposal_id"],
                "voter_id": voter,
                "voter_role": ROLES[voter[:4]],
                "vote": vote,
                "epoch_no": epoch,
                "block_time": epoch * EPOCH_SECONDS + 1000 + len(self.votes),
            }
            | fields
        )

    def add_examples(self):
        """Three actions that passed, of which one in the bootstrap phase; two lost; one open."""
        yes, pools = {drep(n): "Yes" for n in range(3)}, {pool(0): "Yes", pool(2): "Yes"}
        self.add("HardForkInitiation", pools | all_members(), ratified_epoch=501)
        self.add("TreasuryWithdrawals", yes | {drep(3): "No"} | all_members(), ratified_epoch=503)
        self.add("TreasuryWithdrawals", yes | {drep(0): "No"} | all_members(), expired_epoch=504)
        change = {"param_proposal": {"max_tx_size": 20_000}, "ratified_epoch": 504}
        self.add("ParameterChange", yes | pools | all_members(), **change)
        self.add("InfoAction", yes | {pool(0): "Abstain"}, expired_epoch=504)
        self.add("NewConstitution", yes)
        return self

    def _epoch_of(self, action):
        ends = (action.get(f"{end}_epoch") for end in ("ratified", "expired", "dropped"))
        return next(filter(None, ends), max(self.parameters))

    def _summary(self, name):
        action = next(each for each in self.actions if each["proposal_id"] == name)
        epoch, kind = self._epoch_of(action), action["proposal_type"]
        latest = {v["voter_id"]: v["vote"].lower() for v in self.votes if v["proposal_id"] == name}
        cast = Counter((voter[:4], vote) for voter, vote in latest.items())
        summary = {"epoch_no": epoch}
        for start, prefix in ("drep", "drep"), ("pool", "pool"), ("cc_h", "committee"):
            for vote in "yes", "no", "abstain":
                summary[f"{prefix}_{vote}_votes_cast"] = cast[start, vote]
        for prefix, stake in ("drep", self.drep_stake), ("pool", self.pool_stake):
            power = Counter()
            for voter, amount in stake.get(epoch, {}).items():
                default = None if kind == "HardForkInitiation" else self.defaults.get(voter)
                is_out = ABSTAIN in (voter, default) or self.expiries.get(voter, epoch) < epoch
                power[latest.get(voter, "out" if is_out else "absent")] += amount
            for vote in "yes", "no", "abstain":
                summary[f"{prefix}_active_{vote}_vote_power"] = str(power[vote])
            summary[f"{prefix}_yes_vote_power"] = str(power["yes"])
            summary[f"{prefix}_no_vote_power"] = str(power["no"] + power["absent"])
        return [summary | self.falsified.get(name, {})]

    def _rows(self, name, query, body):
        latest = max(self.parameters)
        match name:
            case "epoch_params":
                return [{"epoch_no": 499, "protocol_major": 8}] + [
                    {"epoch_no": epoch, **each} for epoch, each in self.parameters.items()
                ]
            case "proposal_list":
                return self.actions[::-1]
            case "vote_list":
                return self.votes[::-1]
            case "proposal_voting_summary":
                return self._summary(query["_proposal_id"])
            case "committee_info":
                quorum = dict(
                    zip(["quorum_numerator", "quorum_denominator"], self.quorum, strict=True)
                )
                return [quorum | {"members": self.members}] if self.members else []
            case "drep_voting_power_history" | "pool_voting_power_history":
                is_drep, epoch = name.startswith("drep"), int(query["_epoch_no"])
                stake = (self.drep_stake if is_drep else self.pool_stake).get(epoch, {})
                key = "drep_id" if is_drep else "pool_id_bech32"
                return [{key: k, "epoch_no": epoch, "amount": str(v)} for k, v in stake.items()]
            case "drep_info":
                ends = {each: self.expiries.get(each, latest + 20) for each in body["_drep_ids"]}
                return [
                    {"drep_id": each, "active": end >= latest, "expires_epoch_no": end}
                    for each, end in ends.items()
                ]
            case "pool_info":
                return [
                    {"pool_id_bech32": each, "reward_addr_delegated_drep": self.defaults.get(each)}
                    for each in body["_pool_bech32_ids"]
                ]
        return None

    def answer(self, request, is_empty):
        if request.size > 1000:
            return 413, {"message": "the body is too large"}
        query = dict(request.query)
        rows = self._rows(request.path.removeprefix("/api/v1/"), query, request.body)
        if rows is None:
            return 404, {}
        offset, limit = int(query.pop("offset", 0)), int(query.pop("limit", 1000))
        order = [each.removesuffix(".asc") for each in query.pop("order", "").split(",") if each]
        for column, test in query.items():
            if not column.startswith("_"):
                rows = [each for each in rows if f"eq.{each[column]}" == test]
        rows = sorted(rows, key=lambda each: [each[column] for column in order])
        return 200, [] if is_empty else rows[offset : offset + min(limit, self.page_rows)]
