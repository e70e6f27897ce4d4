"""The queries of Snapshot's hub, and how to page through their answers."""

from collections.abc import Callable
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, FiniteFloat, TypeAdapter

from whalepower.catalyst_etl.sources.service import BadAnswer, Service, Terms, Text

HUB = Terms(
    name="Snapshot's hub",
    root="https://hub.snapshot.org",
    path="/graphql",
    token_variable="SNAPSHOT_API_KEY",
    token_header="x-api-key",
    token_prefix="",
    requests=100,
    window_seconds=60,
)
PAGE_ROWS = 1000
MAX_SKIP = 5000

Amount = Annotated[FiniteFloat, BeforeValidator(lambda value: value or 0)]


class Space(BaseModel):
    id: str
    name: Text = ""
    proposalsCount: int | None = None


class Row(BaseModel):
    id: str
    created: int


class Proposal(Row):
    title: Text = ""
    type: Text = ""
    choices: list[Text]
    start: int | None = None
    end: int | None = None
    symbol: Text = ""
    quorum: Amount = 0
    quorumType: Text = ""
    privacy: Text = ""
    state: Text
    scores: list[Amount] | None = None
    scores_state: Text = ""
    votes: int | None = None

    @property
    def is_final(self) -> bool:
        has_final_scores = self.scores_state == "final" if self.scores_state else bool(self.scores)
        return self.state == "closed" and has_final_scores


class Reference(BaseModel):
    id: str


class Vote(Row):
    voter: Text
    choice: Any
    vp: Amount
    proposal: Reference | None = None


class _Answer(BaseModel):
    data: dict[str, Any] | None = None
    errors: list[Any] | None = None


R = TypeVar("R", bound=Row)
PROPOSALS, VOTES = TypeAdapter(list[Proposal]), TypeAdapter(list[Vote])
# It takes a query's arguments, and whether its answer has to hold a row.
AskPage = Callable[[dict[str, Any], bool], list[R]]

_PAGE_QUERY = """query Page($first: Int!, $skip: Int!, $where: %s, $orderBy: String) {
  %s(first: $first, skip: $skip, where: $where, orderBy: $orderBy, orderDirection: asc) { %s }
}"""
_QUERIES = {
    "space": "query Space($id: String!) { space(id: $id) { id name proposalsCount } }",
    "proposals": _PAGE_QUERY % ("ProposalWhere", "proposals", " ".join(Proposal.model_fields)),
    "votes": _PAGE_QUERY % ("VoteWhere", "votes", "id created voter choice vp proposal { id }"),
}


def query(
    hub: Service, name: str, kind: TypeAdapter, variables: dict[str, Any], needs_rows: bool = False
) -> Any:
    def read(content: Any) -> Any:
        answer = _Answer.model_validate(content)
        if answer.errors:  # GraphQL reports these under status 200, even beside some data.
            error = answer.errors[0]
            message = error.get("message") if isinstance(error, dict) else error
            raise BadAnswer(f"answered with the error {hub.quote(str(message))}")
        found = kind.validate_python((answer.data or {}).get(name, "no data"))
        if needs_rows and not found:
            raise BadAnswer(f"gave an empty page of {name} where there are more")
        return found

    return hub.ask("", read, {"query": _QUERIES[name], "variables": variables})


class Pager(Generic[R]):
    """Collects all rows of a query, although the hub skips no more than 5,000.

    Each page starts at the second in which the last one ended, and `skip` is used only within one
    second. So pages overlap, and an empty page is a fault and never the end. A second with more
    rows than `skip` can reach is paged again by the next of `keys`. If there is none, some rows
    may be out of reach, and `is_crowded` says so.
    """

    def __init__(self, ask: AskPage[R], expected: int | None = None) -> None:
        self.ask, self.expected, self.is_crowded = ask, expected, False
        self.rows: dict[str, R] = {}

    def collect(self, where: dict[str, Any], key: str, *keys: str) -> list[R]:
        reached, skip = None, 0
        bound: dict[str, Any] = {}
        while True:
            arguments = {"first": PAGE_ROWS, "skip": skip, "where": where | bound, "orderBy": key}
            page = self.ask(arguments, f"{key}_gte" in bound)
            self.rows |= {row.id: row for row in page}
            if not page or (len(page) < PAGE_ROWS and len(self.rows) == self.expected):
                break
            last = getattr(page[-1], key)
            if reached is None or last > reached:
                reached, skip, bound = last, 0, {f"{key}_gte": last}
            elif len(page) == 1 or f"{key}_gt" in bound:
                break
            elif skip < MAX_SKIP:
                skip = min(skip + len(page) - 1, MAX_SKIP)
            else:
                if keys:
                    self.collect(where | {key: reached}, *keys)
                else:
                    self.is_crowded = True
                skip, bound = 0, {f"{key}_gt": reached}
        return sorted(self.rows.values(), key=lambda row: (row.created, row.id))
