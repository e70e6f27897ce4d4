"""What the header of a column means. Headers come as `header_name` gives them."""

import re

TOTAL = (
    r"(?i)^\W*((grand|sub)\W?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|totaal|suma|somme)\b"
)
BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}

STAKE = {"stake", "stakes", "staked", "balance", "lovelace", "lovelaces", "ada", "power", "vp"}
STAKE |= {"weight", "weights", "holding", "holdings", "tokens", "shares"}
_AMOUNT = {"amount", "quantity", "value"}  # of stake or of anything else
_VOTES = {"votes", "seats", "population"}  # which may be a weight or a tally
_COUNT = {"count", "num", "represented", "holders", "delegators", "voters", "members", "accounts"}
_UNITS = {"ada", "lovelace", "lovelaces", "tokens"}
_PERCENT = {"percent", "percentage", "pct"}
_DERIVED = _PERCENT | {"share", "fraction", "usd"}
_NEVER_STAKE = {"commission", "fee", "fees", "rate", "price", "margin", "cost", "apr", "apy"}
_NEVER_STAKE |= {"uptime", "nonce", "version", "decimals", "choice", "proposal", "requested"}
_NEVER_STAKE |= {"phone", "zip", "gas", "tx", "txs", "transactions", "quorum"}
_LEVELS = {"saturation", "saturated", "cap", "limit", "threshold", "target", "max", "largest"}
_REWARDS = {"reward", "rewards"}
# A column with such a header is the stake only if the user says so.
_SELDOM_STAKE = {"pledge", "deposit", "score", "age", "delegators", "holders", "accounts", "blocks"}
_SELDOM_STAKE |= {"support", "min", "minimum"}
_NUMBER = {"no", "nr", "number"}
_IDENTIFIER = {"address", "key", "id", "rank", "index", "row", "unnamed"}
_TIME = {"date", "time", "epoch", "slot", "year"}
_EVENT = {"timestamp", "created", "updated", "block", "height", "expiry", "start", "end"}
_MOMENT = {"timestamp", "datetime", "created", "updated", "modified", "submitted", "height"}
_NO_MOMENT = {"hash", "zone", "end", "expiry", "expires", "deadline", "lock", "unlock"}
_NO_MOMENT |= {"duration", "taken", "response", "spent", "elapsed"}
_BLOCK = re.compile(r"(.* )?block( number| num| no)?")

# In order of preference: a voting key is what ballots are joined on.
VOTER = ["voting key", "voter", "holder", "address", "account", "wallet", "key", "delegator"]
VOTER += ["owner", "member", "name", "id"]
_OTHER_IDS = {"pubkey", "drep", "pool", "validator", "delegate", "credential", "hash", "view"}
_NOT_OF_VOTERS = {"proposal", "action", "tx", "transaction", "block", "epoch", "meta", "anchor"}
_NOT_OF_VOTERS |= {"vrf", "reward"}
PLACES = {"area", "country", "state", "region", "geo", "district", "nation", "territory"}
VOTES_CAST = {"votes cast", "votes casted", "ballots", "ballots cast", "vote count", "voted"}
OF_A_BALLOT = re.compile(r"(gov )?(proposal|action)( id| index| title)?|choice|support|vote")
# These tell several electorates apart: by time, by token, and perhaps by company.
PERIOD = re.compile(
    r"(snapshot |active )?(epoch|date|day|week|month|quarter|year|period|snapshot|as of"
    r"|round|season|cycle|era)( no| number| id| date)?"
)
TOKEN = re.compile(
    r"symbol|denom|(token|asset|coin|currency|dao|space)( symbol| name| address| ticker)?"
    r"|contract( address)?"
)
COMPANY = re.compile(r"(company|issuer|ticker|protocol|fund)( name| id)?")
ALL_STAKE = re.compile(
    r"(\w+ )?total( (active |voting |outstanding )?(stake|staked|supply|shares|power|vp|lovelace"
    r"|ada|tokens|weight|balance|amount|population))?|(circulating )?supply"
    r"|shares outstanding|outstanding shares"
)
DELEGATES = re.compile(r"\b(delegate[ds]?|dreps?|pools?|validators?|votes|voting power|vp)\b")
SHARE = re.compile(r"(\w+ )?(share|fraction|proportion|ownership)( of .*)?")
TYPE = re.compile(r"(\w+ )?(type|tag|kind)")
STATUS = re.compile(
    r"(\w+ )?(status|(in)?active|activity|jailed|retired|expired|(de)?registered|delinquent|bonded)"
)

