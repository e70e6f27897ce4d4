"""The rows that a chain lists among its holders, although they cannot vote."""

import re
from collections.abc import Iterator

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.cells import FALSE, TRUE
from whalepower.catalyst_etl.tables.files import option, quoted
from whalepower.catalyst_etl.tables.holders.columns import HolderColumns

# How the ids of Cardano's two bodies begin, and the headers of those ids.
_LOOKS = {"dreps": r"drep(?![a-z])|dreps\b", "pools": r"(stake )?(pool|spo)s?(?![a-z])"}
# Cardano's always-abstain and always-no-confidence, which its tools list among the DReps.
_PREDEFINED = r"(?i)^(drep[\W_]*)?((always|auto)[\W_]*)?(abstain|no[\W_]*confidence)$"
_REGISTERED_DREP = r"^drep(_script)?1"
# By the last word of a header, the cells that mark one who has left. Koios calls an expired DRep
# not active, and Blockfrost a retired one. A pool that is only retiring still votes.
_LEFT = r"(?i)^(expired|retired|inactive|(de|un|not[ _]?)registered)$"
_GONE = {
    "dreps": dict.fromkeys(["expired", "retired", "inactive", "deregistered"], TRUE)
    | dict.fromkeys(["active", "registered"], FALSE)
    | dict.fromkeys(["status", "activity"], _LEFT),
    "pools": {"retired": TRUE, "status": r"(?i)^retired$"},
}
_NOT_BONDED = r"(?i)^(bond_status_)?unbond(ed|ing)$"
_BURN_ADDRESS = r"(?i)^0x0{36}(0000|dead)$"


def cardano_body(columns: HolderColumns) -> str | None:
    """The body "dreps" or "pools", if the table's headers or its ids say that it lists those."""
    ids = [] if columns.voter is None else [columns.voter]
    # Beside a wallet, such an id says only to whom the wallet delegates.
    ids += [] if columns.lists_wallets else columns.identifiers
    texts = (text for at in ids for text in (columns.names[at], columns.cells(at)[-1].lower()))
    found = (body for text in texts for body, start in _LOOKS.items() if re.match(start, text))
    return next(found, None)


def without_a_vote(
    rows: pl.DataFrame, columns: HolderColumns, statuses: list[int]
) -> Iterator[tuple[pl.Series, str, str]]:
    """For each cause: which rows have it, the reason to record, and the note to give."""
    keep = f"{option('keep')} keeps one as a voter"
    why = "Cardano's predefined options cast no vote of their own, so they had no part in the count"
    yield are_predefined(rows, columns), "predefined option", f"{why}. {keep}"
    why = "nobody has the key of a burn address, so it had no part in the count"
    yield rows["name"].str.contains(_BURN_ADDRESS), "burn address", f"{why}. {keep}"
    gone = _GONE.get(cardano_body(columns) or "", {})
    for at in statuses:
        cells = rows[str(at)]
        how = (
            f"left out by their {quoted(columns.title(at))}. A test of that column with "
            f"{option('where')} replaces this rule"
        )
        why = f"only bonded validators vote, so the others were {how}"
        yield cells.str.contains(_NOT_BONDED), "not bonded", why
        if pattern := gone.get(columns.names[at].split()[-1]):
            why = f"those who have expired or retired have no vote, so they were {how}"
            yield cells.str.contains(pattern), "expired or retired", why


def are_predefined(rows: pl.DataFrame, columns: HolderColumns) -> pl.Series:
    """A holder who merely delegates to such an option has it in another column, and stays."""
    found = rows["name"].str.contains(_PREDEFINED)
    others = [rows[str(at)] for at in columns.identifiers + columns.matching(words.TYPE)]
    for cells in others:
        if (named := cells.str.contains(_PREDEFINED).fill_null(False)).any():
            is_an_id = not columns.lists_wallets and cells.is_unique().all()
            found |= named & (rows["voter"].is_null() | is_an_id)
    # Anyone may register under such a name.
    for cells in [rows["name"], *others] if found.any() else []:
        found &= ~cells.str.contains(_REGISTERED_DREP).fill_null(False)
    return found.fill_null(False)
