"""What Koios answers with, and how to page through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AliasChoices, AliasPath, BaseModel, BeforeValidator, Field, TypeAdapter

from whalepower.catalyst_etl.sources.service import BadAnswer, Service, Terms, Text, until_whole

KOIOS = Terms(
    name="Koios",
    root="https://api.koios.rest",
    path="/api/v1",
    token_variable="KOIOS_API_TOKEN",
    token_header="Authorization",
    token_prefix="Bearer ",
    requests=100,
    window_seconds=10,
)
PAGE_ROWS = 1000
BODY_OF_ROLE = {"DRep": "dreps", "SPO": "pools", "ConstitutionalCommittee": "committee"}
ALWAYS_ABSTAIN, ALWAYS_NO_CONFIDENCE = "drep_always_abstain", "drep_always_no_confidence"

T = TypeVar("T")
_ID = Field(validation_alias=AliasChoices("id", "drep_id", "pool_id_bech32"))


class Parameters(BaseModel, extra="allow"):
    """One epoch's protocol parameters. The thresholds are among the extra fields."""

    epoch_no: int
    protocol_major: int | None = None
    nonce: str | None = None


class Action(BaseModel):
    proposal_id: Text
    proposal_type: Text
    title: Text = Field("", validation_alias=AliasPath("meta_json", "body", "title"))
    block_time: int | None = None
    proposed_epoch: int | None = None
    ratified_epoch: int | None = None
    enacted_epoch: int | None = None
    expired_epoch: int | None = None
    dropped_epoch: int | None = None
    expiration: int | None = None
    proposal_description: Any = None
    param_proposal: dict[str, Any] | None = None

    @property
    def state(self) -> str:
        states = "enacted", "ratified", "expired", "dropped"
        return next((each for each in states if getattr(self, f"{each}_epoch")), "open")

    @property
    def epoch(self) -> int | None:
        """The epoch at whose start the ledger decided, by the stake of that moment."""
        before_enactment = self.enacted_epoch and self.enacted_epoch - 1
        return self.ratified_epoch or before_enactment or self.expired_epoch or self.dropped_epoch

    def content(self, position: int) -> Any:
        """One of the action's arguments, as the ledger writes them."""
        try:
            return self.proposal_description["contents"][position]
        except (LookupError, TypeError):
            return None


class Ballot(BaseModel):
    voter_id: Text
    voter_role: Literal["DRep", "SPO", "ConstitutionalCommittee"]
    vote: Literal["Yes", "No", "Abstain"]
    epoch_no: int
    block_time: int
    vote_tx_hash: str | None = None

    @property
    def body(self) -> str:
        return BODY_OF_ROLE[self.voter_role]


class Votes(BaseModel):
    """An action's ballots in order of time, and Koios' summary of them if it has one."""

    ballots: list[Ballot]
    summary: dict[str, Any]


class Stake(BaseModel):
    id: Text = _ID
    amount: Annotated[int, BeforeValidator(lambda value: value or 0)] = 0


class Status(BaseModel):
    """A DRep or a pool, as it is today."""

    id: Text = _ID
    active: bool | None = None
    expires_epoch_no: int | None = None
    reward_addr_delegated_drep: str | None = None


class Member(BaseModel):
    status: str = "authorized"
    cc_hot_id: Text = ""
    cc_hot_hex: str | None = None
    expiration_epoch: int | None = None


class Committee(BaseModel):
    quorum_numerator: int | None = None
    quorum_denominator: int | None = None
    members: list[Member] | None = None


@dataclass(frozen=True)
class Chain:
    """All that was fetched. `stake` is by body and epoch, and `votes` by action."""

    epochs: range
    parameters: dict[int, Parameters]
    actions: list[Action]
    votes: dict[str, Votes]
    stake: dict[str, dict[int, dict[str, int]]]
    status: dict[str, Status]
    committee: Committee


def one_page(koios: Service, name: str, kind: TypeAdapter[list[T]], **query: Any) -> list[T]:
    """An empty answer may be true or a fault, so it is believed only when it is repeated."""

    def read(content: Any) -> list[T]:
        # The specification has a bare object for the committee, and the source a list of one.
        return kind.validate_python([content] if isinstance(content, dict) else content)

    return until_whole(lambda: koios.ask(f"/{name}", read, **query), bool)


def all_pages(
    koios: Service, name: str, kind: TypeAdapter[list[T]], order: Sequence[str], **query: Any
) -> list[T]:
    """Each page starts with the last row of the one before, and the end is a page of only that.

    So neither a short page nor an empty one passes for the end, and rows that shift are noticed.
    """
    query |= {"order": ",".join(f"{column}.asc" for column in order), "limit": PAGE_ROWS}
    rows = one_page(koios, name, kind, offset=0, **query)

    def read_further(content: Any) -> list[T]:
        page = kind.validate_python(content)
        if page[:1] != rows[-1:]:
            raise BadAnswer(f"gave a page of {name} that does not follow the one before it")
        return page[1:]

    while rows and (more := koios.ask(f"/{name}", read_further, offset=len(rows) - 1, **query)):
        rows += more
    return rows