# Whole headers of a table of profiles, in which any other header may be a voter's name.
PROFILE = re.compile(
    r"(profile|sample|run|trial|draw|seed|scenario|simulation|iteration|round|period|snapshot"
    r"|epoch|year|quarter|month|week|day)( (id|no|number|index))?"
)
ROW_LABEL = re.compile(r"id|index|ts|date|time|timestamp|slot|\w+ (id|number|height|time|date|at)")
PLAIN_VOTER = re.compile(r"(voter|holder|address|wallet|account|name)( (id|name))?")
PLAIN_STAKE = re.compile(r"stake|amount|balance|lovelace|weight|votes|voting power")


def names_stake(name: str) -> bool:
    """Whether a header says that its column holds stake."""
    words = set(name.split())
    is_named = bool(words & STAKE or (words & _AMOUNT and not words & _COUNT))
    is_about_stake = words & (_DERIVED | _NUMBER | _IDENTIFIER | _TIME) or name.endswith(" at")
    is_other_money = words & (_NEVER_STAKE | _REWARDS) and not words & (STAKE - _UNITS)
    return is_named and not is_about_stake and not is_other_money


def is_never_stake(name: str) -> bool:
    return bool(set(name.split()) & _NEVER_STAKE)


def is_of_another(name: str) -> bool:
    """Whether a percentage is of something other than all stake, as a pool's saturation is."""
    return bool(set(name.split()) & (_NEVER_STAKE | _REWARDS | _LEVELS))


def is_seldom_stake(name: str) -> bool:
    return bool(set(name.split()) & (_SELDOM_STAKE | _REWARDS))


def names_percent(name: str) -> bool:
    return bool(set(name.split()) & _PERCENT)


def names_time(name: str) -> bool:
    """Whether a header says that its column tells when each row came about."""
    words = set(name.split())
    is_named = words & (_TIME | _MOMENT) or name.endswith(" at") or _BLOCK.fullmatch(name)
    return bool(is_named) and not words & (STAKE | _VOTES)


def names_other_time(name: str) -> bool:
    """Whether a header rules that out, as a deadline's or a duration's does."""
    return bool(set(name.split()) & _NO_MOMENT)


def names_votes(name: str) -> bool:
    words = set(name.split())
    return bool(words & _VOTES) and not words & (_COUNT | _NUMBER) and not is_derived(name)


def is_derived(name: str) -> bool:
    """Whether a column of numbers holds percentages, prices or the like, by its header."""
    words = set(name.split())
    is_beside_the_point = words & (_NUMBER | _IDENTIFIER | _TIME) and not words & (STAKE | _VOTES)
    return not name or bool(words & _DERIVED or is_beside_the_point)


def is_count(name: str) -> bool:
    return bool(set(name.split()) & _COUNT)


def is_label(name: str) -> bool:
    """Whether a column of numbers holds ids, ranks or times, by its header."""
    *others, last = name.split() or [""]
    if name in (*VOTER, "no", "nr") or last in (*_IDENTIFIER, "at"):
        return True
    # As in "epoch no" and "unnamed 0", the telling word may stand before a number.
    telling = others[-1] if others and (last in _NUMBER or last.isdecimal()) else last
    return telling in _IDENTIFIER | _TIME | _EVENT and not {*others} & (STAKE | _AMOUNT | _VOTES)


def is_usual_header(name: str) -> bool:
    """Whether a word heads a column, and is no holder's name. Ada may be either."""
    return name != "ada" and (names_stake(name) or is_label(name) or is_derived(name))


def voter_word(name: str) -> str | None:
    """The first word of `VOTER` in a header, unless that is of something else, as "tx id" is."""
    words = (word for word in VOTER if f" {word} " in f" {name} ")
    return None if set(name.split()) & _NOT_OF_VOTERS else next(words, None)


def names_identifier(name: str) -> bool:
    words = set(name.split())
    return bool(voter_word(name) or words & _OTHER_IDS) and not words & _NOT_OF_VOTERS
