"""The registered and the active stake, which thresholds and effective quotas are shares of."""

import math
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from whalepower.catalyst_etl.files.amounts import LOVELACE
from whalepower.catalyst_etl.files.options import decimals_of
from whalepower.catalyst_etl.folder.versions import Entry
from whalepower.catalyst_etl.rules.rulebook import Rules
from whalepower.errors import InputError


class Totals(NamedTuple):
    """In the unit of the stored tallies, or None where unknown. ``source`` is of ``registered``."""

    registered: int | None
    active: int | None
    source: str | None

    @classmethod
    def of(
        cls, place: str, entry: Entry, tables: dict[str, pl.DataFrame], rules: Rules
    ) -> "Totals":
        """Refuses a fund that lacks a total which its threshold needs."""
        is_partial = "active_is_partial" in entry["facts"]
        if rules.exponent == "1":
            registered, source = entry["facts"].get("registered", (None, None))
            if rules.registered and source in (None, "the fund's rules"):
                registered, source = rules.registered * LOVELACE, "the fund's rules"
            listed = None if is_partial else entry["lovelace"].get("active")
            active = rules.active * LOVELACE if rules.active else listed
        else:
            registered = _weight(tables.get("stake"), rules)
            active = None if is_partial else _weight(tables.get("active"), rules)
            source = "the fund's stake" if registered else None
            if (most := registered or active) and (tables["proposals"]["yes"] > most).any():
                raise InputError(
                    f"{place}: a proposal has more Yes than all voters weigh under exponent "
                    f"{rules.exponent}, so its tallies are not of that rule. Ingest it without."
                )
        sheet = " or its Validation sheet" * (rules.exponent == "1")
        exports = {
            "registered": (registered, f"the fund's stake{sheet}"),
            "active": (active, "its stake and all its ballots, or a whole table of active voters"),
        }
        for name, (total, export) in exports.items():
            if total is None and any(name in test.measure for test in rules.conditions):
                figure = f", or set `{name}` in a rules file" * (rules.exponent == "1")
                raise InputError(
                    f"{place}: the threshold needs the {name} stake, which no input gives. "
                    f"Ingest {export}{figure}."
                )
        return cls(registered, active, source)


def _weight(voters: pl.DataFrame | None, rules: Rules) -> int | None:
    """Each stake is raised to the exponent in the unit that the tally counts in."""
    if voters is None:
        return None
    lovelace = LOVELACE // 10 ** decimals_of(rules.unit)
    weights = (voters["lovelace"] / lovelace) ** float(Fraction(rules.exponent))
    return round(math.fsum(weights) * lovelace)
