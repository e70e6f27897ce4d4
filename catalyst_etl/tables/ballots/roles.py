"""The headers of a table of ballots, in the form that `header_name` gives them."""

import re

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.header import Role

PARENT_ID = "parent id"  # of the JSON object that a list of ballots lies in, which may be anything
ABOUT_PROPOSAL = re.compile(r"\b(proposals?|action|motion|referendum|poll)\b")
_ID = "( ?(id|index|number|num|no|nr))?"
_WHO = "member|holder|delegate|drep|account|wallet|validator|user|legislator"
_ABOUT_VOTER = re.compile(r"\b(role|type|kind|status|contract|count|script)\b")


def _names_voter(name: str) -> bool:
    """As in a table of holders, except that a bare id or key is the ballot's own."""
    is_about_voter = _ABOUT_VOTER.search(name) or words.names_stake(name) or words.names_votes(name)
    return words.voter_word(name) not in (None, "id", "key", "name") and not is_about_voter


def _names_stake(name: str) -> bool:
    is_named = words.names_stake(name) or words.names_votes(name)
    return is_named and not ABOUT_PROPOSAL.search(name)


PROPOSAL = Role(
    "proposal ?id",
    "proposal onchain id",
    "(gov |governance )?action( id)?",
    "proposal|prop id",
    "(proposal|prop) (number|num|no|nr|key|hash)",
    f"(motion|referendum|poll|resolution|roll ?call){_ID}|roll ?(number|no)",
    "proposal (metadata )?(title|name)",
    PARENT_ID,
)
VOTER = Role(
    "voter address",
    "voter id",
    "voter",
    f"({_WHO})( address| id)",
    f"{_WHO}|voting key|stake address",
    "address",
    "voter name|name",
    _names_voter,
)
CHOICE = Role(
    "support detailed",  # beside a `support` that is false for Abstain too
    "choice|vote|support|option|vote (choice|option)",
    "vote type|decision|answer|position|side|direction|ballot",
    "supports|approves?|in favou?r|cast code|vote cast",
    "options",
    "type",
)
WEIGHT = Role("weight|vp|voting ?power")
STAKE = Role(_names_stake)  # the weight, where no header says weight
# The list in which a Snapshot ballot's choice is a position.
LABELS = Role("proposal choices", "choices", "parent choices")
# Ballots that differ in this are not counted together on their chain.
BODY = Role(
    "voter role|body|chamber|house",
    "contract address",
    "(proposal )?(space|dao|governor)( id| name)?",
)
# This is a body only if it names Cardano's. Tally's voters have a type that makes no difference.
MAYBE_BODY = Role("voter type|role")
# Such a column may tell proposals apart, although its header does not say so.
GROUPING = Role(
    "id|pid|no|nr|number|index|key|(vote|ballot|snapshot|decision) (id|no|nr|number)",
    f"(title|topic|subject|question|(agenda )?item|bill|issue|measure|election|ref|prop){_ID}",
    f"(contest|amendment|division|[a-z]{{1,3}}ip){_ID}",
)
# So may any column that stands before the voter, unless it is plainly of something else.
NO_GROUPING = re.compile(
    r"\b(party|state|country|region|district|group|class|team|type|role|status|event|tx|"
    r"transaction|hash|log|block|chain|contract|address|name)\b"
)
# Each of these numbers its proposals afresh, so it is a part of their ids. But behind the voter, a
# session or a term may be the voter's own.
SITTING = Role("(session|congress|term|legislature)( no| number)?")
INDEX = Role("(gov )?(action|proposal) index")  # in the transaction that is the proposal's id
# Ballots of one name on one proposal that differ in this may be of two votes, or of two voters.
DISTINCTION = Role(
    f"(round|year|project|token|state|district|constituency){_ID}|meeting.*",
    *SITTING.tests,
    *VOTER.tests,
)
QUORUM = Role("(proposal |parent )?quorum( votes)?")
QUORUM_TYPE = Role("(proposal |parent )?quorum type")
# These say under which rule a proposal is voted on.
RULE = Role(*QUORUM_TYPE.tests, "rule", "(proposal|(gov |governance )?action) type")
