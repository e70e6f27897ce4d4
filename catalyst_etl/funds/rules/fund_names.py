"""The fund that a file's or a folder's name points to."""

import re

# "Fund8 challenge setting" is a category of Fund 7, and a vote plan's id is arbitrary hex.
_MISLEADING = re.compile(r"(?i)fund[\W_]?\d+[\W_]+challenge[\W_]+setting|vote_?plan_.*")
_FUND = re.compile(
    r"(?i:(?:(?<![a-z])|(?<=catalyst))fund[\W_]?(\d{1,3})(?!\d)|(?<![a-z\d])f(\d{1,2})(?![a-z\d]))"
)


def fund_in_name(name: str) -> int | None:
    """7 for ``fund7_block0.bin``, ``Fund 07`` or ``f7-results.xlsx``."""
    found = _FUND.search(_MISLEADING.sub("", name))
    return int(found[1] or found[2]) if found else None
