"""A synthetic Snapshot hub, with the real one's limits.

with MockHub() as hub:
    hub.add([("ash", 1, 50), ("birch", 2, 30)], quorum=40)
    wp.fetch(folder, snapshot=SPACE, base_url=hub.url)
"""

import hashlib
import operator
import time

from graphql import build_schema, execute_sync, parse, print_schema, validate
from mock_service import MockService

SPACE = "synthetic.eth"
START = 1_700_000_000
SCHEMA = build_schema("""
    scalar Any
    enum OrderDirection { asc desc }
    input ProposalWhere { space: String, created: Int, created_gt: Int, created_gte: Int }
    input VoteWhere {
        proposal: String, proposal_in: [String], created: Int, created_gt: Int, created_gte: Int
        vp_gt: Float, vp_gte: Float
    }
    type Space { id: String!, name: String, proposalsCount: Int }
    type Proposal {
        id: String!, created: Int!, title: String, type: String, choices: [String]!, start: Int
        end: Int, symbol: String, quorum: Float, quorumType: String, privacy: String, state: String
        scores: [Float], scores_state: String, votes: Int
    }
    type Vote {
        id: String!, created: Int!, voter: String!, choice: Any!, vp: Float, proposal: Proposal
    }
    type Query {
        space(id: String): Space
        proposals(
            first: Int, skip: Int, where: ProposalWhere, orderBy: String
            orderDirection: OrderDirection
        ): [Proposal]
        votes(
            first: Int, skip: Int, where: VoteWhere, orderBy: String, orderDirection: OrderDirection
        ): [Any]
    }
""")
# Running each of many thousand votes through GraphQL is slow, so they are checked against a
# schema that has their type, and then passed on whole.
CHECKED = build_schema(print_schema(SCHEMA).replace("[Any]", "[Vote]"))
TESTS = {"": operator.eq, "gt": operator.gt, "gte": operator.ge, "in": lambda a, b: a in b}


def digest(*parts):
    return "0x" + hashlib.sha1(repr(parts).encode()).hexdigest()


class MockHub(MockService):
    def __init__(self, clock=time):
        super().__init__(clock)
        self.proposals, self.votes = [], []

    def add(self, ballots, **fields):
        """A closed basic proposal, unless `fields` say otherwise. They may also falsify a tally.

        A ballot is a voter, a choice, a weight and, if it matters, the seconds since the start.
        """
        created = START + 100_000 * len(self.proposals)
        proposal = {
            "id": digest(created),
            "space": SPACE,
            "created": created,
            "start": created,
            "end": created + 90_000,
            "title": f"Synthetic proposal {len(self.proposals) + 1}",
            "type": "basic",
            "choices": ["For", "Against", "Abstain"],
            "symbol": "SYN",
            "quorum": 0,
            "quorumType": "default",
            "privacy": "",
            "state": "closed",
            "scores_state": "final",
        } | fields
        self.proposals.append(proposal)
        self.cast(proposal, ballots)
        proposal |= fields
        return proposal

    def cast(self, proposal, ballots):
        """A voter's new ballot replaces their old one, and the tallies follow."""
        own = {each["voter"]: each for each in self.votes if each["proposal"] == proposal["id"]}
        for voter, choice, weight, *second in ballots:
            created = proposal["created"] + (second[0] if second else len(own) + 1)
            vote = {"voter": voter, "choice": choice, "vp": weight, "created": created}
            own[voter] = vote | {"id": digest(proposal["id"], vote), "proposal": proposal["id"]}
        self.votes = [each for each in self.votes if each["proposal"] != proposal["id"]]
        self.votes += own.values()
        proposal["votes"] = len(own)
        proposal["scores"] = [
            sum(each["vp"] for each in own.values() if each["choice"] == position + 1)
            for position in range(len(proposal["choices"]))
        ]

    def answer(self, request, is_empty):
        if request.path != "/graphql":
            return 404, {}
        if errors := validate(CHECKED, parse(request.body["query"])):
            return 400, {"errors": [each.formatted for each in errors]}

        def page(rows, first=20, skip=0, where=(), orderBy="created", orderDirection="desc"):
            if first > 1000 or skip > 5000:
                raise ValueError("`first` or `skip` is over its limit")
            for key, value in dict(where).items():
                column, _, test = key.partition("_")
                rows = [each for each in rows if TESTS[test](each[column], value)]
            sign = 1 if orderDirection == "asc" else -1
            rows = sorted(rows, key=lambda each: (sign * each[orderBy], each["id"]))
            return [] if is_empty else rows[skip : skip + min(first, self.page_rows)]

        space = {"id": SPACE, "name": "Synthetic DAO", "proposalsCount": len(self.proposals)}
        root = {
            "space": lambda _, id: space if id.lower() == SPACE else None,
            "proposals": lambda _, **given: page(self.proposals, **given),
            "votes": lambda _, **given: [
                each | {"proposal": {"id": each["proposal"]}} for each in page(self.votes, **given)
            ],
        }
        document, variables = parse(request.body["query"]), request.body.get("variables")
        return 200, execute_sync(SCHEMA, document, root, variable_values=variables).formatted
